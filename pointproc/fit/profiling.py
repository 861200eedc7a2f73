"""`profile`: the profile likelihood of the radius, and of other non-linear parameters."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from mcmc.checkpoint import digest, stored_header
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import Runner, RunOptions
from pointproc.fit import observation
from pointproc.fit.likelihood import estimator as likelihood
from pointproc.fit.methods import METHODS, default_correction
from pointproc.fit.numerics.intervals import NoInterval
from pointproc.fit.pseudo import estimator as pseudo
from pointproc.fit.results import report
from pointproc.fit.results.gibbs_fit import GibbsFit
from pointproc.fit.search import candidates, heights
from pointproc.fit.search.heights import Setting
from pointproc.fit.search.inference import Search
from pointproc.fit.search.result import Profile
from pointproc.fit.search.screening import Screening
from pointproc.geometry.identity import pattern_identity, window_identity
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.ties import RULES
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.links import FORBIDDEN
from pointproc.summaries.second_order import k_function

_LARGEST_UNSCREENED = 2000  # points, for the pseudolikelihood


class Refit(NamedTuple):
    """A likelihood fit that follows a search by pseudolikelihood."""

    setting: Setting
    options: Callable[[], RunOptions]  # with a checkpoint of its own


class Profiler:
    """A search with its arguments checked and its candidates screened. See `profile`."""

    def __init__(
        self,
        setting: Setting,
        model: Any,
        searched: Mapping[str, ArrayLike | None],
        method: str,
        precision: float | None,
        options: RunOptions,
    ) -> None:
        if "fixed_locations" in searched:
            raise ValueError("a search is for a model of the locations: leave out fixed_locations")
        family, n = candidates.family_of(model), len(check_observed(setting.pattern))
        self._simulated = checks.one_of("method", method, METHODS) == "mle"
        if n < 2:
            raise ValueError(f"a fit needs at least two points, and the pattern has {n}")
        likelihood.checked_precision(precision, n)
        observation.check_duplicates(setting.pattern)
        self._given, self._precision, self._options = setting, precision, options
        self._setting = setting = self._checked(setting)
        grid = {k: candidates.checked_values(k, v) for k, v in searched.items() if v is not None}
        if "R" not in grid and (not grid or candidates.needs_radius(family)):
            grid = {"R": [], **grid}
        # A file from before candidates were screened holds the likelihood of every one.
        stored = stored_header(options.checkpoint).get("settings") if options.checkpoint else None
        self._version_one = stored is not None and not stored.get("searched")
        self._all_matter = self._version_one or grid.get("R") != []
        self._all_matter |= not self._simulated and n <= _LARGEST_UNSCREENED
        bordered = setting.correction == "border"
        self._screening = Screening(
            setting.pattern, family, grid, setting.ties, bordered, version_one=self._version_one
        )
        self._screening.refine(self._simulated, setting.fixed_n)

    def _checked(self, setting: Setting) -> Setting:
        pattern, fixed_n, ties, correction = setting
        if self._simulated and correction != "periodic":
            checks.one_of("correction", correction, observation.CORRECTIONS)
        else:
            pattern = pseudo.corrected(pattern, correction)
        fixed_n = checks.flag("fixed_n", fixed_n) and self._simulated and correction != "expand"
        correction = "none" if correction == "periodic" else correction
        return Setting(pattern, fixed_n, checks.one_of("ties", ties, RULES), correction)

    def _identity(self) -> dict[str, Any]:
        screening, (data, fixed_n, ties, correction) = self._screening, self._setting
        first, last = screening.candidates[0].model, screening.candidates[-1].model
        return {
            "call": "profile",
            "model": repr(first),
            "R": digest(*screening.columns.values()),
            "searched": None if self._version_one else list(screening.columns),
            "ties": ties,
            "data": pattern_identity(data),
            "window": window_identity(data.window),
            "fixed_n": fixed_n,
            "border": None if self._simulated else screening.border,
            "correction": correction if self._simulated and correction != "none" else None,
            "precision": self._precision,
            "functions": last.fingerprint(),
        }

    def _clustered(self, search: Search, fixed_n: bool) -> Profile | None:
        """Return the screen's profile, if the points cluster in a way that no candidate can."""
        screening, (data, _, ties, _) = self._screening, self._setting
        top = None if self._version_one else screening.most_attracting(fixed_n)
        if top is None or not search.test.value < report.SIGNIFICANT:
            return None
        (values, model), within = screening.candidates[top], screening.processes[top].search_radius
        # Just beyond an estimated core, the closest pair of a regular pattern has a huge factor.
        if not k_function(data, [within]).values[0] > ball_volume(within, data.window.dimension):
            return None
        problem = report.clustering(model, within, data, search.test)
        best = pseudo.rough_fit(data, model, ties, problem)
        best._chosen_radius, best._clustered = values.get("R"), True
        best._intervals.update(dict.fromkeys(values, NoInterval()))
        ratios, size = screening.heights.ratio + screening.heights.trend, len(screening.candidates)
        ratios[ratios < FORBIDDEN / 2] = np.nan
        found = ratios, np.full(size, np.nan), np.ones(size, bool)
        return Profile(
            screening.columns, *found, best._announced(), top, search, "pseudolikelihood"
        )

    def _fit(self, runner: Runner, index: int, then: Refit | None) -> GibbsFit:
        model, (pattern, _, ties, correction) = self._screening.candidates[index].model, self._given
        collapses = bool(self._screening.collapses[index]) and not self._version_one
        if then:
            observed = then.setting.observed(model, collapses)
            return likelihood.fitted(observed, self._precision, runner.stream, then.options())
        if not self._simulated:
            return pseudo.solve(pattern, model, correction, ties, robust=True)
        observed = self._setting.observed(model, collapses)
        found = likelihood.solve(runner, observed, runner.stream.child(0), self._precision)
        return found._allowing_for_clusters()

    def _ranked(self, runner: Runner, ratios: Floats) -> heights.Ranking:
        screening, setting, simulated = self._screening, self._setting, self._simulated
        chosen = list(range(len(ratios)))
        if not self._all_matter:
            chosen = heights.contenders(screening, setting, ratios, simulated)
        rows = heights.measured(
            runner, screening, setting, chosen, simulated, not self._version_one
        )
        if not simulated:  # attraction that the likelihood to come cannot have does not count
            bounded = ratios < screening.heights.ratio
            rows[bounded, 0] = np.minimum(rows[:, 0], ratios + screening.heights.trend)[bounded]
        return heights.ranking(screening, ratios, chosen, rows)

    def run(self, rng: Seed, then: Refit | None = None) -> Profile:
        """Search, and fit the best candidate: as `then` says, or else by the search's method."""
        screening, fixed_n = self._screening, (then.setting if then else self._setting).fixed_n
        with Runner(rng, self._options, self._identity) as runner:
            search = Search(screening, runner.stream.child(2), self._options)
            ratios = screening.heights.ratio
            if self._simulated or then:
                if found := self._clustered(search, fixed_n):
                    return found
                ratios = screening.attainable(fixed_n)
            values, errors, settled, index, doubtful = self._ranked(runner, ratios)
            best = self._fit(runner, index, then)
        if best.converged and doubtful:
            model = screening.candidates[doubtful[0]].model
            best._fail(f"the likelihood of {model}, which may be the highest, has not converged")
        best._chosen_radius = screening.candidates[index].values.get("R")
        search.allow_for(best, index)
        criterion = "likelihood" if self._simulated else "pseudolikelihood"
        best._announced()
        return Profile(screening.columns, values, errors, settled, best, index, search, criterion)


