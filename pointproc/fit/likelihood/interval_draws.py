"""The further simulations that confidence intervals need."""

import math

import numpy as np
from numpy.typing import NDArray

from mcmc.burn_in import LOOSE_RHAT
from pointproc.fit.likelihood.solver import MonteCarloMaximum
from pointproc.fit.monte_carlo.chains import GAIN, FitChains
from pointproc.fit.numerics.intervals import (
    NONE,
    Interval,
    NormalInterval,
    RatioInterval,
    ZeroInterval,
    quantile,
)
from pointproc.fit.numerics.newton import Maximum, Quadratic, inside, inverse, profile_end
from pointproc.fit.numerics.reweighting import Reweighted
from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats, ball_volume
from pointproc.samplers import collapse

_BRIDGED = 1.4  # what the bridge that goes with control variates gains on the plain one
_FEWEST_DRAWS = 160  # near an end
_RARE = 3.0  # pairs expected where none is seen with probability 0.05


def _normal(
    observation: Observation, maximum: MonteCarloMaximum, free: NDArray[np.int64]
) -> dict[int, NormalInterval]:
    covariance, bounds = inverse(maximum.best.local.information), observation.bounds(free)
    return {
        j: NormalInterval(
            float(maximum.best.theta[k]),
            math.sqrt(covariance[k, k]),
            observation.process.terms[j].link,
            float(maximum.errors[k]),
            float(maximum.se_errors[k]),
            tuple(bounds[:, k]),
        )
        for k, j in enumerate(free)
    }


def _normal_end(best: Maximum, bounds: Floats, k: int, side: int) -> Floats | None:
    """Return all parameters at an end of one's 95% interval, if the likelihood were normal."""
    z, covariance = quantile(0.95), inverse(best.local.information)
    se = math.sqrt(covariance[k, k])
    end = best.theta + side * z * covariance[k] / se
    if inside(np.array([best.theta, end]), bounds).all():
        return end
    quadratic, height = Quadratic(best.theta, best.local), best.local.value - z * z / 2
    found = profile_end(quadratic, best.theta, bounds, k, side, height, se)
    return None if found is None else found.theta


def _near_an_end(chains: FitChains, theta: Floats, effective: float, floor: float) -> Floats:
    """Return draws worth so many independent ones, or `floor` updates if that is more."""
    if not chains.move_near(theta, short=True).problem and chains.has_controls:
        plain = max(effective, floor / chains.cost / chains.burn_in.time)
        draws = chains.controlled(max(plain / GAIN / _BRIDGED, _FEWEST_DRAWS))
        for _ in range(3):  # checked as a burn-in is, for which they stand in
            if not chains.mixing_problems(draws, LOOSE_RHAT):
                return draws
            draws = np.hstack([draws, chains.controlled(draws.shape[0] * draws.shape[1])])
        chains.move_to(chains.process.theta)
    return chains.worth(effective, floor)


def intervals_for(
    observation: Observation,
    chains: FitChains,
    maximum: MonteCarloMaximum,
    free: NDArray[np.int64],
    precision: float,
    floor: float,
    *,
    simulate: bool,
) -> tuple[dict[int, Interval], list[str]]:
    """Return an interval for each free term, and what went wrong in simulating them."""
    best, bounds = maximum.best, observation.bounds(free)
    normal = _normal(observation, maximum, free)
    counts = [observation.observed[j] for j in free if observation.process.terms[j].is_factor]
    clear = (np.abs(bounds - best.theta) > [6 * normal[j].se for j in free]).all()
    # The two kinds of interval differ by about 1 / sqrt(count) standard errors.
    if (
        clear and min(counts, default=len(observation.points)) * precision**2 >= 1
    ) or not best.reached:
        return dict(normal), []
    problems = []
    intervals: dict[int, Interval] = {}
    for k, j in enumerate(free):
        near_ends: list[Reweighted | None] = [None, None]
        for side in (-1, 1) if simulate else ():
            end = _normal_end(best, bounds, k, side)
            if end is None or abs(end[k] - best.theta[k]) < normal[j].se / 2:
                continue
            theta = observation.moved(maximum.theta, free, 0.9 * (end - best.theta))
            if collapse.may_collapse(observation.process.at(theta)):
                continue  # chains could collapse there, so the central draws must do
            draws = _near_an_end(chains, theta, 0.5 / precision**2, floor / 2 / len(free))
            if there := chains.burn_in.problem:
                problems.append(f"at an end of the interval for {observation.name(j)}, {there}")
            near_ends[side > 0] = chains.likelihood(draws, free)
        link = observation.process.terms[j].link
        pair = near_ends[0], near_ends[1]
        intervals[j] = RatioInterval(maximum.reweighted, best, bounds, k, normal[j].se, link, pair)
    return intervals, problems


def zero_interval(
    observation: Observation,
    chains: FitChains,
    theta: Floats,
    j: int,
    precision: float,
    floor: float,
) -> tuple[ZeroInterval, Floats, list[str]]:
    """Bound a factor whose statistic is 0, holding the others at their estimates."""
    process, theta = observation.process, theta.copy()
    share = ball_volume(process.search_radius, process.window.dimension) / process.window.volume
    theta[j] = min(math.log(_RARE / max(share * len(observation.points) ** 2 / 2, 1e-300)), 0.0)
    for _ in range(20):
        counts = chains.move_near(theta, effort=0.1).draws[:, :, j]
        theta, none = chains.process.theta.copy(), counts < NONE
        rarity = (
            -math.log(none.mean())
            if none.any()
            else max(float(counts.mean()), 2 * _RARE * (not process.terms[j].counts))
        )
        if 0.7 * _RARE < rarity < 1.3 * _RARE or (theta[j] == 0 and rarity < _RARE):
            break
        theta[j] = min(theta[j] + 0.8 * math.log(_RARE / min(max(rarity, 0.1), 100)), 0.0)
    theta = chains.process.theta
    chains.move_to(theta)
    draws = chains.until_mixed(2 / precision**2, floor)
    terms = np.array([j])
    reweighted = chains.likelihood(draws, terms)
    return (
        ZeroInterval(reweighted, float(observation.bounds(terms)[1, 0])),
        draws,
        chains.problems(draws),
    )
