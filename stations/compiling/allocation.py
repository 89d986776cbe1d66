"""`np.empty` and `np.zeros` for kernels.

Numba compiles three or four functions for each kind of array that numpy's own make, which is a tenth of a
first command's time. These are a few instructions in their caller.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, type_callable

_ALIGNMENT = 32


def empty(shape: int | tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Give an array that is not filled in. No length may be negative."""
    return np.empty(shape, dtype)


def zeros(shape: int | tuple[int, ...], dtype: type = np.float64) -> np.ndarray:
    """Give an array of zeros. No length may be negative."""
    return np.zeros(shape, dtype)


def _typer(_context: Any) -> Any:
    def array_type(shape: Any, dtype: Any = None) -> Any:
        axes = len(shape) if isinstance(shape, types.BaseTuple) else 1
        return types.Array(dtype.dtype if dtype else types.float64, axes, "C")

    return array_type


def _allocate(context: Any, builder: Any, signature: Any, arguments: Any, *, cleared: bool = False) -> Any:
    from numba.np.arrayobj import populate_array  # noqa: PLC0415 (slow, and needed only to compile)

    kind, shape = signature.return_type, signature.args[0]
    if isinstance(shape, types.BaseTuple):
        given = list(zip(cgutils.unpack_tuple(builder, arguments[0]), shape, strict=True))
    else:
        given = [(arguments[0], shape)]
    lengths = [context.cast(builder, value, its_type, types.intp) for value, its_type in given]
    element = context.get_data_type(kind.dtype)
    strides = [context.get_constant(types.intp, context.get_abi_sizeof(element))]
    for length in reversed(lengths):
        strides.insert(0, builder.mul(strides[0], length))
    memory = context.nrt.meminfo_alloc_aligned(builder, strides[0], _ALIGNMENT)
    data = context.nrt.meminfo_data(builder, memory)
    if cleared:
        cgutils.memset(builder, data, strides[0], 0)
    array = context.make_array(kind)(context, builder)
    populate_array(
        array, builder.bitcast(data, element.as_pointer()), lengths, strides[1:], strides[-1], memory
    )
    return array._getvalue()


for _function in (empty, zeros):
    type_callable(_function)(_typer)
lower_builtin(empty, types.VarArg(types.Any))(_allocate)
lower_builtin(zeros, types.VarArg(types.Any))(lambda *given: _allocate(*given, cleared=True))
