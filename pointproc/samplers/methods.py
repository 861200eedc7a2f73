"""Which sampler is valid for a system, and which suits it. Only the parameters decide."""

import math

from mcmc import checks
from pointproc.models import crowding
from pointproc.models.hard_core import WATCHED, HardCore
from pointproc.models.system import System
from pointproc.samplers import exact

CHAIN_METHODS = ("auto", "gibbs", "gibbs-sweep", "birth-death", "metropolis", "event-chain")

_CROWDED = 3.0  # insertion cost above which most uniform proposals are wasted
_QUICK_DEPTH = 150  # sweeps; a chain with its checks costs about as much


def is_uniform(system: System) -> bool:
    """Tell whether a fixed number of points are independent and uniform."""
    plain = not ((system.interacts and system.expected > 1) or system.model.trend)
    return plain and system.counts is not None and system.kinds == 1


def _objection(system: System, method: str) -> str | None:
    fixed = system.counts is not None
    if method in ("gibbs", "gibbs-sweep", "event-chain") and not fixed:
        return 'it keeps the number of points fixed: give n, or use "birth-death"'
    if method == "birth-death" and fixed:
        return 'it changes the number of points: leave out n, or use "gibbs" or "metropolis"'
    if method in ("gibbs", "gibbs-sweep") and system.attracts:
        return 'its rejection step needs c <= 1: use "metropolis"'
    if method == "event-chain":
        if not isinstance(system.model, HardCore) or system.model.trend or not system.model.R:
            return 'it moves hard cores, with no trend: use "metropolis"'
        if not system.window.periodic:
            return 'it needs a periodic box: use "metropolis"'
        if min(system.window.lengths) < 2 * WATCHED * system.model.R or not system.expected:
            return 'it needs some points, and sides of at least 3 R: use "metropolis"'
    if method == "exact" and not is_uniform(system):
        if fixed:
            return 'it needs a random number of points: leave out n and give beta, or use "auto"'
        if system.attracts or not system.model._is_pairwise:
            return 'it needs pairs that repel, with c <= 1: use "birth-death" or "auto"'
    return None


def _chain_for(system: System) -> str:
    density = system.expected / system.window.volume
    crowded = crowding.insertion_cost(density, system.model._steps(), system.window) > _CROWDED
    if system.counts is None:
        return "metropolis" if crowded else "birth-death"
    if crowded and not _objection(system, "event-chain"):
        return "event-chain"
    return "metropolis" if crowded or system.attracts or system.model.trend else "gibbs-sweep"


def exact_depth(system: System) -> float:
    """Return about how many sweeps an exact sample takes; infinite if there is none to be had."""
    if _objection(system, "exact"):
        return math.inf
    return 0.0 if is_uniform(system) else exact.likely_depth(system, exact.offer_rate(system))


def choose(system: System, method: str, *, may_be_exact: bool = False) -> str:
    """Return the method to use, or raise ValueError if the one asked for is not valid."""
    if method == "exact" and not may_be_exact:
        raise ValueError('method="exact" makes independent patterns and no chain: use simulate()')
    checks.one_of("method", method, CHAIN_METHODS + ("exact",) * may_be_exact)
    if method == "auto":
        quick = may_be_exact and exact_depth(system) <= _QUICK_DEPTH
        return "exact" if quick else _chain_for(system)
    if objection := _objection(system, method):
        raise ValueError(f'method="{method}" cannot simulate {system.model} here, as {objection}')
    return method
