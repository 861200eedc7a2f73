"""The residual measure: a unit at each point, less the fitted conditional intensity."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.numerics.newton import solved
from pointproc.fit.observation import Observation
from pointproc.fit.quadrature.changes import Changes
from pointproc.fit.quadrature.surface import inner_points
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.labelling import types_of
from pointproc.models.links import FORBIDDEN

_AT_ONCE = 2**22  # values


@dataclass(frozen=True)
class Binned:
    """The bin of each of a pattern's points, and of each node."""

    points: NDArray[np.intp]
    nodes: NDArray[np.intp]
    count: int


class Measure:
    """It lives at least `border` inside the window. The nodes take the types in turn."""

    def __init__(self, observation: Observation, theta: Floats, border: float, nodes: int) -> None:
        self._observation, self.theta, self._border = copy.copy(observation), theta.copy(), border
        process = self._observation.process = observation.process.portable()
        self._observation.given = process.given
        self._observation.simulated, self._observation.outside = process, None
        window, size = process.window, process.type_count
        self.border, self.nodes = inner_points(observation, border)[0], window._lattice(nodes)
        self.types = (np.arange(nodes) % size).astype(np.uint8)
        if self.border:
            deep = window._is_deep(self.nodes + window.low, self.border)
            self.nodes, self.types = self.nodes[deep], self.types[deep]
        self.volume = size * window.volume / nodes  # of a node, for its own type
        counts = np.arange(size * observation.fixed_n)
        self._free = np.union1d(counts, observation.unknown[theta[observation.unknown] > FORBIDDEN])
        if observation.fixed_n:  # there is no beta, so take the one that fits
            self.theta[:size] = 0.0
            logs = self._logs()
            totals = np.bincount(self.types, np.exp(logs - logs.max()), size) * self.volume
            seen = np.bincount(observation.types[self.inner()], minlength=size)
            self.theta[:size] = (
                np.log(np.maximum(seen, 1e-300) / np.maximum(totals, 1e-300)) - logs.max()
            )

    def of(self, pattern: Pattern) -> "Measure":
        """Return the measure of other points, with the same parameters."""
        other, observation = copy.copy(self), copy.copy(self._observation)
        observation.pattern, observation.points = pattern, pattern.window._to_local(pattern.points)
        observation.types = types_of(pattern, observation.process.labels)
        other._observation = observation
        return other

    def inner(self) -> NDArray[np.intp]:
        """Return the points that count."""
        return inner_points(self._observation, self._border)[1]

    def _parts(self, count: int) -> Iterator[slice]:
        size = max(_AT_ONCE // len(self.theta), 1)
        return (slice(start, start + size) for start in range(0, count, size))

    def _logs(self) -> Floats:
        changes, parts = Changes(self._observation), self._parts(len(self.nodes))
        return np.concatenate(
            [changes.at(self.nodes[k], self.types[k]) @ self.theta for k in parts]
        )

    def masses(self) -> Floats:
        """Return the number of points that the fit expects at each node, given the others."""
        return self.volume * np.exp(np.minimum(self._logs(), 300))

    def sums(self, bins: Binned) -> Floats:
        """Return the residual in each bin, as it would be after fitting this very pattern.

        That takes one Newton step in the pseudolikelihood, and lets simulations be compared with
        data that chose the parameters.
        """
        changes, inner, free = Changes(self._observation), self.inner(), self._free
        found = np.bincount(bins.points[inner], minlength=bins.count).astype(float)
        score, slopes = np.zeros(len(free)), np.zeros((bins.count, len(free)))
        information = np.zeros((len(free), len(free)))
        for part in self._parts(len(inner)):
            score += changes.own(inner[part])[:, free].sum(axis=0)
        for part in self._parts(len(self.nodes)):
            rows = changes.at(self.nodes[part], self.types[part])
            mass, rows = self.volume * np.exp(np.minimum(rows @ self.theta, 300)), rows[:, free]
            weighted = rows.T * mass
            found -= np.bincount(bins.nodes[part], mass, bins.count)
            for j, column in enumerate(weighted):
                slopes[:, j] += np.bincount(bins.nodes[part], column, bins.count)
            score -= weighted.sum(axis=1)
            information += weighted @ rows
        used = np.diag(information) > 0
        return found - slopes[:, used] @ solved(information[np.ix_(used, used)], score[used])
