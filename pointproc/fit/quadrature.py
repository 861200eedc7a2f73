"""Besag's (1977) log pseudolikelihood, with its integral taken over a lattice."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.changes import Changes, tallied
from pointproc.fit.problem import Problem
from pointproc.fit.surface import Local, Maximum, maximise
from pointproc.geometry.window import Floats
from pointproc.models.target import FORBIDDEN

_AT_ONCE = 2**16


@dataclass(frozen=True)
class PseudoSurface:
    """The sum of log lambda over the points, less the integral of lambda."""

    total: Floats  # of the changes at the data's points
    rows: Floats  # the changes at the nodes
    weights: Floats  # their volumes, times the factors that are not being estimated

    def __call__(self, theta: Floats) -> Local | None:
        logs = self.rows @ theta
        if logs.max(initial=0.0) > 600:
            return None
        mass = self.weights * np.exp(logs)
        value = float(self.total @ theta - mass.sum())
        return Local(value, self.total - mass @ self.rows, (self.rows.T * mass) @ self.rows)


def node_count(problem: Problem, rough: bool) -> int:
    """Return the size of the lattice. With a trend every node is kept, so there are fewer."""
    n = len(problem.points)
    if rough:
        return min(max(8 * n, 2**12), 2**21)
    if problem.system.model.trend:
        return min(max(8 * n, 2**17), 2**22) // problem.system.kinds
    if not problem.system.model._reach:
        return 1
    crowd = 1 + 2 * problem.t / n / 50  # a node costs time in proportion to its neighbours
    return max(int(min(max(256 * n, 2**20), 2**25) / crowd), n)


class Solution(NamedTuple):
    """The maximum of the pseudolikelihood."""

    theta: Floats  # of all terms
    free: NDArray[np.int64]  # the terms over which it was maximised
    zeros: NDArray[np.int64]  # those that are estimated as 0
    surface: PseudoSurface
    best: Maximum


class Quadrature:
    """The changes at the data's points and at the nodes, at least `border` inside the window."""

    def __init__(self, problem: Problem, border: float, rough: bool = False) -> None:
        system, window = problem.system, problem.system.window
        self.problem, self.changes = problem, Changes(problem)
        self.border = max(border - window._rounding(border), 0.0)
        self.inner = np.arange(len(problem.points))
        if self.border:
            self.inner = np.flatnonzero(
                window.boundary_distance(problem.pattern.points) >= self.border
            )
        self.own = self.changes.own(self.inner)
        self.nodes = node_count(problem, rough)
        parts = []
        for start in range(0, self.nodes, _AT_ONCE):
            nodes = window._lattice(self.nodes, start, start + _AT_ONCE)
            if self.border:
                nodes = nodes[window._is_deep(nodes + window.low, self.border)]
            for kind in range(system.kinds):
                rows = self.changes.at(nodes, np.full(len(nodes), kind, np.uint8))
                parts.append((rows, np.ones(len(rows))) if system.model.trend else tallied(rows))
        self.rows = np.concatenate([rows for rows, _ in parts])
        self.volumes = np.concatenate([counts for _, counts in parts]) * window.volume / self.nodes

    def solve(self) -> Solution:
        """Maximise over the unknown parameters, and over beta if the number of points is fixed."""
        problem, system, total = self.problem, self.problem.system, self.own.sum(axis=0)
        if not (total[: system.kinds].all() and self.volumes.any()):
            raise ValueError(
                f"no point{' of some type' * bool(len(self.inner))} lies {self.border:g} or more "
                f'inside the window, which the border correction needs: use correction="none", '
                f"or a smaller R"
            )
        zeros = problem.zeros(total)
        counts = np.arange(system.kinds * problem.fixed_n)
        free = np.setdiff1d(np.union1d(counts, problem.unknown), zeros)
        theta = system.theta.copy()
        theta[zeros], theta[free] = FORBIDDEN, 0.0
        weights = self.volumes * np.exp(self.rows @ theta)
        rows, weights = self.rows[weights > 0][:, free], weights[weights > 0]
        self._check_covariates(rows, free)
        # Centred covariates keep the climb well conditioned. Beta takes up the difference.
        shear = np.eye(len(free))
        betas = free < system.kinds
        if betas.sum() == system.kinds and len(rows):
            trend = ~betas & (free < system.first_interaction)
            shear[np.ix_(betas, trend)] = -rows[:, trend].mean(axis=0)
        start = np.where(betas, math.log(len(self.inner) / (weights.sum() or 1.0)), 0.0)
        centred = PseudoSurface(total[free] @ shear, rows @ shear, weights)
        best = maximise(centred, start, np.full(len(free), np.inf))
        assert best is not None
        theta[free] = shear @ best.theta
        logged = np.array([term.logged for term in system.terms])
        # A climb to infinity also flattens out, but ends at an absurd factor.
        finite = (np.abs(best.theta[logged[free] & ~betas]) < 20).all()
        surface = PseudoSurface(total[free], rows, weights)
        if (
            not problem.fixed_n
            and best.reached
            and finite
            and np.abs(theta[free[betas]]).max(initial=0) > 500
        ):
            raise ValueError(
                "beta, the activity where all covariates are 0, is too large or too small to hold: "
                "subtract a typical value from each covariate, such as the plot's corner from x"
            )
        local = surface(theta[free]) or best.local
        return Solution(
            theta, free, zeros, surface, Maximum(theta[free], local, bool(best.reached and finite))
        )

    def _check_covariates(self, rows: Floats, free: NDArray[np.int64]) -> None:
        system = self.problem.system
        trend = (free >= system.kinds) & (free < system.first_interaction)
        if trend.any() and free[0] < system.kinds:
            values = rows[:, trend]
            spread = values.std(axis=0)
            constant = (spread <= 1e-13 * np.abs(values).max(axis=0)).any()
            if constant or np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(values.T)))[0] < 1e-10:
                names = ", ".join(self.problem.name(j) for j in free[trend])
                raise ValueError(
                    f"among the covariates {names}, one is constant in the window or a linear "
                    f"combination of the others, so its coefficient cannot be estimated: remove it"
                )
