"""Besag's (1977) log pseudolikelihood, with its integral exact or over a lattice."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc import memory
from pointproc.fit.numerics.newton import Derivatives, Maximum, maximise
from pointproc.fit.observation import Observation
from pointproc.fit.quadrature.changes import Changes, tallied
from pointproc.fit.quadrature.steps import exact_areas
from pointproc.geometry.box import Box
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats, kronecker
from pointproc.models.compiled.sinks import jumps_of
from pointproc.models.links import FORBIDDEN, Power
from pointproc.models.process import Process

LARGEST_LOG_BETA = 700
HUGE_BETA = (
    "beta, the activity where all covariates are 0, is too large or too small to hold: give the "
    "trend a typical value of each covariate, as Trend(..., centres={name: value})"
)

_AT_ONCE = 2**22  # values
_MOST_VALUES = 2**26  # in all the rows, where there are many terms
_FEW_TERMS = 100
_PROBES = 2**12


@dataclass(frozen=True)
class PseudoSurface:
    """The sum of log lambda over the points, less the integral of lambda."""

    total: Floats  # of the changes at the data's points
    rows: Floats  # the changes at the nodes
    weights: Floats  # their volumes, times the factors that are not being estimated

    def __call__(self, theta: Floats) -> Derivatives | None:
        logs = self.rows @ theta
        if logs.max(initial=0.0) > 600:
            return None
        mass = self.weights * np.exp(logs)
        value = float(self.total @ theta - mass.sum())
        return Derivatives(value, self.total - mass @ self.rows, (self.rows.T * mass) @ self.rows)


def starting_values(process: Process, terms: NDArray[np.int64]) -> Floats:
    """Return natural parameters from which to climb: no interaction, where that is valid."""
    steep = [float(isinstance(process.terms[j].link, Power)) for j in terms]
    return np.clip(steep, *process.valid[:, terms])


def check_covariates(values: Floats, names: list[str]) -> None:
    """Refuse columns of covariates that a constant and the others already hold."""
    constant = (values.std(axis=0) <= 1e-13 * np.abs(values).max(axis=0)).any()
    if constant or np.linalg.eigvalsh(np.atleast_2d(np.corrcoef(values.T)))[0] < 1e-10:
        raise ValueError(
            f"among the covariates {', '.join(names)}, one is constant in the window or a linear "
            f"combination of the others, so its coefficient cannot be estimated: remove it"
        )


def _is_smooth(observation: Observation, changes: Changes) -> bool:
    """Tell whether the interaction varies continuously with the location, and not in steps."""
    process = observation.process
    stepped = jumps_of(process.interaction) is not None
    if stepped or all(term.counts for term in process.terms[process.first_interaction :]):
        return False
    # Around the points, as most of the window may be out of their range.
    d, points = process.window.dimension, observation.points
    offsets = (2 * kronecker(d, _PROBES) - 1) * process.practical_range
    nodes = np.clip(np.resize(points, (_PROBES, d)) + offsets, 0, process.window.lengths)
    rows = changes.at(nodes, np.zeros(_PROBES, np.uint8))[:, process.first_interaction :]
    return any(len(np.unique(column)) > _PROBES / 16 for column in rows.T)


def _node_count(observation: Observation, rough: bool, merged: bool, share: float) -> int:
    """Return the size of the lattice. If equal rows cannot be merged, there are fewer."""
    n, process = len(observation.points), observation.process
    most = max(_MOST_VALUES // (process.type_count * len(process.terms)), n // process.type_count)
    if rough:
        return min(max(8 * n, 2**12), 2**21, most)
    if not merged:
        return min(min(max(8 * n, int(share * 2**17), 2**14), 2**22) // process.type_count, most)
    if not process.search_radius:
        return 1
    crowd = (
        1 + 2 * (observation.t or 0) / n / 50
    )  # a node costs time in proportion to its neighbours
    count = max(int(min(max(256 * n, share * 2**20), 2**25) / crowd), n)
    return count if len(process.terms) <= _FEW_TERMS else min(count, most)


def on_torus(pattern: Pattern) -> Pattern:
    """Return a pattern with the sides of its box joined, as the periodic correction has it."""
    if not isinstance(window := pattern.window, Box):
        raise ValueError('the periodic correction needs a box: use correction="border"')
    return Pattern._trusted(pattern.points, window._joined(), pattern.types, pattern.info)


def inner_points(observation: Observation, border: float) -> tuple[float, NDArray[np.intp]]:
    """Return the width of a border less its rounding, and the points at least that far inside."""
    window, points = observation.process.window, observation.pattern.points
    if width := max(border - window._rounding(border), 0.0):
        return width, np.flatnonzero(window.boundary_distance(points) >= width)
    return width, np.arange(len(points))


class PseudoMaximum(NamedTuple):
    """The maximum of the pseudolikelihood."""

    theta: Floats  # of all terms
    free: NDArray[np.int64]  # the terms over which it was maximised
    zeros: NDArray[np.int64]  # those that are estimated as 0
    surface: PseudoSurface
    best: Maximum


class Quadrature:
    """The changes at the data's points and at the nodes, at least `border` inside the window."""

    def __init__(
        self, observation: Observation, border: float, rough: bool = False, share: float = 1.0
    ) -> None:
        """One of several patterns takes a `share` of the nodes that a small one would have."""
        process = observation.process
        self.observation, self.changes = observation, Changes(observation)
        self.border, self.inner = inner_points(observation, border)
        self.own = self.changes.own(self.inner)
        self.smooth = _is_smooth(observation, self.changes)
        merged = not (process.given.trend or self.smooth)
        self.nodes = _node_count(observation, rough, merged, max(share, 1 / 32))
        exact = None if rough else exact_areas(observation, self.changes, self.border, self.nodes)
        self.is_exact = exact is not None
        self.rows, self.volumes, self.nodes = exact or self._on_lattice(merged)

    def _on_lattice(self, merged: bool) -> tuple[Floats, Floats, int]:
        process, window = self.observation.process, self.observation.process.window
        size = min(_AT_ONCE // len(process.terms), 2**16)
        memory.require(
            16.0
            * len(process.terms)
            * (
                len(self.inner)
                + self.nodes * process.type_count * (not merged or len(process.terms) > _FEW_TERMS)
            ),
            "the pseudolikelihood",
            "use fewer types or points",
        )
        parts = []
        for start in range(0, self.nodes, size):
            nodes = window._lattice(self.nodes, start, start + size)
            if self.border:
                nodes = nodes[window._is_deep(nodes + window.low, self.border)]
            for type_ in range(process.type_count):
                rows = self.changes.at(nodes, np.full(len(nodes), type_, np.uint8))
                parts.append(tallied(rows) if merged else (rows, np.ones(len(rows))))
        rows, counts = map(np.concatenate, zip(*parts, strict=True))
        return rows, counts * window.volume / self.nodes, self.nodes

    def solve(self) -> PseudoMaximum:
        """Maximise over the unknown parameters, and over beta if the number of points is fixed."""
        observation, process, total = (
            self.observation,
            self.observation.process,
            self.own.sum(axis=0),
        )
        if not (total[: process.type_count].all() and self.volumes.any()):
            raise ValueError(
                f"no point{' of some type' * bool(len(self.inner))} lies {self.border:g} or more "
                f'inside the window, which the border correction needs: use correction="none", '
                f"or a smaller R"
            )
        zeros = observation.zeros(total)
        counts = np.arange(process.type_count * observation.fixed_n)
        free = np.array(sorted({*counts, *observation.unknown} - {*zeros}), np.int64)
        theta = process.theta.copy()
        theta[zeros], theta[free] = FORBIDDEN, 0.0
        weights = self.volumes * np.exp(self.rows @ theta)
        rows, weights = self.rows[weights > 0][:, free], weights[weights > 0]
        self._check_covariates(rows, free)
        # Centred covariates keep the climb well conditioned. Beta takes up the difference.
        shear = np.eye(len(free))
        betas = free < process.type_count
        if betas.sum() == process.type_count and len(rows):
            trend = ~betas & (free < process.first_interaction)
            shear[np.ix_(betas, trend)] = -rows[:, trend].mean(axis=0)
        start = np.where(
            betas,
            math.log(len(self.inner) / (weights.sum() or 1.0)),
            starting_values(process, free),
        )
        centred = PseudoSurface(total[free] @ shear, rows @ shear, weights)
        best = maximise(centred, start, process.valid[:, free])
        assert best is not None
        theta[free] = shear @ best.theta
        logged = np.array([term.is_factor for term in process.terms])
        # A climb to infinity also flattens out, but ends at an absurd factor.
        finite = (np.abs(best.theta[logged[free] & ~betas]) < 20).all()
        finite &= len(observation.extreme(total)) == len(zeros)
        surface = PseudoSurface(total[free], rows, weights)
        if (
            not observation.fixed_n
            and best.reached
            and finite
            and np.abs(theta[free[betas]]).max(initial=0) > LARGEST_LOG_BETA
        ):
            raise ValueError(HUGE_BETA)
        local = surface(theta[free]) or best.local
        return PseudoMaximum(
            theta, free, zeros, surface, Maximum(theta[free], local, bool(best.reached and finite))
        )

    def _check_covariates(self, rows: Floats, free: NDArray[np.int64]) -> None:
        process = self.observation.process
        trend = (free >= process.type_count) & (free < process.first_interaction)
        if trend.any() and free[0] < process.type_count:
            check_covariates(rows[:, trend], [self.observation.name(j) for j in free[trend]])
