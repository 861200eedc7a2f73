"""Residuals against a covariate: the lurking variable plot, with a global envelope."""

import functools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from mcmc.checkpoint import Arrays, digest
from mcmc.errors import ConvergenceWarning, warn
from mcmc.rng import Seed, Stream
from mcmc.run import provenance
from mcmc.runner import Runner, RunOptions
from pointproc.fit.residuals.measure import Binned, Measure
from pointproc.geometry.identity import pattern_identity
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.rasters.raster import Level
from pointproc.geometry.window import Floats
from pointproc.models.compiled.covariates import exactly_at
from pointproc.models.trend import as_covariate
from pointproc.summaries import nulls, ranks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 64
_SIZE = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class Lurking:
    """The residuals where a covariate is at most each of some values, or in each of its levels.

    Attributes
    ----------
    values : array
        Of the covariate; or the names of its levels.
    observed, lower, upper : array
        The points less those expected, and the 95% global envelope of simulations from the fit.
    p_value, mc_error : float
        For the fit's describing how the density follows the covariate.
    converged : bool
    settings : dict
    """

    name: str
    values: NDArray[Any]
    observed: Floats
    lower: Floats
    upper: Floats
    p_value: float
    mc_error: float
    converged: bool
    settings: dict[str, Any]

    def plot(self, ax: "Axes | None" = None) -> Any:
        """Draw the residuals in their envelope, and return the figure."""
        from pointproc.plots.rasters import plot_lurking

        mark = ", NOT CONVERGED" * (not self.converged)
        title = f"p = {self.p_value:.3g} ± {self.mc_error:.1g}{mark}"
        return plot_lurking(
            ax, self.name, self.values, self.observed, self.lower, self.upper, title
        )

    def __repr__(self) -> str:
        verdict = "follow" if self.p_value <= _SIZE else "show no sign of following"
        return (
            f"The residuals {verdict} {self.name} (p = {self.p_value:.3g}, Monte Carlo error "
            f"{self.mc_error:.1g}; {self.settings['simulations']} simulations)."
            + " NOT CONVERGED."
            * (not self.converged)
        )


@dataclass(frozen=True)
class _Axis:
    number: int

    def __call__(self, *location: Floats) -> Floats:
        return location[self.number]


def _named(fit: Any, covariate: Any) -> tuple[str, Any]:
    if not isinstance(covariate, str):
        return "the covariate", as_covariate(covariate)
    axes = "xyz"[: fit.pattern.window.dimension]
    known: dict[str, Any] = {name: _Axis(k) for k, name in enumerate(axes)}
    for trend in fit.model.trend._parts() if fit.model.trend else ():
        for name, z in trend.covariates.items():
            known[name] = z
            if isinstance(z, Level) and z.source.levels:
                known[name.removesuffix(f"_{z.source.levels[z.code]}")] = z.source
    if covariate not in known:
        raise ValueError(
            f"give a function, a Raster, or one of {', '.join(known)}; not {covariate!r}"
        )
    return covariate, known[covariate]


class _Curve:
    """The residuals of any pattern, in bins that are fixed by the window."""

    def __init__(self, measure: Measure, pattern: Pattern, name: str, covariate: Any) -> None:
        self._measure, self._name, self._covariate = measure, name, covariate
        self._window, self.levels = pattern.window, getattr(covariate, "levels", None)
        values = self._at(measure.nodes + pattern.window.low)
        shares = np.arange(1, _STEPS) / _STEPS
        self.edges = np.unique(
            values if self.levels else np.quantile(values, shares, method="lower")
        )
        self.edges = self.edges if self.levels else self.edges[self.edges < values.max()]
        if values.min() == values.max():
            raise ValueError(f"{name} is constant in the window")
        self._nodes = np.searchsorted(self.edges, values)

    def _at(self, points: Floats) -> Floats:
        values = exactly_at(self._name, self._covariate, points, self._window)
        if not np.isfinite(values).all():
            raise ValueError(f"{self._name} is NaN or infinite inside the window")
        return values

    def __call__(self, pattern: Pattern) -> Floats:
        bins = Binned(
            np.searchsorted(self.edges, self._at(pattern.points)), self._nodes, len(self.edges) + 1
        )
        sums = self._measure.of(pattern).sums(bins)[:-1]
        # A level that the trend holds is fitted exactly, but for rounding.
        return np.round(sums if self.levels else np.cumsum(sums), 6)


def _simulated(replica: nulls.Replica, curve: _Curve, stream: Stream) -> Arrays:
    return {"curve": curve(replica(stream))}


def lurking(
    fit: Any, measure: Measure, covariate: Any, count: int, rng: Seed, options: RunOptions
) -> Lurking:
    """Compare the residuals of a fit with those of simulations from it."""
    pattern, (name, covariate) = fit.pattern, _named(fit, covariate)
    curve, null = _Curve(measure, pattern, name, covariate), nulls.null_for(pattern, fit)
    observed, process = curve(pattern), null.process
    assert process is not None

    def identity() -> dict[str, Any]:
        own = {"call": "residuals", "simulations": count, "curve": digest(observed.astype("<f4"))}
        return {**own, **process.identity(), "data": pattern_identity(pattern)}

    with Runner(rng, options, identity) as runner:
        stream = runner.stream
        replica, problems = nulls.replica_for(runner, pattern, null, stream.child(0))
        streams, task = (
            [stream.child(1, k) for k in range(count)],
            functools.partial(_simulated, replica, curve),
        )
        found = runner.map(task, streams, "residuals", "patterns", process.describe())
    problems += ["the fit has not converged"] * (not fit.converged)
    if problems:
        warn(f"the envelope of the residuals has not converged: {problems[0]}", ConvergenceWarning)
    curves = np.array([observed, *(one["curve"] for one in found)])
    shares = ranks.p_values(curves)
    shifts = ranks.likely_shifts(curves, stream.child(2).generator())
    error = math.sqrt(max(float(shifts.var()), ranks.binomial_variance(shares[0], count)))
    values = np.array(curve.levels)[curve.edges.astype(int)] if curve.levels else curve.edges
    settings = {"simulations": count, **provenance(stream)}
    band = ranks.band(curves, shares, _SIZE)
    return Lurking(name, values, observed, *band, float(shares[0]), error, not problems, settings)
