"""Besag's (1977) log pseudolikelihood, with its integral exact or over a lattice."""

import math

import numpy as np

from mcmc import memory
from pointproc.fit.maximise import Derivatives
from pointproc.fit.objectives.pseudo import sandwich
from pointproc.fit.objectives.pseudo.arcs import exact_areas
from pointproc.fit.objectives.pseudo.changes import Changes, tallied
from pointproc.fit.objectives.pseudo.design import ScoreVariance
from pointproc.fit.objectives.regression import LogLinear
from pointproc.fit.observation import Observation
from pointproc.fit.terms import Positions
from pointproc.geometry.window import Floats, kronecker
from pointproc.models import series
from pointproc.models.compiled.sinks import jumps_of
from pointproc.models.links import FORBIDDEN

_AT_ONCE = 2**22  # values
_MOST_VALUES = 2**26  # in all the rows, where there are many terms
_FEW_TERMS = 100
_PROBES = 2**12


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
    rows = changes.at(nodes, np.zeros(_PROBES, np.int32))[:, process.first_interaction :]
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
    # A node costs time in proportion to its neighbours.
    crowd = 1 + 2 * float(series.close_pairs(process, observation.totals)) / n / 50
    count = max(int(min(max(256 * n, share * 2**20), 2**25) / crowd), n)
    return count if len(process.terms) <= _FEW_TERMS else min(count, most)


class Quadrature:
    """A design with the changes at the points and at nodes, at least `border` inside the window."""

    def __init__(
        self, observation: Observation, border: float, rough: bool = False, share: float = 1.0
    ) -> None:
        """One of several patterns takes a `share` of the nodes that a small one would have."""
        process = observation.process
        self.observation, self.changes = observation, Changes(observation)
        self.border, self.inner = observation.inner(border)
        self.own = self.changes.own(self.inner)
        self.smooth = _is_smooth(observation, self.changes)
        merged = not (process.given.trend or self.smooth)
        self.nodes = _node_count(observation, rough, merged, max(share, 1 / 32))
        exact = None if rough else exact_areas(observation, self.changes, self.border, self.nodes)
        self.is_exact = exact is not None
        self.rows, self.volumes, self.nodes = exact or self._on_lattice(merged)
        self._objective = LogLinear(self.own.sum(axis=0), self.rows, self.volumes)
        self.seen = np.count_nonzero(self.own, axis=0).astype(float)
        size, volume = process.type_count, self.volumes.sum() / process.type_count
        densities = self.rows[:, :size] @ self.seen[:size] / (volume or math.inf)
        self.expected = (self.volumes * densities) @ (self.rows != 0)
        self.start = self._betas()

    def _betas(self) -> Floats:
        """Return the log betas that suit the given parameters, with the others at 0."""
        size, theta = self.observation.process.type_count, self.observation.process.theta
        logs = self.rows[:, size:] @ theta[size:]
        top = max(logs.max(initial=FORBIDDEN), -600.0)
        masses = (self.volumes * np.exp(logs - top)) @ self.rows[:, :size]
        ratios = np.maximum(self.seen[:size], 1) / np.where(masses > 0, masses, 1.0)
        return np.where(self.seen[:size], np.log(ratios) - top * (masses > 0), FORBIDDEN)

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
                rows = self.changes.at(
                    nodes, process.codes_for(np.full(len(nodes), type_, np.int32), start)
                )
                parts.append(tallied(rows) if merged else (rows, np.ones(len(rows))))
        rows, counts = map(np.concatenate, zip(*parts, strict=True))
        return rows, counts * window.volume / self.nodes, self.nodes

    def __call__(self, theta: Floats, rough: bool = False) -> Derivatives | None:
        return self._objective(theta)

    def dependence(self, theta: Floats, free: Positions) -> Floats:
        """Return what pairs of points add to the covariance of the score of some terms."""
        if not self.observation.process.range:
            return np.zeros((len(free), len(free)))
        return sandwich.pair_terms(self, theta, free) + sandwich.nearby_terms(self, theta, free)

    def score_variance(self, theta: Floats, free: Positions) -> ScoreVariance:
        local, own = self._objective(theta), self.own[:, free]
        assert local is not None
        information, sensitivity = local.information[np.ix_(free, free)], own.T @ own
        rank = (
            np.linalg.matrix_rank(own / np.abs(own).max(axis=0, initial=1e-300)) if own.size else 0
        )
        # The sum over the points stands for the integral, unless they are too few to tell.
        if rank < len(free) or (information.diagonal() < 1e-3 * sensitivity.diagonal()).any():
            sensitivity = information
        return ScoreVariance(sensitivity + self.dependence(theta, free), math.inf, sensitivity)
