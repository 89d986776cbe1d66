"""The one line that tells a user why a first command is slow.

It is logged as a warning of `echorbit.compiling`, so Python shows it on standard error unless a program has
set up its logging otherwise.
"""

import logging
import threading
from typing import Any

_turn: Any = threading.Lock()
"""Whoever takes this lock gives the notice, and never lets go of it."""


def give(*, cached: bool) -> None:
    """Say that kernels are being compiled, unless that has been said. `cached` is whether they are kept."""
    if _turn.acquire(False):
        then = (
            "They are kept, so the next time is quick."
            if cached
            else "No folder can be written to keep them in; name one in NUMBA_CACHE_DIR."
        )
        logging.getLogger("echorbit.compiling").warning(
            "Compiling kernels for this machine, which takes from a few seconds to a minute. %s", then
        )


def share(lock: Any) -> None:
    """Give only one notice among all the processes that share a lock."""
    global _turn
    if not _turn.acquire(False):
        lock.acquire(False)
    _turn = lock
