"""`Residuals`: where a fit expects too few points, and where too many."""

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc import checks
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import RunOptions
from pointproc.fit.observation import Observation
from pointproc.fit.residuals.lurking import Lurking, lurking
from pointproc.fit.residuals.measure import Measure
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.rasters.smoothing import Smoother
from pointproc.geometry.window import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDWIDTHS = 10  # across the window
_MOST_NODES = 2**23


class Residuals:
    """The points of the data, less those that the fit expects given their neighbours.

    Attributes
    ----------
    total : float
        Over the window, or over its inner part if the fit allows for edges. A fit with a fixed
        number of points is given the beta that makes this 0.
    field : Raster
        The residuals per unit area, smoothed by a Gaussian kernel with an edge correction. It is
        positive where there are more points than the fit expects.
    bandwidth : float
    """

    def __init__(
        self, fit: Any, observation: Observation, theta: Floats, border: float, bandwidth: Any
    ) -> None:
        window, n = observation.process.window, len(observation.points)
        usual = window.volume ** (1 / window.dimension) / _BANDWIDTHS
        self.bandwidth = usual if bandwidth is None else checks.positive("bandwidth", bandwidth)
        self._fit, self._smoother = fit, Smoother(window, self.bandwidth)
        self._laid_out = functools.partial(Measure, observation, theta, border)
        nodes = max(16 * n, 2**16, np.prod(self._smoother.shape) * observation.process.type_count)
        self._measure = self._laid_out(int(min(nodes, _MOST_NODES)))
        self._points, self._masses = (
            observation.points[self._measure.inner()],
            self._measure.masses(),
        )
        self._types = observation.process.type_count
        self.total = float(len(self._points) - self._masses.sum())

    @functools.cached_property
    def field(self) -> Raster:
        smoother, measure, window = self._smoother, self._measure, self._smoother.window
        surplus = smoother.field(self._points) - smoother.field(measure.nodes, self._masses)
        surplus /= np.maximum(smoother.field(measure.nodes, measure.volume / self._types), 1e-6)
        if measure.border:
            deep = window._is_deep(smoother.centres + window.low, measure.border)
            surplus[~deep.reshape(smoother.shape)] = np.nan
        return smoother.raster(surplus)

    def against(
        self,
        covariate: Any,
        simulations: int = 199,
        rng: Seed = None,
        *,
        workers: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | None = None,
        executor: Any = None,
    ) -> Lurking:
        """Add up the residuals along a covariate, to see whether the trend needs it.

        The band comes from simulations of the fit. Each curve is moved to where it would be if its
        own pattern had been fitted, so the test allows for the interaction and for the fitting.

        Parameters
        ----------
        covariate : function, Raster or str
            A name is "x", "y", "z", or that of a covariate in the trend.
        simulations : int
        rng, workers, progress, checkpoint, executor : optional
            As in `envelope`.

        Returns
        -------
        Lurking
            With ``p_value`` and ``plot()``.

        Examples
        --------
        >>> import pointproc as pp
        >>> fit = pp.fit.pseudolikelihood(pp.datasets.swedish_pines(), pp.Strauss(R=0.69))
        >>> fit.residuals().against("x", simulations=39, rng=1).values.shape
        (63,)
        """
        count = checks.whole("simulations", simulations, 19)
        measure = self._laid_out(min(max(16 * self._fit.n, 2**12), _MOST_NODES))
        options = RunOptions(workers, progress, checkpoint, executor)
        return lurking(self._fit, measure, covariate, count, rng, options)

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the smoothed residuals with the points on them, and return the figure."""
        from pointproc.plots.rasters import plot_raster

        pattern, window = self._fit.pattern, self._fit.pattern.window
        return plot_raster(
            ax,
            self.field.values,
            window.bounds,
            window.unit,
            label="observed less expected density" + ", NOT CONVERGED" * (not self._fit.converged),
            signed=True,
            rings=window._rings(),
            points=pattern.points,
        )

    def __repr__(self) -> str:
        return (
            f"Residuals of {len(self._points):,} points: {self.total:.3g} in all, smoothed with "
            f"bandwidth {self.bandwidth:.3g}"
        )
