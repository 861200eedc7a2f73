"""Polynomials and splines, in the coordinates or in a covariate, as covariates."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcmc import checks
from pointproc.geometry.rasters.raster import Raster
from pointproc.geometry.window import Floats, Window
from pointproc.models.compiled.covariates import evaluated

_MOST_TERMS = 64

Bounds = tuple[tuple[float, float], ...]


def _scaled(values: Floats, side: tuple[float, float]) -> Floats:
    """Map a side onto (-1, 1). Of a mesh, only one line is kept, which will broadcast."""
    values = np.asarray(values, float)
    for axis in range(values.ndim if values.ndim > 1 else 0):
        if (values == (line := values.take([0], axis))).all():
            values = line
    return 2 * (values - side[0]) / (side[1] - side[0]) - 1


@dataclass(frozen=True)
class Legendre:
    """A product of Legendre polynomials, of some degree along each side of a box."""

    bounds: Bounds
    degrees: tuple[int, ...]

    def __call__(self, *location: Floats) -> Floats:
        found = np.ones(np.shape(location[0]))
        for values, side, degree in zip(location, self.bounds, self.degrees, strict=True):
            if degree:
                found *= np.polynomial.legendre.legval(_scaled(values, side), [0] * degree + [1])
        return found


@dataclass(frozen=True)
class BSpline:
    """A product of B-splines, the k-th along each side of a box. Beyond it, it stays level."""

    bounds: Bounds
    numbers: tuple[int, ...]
    degree: int
    knots: int

    def __call__(self, *location: Floats) -> Floats:
        from scipy import interpolate

        knots = np.pad(np.linspace(-1, 1, self.knots + 2), self.degree, "edge")
        found, rows = np.ones(np.shape(location[0])), np.eye(self.knots + self.degree + 1)
        for values, side, k in zip(location, self.bounds, self.numbers, strict=True):
            spline = interpolate.BSpline(knots, rows[k], self.degree)
            found *= spline(np.clip(_scaled(values, side), -1, 1))
        return found


class Spline:
    """The k-th B-spline of a covariate. Beyond the first and the last knot, it stays level."""

    def __init__(self, name: str, source: Any, knots: Any, degree: int, number: int) -> None:
        self.name, self.source, self.knots = name, source, tuple(knots)
        self.degree, self.number = degree, number

    def of(self, values: Floats) -> Floats:
        """Return it at some values of the covariate."""
        from scipy import interpolate

        if not np.isfinite(self.knots).all():
            raise ValueError(f"the spline of {self.name!r} gets its knots when it is fitted")
        knots = np.pad(self.knots, self.degree, "edge")
        row = np.eye(len(self.knots) + self.degree - 1)[self.number]
        return interpolate.BSpline(knots, row, self.degree)(np.clip(values, knots[0], knots[-1]))


class FunctionSpline(Spline):
    """That of a function of the coordinates."""

    def __call__(self, *location: Floats) -> Floats:
        return self.of(evaluated(self.name, self.source, *location))


class RasterSpline(Spline, Raster):
    """That of a raster. Its pixels are made on demand."""

    def __init__(self, name: str, source: Raster, knots: Any, degree: int, number: int) -> None:
        super().__init__(name, source, knots, degree, number)
        self.extent, self.crs, self.notes = source.extent, source.crs, source.notes

    @property
    def values(self) -> Floats:  # type: ignore[override]
        """The spline in each pixel."""
        return self.of(self.source.values)


def _check_size(count: int, remedy: str) -> None:
    if count > _MOST_TERMS:
        raise ValueError(
            f"that trend would have {count:,} coefficients, above the limit of {_MOST_TERMS}: "
            f"{remedy}, or use the logarithm of intensity() as a covariate"
        )


def polynomial(window: Window, degree: int) -> dict[str, Legendre]:
    """Return the terms of a polynomial but for the constant, in order of their degree."""
    degree, d = checks.whole("degree", degree, 1), window.dimension
    _check_size((degree + 1) * (degree + 2) * (degree + 3 if d == 3 else 3) // 6 - 1, "lower it")
    powers = [row for row in itertools.product(range(degree + 1), repeat=d) if sum(row) <= degree]
    powers.sort(key=lambda row: (sum(row), [-power for power in row]))
    return {
        "".join(f"{axis}{k}" for axis, k in zip("xyz", row, strict=False) if k): Legendre(
            window.bounds, row
        )
        for row in powers[1:]
    }


def spline(window: Window, degree: int, knots: int) -> dict[str, BSpline]:
    """Return the terms of a tensor-product spline.

    They would add up to 1, so the one that is largest in the window is left out. So are those that
    hardly reach it, which no data could decide.
    """
    degree, knots = checks.whole("degree", degree, 1), checks.whole("knots", knots)
    size, d = knots + degree + 1, window.dimension
    _check_size(size**d - 1, "use fewer knots")
    terms = {
        "s" + "_".join(str(k + 1) for k in row): BSpline(window.bounds, row, degree, knots)
        for row in itertools.product(range(size), repeat=d)
    }
    nodes = window._lattice(2**12) + window.low
    means = {name: round(float(term(*nodes.T).mean()), 3) for name, term in terms.items()}
    baseline = max(means, key=lambda name: means[name])
    return {k: term for k, term in terms.items() if k != baseline and means[k] > 0.02 / len(terms)}


def spline_of(
    name: str, source: Any, degree: int, knots: int, values: Any = None, everywhere: Any = ()
) -> dict[str, Spline]:
    """Return a covariate's spline, less its first term, with knots at quantiles of `values`.

    It also spans the values that the covariate takes `everywhere`.
    """
    degree, knots = checks.whole("degree", degree, 1), checks.whole("knots", knots)
    _check_size(knots + degree, "use fewer knots")
    if getattr(source, "levels", None):
        raise ValueError(f"{name} is categorical, and a spline needs numbers")
    places = np.full(knots + 2, np.nan)
    if values is not None and np.isfinite(values).any():
        values = values[np.isfinite(values)]
        if len(distinct := np.unique(values)) <= knots + degree:
            raise ValueError(
                f"{name} takes {len(distinct)} values at the points, too few for this spline: "
                f"lower its degree or its knots, or take the values as levels"
            )
        places = np.quantile(values, np.linspace(0, 1, knots + 2))
        if not np.diff(places).all():  # a value that very many share
            places = np.quantile(distinct, np.linspace(0, 1, knots + 2))
        whole = np.append(values, everywhere)
        places[[0, -1]] = np.nanmin(whole), np.nanmax(whole)
    kind = RasterSpline if isinstance(source, Raster) else FunctionSpline
    numbers = range(1, knots + degree + 1)
    return {f"{name}_s{k}": kind(name, source, places.tolist(), degree, k) for k in numbers}
