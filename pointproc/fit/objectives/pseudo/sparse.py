"""Rows of changes in many statistics, of which each point changes few."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, kernel
from mcmc.workers import check_stop
from pointproc.fit.objectives.pseudo.tiles import Numbers
from pointproc.fit.observation import Observation
from pointproc.geometry.arithmetic.vector import row_of
from pointproc.geometry.neighbourhood.grid import hide, point_at, restore
from pointproc.geometry.window import Floats
from pointproc.models.compiled.target import Target, effect, record
from pointproc.models.interaction import Types
from pointproc.samplers.state import Configuration

_ROOM = 2**18  # entries that are collected at once


class Rows(NamedTuple):
    """Row i has `values` in `terms`, from ``starts[i]`` to ``starts[i + 1]``, by rising term."""

    starts: NDArray[np.int32]
    terms: NDArray[np.uint16]
    values: NDArray[np.floating]

    def times(self, theta: Floats) -> Floats:
        """Return each row times a vector."""
        out = np.empty(len(self.starts) - 1)
        _times(self, theta, out)
        return out

    def add(self, weights: Floats, groups: Numbers, out: Floats) -> None:
        """Add each row, times its weight, to the row of `out` for its group; -1 is none."""
        _add(self, weights, groups, out)

    def add_squares(self, weights: Floats, out: Floats) -> None:
        """Add the weighted outer product of each row with itself to an upper triangle."""
        _add_squares(self, weights, out)

    def indicators(self) -> "Rows":
        """Return the rows with 1 for every change."""
        return self._replace(values=np.ones_like(self.values))


def symmetric(upper: Floats) -> Floats:
    """Complete an upper triangle."""
    return upper + np.triu(upper, 1).T


@kernel
def _times(rows: Rows, theta: Floats, out: Floats) -> None:
    for i in range(len(out)):
        total = 0.0
        for k in range(rows.starts[i], rows.starts[i + 1]):
            total += theta[rows.terms[np.uint64(k)]] * rows.values[np.uint64(k)]
        out[i] = total


@kernel
def _add(rows: Rows, weights: Floats, groups: Numbers, out: Floats) -> None:
    for i in range(len(weights)):
        if weights[i] and groups[i] >= 0:
            group = np.uint64(groups[i])
            for k in range(rows.starts[i], rows.starts[i + 1]):
                out[group, rows.terms[np.uint64(k)]] += weights[i] * rows.values[np.uint64(k)]


@kernel
def _add_squares(rows: Rows, weights: Floats, out: Floats) -> None:
    for i in range(len(weights)):
        stop = rows.starts[i + 1] if weights[i] else 0
        for k in range(rows.starts[i], stop):
            term, weighted = rows.terms[np.uint64(k)], weights[i] * rows.values[np.uint64(k)]
            for other in range(k, stop):
                out[term, rows.terms[np.uint64(other)]] += weighted * rows.values[np.uint64(other)]


@kernel
def _collect(
    target: Target,
    x: Configuration,
    points: Floats,
    types: Types,
    without: Numbers,
    row: Floats,
    out: Rows,
) -> int:
    """Fill `out` with the changes at points, until it is full; return the number of rows."""
    grid, done, used = x.grid, 0, 0
    while done < len(points) and used + len(row) <= len(out.terms):
        slot = x.slots[max(without[done], 0)] + 0
        hidden = point_at(grid, slot)
        if without[done] >= 0:
            hide(grid, slot)
        point, type_ = row_of(points, done, grid.scale), as_int(types[done])
        record(target, grid, point, type_, effect(target, grid, point, type_), 1.0, row)
        if without[done] >= 0:
            restore(grid, slot, hidden)
        for j in range(len(row)):
            if row[j]:
                out.terms[np.uint64(used)], out.values[np.uint64(used)] = j, row[j]
                used, row[j] = used + 1, 0.0
        done += 1
        out.starts[done] = used
    return done


class SparseChanges:
    """The data in a grid, ready to say what further points would add to the statistics."""

    def __init__(self, observation: Observation) -> None:
        self._target, self._x = observation.target(), observation.data()
        self._row = np.zeros(len(observation.process.terms))

    def at(self, points: Floats, types: Types, without: Numbers) -> Rows:
        """Return a row for each location. `without` is the data point to omit for it, or -1."""
        parts, done = [], 0
        while done < len(points):
            check_stop()
            rest = slice(done, done + _ROOM)
            out = Rows(np.zeros(_ROOM + 1, np.int32), np.empty(_ROOM, np.uint16), np.empty(_ROOM))
            count = _collect(
                self._target, self._x, points[rest], types[rest], without[rest], self._row, out
            )
            used, done = out.starts[count], done + count
            parts.append((np.diff(out.starts[: count + 1]), out.terms[:used], out.values[:used]))
        sizes, terms, values = map(np.concatenate, zip(*parts, strict=True))
        narrow = values.astype(np.float32)  # counts lose nothing by that
        starts = np.append(0, np.cumsum(sizes)).astype(np.int32)
        return Rows(starts, terms, narrow if (narrow == values).all() else values)
