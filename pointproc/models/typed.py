"""What the models with a radius and a factor for each pair of types share."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np

from pointproc.geometry.window import Floats
from pointproc.models.crowding import Steps
from pointproc.models.interaction import Places, Threshold
from pointproc.models.links import FORBIDDEN
from pointproc.models.model import Model, entry

MOST_TYPES = 256

_MOST_LISTED = 4


def _matrix(name: str, value: Any, size: int) -> tuple[tuple[float | None, ...], ...]:
    given = np.array(value, dtype=object)
    if given.shape not in ((), (size, size)):
        raise ValueError(
            f"{name} must be one number or a {size} × {size} matrix, a row for each type"
        )
    if not given.shape:
        return ((entry(name, given[()]),) * size,) * size
    rows = tuple(tuple(entry(name, v) for v in row) for row in given)
    if rows != tuple(zip(*rows, strict=True)):
        raise ValueError(f"{name} must be symmetric, not {[list(row) for row in rows]}")
    return rows


def _unsized(name: str, value: Any) -> Any:
    """Check one number, or a matrix for types that are not yet known."""
    given = np.array(value, dtype=object)
    return _matrix(name, value, len(given)) if given.ndim else entry(name, value)


class PairsOfTypes(Model):
    """A model with one statistic for each unordered pair of types."""

    types: Any = None
    R: Any
    c: Any = None

    def checked(self) -> dict[str, Any]:
        if self.R is None or None in np.array(self.R, dtype=object).ravel().tolist():
            raise ValueError("R needs a radius for each pair of types; 0 means no interaction")
        if self.types is None:
            return {"R": _unsized("R", self.R), "c": _unsized("c", self.c)}
        if isinstance(self.types, str | set) or not np.iterable(self.types):
            raise TypeError(f"types must be a list of labels, not {self.types!r}")
        types = tuple(np.array(list(self.types)).tolist())
        size = len(types)
        if len(set(types)) != size or not 2 <= size <= MOST_TYPES:
            raise ValueError(
                f"types must hold 2 to {MOST_TYPES} different labels, not {size}: {types[:20]}"
            )
        return {
            "types": types,
            "R": _matrix("R", self.R, size),
            "c": None if self.c is None else _matrix("c", self.c, size),
        }

    def _brief(self) -> str:
        """Write a matrix whose entries are all alike as one number, and many types as a count."""
        parts, many = [], len(self.types or ()) > _MOST_LISTED
        for field in (*dataclasses.fields(self)[2:], *dataclasses.fields(self)[:2]):
            if (value := getattr(self, field.name)) is None:
                continue
            if field.name == "types":
                parts.append(f"{len(value)} types" if many else f"types={value!r}")
            elif field.name != "trend" and len(found := set(np.ravel(value).tolist())) == 1:
                parts.append(f"{field.name}={found.pop()!r}")
            else:
                parts.append(f"{field.name}={'...' if many else repr(value)}")
        return f"{type(self).__name__}({', '.join(parts)})"

    @property
    def labels(self) -> tuple[Any, ...] | None:
        return self.types

    @property
    def needs_types(self) -> bool:
        return self.types is None

    def for_types(self, labels: Sequence[Any]) -> Self:
        return self.replaced(types=labels) if self.types is None else self

    def pair_factors_by_name(self) -> list[tuple[str, float | None]]:
        """Return the name and the factor of each pair of types, in the order of the statistics."""
        names = self.types or ()
        return [
            (f"{a}_{b}", 1.0 if self.R[i][j] == 0 else self.c and self.c[i][j])
            for i, a in enumerate(names)
            for j, b in enumerate(names[i:], i)
        ]

    @functools.cached_property
    def pair_places(self) -> Places:
        place = np.zeros((len(self.types),) * 2, np.int64)
        place[np.triu_indices(len(place))] = np.arange(math.comb(len(place) + 1, 2))
        return np.maximum(place, place.T)

    @functools.cached_property
    def search_radius(self) -> float:
        return float(np.max(self.R))

    def thresholds(self, close: Threshold) -> Floats:
        """Return the squared distance below which a pair is close, for each pair of types."""
        radii, where = np.unique(self.R, return_inverse=True)
        return np.array(list(map(close, radii.tolist())))[where.reshape(self.pair_places.shape)]

    def fields_for(self, values: Mapping[str, float]) -> dict[str, Any]:
        c = [values.get(f"c_{name}", factor) for name, factor in self.pair_factors_by_name()]
        return {"c": np.array(c, dtype=object)[self.pair_places].tolist()}

    def pair_factors(self, theta: Floats, shares: Floats) -> Steps:
        radii, c = np.array(self.R), np.exp(np.minimum(theta, 700))[self.pair_places]
        weights = np.outer(shares, shares)
        return [(r, float((weights * np.where(radii >= r, c, 1)).sum())) for r in np.unique(radii)]

    def least_distances(self, theta: Floats) -> Floats:
        return np.where(theta[self.pair_places] == FORBIDDEN, self.R, 0.0)
