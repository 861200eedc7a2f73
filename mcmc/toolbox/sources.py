"""Where the methods get their uniforms, and how they call the user's functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mcmc.errors import SamplingError
from mcmc.rng import Seed, as_stream
from mcmc.toolbox.generator import Size, StudyGenerator, shape_of

Floats = NDArray[np.float64]
Source = np.random.Generator | StudyGenerator
Rng = Seed | StudyGenerator
Function = Callable[[Any], Any]
Sampler = Callable[[Any, int], Any]


def as_source(rng: Rng) -> Source:
    """Return a generator as it is, and make a NumPy one from a seed."""
    return rng if isinstance(rng, Source) else as_stream(rng).generator()


def uniforms(rng: Rng, size: Size) -> Floats:
    """Return uniforms strictly between 0 and 1, which logarithms and quantiles can take."""
    source = as_source(rng)
    steps = min(source.modulus, 2**53) if isinstance(source, StudyGenerator) else 2**53
    u = np.asarray(source.random(shape_of(size)))
    u[u == 0] = 0.5 / steps
    return u


def call(name: str, function: Any, n: int, *args: Any) -> NDArray[Any]:
    """Return what a vectorised function gives, which must have `n` rows."""
    if not callable(function):
        raise TypeError(f"{name} must be a function, not {function!r}")
    # Copies, because a function may work in place and we need its argument again.
    values = np.asarray(function(*(a.copy() if isinstance(a, np.ndarray) else a for a in args)))
    if values.shape[:1] != (n,):
        raise ValueError(
            f"{name} must return an array with {n} rows, one for each point, not one of shape "
            f"{values.shape}"
        )
    return values


def evaluate(name: str, function: Any, points: NDArray[Any], log: bool = False) -> Floats:
    """Return a finite number for each point. A logarithm may also be minus infinity."""
    values = call(name, function, len(points), points)
    if values.ndim != 1 or values.dtype.kind not in "biuf":
        raise ValueError(
            f"{name} must return one real number for each point, not an array of {values.dtype} "
            f"with shape {values.shape}"
        )
    values = values.astype(float)
    bad = ~(np.isfinite(values) | (log & (values == -np.inf)))
    if bad.any():
        raise SamplingError(f"{name} is {values[bad][0]} at {points[bad][0]}")
    return values
