"""What the `intensity` argument of a summary means, for the data and for simulations."""

import numbers
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.geometry.pattern import Pattern
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled import covariates
from pointproc.models.labelling import types_of
from pointproc.models.log_intensity import LogIntensity
from pointproc.models.trend import Trend
from pointproc.summaries.uneven.kernel import Intensity

_NAME = "intensity"


@dataclass(frozen=True)
class Fitted:
    """The intensity of a fit: of all points, or of each of some types."""

    parts: Sequence[LogIntensity]
    labels: tuple[Any, ...] | None

    def each(self, pattern: Pattern) -> Floats:
        """Return the (type, point) intensities."""
        window = self.parts[0].window
        if not pattern.window.dimension == window.dimension or not (
            pattern.window is window or window.contains(pattern.points).all()
        ):
            raise ValueError("some points lie outside the window of the fit that gives intensity")
        return np.exp([part(window._to_local(pattern.points)) for part in self.parts])


@dataclass(frozen=True)
class Reestimated:
    """A kernel estimate that is made afresh from each pattern, as it was from the data."""

    estimate: Intensity


def _overall(pattern: Pattern, intensity: Any) -> Floats:
    """Return the intensity of all types together at each point."""
    if isinstance(intensity, Fitted):
        return intensity.each(pattern).sum(axis=0)
    if isinstance(intensity, Reestimated):
        intensity = intensity.estimate._of(pattern)
    if isinstance(intensity, numbers.Real):
        return np.full(len(pattern), checks.positive(_NAME, intensity))
    if getattr(intensity, "levels", None):
        raise ValueError("intensity must hold numbers, and this raster is categorical")
    return covariates.exactly_at(_NAME, intensity, pattern.points, pattern.window)


def _listed(pattern: Pattern, intensity: Any) -> Floats:
    try:
        values = np.asarray(intensity, float)
    except (TypeError, ValueError):
        raise TypeError(
            f"intensity must be a Raster, a fit, a function, or a value at each point, not "
            f"{type(intensity).__name__}"
        ) from None
    if values.shape != (len(pattern),):
        raise ValueError(
            f"intensity must hold a value for each of the {len(pattern):,} points, not an array of "
            f"shape {values.shape}. Pass an image as a Raster"
        )
    return values


def resolved(intensity: Any) -> Any:
    """Return the argument, with a fit's intensity in place of the fit."""
    intensity = getattr(intensity, "best", intensity)
    return intensity._intensity() if hasattr(intensity, "_intensity") else intensity


def is_map(intensity: Any) -> bool:
    """Tell whether a resolved intensity is known everywhere, and not only at the data's points."""
    return callable(intensity) or isinstance(
        intensity, Raster | Fitted | Reestimated | numbers.Real
    )


def at_points(pattern: Pattern, intensity: Any, by_type: bool) -> Floats:
    """Return the intensity at each point: `by_type`, that of its own type."""
    intensity = resolved(intensity)
    if not is_map(intensity):
        values = _listed(pattern, intensity)
    elif by_type and isinstance(intensity, Fitted) and intensity.labels:
        own = types_of(pattern, intensity.labels)
        values = intensity.each(pattern)[own, np.arange(len(pattern))]
    else:
        values = _overall(pattern, intensity)
        if by_type:
            codes = pattern._coded_types[1]
            values = values * np.bincount(codes)[codes] / len(pattern)
    if (wrong := ~(np.isfinite(values) & (values > 0))).any():
        row = int(np.argmax(wrong))
        raise ValueError(
            f"intensity must be positive and finite at every point, and it is {values[row]:g} at "
            f"that in row {row}, {pattern.points[row].tolist()}"
        )
    return values


def _floored_log(values: Floats) -> Floats:
    if (values < 0).any():
        raise ValueError("intensity must not be negative anywhere")
    return np.log(np.maximum(values, 1e-300))


def as_log(window: Window, intensity: Any) -> LogIntensity:
    """Return a map in a form from which points can be drawn."""
    if isinstance(intensity, numbers.Real):
        return LogIntensity(window, 0.0)
    if isinstance(intensity, Fitted):
        if len(intensity.parts) > 1 or intensity.parts[0].window != window:
            raise ValueError("that fit has types or another window: pass it as the model too")
        return intensity.parts[0]
    intensity = intensity.estimate if isinstance(intensity, Reestimated) else intensity
    log: Any = (
        intensity._mapped(_floored_log)
        if isinstance(intensity, Raster)
        else lambda *axes: _floored_log(covariates.evaluated(_NAME, intensity, *axes))
    )
    return LogIntensity.of(window, 0.0, Trend({_NAME: log}, [1]))


def for_simulations(pattern: Pattern, intensity: Any) -> Any:
    """Return the argument in the form that treats simulated patterns as it does the data."""
    intensity = resolved(intensity)
    if isinstance(intensity, Intensity) and intensity._pattern.window == pattern.window:
        own = intensity._pattern._distinct.points
        if (
            own.shape == pattern.points.shape
            and (np.sort(own, 0) == np.sort(pattern.points, 0)).all()
        ):
            return Reestimated(intensity)
    return intensity
