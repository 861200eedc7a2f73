"""Finding out whether attracting points would stay in a clump.

A scattered pattern and a dense one can both be stable for longer than any run. Chains that start
scattered then agree with each other, though they may miss most of the probability. So one more
chain starts dense: as one clump if nothing bounds the attraction, and else as a patch of a lattice.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.labelling import pair_terms
from pointproc.models.process import Process
from pointproc.samplers.chain import PointChain
from pointproc.samplers.starts import choice as starts
from pointproc.samplers.starts.dense import attraction, dense_start
from pointproc.samplers.state import configuration

_LARGEST_PROBE = 3000  # an update of a clump costs time in proportion to its size
_LARGEST_DENSE = 10**5
_SLOW_CLUMP = 20  # points; a larger clump drifts too slowly to explore the window
_ROWS = 32
_FROZEN = "the pattern has collapsed into one clump, and each chain's stays where it formed"

REMEDY = "No run is long enough to decide this: lower the attraction, or use the Geyer model"


def _columns(process: Process) -> list[int]:
    return np.flatnonzero(process.beyond_limits).tolist()


def _gain(process: Process) -> float:
    """Return the most that a clump of all the other points adds to a point's log intensity."""
    others = round(process.expected) - 1
    gain = max(
        abs(process.theta[j]) * math.comb(others, max(process.terms[j].counts - 1, 1))
        for j in _columns(process)
    )
    # Repulsion at short range splits a clump in two, and then takes back part of the gain.
    innermost = math.log(max(process.steps[0][1], 1e-300)) if process.type_count == 1 else 0.0
    return gain + others * min(innermost, 0.0)


def _log_odds_of_staying(process: Process, gain: float | None = None) -> float:
    """Return the most that a point's log odds of staying in a clump can be, by default of all."""
    window = process.window
    radius = min(process.search_radius, math.hypot(*window.lengths))
    ball = min(ball_volume(radius, window.dimension), process.volume)
    gain = _gain(process) if gain is None else gain
    return gain + math.log(max(ball / process.volume, 1e-300))


def may_collapse(process: Process) -> bool:
    """Tell whether a clump could hold together."""
    return bool(_columns(process)) and process.expected > 2 and _log_odds_of_staying(process) > -2


def would_collapse(process: Process) -> bool:
    """Tell whether a clump would hold together so firmly that no chains could mix."""
    large = process.expected >= _SLOW_CLUMP and not process.cores.any()
    return large and may_collapse(process) and _log_odds_of_staying(process) > 2


def _dense_problem(process: Process, method: str, scattered: Floats, stream: Stream) -> str | None:
    """Do the same for attraction that a hard core or a saturation keeps finite."""
    if not process.attracts or not 2 < process.expected <= _LARGEST_DENSE:
        return None
    if (start := dense_start(process, stream)) is None:
        return None
    usual, n = attraction(process, scattered), len(start[0])
    level = usual.mean(axis=1).max() + 2 * usual.std(axis=1).max()
    probe = PointChain(process, method, *start, stream.child(2).state())
    with Runner(stream) as runner:  # it is short, and no step of a checkpoint
        for doubling in range(9 if n <= _LARGEST_PROBE else 5):
            draws = runner.advance([probe], 4, n << doubling, "").draws[0]
            if attraction(process, draws).min() <= level:
                return None
            if draws[-1, : process.type_count].sum() > 2 * n:
                break
    return (
        "the pattern has two states, scattered and dense, and a chain stays in the one where it "
        "starts"
    )


class _Clump(NamedTuple):
    """Points that attract each other, with no hard core to keep them apart."""

    types: NDArray[np.intp] | None  # None for all the points
    size: int
    columns: list[int]  # of the statistics that grow in it
    gain: float


def _clumps(process: Process) -> Iterator[_Clump]:
    """Yield each group of types that could clump. Other types would only break it up."""
    places, cores = pair_terms(process.given), process.cores
    if places is None or process.counts is None or process.retype:
        if not cores.any():
            yield _Clump(None, round(process.expected), _columns(process), _gain(process))
        return
    from scipy.sparse.csgraph import connected_components

    counts = np.array(process.counts)
    free = (cores.diagonal() == 0) & (counts > 0)
    linked = process.beyond_limits[places] & (cores == 0) & np.outer(free, free)
    logs = np.where(linked, process.theta[places], 0.0)
    gains, (count, groups) = logs @ counts - logs.diagonal(), connected_components(linked)
    for types in (np.flatnonzero(groups == k) for k in range(count)):
        if columns := np.unique(places[types][linked[types]]).tolist():
            yield _Clump(types, int(counts[types].sum()), columns, float(gains[types].max()))


def _staying_problem(
    runner: Runner, process: Process, clump: _Clump, scattered: Floats, stream: Stream
) -> str | None:
    """Run a chain from a clump, and say so if it does not come down to the scattered draws."""
    columns, odds = clump.columns, _log_odds_of_staying(process, clump.gain)
    if odds <= -2 or (clump.size > _LARGEST_PROBE and odds < 2):
        return None
    if clump.size > _LARGEST_PROBE:
        return f"a clump of {clump.size:,} points would not come apart, so no chain can mix"
    signs, (points, types) = np.sign(process.theta[columns]), starts.clumped(process, stream)
    label = "checking a clump"
    if clump.types is not None:  # a checkpoint must not serve the draws from a clump of other types
        label += f" with {', '.join(process.terms[j].name for j in columns)}"
        others = ~np.isin(types, clump.types)
        points[others] = process.uniform(int(others.sum()), stream.child(2).state())
    probe = PointChain(process, "metropolis", points, types, stream.child(1).state())
    pairs, hopeless = scattered[:, :, columns] @ signs, odds > 20
    for doubling in range(1 if hopeless else 6):
        draws = runner.advance([probe], _ROWS, len(points) << doubling, label).draws
        found = draws[0][:, columns] @ signs
        if found.min() <= pairs.mean(axis=1).min() + 2 * pairs.std(axis=1).min():
            frozen = hopeless and clump.size >= _SLOW_CLUMP
            if frozen and clump.types is not None:  # repulsion within it may have broken it up
                first = configuration(process, process.target, points, types).totals[columns]
                frozen = found.min() >= first @ signs / 8
            return _FROZEN if frozen else None
    name = process.terms[columns[0]].name if len(columns) == 1 else "its attracting pairs"
    return (
        f"the pattern can collapse into a clump: a chain from a clumped start keeps {name} at "
        f"about {found.mean():,.0f}, and chains from scattered starts at {pairs.mean():,.0f}"
    )


def clump_problem(
    runner: Runner, process: Process, method: str, scattered: Floats, stream: Stream
) -> str | None:
    """Say so if there is a dense state that the `scattered` draws miss, or cannot leave."""
    if process.locations is not None:  # every other chain began with its types apart
        return None
    if may_collapse(process):
        for k, clump in enumerate(_clumps(process)):
            own = stream if clump.types is None else stream.child(3, k)
            if problem := _staying_problem(runner, process, clump, scattered, own):
                return problem
        if not process.cores.any():
            return None
    return _dense_problem(process, method, scattered, stream)
