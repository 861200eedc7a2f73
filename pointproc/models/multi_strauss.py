"""The Strauss process for several types of point."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pointproc.geometry.grid import Grid, close_in_block, next_block
from pointproc.geometry.vector import LANES, Point, lowest_bit, replaced
from pointproc.geometry.window import Floats
from pointproc.models.base import Model, Term, Threshold, optional
from pointproc.models.target import Vector

MOST_TYPES = 12


class TypedPairs(NamedTuple):
    """The number of close pairs for each unordered pair of types."""

    largest: float
    r2: Floats  # (type, type)
    place: NDArray[np.int64]  # (type, type): the statistic that such a pair adds to
    none: Vector

    def added(self, grid: Grid, point: Point, kind: int) -> Vector:
        counts = self.none
        corner, block = next_block(grid, point, -1, -1)
        while block >= 0:
            near = close_in_block(grid, block, point, self.largest)
            while near:
                lane = lowest_bit(near)
                other = grid.kinds[block * LANES + lane]
                close = close_in_block(grid, block, point, self.r2[kind, other]) >> lane & 1
                j = self.place[kind, other]
                counts = replaced(counts, j, counts[j] + close)
                near &= near - 1
            corner, block = next_block(grid, point, corner, block)
        return counts


def _entry(name: str, value: Any, *, strict: bool = False) -> float | None:
    missing = isinstance(value, float) and math.isnan(value)
    if missing:
        raise ValueError(
            f"{name} holds a NaN; use None for a value to estimate, and 0 for no radius"
        )
    return optional(name, value, strict=strict)


def _matrix(name: str, value: Any, size: int) -> tuple[tuple[float | None, ...], ...]:
    given = np.array(value, dtype=object)
    if given.shape not in ((), (size, size)):
        raise ValueError(
            f"{name} must be one number or a {size} × {size} matrix, a row for each type"
        )
    rows = tuple(
        tuple(_entry(name, v) for v in row) for row in np.broadcast_to(given, (size, size))
    )
    if rows != tuple(zip(*rows, strict=True)):
        raise ValueError(f"{name} must be symmetric, not {[list(row) for row in rows]}")
    return rows


@dataclass(frozen=True, kw_only=True, repr=False)
class MultiStrauss(Model):
    """The Strauss process with a radius and a factor for each pair of types.

    The density is proportional to the product of beta[i]^n[i] and c[i][j]^t[i][j], where
    t[i][j] counts the pairs of types i and j that are less than R[i][j] apart. In results the
    parameters are named ``beta_oak`` and ``c_oak_birch``, the statistics ``n_oak`` and
    ``t_oak_birch``.

    Parameters
    ----------
    types : sequence
        The labels of 2 to 12 types, as they appear in `Pattern.types`.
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

    def _checked(self) -> dict[str, Any]:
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
        beta = self.beta
        if isinstance(beta, Mapping):
            if not set(beta) <= set(types):
                raise ValueError(f"beta names types that are not among {types}: {list(beta)}")
            beta = [beta.get(label) for label in types]
        if beta is not None:
            if np.shape(beta) not in ((), (size,)):
                raise ValueError(f"beta must be one number, or one for each of the {size} types")
            entries = np.broadcast_to(np.array(beta, dtype=object), size)
            beta = tuple(_entry("beta", value, strict=True) for value in entries)
        c = None if self.c is None else _matrix("c", self.c, size)
        return {"types": types, "R": radii, "c": c, "beta": beta}

    @property
    def _labels(self) -> tuple[Any, ...]:
        return self.types

    def _pairs(self) -> list[tuple[int, int, str]]:
        size, names = len(self.types), self.types
        return [(i, j, f"{names[i]}_{names[j]}") for i in range(size) for j in range(i, size)]

    def _factor(self, i: int, j: int) -> float | None:
        if self.R[i][j] == 0:
            return 1.0
        return None if self.c is None else self.c[i][j]

    def _count_terms(self) -> list[Term]:
        betas = self.beta or (None,) * len(self.types)
        return [Term(f"n_{t}", f"beta_{t}", b) for t, b in zip(self.types, betas, strict=True)]

    def _interaction_terms(self) -> list[Term]:
        return [
            Term(f"t_{name}", f"c_{name}", self._factor(i, j), limited=True, counts_pairs=True)
            for i, j, name in self._pairs()
        ]

    def _fields_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        c = np.empty((len(self.types),) * 2, dtype=object)
        for i, j, name in self._pairs():
            c[i, j] = c[j, i] = values.get(f"c_{name}", self._factor(i, j))
        beta = [values.get(str(term.parameter), term.value) for term in self._count_terms()]
        return {"c": c.tolist(), "beta": beta if any(beta) else None}

    def _interaction(self, close: Threshold, overlapping: Threshold) -> TypedPairs:
        r2 = np.array([[close(radius) for radius in row] for row in self.R])
        place = np.empty(r2.shape, np.int64)
        for index, (i, j, _) in enumerate(self._pairs()):
            place[i, j] = place[j, i] = index
        return TypedPairs(float(r2.max()), r2, place, (0.0,) * len(self._pairs()))

    @property
    def _reach(self) -> float:
        return max(map(max, self.R))

    @property
    def _cores(self) -> Floats:
        return np.where(np.array(self.c, dtype=object) == 0, self.R, 0.0)

    def _steps(self) -> list[tuple[float, float]]:
        size = len(self.types)
        weights = np.array(self.beta if self.beta and all(self.beta) else [1.0] * size)
        shares = np.outer(weights, weights) / weights.sum() ** 2
        c = np.array([[self._factor(i, j) for j in range(size)] for i in range(size)], dtype=float)
        radii, c = np.array(self.R), np.nan_to_num(c, nan=1.0)
        return [(r, float((shares * np.where(radii >= r, c, 1)).sum())) for r in np.unique(radii)]
