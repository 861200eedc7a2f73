"""The log likelihood ratio against complete spatial randomness, by path sampling.

Along a path theta(s), the log likelihood changes at the rate theta'(s) . (T(x) - E T(X))
(Gelman and Meng 1998). The path is straight in the square root of each factor: that reaches a
hard core, and leaves a smooth integrand for Gauss-Legendre quadrature. Other parameters rise as a
power of s.
"""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcmc.diagnostics import mean_error
from mcmc.rng import Stream
from mcmc.run import with_error
from mcmc.runner import Runner
from pointproc.fit.monte_carlo.chains import chains_for
from pointproc.fit.observation import Observation
from pointproc.fit.quadrature.surface import Quadrature
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN, Power
from pointproc.models.process import Process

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


def _origin(observation: Observation) -> Floats:
    """Return the natural parameters of uniform, independent points, fitted to the data."""
    process = observation.process
    theta = np.zeros(len(process.terms))
    if not observation.fixed_n:
        theta[: process.type_count] = np.log(
            observation.observed[: process.type_count] / observation.volume
        )
    return theta


def null_log_likelihood(observation: Observation) -> float:
    """Return the log likelihood at the start of the path, with respect to Lebesgue measure."""
    n = len(observation.start[0])
    if observation.fixed_n:
        return -n * math.log(observation.volume)
    return float(_origin(observation) @ observation.observed) - n


def _along(process: Process, start: Floats, end: Floats, s: float) -> tuple[Floats, Floats]:
    """Return theta(s) and its derivative."""
    theta, slope = start + s * (end - start), end - start
    # A pair keeps others out of an area that grows as a small power of an unbounded term.
    power = 8 if _is_steep(process) else 2
    for j in np.flatnonzero(end != start):
        if j >= process.first_interaction and process.terms[j].is_factor:
            root = math.expm1(end[j] / 2)
            theta[j], slope[j] = 2 * math.log1p(s * root), 2 * root / (1 + s * root)
        elif j >= process.first_interaction:
            theta[j], slope[j] = end[j] * s**power, end[j] * power * s ** (power - 1)
    return theta, slope


def _is_steep(process: Process) -> bool:
    return any(isinstance(term.link, Power) for term in process.terms)


def _nodes(observation: Observation, theta: Floats) -> Iterator[tuple[Floats, Floats, float]]:
    """Yield theta(s), its derivative and the weight at each node, from the data's end."""
    process, corners = observation.process.at(theta), [theta, _origin(observation)]
    if process.attracts and FORBIDDEN in theta:  # without its core, the pattern could collapse
        corners.insert(1, np.where(theta == FORBIDDEN, theta, corners[-1]))
    count = 6 if len(observation.points) <= 200 and not process.cores.any() else 10
    nodes, weights = np.polynomial.legendre.leggauss(16 if _is_steep(process) else count)
    for end, start in itertools.pairwise(corners):
        for s, weight in zip((1 - nodes) / 2, weights / 2, strict=True):
            yield *_along(process, start, end, s), weight


def _of_independent_points(observation: Observation, theta: Floats) -> float:
    """Return the ratio for a model with no interaction, which needs only an integral."""
    quadrature, n = Quadrature(observation, 0.0), len(observation.points)
    logs = quadrature.rows @ theta
    log_total = logs.max() + math.log(quadrature.volumes @ np.exp(logs - logs.max()))
    constant = n * log_total if observation.fixed_n else math.exp(log_total)
    return float(theta @ observation.observed - constant) - null_log_likelihood(observation)


def log_likelihood_ratio(
    runner: Runner,
    observation: Observation,
    theta: Floats,
    stream: Stream,
    mc_error: float | None,
    updates: float = DEFAULT_UPDATES,
) -> tuple[Simulated, list[str]]:
    """Return the ratio at `theta`, to a given error or for so many updates, and any problems."""
    if np.allclose(theta, _origin(observation), rtol=0, atol=1e-9):
        return Simulated(0.0, 0.0, True), []
    if not observation.process.range:
        return Simulated(_of_independent_points(observation, theta), 0.0, True), []
    chains = chains_for(runner, observation, stream)
    total, variance, problems = 0.0, 0.0, []
    for there, slope, weight in _nodes(observation, theta):
        burn_in = chains.move_to(there)
        effective = 100.0
        if mc_error is not None:
            spread = (chains.comparable(burn_in.draws)[:, :, :-1] @ slope).var()
            effective = max(effective, 1.2 * weight * spread / mc_error**2)
        draws = chains.until_mixed(effective, 0.0 if mc_error else weight * updates)
        rate = (observation.observed - chains.comparable(draws)[:, :, :-1]) @ slope
        total += weight * float(rate.mean())
        variance += (weight * mean_error(rate)) ** 2
        problems += [f"on the path, {text}" for text in chains.problems(draws)]
    return Simulated(float(total), math.sqrt(variance), not problems), problems[:1]
