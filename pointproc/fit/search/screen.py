"""A rough pseudolikelihood, quick enough for every candidate on hundreds of patterns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, kernel
from mcmc.workers import check_stop
from pointproc.fit.quadrature.surface import starting_values
from pointproc.fit.search.climb import climb
from pointproc.geometry.arithmetic.vector import row_of
from pointproc.geometry.neighbourhood.grid import empty_grid, hide, point_at, release, restore
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.target import Target, effect, record
from pointproc.models.interaction import Types
from pointproc.models.links import FORBIDDEN
from pointproc.models.process import Process
from pointproc.samplers.starts.choice import Start
from pointproc.samplers.state import Configuration, place

_AT_ONCE = 2**20  # values
_MOST_VALUES = 2**25  # for one pattern
_RECENT = 2**10  # rows that are remembered, so that equal ones merge; a power of two
_LOG_FACTORS = -12.0, 4.0
_HALF = 0.5  # stands for a count of 0, whose factor would have no standard error


class Batch(NamedTuple):
    """Patterns end to end, measured from the window's low corner."""

    points: Floats
    types: Types
    inner: NDArray[np.bool_]  # whether each point lies inside the border
    starts: NDArray[np.int64]  # of each pattern, and then the end


class Heights(NamedTuple):
    """One model's maximum on each of some patterns."""

    ratio: Floats  # the log pseudolikelihood over independent points'; FORBIDDEN if none
    theta: Floats  # (pattern, term)
    variance: Floats  # likewise, as if the pseudolikelihood were a likelihood
    trend: Floats  # the log likelihood of independent points over that of uniform ones


@kernel
def _tally(
    target: Target,
    x: Configuration,
    batch: Batch,
    nodes: Floats,
    type_count: int,
    recent: NDArray[np.int64],
    own: Floats,
    rows: Floats,
    counts: Floats,
) -> None:
    """Sum the changes at each pattern's points in `own`, and count those at the nodes.

    `rows` is (pattern, node, term), and `counts` says how many nodes a row stands for. The nodes
    take the types in turn. The grid is empty before and after, and has room for any pattern.
    """
    grid = x.grid
    for b in range(len(own)):
        first, n, used = batch.starts[b], batch.starts[b + 1] - batch.starts[b], 0
        for i in range(n):
            point = row_of(batch.points, first + i, grid.scale)
            x.slots[i] = place(target, grid, point, as_int(batch.types[first + i]))
        for i in range(n + len(nodes)):  # one loop, so that the model is compiled once
            if i < n:
                point, type_ = point_at(grid, x.slots[i] + 0), as_int(batch.types[first + i])
                out, share = own[b], 1.0 * batch.inner[first + i]
                hide(grid, x.slots[i] + 0)
            else:
                point, type_ = row_of(nodes, i - n, grid.scale), 0
                if type_count > 1:
                    type_ = i % type_count
                out, share = rows[b, used], 1.0
            record(target, grid, point, type_, effect(target, grid, point, type_), share, out)
            if i < n:
                restore(grid, x.slots[i] + 0, point)
                continue
            key = 0
            for j in range(len(out)):
                key = (key * 61 + as_int(out[j] * 17)) & (_RECENT - 1)
            same = recent[key] < used
            for j in range(len(out)):
                same = same and rows[b, recent[key], j] == out[j]
            if same:
                for j in range(len(out)):
                    out[j] = 0.0
            else:
                recent[key], used = used, used + 1
            counts[b, recent[key]] += 1
        for i in range(n):
            point = point_at(grid, x.slots[i] + 0)
            hide(grid, x.slots[i] + 0)
            release(grid, x.slots[i] + 0, point)


def nodes_per_point(n: int) -> float:
    """Return how fine a lattice suits a pattern."""
    return float(np.clip(2**15 / n, 2, max(1024 / n, 4)))


