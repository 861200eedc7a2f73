"""Chains that follow a fit from one parameter value to the next."""

import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from mcmc import diagnostics
from mcmc.burn_in import BurnIn, burn_in_automatically
from mcmc.errors import SamplingError
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.data import Data
from pointproc.fit.objectives.likelihood.control_variates import Regression, varies_enough
from pointproc.fit.objectives.likelihood.reweighting import Reweighted, Sample
from pointproc.fit.observation import Observation
from pointproc.fit.refusals import refuse_many_types
from pointproc.geometry.window import Floats
from pointproc.models import series
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers import chain_setup, collapse, controls, methods
from pointproc.samplers.chain import PatternChain, PointChain, check_size
from pointproc.samplers.starts import choice as starts

LARGE = 10**4  # points
_MOST_ROWS = 20_000  # from one chain at a time; longer runs are thinned more
_LEAD_IN = 6  # autocorrelation times that are left out after a short move
# Between draws with control variates: the least and the most in autocorrelation times, whose
# estimate is noisy, and within those, in sweeps.
_SPACING, _USUAL_SPACING = (0.7, 1.1), 1.4

#: About how many independent draws one is worth with its control variates.
GAIN = 14

#: With fewer such draws, a run would too often fail its checks by chance.
FEWEST_DRAWS = 256


