"""Polynomials and splines in the coordinates, as covariates."""

import itertools
from dataclasses import dataclass

import numpy as np

from mcmc import checks
from pointproc.geometry.window import Floats, Window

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
