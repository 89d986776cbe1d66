"""Kept pyFFTW plans, on buffers that fit the cache, and the threads that use them."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, lru_cache
from typing import Any, TypeVar

# pyFFTW imports dask where that is installed, which is slow, for an interface that is not used here.
_hidden = "dask" not in sys.modules
sys.modules.setdefault("dask", None)  # type: ignore[arg-type]
try:
    import pyfftw
finally:
    if _hidden:
        del sys.modules["dask"]

Item = TypeVar("Item")
Output = TypeVar("Output")

BLOCK = 1 << 15
"""Points in a buffer: 256 kB of complex64."""
_PLANNING = threading.Lock()


def smooth_length(least: int) -> int:
    """The first length from `least` on that FFTW is quickest at: 4, 5 or 6 times a power of two."""
    power = max(int(least).bit_length() - 3, 0)
    factor = -(-int(least) >> power)
    return (8 if factor == 7 else factor) << power


def row_plan(rows: int, length: int, direction: str = "FFTW_FORWARD") -> Any:
    """An unnormalised transform of each row of `input_array`, which it preserves, to `output_array`."""
    return _plan((rows, length), direction, threading.get_ident())


def column_plan(batch: int, length: int, columns: int) -> Any:
    """The same along the middle axis. The output has that axis last in memory, which is twice as fast."""
    return _plan((batch, length, columns), "FFTW_FORWARD", threading.get_ident())


@lru_cache(maxsize=96)
def _plan(shape: tuple[int, ...], direction: str, _thread: int) -> Any:
    """Make a plan with buffers for one thread.

    It is estimated and not measured. Measuring takes seconds, and its choice, and so the rounding, would
    differ from run to run.
    """
    source = pyfftw.zeros_aligned(shape, "complex64", n=64)
    target = pyfftw.zeros_aligned((shape[0], *shape[:0:-1]), "complex64", n=64).swapaxes(1, -1)
    with _PLANNING:
        return pyfftw.FFTW(source, target, axes=(1,), direction=direction, flags=("FFTW_ESTIMATE",))


def in_threads(function: Callable[[Item], Output], items: Sequence[Item], threads: int) -> list[Output]:
    """`function` of each item, in order. The kernels and FFTW release the interpreter's lock."""
    if threads == 1 or len(items) == 1:
        return [function(item) for item in items]
    return list(_pool(threads).map(function, items))


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """Kept, so that its threads keep their plans."""
    return ThreadPoolExecutor(threads, "echorbit")


def _forget_threads() -> None:
    """A forked process inherits the pools but not their threads, so it would wait on them for ever."""
    _PLANNING.release()
    _pool.cache_clear()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_PLANNING.acquire, after_in_parent=_PLANNING.release, after_in_child=_forget_threads
    )
