"""The exchange algorithm (Murray, Ghahramani and MacKay 2006), as a chain for the runner.

A move from theta to theta' draws a pattern y at theta', and is accepted with probability
exp((theta' - theta) . (T(x) - T(y))) times the ratio of the priors. The normalising constants
cancel. Where an exact y would be slow, a chain from the data stands in for it (Liang 2010).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.chains import Chain
from mcmc.checkpoint import Arrays
from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.geometry.window import Floats
from pointproc.models.process import Process
from pointproc.samplers import chain_setup, exact, methods
from pointproc.samplers.starts.choice import Start
from pointproc.samplers.state import configuration

_AFFORDABLE = 8  # an exact draw may cost this many times the chain that would replace it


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

    def statistics(self, values: Floats, stream: Stream) -> tuple[Floats, bool]:
        """Return T(y) for a pattern y drawn at some parameters, and whether it is exact."""
        theta = self.process.theta.copy()
        theta[self.unknown] = values
        process = self.process.at(theta)
        proposals = methods.exact_depth(process) * exact.proposal_rate(process)
        if process.counts is None and proposals < _AFFORDABLE * self.inner_updates:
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
