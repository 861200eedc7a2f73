"""Compiler pipelines that leave out the work that kernels do not need.

Numba optimises each function three times, and makes machine code for it even if it will only be
inlined. It compiles a helper again for each kind of caller, and searches for an operator's
signature at each use. That is about half of the wait on a first run. All this relies on Numba's
inner workings, so a release that has not been tested gets its own ways.
"""

import contextlib
import functools
import gc
import operator
from collections.abc import Callable, Iterator
from typing import Any

import numba
from numba.core import codegen, compiler, targetconfig
from numba.core.datamodel import models
from numba.core.typing import templates
from numba.extending import overload, register_model

_IS_TESTED = numba.version_info.short <= (0, 68)

# For closures, `with` blocks and arithmetic on whole arrays. A user's code may have those.
_NOT_OURS = {"InlineClosureLikes", "NopythonRewrites", "WithLifting"}

# This one marks where references are given up, and our code counts none.
_NOT_OURS |= {"IRLegalization"}

_NUMBERS = (numba.types.Number, numba.types.Boolean)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] in ("mcmc", "pointproc")


class _WholeTuple(models.TupleModel):
    """Passed as one value. Taking a grid apart for each call was an eighth of the compiling."""

    def get_argument_type(self) -> Any:
        return self.get_value_type()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return value

    from_argument = as_argument


def _tuple_model(manager: Any, kind: Any) -> Any:
    model = _WholeTuple if _is_ours(kind.instance_class.__module__) else models.TupleModel
    return model(manager, kind)


if _IS_TESTED:
    register_model(numba.types.NamedTuple)(_tuple_model)


class _KernelLibrary(codegen.JITCodeLibrary):
    """Optimised once, when its helpers have been linked in."""

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.name.startswith("_ZN7cpython"):  # it only unpacks the arguments
                function.attributes.add("noinline")
                function.attributes.add("optnone")
        super().add_ir_module(module)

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
        for function in self._final_module.functions:  # or Numba copies the module to do this
            if not function.is_declaration and function.linkage.name == "external":
                function.linkage = "linkonce_odr"
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


_search = numba.types.Function.get_call_type


@functools.cache
def _searched_once(function: Any, context: Any, args: tuple[Any, ...]) -> Any:
    return _search(function, context, args, {})


def _signature(function: Any, context: Any, args: Any, keywords: Any) -> Any:
    """Type a call. Arithmetic on numbers and indexing do not depend on who does them."""
    key, rest = function.typing_key, args
    if key in (operator.getitem, operator.setitem) and isinstance(args[0], numba.types.Array):
        rest = args[1:]
    is_operator = key is bool or getattr(key, "__module__", None) == "_operator"
    if is_operator and not keywords and all(isinstance(kind, _NUMBERS) for kind in rest):
        return _searched_once(function, context, tuple(args))
    return _search(function, context, args, keywords)


@contextlib.contextmanager
def _operators_remembered() -> Iterator[None]:
    """Search for each operator's signature once. Numba holds its compiler's lock meanwhile."""
    before, numba.types.Function.get_call_type = numba.types.Function.get_call_type, _signature
    try:
        yield
    finally:
        numba.types.Function.get_call_type = before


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

    def define_pipelines(self) -> Any:
        found = super().define_pipelines()
        if _is_ours(self.state.func_id.modname):
            for manager in found:
                manager.passes = [p for p in manager.passes if p[0].__name__ not in _NOT_OURS]
                manager.finalize()
        return found

    def compile_extra(self, function: Any) -> Any:
        library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        library.enable_object_caching()
        self.state.library = library
        with _no_collection(), _operators_remembered():
            return super().compile_extra(function)


class _HelperPipeline(_KernelPipeline):
    library_class = _HelperLibrary


#: Options for the functions that Python calls.
FOR_KERNELS: dict[str, Any] = {"pipeline_class": _KernelPipeline} if _IS_TESTED else {}


def register_helper(
    function: Callable[..., Any], choose: Callable[..., Any], options: dict[str, Any]
) -> None:
    """Make a call of `function` in compiled code inline what `choose` returns for its types."""
    own = {"pipeline_class": _HelperPipeline} if _IS_TESTED else {}
    inlined = {**options, **own, "forceinline": True, "no_cfunc_wrapper": True}
    overload(function, jit_options=inlined, strict=False)(choose)
    if _IS_TESTED:
        template, flags = templates.builtin_registry.functions[-1], compiler.Flags()
        find = template._get_impl

        def whoever_calls(self: Any, args: Any, keywords: Any) -> Any:
            with targetconfig.ConfigStack().enter(flags):
                return find(self, args, keywords)

        template._get_impl = whoever_calls
