"""Where tasks run: local processes, or the workers of a dask.distributed cluster."""

import logging
import multiprocessing
import os
import pickle
import signal
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import contextmanager
from functools import lru_cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Protocol

import cloudpickle
import lazy_loader
import loky

from echorbit.runtime.sharing import LARGE, shared
from echorbit.version import __version__
from stations import InputError, iers
from stations.compiling import notice
from stations.errors import warn_of_input

_distributed = lazy_loader.load("distributed")

_TIMEOUT = 15
"""Seconds to wait for a scheduler, and for its first worker."""
POLL = 1.0
"""Seconds between looks at what may change: a cluster's workers, or a worker's parent."""
_RESUMES = "If the result goes to a file, the same command resumes"


class WorkerDiedError(OSError):
    """A task lost the process that it was running in."""

    def __init__(self) -> None:
        super().__init__("a worker died, perhaps for lack of memory; try fewer workers, or give each more")


class Pool(Protocol):
    """Somewhere to run one function on many tasks."""

    dies_whole: bool
    """Whether one worker's death ends every task that is under way, so that the cause is not known."""

    def width(self) -> int:
        """Count the tasks that can run at once just now."""

    def submit(self, task: Any) -> Future[Any]:
        """Start a task."""

    def result(self, future: Future[Any]) -> Any:
        """Give what a finished task gave, or raise `WorkerDiedError`."""


class _Local:
    """Loky's fresh interpreters. FFTW does not survive a fork, and they need no `__main__` guard."""

    dies_whole = True

    def __init__(self, count: int, function: Callable[[Any], Any]) -> None:
        self._count, self._function = count, function

    def width(self) -> int:
        return self._count

    def submit(self, task: Any) -> Future[Any]:
        try:
            return _executor(self._count, os.getpid()).submit(self._function, task)
        except BrokenExecutor:
            self.stop()
            return _executor(self._count, os.getpid()).submit(self._function, task)

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except BrokenExecutor:
            raise WorkerDiedError from None

    def stop(self) -> None:
        _executor(self._count, os.getpid()).shutdown(wait=True, kill_workers=True)
        _executor.cache_clear()


@lru_cache(maxsize=1)
def _executor(count: int, parent: int) -> Any:
    """Kept for the next stage of a job. A forked process is another parent, and so starts its own."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    notice.share(turn := loky.backend.get_context().Lock())
    return loky.ProcessPoolExecutor(
        count, timeout=60, env=threads, initializer=_serve, initargs=(parent, turn)
    )


def _serve(parent: int, turn_to_tell: Any) -> None:
    """Make a new worker leave Ctrl-C to its parent, and end when that does, however it ends."""

    def watch() -> None:
        if os.name == "nt" and (handle := multiprocessing.parent_process()):
            handle.join()
        while os.name != "nt" and os.getppid() == parent:
            time.sleep(POLL)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    notice.share(turn_to_tell)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def local_pool(count: int, function: Callable[[Any], Any]) -> Iterator[Pool]:
    """Give `count` processes, which are killed if the block fails."""
    with shared(function) as stand_in:
        pool = _Local(count, stand_in)
        try:
            yield pool
        except BaseException:
            pool.stop()
            raise
    if multiprocessing.parent_process():  # such a process would wait for its idle workers before it ends
        pool.stop()


class _Cluster:
    """The workers of a dask scheduler, which may come and go. It tries a task again when its worker dies."""

    dies_whole = False

    def __init__(self, client: Any, address: str, function: Callable[[Any], Any]) -> None:
        self._client, self._address = client, address
        self._executor = client.get_executor(pure=False)
        self._width, self._counted = 1, -POLL
        self._checked_call = _with_versions({"echorbit": __version__, "astropy-iers-data": iers.VERSION})
        self._function: Any = cloudpickle.dumps(function)
        if len(self._function) >= LARGE:
            # As a task's result it reaches each worker once, and unlike scattered data it outlives them.
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Sending large graph")
                self._function = client.submit(bytes, self._function, pure=False)

    def _lost(self) -> ConnectionError:
        return ConnectionError(f"the dask scheduler at {self._address} has gone. {_RESUMES}")

    def width(self) -> int:
        if time.monotonic() > self._counted + POLL:
            try:
                width = sum(self._client.nthreads().values()) if self._client.status == "running" else None
            except Exception:  # dask has no one error for a connection that has ended
                width = None
            if width is None:
                raise self._lost()
            if self._width and not width:
                warn_of_input(
                    f"the dask scheduler at {self._address} has lost all its workers; waiting for workers to "
                    f"join. Ctrl-C stops. {_RESUMES}"
                )
            self._width, self._counted = width, time.monotonic()
        return self._width

    def submit(self, task: Any) -> Future[Any]:
        packed = cloudpickle.dumps(task)
        try:
            return self._executor.submit(self._checked_call, self._function, packed)
        except Exception:
            raise self._lost() from None

    def result(self, future: Future[Any]) -> Any:
        try:
            return future.result()
        except _distributed.KilledWorker:
            raise WorkerDiedError from None
        except (CancelledError, _distributed.comm.CommClosedError):
            raise self._lost() from None
        except ImportError as error:
            raise InputError(f"a worker of {self._address} cannot be used: {error}") from None


def _with_versions(needed: dict[str, str]) -> Callable[[bytes, bytes], Any]:
    """Make what runs a pickled function on a pickled task, on a worker with these versions of packages.

    It is sent by value and names nothing of echorbit, so it reaches even a worker that lacks that.
    """

    def run_task(function: bytes, task: bytes) -> Any:
        for package, wanted in needed.items():
            try:
                installed = version(package)
            except PackageNotFoundError:
                installed = "none"
            if installed != wanted:
                raise ImportError(f"it does not have {package} {wanted} installed, but {installed}")
        return pickle.loads(function)(pickle.loads(task))

    return run_task


@contextmanager
def cluster_pool(address: str, function: Callable[[Any], Any]) -> Iterator[Pool]:
    """Connect to a dask scheduler that has a worker."""
    try:
        client = _distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
    except ImportError:
        raise InputError("a scheduler needs dask: pip install 'echorbit[cluster]'") from None
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address}: {error}") from None
    with _closed_quietly(client):
        try:
            client.wait_for_workers(1, timeout=_TIMEOUT)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers") from None
        yield _Cluster(client, address, function)


@contextmanager
def _closed_quietly(client: Any) -> Iterator[None]:
    """Close a client after the block, without the traceback that it logs if its scheduler has gone."""
    log = logging.getLogger("distributed.client")
    try:
        yield
    finally:
        was_disabled, log.disabled = log.disabled, True
        try:
            client.close()
        finally:
            log.disabled = was_disabled
