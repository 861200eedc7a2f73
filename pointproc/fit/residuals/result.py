"""`Residuals`: where a fit expects too few points, and where too many."""

import copy
import functools
import math
from typing import TYPE_CHECKING, Any

import numpy as np

from mcmc import checks
from mcmc.files import PathLike
from mcmc.rng import Seed
from mcmc.runner import RunOptions
from pointproc.fit.objectives.pseudo.residual_measure import Measure, type_number
from pointproc.fit.residuals.lurking import Lurking, lurking
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.rasters.smoothing import Smoother

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BANDWIDTHS = 10  # across the window
_MOST_NODES = 2**23
_MOST_PANELS = 9


class Residuals:
    """The points of the data, less those that the fit expects given their neighbours.

    Those of one of several patterns are ``residuals[name]``.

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

    def __init__(self, fit: Any, bandwidth: Any, types: Any) -> None:
        data, self._fit = fit._data, fit
        self._type = type_number(data.model.labels, types)
        if data.fixed_locations and self._type is None:
            self._type = int(data.totals[data.terms.betas].argmax())
        volume = np.median([one.window.volume for one in data.patterns.values()])
        usual = float(volume) ** (1 / data.window.dimension) / _BANDWIDTHS
        self.bandwidth = usual if bandwidth is None else checks.positive("bandwidth", bandwidth)
        self._numbers = list(range(len(data.patterns)))

    def __getitem__(self, name: Any) -> "Residuals":
        other = copy.copy(self)
        for cached in ("field", "_counts"):
            other.__dict__.pop(cached, None)
        other._numbers = self._fit._chosen(name)
        return other

    def _measure(self, g: int, least: int) -> Measure:
        observation = self._fit._data.observations[g]
        nodes = min(max(16 * len(observation.points), least), _MOST_NODES)
        return Measure(observation, self._fit._theta[g], self._fit._conditional_border(g), nodes)

    @functools.cached_property
    def _counts(self) -> tuple[int, float]:
        """The points that count, and how many the fit expects."""
        measures = (self._measure(g, 2**16 // len(self._numbers)) for g in self._numbers)
        each = [(len(one.inner(self._type)), one.masses(self._type).sum()) for one in measures]
        return sum(seen for seen, _ in each), float(sum(expected for _, expected in each))

    @property
    def total(self) -> float:
        return self._counts[0] - self._counts[1]

    @functools.cached_property
    def field(self) -> Raster:
        if len(self._numbers) > 1:
            raise ValueError("each pattern has a map of its own: use residuals[name].field")
        observation = self._fit._data.observations[self._numbers[0]]
        window, size = observation.process.window, observation.process.type_count
        smoother = Smoother(window, self.bandwidth)
        measure = self._measure(self._numbers[0], max(2**16, math.prod(smoother.shape) * size))
        surplus = smoother.field(observation.points[measure.inner(self._type)])
        surplus -= smoother.field(measure.nodes, measure.masses(self._type))
        if not observation.given.fixed_locations:
            surplus /= np.maximum(smoother.field(measure.nodes, measure.volume / size), 1e-6)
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
        If the points cluster more than the fit says, the band comes instead from changing the signs
        of the residuals in blocks of the window, at random.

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
        names = list(self._fit._data.patterns)
        measures = {names[g]: self._measure(g, 2**12 // len(self._numbers)) for g in self._numbers}
        options = RunOptions(workers, progress, checkpoint, executor)
        return lurking(self._fit, measures, self._type, covariate, count, rng, options)

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the smoothed residuals with the points on them, and return the figure.

        Of several patterns, the first nine are drawn.
        """
        from pointproc.plots.rasters import panels, plot_raster

        names = [list(self._fit._data.patterns)[g] for g in self._numbers[:_MOST_PANELS]]
        if len(names) > 1 and ax is None:
            figure, axes = panels(list(map(str, names)))
            for name, own in zip(names, axes, strict=True):
                self[name].plot(own, **style)
            return figure
        field, pattern = self.field, self._fit._data.patterns[names[0]]
        mark = "" if self._fit.converged else ", NOT CONVERGED"
        return plot_raster(
            ax,
            field.values,
            pattern.window.bounds,
            pattern.window.unit,
            label=f"observed less expected density{self._of}{mark}",
            signed=True,
            rings=pattern.window._rings(),
            points=pattern.points,
            style=style,
        )

    @property
    def _of(self) -> str:
        return "" if self._type is None else f" of {self._fit.model.labels[self._type]}"

    def __repr__(self) -> str:
        return (
            f"Residuals of {self._counts[0]:,} points{self._of}: {self.total:.3g} in all, smoothed "
            f"with bandwidth {self.bandwidth:.3g}"
        )
