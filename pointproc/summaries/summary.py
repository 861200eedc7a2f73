"""A summary function's values, and the arguments that all such functions share."""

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
        The function for independent, uniform points of the same intensity; or for independent
        marks.
    name, correction : str
    unit : str or None
    """

    name: str
    r: Floats
    values: Floats
    poisson: Floats
    correction: str
    unit: str | None

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the function, with matplotlib's keywords, beside `poisson`; return the figure."""
        from pointproc.plots.summaries import plot_summary

        other = "independent marks" if self.name.startswith("mark") else "Poisson"
        curves = {f"data, {self.correction}": self.values, other: self.poisson}
        return plot_summary(ax, self.name, self.unit, self.r, curves, style=style)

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
        self.name = first.name[0]
        self.r = first.r
        self.correction = first.correction
        self.unit = first.unit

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


def default_reach(pattern: Pattern, neighbours: float) -> float:
    """Return a quarter of the window's width, or the radius of so many neighbours if less."""
    window, d = check_observed(pattern).window, pattern.window.dimension
    width = min(*window.lengths, window.volume ** (1 / d))
    crowded = (neighbours * window.volume / max(len(pattern), 1) / ball_volume(1, d)) ** (1 / d)
    return min(width / 4, crowded)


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
    def of(cls, pattern: Pattern, types: Any, labels: Sequence[Any] | None = None) -> "Roles":
        """Interpret the `types` argument of a summary. `labels` are those of a whole collection."""
        if types is None:
            everyone = np.zeros(len(pattern), np.int32)
            return cls(everyone, everyone, "")
        present, codes = pattern._coded_types
        labels = present if labels is None else labels
        if isinstance(types, str) and types == ALL and ALL not in labels:  # a type comes first
            numbers = {str(label): k for k, label in enumerate(labels)}
            kinds = np.array([numbers[str(label)] for label in present], np.int32)[codes]
            return cls(kinds, kinds, "", labels)
        pair = list(types) if isinstance(types, tuple | list | np.ndarray) else [types, types]
        if len(pair) != 2:
            raise ValueError(f'types must be one label, a pair (from, to) or "all", not {types!r}')
        first, second = (pattern._of_types(wanted_types([label], labels)) for label in pair)
        return cls(
            first.astype(np.int32) - 1, second.astype(np.int32) - 1, f"[{pair[0]}, {pair[1]}]"
        )

    def counts(self) -> NDArray[np.intp]:
        """Return how many points of each kind are centres, are counted, and are both."""
        if not (self.suffix or self.labels):
            return np.full((3, 1), len(self.centres))
        both = self.centres[(self.centres >= 0) & (self.counted >= 0)]
        size = len(self.labels) or 1
        each = (self.centres, self.counted, both)
        return np.array([np.bincount(codes + 1, minlength=size + 1)[1:] for codes in each])
