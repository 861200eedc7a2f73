"""Operators and NumPy's functions on rasters, pixel by pixel."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pointproc.geometry.box import Box
from pointproc.tables import crs


def _operator(function: np.ufunc, reflected: bool = False) -> Callable[..., Any]:
    return lambda self, *other: function(*other, self) if reflected else function(self, *other)


def _fineness(raster: Any) -> float:
    return raster.values.size / (raster.extent.volume if raster.extent else 1.0)


def _on_pixels_of(raster: Any, finest: Any) -> Any:
    """Return a raster's values at the centres of another's pixels."""
    if raster.extent == finest.extent and raster.values.shape == finest.values.shape:
        return raster.values
    shape = finest.values.shape
    extent = finest.extent or Box(*[(0, 1)] * len(shape))
    shares = (np.indices(shape).reshape(len(shape), -1)[::-1].T + 0.5) / shape[::-1]
    centres = extent.low + shares * extent.lengths
    found = raster.at(centres) if raster.extent else raster._looked_up(centres, extent)
    if np.isnan(found).all():
        raise ValueError(f"the rasters do not overlap: they lie in {raster.extent} and {extent}")
    return found.reshape(shape)


class Arithmetic:
    """Two rasters meet on the finer one's pixels. A comparison gives 1 or 0, and NaN stays NaN."""

    def __array_ufunc__(
        self: Any, function: np.ufunc, method: str, *inputs: Any, **how: Any
    ) -> Any:
        rasters: list[Any] = [one for one in inputs if isinstance(one, Arithmetic)]
        if method != "__call__" or how or function.nout > 1:
            return NotImplemented
        if any(one.levels for one in rasters):
            raise ValueError("a categorical raster has no arithmetic")
        if any(crs.differ(one.crs, self.crs) for one in rasters):
            raise ValueError(
                "the rasters are in different coordinate systems: read each with the pattern"
            )
        if len({(one.extent is None, one.values.ndim) for one in rasters}) > 1:
            raise ValueError("give both rasters an extent, with as many axes")

        def applied(*values: Any) -> Any:
            with np.errstate(all="ignore"):
                found = function(*values).astype(float)
            gaps = sum(np.isnan(np.asarray(one, float)) for one in values) + ~np.isfinite(found)
            return np.where(gaps, np.nan, found)

        if len(rasters) == 1 and not any(np.ndim(one) for one in inputs if one is not self):
            return self._mapped(
                lambda own: applied(*(own if one is self else one for one in inputs))
            )
        finest = max(rasters, key=_fineness)
        values = [
            _on_pixels_of(one, finest) if isinstance(one, Arithmetic) else one for one in inputs
        ]
        system = next((one.crs for one in rasters if one.crs), None)
        return self._trusted(applied(*values), finest.extent, None, system, ())

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __pow__, __rpow__ = _operator(np.power), _operator(np.power, True)
    __lt__, __le__ = _operator(np.less), _operator(np.less_equal)
    __gt__, __ge__ = _operator(np.greater), _operator(np.greater_equal)
    __neg__, __abs__ = _operator(np.negative), _operator(np.absolute)
