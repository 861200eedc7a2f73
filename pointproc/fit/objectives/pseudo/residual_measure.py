"""The residual measure: a unit at each point, less the fitted conditional intensity."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pointproc.fit.maximise import inverse
from pointproc.fit.objectives.pseudo.changes import Changes
from pointproc.fit.observation import Observation
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.window import Floats
from pointproc.models.labelling import codes_of
from pointproc.models.links import FORBIDDEN
from pointproc.tables.names import listed

_AT_ONCE = 2**22  # values


def type_number(labels: tuple[Any, ...] | None, label: Any) -> int | None:
    """Return the position of a type among a model's, or None if none is asked for."""
    names = list(map(str, labels or ()))
    if label is not None and str(label) not in names:
        known = f"the types {listed(names)}" if names else "no types"
        raise ValueError(f"the model has {known}, and not {label!r}")
    return None if label is None else names.index(str(label))


@dataclass(frozen=True)
class Binned:
    """The bin of each of a pattern's points, and of each node."""

    points: NDArray[np.intp]
    nodes: NDArray[np.intp]
    count: int


class Measure:
    """It lives at least `border` inside the window. The nodes take the types in turn.

    Given the locations, the nodes are the points themselves, once as each type.
    """

    def __init__(self, observation: Observation, theta: Floats, border: float, nodes: int) -> None:
        self._observation, self.theta, self._border = observation.portable(), theta.copy(), border
        window, size = observation.process.window, observation.process.type_count
        self.border, self._owners = observation.inner(border)[0], list[NDArray[np.intp]]()
        if observation.given.fixed_locations:
            self._owners = [np.repeat(np.arange(len(observation.points)), size)]
            self.nodes = observation.points[self._owners[0]]
        else:
            self.nodes = window._lattice(nodes)
        self.types = (np.arange(len(self.nodes)) % size).astype(np.int32)
        self.volume = size * window.volume / len(self.nodes)  # of a node, for its own type
        if self.border:
            deep = window._is_deep(self.nodes + window.low, self.border)
            self.nodes, self.types = self.nodes[deep], self.types[deep]
        self.codes = observation.process.codes_for(self.types)
        counts = np.arange(size * observation.fixed_n)
        self._free = np.union1d(counts, observation.unknown[theta[observation.unknown] > FORBIDDEN])
        if observation.fixed_n:
            self._fit_betas()

    def _fit_betas(self) -> None:
        """With fixed numbers of points there are no betas, so take those that fit."""
        size = self._observation.process.type_count
        seen = self._observation.process.count_types(self._observation.types[self.inner()])
        self.theta[:size] = 0.0
        logs = self._logs()
        self.theta[:size] = -logs.max()
        for _ in range(200 if self._owners else 1):  # proportional fitting
            totals = np.bincount(self.types, self._masses(logs + self.theta[self.types]), size)
            steps = np.log(np.maximum(seen, 1e-300) / np.maximum(totals, 1e-300))
            self.theta[:size] += steps
            if np.abs(steps[seen > 0]).max() < 1e-9:
                break

    def of(self, pattern: Pattern) -> "Measure":
        """Return the measure of other points, with the same parameters."""
        other, observation = copy.copy(self), copy.copy(self._observation)
        observation.pattern, observation.points = pattern, pattern.window._to_local(pattern.points)
        observation.types = codes_of(pattern, observation.process.given)
        other._observation = observation
        return other

    def inner(self, type_: int | None = None) -> NDArray[np.intp]:
        """Return the points that count: all, or those of one type."""
        found = self._observation.inner(self._border)[1]
        return found if type_ is None else found[self._observation.types[found] == type_]

    def _parts(self, count: int) -> Iterator[slice]:
        types = self._observation.process.type_count
        size = max(_AT_ONCE // len(self.theta) // types, 1) * types
        return (slice(start, start + size) for start in range(0, count, size))

    def _logs(self) -> Floats:
        return Changes(self._observation).times(self.theta, self.nodes, self.codes, *self._owners)

    def _masses(self, logs: Floats) -> Floats:
        if not self._owners:
            return self.volume * np.exp(np.minimum(logs, 300))
        logs = logs.reshape(-1, self._observation.process.type_count)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return (odds / odds.sum(axis=1, keepdims=True)).ravel()

    def masses(self, type_: int | None = None) -> Floats:
        """Return the number of points that the fit expects at each node, given the others."""
        return self._masses(self._logs()) * (type_ is None or self.types == type_)

    def sums(self, bins: Binned, type_: int | None, blocks: Binned | None = None) -> Floats:
        """Return (block, bin) residuals, as they would be after fitting this very pattern.

        The parameters take one Newton step in the pseudolikelihood, so that simulations can be
        compared with data that chose the parameters. Each block bears its own share of the step.
        """
        changes, inner, free = Changes(self._observation), self.inner(), self._free
        blocks = blocks or Binned(0 * bins.points, 0 * bins.nodes, 1)
        size, own = blocks.count * bins.count, self.inner(type_)
        found = np.bincount((blocks.points * bins.count + bins.points)[own], minlength=size) * 1.0
        scores, slopes = np.zeros((len(free), blocks.count)), np.zeros((bins.count, len(free)))
        information, types = np.zeros((len(free),) * 2), self._observation.process.type_count
        for part in self._parts(len(inner)):
            columns = changes.own(inner[part])[:, free].T
            for score, column in zip(scores, columns, strict=True):
                score += np.bincount(blocks.points[inner[part]], column, blocks.count)
        for part in self._parts(len(self.nodes)):
            rows = changes.at(self.nodes[part], self.codes[part], *(k[part] for k in self._owners))
            mass, rows = self._masses(rows @ self.theta), rows[:, free]
            for score, column in zip(scores, rows.T * mass, strict=True):
                score -= np.bincount(blocks.nodes[part], column, blocks.count)
            if self._owners:  # only how a point's types differ matters
                means = (rows * mass[:, None]).reshape(-1, types, len(free)).sum(axis=1)
                rows = rows - np.repeat(means, types, axis=0)
            information += (rows.T * mass) @ rows
            mass = mass * (type_ is None or self.types[part] == type_)
            found -= np.bincount(blocks.nodes[part] * bins.count + bins.nodes[part], mass, size)
            for j, column in enumerate(rows.T * mass):
                slopes[:, j] += np.bincount(bins.nodes[part], column, bins.count)
        used = np.diag(information) > 0
        information = information[np.ix_(used, used)]
        if self._owners:  # some terms are known only relative to others
            information += 1e-9 * np.diag(information.diagonal())
        steps = inverse(information) @ scores[used]
        return found.reshape(blocks.count, -1) - (slopes[:, used] @ steps).T