def profile(
    pattern: Pattern,
    model: Any,
    R: ArrayLike | None = None,
    rng: Seed = None,
    *,
    fixed_n: bool = True,
    ties: str = "exclude",
    method: str = "mle",
    correction: str | None = None,
    precision: float | None = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    **searched: ArrayLike,
) -> Profile:
    """Choose the interaction radius, or any non-linear parameters, by the profile likelihood.

    For each candidate the other parameters are fitted, and the log likelihood over that of
    uniform, independent points is found by path sampling.

    Parameters
    ----------
    pattern : Pattern
    model : class, model or callable
        A class such as `Strauss`; a model whose searched fields are to be replaced; or a
        function that takes them as keywords.
    R : sequence of float, optional
        By default, round radii up to where a point has about six neighbours, and finer ones
        around the best. Those are screened by pseudolikelihood, and only the few that can win
        are simulated. A model that has its R keeps it if another parameter is searched.
    rng : int, SeedSequence or Generator, optional
    fixed_n, ties, precision
        As in `mle`. The precision is that of the best fit.
    method : {"mle", "pseudolikelihood"}
    correction : str, optional
        As in `mle` or `pseudolikelihood`, with the same default. All candidates share a border.
    workers, progress, checkpoint, executor : optional
        As in `mle`.
    **searched : sequences of float
        Values for other fields, such as ``saturation=[1, 2, 4]``. Every combination is tried.

    Returns
    -------
    Profile
        Its `p_value` and intervals allow for the search, and are simulated when first asked for.
        If the points cluster in a way that the model cannot describe, it has not converged.

    Examples
    --------
    >>> import pointproc as pp
    >>> found = pp.fit.profile(pp.datasets.swedish_pines(), pp.Strauss, R=[0.4, 0.7, 1.3], rng=1)
    >>> found.best.model.R, found.p_value < 0.01
    (0.7, True)
    """
    correction = correction or default_correction(method, pattern, None, fixed_n, False, checkpoint)
    setting = Setting(pattern, fixed_n, ties, correction)
    options = RunOptions(workers, progress, checkpoint, executor)
    return Profiler(setting, model, {"R": R, **searched}, method, precision, options).run(rng)
