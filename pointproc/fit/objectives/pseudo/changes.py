"""What a point at each of many locations would add to the data's statistics."""

import numpy as np
from numpy.typing import NDArray

from mcmc.jit import as_int, kernel
from mcmc.workers import check_stop
from pointproc.fit.observation import Observation
from pointproc.geometry.window import Floats
from pointproc.models.interaction import Types
from pointproc.samplers.state import add_changes

_AT_ONCE = 2**22  # values
_TABLE = 2**12  # rows; a power of two
_SORTED_AT_ONCE = 2**14  # rows
_SORTED = 2**14  # values; so few are not worth compiling a kernel for


@kernel
def _tally(rows: Floats, table: Floats, counts: Floats, done: int) -> int:
    """Count rows in an empty hash table until it is half full; return how far that got."""
    used = 0
    while done < len(rows) and 2 * used < _TABLE:
        place = 0
        for j in range(rows.shape[1]):
            place = (place * 61 + as_int(rows[done, j] * 17)) & (_TABLE - 1)
        while counts[place]:
            same = True
            for j in range(rows.shape[1]):
                same &= table[place, j] == rows[done, j]
            if same:
                break
            place = (place + 1) & (_TABLE - 1)
        if not counts[place]:
            used += 1
            for j in range(rows.shape[1]):
                table[place, j] = rows[done, j]
        counts[place] += 1
        done += 1
    return done


def summed(rows: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the distinct rows, and the sum of the weights of each."""
    if not len(rows):
        return rows, weights
    if len(rows) > _SORTED_AT_ONCE:  # in parts first, which stay in the cache
        each = (np.array_split(one, len(rows) // _SORTED_AT_ONCE + 1) for one in (rows, weights))
        rows, weights = map(np.concatenate, zip(*map(summed, *each), strict=True))
    order = np.lexsort(rows.T)
    rows = rows[order]
    starts = np.flatnonzero(np.append(True, (rows[1:] != rows[:-1]).any(axis=1)))
    return rows[starts], np.add.reduceat(weights[order], starts)


def tallied(rows: Floats) -> tuple[Floats, Floats]:
    """Return rows with most repeats merged, and how many each stands for."""
    if rows.size <= _SORTED:
        return summed(rows, np.ones(len(rows)))
    parts, done = [(rows[:0], np.empty(0))], 0
    while done < len(rows):
        table, counts = np.empty((_TABLE, rows.shape[1])), np.zeros(_TABLE)
        done = _tally(rows, table, counts, done)
        parts.append((table[counts > 0], counts[counts > 0]))
    return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])


class Changes:
    """The data in a grid, ready for such questions."""

    def __init__(self, observation: Observation) -> None:
        self._observation = observation
        self._target = observation.target()
        self._x = observation.data()

    def at(self, points: Floats, types: Types, *without: NDArray[np.integer]) -> Floats:
        """Return the changes at locations; `without` is up to two arrays of rows to omit."""
        out = np.zeros((len(points), len(self._observation.process.terms)))
        left_out = np.empty((len(points), len(without)), np.int64)
        for column, rows in enumerate(without):
            left_out[:, column] = rows
        for start in range(0, len(points), 2**13):
            check_stop()
            part = slice(start, start + 2**13)
            add_changes(
                self._target, self._x, points[part], types[part], left_out[part], out[part], False
            )
        return out

    def times(
        self, theta: Floats, points: Floats, types: Types, *without: NDArray[np.integer]
    ) -> Floats:
        """Return the log conditional intensity at locations, without holding all their changes."""
        size = max(_AT_ONCE // len(theta), 1)
        parts = (slice(start, start + size) for start in range(0, len(points), size))
        found = (
            self.at(points[k], types[k], *(rows[k] for rows in without)) @ theta for k in parts
        )
        return np.concatenate([[], *found])

    def own(self, rows: NDArray[np.integer], *partners: NDArray[np.integer]) -> Floats:
        """Return what some of the data's points add to the rest, perhaps without a partner each."""
        return self.at(
            self._observation.points[rows], self._observation.types[rows], rows, *partners
        )
