"""Compiling a user's function with Numba, again whenever something that it reads has changed."""

import contextlib
import importlib
import inspect
import re
import sys
import threading
import types
import warnings
from collections.abc import Iterator
from typing import Any

import numba.typed
import numpy as np
from numba.extending import is_jitted

from mcmc import targets
from mcmc.checkpoint import digest

_DEPTH = 5  # of helpers that call helpers
_MOST_KEPT = 64

# Each dispatcher is kept with what its function read, so that no id in its key is reused.
_kept: dict[object, Any] = {}
_lock = threading.Lock()


def codes_in(code: types.CodeType) -> Iterator[types.CodeType]:
    """Yield some code, and that of the functions defined inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from codes_in(constant)


def names_in(function: Any) -> tuple[str, ...]:
    """Return the names of the globals and attributes that a function uses."""
    return tuple(sorted({name for code in codes_in(function.__code__) for name in code.co_names}))


def source_of(function: Any) -> Any:
    """Return the Python function behind a jitted one, and any other as it is."""
    return function.py_func if is_jitted(function) else function


def options_of(function: Any) -> dict[str, Any]:
    """Return the options that the user gave to `numba.jit`."""
    if not is_jitted(function):
        return {}
    given = {name: value for name, value in function.targetoptions.items() if value is not None}
    # Chains run on threads already, and Numba's own pool aborts if two of them call it at once.
    given.pop("parallel", None)
    return {**given, "locals": dict(function.locals)}


def _reads(value: Any, module: str, names: tuple[str, ...], seen: set[Any]) -> Iterator[Any]:
    """Yield all that Numba freezes into compiled code along with a value."""
    parts: list[Any] = []
    if isinstance(value, types.FunctionType) and value.__module__ == module:
        yield value.__code__
        if value not in seen:
            seen.add(value)
            names, scope = names_in(value), value.__globals__
            parts = [value.__defaults__, tuple((value.__kwdefaults__ or {}).items())]
            parts += [cell.cell_contents for cell in value.__closure__ or ()]
            parts += [(name, scope[name]) for name in names if name in scope]
    elif isinstance(value, tuple):
        yield from (type(value), len(value))
        parts = list(value)
    else:
        yield value
        if isinstance(value, types.ModuleType) and (value, names) not in seen:
            seen.add((value, names))
            parts = [vars(value)[name] for name in names if name in vars(value)]
    for part in parts:
        yield from _reads(part, module, names, seen)


def _token(value: Any) -> object:
    """Stand for a value. Arrays apart, Numba freezes only what cannot change in place."""
    if isinstance(value, np.ndarray | np.generic):
        return type(value), value.dtype, digest(value), value.shape
    if type(value) in (int, float, complex, str, bytes, slice, range):
        return type(value), repr(value)
    return value if isinstance(value, types.CodeType) else id(value)


def uses_single_precision(function: Any, args: tuple[Any, ...]) -> bool:
    """Tell whether a function's data or code have 32-bit floats."""
    plain = source_of(function)
    spread = tuple(tuple(arg) if isinstance(arg, numba.typed.List) else arg for arg in args)
    return any(
        value is np.float32
        or (isinstance(value, np.ndarray | np.generic) and value.dtype == np.float32)
        for value in _reads((plain, spread), plain.__module__, (), set())
    )


def _jitted(function: Any, options: dict[str, Any], depth: int = _DEPTH) -> Any:
    """Compile a copy of a function in which the helpers from its own module are compiled too."""

    def converted(value: Any) -> Any:
        helper = isinstance(value, types.FunctionType) and value.__module__ == function.__module__
        if not (depth and helper) or value is function:
            return value
        return _jitted(value, {**options, "locals": {}}, depth - 1)

    scope = dict(function.__globals__)
    scope.update({name: converted(scope[name]) for name in names_in(function) if name in scope})
    cells = tuple(types.CellType(converted(c.cell_contents)) for c in function.__closure__ or ())
    copy = types.FunctionType(
        function.__code__, scope, function.__name__, function.__defaults__, cells
    )
    copy.__kwdefaults__ = function.__kwdefaults__
    return numba.jit(**{"nopython": True, "boundscheck": True, **options, "nogil": True})(copy)


def _dispatcher(function: Any) -> Any:
    if function is targets.cauchy:
        return function
    plain, options = source_of(function), options_of(function)
    if not isinstance(plain, types.FunctionType):
        raise TypeError(f"it is a {type(function).__name__}, not a plain function")
    if not options.get("nopython", True) or options.get("forceobj"):
        options = {}
    if plain.__module__ and plain.__module__ not in sys.modules:
        # On a worker. Numba would import it while compiling, and it may compile this function too.
        with contextlib.suppress(ImportError):
            importlib.import_module(plain.__module__)
    # Keyed by content, as a worker gets a new copy of the function with every task.
    reads = list(_reads(plain, plain.__module__, (), set()))
    key = repr(sorted(options.items())), *map(_token, reads)
    with _lock:
        _kept[key] = _kept.pop(key, None) or (_jitted(plain, options), reads)
        if len(_kept) > _MOST_KEPT:
            del _kept[next(iter(_kept))]
        return _kept[key][0]


def compiled(function: Any, point: Any, args: tuple[Any, ...]) -> tuple[Any, Any, tuple[Any, ...]]:
    """Compile ``function(point, *args)``, where `point` is a Numba type, or raise.

    Returns the dispatcher, its signature, and the arguments with the function's defaults added.
    """
    dispatcher = _dispatcher(function)
    parameters = inspect.signature(source_of(function), follow_wrapped=False).parameters
    args += tuple(left.default for left in list(parameters.values())[1 + len(args) :])
    signature = numba.float64(point, *map(numba.typeof, args))
    with warnings.catch_warnings():
        warnings.simplefilter("error", numba.NumbaPendingDeprecationWarning)
        warnings.simplefilter("ignore", numba.NumbaPerformanceWarning)
        dispatcher.compile(signature)
    return dispatcher, signature, args


def reason(error: Exception) -> str:
    """Say in a line why Numba refused."""
    lines = re.sub(r"\x1b\[[0-9;]*m", "", str(error)).splitlines()
    useful = [line.strip() for line in lines if line.strip() and not line.startswith("Failed in")]
    return " ".join(useful[:1] or [type(error).__name__])[:200].rstrip(".:")
