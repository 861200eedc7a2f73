"""Patterns like the data, on which a search is repeated."""

from typing import NamedTuple

import numpy as np

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.pseudo import estimator as pseudo
from pointproc.fit.results.estimate import Estimate
from pointproc.geometry.box import Box
from pointproc.geometry.inputs.duplicates import repeats
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Window
from pointproc.models.interaction import Types
from pointproc.models.labelling import types_of
from pointproc.models.model import Model
from pointproc.models.process import Process
from pointproc.samplers import collapse, methods
from pointproc.samplers.replicates import Pilot
from pointproc.samplers.simulate import clipped
from pointproc.samplers.starts.choice import Start
from pointproc.summaries import nulls

_ENOUGH = 2000  # points of each type, on average
_RANGES = 12  # along the side of a smaller window


class Sample(NamedTuple):
    """The window of the simulated patterns, and the types of their points."""

    window: Window
    types: Types


def sample_for(pattern: Pattern, model: Model) -> Sample:
    """Return the data's window, or for large data a smaller box with the same density.

    The distribution of a log likelihood ratio hardly depends on the size of a large pattern.
    """
    window, types = pattern.window, types_of(pattern, model.labels)
    d, counts = window.dimension, np.bincount(types)
    least = (_RANGES * model.practical_range) ** d / window.volume
    share = max(_ENOUGH * len(counts) / len(pattern), least)
    if model.trend or share > 0.5:
        return Sample(window, types)
    box = Box(*[(0, (share * window.volume) ** (1 / d))] * d, periodic=window.periodic)
    counts = np.ceil(share * counts).astype(int)
    return Sample(box, np.repeat(np.arange(len(counts), dtype=np.uint8), counts))


def _pilot(runner: Runner, process: Process, stream: Stream) -> Pilot:
    return Pilot(runner, process, methods.choose(process, "auto"), stream)


def independent(
    runner: Runner, pattern: Pattern, model: Model, sample: Sample, count: int, stream: Stream
) -> list[Start]:
    """Return patterns of independent points, which follow the model's trend as fitted."""
    types = stream.child(0).generator().permutation(sample.types)
    n, merges = len(types), pattern._unmerged_count > len(pattern)
    drawn = n + merges * (2 * n * pattern._unmerged_count // len(pattern))
    if model.trend is None:
        found = np.split(sample.window._uniform(count * drawn, stream.state()), count)
    else:
        unfitted = nulls.independent(pattern, model.trend).given
        fitted = unfitted.replaced(
            trend=pseudo.solve(pattern, unfitted, "none", "exclude").model.trend
        )
        pilot = _pilot(runner, Process(fitted, pattern.window, drawn), stream.child(1))
        found = [pilot.one(runner)["points"] for _ in range(count)]
    found = [pattern._recording.rounded(points, sample.window) for points in found]
    if merges:  # the data hold each position once, so repeated ones give way to the spare points
        found = [points[np.argsort(repeats(points), kind="stable")[:n]] for points in found]
    return [(points, types) for points in found]


def fitted_process(fit: Estimate, sample: Sample) -> Process:
    """Return the process of a fit. A pseudolikelihood's beta may be far off, so it keeps n."""
    simulated = fit.method != "pseudolikelihood"
    if simulated and sample.window is fit.pattern.window:
        process = nulls.null_for(fit.pattern, fit).process
        assert isinstance(process, Process)
        return process
    counts = np.bincount(sample.types).tolist() if fit.model.labels else len(sample.types)
    return Process(fit.model, sample.window, None if simulated and not fit.fixed_n else counts)


def fitted(
    runner: Runner, data: Pattern, process: Process, window: Window, count: int, stream: Stream
) -> list[Start]:
    """Return nearly independent patterns from one chain, or none if the chains do not mix."""
    if collapse.would_collapse(process):
        return []
    pilot, patterns = _pilot(runner, process, stream), []
    for _ in range(0 if pilot.problem else count):
        found = pilot.one(runner)
        pattern = clipped(process.pattern(found["points"], found["types"], {}), window)
        points = data._recording.rounded(window._to_local(pattern.points), window)
        patterns.append((points, types_of(pattern, process.labels)))
    return patterns
