"""Solving E T(X) = T(x) by simulation, for any vector of statistics."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.monte_carlo.chains import FEWEST_DRAWS, GAIN, FitChains
from pointproc.fit.numerics.newton import Derivatives, Maximum, Quadratic, inside, inverse, maximise
from pointproc.fit.numerics.reweighting import Reweighted
from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats
from pointproc.samplers import chain_setup, collapse

_MOST_MOVES = 30
_MOST_REFINEMENTS = 4
_FOR_A_TRACE = 520  # draws, where they are cheap, so that ArviZ finds 400 of them effective
_NEAR = 0.75  # standard errors; a last step no longer than this ends the search


class MonteCarloMaximum(NamedTuple):
    """A Monte Carlo maximum of the likelihood."""

    theta: Floats  # of all terms
    best: Maximum
    errors: Floats
    se_errors: Floats  # the Monte Carlo errors of the standard errors
    reweighted: Reweighted
    draws: Floats  # of all statistics, where they were drawn
    thin: int
    problems: list[str]  # that make the figures untrustworthy
    imprecise: list[str]
    mixed: bool  # whether the draws are known to pass their checks


class _Run(NamedTuple):
    """How to draw at one value. Lengths are in updates."""

    wanted: float
    budget: float
    thin: int
    draw: Callable[[float], Floats]


class Solver:
    """Newton steps while far from the maximum, and reweighting within a trust region near it."""

    def __init__(
        self, observation: Observation, chains: FitChains, free: NDArray[np.int64]
    ) -> None:
        self._observation, self._chains, self._free = observation, chains, free
        self._bounds = observation.bounds(free)
        self._logged = np.array([observation.process.terms[j].is_factor for j in free])
        self._interaction = free >= observation.process.first_interaction

    def _expansion(self, reweighted: Reweighted) -> Derivatives:
        local = reweighted(reweighted.theta)
        assert local is not None
        # A count that never varied says only that it must be pushed far.
        stuck = np.diag(local.information) < 1e-6
        return local._replace(information=local.information + np.diag(stuck * self._logged * 1e-2))

    def _step(self, reweighted: Reweighted) -> tuple[Floats, Derivatives]:
        local = self._expansion(reweighted)
        found = maximise(reweighted, reweighted.theta, self._bounds)
        if found is None or not found.reached:
            found = maximise(Quadratic(reweighted.theta, local), reweighted.theta, self._bounds)
            assert found is not None
        return found.theta - reweighted.theta, local

    def _size(self, step: Floats, theta: Floats) -> float:
        """Return the largest step in the interaction. One that is no log counts in proportion."""
        units = np.where(self._logged, 1.0, np.maximum(np.abs(theta[self._free]) / 2, 1.0))
        return float(np.abs(step / units)[self._interaction].max(initial=0.0))

    def search(self, theta: Floats) -> tuple[Floats, bool]:
        """Return parameters within about a standard error of the maximum, and whether they are."""
        limit, last = 1.0, np.zeros(len(self._free))
        for _ in range(_MOST_MOVES):
            draws = self._chains.move_near(theta, effort=0.03).draws
            theta = self._chains.process.theta
            step, local = self._step(self._chains.likelihood(draws, self._free))
            distance = math.sqrt(abs(float(step @ local.information @ step)))
            if local.score @ last < 0 and distance > 2:  # overshot
                limit = min(limit, self._size(last, theta) or limit) / 2
            size = self._size(step, theta)
            # Beta may have to move far together with a trend, but not the mean log intensity.
            counts = self._observation.observed[self._free]
            size = max(
                size,
                abs(float(step @ counts))
                / len(self._observation.points)
                / 4
                * (not self._interaction.all() and not self._observation.fixed_n),
            )
            last = step * min(1.0, limit / size) if size else step
            theta = self._observation.moved(theta, self._free, last)
            if distance < _NEAR:
                return theta, True
            if (
                collapse.may_collapse(self._chains.process)
                and limit < 0.02 * theta[self._free].max()
            ):
                break  # the data lie between the scattered and the collapsed patterns
        return theta, False

    def _run(self, precision: float, floor: float, hopeful: bool) -> _Run:
        """Plan the draws at the chains' present parameters."""
        chains, burn_in = self._chains, self._chains.burn_in
        sound = hopeful and not burn_in.problem
        budget: float = chains.count * chain_setup.burn_in_budget(chains.process, chains.method)
        budget = budget * max((0.02 / precision) ** 2, 1) * (2 if sound else 0.05)
        wanted = min(max(1.2 * burn_in.time / precision**2, floor / chains.cost), budget)
        if not (sound and chains.has_controls):
            thin = chains.thin_for(wanted)
            return _Run(wanted, budget, thin, lambda more: chains.draw(more, thin, "estimating"))
        plain, cheap = wanted / burn_in.time, floor > 0 or self._observation.fixed_n
        count, thin = (
            max(plain / GAIN, min(plain, _FOR_A_TRACE) * cheap, FEWEST_DRAWS),
            chains.spacing,
        )
        return _Run(
            count * thin, budget, thin, lambda more: chains.controlled(more / thin, "estimating")
        )

    def _refine(
        self, theta: Floats, precision: float, floor: float, hopeful: bool
    ) -> tuple[MonteCarloMaximum, float]:
        """Draw at one value until the errors are small. Also return how far off the maximum is."""
        chains, free = self._chains, self._free
        burn_in = chains.move_near(theta, effort=1.0 if hopeful else 0.03, short=hopeful)
        theta = chains.process.theta
        wanted, budget, thin, draw = self._run(precision, floor, hopeful)
        draws = draw(min(wanted, 8000 * burn_in.time))
        retries = 2
        while True:
            reweighted = chains.likelihood(draws, free)
            best = maximise(reweighted, reweighted.theta, self._bounds)
            assert best is not None
            errors = reweighted.errors(best.theta, best.local, inside(best.theta, self._bounds))
            shortfall = (
                float(np.max(errors / np.sqrt(np.diag(inverse(best.local.information)))))
                / precision
            )
            step = best.theta - reweighted.theta
            distance = math.sqrt(step @ best.local.information @ step) if best.reached else math.inf
            spent = draws.shape[0] * draws.shape[1] * thin
            mixed = False
            if shortfall > 1:
                wanted = max(wanted, spent * min(1.15 * shortfall**2, 8))
            elif spent >= wanted and retries and not (mixed := not chains.mixing_problems(draws)):
                # A short run fails its checks now and then by chance alone.
                wanted, retries = 2 * spent, retries - 1
            if distance > _NEAR or spent >= min(wanted, budget):
                break
            draws = np.concatenate([draws, draw(min(wanted, budget) - spent)], axis=1)
        problems, imprecise = [], []
        if not best.reached:
            problems.append("no parameters were found at which simulations match the data")
        elif shortfall > 1:
            imprecise.append(
                f"the Monte Carlo error is {shortfall * precision:.2g} standard errors, above the "
                f"{precision:.2g} asked for"
            )
        se_errors = reweighted.se_errors(best.theta, inverse(best.local.information), self._logged)
        estimate = theta.copy()
        estimate[free] = best.theta
        return MonteCarloMaximum(
            estimate, best, errors, se_errors, reweighted, draws, thin, problems, imprecise, mixed
        ), distance

    def solve(self, theta: Floats, precision: float, floor: float) -> MonteCarloMaximum:
        """Run from a start until every Monte Carlo error is at most `precision` standard errors."""
        theta, hopeful = self.search(theta)
        for _ in range(_MOST_REFINEMENTS):
            maximum, distance = self._refine(theta, precision, floor, hopeful)
            if distance <= _NEAR or not hopeful:
                break
            theta = maximum.theta
        found = self._chains.problems(maximum.draws, mixing=not maximum.mixed)
        return maximum._replace(problems=found + maximum.problems)
