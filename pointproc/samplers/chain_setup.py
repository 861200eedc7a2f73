"""Setting up the chains for a process."""

import math
from collections.abc import Sequence

from mcmc.rng import Stream
from pointproc.models.process import Process
from pointproc.samplers import collapse
from pointproc.samplers.chain import PatternChain, PointChain
from pointproc.samplers.starts import choice as starts
from pointproc.samplers.tiles import chain as tiled_chain


def make_chain(
    process: Process,
    method: str,
    index: int,
    stream: Stream,
    start: starts.Start | None = None,
    thin: int | None = None,
) -> PatternChain:
    """Return chain number `index`, from its dispersed start unless one is given."""
    points, types = start or starts.dispersed(process, index, stream.child(0))
    tiled = tiled_chain.suits(process, method) and (thin is None or 4 * thin >= process.sweep)
    make = tiled_chain.TiledChain if tiled else PointChain
    return make(process, method, points, types, stream.child(1).state())


def make_chains(
    process: Process,
    method: str,
    stream: Stream,
    given: Sequence[starts.Start | None],
    thin: int | None = None,
) -> list[PatternChain]:
    """Return one chain for each entry of `given`."""
    return [make_chain(process, method, i, stream.child(i), x, thin) for i, x in enumerate(given)]


def update_cost(process: Process, method: str) -> float:
    """Return about how many plain updates one of this process's is worth.

    Budgets count updates and not seconds, so that a seed decides the result on any machine.
    """
    window = process.window
    width = 4 * 1.0002 * process.search_radius
    searched = math.prod(min(width, side) for side in window.lengths) / process.volume
    share = 1.0 if collapse.may_collapse(process) else min(searched, 1.0)
    cost = max(share * process.expected / 40, 1.0)
    return cost * (6 if method == "event-chain" or not process.given.pairwise else 1)


def burn_in_budget(process: Process, method: str) -> int:
    """Return the most updates that a chain may spend on an automatic burn-in."""
    cost = update_cost(process, method)
    return int(max(1e7 / cost, max(600 / cost, 110) * process.sweep))
