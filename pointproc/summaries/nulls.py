"""The hypotheses that an envelope can test, and the curves that it compares."""

import copy
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models import edges
from pointproc.models.cox.model import CoxModel
from pointproc.models.interactions.poisson import Poisson
from pointproc.models.labelling import types_of, with_types_of
from pointproc.models.model import Model, check_model
from pointproc.models.process import Process
from pointproc.models.trend import Trend
from pointproc.samplers import methods, replicates
from pointproc.samplers.cox.process import CoxProcess
from pointproc.samplers.sample import checked_process
from pointproc.samplers.simulate import clipped
from pointproc.summaries import nearest, second_order
from pointproc.summaries.conditioning import MOST_STATISTICS, Matched, Totals
from pointproc.summaries.summary import Summaries
from pointproc.summaries.uneven import weights

STATISTICS: dict[str, Callable[..., Any]] = {
    "K": second_order.k_function,
    "L": second_order.l_function,
    "g": second_order.pair_correlation,
    "G": nearest.g_function,
    "F": nearest.f_function,
    "J": nearest.j_function,
}
RANDOM_LABELLING = "random-labelling"

_COARSER = 4


class Curve:
    """A summary function with its options fixed by the data."""

    #: Whether its intensity is that of the fit that is tested.
    follows_fit = False

    def __init__(
        self,
        pattern: Pattern,
        statistic: str,
        r: Any,
        correction: str | None,
        types: Any,
        intensity: Any = None,
    ) -> None:
        statistic = "g" if statistic in ("pcf", "pair_correlation") else statistic
        function = STATISTICS[checks.one_of("statistic", statistic, STATISTICS)]
        options: dict[str, Any] = {} if correction is None else {"correction": correction}
        if types is not None:
            options["types"] = types
        if intensity is not None:
            if function.__module__ != second_order.__name__:
                raise ValueError(f"intensity is for K, L and g; {statistic} takes none")
            options["intensity"] = intensity
        if statistic == "g":
            options["bandwidth"] = second_order.default_bandwidth(pattern)
        self.observed = function(pattern, r, **options)
        self._pairs = list(self.observed) if isinstance(self.observed, Summaries) else []
        if self._pairs and r is None:  # so many curves need fewer distances
            self.observed = function(pattern, self.observed.r[::_COARSER], **options)
        self._function = functools.partial(function, r=self.observed.r, **options)

    def for_fit(self, fit: Any) -> "Curve":
        """Return the function with which to test the fit of other data."""
        if not self.follows_fit:
            return self
        other = copy.copy(self)
        other._function = functools.partial(self._function, intensity=weights.resolved(fit))
        return other

    def values(self, found: Any) -> Floats:
        """Return a summary's values, or those of every pair of the data's types end to end."""
        if not self._pairs:
            return found.values
        lacking = np.zeros(len(found.r))
        return np.concatenate(
            [found[pair].values if pair in found else lacking for pair in self._pairs]
        )

    def __call__(self, pattern: Pattern) -> Floats:
        try:
            return self.values(self._function(pattern))
        except ValueError:  # too few points; the options were checked on the data
            return np.zeros(len(self.observed.r) * (len(self._pairs) or 1))


class Null(NamedTuple):
    """A hypothesis: a process to simulate, or else the relabelling of the data."""

    process: Process | CoxProcess | None
    words: str
    fit: Any = None  # if its parameters were estimated from the data


def counts_for(pattern: Pattern, model: Model) -> Any:
    """Return the number of a pattern's points, or that of each of a model's types."""
    if model.labels is None:
        return len(pattern)
    return np.bincount(types_of(pattern, model.labels), minlength=len(model.labels)).tolist()


