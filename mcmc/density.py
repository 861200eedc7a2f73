"""A user's log density: compiled if Numba can, and otherwise called as it is."""

import contextlib
import copy
import hashlib
import math
import types
from collections.abc import Callable, Iterable
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from mcmc import targets, translation
from mcmc.checkpoint import digest
from mcmc.diagnostics import Floats
from mcmc.errors import SamplingError

# An error this small in a log density changes a probability by a thousandth of itself.
_HARMLESS = 1e-3
# NumPy and Numba add in different orders, and widen single precision at different steps.
_DOUBLE_ROUNDING, _SINGLE_ROUNDING = 1e-11, 1e-5


def fingerprint(value: Any, names: tuple[str, ...] = (), depth: int = 6) -> str:
    """Describe a value by content, and a function by its code and the data that it reads.

    Checkpoints store the result, so it must stay the same from release to release.
    """
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray | np.generic | int | float | complex | str | bytes):
        return digest(value)
    if isinstance(value, types.ModuleType):
        parts = [value.__name__, *(vars(value)[n] for n in names if n in vars(value))]
        parts = [part for part in parts if not callable(part)]
    elif isinstance(value, types.FunctionType):
        names = translation.names_in(value)
        parts = [value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
        parts += [value.__globals__[name] for name in names if name in value.__globals__]
        for code in translation.codes_in(value.__code__):
            parts += [code.co_code, code.co_names, code.co_consts]
    elif isinstance(value, tuple | list | dict):
        parts = list(value.items() if isinstance(value, dict) else value)
    elif hasattr(value, "__array__") and not isinstance(value, type):
        return digest(np.asarray(value))
    else:
        return str(getattr(value, "__name__", type(value).__name__))
    found = [fingerprint(part, names, depth - 1) for part in parts] if depth else []
    return hashlib.sha256(" ".join(found).encode()).hexdigest()[:16]


class Density:
    """A log density with its data. It is called with a 1-D array, whatever the user's takes."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], scalar: bool) -> None:
        self.function, self.args, self.scalar = function, args, scalar
        self.compiled: Any = None
        self.compiled_args = args  # with the function's defaults
        self.signature: Any = None
        self._rounding = _DOUBLE_ROUNDING
        self._pinned: list[tuple[Floats, float]] = []

    def _value(self, function: Callable[..., Any], x: Floats, args: tuple[Any, ...]) -> float:
        with np.errstate(all="ignore"):  # log(0) is a fair way to say "impossible"
            value = function(float(x[0]) if self.scalar else x.copy(), *args)
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiub":
            raise TypeError(f"log_density must return one number, not {value!r}")
        return float(np.asarray(value).item())

    def __call__(self, x: Floats) -> float:
        if self.compiled is None:
            return self._value(self.function, x, self.args)
        return self._value(self.compiled, x, self.compiled_args)

    def as_written(self, x: Floats) -> float:
        """Return the value by Python's rules, even if the user's function is jitted."""
        return self._value(translation.source_of(self.function), x, self.args)

    def value_or_nothing(self, x: Floats) -> float:
        """Return the value at a point of our own choosing, or -inf if it has no fair value."""
        try:
            value = self(x)
        except Exception:  # the chain reports it, if it ever goes there
            return -math.inf
        return value if math.isfinite(value) else -math.inf

    def same(self, one: float, other: float) -> bool:
        """Tell whether two values differ by no more than rounding."""
        return math.isclose(one, other, rel_tol=self._rounding, abs_tol=_HARMLESS)

    def shown(self, x: Floats) -> Any:
        """Return a point as the user's function takes it."""
        return float(x[0]) if self.scalar else x.tolist()

    def compile(self) -> str | None:
        """Try to compile the function, and return the reason if that fails."""
        point = numba.float64 if self.scalar else numba.float64[::1]
        try:
            self.compiled, self.signature, self.compiled_args = translation.compiled(
                self.function, point, self.args
            )
        except Exception as error:  # Numba has many ways to refuse
            return translation.reason(error)
        if translation.uses_single_precision(self.function, self.args):
            self._rounding = _SINGLE_ROUNDING
        return None

    def use_python(self) -> None:
        """Give up the compiled form."""
        self.function, self.compiled = translation.source_of(self.function), None

    def pin(self, points: Iterable[Floats]) -> None:
        """Record some values, which a copy in another process must reproduce."""
        values = [(x, self.value_or_nothing(x)) for x in points]
        repeatable = all(self.value_or_nothing(x) == value for x, value in values)
        self._pinned = values if repeatable else []

    def __deepcopy__(self, memo: dict[int, Any]) -> "Density":
        twin = object.__new__(Density)
        vars(twin).update(vars(self))
        # The density may write to its data, so chains that run side by side get their own.
        with contextlib.suppress(TypeError):  # Numba's typed containers cannot be copied so
            twin.args, twin.compiled_args = copy.deepcopy((self.args, self.compiled_args))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        state = {**vars(self), "compiled": self.compiled is not None, "signature": None}
        if self.function is targets.cauchy:
            state["function"] = None
        elif is_jitted(self.function):  # a worker would reuse its old copy of a jitted function
            state["function"] = translation.source_of(self.function)
            state["options"] = translation.options_of(self.function)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        options = state.pop("options", None)
        vars(self).update(state, compiled=None, function=state["function"] or targets.cauchy)
        if options is not None:
            self.function = numba.jit(**options)(self.function)
        if state["compiled"]:
            self.compile()
        for x, expected in self._pinned:
            if not self.same(found := self.value_or_nothing(x), expected):
                raise SamplingError(
                    f"the log density at x = {self.shown(x)} is {expected:.10g} here but "
                    f"{found:.10g} on a worker, which has its own copy of something that the "
                    f"density reads. Pass that in args"
                )
