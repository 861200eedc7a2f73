"""The decorators through which all code is compiled, and the cache behind them.

Numba's own cache notices a change only in the file that defines a kernel, and two processes
that fill it at once can swap each other's entries. This one is keyed on every file that holds
compiled code, and keeps each entry in a file of its own. That takes some of Numba's private names,
so pyproject.toml allows no release of Numba that has not been tested.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, cast

import numba
import numpy as np
from numba.core import caching, config, serialize
from numba.core.compiler_lock import global_compiler_lock
from numba.core.types import containers
from numba.extending import intrinsic, overload

__all__ = ["dispatched", "either", "inline", "intrinsic", "kernel", "logger", "managed_kernel"]

F = TypeVar("F", bound=Callable[..., Any])

#: Gets a record at level INFO whenever a kernel has to be compiled.
logger = logging.getLogger(__name__)

# Without Numba's runtime a kernel cannot allocate, and in return counts no references:
# that costs more than a whole update when tuples of arrays are passed to helpers.
_OPTIONS = {"_nrt": False, "error_model": "numpy"}
_INLINED = {**_OPTIONS, "forceinline": True, "no_cfunc_wrapper": True}

#: The modules that define an `inline` helper. Numba would not know a copy of one.
helper_modules: set[str] = set()

#: `int` for kernels. Numba compiles the built-in one as a function for each kind of argument.
as_int = cast(Callable[[Any], int], np.int64)


class _Source(NamedTuple):
    digest: bytes
    compiles: bool  # whether the file defines kernels or their helpers


def _hashes(paths: Iterable[Path]) -> dict[Path, _Source]:
    found = {}
    for path in paths:
        with contextlib.suppress(OSError):
            text = path.read_bytes()
            found[path] = _Source(hashlib.sha256(text).digest(), b"from mcmc.jit import" in text)
    return found


@functools.cache
def _sources(package: str) -> dict[Path, _Source]:
    """Hash a package's files while it is imported. Later, an upgrade may have replaced them."""
    folders = getattr(sys.modules.get(package), "__path__", [])
    return _hashes(path for folder in folders for path in Path(folder).rglob("*.py"))


def _note_source(function: Callable[..., Any]) -> None:
    """Hash a function's own file afresh, as its module may be imported long after its package."""
    _sources("mcmc")
    package = function.__module__.partition(".")[0]
    _sources(package).update(_hashes([Path(function.__code__.co_filename)]))


def _source_digest(package: str) -> str:
    sources = {**_sources("mcmc"), **_sources(package)}.values()
    hashes = sorted(source.digest for source in sources if source.compiles)
    return hashlib.sha256(numba.__version__.encode() + b"".join(hashes)).hexdigest()[:16]


def _described(key: object) -> object:
    """Spell out the named tuples in a cache key, which Numba writes by their bare names."""
    if isinstance(key, containers.BaseNamedTuple):
        kind = key.instance_class
        file = Path(getattr(sys.modules.get(kind.__module__), "__file__", None) or "")
        source = _sources(kind.__module__.partition(".")[0]).get(file)  # of its compiled methods
        return kind.__module__, kind.__qualname__, kind._fields, source, _described(key.types)
    if isinstance(key, tuple | containers.BaseTuple):
        return [_described(part) for part in key]
    return key


def _is_ours(key: object, package: str) -> bool:
    """Tell whether all named tuples in a cache key come from files whose changes are noticed."""
    if isinstance(key, containers.BaseNamedTuple):
        owner = key.instance_class.__module__.partition(".")[0]
        return owner in ("mcmc", package) and _is_ours(key.types, package)
    return not isinstance(key, tuple | containers.BaseTuple) or all(
        _is_ours(k, package) for k in key
    )


