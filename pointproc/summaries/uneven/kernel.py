"""`intensity`: a kernel estimate of the number of points per unit area."""

from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc import checks
from pointproc.geometry.inputs.duplicates import repeats
from pointproc.geometry.pattern import Pattern, check_observed
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.rasters.smoothing import Smoother
from pointproc.summaries.uneven.bandwidth import RULES

if TYPE_CHECKING:
    from matplotlib.axes import Axes

CORRECTIONS = ("uniform", "diggle", "none")

_FLOOR = 1e-12  # of the mean; the FFT knows nothing below it, and a logarithm needs more than 0


class Intensity(Raster):
    """A `Raster` of points per unit area, with the `bandwidth` and `correction` that made it."""

    def __init__(self, pattern: Pattern, smoother: Smoother, correction: str) -> None:
        self.bandwidth, self.correction = smoother.bandwidth, correction
        self._pattern, self._smoother = pattern, smoother
        points = pattern.window._to_local(pattern.points)
        weights = 1 / smoother.at(smoother.within, points) if correction == "diggle" else 1.0
        field = smoother.field(points, weights) / (
            smoother.within if correction == "uniform" else 1
        )
        self._field = np.maximum(field, _FLOOR * len(pattern) / pattern.window.volume)
        found = smoother.raster(self._field)
        self.values, self.extent = found.values, found.extent

    def __repr__(self) -> str:
        return f"{super().__repr__()}: an intensity, with bandwidth {self.bandwidth:.3g}"

    def _in_window(self, points: Any, window: Any, name: str = "") -> Any:
        return Raster(self._field.T)._looked_up(points, self._placed(window, name))

    def _of(self, pattern: Pattern) -> "Intensity":
        """Return the same estimate from other points in the window."""
        return Intensity(pattern, self._smoother, self.correction)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the intensity with the points on it, and return the figure."""
        from pointproc.plots.rasters import plot_raster

        window = self._pattern.window
        size = f"{window.unit}{'²³'[window.dimension - 2]}" if window.unit else ""
        per = size or f"unit {'area' if window.dimension == 2 else 'volume'}"
        return plot_raster(
            ax,
            self.values,
            window.bounds,
            window.unit,
            label=f"points per {per}",
            rings=window._rings(),
            points=self._pattern.points,
            style=style,
        )


def checked_bandwidth(pattern: Pattern, bandwidth: float | str | None) -> float:
    """Return a user's bandwidth, or the one that a rule chooses."""
    if bandwidth is not None and not isinstance(bandwidth, str):
        return checks.positive("bandwidth", bandwidth)
    rule = RULES[checks.one_of("bandwidth", bandwidth or next(iter(RULES)), RULES)]
    points = pattern.points[~repeats(pattern.points)]  # a copy would predict its point perfectly
    if len(points) < 2:
        raise ValueError("choosing a bandwidth needs at least two points: give one")
    return rule(pattern.window, pattern.window._to_local(points))


def intensity(
    pattern: Pattern,
    bandwidth: float | str | None = None,
    *,
    correction: str = "uniform",
    types: Any = None,
) -> Intensity:
    """Estimate the number of points per unit area, by a Gaussian kernel.

    Parameters
    ----------
    pattern : Pattern
    bandwidth : float, "cronie-van-lieshout" or "likelihood", optional
        The kernel's standard deviation, or a rule for it. The default is that of Cronie and van
        Lieshout (2018), which keeps to the broad trend. Likelihood cross-validation follows
        clusters too.
    correction : {"uniform", "diggle", "none"}
        Near the edge, a kernel is divided by its share within the window: that around each
        location, which is unbiased for uniform points; or that around each point, which makes the
        integral exactly n (Jones 1993).
    types : label or list of labels, optional
        Use only the points of these types.

    Returns
    -------
    Raster
        With the ``bandwidth`` that was used. It serves as a covariate, and as the ``intensity`` of
        `k_function` and `envelope`.

    Examples
    --------
    >>> import pointproc as pp
    >>> found = pp.intensity(pp.datasets.swedish_pines(), bandwidth=2)
    >>> found.at([[5, 5]]).round(1)
    array([0.8])
    """
    checks.one_of("correction", correction, CORRECTIONS)
    pattern = pattern if types is None else check_observed(pattern).subset(types=types)
    width = checked_bandwidth(check_observed(pattern), bandwidth)
    return Intensity(pattern, Smoother(pattern.window, width), correction)
