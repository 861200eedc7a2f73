"""Patterns like the data, on which a search is repeated."""

from typing import Any, NamedTuple

import numpy as np

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.data import Data
from pointproc.fit.objectives.pseudo.objective import Pseudolikelihood
from pointproc.fit.results.estimates import Estimates
from pointproc.geometry.box import Box
from pointproc.geometry.inputs.duplicates import repeats
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, Window
from pointproc.models.interaction import Types
from pointproc.models.labelling import codes_of, counts_of
from pointproc.models.model import Model
from pointproc.models.process import Process
from pointproc.models.trend import Trend
from pointproc.samplers import collapse, methods
from pointproc.samplers.replicates import Pilot
from pointproc.samplers.simulate import clipped
from pointproc.samplers.starts.choice import Start
from pointproc.summaries import nulls

_ENOUGH = 2000  # points of each type, on average; with fixed locations, in all
_FEW_PATTERNS = 16
_RANGES = 12  # along the side of a smaller window
_LEAST_OF_A_TYPE = 30


class Template(NamedTuple):
    """The form of one simulated pattern."""

    name: Any  # of the pattern in the data that it is recorded like
    pattern: Pattern
    window: Window
    model: Model  # which gives the meaning of the types
    types: Types
    locations: Floats | None = None


def _own(data: Data) -> list[Template]:
    found = []
    for name, one in data.patterns.items():
        locations = one.window._to_local(one.points) if data.fixed_locations else None
        found.append(
            Template(name, one, one.window, data.model, codes_of(one, data.model), locations)
        )
    return found


def templates_for(data: Data, model: Model) -> list[Template]:
    """Return the data's own patterns, or for large data one smaller pattern of the same density.

    The distribution of a log likelihood ratio hardly depends on the size of large data.
    """
    own = _own(data)
    codes = np.concatenate([one.types for one in own])
    counts = np.atleast_1d(counts_of(codes, data.model))
    largest = max(own, key=lambda one: len(one.types))
    volume = sum(one.window.volume for one in own)
    d, few = data.window.dimension, len(own) <= _FEW_PATTERNS
    if largest.locations is not None:
        if few and counts.sum() <= 2 * _ENOUGH:
            return own
        offsets = largest.locations - np.median(largest.locations, axis=0)
        middle = largest.locations[np.argsort(np.abs(offsets).max(axis=1), kind="stable")[:_ENOUGH]]
        shares = np.cumsum(
            np.maximum(counts / counts.sum(), (counts > 0) * _LEAST_OF_A_TYPE / _ENOUGH)
        )
        types = np.searchsorted(shares / shares[-1], (np.arange(len(middle)) + 0.5) / len(middle))
        return [largest._replace(types=types.astype(np.int32), locations=middle)]
    share = max(
        _ENOUGH * len(counts) / counts.sum(), (_RANGES * model.practical_range) ** d / volume
    )
    if model.trend or (share > 0.5 and few):
        return own
    share = min(share, 1.0)
    box = Box(*[(0, (share * volume) ** (1 / d))] * d, periodic=data.window.periodic)
    types = np.repeat(np.arange(len(counts)), np.ceil(share * counts).astype(int))
    if data.model.mark_name:
        types = np.sort(codes)[(2 * np.arange(len(types)) + 1) * len(codes) // (2 * len(types))]
    return [largest._replace(window=box, types=types.astype(np.int32))]


def _pilot(runner: Runner, process: Process, stream: Stream) -> Pilot:
    return Pilot(runner, process, methods.choose(process, "auto"), stream)


def _given_counts(model: Model, template: Template, extra: int = 0) -> Process:
    counts = counts_of(template.types, model)
    process = Process(model, template.window, counts if model.labels else counts + extra)
    return process if template.locations is None else process.at_locations(template.locations)


def without_interaction(data: Data) -> tuple[Model, Floats] | None:
    """Return a model of the data's trend alone, and its fitted natural parameters."""
    if not (trend := data.model.trend):
        return None
    model = (
        nulls.poisson(trend)
        if isinstance(trend, Trend) and not data.fixed_locations
        else data.model
    )
    plain = Data(data.patterns, model, fixed_locations=data.fixed_locations, fixed_n=True)
    theta = Pseudolikelihood(plain).maximum(fixed=plain.terms.interaction).theta[0]
    return model, np.where(np.isin(np.arange(len(theta)), plain.terms.trend), theta, 0.0)


def independent(
    runner: Runner,
    template: Template,
    trend: tuple[Model, Floats] | None,
    count: int,
    stream: Stream,
) -> list[Start]:
    """Return patterns of independent points or types, which follow any trend."""
    pattern, window, generator = template.pattern, template.window, stream.child(0).generator()
    types, n = generator.permutation(template.types), len(template.types)
    # If the data hold each position once, repeated ones give way to some spare points.
    spare = (
        2 * n * pattern._unmerged_count // len(pattern) * (pattern._unmerged_count > len(pattern))
    )
    if trend is None and template.locations is not None:
        return [(template.locations, generator.permutation(types)) for _ in range(count)]
    if trend is None:
        found = np.split(window._uniform(count * (n + spare), stream.state()), count)
    else:
        model, theta = trend
        unlabelled = template if model.labels else template._replace(types=np.zeros_like(types))
        pilot = _pilot(runner, _given_counts(model, unlabelled, spare).at(theta), stream.child(1))
        if model.labels:
            return pilot.several(runner, count)
        found = [points for points, _ in pilot.several(runner, count)]
    found = [pattern._recording.rounded(points, window) for points in found]
    if spare:
        found = [points[np.argsort(repeats(points), kind="stable")[:n]] for points in found]
    return [(points, types) for points in found]


def fitted_process(fit: Estimates, template: Template) -> Process:
    """Return the process of a fit. A pseudolikelihood's beta may be far off, so it keeps n."""
    if fit.method == "pseudolikelihood" or template.locations is not None:
        return _given_counts(fit.model, template)
    if template.window is template.pattern.window:
        process = fit._process_for(template.pattern, template.name)
        assert isinstance(process, Process)
        return process
    if fit._data.is_single and not fit.fixed_n:
        return Process(fit.model, template.window, None)
    return _given_counts(fit.model, template)


def fitted(
    runner: Runner, template: Template, process: Process, count: int, stream: Stream
) -> list[Start]:
    """Return nearly independent patterns from one chain, or none if the chains do not mix."""
    if template.locations is None and collapse.would_collapse(process):
        return []
    pilot, patterns, window = _pilot(runner, process, stream), [], template.window
    for points, types in [] if pilot.problem else pilot.several(runner, count):
        if template.locations is None:
            pattern = clipped(process.pattern(points, types, {}), window)
            points = template.pattern._recording.rounded(window._to_local(pattern.points), window)
            types = codes_of(pattern, template.model)
        patterns.append((points, types))
    return patterns
