"""How the command line shows warnings, and how it ends when it is interrupted or fails."""

import _thread
import signal
import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import echorbit

_BAD_INPUT, _FAILED, _INTERRUPTED = 2, 1, 130


def _end(status: int, message: str) -> NoReturn:
    print(message, file=sys.stderr)
    sys.exit(status)


@contextmanager
def plain_errors() -> Iterator[None]:
    """End with a message and an exit status. Only a fault of echorbit's own shows a traceback."""
    try:
        yield
    except MemoryError as error:
        _end(_FAILED, f"Error: there is not enough memory; try a smaller job, or fewer workers. {error}")
    except OSError as error:
        cause = f"{error.filename}: {error.strerror}; it was not written" if error.filename else error
        _end(_FAILED, f"Error: {cause}")
    except ValueError as error:
        if not isinstance(error, echorbit.InputError):
            raise
        _end(_BAD_INPUT, f"Error: {error}")


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Show each warning once, without its place in the source."""
    shown = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in shown:
            shown.add(str(message))
            print(f"Warning: {message}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.showwarning = show
        yield


@contextmanager
def interruptible() -> Iterator[None]:
    """End cleanly on Ctrl-C, or when a queue stops the job.

    Within h5py and numba an interrupt may be turned into another error, or be lost in a finaliser.
    """
    received, hook = [], sys.unraisablehook

    def interrupt(number: int, _: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def lost(event: Any) -> None:
        if not received:
            hook(event)
        elif event.exc_type is KeyboardInterrupt:
            threading.Timer(0.01, _thread.interrupt_main).start()

    before = {number: signal.signal(number, interrupt) for number in (signal.SIGINT, signal.SIGTERM)}
    sys.unraisablehook = lost
    try:
        yield
    except BaseException:
        if not received:
            raise
        _end(_INTERRUPTED, "Interrupted. No file was left half-written. A job that kept .parts resumes.")
    finally:
        sys.unraisablehook = hook
        for number, handler in before.items():
            signal.signal(number, handler)
