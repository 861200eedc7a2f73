"""Chains of the hidden part and the parameters: burn-in, budget, and when to give up."""

import math
from collections.abc import Sequence

import numpy as np

from mcmc import diagnostics
from mcmc.burn_in import judged
from mcmc.rng import Stream
from mcmc.runner import Draws, Runner
from mcmc.workers import spend
from pointproc.fit.objectives.hidden.fields import FieldSampler
from pointproc.fit.objectives.hidden.parents import ParentSampler
from pointproc.fit.objectives.hidden.sampler import HiddenChain, Sampler
from pointproc.fit.objectives.hidden.space import SCALE, STRENGTH, Space
from pointproc.fit.refusals import NoClustering
from pointproc.geometry.window import Floats
from pointproc.models.cox.model import NeymanScott

_FIRST_ROUNDS = 3  # which only tune
_MOST_ROWS = 256  # in a round
_UPDATE = 1.5e-7  # seconds, at which a budget counts one
_FEW_POINTS = 1000


def chain_count(space: Space) -> int:
    """Return how many chains to run."""
    return 4 if space.counts.sum() <= _FEW_POINTS else 2


def check_clustering(space: Space, draws: Floats) -> None:
    """Raise `NoClustering` if most of some draws describe no clusters that could be measured."""
    if not space.may_refuse:
        return
    model, (strength, scale) = space.model, np.exp(draws[..., [STRENGTH, SCALE]]).T
    few = strength * space.areas.sum() < 2 if isinstance(model, NeymanScott) else strength > 12
    wide = scale * model.deviation > space.width / 4
    small = np.log(scale) < space.ends[SCALE, 0] + 0.2
    for found, why in (
        (space.is_like_independent(draws), NoClustering.INDEPENDENT),
        (few & space.free[STRENGTH], NoClustering.FEW),
        (wide & space.free[SCALE], NoClustering.WIDE),
        (small & space.free[SCALE], "the clusters are no wider than the rounding of the positions"),
    ):
        if np.mean(found) > 0.5:
            raise NoClustering(why)


class HiddenChains:
    """Lengths are in sweeps of one chain, and the `budget` is in counted seconds.

    Attributes
    ----------
    time : float
        The longest autocorrelation time in the burn-in.
    problem : str or None
        Why that has not ended well.
    """

    def __init__(
        self, runner: Runner, space: Space, starts: Sequence[Floats], stream: Stream, budget: float
    ) -> None:
        self._runner, self.space, self.budget = runner, space, budget
        kind = ParentSampler if isinstance(space.model, NeymanScott) else FieldSampler
        self.sampler: Sampler = kind(space, np.median(starts, axis=0))
        self._chains: list[HiddenChain] = [
            self.sampler.chain(one, stream.child(k)) for k, one in enumerate(starts)
        ]
        self.spent = self.pace = 0.0
        self.sweeps, self.thin, self.time = 0, 1, 1.0
        self.problem: str | None = None

    def retarget(self, sampler: Sampler) -> None:
        """Go on with other settings."""
        self.sampler = sampler
        for chain in self._chains:
            chain.retarget(sampler)

    def advance(self, rows: int, label: str = "sampling", keep: bool = False) -> Draws:
        """Draw so many rows from each chain, and charge for that."""
        sweeps = rows * self.thin
        spend(round(sweeps * self.pace / _UPDATE), "updates")
        found = self._runner.advance(self._chains, rows, self.thin, label, keep)
        if rows > 1:
            self.pace = len(self._chains) * self.sampler.seconds(found.draws, self.thin)
        self.spent, self.sweeps = self.spent + sweeps * self.pace, self.sweeps + sweeps
        return found

    def affordable(self, seconds: float) -> int:
        """Return how many more rows can be drawn before so much is spent."""
        return int((seconds - self.spent) / (self.pace * self.thin))

    def monitor(self, draws: Floats) -> dict[str, Floats]:
        """Return the series by which convergence is judged."""
        space, sampler = self.space, self.sampler
        found = {space.names[j]: draws[:, :, j] for j in np.flatnonzero(space.free)}
        return found or {name: sampler.tally(draws, name) for name in sampler.monitored}

    def burn_in(self) -> Floats:
        """Tune in rounds of doubling length until one looks stationary, and return its draws."""
        sweeps, rounds = self.sampler.first_round, 0
        while True:
            self.thin, rounds = max(sweeps // _MOST_ROWS, 1), rounds + 1
            draws = self.advance(sweeps // self.thin, "burn-in").draws
            if rounds >= _FIRST_ROUNDS:
                check_clustering(self.space, draws[:, :, : len(self.space.free)])
            if rounds > _FIRST_ROUNDS:
                self.time, problem = judged(draws, self.thin, 1, self.monitor)
                if problem is None:
                    return draws
                if self.spent + 2 * sweeps * self.pace > self.budget:
                    self.problem = f"after a burn-in of {self.sweeps:,} sweeps {problem}"
                    return draws
            self.retarget(self.sampler.tuned(draws, self.thin))
            sweeps *= 1 + (rounds > 1)

    def problems(self, draws: Floats) -> list[str]:
        """Say why some draws after the burn-in cannot be trusted."""
        return [self.problem] if self.problem else diagnostics.problems(self.monitor(draws))

    def extended(self, draws: Floats, times: float) -> Floats | None:
        """Return draws that are so many times as long, or less if the budget ends first."""
        rows = min(math.ceil(draws.shape[1] * (times - 1)), self.affordable(self.budget))
        if rows < draws.shape[1] / 8:
            return None
        return np.hstack([draws, self.advance(rows).draws])
