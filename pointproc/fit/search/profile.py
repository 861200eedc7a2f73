"""`profile`: the profile likelihood of the radius, and of other non-linear parameters."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcmc import checks
from mcmc.blas import one_thread
from mcmc.checkpoint import Arrays, digest
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import Runner, RunOptions
from pointproc.fit import refusals
from pointproc.fit.data import Data
from pointproc.fit.estimators import likelihood, pseudo
from pointproc.fit.estimators.parameters import fit_of
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.results import packing, report
from pointproc.fit.results.fit import Fit
from pointproc.fit.search import candidates, values
from pointproc.fit.search.inference import Search
from pointproc.fit.search.result import Profile
from pointproc.fit.search.screening import Screening, Setting
from pointproc.fit.uncertainty.intervals import NoInterval
from pointproc.fit.uncertainty.record import Lazy, Uncertainty
from pointproc.geometry.identity import pattern_identity, window_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns, as_patterns
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.links import FORBIDDEN
from pointproc.summaries.second_order import k_function

METHODS = ("mle", "pseudolikelihood")
_LARGEST_UNSCREENED = 2000  # points, for the pseudolikelihood


class Refit(NamedTuple):
    """A likelihood fit that follows a search by pseudolikelihood."""

    setting: Setting
    options: Callable[[], RunOptions]  # with a checkpoint of its own


def setting_for(
    source: Any, method: str, correction: str | None, checkpoint: PathLike | None, **options: Any
) -> Setting:
    """Return what the candidates of a search share. The `options` are keywords of `Data`."""
    relative = options.get("fixed_locations", False)
    if checks.one_of("method", method, METHODS) == "pseudolikelihood":
        correction = checks.one_of("correction", correction or "border", pseudo.CORRECTIONS)
        correction = "none" if relative and correction == "border" else correction
        options["fixed_n"] = False
    else:
        fixed_n = checks.flag("fixed_n", options["fixed_n"])
        correction = correction or likelihood.default_correction(
            source, None, fixed_n, relative, checkpoint
        )
        checks.one_of("correction", correction, (*likelihood.CORRECTIONS, "periodic"))
        options["fixed_n"] = fixed_n and correction != "expand"
    return Setting(source, {**options, "correction": correction})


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
        family, patterns = candidates.family_of(model), as_patterns(setting.source).values()
        if max(map(len, patterns)) < 2:
            raise refusals.too_few_points(0.0)
        for pattern in () if setting.options.get("fixed_locations") else patterns:
            refusals.check_duplicates(pattern)
        self._setting, self._simulated = setting, method == "mle"
        self._precision, self._options = likelihood.checked_precision(precision), options
        grid = {k: candidates.checked_values(k, v) for k, v in searched.items() if v is not None}
        if "R" not in grid and (not grid or candidates.needs_radius(family)):
            grid = {"R": [], **grid}
        self._default_radii = grid.get("R") == []
        self._screening = Screening(setting, family, grid)
        self._screening.refine(self._simulated, setting.options["fixed_n"])

    def _identity(self) -> dict[str, Any]:
        screening, data = self._screening, self._screening.data
        first, last = screening.candidates[0].model, screening.candidates[-1].model
        corrected = self._simulated and data.correction not in ("none", "periodic")
        return {
            "call": "profile",
            "model": repr(first),
            "R": digest(*screening.columns.values()),
            "searched": list(screening.columns),
            "ties": data.ties,
            "data": "; ".join(map(pattern_identity, data.patterns.values())),
            "window": "; ".join(window_identity(one.window) for one in data.patterns.values()),
            "fixed_n": self._setting.options["fixed_n"],
            "fixed_locations": data.fixed_locations or None,
            "subjects": None if data.is_single else data.subjects,
            "border": None if self._simulated else screening.border,
            "correction": data.correction if corrected else None,
            "precision": self._precision,
            "functions": last.fingerprint(),
        }

    def _clustered(self, search: Search, fixed_n: bool) -> Profile | None:
        """Return the screen's profile, if the points cluster in a way that no candidate can."""
        screening, data = self._screening, self._screening.data
        top = screening.most_attracting(fixed_n)
        if top is None or not search.test.value < report.SIGNIFICANT:
            return None
        (chosen, model), within = screening.candidates[top], screening.models[top].search_radius
        # Just beyond an estimated core, the closest pair of a regular pattern has a huge factor.
        pooled = data.first if data.is_single else data.patterns
        if not k_function(pooled, [within]).values[0] > ball_volume(within, data.window.dimension):
            return None
        plain = Data(data.source, model, ties=data.ties, subject=data.subject)
        rough = fit_of(pseudo.solution_of(Pseudolikelihood(plain, rough=True)))
        unknown = Uncertainty.unknown(list(rough.estimate))
        unknown.intervals.update(dict.fromkeys(chosen, NoInterval()))
        best = dataclasses.replace(
            rough,
            problems=(report.clustering(model, within, data.largest, search.test),),
            searched=chosen,
            _uncertainty=Lazy.known(unknown._replace(widening=np.nan)),
            _cautions=(),
            _mixed=False,
            _clustered=True,
        )
        ratios, size = screening.maxima.ratio + screening.maxima.trend, len(screening.candidates)
        ratios[ratios < FORBIDDEN / 2] = np.nan
        found = ratios, np.full(size, np.nan), np.ones(size, bool)
        return Profile(
            screening.columns, *found, best._emit_warnings(), top, search, "pseudolikelihood"
        )

    def _data(self, index: int, then: Refit | None) -> Data:
        collapses = bool(self._screening.collapses[index]) and (self._simulated or bool(then))
        setting = then.setting if then else self._setting
        return setting.data(self._screening.candidates[index].model, collapses)

    def _ranked(self, runner: Runner, ratios: Floats) -> values.Ranking:
        screening, setting, simulated = self._screening, self._setting, self._simulated
        chosen, few = list(range(len(ratios))), screening.data.n <= _LARGEST_UNSCREENED
        if self._default_radii and (simulated or not few):
            chosen = values.contenders(screening, setting, ratios, simulated)
        rows = values.measured(runner, screening, setting, chosen, simulated)
        if not simulated:  # attraction that the likelihood to come cannot have does not count
            bounded = ratios < screening.maxima.ratio
            rows[bounded, 0] = np.minimum(rows[:, 0], ratios + screening.maxima.trend)[bounded]
        return values.ranking(screening, ratios, chosen, rows)

    def _by_likelihood(self, runner: Runner, ratios: Floats) -> tuple[values.Ranking, Fit]:
        """Rank the candidates and fit the best, unless the checkpoint holds that result."""

        def work() -> tuple[values.Ranking, Fit]:
            ranking = self._ranked(runner, ratios)
            data, stream = self._data(ranking.best, None), runner.stream.child(0)
            return ranking, likelihood.completed(runner, data, stream, self._precision)

        def pack(found: tuple[values.Ranking, Fit]) -> Arrays:
            ranking = {f"ranking {key}": np.array(one) for key, one in found[0]._asdict().items()}
            return ranking | packing.packed(found[1])

        def unpack(arrays: Arrays) -> tuple[values.Ranking, Fit]:
            ratios, errors, settled, best, doubtful = (
                arrays[f"ranking {k}"] for k in values.Ranking._fields
            )
            ranking = values.Ranking(ratios, errors, settled, int(best), doubtful.tolist())
            return ranking, likelihood.unpacked(self._data(ranking.best, None), arrays)

        return runner.finished(work, pack, unpack)

    def run(self, rng: Seed, then: Refit | None = None) -> Profile:
        """Search, and fit the best candidate: as `then` says, or else by the search's method."""
        screening = self._screening
        fixed_n = (then.setting if then else self._setting).options["fixed_n"]
        # Another release may choose other default radii, and a first model and a border with them.
        derived = ["searched", "border", *(("R", "model") if self._default_radii else ())]
        with (
            one_thread(),
            Runner(rng, self._options, self._identity, derived=derived, solver=True) as runner,
        ):
            search = Search(screening, runner.stream.child(2), self._options)
            ratios = screening.maxima.ratio
            if self._simulated or then:
                if found := self._clustered(search, fixed_n):
                    return found
                ratios = screening.attainable(fixed_n)
            if self._simulated:
                ranking, best = self._by_likelihood(runner, ratios)
            elif then:
                data = self._data((ranking := self._ranked(runner, ratios)).best, then)
                best = likelihood.fitted(data, self._precision, runner.stream, then.options())
            else:
                best = pseudo.fitted(
                    self._data((ranking := self._ranked(runner, ratios)).best, None)
                )
        if best.converged and ranking.doubtful:
            model = screening.candidates[ranking.doubtful[0]].model
            problem = f"the likelihood of {model}, which may be the highest, has not converged"
            best = dataclasses.replace(best, problems=(problem,))
        best = search.allowed_for(best, ranking.best)._emit_warnings()
        criterion = "likelihood" if self._simulated else "pseudolikelihood"
        return Profile(screening.columns, *ranking[:3], best, ranking.best, search, criterion)


