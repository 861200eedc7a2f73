"""The further simulations that confidence intervals need."""

import math

import numpy as np
from numpy.typing import NDArray

from mcmc.diagnostics import mean_error
from pointproc.fit.intervals import Interval, NormalInterval, RatioInterval, ZeroInterval, quantile
from pointproc.fit.problem import Problem
from pointproc.fit.reweighting import Anchor
from pointproc.fit.simulator import Simulator, excess
from pointproc.fit.solver import Solved
from pointproc.fit.surface import Quadratic, inverse, profile_end
from pointproc.geometry.window import Floats, ball_volume
from pointproc.samplers import collapse

_RARE = 3.0  # pairs expected where none is seen with probability 0.05


def _normal(problem: Problem, solved: Solved, free: NDArray[np.int64], k: int) -> NormalInterval:
    covariance = inverse(solved.best.local.information)
    se = math.sqrt(covariance[k, k])
    influence = (solved.anchor.excess + solved.best.local.score) @ covariance[k]
    se_error = mean_error(solved.anchor.weights(solved.best.theta)[0] * (influence**2 - se**2)) / (
        2 * se
    )
    logged = problem.system.terms[free[k]].logged
    return NormalInterval(
        float(solved.best.theta[k]), se, logged, float(solved.errors[k]), se_error
    )


def intervals_for(
    problem: Problem,
    simulator: Simulator,
    solved: Solved,
    free: NDArray[np.int64],
    precision: float,
    floor: float,
    *,
    simulate: bool,
) -> tuple[dict[int, Interval], list[str]]:
    """Return an interval for each free term, and what went wrong in simulating them."""
    best, upper = solved.best, problem.upper(free)
    normal = {j: _normal(problem, solved, free, k) for k, j in enumerate(free)}
    counts = [problem.observed[j] for j in free if problem.system.terms[j].logged]
    drop = quantile(0.95) ** 2 / 2
    clear = all(best.theta[k] + 6 * normal[j].se < upper[k] for k, j in enumerate(free))
    # The two kinds of interval differ by about 1 / sqrt(count) standard errors.
    if (clear and min(counts, default=len(problem.points)) * precision**2 >= 1) or not best.reached:
        return dict(normal), []
    quadratic, problems = Quadratic(best.theta, best.local), []
    intervals: dict[int, Interval] = {}
    for k, j in enumerate(free):
        satellites: list[Anchor | None] = [None, None]
        for side in (-1, 1) if simulate else ():
            end = profile_end(
                quadratic, best.theta, upper, k, side, best.local.value - drop, normal[j].se
            )
            if end is None or abs(end.theta[k] - best.theta[k]) < normal[j].se / 2:
                continue
            theta = solved.theta.copy()
            theta[free] = best.theta + 0.9 * (end.theta - best.theta)
            if collapse.may_collapse(problem.system.at(theta)):
                continue  # chains could collapse there, so the central draws must do
            if problem_there := simulator.move_to(theta).problem:
                problems.append(f"at an end of the interval for {problem.name(j)}, {problem_there}")
            draws = simulator.worth(0.5 / precision**2, floor / 2 / len(free))
            satellites[side > 0] = Anchor(theta[free], excess(problem, draws, free))
        logged = problem.system.terms[j].logged
        pair = satellites[0], satellites[1]
        intervals[j] = RatioInterval(solved.anchor, best, upper, k, normal[j].se, logged, pair)
    return intervals, problems


def zero_interval(
    problem: Problem, simulator: Simulator, theta: Floats, j: int, precision: float, floor: float
) -> tuple[ZeroInterval, Floats, list[str]]:
    """Bound a factor whose statistic is 0, holding the others at their estimates."""
    system, theta = problem.system, theta.copy()
    share = ball_volume(system.model._reach, system.window.dimension) / system.window.volume
    theta[j] = min(math.log(_RARE / max(share * len(problem.points) ** 2 / 2, 1e-300)), 0.0)
    for _ in range(20):
        counts = simulator.move_to(theta, effort=0.1).draws[:, :, j]
        rarity = -math.log(np.mean(counts == 0)) if (counts == 0).any() else float(counts.mean())
        if 0.7 * _RARE < rarity < 1.3 * _RARE or (theta[j] == 0 and rarity < _RARE):
            break
        theta[j] = min(theta[j] + 0.8 * math.log(_RARE / min(max(rarity, 0.1), 100)), 0.0)
    theta = simulator.system.theta
    simulator.move_to(theta)
    draws = simulator.worth(2 / precision**2, floor)
    terms = np.array([j])
    anchor = Anchor(theta[terms], excess(problem, draws, terms))
    return ZeroInterval(anchor, float(problem.upper(terms)[0])), draws, simulator.problems(draws)
