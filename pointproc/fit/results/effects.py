"""How a fitted trend changes with one covariate."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pointproc import printing
from pointproc.fit.objectives.pseudo.residual_measure import type_number
from pointproc.fit.results.estimates import Estimates
from pointproc.fit.uncertainty.spread import quantile
from pointproc.geometry.rasters.raster import Level
from pointproc.geometry.window import Floats
from pointproc.models.bases import BSpline, Legendre, Spline
from pointproc.models.compiled.covariates import exactly_at
from pointproc.models.trend import Trend, TrendByType

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_STEPS = 200
_NODES = 2**14


@dataclass(frozen=True, repr=False, eq=False)
class Effect:
    """The trend along one covariate.

    Attributes
    ----------
    x : array
        Values of the covariate, or the names of its levels.
    values, lower, upper : array
        The trend there, and its pointwise confidence band.
    label : str
        What the values are, such as "intensity".
    held : dict
        The values of the other covariates.
    is_ratio : bool
        Whether the values are ratios, which are drawn on a log scale.
    """

    name: str
    x: NDArray[Any]
    values: Floats
    lower: Floats
    upper: Floats
    label: str
    held: dict[str, Any]
    level: float
    is_ratio: bool = False

    def plot(self, ax: "Axes | None" = None, **style: Any) -> Any:
        """Draw the curve in its band, with any of matplotlib's keywords, and return the figure."""
        from pointproc.plots.fits import plot_effect

        curves = self.values, self.lower, self.upper
        return plot_effect(
            ax, self.name, self.x, curves, self.label, self.level, self.is_ratio, style
        )

    def __repr__(self) -> str:
        held = [f"{k} = {v if isinstance(v, str) else f'{v:.4g}'}" for k, v in self.held.items()]
        return (
            f"The {self.label} by {self.name}: from {self.values.min():.3g} to "
            f"{self.values.max():.3g}" + (f", with {printing.series(held)}" if held else "")
        )


def _trend_of(fit: Estimates, chosen: int | None) -> tuple[Trend, str]:
    """Return the trend of a type, and what ends the names of its coefficients."""
    trend, labels = fit._data.model.trend, fit._data.model.labels
    if isinstance(trend, TrendByType):
        if chosen is None and len(trend) > 1:
            raise ValueError(f"each type has its own trend: give types=, one of {list(trend)}")
        keys = [key for key in trend if chosen is None or str(key) == str(labels[chosen])]  # type: ignore[index]
        trend, suffix = (trend[keys[0]], f"_{keys[0]}") if keys else (None, "")
    else:
        suffix = ""
    if trend is None:
        raise ValueError("there is no trend here, and so no covariate has an effect")
    return trend, suffix


def _in_windows(fit: Estimates, trend: Trend) -> dict[str, tuple[Floats, Any]]:
    """Return the values of each covariate throughout the windows, with the names of any levels."""
    windows = [one.window for one in fit._data.patterns.values()]
    nodes = [one._lattice(max(_NODES // len(windows), 256)) + one.low for one in windows]
    found: dict[str, tuple[Floats, Any]] = {}
    for name, z in dict(trend._variables().values()).items():
        if isinstance(z, Legendre | BSpline):
            axes = zip("xyz", np.vstack(nodes).T, strict=False)
            found = {axis: (values, None) for axis, values in axes} | found
        else:
            values = [exactly_at(name, z, at, one) for at, one in zip(nodes, windows, strict=True)]
            found[name] = np.concatenate(values), getattr(z, "levels", None)
    return found


def _coded(name: str, given: Any, levels: Any) -> Floats:
    if levels is None:
        return np.asarray(given, float)
    if unknown := [str(one) for one in np.ravel(given) if str(one) not in levels]:
        raise ValueError(f"{name} has the levels {', '.join(levels)}, and not {unknown[0]!r}")
    return np.reshape([levels.index(str(one)) for one in np.ravel(given)], np.shape(given))


def _rows(fit: Estimates, trend: Trend, suffix: str, values: dict[str, Floats]) -> Floats:
    """Return what multiplies each natural parameter, at some values of the covariates."""
    terms, size = fit._data.terms, max(map(np.size, values.values()))
    rows, positions = np.zeros((size, len(terms))), {terms.name(j): j for j in terms.trend}
    for key, (name, _) in trend._variables().items():
        if isinstance(z := trend.covariates[key], Legendre | BSpline):
            column = z(*(np.broadcast_to(values[axis], size) for axis in "xyz"[: len(z.bounds)]))
        elif isinstance(z, Level):
            column = values[name] == z.code
        else:
            column = z.of(values[name]) if isinstance(z, Spline) else values[name]
        rows[:, positions[key + suffix]] = column - trend.centres.get(key, 0.0)
    return rows


def effect(
    fit: Estimates, name: str, at: Any, held: dict[str, Any], types: Any, level: float
) -> Effect:
    """Return the result of `Fit.effect`."""
    data, chosen = fit._data, type_number(fit._data.model.labels, types)
    trend, suffix = _trend_of(fit, chosen)
    known = _in_windows(fit, trend)
    for unknown in {name, *held} - known.keys():
        raise ValueError(f"the trend has {', '.join(known)}, and not {unknown!r}")
    usual: dict[str, Any] = {
        k: np.nanmin(v) if levels else np.nanmean(v) for k, (v, levels) in known.items()
    }
    usual.update({key: _coded(key, value, known[key][1]) for key, value in held.items()})
    for key in held:
        low, high = np.nanmin(known[key][0]), np.nanmax(known[key][0])
        if not 2 * low - high <= usual[key] <= 2 * high - low:
            raise ValueError(f"{key} runs from {low:.4g} to {high:.4g}, far from {held[key]}")
    seen, levels = known[name]
    if at is not None:
        x = np.ravel(_coded(name, at, levels))
    else:
        seen = seen[np.isfinite(seen)]
        x = np.unique(seen) if levels else np.linspace(seen.min(), seen.max(), _STEPS)
    rows = _rows(fit, trend, suffix, {**usual, name: x})
    label = "activity" if data.interacts else "intensity"
    has_beta = data.is_single and not data.fixed_locations and not (data.fixed_n and data.interacts)
    if has_beta and (chosen is not None or data.model.labels is None):
        rows[:, chosen or 0] = 1.0
    else:
        rows, label = rows - _rows(fit, trend, suffix, usual), f"relative {label}"
    known_errors = fit._uncertainty.value.covariance
    covariance, freedom = known_errors.of_terms(rows)
    width = quantile(level, freedom) * np.sqrt(np.abs(covariance.diagonal()))
    if not (fit._mixed and len(known_errors.terms)):
        width[:] = np.nan
    logs, others = rows @ fit._theta[0], {}
    for key, value in usual.items():
        others[key] = known[key][1][int(value)] if known[key][1] else float(value)
    del others[name]
    values, lower, upper = np.exp([logs, logs - width, logs + width])
    shown = np.array(levels)[x.astype(int)] if levels else x
    return Effect(name, shown, values, lower, upper, label, others, level)