class FitChains:
    """The first chain starts at the data, and the others far from them.

    A draw holds the statistics, any control variates, and the accepted moves.
    """

    burn_in: BurnIn

    def __init__(
        self,
        runner: Runner,
        observation: Observation,
        stream: Stream,
        process: Process | None = None,
    ) -> None:
        """By default they simulate what the likelihood does. Another process has no data."""
        refuse_many_types(observation.process.type_count)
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
        # Restart after a possible collapse, because a collapsed chain does not recover.
        return not self._chains or collapse.may_collapse(old) or bool(newly_forbidden.any())

    def move_near(self, theta: Floats, effort: float = 1.0, short: bool = False) -> BurnIn:
        """Like `move_to`, but if a checkpoint holds the next draws, go where those were made.

        The caller takes the parameters from `process`.
        """
        stored = np.array(self.runner.upcoming().get("natural parameters", []))
        known = np.delete(np.arange(len(theta)), self._observation.unknown)
        if stored.shape == theta.shape and np.allclose(stored[known], theta[known]):
            theta = stored if ((stored == FORBIDDEN) == (theta == FORBIDDEN)).all() else theta
        return self.move_to(theta, effort, short)

    def move_to(self, theta: Floats, effort: float = 1.0, short: bool = False) -> BurnIn:
        """Change the parameters and burn in, for at most a share `effort` of the usual budget.

        After a `short` move, chains that had burnt in get only a lead-in, if they have control
        variates or many points. The caller must then check the draws that follow.
        """
        old, self.process = self.process, self.process.at(theta)
        before, self.method = self.method, methods.choose(self.process, "auto")
        if restart := self._needs_restart(old):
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
        self.__dict__.pop("_plan", None)
        checked = self._plan or len(self._observation.points) > LARGE
        if short and checked and not (restart or self.burn_in.problem or before != self.method):
            lead_in = math.ceil(_LEAD_IN * self.burn_in.time)
            FitChains._advance(self, 1, lead_in, "burn-in")  # any chains outside get their own
            return self.burn_in
        budget = max(
            effort * chain_setup.burn_in_budget(self.process, self.method), 110 * self.process.sweep
        )
        self.burn_in = burn_in_automatically(
            self.runner, self._chains, self.process.sweep, int(budget), self.monitor
        )
        self.updates += self.count * self.burn_in.updates
        return self.burn_in

    @functools.cached_property
    def _plan(self) -> controls.Plan | None:
        """The control variates at the present parameters."""
        return self._planned()

    def _planned(self) -> controls.Plan | None:
        plain = all(isinstance(chain, PointChain) for chain in self._chains)
        if plain and len(self._observation.points) <= LARGE:
            return self._plan_for(self.process)
        return None

    def _plan_for(self, process: Process) -> controls.Plan | None:
        return controls.plan_for(process, self._observation.unknown)

    @property
    def has_controls(self) -> bool:
        """Whether draws can come with control variates."""
        return self._plan is not None

    @property
    def control_count(self) -> int:
        """The number of those that move with the statistics themselves."""
        return len(self._plan.terms) if self._plan else 0

    @property
    def monitor(self) -> functools.partial[dict[str, Floats]]:
        """Names the statistics of draws."""
        return functools.partial(series.monitored, self.process)

    @property
    def cost(self) -> float:
        """What an update is worth in plain ones."""
        return chain_setup.update_cost(self.process, self.method)

    @property
    def noise(self) -> float:
        """How many draws it takes to learn as much of the information as from one plain draw."""
        return 1.0

    def thin_for(self, updates: float) -> int:
        """Return the gap between draws for a run of so many updates in all."""
        sparse = math.ceil(updates / self.count / _MOST_ROWS)
        return max(int(self.burn_in.time / 3), sparse, self._chains[0].grain)

    def draw(self, updates: float, thin: int, label: str) -> Floats:
        """Return draws from about so many updates, shared among the chains."""
        return self._advance(max(math.ceil(updates / self.count / thin), 16), thin, label)

    @property
    def spacing(self) -> int:
        """The gap between draws with control variates."""
        time, (least, most) = self.burn_in.time, _SPACING
        return math.ceil(min(max(_USUAL_SPACING * self.process.sweep, least * time), most * time))

    def controlled(self, draws: float, label: str = "sampling") -> Floats:
        """Return about so many nearly independent draws, with their control variates."""
        return self._advance(max(math.ceil(draws / self.count), 8), self.spacing, label, True)

    def controlled_until_mixed(
        self, draws: float, rhat: float = diagnostics.MAX_RHAT
    ) -> Floats | None:
        """Like `controlled`, but doubled until they pass the checks that stand in for a burn-in.

        Return None, with the chains burnt in, if the caller must draw without control variates.
        """
        if self.burn_in.problem or not self.has_controls:
            return None
        found = self.controlled(draws)
        for attempt in range(3):
            if attempt:
                found = self.extended(found, 2)
            if not self.mixing_problems(found, rhat):
                return found
        self.move_to(self.process.theta)
        return None

    def extended(self, draws: Floats, times: int) -> Floats:
        """Continue the latest run until it is so many times as long."""
        thin, label, controlled = self._latest
        more = self._advance((times - 1) * draws.shape[1], thin, label, controlled)
        return np.hstack([draws, more])

    def _advance(self, rows: int, thin: int, label: str, controlled: bool = False) -> Floats:
        self.updates += self.count * rows * thin
        self._latest = thin, label, controlled
        for chain in self._chains:
            chain.control(self._plan if controlled else None)
        draws = self.runner.advance(self._chains, rows, thin, label).draws
        for chain in self._chains:
            chain.control(None)
        return draws

    def draw_to_ess(self, effective: float, floor: float = 0.0) -> Floats:
        """Return about so many effective draws, within the budget, or `floor` updates if more."""
        budget = self.count * chain_setup.burn_in_budget(self.process, self.method)
        wanted = effective * self.burn_in.time
        updates = max(min(wanted, budget * max(effective / 2500, 1)), floor / self.cost)
        return self.draw(updates, self.thin_for(updates), "sampling")

    def until_mixed(self, effective: float, floor: float = 0.0) -> Floats:
        """Like `draw_to_ess`, but redo a run that fails its checks, as short ones may by chance."""
        draws = self.draw_to_ess(effective, floor)
        if not self.burn_in.problem and self.mixing_problems(draws):
            draws = self.draw_to_ess(8 * effective, 4 * floor)
        return draws

    def mixing_problems(self, draws: Floats, rhat: float = diagnostics.MAX_RHAT) -> list[str]:
        """Say what is wrong with some draws, taken alone."""
        return diagnostics.problems(self.monitor(draws), 50, rhat)

    def problems(self, draws: Floats, mixing: bool = True) -> list[str]:
        """Say what is wrong with the burn-in and with some draws since, and with their `mixing`."""
        self._starts, draws = self._starts + 1, self._plain(draws)
        clump = collapse.clump_problem(
            self.runner, self.process, self.method, draws, self._stream.child(self._starts)
        )
        stuck = series.forbidden_problem(self.process, draws)
        found = [
            clump,
            stuck,
            self.burn_in.problem,
            *(self.mixing_problems(draws) if mixing else ()),
        ]
        return [problem for problem in found if problem]

    def comparable(self, draws: Floats) -> Floats:
        """Return draws whose mean equals the observed statistics at the estimate."""
        return self._plain(draws)

    def _plain(self, draws: Floats) -> Floats:
        return draws[:, :, [*range(len(self.process.terms)), -1]]

    def _controls(self, draws: Floats, degree: int = 3) -> Floats:
        """Return the control variates up to some degree, of the statistics that vary enough."""
        size = len(self.process.terms)
        if self._plan is None or draws.shape[2] == size + 1:
            return draws[:, :, :0]
        varying = varies_enough(draws[:, :, :size]).tolist()
        used = [len(row) <= degree and all(varying[j] for j in row) for row in self._plan.factors]
        return draws[:, :, size:-1].compress(used, axis=2)

    def linear_controls(self, draws: Floats) -> Floats:
        """Return those control variates of some draws that move with the statistics themselves."""
        return self._controls(draws, 1)

    def _sample(self, draws: Floats, terms: NDArray[np.int64], observed: Floats | float) -> Sample:
        variates = self._controls(draws)
        values = np.ascontiguousarray(draws[:, :, terms] - observed)
        return Sample(values, Regression(variates) if variates.size else None)

    def likelihood(self, draws: Floats, terms: NDArray[np.int64]) -> Reweighted:
        """Return the log likelihood of some terms, from draws at the present parameters."""
        excess = self._sample(draws, terms, self._observation.observed[terms])
        return Reweighted(self.process.theta[terms], (excess,))


