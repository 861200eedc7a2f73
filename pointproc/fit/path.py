"""The log likelihood ratio against complete spatial randomness, by path sampling.

Along a path theta(s), the log likelihood changes at the rate theta'(s) . (T(x) - E T(X))
(Gelman and Meng 1998). The path is straight in the square root of each factor: that reaches a
hard core, and leaves a smooth integrand for Gauss-Legendre quadrature.
"""

import math
from typing import NamedTuple

import numpy as np

from mcmc.diagnostics import mean_error
from mcmc.rng import Stream
from mcmc.run import with_error
from mcmc.runner import Runner
from pointproc.fit.problem import Problem
from pointproc.fit.simulator import Simulator
from pointproc.geometry.window import Floats

DEFAULT_UPDATES = 1_500_000


class Simulated(NamedTuple):
    """A Monte Carlo figure."""

    value: float
    mc_error: float
    converged: bool

    def __float__(self) -> float:
        return self.value

    def __str__(self) -> str:
        return with_error(self.value, self.mc_error) + (
            "" if self.converged else " (NOT CONVERGED)"
        )


def _origin(problem: Problem) -> Floats:
    """Return the natural parameters of uniform, independent points, fitted to the data."""
    system = problem.system
    theta = np.zeros(len(system.terms))
    if not problem.fixed_n:
        theta[: system.kinds] = np.log(problem.observed[: system.kinds] / system.window.volume)
    return theta


def null_log_likelihood(problem: Problem) -> float:
    """Return the log likelihood at the start of the path, with respect to Lebesgue measure."""
    n, system = len(problem.points), problem.system
    if problem.fixed_n:
        return -n * math.log(system.window.volume)
    return float(_origin(problem) @ problem.observed) - n


def _along(problem: Problem, end: Floats, s: float) -> tuple[Floats, Floats]:
    """Return theta(s) and its derivative."""
    start, factors = _origin(problem), slice(problem.system.first_interaction, None)
    theta, slope = start + s * (end - start), end - start
    root = np.exp(end[factors] / 2) - 1
    theta[factors], slope[factors] = 2 * np.log1p(s * root), 2 * root / (1 + s * root)
    return theta, slope


def log_likelihood_ratio(
    runner: Runner,
    problem: Problem,
    theta: Floats,
    stream: Stream,
    mc_error: float | None,
    updates: float = DEFAULT_UPDATES,
) -> tuple[Simulated, list[str]]:
    """Return the ratio at `theta`, to a given error or for so many updates, and any problems."""
    if np.allclose(theta, _origin(problem), rtol=0, atol=1e-9):
        return Simulated(0.0, 0.0, True), []
    count = (
        6 if len(problem.points) <= 200 and not problem.system.at(theta).model._cores.any() else 10
    )
    nodes, weights = np.polynomial.legendre.leggauss(count)
    simulator = Simulator(runner, problem, stream)
    total, variance, problems = 0.0, 0.0, []
    for s, weight in zip((1 - nodes) / 2, weights / 2, strict=True):  # from the data's end
        there, slope = _along(problem, theta, s)
        settled = simulator.move_to(there)
        effective = 100.0
        if mc_error is not None:
            effective = max(
                effective, 1.2 * weight * (settled.draws[:, :, :-1] @ slope).var() / mc_error**2
            )
        draws = simulator.worth(effective, 0.0 if mc_error else weight * updates)
        rate = (problem.observed - draws[:, :, :-1]) @ slope
        total += weight * float(rate.mean())
        variance += (weight * mean_error(rate)) ** 2
        problems += [f"on the path, {text}" for text in simulator.problems(draws)]
    return Simulated(float(total), math.sqrt(variance), not problems), problems[:1]
