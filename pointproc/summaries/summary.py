"""A summary function's values, and the arguments that all such functions share."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pointproc.geometry import ties
from pointproc.geometry.inputs.subsets import wanted_types
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.window import Floats, ball_volume
from pointproc.summaries.by_pair import ByPair

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STEPS = 128  # in the default grid of r
ALL = "all"


@dataclass(frozen=True, repr=False, eq=False)
class Summary:
    """An estimated function of distance.

    Attributes
    ----------
    r, values : array
        The estimate is NaN where the correction leaves nothing to estimate it from.
    poisson : array
        The function for independent, uniform points of the same intensity.
    name, correction : str
    unit : str or None
    """

    name: str
    r: Floats
    values: Floats
    poisson: Floats
    correction: str
    unit: str | None

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the function beside that of the Poisson process, and return the figure."""
        from pointproc.plots.summaries import plot_summary

        curves = {f"data, {self.correction}": self.values, "Poisson": self.poisson}
        return plot_summary(ax, self.name, self.unit, self.r, curves)

    def __repr__(self) -> str:
        return (
            f"{self.name}(r) at {len(self.r)} distances from {self.r.min():g} to "
            f"{self.r.max():g}, {self.correction} correction"
        )


class Summaries(ByPair[Summary]):
    """A `Summary` for each ordered pair of types, such as ``result["a", "b"]``."""

    def __init__(
        self, types: Sequence[Any], results: Sequence[Summary], counts: Sequence[int]
    ) -> None:
        super().__init__(types, results)
        first, self._counts = results[0], counts
        self.name, self.r, self.correction, self.unit = (
            first.name[0],
            first.r,
            first.correction,
            first.unit,
        )

    def plot(self, types: Sequence[Any] | None = None) -> Any:
        """Draw the functions of some types, by default the ten commonest; return the figure."""
        from pointproc.plots.summaries import plot_grid

        shown = self._shown(types, self._counts)
        panels = [
            [{"values": self[a, b].values, "expected": self[a, b].poisson} for b in shown]
            for a in shown
        ]
        return plot_grid(
            shown, len(self.types), self.r, panels, self.name, self.unit, "Poisson dashed"
        )

    def __repr__(self) -> str:
        rest = repr(self._results[0]).rpartition("(r) ")[2]
        return f"{self.name}(r) for each ordered pair of {len(self.types)} types, {rest}"


def checked_radii(r: ArrayLike) -> Floats:
    """Return a user's distances, which may come in any order."""
    try:
        given = np.atleast_1d(r)
        radii = ties.as_recorded(given) if given.dtype == np.float32 else given.astype(float)
    except (TypeError, ValueError):
        raise TypeError(f"r must be a sequence of distances, not {r!r}") from None
    if radii.ndim != 1 or not radii.size:
        raise ValueError(f"r must be a sequence of distances, not an array of shape {radii.shape}")
    if not (np.isfinite(radii) & (radii >= 0)).all():
        raise ValueError("r must hold finite distances that are not negative")
    return radii


def radii_for(pattern: Pattern, r: ArrayLike | None, neighbours: float) -> Floats:
    """Return `r`, or a grid to a quarter of the window or to so many neighbours if that is less."""
    window = check_observed(pattern).window
    if r is not None:
        return checked_radii(r)
    d = window.dimension
    width = min(*window.lengths, window.volume ** (1 / d))
    crowded = (neighbours * window.volume / max(len(pattern), 1) / ball_volume(1, d)) ** (1 / d)
    return np.linspace(0, min(width / 4, crowded), STEPS + 1)


def slack(pattern: Pattern, r: Floats) -> Floats:
    """Return the tie tolerance at each distance."""
    largest = float(np.abs(pattern.window.bounds).max())
    return np.minimum(4 * np.finfo(float).eps * (largest + r), 1e-4 * r)


class Roles(NamedTuple):
    """The kind of each point as a centre, and as one that is counted; -1 if it is not used."""

    centres: NDArray[np.int32]
    counted: NDArray[np.int32]
    suffix: str  # for the name of a function
    labels: Sequence[Any] = ()  # if each type is a kind

    @classmethod
    def of(cls, pattern: Pattern, types: Any) -> "Roles":
        """Interpret the `types` argument of a summary function."""
        if types is None:
            everyone = np.zeros(len(pattern), np.int32)
            return cls(everyone, everyone, "")
        present, codes = pattern._coded_types
        if wants_all(pattern, types):
            return cls(codes.astype(np.int32), codes.astype(np.int32), "", present)
        pair = list(types) if isinstance(types, tuple | list | np.ndarray) else [types, types]
        if len(pair) != 2:
            raise ValueError(f'types must be one label, a pair (from, to) or "all", not {types!r}')
        first, second = (pattern._of_types(wanted_types([label], present)) for label in pair)
        return cls(
            first.astype(np.int32) - 1, second.astype(np.int32) - 1, f"[{pair[0]}, {pair[1]}]"
        )

    def summary(
        self,
        pattern: Pattern,
        name: str,
        r: Floats,
        values: Floats,
        poisson: Floats,
        correction: str,
    ) -> Any:
        """Wrap (kind, kind, r) values: as a `Summary`, or as `Summaries` if each type is a kind."""
        poisson, unit = np.broadcast_to(poisson, values.shape), pattern.window.unit
        if not self.labels:
            return Summary(
                name + self.suffix, r, values[0, 0], poisson[0, 0].copy(), correction, unit
            )
        each = [
            Summary(f"{name}[{a}, {b}]", r, values[i, j], poisson[i, j], correction, unit)
            for (i, a), (j, b) in itertools.product(enumerate(self.labels), repeat=2)
        ]
        return Summaries(self.labels, each, np.bincount(self.centres).tolist())


def wants_all(pattern: Pattern, types: Any) -> bool:
    """Tell whether every pair of types is asked for. A type that is named "all" comes first."""
    return isinstance(types, str) and types == ALL and ALL not in pattern._coded_types[0]
