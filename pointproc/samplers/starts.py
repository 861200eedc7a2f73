"""Where chains begin: far apart, so that their agreement means something."""

import math
from collections.abc import Sequence

import numpy as np

from mcmc.rng import Stream
from pointproc.geometry.pairs import all_pairs
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.window import Floats
from pointproc.models.system import Kinds, System
from pointproc.models.target import FORBIDDEN
from pointproc.samplers import packing
from pointproc.samplers.state import configuration

Start = tuple[Floats, Kinds]

#: Packing fractions at which hard discs and balls begin to order.
FREEZING = {2: 0.70, 3: 0.494}


def _kinds(system: System, n: int, stream: Stream) -> Kinds:
    if system.kinds == 1:
        return np.zeros(n, np.uint8)
    if not system.retype:
        return np.repeat(np.arange(system.kinds, dtype=np.uint8), system.counts or 0)
    return stream.generator().integers(system.kinds, size=n).astype(np.uint8)


def dispersed(system: System, index: int, stream: Stream) -> Start:
    """Return the start of chain number `index`.

    A random number of points starts from none or from many in turn. A fixed number starts
    uniform, or pushed apart if there are hard cores; where those would crystallise, every
    other chain starts on a lattice.
    """
    window, cores = system.window, system.model._cores
    n = round(system.expected if system.counts is not None else index % 2 * 1.2 * system.expected)
    kinds = _kinds(system, n, stream)
    if not cores.any():
        return window._uniform(n, stream.state()), kinds
    if system.counts is None:
        points = window._uniform(n, stream.state())
        first, second, distance = all_pairs(
            points, packing.local_box(window), 1.01 * cores.max() ** 2
        )
        keep = np.ones(n, bool)
        keep[np.maximum(first, second)[distance < 1.001 * cores[kinds[first], kinds[second]]]] = (
            False
        )
        return points[keep], kinds[keep]
    if index % 2 and n and system.packing_fraction > FREEZING[window.dimension]:
        sites = packing.on_lattice(system, n, stream)
        if sites is not None:
            return sites, kinds
    return packing.packed(system, kinds, stream), kinds


def clumped(system: System, stream: Stream) -> Start:
    """Return a fixed number of points, all close to one another."""
    window, n = system.window, round(system.expected)
    radius = min(r for r, _ in system.model._steps() if r > 0)
    side = min(0.99 * radius / math.sqrt(window.dimension), min(window.lengths))
    candidates = window._uniform(64, stream.state())
    centre = candidates[np.argmax(window.boundary_distance(candidates + window.low))]
    points = centre + side * (stream.generator().random((n, window.dimension)) - 0.5)
    points[~window.contains(points + window.low)] = centre
    return np.clip(points, 0, window.lengths), _kinds(system, n, stream.child(0))


def from_pattern(system: System, pattern: Pattern) -> Start:
    """Return a user's pattern as a start, if the system gives it a positive density."""
    window = system.window
    if pattern.window.dimension != window.dimension or not window.contains(pattern.points).all():
        raise ValueError(f"the start has points outside the window {window}")
    points, kinds = window._to_local(pattern.points), system.kinds_of(pattern)
    if system.counts is not None:
        found = (
            (len(points),)
            if system.retype
            else tuple(np.bincount(kinds, minlength=system.kinds).tolist())
        )
        if found != system.counts:
            raise ValueError(
                f"the start has {' + '.join(map(str, found))} points, but n = "
                f"{' + '.join(map(str, system.counts))}"
            )
    forbidden = system.theta == FORBIDDEN
    if (
        forbidden.any()
        and configuration(system, system.target, points, kinds).totals[:-1][forbidden].any()
    ):
        raise ValueError(f"the start has points closer together than {system.model} allows")
    return points, kinds


def given(system: System, start: Pattern | Sequence[Pattern], chains: int) -> list[Start]:
    """Return a start for each chain from one pattern, or from one pattern each."""
    if not isinstance(start, list | tuple):
        return [from_pattern(system, check_pattern(start))] * chains
    if len(start) != chains:
        raise ValueError(f"start must be one pattern, or one for each of the {chains} chains")
    return [from_pattern(system, check_pattern(pattern)) for pattern in start]
