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

from mcmc.burn_in import Schedule, burn_and_draw
from mcmc.chains import Chain
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit.bayes.draws import Drawn, Guess
from pointproc.fit.bayes.priors import Priors
from pointproc.fit.bayes.space import Space
from pointproc.fit.objectives.likelihood.chains import FitChains
from pointproc.fit.objectives.summed import Layout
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

    processes: list[Process]  # the lists have an entry for each pattern
    data: list[Start]
    observed: Floats  # (pattern, term)
    theta: Floats  # likewise, with the values of those that are not drawn
    layout: Layout
    names: list[str]
    log_prior: Callable[[Floats], float]  # of a vector of natural parameters
    factor: Floats  # times a standard normal vector, the random-walk step
    inner_updates: list[int]

    def at(self, values: Floats) -> list[Process]:
        """Return the processes at a vector of natural parameters."""
        rows = self.layout.filled(self.theta, values)
        return [process.at(row) for process, row in zip(self.processes, rows, strict=True)]

    def _is_affordable(self, process: Process, g: int) -> bool:
        if process.held or process.counts is not None:  # the exact sampler takes neither
            return False
        proposals = methods.exact_depth(process) * exact.proposal_rate(process)
        return proposals < _AFFORDABLE * self.inner_updates[g]

    def is_exact_near(self, guess: Guess) -> bool:
        """Tell whether the patterns would be exact throughout the bulk of the posterior."""
        ends = [guess.centre + side * axis for axis in guess.factor.T for side in (-3, 3)]
        possible = [guess.centre, *(end for end in ends if self.log_prior(end) > -math.inf)]
        return all(
            self._is_affordable(one, g) for end in possible for g, one in enumerate(self.at(end))
        )

    def _statistics(self, process: Process, g: int, stream: Stream) -> tuple[Floats, bool]:
        """Return T(y) for a pattern y drawn from a process, and whether it is exact."""
        if self._is_affordable(process, g):
            points, types, _ = exact.ExactSampler(process, None).draw(stream.state())
            return configuration(process, process.target, points, types).totals[:-1], True
        method = methods.choose(process, "auto")
        chain = chain_setup.make_chain(process, method, 0, stream, self.data[g])
        chain.pace = 1e6
        return Runner(stream).advance([chain], 1, self.inner_updates[g], "").draws[0, 0, :-1], False

    def gain(self, old: Floats, new: Floats, stream: Stream) -> tuple[float, int]:
        """Return a move's simulated log likelihood ratio, and the number of inexact patterns."""
        total, inexact = 0.0, 0
        for g, (process, step) in enumerate(
            zip(self.at(new), self.layout.split(new - old), strict=True)
        ):
            simulated, is_exact = self._statistics(process, g, stream.child(g))
            total += float(step @ (self.observed[g] - simulated)[self.layout.terms(g)])
            inexact += not is_exact
        return total, inexact


class ExchangeChain(Chain):
    """A draw holds the parameters, the count of inexact patterns, and the accepted moves."""

    def __init__(self, exchange: Exchange, start: Floats, stream: Stream) -> None:
        self._exchange, self._stream = exchange, stream
        self.columns, self.compiled = len(start) + 2, max(exchange.inner_updates) > 20_000
        self._row = np.concatenate([start, [0.0, 0.0]])
        self._steps = 0
        self._log_prior = exchange.log_prior(start)

    def _step(self) -> None:
        exchange, stream, old = self._exchange, self._stream.child(self._steps), self._row[:-2]
        generator = stream.generator()
        new = old + exchange.factor @ generator.normal(size=len(old))
        log_prior = exchange.log_prior(new)
        if log_prior > -math.inf:
            gain, inexact = exchange.gain(old, new, stream)
            self._row[-2] += inexact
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
        names = (f"natural {name}" for name in self._exchange.names)
        return {"columns": [*names, "inexact patterns", "accepted moves"]}

    def save(self) -> Arrays:
        return {"row": self._row, "steps": np.array(self._steps)}

    def load(self, saved: Arrays) -> None:
        self._row, self._steps = saved["row"].copy(), int(saved["steps"])
        self._log_prior = self._exchange.log_prior(self._row[:-2])


def planned(pilots: list[FitChains], space: Space, priors: Priors, guess: Guess) -> Exchange:
    """Burn in some chains at the posterior's centre, to see how long an inner one must be."""
    theta, observations = space.theta(guess.centre), space.data.observations
    times = [
        max(one.move_near(row).time, one.process.sweep)
        for one, row in zip(pilots, theta, strict=True)
    ]
    return Exchange(
        processes=[one.simulated.portable() for one in observations],
        data=[one.start for one in observations],
        observed=np.array([one.observed for one in observations]),
        theta=theta,
        layout=space.layout,
        names=space.names,
        log_prior=priors,
        factor=guess.factor * 2 / math.sqrt(len(space.names)),
        inner_updates=[math.ceil(_INNER_TIMES * time) for time in times],
    )


def by_exchange(
    exchange: Exchange,
    pilots: list[FitChains],
    priors: Priors,
    guess: Guess,
    schedule: Schedule,
    stream: Stream,
) -> Drawn:
    """Draw from the posterior. The `pilots` are at its centre."""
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
    sampled = burn_and_draw(pilots[0].runner, running, plan, sweep, 1000 * sweep, priors.named)
    rows = sampled.drawn.draws
    inexact = int(rows[:, -1, -2].sum())
    problems = [one.burn_in.problem for one in pilots if one.burn_in.problem and inexact][:1]
    # The chains that stand in for exact draws must also mix far out in the posterior.
    last = rows[:, :, max(len(exchange.layout.shared) - 1, 0)]
    farthest = exchange.at(rows.reshape(-1, rows.shape[2])[np.argmax(last), :-2])
    for pilot, process in zip(pilots, farthest, strict=True):
        if inexact and process.attracts:
            pilot.move_to(process.theta)
            problems += pilot.problems(pilot.draw_to_ess(400))
    approximation = (
        f"{inexact:,} of the auxiliary patterns came from {min(exchange.inner_updates):,} "
        f"updates of a chain started at the data, about {_INNER_TIMES} autocorrelation times or "
        f"more, in place of an exact draw"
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
