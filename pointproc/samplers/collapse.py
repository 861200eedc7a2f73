"""Finding out whether attracting points would stay in a clump.

With c > 1 a scattered pattern and one clump can both be stable for longer than any run. Chains
that start scattered then agree with each other, though they may miss most of the probability.
"""

import math

import numpy as np

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.process import Process
from pointproc.samplers.chain import PointChain
from pointproc.samplers.starts import choice as starts

_LARGEST_PROBE = 3000  # an update of a clump costs time in proportion to its size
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
    ball = min(ball_volume(radius, window.dimension), window.volume)
    return _gain(process) + math.log(max(ball / window.volume, 1e-300))


def may_collapse(process: Process) -> bool:
    """Tell whether a clump could hold together."""
    return bool(_columns(process)) and process.expected > 2 and _log_odds_of_staying(process) > -2


def clump_problem(
    runner: Runner, process: Process, scattered: Floats, stream: Stream
) -> str | None:
    """Run a chain from a clump, and say so if it does not come down to the scattered draws."""
    if not may_collapse(process) or process.cores.any():
        return None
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
