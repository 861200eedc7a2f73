"""Independent patterns from a process: exact ones, or the ends of chains that have burnt in."""

import functools
import math
from typing import Any, Protocol

import numpy as np

from mcmc.burn_in import burn_in_automatically
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.window import Floats
from pointproc.models import series
from pointproc.models.interaction import Types
from pointproc.models.process import Process
from pointproc.printing import for_reader
from pointproc.samplers import chain_setup, collapse, methods
from pointproc.samplers.chain import PatternChain
from pointproc.samplers.exact import ExactSampler

_LARGE = 10**5  # points, above which two pilot chains do instead of four
_CROWD = 5 * 10**6  # and above which one does, judged by its halves
_EXTRA_TIMES = 5


class PatternSampler(Protocol):
    """Makes one pattern, as "points" from the low corner and "types", from a stream."""

    def __call__(self, stream: Stream) -> Arrays: ...


class _Uniform:
    def __init__(self, process: Process) -> None:
        self._window, self._n = process.window, round(process.expected)

    def __call__(self, stream: Stream) -> Arrays:
        points = self._window._uniform(self._n, stream.state())
        return {"points": points, "types": np.zeros(self._n, np.int32)}


class _Exact:
    def __init__(self, process: Process, budget: int | None) -> None:
        self._sampler = ExactSampler(process, budget)

    def __call__(self, stream: Stream) -> Arrays:
        points, types, _ = self._sampler.draw(stream.state())
        return {"points": points, "types": types}


class _FreshChain:
    def __init__(self, process: Process, method: str, updates: int) -> None:
        self._process, self._method, self._updates = process.portable(), method, updates
        self._pace = 0.0

    def __call__(self, stream: Stream) -> Arrays:
        chain = chain_setup.make_chain(self._process, self._method, 0, stream)
        chain.pace = self._pace
        Runner(stream).advance([chain], 1, self._updates, "")
        self._pace = chain.pace
        return dict(zip(("points", "types"), chain.points(), strict=True))


def exact_sampler(process: Process, budget: int | None = None) -> PatternSampler:
    """Return a source of exact patterns."""
    return _Uniform(process) if methods.is_uniform(process) else _Exact(process, budget)


class Pilot:
    """Chains that have found out how long a burn-in the process needs."""

    def __init__(
        self,
        runner: Runner,
        process: Process,
        method: str,
        stream: Stream,
        budget: int | None = None,
    ) -> None:
        count = 4 if process.expected < _LARGE else 2 if process.expected < _CROWD else 1
        chains = chain_setup.make_chains(process, method, stream.child(0), [None] * count)
        monitor = functools.partial(series.monitored, process)
        budget = budget or chain_setup.burn_in_budget(process, method)
        burn_in = burn_in_automatically(runner, chains, process.sweep, budget, monitor)
        clump = collapse.clump_problem(runner, process, method, burn_in.draws, stream.child(1))
        self.problem = clump or burn_in.problem or series.forbidden_problem(process, burn_in.draws)
        self.remedy = (
            collapse.REMEDY
            if clump
            else for_reader("Raise budget, or look at the traces of sample()", "Raise --budget")
        )
        self.updates = burn_in.updates
        self._extra = math.ceil(min(_EXTRA_TIMES * burn_in.time, burn_in.updates)) + 1
        self._chain: PatternChain = chains[0]
        self.sampler: PatternSampler = _FreshChain(process, method, burn_in.updates)

    def one(self, runner: Runner) -> Arrays:
        """Return one pattern, some way past the states that the checks have looked at."""
        runner.advance([self._chain], 1, self._extra, "sampling")
        return dict(zip(("points", "types"), self._chain.points(), strict=True))

    def several(self, runner: Runner, count: int) -> list[tuple[Floats, Types]]:
        """Return the points and types of nearly independent patterns, with no further burn-in."""
        drawn = runner.advance([self._chain], count, self._extra, "sampling", keep=True)
        return [(rows[:, :-1].copy(), rows[:, -1].astype(np.int32)) for rows in drawn.snapshots[0]]

    def info(self) -> dict[str, Any]:
        """Return what a pattern records about the pilot."""
        return {"burn_in": self.updates, "converged": self.problem is None}
