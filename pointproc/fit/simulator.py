"""Chains that follow a fit from one parameter value to the next."""

import functools
import math

import numpy as np

from mcmc import diagnostics
from mcmc.burn_in import Settled, settle
from mcmc.errors import SamplingError
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.problem import Problem
from pointproc.geometry.window import Floats
from pointproc.models.system import System
from pointproc.models.target import FORBIDDEN
from pointproc.samplers import collapse, ensemble, methods, starts
from pointproc.samplers.chain import PatternChain, check_size

LARGE = 10**4  # points
_MOST_ROWS = 20_000  # in one stretch of one chain; longer stretches are thinned more


class Simulator:
    """The first chain starts at the data, and the others far from them."""

    def __init__(self, runner: Runner, problem: Problem, stream: Stream) -> None:
        self.runner, self._problem, self._stream = runner, problem, stream
        self.count = 4 if len(problem.points) <= LARGE else 2
        check_size(len(problem.points), self.count)
        self.system, self.method = problem.system, ""
        self.updates = 0
        self._chains: list[PatternChain] = []
        self._starts = 0

    def _start(self, index: int, stream: Stream) -> starts.Start:
        data = self._problem.points, self._problem.kinds
        try:
            return starts.dispersed(self.system, index, stream) if index else data
        except SamplingError:  # packed more tightly than we can
            return data

    def _needs_restart(self, old: System) -> bool:
        newly_forbidden = (self.system.theta == FORBIDDEN) & (old.theta != FORBIDDEN)
        # A clump would outlive the parameters that made it.
        return not self._chains or collapse.may_collapse(old) or bool(newly_forbidden.any())

    def move_to(self, theta: Floats, effort: float = 1.0) -> Settled:
        """Change the parameters and burn in, for at most a share `effort` of the usual budget."""
        old, self.system = self.system, self._problem.system.at(theta)
        self.method = methods.choose(self.system, "auto")
        if self.method == "event-chain" and FORBIDDEN not in theta:
            self.method = "metropolis"
        if self._needs_restart(old):
            self._starts += 1
            self._chains = []
            for index in range(self.count):
                stream = self._stream.child(self._starts, index)
                start = self._start(index, stream.child(0))
                self._chains.append(
                    ensemble.make_chain(self.system, self.method, index, stream, start)
                )
        else:
            for chain in self._chains:
                chain.retarget(self.system, self.method)
        budget = max(
            effort * ensemble.burn_in_budget(self.system, self.method), 110 * self.system.sweep
        )
        self.settled = settle(self.runner, self._chains, self.system.sweep, int(budget), self.watch)
        self.updates += self.count * self.settled.updates
        return self.settled

    @property
    def watch(self) -> functools.partial[dict[str, Floats]]:
        """Names the statistics of draws."""
        return functools.partial(ensemble.watched, self.system)

    @property
    def cost(self) -> float:
        """What an update is worth in plain ones."""
        return ensemble.update_cost(self.system, self.method)

    def thin_for(self, updates: float) -> int:
        """Return the gap between draws for a run of so many updates in all."""
        sparse = math.ceil(updates / self.count / _MOST_ROWS)
        return max(int(self.settled.time / 3), sparse, self._chains[0].grain)

    def draw(self, updates: float, thin: int, label: str) -> Floats:
        """Return draws from about so many updates, shared among the chains."""
        rows = max(math.ceil(updates / self.count / thin), 16)
        self.updates += self.count * rows * thin
        return self.runner.advance(self._chains, rows, thin, label).draws

    def worth(self, effective: float, floor: float = 0.0) -> Floats:
        """Return about so many effective draws, within the budget, or `floor` updates if more."""
        budget = self.count * ensemble.burn_in_budget(self.system, self.method)
        wanted = effective * self.settled.time
        updates = max(min(wanted, budget * max(effective / 2500, 1)), floor / self.cost)
        return self.draw(updates, self.thin_for(updates), "sampling")

    def mixing_problems(self, draws: Floats) -> list[str]:
        """Say what is wrong with some draws, taken alone."""
        return diagnostics.problems(self.watch(draws), least_ess=50)

    def problems(self, draws: Floats) -> list[str]:
        """Say what is wrong with the burn-in and with some draws made since."""
        self._starts += 1
        clump = collapse.clump_problem(
            self.runner, self.system, draws, self._stream.child(self._starts)
        )
        found = [clump, self.settled.problem, *self.mixing_problems(draws)]
        return [problem for problem in found if problem]


def excess(problem: Problem, draws: Floats, terms: np.ndarray) -> Floats:
    """Return simulated minus observed values of some statistics."""
    return np.ascontiguousarray(draws[:, :, terms] - problem.observed[terms])
