"""Choosing the burn-in from the chains, and the usual sequence of burn-in, draws and checks."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcmc import checks, diagnostics
from mcmc.chains import Chain
from mcmc.diagnostics import Floats
from mcmc.runner import Draws, Runner

_ROWS = 128  # draws in a round
LOOSE_RHAT = 1.1  # a round is short, so its R-hat is noisy
_ROUND_IN_TIMES = 20  # the last round must span this many autocorrelation times
FEW_DRAWS = 200  # in a chain; R-hat would fail by chance

#: Picks the quantities to check from (chain, draw, column) draws.
Monitor = Callable[[Floats], Mapping[str, Floats]]


class BurnIn(NamedTuple):
    """The outcome of a burn-in."""

    updates: int  # made by each chain
    time: float  # the longest integrated autocorrelation time, in updates
    problem: str | None  # why the chains cannot be said to have burnt in
    draws: Floats  # of the last round


def judged(draws: Floats, thin: int, sweep: int, monitor: Monitor) -> tuple[float, str | None]:
    """Return the longest autocorrelation time in a round, and why it is not stationary."""
    time, problem, length = 0.0, None, thin * draws.shape[1]
    for name, series in monitor(draws).items():
        if diagnostics.varies(series):
            rhat, effective = diagnostics.rhat_and_size(series)
            time = max(time, thin * series.size / effective)
            if rhat > LOOSE_RHAT:
                problem = f"the chains still disagreed about {name} (R-hat {rhat:.2f})"
    # A quantity that never changes is no evidence that the chain moves.
    accepted = float((draws[:, -1, -1] - draws[:, 0, -1]).min())
    if not time:
        time = sweep * length / max(accepted, 0.1)
    if problem is None and (accepted < sweep or length < _ROUND_IN_TIMES * time):
        problem = "the chains still moved too slowly"
    return time, problem


def burn_in_automatically(
    runner: Runner, chains: Sequence[Chain], sweep: int, budget: int, monitor: Monitor
) -> BurnIn:
    """Run rounds of doubling length until one, taken alone, looks stationary.

    `sweep` is the number of updates in which a chain could at best forget its state.
    """
    thin = max(sweep // 4, chains[0].grain)
    rows = _ROWS * max(sweep // 4, 1) // thin
    updates = 8 * sweep
    runner.advance(chains, 1, updates, "burn-in")
    while True:
        draws = runner.advance(chains, rows, thin, "burn-in").draws
        updates += rows * thin
        time, problem = judged(draws, thin, sweep, monitor)
        if problem is None:
            return BurnIn(updates, time, None, draws)
        thin *= 2
        if updates + rows * thin > budget:
            return BurnIn(updates, time, f"after a burn-in of {updates:,} updates {problem}", draws)


@dataclass(frozen=True)
class Schedule:
    """How much to run. None leaves the choice to the chains."""

    draws: int
    burn_in: int | None
    thin: int | None
    chains: int

    @classmethod
    def checked(cls, draws: Any, burn_in: Any, thin: Any, chains: Any) -> "Schedule":
        """Make a schedule from a user's arguments."""
        return cls(
            checks.whole("draws", draws, 1),
            None if burn_in is None else checks.whole("burn_in", burn_in),
            None if thin is None else checks.whole("thin", thin, 1),
            checks.whole("chains", chains, 1),
        )


class Sampled(NamedTuple):
    """Draws, with how they were made and what is wrong with them."""

    drawn: Draws
    burn_in: int
    thin: int
    acceptance_rate: float
    problems: list[str]


def burn_and_draw(
    runner: Runner,
    chains: Sequence[Chain],
    schedule: Schedule,
    sweep: int,
    budget: int,
    monitor: Monitor,
    *,
    keep: bool = False,
    accepted: Floats | float = 0.0,
) -> Sampled:
    """Burn in, draw and check. `accepted` counts the moves that the chains have made before."""
    burn_in, time, problem = schedule.burn_in, math.inf, None
    if burn_in is None:
        burn_in, time, problem, last = burn_in_automatically(runner, chains, sweep, budget, monitor)
        accepted = last[:, -1, -1]
    elif burn_in:
        accepted = runner.advance(chains, 1, burn_in, "burn-in").draws[:, -1, -1]
    thin = schedule.thin or sweep
    if schedule.thin is None and math.isfinite(time):
        thin *= max(round(min(time, budget / schedule.draws) / sweep), 1)
    drawn = runner.advance(chains, schedule.draws, thin, "sampling", keep)
    moves = drawn.draws[:, -1, -1] - accepted
    series = monitor(drawn.draws)
    if problem is None and 2 * thin >= time and schedule.draws < FEW_DRAWS:
        problems = []  # few but nearly independent draws, from chains that passed their checks
    else:
        problems = diagnostics.problems(series)
        if not problems and moves.min() < sweep:
            problems = ["a chain hardly moved"]
    if problem is not None:
        problems.insert(0, problem)
    rate = float(np.mean(moves)) / (schedule.draws * thin)
    return Sampled(drawn, burn_in, thin, rate, problems)
