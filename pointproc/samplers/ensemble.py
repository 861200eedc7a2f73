"""Setting up the chains for a system."""

from collections.abc import Sequence

import numpy as np

from mcmc.rng import Stream
from pointproc.geometry.window import Floats
from pointproc.models.system import System
from pointproc.samplers import collapse, starts
from pointproc.samplers.chain import PatternChain, PointChain


def make_chain(
    system: System, method: str, index: int, stream: Stream, start: starts.Start | None = None
) -> PatternChain:
    """Return chain number `index`, from its dispersed start unless one is given."""
    points, kinds = start or starts.dispersed(system, index, stream.child(0))
    return PointChain(system, method, points, kinds, stream.child(1).state())


def make_chains(
    system: System, method: str, stream: Stream, given: Sequence[starts.Start | None]
) -> list[PatternChain]:
    """Return one chain for each entry of `given`."""
    return [make_chain(system, method, i, stream.child(i), start) for i, start in enumerate(given)]


def burn_in_budget(system: System) -> int:
    """Return the most updates that a chain may spend on an automatic burn-in."""
    if collapse.may_collapse(system):  # updates in a clump are slow
        return int(max(5e8 / (system.expected + 200), 50 * system.sweep))
    return max(10**7, 300 * system.sweep)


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
