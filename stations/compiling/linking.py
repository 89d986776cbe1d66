"""A kernel and all that it calls are optimised once, together.

Numba optimises each function, gives it a wrapper for Python and turns it into machine code, and then does
all that again within each of its callers. Here a kernel that another one calls is only translated to LLVM's
language. The kernel that Python calls takes in those translations, and it alone becomes machine code.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any

from llvmlite.binding import create_new_function_pass_manager
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

_OWN_PACKAGES = ("dsp", "orbit", "sim", "stations")
_NEEDLESS_PASSES = {
    "WithLifting",
    "MakeFunctionToJitFunction",
    "FindLiterallyCalls",
    "LiteralUnroll",
    "LiteralPropagationSubPipelinePass",
    "RewriteDynamicRaises",
    "RewriteSemanticConstants",
    "DeadBranchPrune",
    "NopythonRewrites",
    "InlineClosureLikes",
    "InlineOverloads",
}
"""They serve `with`, closures, `isinstance`, optional arguments, and whole-array arithmetic."""
_WRAPPER = "_ZN7cpython"
"""How the name of a wrapper for Python begins. It only unpacks the arguments, and is not worth optimising."""
_signatures: dict[tuple[Any, ...], Any] = {}


@contextmanager
def _remembering(typing_context: Any) -> Iterator[None]:
    """Have numba work out an operator's result once for the same types, and not at every use."""
    if "resolve_function_type" in vars(typing_context):  # within the compilation of a caller
        yield
        return
    resolve = typing_context.resolve_function_type

    def remembered(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or getattr(getattr(function, "typing_key", function), "__module__", None) != "_operator":
            return resolve(function, arguments, keywords)
        if _signatures.get(key := (function, *arguments)) is None:
            _signatures[key] = resolve(function, arguments, keywords)
        return _signatures[key]

    typing_context.resolve_function_type = remembered
    try:
        yield
    finally:
        del typing_context.resolve_function_type


class _Library(JITCodeLibrary):
    """The code of a kernel that Python calls."""

    level = 2
    """Of LLVM's optimisation. The third gains only in the vector loops, which are marked `fastmath`."""

    def _optimize_functions(self, module: Any) -> None:
        # These only tidy up. The whole pipeline runs later, when the callees have been linked in.
        module.data_layout = self._codegen._data_layout
        for function in (each for each in module.functions if not each.is_declaration):
            if function.name.startswith(_WRAPPER):
                function.add_function_attribute("noinline")
                function.add_function_attribute("optnone")
                continue
            passes = create_new_function_pass_manager()
            passes.add_sroa_pass()
            passes.add_instruction_combine_pass()
            passes.add_simplify_cfg_pass()
            passes.add_refprune_pass()
            passes.run(function, self._codegen._pass_builder())

    def finalize(self) -> None:
        self._own = {each.name for each in self._definitions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        # What was linked in is private, so whatever is left unused goes, and need not be stored or loaded.
        for each in self._definitions():
            if each.name not in self._own and each.name.startswith("_ZN"):
                each.linkage = "internal"
        passes, builder = self._codegen._module_pass_manager(opt=self.level)
        passes.run(self._final_module, builder)

    def _definitions(self) -> list[Any]:
        module = self._final_module
        return [each for each in (*module.functions, *module.global_variables) if not each.is_declaration]


class _CalleeLibrary(_Library):
    """Code that is only ever linked into its callers."""

    def _definitions(self) -> list[Any]:
        return []

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(Compiler):
    """Numba's pipeline, into a library of ours."""

    _library: type = _Library

    def define_pipelines(self) -> list[Any]:
        """Give numba's passes, without those that the project's own kernels never need."""
        (manager,) = super().define_pipelines()
        if self.state.func_id.modname.partition(".")[0] in _OWN_PACKAGES:
            manager.passes = [each for each in manager.passes if each[0].__name__ not in _NEEDLESS_PASSES]
            manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function."""
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.level += bool(self.state.flags.fastmath)
        self.state.library.enable_object_caching()
        # The compiler makes millions of small objects, and the collector would go through them many times.
        collecting = gc.isenabled()
        gc.disable()
        try:
            with _remembering(self.state.typingctx):
                return super().compile_extra(function)
        finally:
            if collecting and not gc.get_freeze_count():
                gc.freeze()  # with the next line, this leaves them to the next full collection
                gc.unfreeze()
            if collecting:
                gc.enable()


class _CalleeCompiler(KernelCompiler):
    _library = _CalleeLibrary

    def compile_extra(self, function: Any) -> Any:
        self.state.flags.no_compile = self.state.flags.no_cpython_wrapper = True
        return super().compile_extra(function)


class _Callee(CPUDispatcher):
    """A kernel as other kernels see it."""

    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        # Otherwise each constant argument would have a translation of its own.
        return super().get_call_template([types.unliteral(each) for each in arguments], keywords)

    def add_overload(self, result: Any) -> None:
        # With no machine code there is no entry point, so the function's description is its key.
        self.targetctx.insert_user_function(result.fndesc, result.fndesc, [result.library])
        self.overloads[tuple(result.signature.args)] = result._replace(entry_point=result.fndesc)


class Kernel(CPUDispatcher):
    """A compiled function, which Python and other kernels may call."""

    @cached_property
    def _callee(self) -> _Callee:
        return _Callee(self.py_func, targetoptions=self.targetoptions, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)