class Screen:
    """A lattice in a window, on which any model and any patterns there can be tried."""

    def __init__(self, window: Window, nodes: float, terms: int, border: float, ties: str) -> None:
        self.window, self.ties = window, ties
        self.border = 0.0 if window.periodic else max(border - window._rounding(border), 0.0)
        count = min(round(nodes), _MOST_VALUES // terms)
        self._nodes, self._cell = window._lattice(count), window.volume / count
        self._nodes = self._nodes[self._is_inner(self._nodes)]

    def _is_inner(self, local: Floats) -> NDArray[np.bool_]:
        if not self.border:
            return np.ones(len(local), bool)
        return self.window._is_deep(local + self.window.low, self.border)

    def batch(self, patterns: Sequence[Start]) -> Batch:
        """Put some patterns together."""
        points, types = (np.concatenate(part) for part in zip(*patterns, strict=True))
        starts = np.cumsum([0, *(len(pattern[0]) for pattern in patterns)])
        return Batch(points, types, self._is_inner(points), starts)

    def heights(self, process: Process, batch: Batch, bounds: Floats | None = None) -> Heights:
        """Maximise over beta and what the model leaves out, by default over all valid values."""
        n, terms = int(np.diff(batch.starts).max()), len(process.terms)
        reach, typed = 1.0002 * process.search_radius, process.type_count > 1
        grid = empty_grid(self.window, reach, n, typed, False, n // 8)
        x = Configuration(grid, np.empty(n, np.int32), np.zeros(1, np.int64), np.zeros(1))
        interaction = process.interaction_for(self.ties)
        target = process.target_with(process.region, process.trend, interaction)
        size, found = max(_AT_ONCE // (terms * max(len(self._nodes), 1)), 1), []
        for start in range(0, len(batch.starts) - 1, size):
            check_stop()
            part = batch._replace(starts=batch.starts[start : start + size + 1])
            shape = len(part.starts) - 1, len(self._nodes)
            own, rows = np.zeros((shape[0], terms)), np.zeros((*shape, terms))
            counts, recent = np.zeros(shape), np.zeros(_RECENT, np.int64)
            _tally(target, x, part, self._nodes, process.type_count, recent, own, rows, counts)
            used = int(np.count_nonzero(counts.any(axis=0)))
            volumes = counts[:, :used] * self._cell * process.type_count
            limits = process.valid if bounds is None else bounds
            found.append(_maxima(process, own, rows[:, :used], volumes, limits))
        return Heights(*map(np.concatenate, zip(*found, strict=True)))


def _maxima(
    process: Process, own: Floats, rows: Floats, volumes: Floats, bounds: Floats
) -> Heights:
    types, first, index = process.type_count, process.first_interaction, np.arange(own.shape[1])
    free = (index < types) | [term.is_unknown for term in process.terms]
    factors = (index >= first) & [term.is_factor for term in process.terms]
    bounds = np.where(factors, np.clip(bounds, *_LOG_FACTORS), bounds)
    own[:, :types] = np.maximum(own[:, :types], _HALF)
    start = np.tile(np.where(free, starting_values(process, index), process.theta), (len(own), 1))
    volume = np.maximum(volumes.sum(axis=1, keepdims=True) / types, 1e-100)
    start[:, :types] = np.log(own[:, :types] / volume)
    uniform = (own[:, :types] * (start[:, :types] - 1)).sum(axis=1)
    expected = (volumes[:, None] @ rows)[:, 0] * np.exp(start[:, :types]).mean(axis=1)[:, None]
    unseen = factors & free & [term.change[0] == 0 for term in process.terms] & (own == 0)
    own = np.where(unseen, np.minimum(expected / 4, _HALF), own)

    def best(taken: NDArray[np.bool_]) -> tuple[Floats, Floats, Floats]:
        moving, known = taken & free, process.theta * (taken & ~free)
        weights = volumes * np.exp(np.minimum(rows @ known, 300)) if known.any() else volumes
        value, theta, variance = climb(
            own[:, moving], rows[:, :, moving], weights, start[:, moving], bounds[:, moving]
        )
        return value + own @ known, theta, variance

    independent = best(index < first)[0] if first > types else uniform
    theta, variance = start.copy(), np.zeros(start.shape)
    value, theta[:, free], variance[:, free] = best(index >= 0)
    # Such a climb has no end, as when every point of a Geyer model is saturated.
    endless = (theta[:, factors & free] >= _LOG_FACTORS[1]).any(axis=1)
    return Heights(
        np.where(endless, FORBIDDEN, value - independent), theta, variance, independent - uniform
    )
