"""How hot loops are compiled. `linking` keeps that quick, and `caching` keeps the result."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

from numba import types, version_info
from numba.core.ccallback import CFunc
from numba.extending import intrinsic

from stations.compiling.caching import attach_cache

LINKED_ONCE = version_info.short == (0, 68)
"""`linking` reaches into numba, so it serves only the release that it was tested with."""
if LINKED_ONCE:
    from stations.compiling.linking import Kernel, KernelCompiler
else:
    from numba.core.compiler import Compiler as KernelCompiler  # type: ignore[no-redef]
    from numba.core.registry import CPUDispatcher as Kernel  # type: ignore[no-redef]

_OPTIONS = {"nopython": True, "error_model": "numpy", "fastmath": False, "no_cfunc_wrapper": True}
"""If `fastmath` were unset, a kernel would inherit it from whichever caller happened to be compiled first."""


def kernel(function: Callable[..., Any] | None = None, *, allocates: bool = True, **options: Any) -> Any:
    """Numba's `njit` with numpy's rules for division, cached beside the source or else in the user's cache.

    Where neither can be written, each process compiles anew. A kernel that makes no array and returns none
    may say so with `allocates=False`. It then counts no references to its slices, which is often half its
    time.
    """
    if function is None:
        return partial(kernel, allocates=allocates, **options)
    options["_nrt"] = allocates
    dispatcher = Kernel(function, targetoptions=_OPTIONS | options, pipeline_class=KernelCompiler)
    attach_cache(dispatcher, function, options)
    return dispatcher


def address_of(function: Callable[..., None], arguments: tuple[Any, ...], *, allocates: bool = True) -> int:
    """Compile a plain function for these numba types, and give the address that `call_address` takes."""
    return int(_c_function(function, arguments, allocates).address)


@cache
def _c_function(function: Callable[..., None], arguments: tuple[Any, ...], allocates: bool) -> Any:
    options = {"error_model": "numpy", "fastmath": False, "_nrt": allocates}
    compiled = CFunc(function, (arguments, types.void), {}, options, KernelCompiler)
    attach_cache(compiled, function, options)
    compiled.compile()
    return compiled


@intrinsic
def call_address(_typing_context: Any, address: Any, arguments: Any) -> Any:
    """In a kernel, call the C function at an address with a tuple of arguments of exactly its types.

    A kernel can so run functions that are chosen at run time, and still be compiled only once.
    """

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> None:
        pointer_type = context.get_function_pointer_type(
            types.ExternalFunctionPointer(types.void(*arguments), get_pointer=int)
        )
        unpacked = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        builder.call(builder.inttoptr(values[0], pointer_type), unpacked)

    return types.void(address, arguments), generate
