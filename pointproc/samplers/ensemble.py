"""Setting up the chains for a system."""

import math
from collections.abc import Sequence

import numpy as np

from mcmc.rng import Stream
from pointproc.geometry.window import Floats
from pointproc.models.system import System
from pointproc.samplers import collapse, starts, tiled_chain
from pointproc.samplers.chain import PatternChain, PointChain


def make_chain(
    system: System,
    method: str,
    index: int,
    stream: Stream,
    start: starts.Start | None = None,
    thin: int | None = None,
) -> PatternChain:
    """Return chain number `index`, from its dispersed start unless one is given."""
    points, kinds = start or starts.dispersed(system, index, stream.child(0))
    tiled = tiled_chain.suits(system, method) and (thin is None or 4 * thin >= system.sweep)
    kind = tiled_chain.TiledChain if tiled else PointChain
    return kind(system, method, points, kinds, stream.child(1).state())


def make_chains(
    system: System,
    method: str,
    stream: Stream,
    given: Sequence[starts.Start | None],
    thin: int | None = None,
) -> list[PatternChain]:
    """Return one chain for each entry of `given`."""
    return [make_chain(system, method, i, stream.child(i), x, thin) for i, x in enumerate(given)]


def update_cost(system: System, method: str) -> float:
    """Return about how many plain updates one of this system's is worth.

    Budgets count updates and not seconds, so that a seed decides the result on any machine.
    """
    window = system.window
    searched = math.prod(min(4 * system.reach, side) for side in window.lengths) / window.volume
    share = 1.0 if collapse.may_collapse(system) else min(searched, 1.0)
    cost = max(share * system.expected / 40, 1.0)
    return cost * (6 if method == "event-chain" or not system.model._is_pairwise else 1)


def burn_in_budget(system: System, method: str) -> int:
    """Return the most updates that a chain may spend on an automatic burn-in."""
    cost = update_cost(system, method)
    return int(max(1e7 / cost, max(600 / cost, 110) * system.sweep))


def watched(system: System, draws: Floats) -> dict[str, Floats]:
    """Name the statistics in (chain, draw, column) draws."""
    return {term.statistic: draws[:, :, j] for j, term in enumerate(system.terms)}


def recorded(system: System, draws: Floats) -> dict[str, Floats]:
    """Return what a run reports: the statistics, with totals over types, and counts as integers."""
    series = watched(system, draws)
    pairs = [j for j, term in enumerate(system.terms) if term.counts_pairs]
    totals = {
        "t": series["t"] if "t" in series else draws[:, :, pairs].sum(axis=2),
        "n": draws[:, :, : system.kinds].sum(axis=2),
    }
    real = {term.statistic for term in system.terms if not term.logged} | {"s"}
    named = {**totals, **series}
    named.pop("overlaps", None)
    return {k: v if k in real else np.rint(v).astype(np.int64) for k, v in named.items()}
