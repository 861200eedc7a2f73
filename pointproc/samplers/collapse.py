"""Finding out whether attracting points would stay in a clump.

With c > 1 a scattered pattern and one clump can both be stable for longer than any run. Chains
that start scattered then agree with each other, though they may miss most of the probability.
"""

import math

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.window import Floats, ball_volume
from pointproc.models.system import System
from pointproc.samplers import starts
from pointproc.samplers.chain import PointChain

_LARGEST_PROBE = 3000  # an update of a clump costs time in proportion to its size
_SLOW_CLUMP = 20  # points; a larger clump drifts too slowly to explore the window
_ROWS = 32
_FROZEN = "the pattern has collapsed into one clump, and each chain's stays where it formed"

REMEDY = "No run is long enough to settle this: lower c, or use the Geyer model for clustering"


def _columns(system: System) -> list[int]:
    return [j for j, term in enumerate(system.terms) if term.limited and system.theta[j] > 0]


def _log_odds_of_staying(system: System) -> float:
    """Return the log odds that a point stays in a clump of all the others, at most."""
    window = system.window
    ball = min(
        ball_volume(min(system.model._reach, math.hypot(*window.lengths)), window.dimension),
        window.volume,
    )
    strongest = max(system.theta[j] for j in _columns(system))
    return (system.expected - 1) * strongest + math.log(max(ball / window.volume, 1e-300))


def may_collapse(system: System) -> bool:
    """Tell whether a clump could hold together."""
    return bool(_columns(system)) and system.expected > 2 and _log_odds_of_staying(system) > -2


def clump_problem(runner: Runner, system: System, scattered: Floats, stream: Stream) -> str | None:
    """Run a chain from a clump, and say so if it does not come down to the scattered draws."""
    if not may_collapse(system) or system.model._cores.any():
        return None
    columns, n = _columns(system), round(system.expected)
    pairs = scattered[:, :, columns].sum(axis=2)
    if n > _LARGEST_PROBE:
        if _log_odds_of_staying(system) < 2:
            return None
        return f"a clump of all {n:,} points would not come apart, so no chain can mix"
    probe = PointChain(
        system, "metropolis", *starts.clumped(system, stream), stream.child(1).state()
    )
    hopeless = _log_odds_of_staying(system) > 20
    for doubling in range(1 if hopeless else 6):
        draws = runner.advance([probe], _ROWS, n << doubling, "checking a clump").draws
        found = draws[0][:, columns].sum(axis=1)
        if found.min() <= pairs.mean(axis=1).min() + 2 * pairs.std(axis=1).min():
            return _FROZEN if hopeless and n >= _SLOW_CLUMP else None
    return (
        f"the pattern can collapse into a clump: a chain from a clumped start keeps about "
        f"{found.mean():,.0f} close pairs, and chains from scattered starts {pairs.mean():,.0f}"
    )
