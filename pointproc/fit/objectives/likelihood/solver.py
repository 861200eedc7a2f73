"""Solving E T(X) = T(x) by simulation, for any vector of statistics and any number of patterns."""

import math
from typing import NamedTuple

import numpy as np

from pointproc.fit.data import Data
from pointproc.fit.maximise import Derivatives, Maximum, Quadratic, inside, inverse, maximise
from pointproc.fit.objectives.likelihood.chains import FEWEST_DRAWS, GAIN, FitChains
from pointproc.fit.objectives.likelihood.reweighting import Reweighted
from pointproc.fit.objectives.summed import Layout, Summed
from pointproc.geometry.window import Floats
from pointproc.models.statistic import Statistic
from pointproc.samplers import chain_setup, collapse

_MOST_MOVES = 30
_BRIEF = 0.03  # share of the usual budget for a burn-in during the search
# With many chains to wait for, each move after which some do not burn in brings the next share.
# Some always fail a brief burn-in by chance, so only the whole budget can end the search.
_EFFORTS = _BRIEF, 0.2, 1.0
_REFINEMENTS = 1, 1, 3, 9  # times the usual draws, as noise may be why the maximum is out of reach
_FOR_A_TRACE = 520  # draws, where they are cheap, so that ArviZ finds 400 of them effective
_NEAR = 0.75  # standard errors of any one pattern; a last step no longer than this ends the search
_IN_BURN_IN = 80  # about how many effective draws a burn-in leaves
_FOR_A_TERM = 6, 12  # effective draws: in the search, and for the estimate


class MonteCarloMaximum(NamedTuple):
    """A Monte Carlo maximum of the likelihood. The lists have an entry for each pattern."""

    theta: Floats  # (pattern, term)
    best: Maximum
    errors: Floats  # the Monte Carlo errors of the shared terms
    own_errors: list[Floats]  # of each pattern's own, given those
    parts: list[Reweighted]
    draws: list[Floats]  # of all statistics, where they were drawn
    thin: int
    problems: list[str]  # that make the figures untrustworthy
    imprecise: list[str]


class _Run:
    """One pattern's draws at the present parameters of its chains. Lengths are in updates."""

    def __init__(
        self, chains: FitChains, precision: float, floor: float, least: float, times: int
    ) -> None:
        """Make at least `floor` updates, and `least` effective draws."""
        self.chains, time = chains, chains.burn_in.time
        sound = times > 0 and not chains.burn_in.problem
        budget: float = chains.count * chain_setup.burn_in_budget(chains.process, chains.method)
        self._budget = budget * max((0.02 / precision) ** 2, 1) * (2 if sound else 0.05)
        wanted = max(time * max(1.2 / precision**2, least), floor / chains.cost)
        self._wanted = min(wanted, self._budget)
        self._controlled = sound and chains.has_controls
        self.thin = chains.spacing if self._controlled else chains.thin_for(self._wanted)
        if self._controlled:
            plain, cheap = self._wanted / time, floor > 0 or chains.process.counts is not None
            count = max(plain / GAIN, min(plain, _FOR_A_TRACE) * cheap, FEWEST_DRAWS, least)
            self._wanted = count * self.thin
        self._wanted = min(self._wanted * max(times, 1), max(self._budget, self._wanted))
        self.draws, self._retries = self._draw(min(self._wanted, 8000 * time)), 2
        self.has_mixed = False

    def _draw(self, updates: float) -> Floats:
        if self._controlled:
            return self.chains.controlled(updates / self.thin, "estimating")
        return self.chains.draw(updates, self.thin, "estimating")

    @property
    def _spent(self) -> int:
        return self.draws.shape[0] * self.draws.shape[1] * self.thin

    def wants_more(self, shortfall: float) -> bool:
        """Plan further draws, if the errors are `shortfall` times too large or a check fails."""
        if shortfall > 1:
            self._wanted = max(self._wanted, self._spent * min(1.15 * shortfall**2, 8))
        elif self._spent >= self._wanted and self._retries and not self.has_mixed:
            self.has_mixed = not self.chains.mixing_problems(self.draws)
            if not self.has_mixed:  # a short run fails now and then by chance alone
                self._wanted, self._retries = 2 * self._spent, self._retries - 1
        return self._spent < min(self._wanted, self._budget)

    def extend(self) -> None:
        """Make the draws that were planned."""
        more = self._draw(min(self._wanted, self._budget) - self._spent)
        self.draws, self.has_mixed = np.concatenate([self.draws, more], axis=1), False


