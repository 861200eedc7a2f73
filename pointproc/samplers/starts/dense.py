"""A start in the dense state of an attracting model."""

import math

import numpy as np

from mcmc.rng import Stream
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers.starts.choice import Start, deepest, types_for
from pointproc.samplers.state import configuration

_PATCH = 120  # points, on which a spacing is tried
_MOST_RANDOM = 2000  # points in the start, if their number is random
_MOST_SITES = 10**6


def attraction(process: Process, totals: Floats) -> Floats:
    """Return what the interaction adds to the log density, from statistics on the last axis."""
    theta, first = process.theta, process.first_interaction
    return totals[..., first:-1] @ np.where(theta == FORBIDDEN, 0.0, theta)[first:]


def _patch(process: Process, centre: Floats, spacing: float, n: int) -> Floats:
    """Return up to n sites around a centre, on a hexagonal or a face-centred cubic lattice."""
    window, d = process.window, process.window.dimension
    steps = spacing * np.array((0.5, math.sqrt(0.75)) if d == 2 else (math.sqrt(0.5),) * 3)
    reach, top = spacing * n ** (1 / d), np.subtract(window.lengths, spacing * window.periodic)
    while True:
        counts = np.minimum(reach, window.lengths) // steps
        index = np.stack(np.meshgrid(*(np.arange(-k, k + 1) for k in counts)), -1).reshape(-1, d)
        sites = centre + index[index.sum(axis=1) % 2 == 0] * steps
        sites = sites[process.covers(sites) & (sites <= top).all(axis=1)]
        if len(sites) >= n or reach > max(window.lengths) or len(index) > _MOST_SITES:
            return sites[np.argsort(((sites - centre) ** 2).sum(axis=1), kind="stable")[:n]]
        reach *= 2


def _spacings(process: Process) -> list[float]:
    reach, least = min(process.search_radius, process.practical_range), 1.02 * process.cores.max()
    closest = max(process.steps, key=lambda step: step[1])[0]
    return sorted({max(s, least) for s in (0.95 * closest, *(reach / k for k in (1.1, 2.1, 4, 8)))})


def dense_start(process: Process, stream: Stream) -> Start | None:
    """Return a patch of closely packed points, if their attraction might hold them together."""
    fixed, d = process.counts is not None, process.window.dimension
    n = round(process.expected) if fixed else _MOST_RANDOM
    activity = n / process.volume if fixed else process.peak_activity
    centre, types = deepest(process, stream), types_for(process, n, stream.child(0))
    types = stream.child(1).generator().permutation(types)
    best, gain = 0.0, 0.0
    for spacing in _spacings(process):
        if (points := _patch(process, centre, spacing, min(n, _PATCH))).size:
            x = configuration(process, process.target, points, types[: len(points)])
            # The log odds that a site is filled. A point takes part in each pair's term.
            odds = 2 * attraction(process, x.totals) / len(points) + math.log(activity * spacing**d)
            if odds > gain and activity * spacing**d < 1:
                best, gain = spacing, float(odds)
    if not best:
        return None
    points = _patch(process, centre, best, n if fixed else min(4 * round(process.expected) + 64, n))
    return None if fixed and len(points) < n else (points, types[: len(points)])
