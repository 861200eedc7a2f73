"""Chains that follow a fit from one parameter value to the next."""

import dataclasses
import functools
import math

import numpy as np
from numpy.typing import NDArray

from mcmc import diagnostics
from mcmc.burn_in import BurnIn, burn_in_automatically
from mcmc.errors import SamplingError
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.numerics.reweighting import Reweighted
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

    def __init__(
        self,
        runner: Runner,
        observation: Observation,
        stream: Stream,
        process: Process | None = None,
    ) -> None:
        """By default they simulate what the likelihood does. Another process has no data."""
        self.runner, self._observation, self._stream = runner, observation, stream
        self.count = 4 if len(observation.points) <= LARGE else 2
        check_size(len(observation.points), self.count)
        self.process, self.method = process or observation.simulated, ""
        self._data = None if process else observation.start
        self.updates = 0
        self._chains: list[PatternChain] = []
        self._starts = 0

    def _start(self, index: int, stream: Stream) -> starts.Start:
        if self._data and not index:
            return self._data
        try:
            return starts.dispersed(self.process, index, stream)
        except SamplingError:  # packed more tightly than we can
            return self._observation.start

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
        old, self.process = self.process, self.process.at(theta)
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
        return self._advance(max(math.ceil(updates / self.count / thin), 16), thin, label)

    def _advance(self, rows: int, thin: int, label: str) -> Floats:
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
            self.runner, self.process, self.method, draws, self._stream.child(self._starts)
        )
        stuck = series.forbidden_problem(self.process, draws)
        found = [clump, stuck, self.burn_in.problem, *self.mixing_problems(draws)]
        return [problem for problem in found if problem]

    def comparable(self, draws: Floats) -> Floats:
        """Return draws whose mean equals the observed statistics at the estimate."""
        return draws

    def likelihood(self, draws: Floats, terms: NDArray[np.int64]) -> Reweighted:
        """Return the log likelihood of some terms, from draws at the present parameters."""
        excess = np.ascontiguousarray(draws[:, :, terms] - self._observation.observed[terms])
        return Reweighted(self.process.theta[terms], excess)


class ExpandedChains(FitChains):
    """Chains in a larger window, and beside them chains of its outside given the data.

    A draw holds the columns of the first, then those of the second.
    """

    def __init__(self, runner: Runner, observation: Observation, stream: Stream) -> None:
        super().__init__(runner, observation, stream)
        self._outside = FitChains(runner, observation, stream.child(0), observation.outside)

    def move_to(self, theta: Floats, effort: float = 1.0) -> BurnIn:
        own, other = super().move_to(theta, effort), self._outside.move_to(theta, effort)
        self.updates += self.count * other.updates
        rows = min(own.draws.shape[1], other.draws.shape[1])
        draws = np.concatenate([own.draws[:, -rows:], other.draws[:, -rows:]], axis=2)
        self.burn_in = own._replace(problem=own.problem or other.problem, draws=draws)
        return self.burn_in

    def _advance(self, rows: int, thin: int, label: str) -> Floats:
        shorter = math.ceil(thin * self._outside.process.sweep / self.process.sweep)
        self.updates += self.count * rows * shorter
        both = super()._advance(rows, thin, label), self._outside._advance(rows, shorter, label)
        return np.concatenate(both, axis=2)

    def _halves(self, draws: Floats) -> list[Floats]:
        return np.split(draws, [len(self.process.terms) + 1], axis=2)

    def mixing_problems(self, draws: Floats) -> list[str]:
        halves = [half for half in self._halves(draws) if half.size]
        return [problem for half in halves for problem in self._outside.mixing_problems(half)]

    def problems(self, draws: Floats) -> list[str]:
        whole, outside = self._halves(draws)
        found = super().problems(whole)
        return found + [f"outside the window, {text}" for text in self.mixing_problems(outside)]

    def comparable(self, draws: Floats) -> Floats:
        return np.subtract(*self._halves(draws))

    def likelihood(self, draws: Floats, terms: NDArray[np.int64]) -> Reweighted:
        missing = np.ascontiguousarray(self._halves(draws)[1][:, :, terms])
        return dataclasses.replace(super().likelihood(draws, terms), missing=missing)


def chains_for(runner: Runner, observation: Observation, stream: Stream) -> FitChains:
    """Return the chains that an observation's likelihood needs."""
    return (ExpandedChains if observation.outside else FitChains)(runner, observation, stream)
