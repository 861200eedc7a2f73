"""The Strauss process for several types of point."""

import functools
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.grid import Grid
from pointproc.geometry.neighbours import neighbours, type_of
from pointproc.geometry.vector import Point
from pointproc.geometry.window import Floats
from pointproc.models.crowding import Steps
from pointproc.models.interaction import Threshold, Types
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model, entry
from pointproc.models.sinks import Sink, emit
from pointproc.models.statistic import Statistic, pair_count

MOST_TYPES = 64


class TypedPairs(NamedTuple):
    """The number of close pairs for each unordered pair of types."""

    largest: float
    r2: Floats  # (type, type)
    place: NDArray[np.int64]  # (type, type): the statistic that such a pair adds to

    def change(self, grid: Grid, point: Point, type_: int, sink: Sink) -> Sink:
        for other in neighbours(grid, point, self.largest):
            pair = np.uint64(type_), np.uint64(type_of(grid, other))
            sink = emit(sink, self.place[pair], other.squared_distance < self.r2[pair])
        return sink


def _matrix(name: str, value: Any, size: int) -> tuple[tuple[float | None, ...], ...]:
    given = np.array(value, dtype=object)
    if given.shape not in ((), (size, size)):
        raise ValueError(
            f"{name} must be one number or a {size} × {size} matrix, a row for each type"
        )
    rows = tuple(tuple(entry(name, v) for v in row) for row in np.broadcast_to(given, (size, size)))
    if rows != tuple(zip(*rows, strict=True)):
        raise ValueError(f"{name} must be symmetric, not {[list(row) for row in rows]}")
    return rows


class MultiStrauss(Model):
    """The Strauss process with a radius and a factor for each pair of types.

    The density is proportional to the product of beta[i]^n[i] and c[i][j]^t[i][j], where
    t[i][j] counts the pairs of types i and j that are less than R[i][j] apart. In results the
    parameters are named ``beta_oak`` and ``c_oak_birch``, the statistics ``n_oak`` and
    ``t_oak_birch``.

    Parameters
    ----------
    types : sequence
        The labels of 2 to 64 types, as they appear in `Pattern.types`.
    R : float or symmetric matrix
        A radius of 0 means that those types do not interact.
    c : float or symmetric matrix, optional
        Entries that are None are to be estimated. A random number of points needs c <= 1.
    beta : float, sequence or mapping, optional
        The activity of each type.
    trend : Trend, optional
        Shared by all types.

    Examples
    --------
    >>> MultiStrauss(types=["oak", "birch"], R=[[0.7, 0.4], [0.4, 0.9]]).R
    ((0.7, 0.4), (0.4, 0.9))
    """

    types: Any
    R: Any
    c: Any = None

    pairwise = True

    def checked(self) -> dict[str, Any]:
        if isinstance(self.types, str | set) or not np.iterable(self.types):
            raise TypeError(f"types must be a list of labels, not {self.types!r}")
        types = tuple(np.array(list(self.types)).tolist())
        size = len(types)
        if len(set(types)) != size or not 2 <= size <= MOST_TYPES:
            raise ValueError(
                f"types must hold 2 to {MOST_TYPES} different labels, not {size}: {types[:20]}"
            )
        radii = _matrix("R", self.R, size)
        if any(None in row for row in radii):
            raise ValueError("R needs a radius for each pair of types; 0 means no interaction")
        return {
            "types": types,
            "R": radii,
            "c": None if self.c is None else _matrix("c", self.c, size),
        }

    @property
    def labels(self) -> tuple[Any, ...]:
        return self.types

    def _pairs(self) -> list[tuple[int, int, str]]:
        size, names = len(self.types), self.types
        return [(i, j, f"{names[i]}_{names[j]}") for i in range(size) for j in range(i, size)]

    @functools.cached_property
    def _place(self) -> NDArray[np.int64]:
        place = np.zeros((len(self.types),) * 2, np.int64)
        place[np.triu_indices(len(place))] = np.arange(math.comb(len(place) + 1, 2))
        return np.maximum(place, place.T)

    def _factor(self, i: int, j: int) -> float | None:
        if self.R[i][j] == 0:
            return 1.0
        return None if self.c is None else self.c[i][j]

    def statistics(self) -> list[Statistic]:
        return [
            pair_count(f"t_{name}", f"c_{name}", self._factor(i, j), in_t=True)
            for i, j, name in self._pairs()
        ]

    @property
    def range(self) -> float:
        return max(map(max, self.R))

    def compiled(self, close: Threshold) -> TypedPairs:
        radii, where = np.unique(self.R, return_inverse=True)
        r2 = np.array(list(map(close, radii.tolist())))[where.reshape(self._place.shape)]
        return TypedPairs(float(r2.max()), r2, self._place)

    def recount(self, points: Floats, distances: Floats, types: Types) -> list[float]:
        pairs = np.ix_(types, types)
        close = self._place[pairs][distances < np.array(self.R)[pairs]]
        return (np.bincount(close, minlength=self._place[-1, -1] + 1) / 2).tolist()

    def fields_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        c = [values.get(f"c_{name}", self._factor(i, j)) for i, j, name in self._pairs()]
        return {"c": np.array(c, dtype=object)[self._place].tolist()}

    def pair_factors(self, theta: Floats, shares: Floats) -> Steps:
        radii, c = np.array(self.R), np.exp(np.minimum(theta, 700))[self._place]
        weights = np.outer(shares, shares)
        return [(r, float((weights * np.where(radii >= r, c, 1)).sum())) for r in np.unique(radii)]

    def least_distances(self, theta: Floats) -> Floats:
        return np.where(theta[self._place] == FORBIDDEN, self.R, 0.0)
