"""A rough pseudolikelihood, quick enough for every candidate on hundreds of patterns."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, kernel
from mcmc.workers import check_stop
from pointproc.fit.search.climb import Nodes, Tops, climb
from pointproc.fit.terms import neutral_values
from pointproc.geometry.arithmetic.vector import row_of
from pointproc.geometry.neighbourhood.grid import empty_grid, hide, point_at, release, restore
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.target import Target, effect, record
from pointproc.models.interaction import Types
from pointproc.models.labelling import counts_of
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model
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


class Maxima(NamedTuple):
    """One model's maximum on each of some collections of patterns."""

    ratio: Floats  # the log pseudolikelihood over independent points'; FORBIDDEN if none
    theta: Floats  # (collection, term), with the betas of the first pattern
    variance: Floats  # likewise, as if the pseudolikelihood were a likelihood
    trend: Floats  # the log likelihood of independent points over that of uniform ones


@kernel
def _tally(
    target: Target,
    x: Configuration,
    batch: Batch,
    nodes: Floats,
    codes: Types,
    recent: NDArray[np.int64],
    own: Floats,
    rows: Floats,
    counts: Floats,
) -> None:
    """Sum the changes at each pattern's points in `own`, and count those at the nodes.

    `rows` is (pattern, node, term), and `counts` says how many nodes a row stands for. The
    grid is empty before and after, and has room for any pattern.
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
                point, type_ = row_of(nodes, i - n, grid.scale), as_int(codes[i - n])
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


class _Lattice:
    """The nodes of one window that lie inside the border."""

    def __init__(self, window: Window, nodes: int, border: float) -> None:
        self.window = window
        self._border = 0.0 if window.periodic else max(border - window._rounding(border), 0.0)
        self.nodes, self._cell = window._lattice(nodes), window.volume / nodes
        self.nodes = self.nodes[self._is_inner(self.nodes)]

    def _is_inner(self, local: Floats) -> NDArray[np.bool_]:
        if not self._border:
            return np.ones(len(local), bool)
        return self.window._is_deep(local + self.window.low, self._border)

    def batch(self, patterns: Sequence[Start]) -> Batch:
        points, types = (np.concatenate(part) for part in zip(*patterns, strict=True))
        starts = np.cumsum([0, *(len(pattern[0]) for pattern in patterns)])
        return Batch(points, types, self._is_inner(points), starts)

    def tallied(self, process: Process, ties: str, batch: Batch) -> tuple[Floats, Floats, Floats]:
        """Return the summed changes at the points, the rows at the nodes, and their volumes."""
        n, terms = max(int(np.diff(batch.starts).max()), 1), len(process.terms)
        reach, typed = 1.0002 * process.search_radius, process.code_count > 1
        grid = empty_grid(self.window, reach, n, typed, False, n // 8)
        x = Configuration(grid, np.empty(n, np.int32), np.zeros(1, np.int64), np.zeros(1))
        target = process.target_with(process.region, process.trend, process.interaction_for(ties))
        shape = len(batch.starts) - 1, len(self.nodes)
        own, rows = np.zeros((shape[0], terms)), np.zeros((*shape, terms))
        counts, recent = np.zeros(shape), np.zeros(_RECENT, np.int64)
        codes = process.codes_for(np.arange(len(self.nodes), dtype=np.int32) % process.type_count)
        _tally(target, x, batch, self.nodes, codes, recent, own, rows, counts)
        used = int(np.count_nonzero(counts.any(axis=0)))
        return own, rows[:, :used], counts[:, :used] * self._cell * process.type_count


class Screen:
    """Lattices in some windows, on which any model and any patterns there can be tried."""

    def __init__(
        self,
        windows: Sequence[Window],
        types: Sequence[Types],
        fineness: float,
        terms: int,
        border: float,
        ties: str,
    ) -> None:
        """Each window's pattern has some `types`, and gets `fineness` nodes for each point."""
        nodes = fineness * np.array(list(map(len, types)))
        counts = np.rint(nodes * min(_MOST_VALUES / terms / nodes.sum(), 1.0)).astype(int).tolist()
        self._lattices = [
            _Lattice(w, max(k, 32), border) for w, k in zip(windows, counts, strict=True)
        ]
        self._ties, self._types = ties, types

    def prepared(self, model: Model) -> list[Process]:
        """Return a model's process in each window."""
        each = zip(self._lattices, self._types, strict=True)
        return [Process(model, lattice.window, counts_of(types, model)) for lattice, types in each]

    def batch(self, collections: Sequence[Sequence[Start]]) -> list[Batch]:
        """Put together some collections, each with a pattern for each window."""
        each = zip(self._lattices, zip(*collections, strict=True), strict=True)
        return [lattice.batch(patterns) for lattice, patterns in each]

    def maxima(
        self, processes: list[Process], batches: list[Batch], bounds: Floats | None = None
    ) -> Maxima:
        """Maximise over beta and what the model leaves out, by default over all valid values."""
        first, nodes = processes[0], sum(len(one.nodes) for one in self._lattices)
        size, found = max(_AT_ONCE // (len(first.terms) * max(nodes, 1)), 1), []
        for start in range(0, len(batches[0].starts) - 1, size):
            check_stop()
            parts = (one._replace(starts=one.starts[start : start + size + 1]) for one in batches)
            each = zip(self._lattices, processes, parts, strict=True)
            tallies = [
                lattice.tallied(process, self._ties, part) for lattice, process, part in each
            ]
            found.append(_maxima(first, tallies, first.valid if bounds is None else bounds))
        return Maxima(*map(np.concatenate, zip(*found, strict=True)))


def _maxima(
    process: Process, tallies: list[tuple[Floats, Floats, Floats]], bounds: Floats
) -> Maxima:
    size, index = process.type_count, np.arange(len(process.terms))
    free = (index >= size) & [term.is_unknown for term in process.terms]
    factors = (index >= process.first_interaction) & [term.is_factor for term in process.terms]
    bounds = np.where(factors, np.clip(bounds, *_LOG_FACTORS), bounds)
    totals, expected, uniform = (np.zeros_like(tallies[0][0]) for _ in range(3))
    for own, rows, volumes in tallies:
        densities = own[:, :size] * size / np.maximum(volumes.sum(axis=1, keepdims=True), 1e-100)
        uniform[:, :size] += own[:, :size] * (np.log(np.maximum(densities, 1e-300)) - 1)
        expected += (volumes[:, None] @ rows)[:, 0] * densities.mean(axis=1, keepdims=True)
        totals += own
    unseen = factors & free & [term.change[0] == 0 for term in process.terms] & (totals == 0)
    totals = np.where(unseen, np.minimum(expected / 4, _HALF), totals)
    theta = np.tile(np.where(free, neutral_values(process.terms), process.theta), (len(totals), 1))

    def best(taken: NDArray[np.bool_]) -> Tops:
        moving = taken & free
        known = process.theta * (taken & ~free & (index >= size))
        patterns = []
        for own, rows, volumes in tallies:
            weights = volumes * np.exp(np.minimum(rows @ known, 300)) if known.any() else volumes
            patterns.append(Nodes(rows[:, :, moving], weights, rows[:, :, :size], own[:, :size]))
        found = climb(totals[:, moving], patterns, theta[:, moving], bounds[:, moving])
        return found._replace(values=found.values + totals @ known)

    independent = level = uniform.sum(axis=1)
    if process.first_interaction > size:
        independent = best(index < process.first_interaction).values
    variance, estimated = np.zeros(theta.shape), free | (index < size)
    values, theta[:, estimated], variance[:, estimated] = best(index >= 0)
    # Such a climb has no end, as when every point of a Geyer model is saturated.
    endless = (theta[:, factors & free] >= _LOG_FACTORS[1]).any(axis=1)
    ratios = np.where(endless, FORBIDDEN, values - independent)
    return Maxima(ratios, theta, variance, independent - level)
