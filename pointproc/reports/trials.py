"""Fitting, checking and ranking the candidate models."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mcmc.errors import SamplingError
from pointproc.fit.results.fit import Fit
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.polygon import Polygon
from pointproc.models import edges
from pointproc.models.process import Process
from pointproc.models.trend import Trend
from pointproc.reports.background import BackgroundCompiler
from pointproc.reports.candidates import Candidate, Candidates
from pointproc.reports.comparing import Statistics, compared
from pointproc.reports.spacing import Spacing
from pointproc.reports.work import MOST_FITTED, Effort, OverBudget, Work
from pointproc.summaries import nulls

#: The criteria that rank models of one kind, lowest first. The kinds come in this order.
CRITERIA = ("AIC", "contrast", "misfit")

_LEAST_INNER = 0.4  # of the points
_SHARE = 0.25  # of the budget, for one model; as much is kept for the intervals of the best


def central_box(pattern: Pattern) -> Box | None:
    """Return a box around the middle points of a pattern that is too large to fit whole."""
    if len(pattern) <= MOST_FITTED:
        return None
    points, window = pattern.points, pattern.window
    centre = points[np.argmin(np.abs(points - np.median(points, axis=0)).max(axis=1))]
    half = np.partition(np.abs(points - centre).max(axis=1), MOST_FITTED)[MOST_FITTED] * 0.999
    half = max(half, min(window.lengths) / 1000)
    places = 3 - math.floor(math.log10(half))
    sides = [
        (max(round(float(at - half), places), low), min(round(float(at + half), places), high))
        for at, (low, high) in zip(centre, window.bounds, strict=True)
    ]
    return Box(*sides, unit=window.unit)


def part_in(pattern: Pattern, box: Box) -> Pattern:
    """Return the part of a pattern in a box, which may reach beyond its polygon."""
    if not isinstance(window := pattern.window, Polygon):
        return pattern.subset(window=box)
    import shapely

    return pattern.subset(window=window.geometry & shapely.box(*np.transpose(box.bounds).flat))


@dataclass
class Trial:
    """What became of a candidate. One with a `failure` has no place in the ranking."""

    candidate: Candidate
    fit: Any = None
    check: Spacing | None = None
    criterion: str = ""
    value: float = math.nan
    mc_error: float = 0.0
    failure: str = ""
    intervals: dict[str, tuple[float, ...]] = field(default_factory=dict)

    @property
    def passes(self) -> bool:
        """Whether simulations from the fit look like the data."""
        return not self.failure and self.check is not None and self.check.passes

    @property
    def score(self) -> tuple[str, float, float]:
        """What it is ranked by, with its Monte Carlo error. A contrast counts only if it passes."""
        assert self.check is not None
        compared = self.check.compared
        if not compared.miscount and (self.passes or self.criterion == "AIC"):
            return self.criterion, self.value, self.mc_error
        return "misfit", compared.misfit, compared.misfit_error

    def rank(self) -> tuple[bool, bool, int, float]:
        """Return the key by which trials are sorted."""
        if self.failure:
            return True, True, 0, 0.0
        assert self.check is not None
        criterion, value, _ = self.score
        kind = len(CRITERIA) if self.check.compared.miscount else CRITERIA.index(criterion)
        return False, not self.passes, kind, value


def _hypotheses(fit: Fit) -> Iterator[tuple[str, nulls.Null]]:
    """Yield what a check may simulate, by name: the model just as it is printed.

    It is not known what lies outside the window: nothing, or more points like those inside. With a
    fixed number of points, the second is allowed for by keeping those near the edge.
    """
    points, window = fit.pattern.points, fit.pattern.window
    if fit._two_step:
        yield "check", nulls.null_for(fit.pattern, fit)
        return
    null = nulls.null_for(fit.pattern, fit.model)._replace(fit=fit)
    process = null.process
    assert isinstance(process, Process)
    if not (fit.fixed_n or window.periodic):  # its beta is that of a plot in a stand
        yield "stand", null._replace(process=edges.expanded(process))
    yield "check" if fit.fixed_n else "alone", null
    if not fit.fixed_n or window.periodic:
        return
    width, types = process.practical_range, np.zeros(len(points), np.int32)
    if (window.boundary_distance(points) > width).mean() >= _LEAST_INNER:
        yield "border", null._replace(process=edges.given_border(process, points, types, width))


def _checked(work: Work, name: str, fit: Fit, statistics: Statistics) -> Spacing:
    """Return the check with the highest p-value, stopping at one that passes."""
    found = []
    for stage, null in _hypotheses(fit):
        count = Effort.of(fit.n).checks
        found.append(Spacing.of(compared(work, f"{name}-{stage}", statistics, null, count)))
        if found[-1].passes or found[-1].compared.problems:
            break
    return max(found, key=lambda one: (not one.compared.problems, one.passes, one.test.p_value))


def _carry_out(work: Work, trial: Trial, statistics: Statistics, check: Spacing | None) -> None:
    name = trial.candidate.name
    result = trial.candidate.run(**work.options(name)._asdict())
    fit = trial.fit = getattr(result, "best", result)
    if not fit.converged:
        trial.failure = f"its fit has not converged, as {fit.problems[0]}"
        return
    trial.check = check or _checked(work, name, fit, statistics)
    if problems := trial.check.compared.problems:
        trial.failure = f"its simulations have not converged, as {problems[0]}"
    elif fit.contrast is not None:
        trial.criterion, trial.value = "contrast", fit.contrast
    elif fit.method == "pseudolikelihood":
        trial.criterion, trial.value = "misfit", trial.check.compared.misfit
        trial.mc_error = trial.check.compared.misfit_error
    else:
        aic = fit.aic(**work.options(f"{name}-aic")._asdict())
        trial.criterion, trial.value, trial.mc_error = "AIC", aic.value, aic.mc_error
        trial.failure = "the simulations for its AIC have not converged" * (not aic.converged)


def _share(candidate: Candidate) -> float | None:
    """Independent points need no simulation, and are always fitted."""
    return None if candidate.name == "Poisson" else _SHARE


def _refit_by_likelihood(
    work: Work, trial: Trial, candidate: Candidate, statistics: Statistics
) -> None:
    """Give a cluster or Cox process its likelihood fit, if that converges in time and passes."""
    name = f"{candidate.name}-likelihood"
    with contextlib.suppress(OverBudget, ValueError), work.limited(trial.fit.n, 2 * _SHARE):
        fit = candidate.run(**work.options(name)._asdict())
        if fit.converged and (check := _checked(work, name, fit, statistics)).passes:
            trial.candidate, trial.fit, trial.check = candidate, fit, check


def _add_intervals(work: Work, trial: Trial) -> None:
    fit = trial.fit
    try:
        with work.limited(fit.n, _share(trial.candidate), last=True):
            names = [*fit.estimate, *fit.searched]
            trial.intervals = {k: (*fit.interval(k), *fit.interval_mc_error(k)) for k in names}
    except OverBudget:
        return


def ranked(
    work: Work,
    pattern: Pattern,
    trend: Trend | None,
    spacing: Spacing,
    compiler: BackgroundCompiler,
) -> list[Trial]:
    """Try the models that suit a spacing, and return the trials, best first."""
    trials, statistics = list[Trial](), Statistics(pattern, Effort.of(len(pattern)))
    models = Candidates(pattern, trend, work.seed)
    compiler.begin(models.slowest_to_compile(spacing))

    def try_out(candidate: Candidate, remaining: int) -> None:
        work.begin(f"fitting and checking {candidate.name}", remaining + 1)
        compiler.wait_for(candidate)
        trials.append(trial := Trial(candidate))
        # Independent points have been tested already. A second test would be a second false alarm.
        check = spacing if candidate.name == "Poisson" else None
        try:
            with work.limited(len(pattern), _share(candidate)):
                _carry_out(work, trial, statistics, check)
        except OverBudget:
            trial.failure = "it took more than its share of the budget"
        except (ValueError, SamplingError) as error:
            trial.failure = str(error)

    for candidates in models.rounds(spacing):
        for k, candidate in enumerate(candidates):
            try_out(candidate, len(candidates) - k)
        if any(trial.passes for trial in trials):
            break
    if spacing.departures and all(trial.failure for trial in trials):
        try_out(models.independent(), 1)
    trials.sort(key=Trial.rank)
    if (best := trials[0]).passes and best.criterion == "contrast":
        work.begin(f"the likelihood of {best.candidate.name}", 2)
        if again := models.by_likelihood(type(best.fit.model)):
            compiler.wait_for(again)
            _refit_by_likelihood(work, best, again, statistics)
    if not trials[0].failure:
        work.begin(f"intervals for {trials[0].candidate.name}", 1)
        _add_intervals(work, trials[0])
    return trials
