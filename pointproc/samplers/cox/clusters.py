"""Neyman-Scott clusters in a box, with every parent that reaches it, however far away.

Small clusters get their parents in a box that is larger by their reach. For wide ones that would
waste nearly all offspring. So give each offspring a uniform time. A cluster that reaches the box
has one first offspring there. Propose offspring in the box, at the intensity of the process; draw
each one's parent, and its earlier siblings; and keep the cluster if none of those is in the box.
That leaves just the clusters that reach it (compare Brix and Kendall 2002), at a cost that does not
grow with their scale. A trend then thins the offspring.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from mcmc.jit import dispatched, inline, kernel
from mcmc.rng import Stream
from mcmc.workers import check_stop
from mcmc.xoshiro import State, borrow, exponential, give_back, uniform
from pointproc.geometry.arithmetic.vector import Point, replaced
from pointproc.geometry.box import in_box
from pointproc.geometry.window import Floats, covers
from pointproc.models.compiled.covariates import Lattices, total_at
from pointproc.models.cox.model import NeymanScott
from pointproc.models.log_intensity import LogIntensity

_AT_ONCE = 2**21  # proposals


@dispatched
def displaced(scatter: Any, point: Point, rng: State) -> Point:
    """Return an offspring of a parent. By symmetry, that is also the parent of an offspring."""
    raise NotImplementedError


class _Family(NamedTuple):
    scatter: Any
    size: float  # the mean, at the trend's peak
    margin: float  # within which parents are drawn; 0 if offspring are proposed
    sides: Point
    periodic: bool
    region: Any
    trend: Lattices
    peak: float


@inline
def _offspring(family: _Family, parent: Point, rng: State) -> Point:
    point = displaced(family.scatter, parent, rng)
    if family.periodic:
        for axis in range(len(point)):
            point = replaced(point, axis, point[axis] % family.sides[axis])
    return point


@inline
def _is_first(family: _Family, parent: Point, time: float, rng: State) -> bool:
    while True:
        time -= exponential(rng)
        if time < 0:
            return True
        if in_box(family.sides, _offspring(family, parent, rng)):
            return False


@kernel
def _clusters(family: _Family, proposals: float, state: State, out: Floats) -> int:
    """Fill `out` for a Poisson number of proposals. Return the count, which may not have fitted."""
    rng, found = borrow(state), 0
    proposals -= exponential(rng)
    while proposals > 0:
        proposals -= exponential(rng)
        point = family.sides
        for axis in range(len(point)):
            at = (point[axis] + 2 * family.margin) * uniform(rng) - family.margin
            point = replaced(point, axis, at)
        if family.margin:
            parent, point, time = point, _offspring(family, point, rng), exponential(rng)
        else:
            parent, time = displaced(family.scatter, point, rng), family.size * uniform(rng)
            if not _is_first(family, parent, time, rng):
                continue
        while time < family.size:
            kept = in_box(family.sides, point) and covers(family.region, point)
            if kept and len(family.trend.smooth):
                kept = exponential(rng) >= family.peak - total_at(family.trend, point)
            if kept and found < len(out):
                for axis in range(len(point)):
                    out[found, axis] = point[axis]
            found += kept
            time += exponential(rng)
            point = _offspring(family, parent, rng)
    give_back(rng, state)
    return found


class Clusters:
    """Draws the offspring in a window, measured from its low corner."""

    def __init__(self, model: NeymanScott, intensity: LogIntensity) -> None:
        self._scatter, self._intensity, self._window = model.compiled(), intensity, intensity.window
        parents, reach = model.parents or 0.0, model.reach * model.scale
        self._size = math.exp(intensity.peak) / parents
        self._proposals = math.exp(intensity.peak) * math.prod(self._window.lengths)
        self._work, self._margin = self._proposals, 0.0
        grown = math.prod(side + 2 * reach for side in self._window.lengths)
        if (
            grown * max(1, 1 / (self._size or 1.0)) < 2.5 * math.prod(self._window.lengths)
            and not self._window.periodic
        ):
            self._proposals, self._margin = parents * grown, reach
        self._expected = math.exp(intensity.log_total)
        if self._size > 1e8:
            raise ValueError(
                f"a cluster would have about {self._size:.3g} points, which is too many to simulate"
            )

    def __call__(self, stream: Stream) -> Floats:
        window = self._window
        trend, peak = self._intensity.parts, self._intensity.peak - self._intensity.constant
        family = _Family(
            self._scatter,
            self._size,
            self._margin,
            window.lengths,
            window.periodic,
            window._region(),
            trend,
            peak,
        )
        batches = math.ceil(self._work / _AT_ONCE) or 1
        mean, state, parts = self._expected / batches, stream.state(), []
        room = int(mean + 5 * math.sqrt(mean * (1 + min(self._size, mean)))) + 16
        for _ in range(batches):
            check_stop()
            before, out = state.copy(), np.empty((room, window.dimension))
            if (found := _clusters(family, self._proposals / batches, state, out)) > room:
                out = np.empty((found, window.dimension))
                _clusters(family, self._proposals / batches, before, out)
            parts.append(out[:found])
        return parts[0] if batches == 1 else np.concatenate(parts)
