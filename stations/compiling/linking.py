"""A kernel and all that it calls are optimised once, together.

Numba optimises each function, gives it a wrapper for Python and turns it into machine code, and then does
all that again within each of its callers. Here a kernel that another one calls is only translated to LLVM's
language. The kernel that Python calls takes in those translations, and it alone becomes machine code.
"""

import gc
from functools import cached_property
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher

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
}
"""They serve `with`, nested functions, `isinstance`, optional arguments, and whole-array arithmetic."""


class _Library(JITCodeLibrary):
    """The code of a kernel that Python calls."""

    def _optimize_functions(self, module: Any) -> None:
        # Numba builds a pipeline of passes anew for each function, even for one that is only declared.
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes, builder = self._codegen._function_pass_manager()
                passes.run(function, builder)

    def finalize(self) -> None:
        self._own = {each.name for each in self._definitions()}
        super().finalize()

    def _optimize_final_module(self) -> None:
        # What was linked in is private, so whatever is left unused goes, and need not be stored or loaded.
        for each in self._definitions():
            if each.name not in self._own and each.name.startswith("_ZN"):
                each.linkage = "internal"
        super()._optimize_final_module()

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
        """Give numba's passes, without those for features of Python that no kernel may use."""
        (manager,) = super().define_pipelines()
        manager.passes = [each for each in manager.passes if each[0].__name__ not in _NEEDLESS_PASSES]
        manager.finalize()
        return [manager]

    def compile_extra(self, function: Any) -> Any:
        """Compile a Python function."""
        self.state.library = self._library(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        # The compiler makes millions of small objects, and the collector would go through them many times.
        collecting = gc.isenabled()
        gc.disable()
        try:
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
