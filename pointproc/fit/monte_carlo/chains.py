"""Chains that follow a fit from one parameter value to the next."""

import functools
import math

import numpy as np

from mcmc import diagnostics
from mcmc.burn_in import BurnIn, burn_in_automatically
from mcmc.errors import SamplingError
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats
from pointproc.models import series
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers import chain_setup, collapse, methods
from pointproc.samplers.chain import PatternChain, check_size
from pointproc.samplers.starts import choice as starts

LARGE = 10**4  # points
_MOST_ROWS = 20_000  # from one chain at a time; longer runs are thinned more


class FitChains:
    """The first chain starts at the data, and the others far from them."""

    def __init__(self, runner: Runner, observation: Observation, stream: Stream) -> None:
        self.runner, self._observation, self._stream = runner, observation, stream
        self.count = 4 if len(observation.points) <= LARGE else 2
        check_size(len(observation.points), self.count)
        self.process, self.method = observation.process, ""
        self.updates = 0
        self._chains: list[PatternChain] = []
        self._starts = 0

    def _start(self, index: int, stream: Stream) -> starts.Start:
        data = self._observation.points, self._observation.types
        try:
            return starts.dispersed(self.process, index, stream) if index else data
        except SamplingError:  # packed more tightly than we can
            return data

    def _needs_restart(self, old: Process) -> bool:
        newly_forbidden = (self.process.theta == FORBIDDEN) & (old.theta != FORBIDDEN)
        # A clump would outlive the parameters that made it.
        return not self._chains or collapse.may_collapse(old) or bool(newly_forbidden.any())

    def move_near(self, theta: Floats, effort: float = 1.0) -> BurnIn:
        """Like `move_to`, but if a checkpoint holds the next draws, go where those were made.

        The caller takes the parameters from `process`.
        """
        stored = np.array(self.runner.upcoming().get("natural parameters", []))
        known = np.setdiff1d(np.arange(len(theta)), self._observation.unknown)
        if stored.shape == theta.shape and np.allclose(stored[known], theta[known]):
            theta = stored if ((stored == FORBIDDEN) == (theta == FORBIDDEN)).all() else theta
        return self.move_to(theta, effort)

    def move_to(self, theta: Floats, effort: float = 1.0) -> BurnIn:
        """Change the parameters and burn in, for at most a share `effort` of the usual budget."""
        old, self.process = self.process, self._observation.process.at(theta)
        self.method = methods.choose(self.process, "auto")
        if self._needs_restart(old):
            self._starts += 1
            self._chains = []
            for index in range(self.count):
                stream = self._stream.child(self._starts, index)
                start = self._start(index, stream.child(0))
                self._chains.append(
                    chain_setup.make_chain(self.process, self.method, index, stream, start)
                )
        else:
            for chain in self._chains:
                chain.retarget(self.process, self.method)
        budget = max(
            effort * chain_setup.burn_in_budget(self.process, self.method), 110 * self.process.sweep
        )
        self.burn_in = burn_in_automatically(
            self.runner, self._chains, self.process.sweep, int(budget), self.monitor
        )
        self.updates += self.count * self.burn_in.updates
        return self.burn_in

    @property
    def monitor(self) -> functools.partial[dict[str, Floats]]:
        """Names the statistics of draws."""
        return functools.partial(series.monitored, self.process)

    @property
    def cost(self) -> float:
        """What an update is worth in plain ones."""
        return chain_setup.update_cost(self.process, self.method)

    def thin_for(self, updates: float) -> int:
        """Return the gap between draws for a run of so many updates in all."""
        sparse = math.ceil(updates / self.count / _MOST_ROWS)
        return max(int(self.burn_in.time / 3), sparse, self._chains[0].grain)

    def draw(self, updates: float, thin: int, label: str) -> Floats:
        """Return draws from about so many updates, shared among the chains."""
        rows = max(math.ceil(updates / self.count / thin), 16)
        self.updates += self.count * rows * thin
        return self.runner.advance(self._chains, rows, thin, label).draws

    def worth(self, effective: float, floor: float = 0.0) -> Floats:
        """Return about so many effective draws, within the budget, or `floor` updates if more."""
        budget = self.count * chain_setup.burn_in_budget(self.process, self.method)
        wanted = effective * self.burn_in.time
        updates = max(min(wanted, budget * max(effective / 2500, 1)), floor / self.cost)
        return self.draw(updates, self.thin_for(updates), "sampling")

    def until_mixed(self, effective: float, floor: float = 0.0) -> Floats:
        """Like `worth`, but a run that fails its checks, as short ones may by chance, is redone."""
        draws = self.worth(effective, floor)
        if not self.burn_in.problem and self.mixing_problems(draws):
            draws = self.worth(8 * effective, 4 * floor)
        return draws

    def mixing_problems(self, draws: Floats) -> list[str]:
        """Say what is wrong with some draws, taken alone."""
        return diagnostics.problems(self.monitor(draws), least_ess=50)

    def problems(self, draws: Floats) -> list[str]:
        """Say what is wrong with the burn-in and with some draws made since."""
        self._starts += 1
        clump = collapse.clump_problem(
            self.runner, self.process, draws, self._stream.child(self._starts)
        )
        stuck = series.forbidden_problem(self.process, draws)
        found = [clump, stuck, self.burn_in.problem, *self.mixing_problems(draws)]
        return [problem for problem in found if problem]


def excess(observation: Observation, draws: Floats, terms: np.ndarray) -> Floats:
    """Return simulated minus observed values of some statistics."""
    return np.ascontiguousarray(draws[:, :, terms] - observation.observed[terms])
