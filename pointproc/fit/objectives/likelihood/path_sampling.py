"""The log likelihood ratio against complete spatial randomness, by path sampling.

Along a path theta(s), the log likelihood changes at the rate theta'(s) . (T(x) - E T(X))
(Gelman and Meng 1998). The path is straight in the square root of each factor: that reaches a
hard core, and leaves a smooth integrand for Gauss-Legendre quadrature. Other parameters rise as a
power of s.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from mcmc import diagnostics
from mcmc.diagnostics import mean_error
from mcmc.rng import Stream
from mcmc.run import with_error
from mcmc.runner import Runner
from pointproc.fit.data import Data
from pointproc.fit.objectives.likelihood.chains import (
    FEWEST_DRAWS,
    GAIN,
    LARGE,
    FitChains,
    chains_for,
)
from pointproc.fit.objectives.likelihood.control_variates import corrected, varies_enough
from pointproc.fit.objectives.pseudo.quadrature import Quadrature
from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats
from pointproc.models.links import FORBIDDEN, Power
from pointproc.models.process import Process

DEFAULT_UPDATES = 1_500_000
#: How far the log beta of a type that a pattern lacks is put below the others.
ABSENT = -50.0

_GAIN_ON_PATH = 1.3 * GAIN  # control variates gain more where the interaction is weak
_FEWEST_AT_A_NODE = 24  # draws, for each control variate
_MOST_PASSES = 3
_MOST_DRAWS = 10**6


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
    process, size = observation.process, observation.process.type_count
    theta, counts = np.zeros(len(process.terms)), observation.observed[:size]
    if not observation.fixed_n:
        unit = observation.volume if process.locations is None else counts.max()
        theta[:size] = np.log(np.where(counts, counts, math.exp(ABSENT)) / unit)
    return theta


def _uniform_log_likelihood(observation: Observation) -> float:
    counts = observation.observed[: observation.process.type_count]
    n = float(counts.sum())
    if observation.process.locations is None:
        if observation.fixed_n:
            return -n * math.log(observation.volume)
        return float(_origin(observation) @ observation.observed) - n
    if observation.fixed_n:
        return sum(math.lgamma(count + 1) for count in counts) - math.lgamma(n + 1)
    return sum(count * math.log(count / n) for count in counts if count)


def uniform_log_likelihood(data: Data) -> float:
    """Return the log likelihood at the start of the path.

    It is with respect to Lebesgue measure. Given the locations, it is the chance of the types.
    """
    return sum(map(_uniform_log_likelihood, data.observations))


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


class Node(NamedTuple):
    """A node of the quadrature."""

    theta: Floats
    slope: Floats  # of theta along the path
    weight: float


gauss_legendre = functools.cache(np.polynomial.legendre.leggauss)


def _nodes(observation: Observation, theta: Floats) -> Iterator[Node]:
    """Yield the nodes, from the data's end."""
    process, corners = observation.process.at(theta), [theta, _origin(observation)]
    if process.attracts and FORBIDDEN in theta:  # without its core, the pattern could collapse
        corners.insert(1, np.where(theta == FORBIDDEN, theta, corners[-1]))
    count = 6 if len(observation.points) <= 200 and not process.cores.any() else 10
    nodes, weights = gauss_legendre(16 if _is_steep(process) else count)
    for end, start in itertools.pairwise(corners):
        for s, weight in zip((1 - nodes) / 2, weights / 2, strict=True):
            yield Node(*_along(process, start, end, s), float(weight))


def _of_independent_points(observation: Observation, theta: Floats) -> float:
    """Return the ratio for a model with no interaction, which needs only an integral."""
    quadrature, n = Quadrature(observation, 0.0), len(observation.points)
    logs = quadrature.rows @ theta
    log_total = logs.max() + math.log(quadrature.volumes @ np.exp(logs - logs.max()))
    constant = n * log_total if observation.fixed_n else math.exp(log_total)
    return float(theta @ observation.observed - constant) - _uniform_log_likelihood(observation)


def _plain_path(
    chains: FitChains, nodes: list[Node], observed: Floats, mc_error: float | None, updates: float
) -> tuple[Simulated, list[str]]:
    total, variance, problems = 0.0, 0.0, []
    for there, slope, weight in nodes:
        burn_in = chains.move_to(there)
        effective = 100.0
        if mc_error is not None:
            spread = (chains.comparable(burn_in.draws)[:, :, :-1] @ slope).var()
            effective = max(effective, 1.2 * weight * spread / mc_error**2)
        draws = chains.until_mixed(effective, 0.0 if mc_error else weight * updates)
        rate = (observed - chains.comparable(draws)[:, :, :-1]) @ slope
        total += weight * float(rate.mean())
        variance += (weight * mean_error(rate)) ** 2
        problems += [f"on the path, {text}" for text in chains.problems(draws)]
    return Simulated(float(total), math.sqrt(variance), not problems), problems[:1]