class ExpandedChains(FitChains):
    """Chains in a larger window, and beside them chains of its outside given the data.

    A draw holds the columns of the first, then those of the second.
    """

    def __init__(self, runner: Runner, observation: Observation, stream: Stream) -> None:
        super().__init__(runner, observation, stream)
        self._outside = FitChains(runner, observation, stream.child(0), observation.outside)

    def move_to(self, theta: Floats, effort: float = 1.0, short: bool = False) -> BurnIn:
        before, own = self._outside.updates, super().move_to(theta, effort, short)
        other = self._outside.move_to(theta, effort, short)
        self.updates += self._outside.updates - before
        own = own._replace(draws=own.draws[:, :, : len(theta) + 1])
        rows = min(own.draws.shape[1], other.draws.shape[1])
        draws = np.concatenate([own.draws[:, -rows:], other.draws[:, -rows:]], axis=2)
        self.burn_in = own._replace(problem=own.problem or other.problem, draws=draws)
        return self.burn_in

    @property
    def noise(self) -> float:
        """The information is a difference of two covariances, each as large as its window."""
        plot = self._observation.volume
        whole = self.process.volume
        return (whole**2 + (whole - plot) ** 2) / plot**2

    def _planned(self) -> controls.Plan | None:
        outside = self._outside.process.at(self.process.theta)
        return self._plan_for(outside) and super()._planned()

    def _advance(self, rows: int, thin: int, label: str, controlled: bool = False) -> Floats:
        shorter = math.ceil(thin * self._outside.process.sweep / self.process.sweep)
        self.updates += self.count * rows * shorter
        whole = super()._advance(rows, thin, label, controlled)
        return np.concatenate([whole, self._outside._advance(rows, shorter, label, controlled)], 2)

    def _halves(self, draws: Floats) -> list[Floats]:
        return np.split(draws, [max(draws.shape[2] // 2, len(self.process.terms) + 1)], axis=2)

    def mixing_problems(self, draws: Floats, rhat: float = diagnostics.MAX_RHAT) -> list[str]:
        halves = [half for half in self._halves(draws) if half.size]
        return [problem for half in halves for problem in self._outside.mixing_problems(half, rhat)]

    def problems(self, draws: Floats, mixing: bool = True) -> list[str]:
        whole, outside = self._halves(draws)
        found = self._outside.mixing_problems(outside) if mixing else []
        return super().problems(whole, mixing) + [f"outside the window, {text}" for text in found]

    def comparable(self, draws: Floats) -> Floats:
        return np.subtract(*map(self._plain, self._halves(draws)))

    def linear_controls(self, draws: Floats) -> Floats:
        return np.concatenate([*map(self._outside.linear_controls, self._halves(draws))], axis=2)

    def likelihood(self, draws: Floats, terms: NDArray[np.int64]) -> Reweighted:
        whole, outside = self._halves(draws)
        theta, samples = self.process.theta[terms], super().likelihood(whole, terms).samples
        return Reweighted(theta, (*samples, self._sample(outside, terms, 0.0)))


def chains_of(runner: Runner, observation: Observation, stream: Stream) -> FitChains:
    """Return the chains that one pattern's likelihood needs."""
    return (ExpandedChains if observation.expands else FitChains)(runner, observation, stream)


def chains_for(runner: Runner, data: Data, stream: Stream) -> list[FitChains]:
    """Return those of each pattern."""
    return [chains_of(runner, one, stream.child(g)) for g, one in enumerate(data.observations)]


def added_up(chains: Sequence[FitChains], draws: Sequence[Floats]) -> Floats:
    """Return draws of the statistics of all the patterns together, as many as each has."""
    each = [one.comparable(own) for one, own in zip(chains, draws, strict=True)]
    count, rows, _ = np.min([own.shape for own in each], axis=0)
    return np.sum([own[:count, :rows] for own in each], axis=0)