class _Entries:
    """The cached forms of one kernel. A file that cannot be read or written is a miss."""

    def __init__(self, folder: str, function: Callable[..., Any]) -> None:
        self._folder = Path(folder)
        self._package = function.__module__.partition(".")[0]
        self._name = f"{function.__module__}.{function.__name__}.{sys.implementation.cache_tag}"

    def _current(self) -> str:
        return f"{self._name}.{_source_digest(self._package)}."

    def _path(self, key: object) -> Path:
        entry = hashlib.sha256(repr(_described(key)).encode()).hexdigest()[:16]
        return self._folder / f"{self._current()}{entry}.nbc"

    def load(self, key: object) -> object:
        if not _is_ours(key, self._package):
            return None
        try:
            return pickle.loads(self._path(key).read_bytes())
        except (OSError, EOFError, pickle.UnpicklingError):
            return None

    def save(self, key: object, data: object) -> None:
        if not _is_ours(key, self._package):
            return
        draft = self._folder / f"{self._current()}{uuid.uuid4().hex}.tmp"
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(serialize.dumps(data))
                os.replace(draft, self._path(key))
            finally:
                draft.unlink(missing_ok=True)
            for path in self._folder.glob(f"{self._name}.*"):
                if not path.name.startswith(self._current()):
                    path.unlink()

    def flush(self) -> None:
        for path in self._folder.glob(f"{self._name}.*"):
            path.unlink(missing_ok=True)


class _Cache(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Entries(self.cache_path, function)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first load all that a compilation needs, which takes longer than a fit.
        found = None
        with contextlib.suppress(OSError):
            found = self._load_overload(sig, target_context)
        if found is None:
            logger.info("compiling %s", self._name, extra={"will_be_cached": True})
        return found

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(sig, data)


class _NoCache(caching.NullCache):
    def load_overload(self, sig: Any, target_context: Any) -> None:
        logger.info("compiling, with no folder to cache in")


@contextlib.contextmanager
def jit_enabled() -> Iterator[None]:
    """Suspend NUMBA_DISABLE_JIT. Kernels use intrinsics, which cannot run in Python."""
    with global_compiler_lock:
        disabled, config.DISABLE_JIT = config.DISABLE_JIT, 0
        try:
            yield
        finally:
            config.DISABLE_JIT = disabled


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    with jit_enabled():
        compiled: Any = numba.jit(nopython=True, nogil=True, **options)(function)
    if config.DISABLE_JIT:
        compiled.compile = jit_enabled()(compiled.compile)
    return compiled


def kernel(function: F) -> F:
    """Compile a function that Python calls: cached, without the GIL, allocating nothing."""
    _note_source(function)
    never_passed = function.__module__.startswith("pointproc.")  # to others, as a density is
    compiled = _dispatcher(function, **_OPTIONS, no_cfunc_wrapper=never_passed)
    try:
        compiled._cache = _Cache(function)
    except RuntimeError:  # Numba found no writable folder
        compiled._cache = _NoCache()
    return cast(F, compiled)


@functools.cache
def managed_kernel(original: Any) -> Any:
    """Return a kernel's twin for a user's own types: with Numba's runtime, and not cached."""
    return _dispatcher(original.py_func, **{**_OPTIONS, "_nrt": True})


def inline(function: F) -> F:
    """Make a helper that is compiled into the kernels that call it."""
    _note_source(function)
    overload(function, jit_options=_INLINED, strict=False)(lambda *_, **__: function)
    helper_modules.add(function.__module__)
    return function


def dispatched(function: F) -> F:
    """Make ``function(x, ...)`` in a kernel run the method of that name of the NamedTuple x.

    The method is chosen while compiling. Unlike a function passed as an argument, this
    leaves the kernel cacheable.
    """
    _note_source(function)

    def choose(*args: Any) -> Any:
        return getattr(args[0].instance_class, function.__name__)

    overload(function, jit_options=_INLINED, strict=False)(choose)
    return function


@intrinsic
def either(_: Any, condition: Any, yes: Any, no: Any) -> Any:
    """Return `yes` if the condition holds and else `no`, without a branch to mispredict."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        choice = builder.select(*args)
        choice.set_metadata("unpredictable", builder.module.add_metadata([]))
        return choice

    return yes(numba.boolean, yes, yes), generate