class Solver:
    """Newton steps while far from the maximum, and reweighting within a trust region near it."""

    def __init__(self, data: Data, chains: list[FitChains], layout: Layout) -> None:
        self._data, self._chains, self._layout = data, chains, layout
        self._free = [layout.terms(g) for g in range(len(chains))]
        self._bounds = data.bounds(layout.shared)
        # The noise in a step grows with the terms that each pattern's draws have to decide. If its
        # information is noisy too, that counts in all its terms, shared or not.
        size = len(layout.shared) / len(chains) + max(map(len, layout.own))
        each = zip(chains, self._free, strict=True)
        self._sizes = [size + (one.noise - 1) * len(free) for one, free in each]

    def _maximum(self, parts: list[Reweighted] | list[Quadratic], theta: Floats) -> Maximum | None:
        return maximise(Summed(parts, self._layout), self._layout.vector(theta), self._bounds)

    def _expansion(self, part: Reweighted, g: int) -> Quadratic:
        local = part(part.theta)
        assert local is not None
        # A count that never varied says only that it must be pushed far.
        stuck = (np.diag(local.information) < 1e-6) & self._data.terms.is_factor[self._free[g]]
        information = local.information + np.diag(stuck * 1e-2)
        return Quadratic(part.theta, Derivatives(local.value, local.score, information))

    def _distance(self, expansions: list[Quadratic], vector: Floats) -> float:
        """Return the farthest that some parameters lie from any pattern's draws, in its errors."""
        each = zip(expansions, self._layout.split(vector), strict=True)
        steps = [(values - one.centre, one.local.information) for one, values in each]
        return max(math.sqrt(abs(float(step @ information @ step))) for step, information in steps)

    def _length(self, step: Floats, theta: Floats) -> float:
        """Return the largest step in the interaction. One that is no log counts in proportion."""
        terms = self._data.terms
        units = np.where(terms.is_factor, 1.0, np.maximum(np.abs(theta[0]) / 2, 1.0))
        return float(np.abs(step[0] / units)[terms.interaction].max(initial=0.0))

    def _shift(self, step: Floats) -> float:
        """Return the most that a step moves a pattern's mean log intensity, if beta is free.

        Beta itself may have to move far, together with a trend.
        """
        if self._data.fixed_n:
            return 0.0
        each = zip(step, self._data.observations, strict=True)
        return max(abs(float(row @ one.observed)) / len(one.points) for row, one in each)

    def _drawn_near(self, theta: Floats, effort: float) -> list[Reweighted] | None:
        """Return each pattern's likelihood, or None if the whole budget is too short a burn-in."""
        parts = []
        for chains, row, free, size in zip(
            self._chains, theta, self._free, self._sizes, strict=True
        ):
            burn_in, wanted = chains.move_near(row, effort), _FOR_A_TERM[0] * size
            if burn_in.problem and effort == _EFFORTS[-1]:
                return None
            enough = wanted <= _IN_BURN_IN or burn_in.problem
            draws = burn_in.draws if enough else chains.draw_to_ess(wanted)
            parts.append(chains.likelihood(draws, free))
        return parts

    def search(self, theta: Floats) -> tuple[Floats, bool]:
        """Return parameters within about a standard error of the maximum, and whether they are."""
        data, layout = self._data, self._layout
        limit, last, stalls = 1.0, np.zeros_like(theta), 0
        for _ in range(_MOST_MOVES):
            if (parts := self._drawn_near(theta, _EFFORTS[stalls])) is None:
                break
            theta = np.array([chains.process.theta for chains in self._chains])
            expansions = [self._expansion(part, g) for g, part in enumerate(parts)]
            best = self._maximum(parts, theta)
            best = best if best and best.reached else self._maximum(expansions, theta)
            assert best is not None
            step = layout.filled(theta, best.theta) - theta
            distance = self._distance(expansions, best.theta)
            each = zip(expansions, last, self._free, strict=True)
            if sum(one.local.score @ row[free] for one, row, free in each) < 0 and distance > 2:
                limit = min(limit, self._length(last, theta) or limit) / 2  # it overshot
            length = max(self._length(step, theta), self._shift(step) / 4)
            last = step * min(1.0, limit / length) if length else step
            for g, free in enumerate(self._free):
                theta[g] = data.terms.moved(theta[g], free, last[g, free], data.bounds(free))
            if distance < _NEAR:
                return theta, True
            if data.fixed_locations or not data.is_single:
                stalls += any(chains.burn_in.problem for chains in self._chains)
            largest = theta[0, layout.shared].max(initial=0.0)
            if limit < 0.02 * largest and collapse.may_collapse(self._chains[0].process):
                break  # the data lie between the scattered and the collapsed patterns
        return theta, False

    def _errors(self, parts: list[Reweighted], best: Maximum) -> tuple[Floats, list[Floats]]:
        """Return the Monte Carlo errors of the shared terms, and of each pattern's own."""
        size, local = len(self._layout.shared), best.local
        moving, bread = inside(best.theta[:size], self._bounds), np.zeros((size, size))
        bread[np.ix_(moving, moving)] = inverse(local.information[moving][:, moving])
        found = []
        for g, (part, values) in enumerate(zip(parts, self._layout.split(best.theta), strict=True)):
            influence = np.zeros((len(values), len(values)))
            influence[:size, :size] = bread
            if local.parts:
                influence[size:, :size] = -local.parts[g].slopes @ bread
                influence[size:, size:] = local.parts[g].own_inverse
            found.append(part.errors(values, influence))
        return np.linalg.norm([own[:size] for own in found], axis=0), [own[size:] for own in found]

    def _at_extremes(self, parts: list[Reweighted], best: Maximum) -> list[Statistic]:
        """Return the factors whose statistic is as large, or as small, as any that was drawn."""
        shared, terms = self._layout.shared, self._data.terms
        if any(len(part.samples) > 1 for part in parts):  # the points outside always vary
            return []
        excesses = [part.samples[0].rows[:, : len(shared)] for part in parts]
        above, below = (sum((side * one).max(axis=0) for one in excesses) for side in (1, -1))
        free = inside(best.theta[: len(shared)], self._bounds) & terms.is_factor[shared]
        return [terms[j] for j in shared[free & (np.minimum(above, below) < 1e-9)]]

    def _refine(
        self, theta: Floats, precision: float, floor: float, times: int
    ) -> tuple[MonteCarloMaximum, list[_Run], float]:
        """Draw at one value until the errors are small. Also return how far off the maximum is.

        The first run is so many `times` as long as usual; 0 means brief, as there is little hope.
        """
        runs = []
        for chains, row, size in zip(self._chains, theta, self._sizes, strict=True):
            chains.move_near(row, effort=1.0 if times else _BRIEF, short=bool(times))
            runs.append(_Run(chains, precision, floor, _FOR_A_TERM[1] * size, times))
        theta = np.array([chains.process.theta for chains in self._chains])
        while True:
            parts = [r.chains.likelihood(r.draws, f) for r, f in zip(runs, self._free, strict=True)]
            best = self._maximum(parts, theta)
            assert best is not None
            errors, own_errors = self._errors(parts, best)
            shared = np.max(errors / np.sqrt(inverse(best.local.information).diagonal()), initial=0)
            shares = np.full(len(runs), shared)
            for g, part in enumerate(best.local.parts):
                own = own_errors[g] / np.sqrt(part.own_inverse.diagonal())
                shares[g] = own.max(initial=shared)
            distance = math.inf
            if best.reached:
                expansions = [self._expansion(part, g) for g, part in enumerate(parts)]
                distance = self._distance(expansions, best.theta)
            short = [
                r for r, share in zip(runs, shares, strict=True) if r.wants_more(share / precision)
            ]
            if distance > _NEAR or not short:
                break
            for run in short:
                run.extend()
        problems, imprecise = [], []
        if not best.reached:
            problems.append("no parameters were found at which simulations match the data")
        elif endless := self._at_extremes(parts, best):
            problems.append(
                f"the likelihood has no finite maximum, as no simulation goes beyond the data's "
                f"{endless[0].name}: give {endless[0].parameter} a value"
            )
        elif shares.max() > precision:
            imprecise.append(
                f"the Monte Carlo error is {shares.max():.2g} standard errors, above the "
                f"{precision:.2g} asked for"
            )
        found = self._layout.filled(theta, best.theta), best, errors, own_errors, parts
        draws = [run.draws for run in runs]
        return MonteCarloMaximum(*found, draws, runs[0].thin, problems, imprecise), runs, distance

    def solve(self, theta: Floats, precision: float, floor: float) -> MonteCarloMaximum:
        """Run from a start until every Monte Carlo error is at most `precision` standard errors.

        Each pattern's chains make at least `floor` updates.
        """
        theta, hopeful = self.search(theta)
        for times in _REFINEMENTS:
            maximum, runs, distance = self._refine(theta, precision, floor, times * hopeful)
            if distance <= _NEAR or not hopeful:
                break
            theta = maximum.theta
        found = [run.chains.problems(run.draws, mixing=not run.has_mixed) for run in runs]
        problems = found[0]
        if not self._data.is_single:
            each = zip(self._data.patterns, found, strict=True)
            problems = [f"in {str(name)!r}, {own[0]}" for name, own in each if own]
            problems[2:] = [f"{len(problems) - 2} more patterns fail"] * (len(problems) > 2)
        return maximum._replace(problems=problems + maximum.problems)
