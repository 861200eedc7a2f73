"""Numbers such as -9999, which stand for a value that was not measured."""

import functools

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

_NINES = (99, 999, 999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 999999, 9999999, 32767, 32768)
_PLACEHOLDERS = np.array([sign * nines for nines in _NINES for sign in (-1, 1)])


def _could_be(values: Floats) -> NDArray[np.bool_]:
    single = _PLACEHOLDERS.astype(np.float32)
    return np.isin(values, [*_PLACEHOLDERS, *single]) | (np.abs(values) > 1e29)


def placeholder_rows(values: Floats, zeros: bool = True) -> NDArray[np.intp]:
    """Return the rows that hold such a number, or are (0, 0), far from the rest."""
    none = np.empty(0, np.intp)
    if len(values) < 3:
        return none
    ends = np.array([end(axis) for axis in values.T for end in (np.min, np.max)])
    if not (_could_be(ends) | (ends == 0)).any():
        return none
    nines = _could_be(values)
    suspect = nines.any(axis=1) | (zeros & (values[:, 0] == 0) & (values[:, 1] == 0))
    rows, rest = np.flatnonzero(suspect), values[~suspect]
    if len(rest) < 2 or not len(rows):
        return none
    low, high = (np.array([end(axis) for axis in rest.T]) for end in (np.min, np.max))
    gap = np.maximum(low - values[rows], values[rows] - high)
    # Few points may well leave a wide gap by chance.
    extent = (high - low).max() * (1 + 30 / len(rest))
    far_nines = (nines[rows] & (gap > 0.1 * extent)).any(axis=1)
    return rows[far_nines | (gap[:, :2].max(axis=1) > 0.5 * extent)]


def stray_rows(points: Floats) -> NDArray[np.intp]:
    """Return the few rows, if any, that lie ten times further out than the rest extend."""
    some = np.sort(points[:: len(points) // 10**4 + 1], axis=0)
    if len(some) < 20:
        return np.empty(0, np.intp)
    low, high = some[len(some) // 50 + 1], some[-(len(some) // 50) - 2]
    reach = 10 * (high - low).max() or np.inf
    far = (
        np.abs(axis - middle) > reach
        for axis, middle in zip(points.T, (low + high) / 2, strict=True)
    )
    return np.flatnonzero(functools.reduce(np.logical_or, far))


def placeholder_message(point: Floats) -> str:
    """Say what is wrong with a placeholder."""
    return (
        f"({', '.join(f'{value:.9g}' for value in point)}) lies far from the other points, so it "
        f"stands for a missing position"
    )


def placeholder_pixels(values: Floats, categories: bool) -> NDArray[np.bool_]:
    """Tell which pixels hold such a number, far from the others. A category may be 99 or 999."""
    ends = np.array([end.reduce(values, axis=None) for end in (np.fmin, np.fmax)])
    if not _could_be(ends).any():
        return np.zeros(values.shape, bool)
    suspect = _could_be(values) & ((values < 0) | (values > (1e29 if categories else 1000)))
    rest = values[~suspect & np.isfinite(values)]
    low, high = (rest.min(), rest.max()) if len(rest) else (-1000.0, 1000.0)
    return suspect & (np.maximum(low - values, values - high) > (high - low) / 2)
