"""Compiler pipelines that leave out the work that kernels do not need.

Numba optimises each function three times and makes machine code for it, even if it will only be
inlined. That was half of the wait on a first run. These pipelines rely on Numba's inner workings,
so a release that they have not been tested with gets its own.
"""

import contextlib
import gc
from collections.abc import Iterator
from typing import Any

import numba
from numba.core import codegen, compiler

_NEWEST_TESTED = 0, 68


class _KernelLibrary(codegen.JITCodeLibrary):
    """Optimised as a whole, once its helpers have been linked in."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes = self._codegen._module_pass_manager()
        manager, *builder = passes if isinstance(passes, tuple) else (passes,)  # before LLVM 20
        manager.run(self._final_module, *builder)


class _NoEnvironment:
    """A code generator for functions that Python never calls."""

    def __init__(self, generator: Any) -> None:
        self._generator = generator

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)

    def set_env(self, name: str, environment: Any) -> None:
        pass


class _HelperLibrary(_KernelLibrary):
    """Only linked into others, with no machine code of its own."""

    @property
    def codegen(self) -> Any:
        return _NoEnvironment(self._codegen)

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


@contextlib.contextmanager
def _no_collection() -> Iterator[None]:
    """Suspend the garbage collector, which would search the compiler's objects again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


class _KernelPipeline(compiler.Compiler):
    library_class = _KernelLibrary

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        with _no_collection():
            return super().compile_extra(function)


class _HelperPipeline(_KernelPipeline):
    library_class = _HelperLibrary


_IS_TESTED = numba.version_info.short <= _NEWEST_TESTED

#: Options for functions that Python calls, and for those that are compiled into them.
FOR_KERNELS: dict[str, Any] = {"pipeline_class": _KernelPipeline} if _IS_TESTED else {}
FOR_HELPERS: dict[str, Any] = {"pipeline_class": _HelperPipeline} if _IS_TESTED else {}
