"""Solving E T(X) = T(x) by simulation, for any vector of statistics."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.problem import Problem
from pointproc.fit.reweighting import Anchor
from pointproc.fit.simulator import Simulator, excess
from pointproc.fit.surface import Local, Maximum, Quadratic, inverse, maximise
from pointproc.geometry.window import Floats
from pointproc.samplers import collapse, ensemble

_MOST_MOVES = 30
_MOST_ANCHORS = 4
_NEAR = 0.75  # standard errors; a last step no longer than this ends the search


class Solved(NamedTuple):
    """A Monte Carlo maximum of the likelihood."""

    theta: Floats  # of all terms
    best: Maximum
    errors: Floats
    anchor: Anchor
    draws: Floats  # of all statistics, at the anchor
    thin: int
    problems: list[str]


class Solver:
    """Newton steps while far from the maximum, and reweighting within a trust region near it."""

    def __init__(self, problem: Problem, simulator: Simulator, free: NDArray[np.int64]) -> None:
        self._problem, self._simulator, self._free = problem, simulator, free
        self._upper = problem.upper(free)
        self._logged = np.array([problem.system.terms[j].logged for j in free])
        self._factors = free >= problem.system.first_interaction

    def _expansion(self, anchor: Anchor) -> Local:
        local = anchor(anchor.theta)
        assert local is not None
        # A count that never varied says only that it must be pushed far.
        stuck = np.diag(local.information) < 1e-6
        return local._replace(information=local.information + np.diag(stuck * self._logged * 1e-2))

    def _step(self, anchor: Anchor) -> tuple[Floats, Local]:
        local = self._expansion(anchor)
        found = maximise(anchor, anchor.theta, self._upper)
        if found is None or not found.reached:
            found = maximise(Quadratic(anchor.theta, local), anchor.theta, self._upper)
            assert found is not None
        return found.theta - anchor.theta, local

    def _search(self, theta: Floats) -> tuple[Floats, bool]:
        """Return parameters within about a standard error of the maximum, and whether they are."""
        theta, limit, last = theta.copy(), 1.0, np.zeros(len(self._free))
        for _ in range(_MOST_MOVES):
            draws = self._simulator.move_to(theta, effort=0.03).draws
            step, local = self._step(
                Anchor(theta[self._free], excess(self._problem, draws, self._free))
            )
            distance = math.sqrt(abs(float(step @ local.information @ step)))
            if local.score @ last < 0 and distance > 2:  # overshot
                limit = min(limit, np.abs(last[self._factors]).max(initial=0.0) or limit) / 2
            size = np.abs(step[self._factors]).max(initial=0.0)
            # Beta may have to move far together with a trend, but not the mean log intensity.
            counts = self._problem.observed[self._free]
            size = max(
                size, abs(step @ counts) / len(self._problem.points) / 4 * ~self._factors.all()
            )
            last = step * min(1.0, limit / size) if size else step
            theta[self._free] = np.minimum(theta[self._free] + last, self._upper)
            if distance < _NEAR:
                return theta, True
            if (
                collapse.may_collapse(self._simulator.system)
                and limit < 0.02 * theta[self._free].max()
            ):
                break  # the data lie between the scattered and the collapsed patterns
        return theta, False

    def _refine(
        self, theta: Floats, precision: float, floor: float, hopeful: bool
    ) -> tuple[Solved, float]:
        """Draw at one anchor until the errors are small. Also return how far off the maximum is."""
        simulator, free = self._simulator, self._free
        settled = simulator.move_to(theta, effort=1.0 if hopeful else 0.03)
        budget: float = simulator.count * ensemble.burn_in_budget(
            simulator.system, simulator.method
        )
        budget = (
            budget
            * max((0.02 / precision) ** 2, 1)
            * (2 if hopeful and not settled.problem else 0.05)
        )
        wanted = min(max(1.2 * settled.time / precision**2, floor / simulator.cost), budget)
        thin = simulator.thin_for(wanted)
        draws = simulator.draw(min(wanted, 8000 * settled.time), thin, "estimating")
        retries = 2
        while True:
            anchor = Anchor(theta[free], excess(self._problem, draws, free))
            best = maximise(anchor, anchor.theta, self._upper)
            assert best is not None
            errors = anchor.errors(best.theta, best.local, best.theta < self._upper)
            shortfall = (
                float(np.max(errors / np.sqrt(np.diag(inverse(best.local.information)))))
                / precision
            )
            step = best.theta - anchor.theta
            distance = math.sqrt(step @ best.local.information @ step) if best.reached else math.inf
            spent = draws.shape[0] * draws.shape[1] * thin
            if shortfall > 1:
                wanted = max(wanted, spent * min(1.15 * shortfall**2, 8))
            elif spent >= wanted and retries and simulator.mixing_problems(draws):
                # A short run fails its checks now and then by chance alone.
                wanted, retries = 2 * spent, retries - 1
            if distance > _NEAR or spent >= min(wanted, budget):
                break
            more = simulator.draw(min(wanted, budget) - spent, thin, "estimating")
            draws = np.concatenate([draws, more], axis=1)
        problems = []
        if not best.reached:
            problems.append("no parameters were found at which simulations match the data")
        elif shortfall > 1:
            problems.append(
                f"the Monte Carlo error is {shortfall * precision:.2g} standard errors, above the "
                f"{precision:.2g} asked for"
            )
        estimate = theta.copy()
        estimate[free] = best.theta
        return Solved(estimate, best, errors, anchor, draws, thin, problems), distance

    def solve(self, theta: Floats, precision: float, floor: float) -> Solved:
        """Run from a start until every Monte Carlo error is at most `precision` standard errors."""
        theta, hopeful = self._search(theta)
        for _ in range(_MOST_ANCHORS):
            solved, distance = self._refine(theta, precision, floor, hopeful)
            if distance <= _NEAR or not hopeful:
                break
            theta = solved.theta
        return solved._replace(problems=self._simulator.problems(solved.draws) + solved.problems)
