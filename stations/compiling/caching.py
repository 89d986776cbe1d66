"""How the cache of machine code is kept true to the source.

Numba's own cache is keyed on the one file that defines a function. But the machine code also holds every
kernel that the function calls and every constant that it reads, wherever those are defined. Here the key
covers all of them, so that an edit or an upgrade compiles exactly the kernels that it affects.
"""

import hashlib
from collections.abc import Callable, Iterator
from types import CodeType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import FunctionCache, NullCache
from numba.core.runtime import rtsys
from numba.extending import is_jitted

from stations.compiling import notice

_LIBRARIES = ("math", "cmath", "numpy", "numba")
"""Numba implements these itself, and its own version is already in the key."""


def attach_cache(compiled: Any, function: Callable[..., Any], options: dict[str, Any]) -> None:
    """Cache a function beside its source, or else in the user's cache, or else not at all."""
    try:
        compiled._cache = _DependencyCache(function, options)
    except RuntimeError:  # no folder can be written
        compiled._cache = _NoCache()


class _NoCache(NullCache):
    def load_overload(self, _signature: Any, _target_context: Any) -> None:
        notice.give(cached=False)


class _DependencyCache(FunctionCache):
    """Numba's cache, with all that a function depends on in its key."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        super().__init__(function)
        self._function, self._options = function, options

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        # Numba would first import its whole compiler. Machine code needs only its memory allocator.
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            if (loaded := self._load_overload(signature, target_context)) is not None:
                return loaded
        notice.give(cached=True)
        return None

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        # This runs on the first call and not on import, so everything that the function names exists.
        parts = [*_contents(self._options, (), set()), *_contents(self._function, (), set())]
        return *super()._index_key(signature, codegen), hashlib.sha256(b"\0".join(parts)).hexdigest()


def _contents(value: Any, attributes: tuple[str, ...], seen: set[Any]) -> Iterator[bytes]:
    """All of a value that can reach machine code. `attributes` are the names that may be read of a module."""
    if is_jitted(value):
        yield from _contents((value.targetoptions, value.py_func), (), seen)
    elif isinstance(value, ModuleType):
        yield value.__name__.encode()
        if value.__name__.partition(".")[0] not in _LIBRARIES and (value, attributes) not in seen:
            seen.add((value, attributes))
            yield from _named(vars(value), attributes, seen)
    elif hasattr(value, "__code__") or hasattr(value, "__wrapped__"):
        yield from _function_contents(value, seen)
    elif isinstance(value, CodeType):
        yield value.co_code
        yield from _contents((value.co_consts, value.co_names, value.co_varnames), (), seen)
    elif isinstance(value, np.ndarray):
        yield from (repr((value.dtype, value.shape)).encode(), value.tobytes())
    elif isinstance(value, tuple | list):
        yield repr((getattr(value, "_fields", ()), len(value))).encode()
        for each in value:
            yield from _contents(each, attributes, seen)
    elif isinstance(value, dict):
        yield from _contents(sorted(value.items()), attributes, seen)
    elif isinstance(value, set | frozenset):
        yield repr(sorted(map(repr, value))).encode()
    else:
        yield repr((value, getattr(value, "_fields", ()))).encode()


def _function_contents(function: Any, seen: set[Any]) -> Iterator[bytes]:
    yield f"{function.__module__}.{function.__name__}".encode()
    if function in seen or function.__module__.partition(".")[0] in _LIBRARIES:
        return
    seen.add(function)
    function = getattr(function, "__wrapped__", function)
    names = tuple(_names(function.__code__))
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _contents((function.__code__, function.__defaults__, cells), names, seen)
    yield from _named(function.__globals__, names, seen)


def _named(namespace: dict[str, Any], names: tuple[str, ...], seen: set[Any]) -> Iterator[bytes]:
    for name in names:
        if name in namespace:
            yield from _contents(namespace[name], names, seen)


def _names(code: CodeType) -> Iterator[str]:
    """The globals and attributes that some code reads, with those of its comprehensions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
