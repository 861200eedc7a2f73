"""A user's log density: compiled if Numba can, and otherwise called as it is."""

import hashlib
import re
import types
import warnings
import weakref
from collections.abc import Callable, Iterator
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from mcmc import targets
from mcmc.checkpoint import digest
from mcmc.diagnostics import Floats

_compiled: weakref.WeakKeyDictionary[Any, tuple[str, Any]] = weakref.WeakKeyDictionary()


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _names(function: Any) -> list[str]:
    return sorted({name for code in _codes(function.__code__) for name in code.co_names})


def _is_helper(value: Any, of: Any) -> bool:
    return isinstance(value, types.FunctionType) and value.__module__ == of.__module__


def fingerprint(value: Any, names: tuple[str, ...] = (), depth: int = 6) -> str:
    """Describe a value by content, and a function by its code and the data that it reads."""
    value = getattr(value, "py_func", value)
    if isinstance(value, np.ndarray | np.generic | int | float | complex | str | bytes):
        return digest(value)
    if isinstance(value, types.ModuleType):
        parts = [value.__name__, *(vars(value)[n] for n in names if n in vars(value))]
        parts = [part for part in parts if not callable(part)]
    elif isinstance(value, types.FunctionType):
        names = tuple(_names(value))
        parts = [value.__defaults__, *(cell.cell_contents for cell in value.__closure__ or ())]
        parts += [value.__globals__[name] for name in names if name in value.__globals__]
        for code in _codes(value.__code__):
            parts += [code.co_code, code.co_names, code.co_consts]
    elif isinstance(value, tuple | list | dict):
        parts = list(value.items() if isinstance(value, dict) else value)
    elif hasattr(value, "__array__") and not isinstance(value, type):
        return digest(np.asarray(value))
    else:
        return str(getattr(value, "__name__", type(value).__name__))
    found = [fingerprint(part, names, depth - 1) for part in parts] if depth else []
    return hashlib.sha256(" ".join(found).encode()).hexdigest()[:16]


def _jitted(function: Any, depth: int = 5) -> Any:
    """Compile a copy of a function in which the helpers from its own module are compiled too."""

    def converted(value: Any) -> Any:
        wanted = depth and value is not function and _is_helper(value, function)
        return _jitted(value, depth - 1) if wanted else value

    scope = dict(function.__globals__)
    scope.update({name: converted(scope[name]) for name in _names(function) if name in scope})
    cells = tuple(types.CellType(converted(c.cell_contents)) for c in function.__closure__ or ())
    copy = types.FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, cells
    )
    return numba.njit(copy, nogil=True, boundscheck=True)


def _dispatcher(function: Any) -> Any:
    if function is targets.cauchy:
        return function
    plain = function.py_func if is_jitted(function) else function
    if not isinstance(plain, types.FunctionType):
        raise TypeError(f"it is a {type(function).__name__}, not a plain function")
    # Numba freezes the globals that a function reads, so compile again when they change.
    current = fingerprint(plain)
    if _compiled.get(plain, ("", None))[0] != current:
        _compiled[plain] = current, _jitted(plain)
    return _compiled[plain][1]


def _reason(error: Exception) -> str:
    lines = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()
    useful = [line.strip() for line in lines if line.strip() and not line.startswith("Failed in")]
    return " ".join(useful[:1] or [type(error).__name__])[:200].rstrip(".:")


class Density:
    """A log density with its data. It is called with a 1-D array, whatever the user's takes."""

    def __init__(self, function: Callable[..., Any], args: tuple[Any, ...], scalar: bool) -> None:
        self.function, self.args, self.scalar = function, args, scalar
        self.compiled: Any = None
        self.signature: Any = None

    def __call__(self, x: Floats) -> float:
        function = self.function if self.compiled is None else self.compiled
        with np.errstate(all="ignore"):  # log(0) is a fair way to say "impossible"
            value = function(float(x[0]) if self.scalar else x.copy(), *self.args)
        if np.size(value) != 1 or np.asarray(value).dtype.kind not in "fiub":
            raise TypeError(f"log_density must return one number, not {value!r}")
        return float(np.asarray(value).item())

    def compile(self) -> str | None:
        """Try to compile the function, and return the reason if that fails."""
        try:
            dispatcher = _dispatcher(self.function)
            if len(self.args) + 1 < dispatcher.py_func.__code__.co_argcount:
                missing = dispatcher.py_func.__code__.co_argcount - len(self.args) - 1
                self.args += dispatcher.py_func.__defaults__[-missing:]
            point = numba.float64 if self.scalar else numba.float64[::1]
            signature = numba.float64(point, *map(numba.typeof, self.args))
            with warnings.catch_warnings():
                warnings.simplefilter("error", numba.NumbaPendingDeprecationWarning)
                warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
                dispatcher.compile(signature)
        except Exception as error:  # Numba has many ways to refuse
            return _reason(error)
        self.compiled, self.signature = dispatcher, signature
        return None

    def __getstate__(self) -> tuple[Any, ...]:
        function = None if self.function is targets.cauchy else self.function
        return function, self.args, self.scalar, self.compiled is not None

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        Density.__init__(self, state[0] or targets.cauchy, state[1], state[2])
        if state[3]:
            self.compile()
