"""Repeating a fit on other data, as the two-stage envelope test must."""

from dataclasses import dataclass

from mcmc.rng import Stream
from mcmc.runner import Runner
from pointproc.fit import likelihood, pseudo
from pointproc.fit.problem import Problem
from pointproc.fit.result import Fit
from pointproc.geometry.pattern import Pattern
from pointproc.models.base import Model


@dataclass(frozen=True)
class Refitter:
    """A model with the way in which it was fitted."""

    model: Model
    fixed_n: bool
    correction: str | None  # None for maximum likelihood

    def __call__(self, runner: Runner, pattern: Pattern, stream: Stream) -> Fit:
        if self.correction is not None:
            return pseudo.solve(pattern, self.model, self.correction, "exclude")
        problem = Problem(pattern, self.model, self.fixed_n, "exclude")
        return likelihood.solve(runner, problem, stream, 0.1, intervals=False)
