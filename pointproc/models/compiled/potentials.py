"""A user's function of distance: compiled, and looked over for its size and its sign."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir

from mcmc import translation
from mcmc.checkpoint import digest
from mcmc.jit import intrinsic, jit_enabled

_PROBES = 2**12
_CORE = 1e3  # times the typical size: a value this large near 0 acts as a hard core


@intrinsic
def call(_: Any, address: Any, argument: Any) -> Any:
    """Call the C function of one float that lies at an address."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        function = ir.FunctionType(ir.DoubleType(), [ir.DoubleType()])
        return builder.call(builder.inttoptr(args[0], function.as_pointer()), [args[1]])

    return numba.float64(numba.int64, numba.float64), generate


class Potential(NamedTuple):
    """What is known of a function."""

    function: Any  # a C callback, which returns NaN where the function raises
    scale: float  # its typical size, as a power of two
    signs: tuple[float, float]  # bounds on a sum of its values
    stable: tuple[float, float] | None  # the multiples of it whose attraction a core holds off
    digest: str


def _values(function: Callable[[float], float], distances: Any) -> Any:
    values = np.empty(len(distances))
    for k, distance in enumerate(distances.tolist()):
        try:
            with np.errstate(all="ignore"):
                values[k] = function(distance)
        except Exception as error:
            raise ValueError(f"the potential fails at d = {distance:g}: {error}") from error
    if np.isnan(values).any():
        raise ValueError(f"the potential is NaN at d = {distances[np.isnan(values)][0]:g}")
    return values


@functools.cache  # also keeps the machine code alive for as long as a kernel may call it
def _prepared(dispatcher: Any, defaults: tuple[Any, ...], radius: float) -> Potential:
    @numba.njit  # on its own, as Numba cannot unpack arguments inside a try
    def with_defaults(distance: float) -> float:
        return dispatcher(distance, *defaults)

    def guarded(distance: float) -> float:
        try:
            return with_defaults(distance)
        except Exception:
            return math.nan

    with jit_enabled():
        function = numba.cfunc("float64(float64)")(guarded)
    distances = radius * (np.arange(_PROBES) + 0.5) / _PROBES
    values = _values(dispatcher.py_func, distances)
    sizes = np.abs(values[np.isfinite(values) & (values != 0)])
    if not values.any():
        raise ValueError("the potential is 0 at every distance below R")
    # The largest size; or, if there is none as it grows without bound, that over most of the disc.
    # Either changes with the unit of length just as the function does.
    unbounded = abs(values[0]) > 3 * abs(values[_PROBES // 256]) > 0
    typical = np.quantile(sizes, 0.7 if unbounded else 1.0) if len(sizes) else 1.0
    scale = 2.0 ** math.floor(math.log2(typical))
    compiled = np.array(list(map(function.ctypes, distances.tolist())))
    if not (same := np.isclose(compiled, values, rtol=1e-5, atol=1e-7 * scale)).all():
        k = int(np.argmin(same))
        raise ValueError(
            f"at d = {distances[k]:g} the potential is {values[k]:g}, but compiled it gives "
            f"{compiled[k]:g}. Numba's integers overflow, and have no negative "
            f"powers: use floats"
        )
    signs = -math.inf if (values < 0).any() else 0.0, math.inf if (values > 0).any() else 0.0
    stable = None
    if abs(values[0]) >= _CORE * scale:
        stable = (0.0, math.inf) if values[0] < 0 else (-math.inf, 0.0)
    return Potential(function, scale, signs, stable, digest(values.astype("<f4")))


def prepared(function: Any, radius: float) -> Potential:
    """Compile a potential, afresh if anything that it reads has changed."""
    if not callable(function):
        raise TypeError(f"potential must be a function of the distance, not {function!r}")
    try:
        with jit_enabled():
            dispatcher, _, defaults = translation.compiled(function, numba.float64, ())
    except Exception as error:  # Numba has many ways to refuse
        raise ValueError(
            f"Numba cannot compile the potential: {translation.reason(error)}. Write it as a "
            f"plain function of one distance, with math and NumPy alone"
        ) from None
    return _prepared(dispatcher, defaults, radius)