def null_for(pattern: Pattern, model: Any, intensity: Any = None) -> Null:
    """Interpret the `model` argument of an envelope. With none, points follow any `intensity`."""
    model = getattr(model, "best", model)
    if isinstance(model, CoxModel):
        return Null(CoxProcess.of(model, pattern.window), repr(model))
    if model is None and intensity is not None:
        process = CoxProcess.independent(
            weights.as_log(pattern.window, intensity), pattern._unmerged_count
        )
        return Null(process, "independent points of that intensity")
    if isinstance(model, str):
        checks.one_of(
            "model", model.replace(" ", "-").replace("labeling", "labelling"), [RANDOM_LABELLING]
        )
        if pattern.types is None:
            raise ValueError("random labelling needs a pattern with types")
        return Null(None, "random labelling")
    if model is None:
        return Null(independent(pattern, None), "uniform, independent points")
    if hasattr(model, "_process_for"):
        return Null(
            model._process_for(pattern), f"the fitted {type(model.model).__name__} model", model
        )
    fit = model if hasattr(model, "_simulable") else None
    if fit is None:
        model = with_types_of(check_model(model), pattern)
        fixed, words = any(term.is_unknown for term in model.activity_terms()), model._brief()
    else:
        model, fixed = fit.model, fit._simulable()[0].fixed_n
        if (
            pattern.window.periodic != fit.pattern.window.periodic
            and fit.method != "pseudolikelihood"
        ):
            raise ValueError("the fit and the pattern differ in whether their window is periodic")
        words = f"the fitted {type(model).__name__} model"
    gibbs = checked_process(model, pattern.window, counts_for(pattern, model) if fixed else None)
    if fit is not None and fit._observation.outside:
        gibbs = edges.expanded(gibbs)
    elif fit is not None and (width := fit._observation.border):
        gibbs = edges.given_border(gibbs, pattern.points, types_of(pattern, model.labels), width)
    return Null(gibbs, words, fit)


def independent(pattern: Pattern, trend: Trend | None) -> Process:
    """Return the process of as many independent points as a pattern has."""
    return Process(Poisson(trend=trend), pattern.window, pattern._unmerged_count)


@dataclass(frozen=True)
class Replica:
    """Makes a pattern like the data under a hypothesis."""

    data: Pattern
    process: Process | CoxProcess | None
    sampler: replicates.PatternSampler | None

    def __call__(self, stream: Stream) -> Pattern:
        pattern = self.data
        if self.process is not None and self.sampler is not None:
            found = self.sampler(stream)
            pattern = self.process.pattern(found["points"], found["types"], {})
            pattern = clipped(pattern, self.data.window)
            if getattr(self.process, "locations", None) is None:
                pattern = pattern._recorded_like(self.data)
        if pattern is not self.data and (self.data.types is None or pattern.types is not None):
            return pattern
        assert self.data.types is not None
        types, generator = self.data.types, stream.child(9).generator()
        labels = generator.choice(types, len(pattern), replace=len(pattern) != len(types))
        return Pattern._trusted(pattern.points, pattern.window, labels, {})


def replica_for(
    runner: Runner, pattern: Pattern, null: Null, stream: Stream
) -> tuple[Replica, list[str]]:
    """Prepare to simulate a hypothesis, and say if its chains failed their checks."""
    if null.process is None:
        return Replica(pattern, None, None), []
    if isinstance(null.process, CoxProcess):
        return Replica(pattern, null.process, null.process), []
    method = methods.choose(null.process, "auto", may_be_exact=True)
    if method == "exact":
        return Replica(pattern, null.process.portable(), replicates.exact_sampler(null.process)), []
    pilot = replicates.Pilot(runner, null.process, method, stream)
    return Replica(pattern, null.process.portable(), pilot.sampler), [
        pilot.problem
    ] if pilot.problem else []


def matched_by(fit: Any, pattern: Pattern, trend_only: bool = False) -> Matched | None:
    """Return the statistics by which a fit agrees with a pattern; None if they are too many.

    With `trend_only`, nothing but the fit's trend is used in the test.
    """
    if not isinstance(fit.pattern, Pattern) or (trend_only and getattr(fit.model, "labels", None)):
        return None
    if trend_only:
        process = independent(pattern, fit.model.trend)
    elif isinstance(fit.model, CoxModel):
        return fit._estimated
    else:
        process = (
            fit._process_for(pattern) if hasattr(fit, "_process_for") else fit._observation.process
        )
    totals = Totals(process, fit.estimate)
    return totals if len(totals.terms) <= MOST_STATISTICS else None


def simulated_curve(
    replica: Replica, curve: Curve, matched: Matched | None, stream: Stream
) -> Arrays:
    """Return the curve of one simulated pattern, and any statistics that a fit matches."""
    pattern = replica(stream)
    return {"curve": curve(pattern), **({"matched": matched(pattern)} if matched else {})}
