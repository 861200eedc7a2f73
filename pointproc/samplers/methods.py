"""Which sampler is valid for a process, and which suits it. Only the parameters decide."""

import math

from mcmc import checks
from pointproc.models import crowding
from pointproc.models.process import Process
from pointproc.printing import option
from pointproc.samplers import exact
from pointproc.samplers.moves.event_chain import SEARCH

CHAIN_METHODS = ("auto", "gibbs", "gibbs-sweep", "birth-death", "metropolis", "event-chain")

_CROWDED = 3.0  # insertion cost above which most uniform proposals are wasted
_QUICK_DEPTH = 150  # sweeps; a chain with its checks costs about as much


def is_uniform(process: Process) -> bool:
    """Tell whether a fixed number of points are independent and uniform."""
    plain = not (
        (process.interacts and process.expected > 1) or process.given.trend or process.zone
    )
    return plain and process.counts is not None and process.code_count == 1


def _objection(process: Process, method: str) -> str | None:
    fixed = process.counts is not None
    if method in ("gibbs", "gibbs-sweep", "event-chain") and not fixed:
        return 'it keeps the number of points fixed: give n (-n), or use "birth-death"'
    if method == "birth-death" and fixed:
        return 'it changes the number of points: leave out n (-n), or use "gibbs" or "metropolis"'
    if method in ("gibbs", "gibbs-sweep") and process.log_bound == math.inf:
        return (
            'its rejection step needs a bound on the attraction, such as c <= 1: use "metropolis"'
        )
    if method == "event-chain":
        core = process.given.hard_core
        if not process.is_hard_core or process.search_radius < min(
            SEARCH * core, *process.window.lengths
        ):
            return 'it moves hard cores, with no trend: use "metropolis"'
        if not process.window.periodic:
            return 'it needs a periodic box: use "metropolis"'
        if min(process.window.lengths) < 2 * SEARCH * core or not process.expected:
            return 'it needs some points, and sides of at least 3 R: use "metropolis"'
    if method == "exact" and not is_uniform(process):
        if process.zone:
            return 'it cannot hold points fixed: use "auto"'
        if fixed:
            return (
                'it needs a random number of points: leave out n (-n) and give beta, or use "auto"'
            )
        if process.attracts or not process.given.pairwise:
            return 'it needs pairs that only repel, as with c <= 1: use "birth-death" or "auto"'
    return None


def _chain_for(process: Process) -> str:
    density = process.expected / process.volume
    crowded = crowding.insertion_cost(density, process.steps, process.window) > _CROWDED
    if process.counts is None:
        return "metropolis" if crowded else "birth-death"
    if crowded and not _objection(process, "event-chain"):
        return "event-chain"
    return "metropolis" if crowded or process.attracts or process.given.trend else "gibbs-sweep"


def exact_depth(process: Process) -> float:
    """Return about how many sweeps an exact sample takes; infinite if there is none to be had."""
    if _objection(process, "exact"):
        return math.inf
    return 0.0 if is_uniform(process) else exact.likely_depth(process, exact.proposal_rate(process))


def choose(process: Process, method: str, *, may_be_exact: bool = False) -> str:
    """Return the method to use, or raise ValueError if the one asked for is not valid."""
    if process.locations is not None:
        own = "relabel" if process.retype else "swap"
        checks.one_of("with fixed locations, method", method, ("auto", own))
        return own
    if method == "exact" and not may_be_exact:
        raise ValueError('method="exact" makes independent patterns and no chain: use simulate()')
    checks.one_of("method", method, CHAIN_METHODS + ("exact",) * may_be_exact)
    if method == "auto":
        quick = may_be_exact and exact_depth(process) <= _QUICK_DEPTH
        return "exact" if quick else _chain_for(process)
    if objection := _objection(process, method):
        raise ValueError(
            f"{option('method', method)} cannot simulate {process.model} here, as {objection}"
        )
    return method
