"""Sending a task to another process, with the user's functions as they are here and now.

Pickle sends a function by name, so a worker would run it on the worker's own globals.
"""

import functools
import io
import pickle
import site
import sys
import sysconfig
import types
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

import numba.typed
from numba import cloudpickle
from numba.core.registry import cpu_target

from mcmc.errors import PerformanceWarning, warn
from mcmc.translation import names_in


@functools.cache
def _is_installed(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(file).resolve()
    return any(path.is_relative_to(Path(folder).resolve()) for folder in folders)


def _is_users(name: str | None) -> bool:
    """Tell whether a module is the user's own. Libraries are taken to be the same everywhere."""
    if name is None or name.partition(".")[0] in ("mcmc", "pointproc"):
        return False
    file = getattr(sys.modules.get(name), "__file__", None)
    return name == "__main__" or (file is not None and not _is_installed(file))


def _is_registered(function: Any) -> bool:
    """Tell whether Numba has an overload for a function, which a copy would lack."""
    try:
        cpu_target.typing_context.resolve_value_type(function)
    except (ValueError, numba.core.errors.NumbaError):
        return False
    return True


def _module_like(name: str) -> types.ModuleType:
    """Return a module that is the worker's own, but for the attributes that are set on it."""
    module = types.ModuleType(name)
    vars(module)["__getattr__"] = lambda attribute: getattr(import_module(name), attribute)
    return module


def _typed_dict(key: Any, value: Any, items: list[Any]) -> Any:
    filled = numba.typed.Dict.empty(key, value)
    filled.update(items)
    return filled


def _typed_list(item: Any, items: list[Any]) -> Any:
    filled = numba.typed.List.empty_list(item)
    for one in items:
        filled.append(one)
    return filled


class _Pickler(cloudpickle.Pickler):
    """Pickles Numba's typed containers too, and modules and functions by name if it can."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, numba.typed.List) and value._typed:
            return _typed_list, (numba.typeof(value).item_type, list(value))
        if isinstance(value, numba.typed.Dict) and value._typed:
            kind = numba.typeof(value)
            return _typed_dict, (kind.key_type, kind.value_type, list(value.items()))
        return super().reducer_override(value)


class _ValuePickler(_Pickler):
    """Pickles the user's functions by value, and those attributes of modules that they name."""

    def __init__(self, file: io.BytesIO, names: set[str]) -> None:
        super().__init__(file)
        self.names, self.met_module = set(names), False

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, types.ModuleType) and _is_users(value.__name__):
            self.met_module = True
            used = {name: vars(value)[name] for name in sorted(self.names & vars(value).keys())}
            return _module_like, (value.__name__,), used
        if (
            isinstance(value, types.FunctionType)
            and _is_users(value.__module__)
            and not _is_registered(value)
        ):
            self.names.update(names_in(value))
            # No name leads to a copy, so cloudpickle sends it with the globals that it reads.
            copy = types.FunctionType(
                value.__code__, value.__globals__, None, value.__defaults__, value.__closure__
            )
            copy.__kwdefaults__ = value.__kwdefaults__
            copy.__name__, copy.__qualname__ = value.__name__, value.__qualname__
            copy.__module__ = value.__module__
            vars(copy).update(vars(value))
            value = copy
        return super().reducer_override(value)


def _by_value(content: Any) -> bytes:
    names: set[str] = set()
    while True:  # again if a module was met before all the functions that read it
        pickler = _ValuePickler(file := io.BytesIO(), names)
        pickler.dump(content)
        if not pickler.met_module or pickler.names == names:
            return file.getvalue()
        names = pickler.names


def _packed(content: Any) -> bytes:
    try:
        return _by_value(content)
    except Exception as error:  # a global such as a lock or an open file
        try:
            packed = pickle.dumps(content)
        except Exception:
            _Pickler(file := io.BytesIO()).dump(content)
            packed = file.getvalue()
        warn(
            f"a function reads a global that cannot be sent to the workers ({error}), so they use "
            f"their own copies of its globals, without any change made since its module was "
            f"imported. Pass such values as arguments",
            PerformanceWarning,
        )
        return packed


class Parcel:
    """A function and its task. They are packed only if the parcel leaves the process."""

    def __init__(self, function: Callable[[Any], Any], task: Any) -> None:
        self.content = function, task
        self._bytes: bytes | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        # They arrive as bytes, so that trouble in unpacking fails the task and not the worker.
        self._bytes = self._bytes or _packed(self.content)
        return bytes, (self._bytes,)


def carry_out(parcel: Parcel | bytes) -> Any:
    """Return the result of a parcel's task."""
    function, task = pickle.loads(parcel) if isinstance(parcel, bytes) else parcel.content
    return function(task)
