"""Finding out whether attracting points would stay in a clump.

A scattered pattern and a dense one can both be stable for longer than any run. Chains that start
scattered then agree with each other, though they may miss most of the probability. So one more
chain starts dense: as one clump if nothing bounds the attraction, and else as a patch of a lattice.
"""

import math

import numpy as np

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.process import Process
from pointproc.samplers.chain import PointChain
from pointproc.samplers.starts import choice as starts
from pointproc.samplers.starts.dense import attraction, dense_start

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


def _log_odds_of_staying(process: Process) -> float:
    """Return the log odds that a point stays in a clump of all the others, at most."""
    window = process.window
    radius = min(process.search_radius, math.hypot(*window.lengths))
    ball = min(ball_volume(radius, window.dimension), process.volume)
    return _gain(process) + math.log(max(ball / process.volume, 1e-300))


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


def clump_problem(
    runner: Runner, process: Process, method: str, scattered: Floats, stream: Stream
) -> str | None:
    """Run a chain from a clump, and say so if it does not come down to the scattered draws."""
    if process.locations is not None:  # every other chain began with its types apart
        return None
    if not may_collapse(process) or process.cores.any():
        return _dense_problem(process, method, scattered, stream)
    columns, n = _columns(process), round(process.expected)
    signs = np.sign(process.theta[columns])
    pairs = scattered[:, :, columns] @ signs
    if n > _LARGEST_PROBE:
        if _log_odds_of_staying(process) < 2:
            return None
        return f"a clump of all {n:,} points would not come apart, so no chain can mix"
    probe = PointChain(
        process, "metropolis", *starts.clumped(process, stream), stream.child(1).state()
    )
    hopeless = _log_odds_of_staying(process) > 20
    for doubling in range(1 if hopeless else 6):
        draws = runner.advance([probe], _ROWS, n << doubling, "checking a clump").draws
        found = draws[0][:, columns] @ signs
        if found.min() <= pairs.mean(axis=1).min() + 2 * pairs.std(axis=1).min():
            return _FROZEN if hopeless and n >= _SLOW_CLUMP else None
    name = process.terms[columns[0]].name if len(columns) == 1 else "its attracting pairs"
    return (
        f"the pattern can collapse into a clump: a chain from a clumped start keeps {name} at "
        f"about {found.mean():,.0f}, and chains from scattered starts at {pairs.mean():,.0f}"
    )