def profile(
    pattern: Pattern | Patterns,
    model: Any,
    R: ArrayLike | None = None,
    rng: Seed = None,
    *,
    fixed_n: bool = True,
    ties: str = "exclude",
    method: str = "mle",
    correction: str | None = None,
    precision: float | None = None,
    fixed_locations: bool = False,
    subject: Any = None,
    workers: int | None = None,
    progress: bool | None = None,
    checkpoint: PathLike | None = None,
    executor: Any = None,
    mark: str | None = None,
    **searched: ArrayLike,
) -> Profile:
    """Choose the interaction radius, or any non-linear parameters, by the profile likelihood.

    For each candidate the other parameters are fitted, and the log likelihood over that of
    uniform, independent points is found by path sampling.

    Parameters
    ----------
    pattern : Pattern or Patterns
    model : class, model or callable
        A class such as `Strauss`; a model whose searched fields are to be replaced; or a
        function that takes them as keywords.
    R : sequence of float, optional
        By default, round radii up to where a point has about six neighbours, and finer ones
        around the best. Those are screened by pseudolikelihood, and only the few that can win
        are simulated. A model that has its R keeps it if another parameter is searched.
    rng : int, SeedSequence or Generator, optional
    fixed_n, ties, precision, fixed_locations, subject
        As in `mle`. The precision is that of the best fit.
    method : {"mle", "pseudolikelihood"}
    correction : str, optional
        As in `mle` or `pseudolikelihood`, with the same default. All candidates share a border.
    workers, progress, checkpoint, executor : optional
        As in `mle`.
    mark : str, optional
        For a class such as `MarkedStrauss`.
    **searched : sequences of float
        Values for other fields, such as ``saturation=[1, 2, 4]``. Every combination is tried.

    Returns
    -------
    Profile
        Its `p_value` and errors allow for the search, and are simulated when first asked for.
        If the points cluster in a way that the model cannot describe, it has not converged.

    Examples
    --------
    >>> import pointproc as pp
    >>> found = pp.fit.profile(pp.datasets.swedish_pines(), pp.Strauss, R=[0.4, 0.7, 1.3], rng=1)
    >>> found.best.model.R, found.p_value < 0.01
    (0.7, True)
    """
    given = {
        "fixed_n": fixed_n,
        "ties": ties,
        "fixed_locations": fixed_locations,
        "subject": subject,
    }
    setting = setting_for(pattern, method, correction, checkpoint, **given)
    options = RunOptions(workers, progress, checkpoint, executor)
    model = model if mark is None else functools.partial(candidates.family_of(model), mark=mark)
    return Profiler(setting, model, {"R": R, **searched}, method, precision, options).run(rng)
