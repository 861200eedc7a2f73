"""A summary function's values, and the arguments that all such functions share."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pointproc.geometry import ties
from pointproc.geometry.pattern import Pattern, check_pattern
from pointproc.geometry.window import Floats, ball_volume

if TYPE_CHECKING:
    from matplotlib.axes import Axes

STEPS = 128  # in the default grid of r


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
    window = check_pattern(pattern).window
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


def of_types(pattern: Pattern, types: Any) -> tuple[NDArray[np.bool_], NDArray[np.bool_], str]:
    """Return which points are centres and which are counted, and a suffix for the name."""
    if types is None:
        everyone = np.ones(len(pattern), bool)
        return everyone, everyone, ""
    if pattern.types is None:
        raise ValueError("the pattern has no types: give types= when making or reading it")
    pair = list(types) if isinstance(types, tuple | list | np.ndarray) else [types, types]
    if len(pair) != 2:
        raise ValueError(f"types must be one label, or a pair (from, to), not {types!r}")
    texts = pattern.types if pattern.types.dtype == object else pattern.types.astype(str)
    first, second = (texts == str(label) for label in pair)
    for label, chosen in zip(pair, (first, second), strict=True):
        if not chosen.any():
            present = np.unique(pattern.types).tolist()[:20]
            raise ValueError(f"the pattern has no points of type {label!r}; it has {present}")
    return first, second, f"[{pair[0]}, {pair[1]}]"
