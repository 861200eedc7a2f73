"""The exchange algorithm (Murray, Ghahramani and MacKay 2006), as a chain for the runner.

A move from theta to theta' draws a pattern y at theta', and is accepted with probability
exp((theta' - theta) . (T(x) - T(y))) times the ratio of the priors. The normalising constants
cancel. Where an exact y would be slow, a chain from the data stands in for it (Liang 2010).
"""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.burn_in import Schedule, burn_and_draw
from mcmc.chains import Chain
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.bayes.draws import Drawn, Guess
from pointproc.fit.bayes.priors import Priors
from pointproc.fit.monte_carlo.chains import FitChains
from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats
from pointproc.models.process import Process
from pointproc.samplers import chain_setup, exact, methods
from pointproc.samplers.starts.choice import Start
from pointproc.samplers.state import configuration

_AFFORDABLE = 8  # an exact draw may cost this many times the chain that would replace it
_INNER_TIMES = 10  # autocorrelation times in a chain that stands in for an exact draw


@dataclass(frozen=True)
class Exchange:
    """What all chains of one posterior share."""

    process: Process
    data: Start
    observed: Floats
    unknown: NDArray[np.int64]
    log_prior: Callable[[Floats], float]  # of the unknown natural parameters
    factor: Floats  # times a standard normal vector, the random-walk step
    inner_updates: int

    def at(self, values: Floats) -> Process:
        """Return the process at some values of the unknown natural parameters."""
        theta = self.process.theta.copy()
        theta[self.unknown] = values
        return self.process.at(theta)

    def _is_affordable(self, process: Process) -> bool:
        if process.held:  # the exact sampler cannot keep a border
            return False
        proposals = methods.exact_depth(process) * exact.proposal_rate(process)
        return process.counts is None and proposals < _AFFORDABLE * self.inner_updates

    def is_exact_near(self, guess: Guess) -> bool:
        """Tell whether the patterns would be exact throughout the bulk of the posterior."""
        ends = [guess.centre + side * axis for axis in guess.factor.T for side in (-3, 3)]
        possible = [end for end in ends if self.log_prior(end) > -math.inf]
        return all(self._is_affordable(self.at(end)) for end in [guess.centre, *possible])

    def statistics(self, values: Floats, stream: Stream) -> tuple[Floats, bool]:
        """Return T(y) for a pattern y drawn at some parameters, and whether it is exact."""
        if self._is_affordable(process := self.at(values)):
            points, types, _ = exact.ExactSampler(process, None).draw(stream.state())
            return configuration(process, process.target, points, types).totals[:-1], True
        chain = chain_setup.make_chain(
            process, methods.choose(process, "auto"), 0, stream, self.data
        )
        chain.pace = 1e6
        return Runner(stream).advance([chain], 1, self.inner_updates, "").draws[0, 0, :-1], False


class ExchangeChain(Chain):
    """A draw holds the parameters, the count of inexact patterns, and the accepted moves."""

    def __init__(self, exchange: Exchange, start: Floats, stream: Stream) -> None:
        self._exchange, self._stream = exchange, stream
        self.columns, self.compiled = len(start) + 2, exchange.inner_updates > 20_000
        self._row = np.concatenate([start, [0.0, 0.0]])
        self._steps = 0
        self._log_prior = exchange.log_prior(start)

    def _step(self) -> None:
        exchange, stream, old = self._exchange, self._stream.child(self._steps), self._row[:-2]
        generator = stream.generator()
        new = old + exchange.factor @ generator.normal(size=len(old))
        log_prior = exchange.log_prior(new)
        if log_prior > -math.inf:
            simulated, is_exact = exchange.statistics(new, stream)
            gain = (new - old) @ (exchange.observed - simulated)[exchange.unknown]
            self._row[-2] += not is_exact
            if gain + log_prior - self._log_prior > -generator.exponential():
                self._row[:-2], self._log_prior = new, log_prior
                self._row[-1] += 1
        self._steps += 1

    def advance(self, out: Floats, thin: int, done: int, stop: int) -> int:
        if done == stop:
            return done
        self._step()  # one at a time, as a step may be called off half-way
        if (done + 1) % thin == 0:
            out[done // thin] = self._row
        return done + 1

    def describe(self) -> dict[str, Any]:
        terms = self._exchange.process.terms
        names = (f"natural {terms[j].parameter}" for j in self._exchange.unknown)
        return {"columns": [*names, "inexact patterns", "accepted moves"]}

    def save(self) -> Arrays:
        return {"row": self._row, "steps": np.array(self._steps)}

    def load(self, saved: Arrays) -> None:
        self._row, self._steps = saved["row"].copy(), int(saved["steps"])
        self._log_prior = self._exchange.log_prior(self._row[:-2])


def planned(pilot: FitChains, observation: Observation, priors: Priors, guess: Guess) -> Exchange:
    """Burn in some chains at the posterior's centre, to see how long an inner one must be."""
    theta, unknown = observation.process.theta.copy(), observation.unknown
    theta[unknown] = guess.centre
    inner = math.ceil(_INNER_TIMES * max(pilot.move_near(theta).time, pilot.process.sweep))
    data, step = observation.start, guess.factor * 2 / math.sqrt(len(unknown))
    process = observation.simulated.portable()
    return Exchange(process, data, observation.observed, unknown, priors, step, inner)


def by_exchange(
    exchange: Exchange,
    pilot: FitChains,
    priors: Priors,
    guess: Guess,
    schedule: Schedule,
    stream: Stream,
) -> Drawn:
    """Draw from the posterior. The `pilot` chains are at its centre."""
    (centre, factor), size, running = guess, len(guess.centre), []
    for index in range(schedule.chains):
        generator = stream.child(2, index).generator()
        proposals = (
            centre + 1.5 * 0.8**k * factor @ generator.normal(size=size) for k in range(99)
        )
        start = next((proposal for proposal in proposals if priors(proposal) > -math.inf), centre)
        running.append(ExchangeChain(exchange, start, stream.child(3, index)))
    sweep = 3 * size
    plan = dataclasses.replace(schedule, thin=schedule.thin or sweep)
    sampled = burn_and_draw(pilot.runner, running, plan, sweep, 1000 * sweep, priors.named)
    rows, trial = sampled.drawn.draws, pilot.burn_in
    inexact = int(rows[:, -1, -2].sum())
    problems = [trial.problem] if trial.problem and inexact else []
    # The chains that stand in for exact draws must also mix far out in the posterior.
    farthest = exchange.at(rows.reshape(-1, rows.shape[2])[np.argmax(rows[:, :, -3]), :-2])
    if inexact and farthest.attracts:
        pilot.move_to(farthest.theta)
        problems += pilot.problems(pilot.worth(400))
    approximation = (
        f"{inexact:,} of the auxiliary patterns came from {exchange.inner_updates:,} updates of a "
        f"chain started at the data, about {_INNER_TIMES} autocorrelation times or more, in place "
        f"of an exact draw"
    )
    return Drawn(
        method="exchange",
        rows=rows[:, :, :-2],
        burn_in=sampled.burn_in,
        thin=sampled.thin,
        acceptance_rate=sampled.acceptance_rate,
        problems=problems + sampled.problems,
        approximation=approximation if inexact else None,
        errors=np.zeros(size),
    )
