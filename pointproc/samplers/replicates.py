"""Independent patterns from a system: exact ones, or the ends of chains that have settled."""

import functools
import math
from typing import Any, Protocol

import numpy as np

from mcmc.burn_in import settle
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.models.system import System
from pointproc.samplers import collapse, ensemble, methods
from pointproc.samplers.chain import PatternChain
from pointproc.samplers.exact import ExactSampler

_LARGE = 10**5  # points, above which two pilot chains do instead of four
_CROWD = 5 * 10**6  # and above which one does, judged by its halves
_EXTRA_TIMES = 5


class Maker(Protocol):
    """Makes one pattern, as "points" from the low corner and "kinds", from a stream."""

    def __call__(self, stream: Stream) -> Arrays: ...


class _Uniform:
    def __init__(self, system: System) -> None:
        self._window, self._n = system.window, round(system.expected)

    def __call__(self, stream: Stream) -> Arrays:
        points = self._window._uniform(self._n, stream.state())
        return {"points": points, "kinds": np.zeros(self._n, np.uint8)}


class _Exact:
    def __init__(self, system: System, budget: int | None) -> None:
        self._sampler = ExactSampler(system, budget)

    def __call__(self, stream: Stream) -> Arrays:
        points, kinds, _ = self._sampler.draw(stream.state())
        return {"points": points, "kinds": kinds}


class _FreshChain:
    def __init__(self, system: System, method: str, updates: int) -> None:
        self._system, self._method, self._updates = system.portable(), method, updates
        self._pace = 0.0

    def __call__(self, stream: Stream) -> Arrays:
        chain = ensemble.make_chain(self._system, self._method, 0, stream)
        chain.pace = self._pace
        Runner(stream).advance([chain], 1, self._updates, "")
        self._pace = chain.pace
        return dict(zip(("points", "kinds"), chain.points(), strict=True))


def exact_maker(system: System, budget: int | None = None) -> Maker:
    """Return a maker of exact patterns."""
    return _Uniform(system) if methods.is_uniform(system) else _Exact(system, budget)


class Pilot:
    """Chains that have found out how long a burn-in the system needs."""

    def __init__(
        self, runner: Runner, system: System, method: str, stream: Stream, budget: int | None = None
    ) -> None:
        count = 4 if system.expected < _LARGE else 2 if system.expected < _CROWD else 1
        chains = ensemble.make_chains(system, method, stream.child(0), [None] * count)
        watch = functools.partial(ensemble.watched, system)
        budget = budget or ensemble.burn_in_budget(system, method)
        settled = settle(runner, chains, system.sweep, budget, watch)
        clump = collapse.clump_problem(runner, system, settled.draws, stream.child(1))
        self.problem = clump or settled.problem
        self.remedy = (
            collapse.REMEDY if clump else "Raise budget, or look at the traces of sample()"
        )
        self.updates = settled.updates
        self._extra = math.ceil(min(_EXTRA_TIMES * settled.time, settled.updates)) + 1
        self._chain: PatternChain = chains[0]
        self.maker: Maker = _FreshChain(system, method, settled.updates)

    def one(self, runner: Runner) -> Arrays:
        """Return one pattern, some way past the states that the checks have looked at."""
        runner.advance([self._chain], 1, self._extra, "sampling")
        return dict(zip(("points", "kinds"), self._chain.points(), strict=True))

    def info(self) -> dict[str, Any]:
        """Return what a pattern records about the pilot."""
        return {"burn_in": self.updates, "converged": self.problem is None}
