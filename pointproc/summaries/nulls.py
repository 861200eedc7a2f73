"""The hypotheses that an envelope can test, and patterns under each."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.patterns import Patterns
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
from pointproc.summaries.conditioning import MOST_STATISTICS, Matched, Totals
from pointproc.summaries.curves import Curve
from pointproc.summaries.uneven import weights

RANDOM_LABELLING, TOROIDAL_SHIFT = "random-labelling", "toroidal-shift"

#: The settings of a checkpoint that follow from a fit, and so may differ in another release.
FROM_A_FIT = ("model", "window", "n", "covariates", "intensity", "curve")


class Null(NamedTuple):
    """A hypothesis: a process to simulate, or else the data relabelled or shifted."""

    process: Process | CoxProcess | None
    words: str
    fit: Any = None  # if its parameters were estimated from the data
    each: Sequence["Null"] = ()  # for each of several patterns; `process` is then the first's
    shifts: bool = False


def counts_for(pattern: Pattern, model: Model) -> Any:
    """Return the number of a pattern's points, or that of each of a model's types."""
    if model.labels is None:
        return len(pattern)
    return np.bincount(types_of(pattern, model.labels), minlength=len(model.labels)).tolist()


def hypothesis_named(words: str) -> str:
    """Return one of the two hypotheses that have a name and no model."""
    name = words.replace(" ", "-").replace("_", "-").replace("labeling", "labelling")
    return checks.one_of("model", name, [RANDOM_LABELLING, TOROIDAL_SHIFT])


def null_for(
    pattern: Pattern | Patterns, model: Any, intensity: Any = None, name: Any = None
) -> Null:
    """Interpret the `model` argument of an envelope. With none, points follow any `intensity`.

    `name` is that of one of several patterns.
    """
    model = getattr(model, "best", model)
    if isinstance(pattern, Patterns):
        model, each = with_types_of(model, pattern) if isinstance(model, Model) else model, []
        for key, one in pattern.items():
            with pattern._naming(key):
                each.append(null_for(one, model, name=key))
        return each[0]._replace(each=each)
    if isinstance(model, CoxModel):
        return Null(CoxProcess.of(model, pattern.window), repr(model))
    if model is None and intensity is not None:
        process = CoxProcess.independent(
            weights.as_log(pattern.window, intensity), pattern._unmerged_count
        )
        return Null(process, "independent points of that intensity")
    if isinstance(model, str):
        if hypothesis_named(model) == TOROIDAL_SHIFT:
            if pattern.types is None or len(pattern._coded_types[0]) < 2:
                raise ValueError("the toroidal shift needs a pattern with at least two types")
            return Null(None, "independence of the types", shifts=True)
        if pattern.types is None and pattern._marks is None:
            raise ValueError("random labelling needs a pattern with types, or a statistic of marks")
        return Null(None, "random labelling" if pattern._marks is None else "independent marks")
    if model is None:
        return Null(independent(pattern, None), "uniform, independent points")
    if hasattr(model, "_process_for"):
        words = f"the fitted {type(model.model).__name__} model"
        return Null(model._process_for(pattern, name), words, model)
    model = with_types_of(check_model(model), pattern)
    fixed = any(term.is_unknown for term in model.activity_terms())
    counts = counts_for(pattern, model) if fixed else None
    return Null(checked_process(model, pattern.window, counts), model._brief())


def poisson(trend: Trend | None) -> Model:
    """Return the model of independent points."""
    return Poisson(trend=trend)


def independent(pattern: Pattern, trend: Trend | None) -> Process:
    """Return the process of as many independent points as a pattern has."""
    return Process(poisson(trend), pattern.window, pattern._unmerged_count)


@dataclass(frozen=True)
class Replica:
    """Makes a pattern like the data under a hypothesis."""

    data: Pattern
    process: Process | CoxProcess | None
    sampler: replicates.PatternSampler | None
    with_marks: bool = False  # whether it gets the data's, if the process gives it none

    def __call__(self, stream: Stream) -> Pattern:
        pattern = self.data
        if self.process is not None and self.sampler is not None:
            found = self.sampler(stream)
            pattern = self.process.pattern(found["points"], found["types"], {})
            pattern = clipped(pattern, self.data.window)
            if getattr(self.process, "locations", None) is None:
                pattern = pattern._recorded_like(self.data)
        types, marks = (None, None) if pattern is self.data else (pattern.types, pattern._marks)
        takes_types = types is None and self.data.types is not None
        takes_marks = marks is None and self.with_marks and self.data._marks is not None
        if not (takes_types or takes_marks):
            return pattern
        n, generator = len(self.data), stream.child(9).generator()
        rows = generator.choice(n, len(pattern), replace=len(pattern) != n)
        if takes_types:
            types = self.data.types[rows]  # type: ignore[index]
        if takes_marks:
            marks = self.data._marks.take(rows)  # type: ignore[union-attr]
            marks.index = range(len(rows))
        return Pattern._trusted(pattern.points, pattern.window, types, {}, marks)


@dataclass(frozen=True)
class Shifted:
    """Moves each type round a torus as a whole (Lotwick and Silverman 1982)."""

    data: Pattern

    def __call__(self, stream: Stream) -> Pattern:
        data, window = self.data, self.data.window
        labels, codes = data._coded_types
        shifts = stream.generator().random((len(labels), window.dimension)) * window.lengths
        if step := data._recording.step:  # so that the types stay on one grid
            shifts = np.floor(shifts / step) * step
        local = (window._to_local(data.points) + shifts[codes]) % window.lengths
        return Pattern._trusted(window._from_local(local), window, data.types, {}, data._marks)


@dataclass(frozen=True)
class Replicas:
    """Makes a collection like the data under a hypothesis."""

    each: Mapping[Any, Replica]

    def __call__(self, stream: Stream) -> Patterns:
        each = enumerate(self.each.items())
        return Patterns({name: replica(stream.child(k)) for k, (name, replica) in each})


def replica_for(
    runner: Runner,
    pattern: Pattern | Patterns,
    null: Null,
    stream: Stream,
    with_marks: bool = False,
) -> tuple[Any, list[str]]:
    """Prepare to simulate a hypothesis, and say if its chains failed their checks."""
    if isinstance(pattern, Patterns):
        members = enumerate(zip(pattern.values(), null.each, strict=True))
        found = [
            replica_for(runner, one, own, stream.child(k), with_marks) for k, (one, own) in members
        ]
        problems = [problem for _, problems in found for problem in problems]
        return Replicas({name: one[0] for name, one in zip(pattern, found, strict=True)}), problems[
            :1
        ]
    if null.shifts:
        return Shifted(pattern), []
    replica = functools.partial(Replica, pattern, with_marks=with_marks)
    if null.process is None:
        return replica(None, None), []
    if isinstance(null.process, CoxProcess):
        return replica(null.process, null.process), []
    method = methods.choose(null.process, "auto", may_be_exact=True)
    if method == "exact":
        return replica(null.process.portable(), replicates.exact_sampler(null.process)), []
    pilot = replicates.Pilot(runner, null.process, method, stream)
    return replica(null.process.portable(), pilot.sampler), [pilot.problem] if pilot.problem else []


def matched_by(fit: Any, data: Pattern | Patterns, trend_only: bool = False) -> Matched | None:
    """Return the statistics by which a fit agrees with its data; None if they are too many.

    With `trend_only`, nothing but the fit's trend is used in the test.
    """
    if not trend_only:
        return fit._matched(data)
    if getattr(fit.model, "labels", None) or not isinstance(data, Pattern):
        return None
    process = independent(data, fit.model.trend)
    terms = [j for j, term in enumerate(process.terms) if term.parameter in fit.estimate]
    return Totals([process], terms) if len(terms) <= MOST_STATISTICS else None


def simulated_curve(
    replica: Replica, curve: Curve, matched: Matched | None, stream: Stream
) -> Arrays:
    """Return the curve of one simulated pattern, and any statistics that a fit matches."""
    pattern = replica(stream)
    return {"curve": curve(pattern), **({"matched": matched(pattern)} if matched else {})}
