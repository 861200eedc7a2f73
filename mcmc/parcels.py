"""Sending a task to another process, with the user's functions as they are here and now.

Pickle sends a function by name, so a worker would run it on the worker's own globals. Cloudpickle
can send it by value, with the globals that it reads.
"""

import collections
import functools
import io
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

import cloudpickle
import numba.typed

from mcmc import jit
from mcmc.errors import PerformanceWarning, warn

_lock = threading.Lock()  # cloudpickle has one list of modules for the whole process


@functools.cache
def _is_installed(file: str) -> bool:
    folders = [sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()]
    path = Path(file).resolve()
    return any(path.is_relative_to(Path(folder).resolve()) for folder in folders)


def _users_modules() -> list[ModuleType]:
    """Return the user's own modules. Libraries are taken to be the same everywhere."""
    skipped = jit.helper_modules | cloudpickle.list_registry_pickle_by_value()
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and module.__name__ == name
        and name not in skipped
        and name.partition(".")[0] not in ("mcmc", "pointproc")
        and not _is_installed(vars(module).get("__file__") or sysconfig.__file__)
    ]


def _typed_dict(key: Any, value: Any, items: list[Any]) -> Any:
    filled = numba.typed.Dict.empty(key, value)
    filled.update(items)
    return filled


def _typed_list(item: Any, items: list[Any]) -> Any:
    filled = numba.typed.List.empty_list(item)
    for one in items:
        filled.append(one)
    return filled


# Numba's typed containers cannot be pickled as they are.
_CONTAINERS = {
    numba.typed.List: lambda own: (_typed_list, (numba.typeof(own).item_type, list(own))),
    numba.typed.Dict: lambda own: (
        _typed_dict,
        (*numba.typeof(own).keyvalue_type, list(own.items())),
    ),
}


class _Pickler(cloudpickle.Pickler):
    dispatch_table: ClassVar[Any] = collections.ChainMap(
        _CONTAINERS, cloudpickle.Pickler.dispatch_table
    )


def _pickled(content: Any, by_value: Sequence[ModuleType] = ()) -> bytes:
    with _lock:
        try:
            for module in by_value:
                cloudpickle.register_pickle_by_value(module)
            _Pickler(file := io.BytesIO()).dump(content)
        finally:
            for module in by_value:
                cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _packed(content: Any) -> bytes:
    try:
        return _pickled(content, _users_modules())
    except Exception as error:  # a global such as a lock or an open file
        packed = _pickled(content)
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