def rates_along(
    chains: FitChains, steps: Iterable[tuple[Floats, Floats, float]]
) -> list[Floats] | None:
    """Return (chain, draw) values with the mean of ``slope @ T``, at each (theta, slope, draws).

    They are sharpened by control variates, and checked together. Return None if there is any
    doubt of them. The chains have burnt in where the interaction is strongest.
    """
    rates, scores = [], []
    for there, slope, count in steps:
        # Repulsion only mixes faster as it weakens. Attraction needs its own checks everywhere.
        attracts = chains.process.attracts
        if chains.move_to(there, short=not attracts).problem or not chains.has_controls:
            return None
        draws = chains.controlled(max(count, _FEWEST_AT_A_NODE * chains.control_count))
        rate = chains.comparable(draws)[:, :, :-1] @ slope
        if not varies_enough(rate):
            draws = chains.draw_to_ess(_GAIN_ON_PATH * count)
            rates.append(chains.comparable(draws)[:, :, :-1] @ slope)
        else:
            rates.append(corrected(rate, chains.linear_controls(draws)))
        if attracts and chains.problems(draws, mixing=False):
            return None
        centred = rate - rate.sum() / rate.size
        scores.append(centred / (np.linalg.norm(centred) / math.sqrt(rate.size) or 1.0))
    return None if diagnostics.problems({"": np.hstack(scores)}, least_ess=50) else rates


def _controlled_path(
    chains: FitChains, nodes: list[Node], observed: Floats, count: float
) -> Simulated | None:
    rates = rates_along(chains, [(theta, slope, weight * count) for theta, slope, weight in nodes])
    if rates is None:
        return None
    total, shares = 0.0, []
    for (_, slope, weight), rate in zip(nodes, rates, strict=True):
        mean = float(rate.sum()) / rate.size
        total += weight * (float(observed @ slope) - mean)
        shares.append((rate - mean) * (weight / rate.shape[1]))
    joined = np.hstack(shares)
    return Simulated(total, joined.shape[1] * mean_error(joined), True)


class Effort(NamedTuple):
    """How far to go: to a Monte Carlo error, or else for what so many plain updates are worth."""

    mc_error: float | None = None
    updates: float = DEFAULT_UPDATES
    enough: float = 0.0  # an error for which fewer updates may do


def _draws_for(chains: FitChains, node: Node, effort: Effort) -> float:
    """Guess the number of draws with control variates, from the spread in the burn-in."""
    spread = float((chains.comparable(chains.burn_in.draws)[:, :, :-1] @ node.slope).var())
    most = math.inf if effort.mc_error else effort.updates / chains.cost / chains.burn_in.time
    error = effort.mc_error or effort.enough
    return min(1.5 * spread / error**2 if error else math.inf, most) / _GAIN_ON_PATH


def _ratio_of_one(
    observation: Observation, theta: Floats, effort: Effort, chains: FitChains, burnt_in: bool
) -> tuple[Simulated, list[str]]:
    if np.allclose(theta, _origin(observation), rtol=0, atol=1e-9):
        return Simulated(0.0, 0.0, True), []
    if not observation.process.range:
        return Simulated(_of_independent_points(observation, theta), 0.0, True), []
    nodes, goal = list(_nodes(observation, theta)), effort.mc_error or math.inf
    if not burnt_in and len(observation.points) <= LARGE:
        chains.move_to(nodes[0].theta)
    if chains.has_controls and not chains.burn_in.problem:
        count = _draws_for(chains, nodes[0], effort)
        for _ in range(_MOST_PASSES if count < _MOST_DRAWS else 0):
            found = _controlled_path(chains, nodes, observation.observed, count)
            if found and found.mc_error <= goal:
                return found, []
            if (
                not found
                or (count := max(count, FEWEST_DRAWS) * 1.3 * (found.mc_error / goal) ** 2)
                > _MOST_DRAWS
            ):
                break
            chains.move_to(nodes[0].theta)
    return _plain_path(chains, nodes, observation.observed, effort.mc_error, effort.updates)


def log_likelihood_ratio(
    runner: Runner,
    data: Data,
    theta: Floats,
    stream: Stream,
    effort: Effort,
    chains: list[FitChains] | None = None,
) -> tuple[Simulated, list[str]]:
    """Return the ratio at (pattern, term) parameters, and any problems.

    Any `chains` have burnt in near there.
    """
    count, each = len(data.patterns), chains or chains_for(runner, data, stream)
    error = effort.mc_error and effort.mc_error / math.sqrt(count)
    share = Effort(error, effort.updates / count, effort.enough / math.sqrt(count))
    found = [
        _ratio_of_one(observation, row, share, own, chains is not None)
        for observation, row, own in zip(data.observations, theta, each, strict=True)
    ]
    values, errors, converged = zip(*(ratio for ratio, _ in found), strict=True)
    problems = [problem for _, own in found for problem in own]
    return Simulated(sum(values), math.hypot(*errors), all(converged)), problems
