"""Where chains begin: far apart, so that their agreement means something."""

import math
from collections.abc import Sequence

import numpy as np

from mcmc.rng import Stream
from pointproc.geometry.box import Box
from pointproc.geometry.counting.pairs import all_pairs
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Types
from pointproc.models.labelling import codes_of
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers.starts import packing
from pointproc.samplers.state import configuration

Start = tuple[Floats, Types]

#: Packing fractions at which hard discs and balls begin to order.
FREEZING = {2: 0.70, 3: 0.494}


def types_for(process: Process, n: int, stream: Stream) -> Types:
    """Return types for a start: the fixed numbers of each, or else random ones."""
    if process.marks is not None:  # each mark once, if there are as many points
        even = ((np.arange(n) + 0.5) * (len(process.marks) / max(n, 1))).astype(np.int32)
        return stream.generator().permutation(even)
    if process.type_count == 1:
        return np.zeros(n, np.int32)
    if not process.retype:
        return np.repeat(np.arange(process.type_count, dtype=np.int32), process.counts or 0)
    return stream.generator().integers(process.type_count, size=n).astype(np.int32)


def _labelled(process: Process, points: Floats, apart: bool, stream: Stream) -> Start:
    """Return fixed locations with their types mixed at random, or else in strips."""
    types = types_for(process, len(points), stream)
    if not apart:
        return points, stream.child(0).generator().permutation(types)
    types[np.argsort(points[:, 0])] = np.sort(types)
    return points, types


def dispersed(process: Process, index: int, stream: Stream) -> Start:
    """Return the start of chain number `index`.

    A random number of points starts from none or from many in turn. A fixed number starts
    uniform, or pushed apart if there are hard cores; where those would crystallise, every
    other chain starts on a lattice.
    """
    if process.locations is not None:
        return _labelled(process, process.locations, bool(index % 2), stream)
    window, cores = process.window, process.cores
    n = round(
        process.expected if process.counts is not None else index % 2 * 1.2 * process.expected
    )
    types = types_for(process, n, stream)
    if not cores.any() and isinstance(window, Box) and not process.zone:  # with nothing to compile
        return stream.child(0).generator().random((n, window.dimension)) * window.lengths, types
    if not cores.any():
        return process.uniform(n, stream.state()), types
    if process.counts is None:
        points = process.uniform(n, stream.state())
        first, second, distance = all_pairs(
            points, packing.local_box(window), 1.01 * cores.max() ** 2
        )
        keep = np.ones(n, bool)
        own = process.types_from(types)
        keep[np.maximum(first, second)[distance < 1.001 * cores[own[first], own[second]]]] = False
        return points[keep], types[keep]
    if process.held:  # which packing knows nothing of
        assert process.example is not None
        return process.example
    if index % 2 and n and process.packing_fraction > FREEZING[window.dimension]:
        sites = packing.on_lattice(process, n, stream)
        if sites is not None:
            return sites, types
    return packing.packed(process, process.types_from(types), stream), types


def deepest(process: Process, stream: Stream) -> Floats:
    """Return a location that lies far inside the window."""
    candidates, window = process.uniform(64, stream.state()), process.window
    return candidates[np.argmax(window.boundary_distance(candidates + window.low))]


def clumped(process: Process, stream: Stream) -> Start:
    """Return a fixed number of points, all close to one another."""
    window, n = process.window, round(process.expected)
    radius = min(r for r, _ in process.steps if r > 0)
    side = min(0.99 * radius / math.sqrt(window.dimension), min(window.lengths))
    centre = deepest(process, stream)
    points = centre + side * (stream.generator().random((n, window.dimension)) - 0.5)
    points[~process.covers(points)] = centre
    return np.clip(points, 0, window.lengths), types_for(process, n, stream.child(0))


def from_pattern(process: Process, pattern: Pattern) -> Start:
    """Return a user's pattern as a start, if the process gives it a positive density."""
    window = process.window
    if pattern.window.dimension != window.dimension or not window.contains(pattern.points).all():
        raise ValueError(f"the start has points outside the window {window}")
    points, types = window._to_local(pattern.points), codes_of(pattern, process.given)
    if process.counts is not None:
        found = (len(points),) if process.retype else tuple(process.count_types(types).tolist())
        if found != process.counts:
            raise ValueError(
                f"the start has {' + '.join(map(str, found))} points, but n = "
                f"{' + '.join(map(str, process.counts))}"
            )
    forbidden = process.theta == FORBIDDEN
    if (
        forbidden.any()
        and configuration(process, process.target, points, types).totals[:-1][forbidden].any()
    ):
        raise ValueError(f"the start has points closer together than {process.model} allows")
    return points, types


def given(process: Process, start: Pattern | Sequence[Pattern], chains: int) -> list[Start]:
    """Return a start for each chain from one pattern, or from one pattern each."""
    if not isinstance(start, list | tuple):
        return [from_pattern(process, check_pattern(start))] * chains
    if len(start) != chains:
        raise ValueError(f"start must be one pattern, or one for each of the {chains} chains")
    return [from_pattern(process, check_pattern(pattern)) for pattern in start]
