"""The hard-core process."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from pointproc.geometry.grid import Grid, count_close
from pointproc.geometry.vector import Point
from pointproc.geometry.window import Floats
from pointproc.models.base import Model, Term, Threshold, optional, required
from pointproc.models.target import Vector

#: As t is always 0, convergence is judged by the pairs within this many times R.
WATCHED = 1.5


class TwoRadii(NamedTuple):
    """The numbers of pairs within each of two radii."""

    inner2: float
    outer2: float

    def added(self, grid: Grid, point: Point, kind: int) -> Vector:
        inner = count_close(grid, point, self.inner2)
        return float(inner), float(count_close(grid, point, self.outer2))


@dataclass(frozen=True, kw_only=True, repr=False)
class HardCore(Model):
    """Points at least `R` apart: the Strauss process with c = 0.

    Parameters
    ----------
    R : float, optional
        The least distance, which is the diameter of the discs or balls. If it is left out, a
        fit estimates it by the smallest distance in the data.
    beta : float, optional
        The activity, per unit area. It plays no part when the number of points is fixed.
    trend : Trend, optional

    Examples
    --------
    >>> HardCore(R=0.7, beta=2)
    HardCore(R=0.7, beta=2.0)
    """

    R: float | None = None

    def _checked(self) -> dict[str, Any]:
        return {**super()._checked(), "R": optional("R", self.R)}

    def _with_core(self, smallest: Callable[[], float]) -> Self:
        return dataclasses.replace(self, R=smallest()) if self.R is None else self

    def _interaction_terms(self) -> list[Term]:
        return [Term("t", None, 0.0), Term("near_pairs", None, 1.0)]

    def _interaction(self, close: Threshold, overlapping: Threshold) -> TwoRadii:
        return TwoRadii(overlapping(self._range), close(self._reach))

    @property
    def _reach(self) -> float:
        return WATCHED * self._range

    @property
    def _range(self) -> float:
        return required(self, "R")

    @property
    def _cores(self) -> Floats:
        return np.full((1, 1), self._range)

    def _steps(self) -> list[tuple[float, float]]:
        return [(self._range, 0.0)]
