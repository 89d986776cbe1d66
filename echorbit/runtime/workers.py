"""The one way in which studies spread their work: local processes, or a dask.distributed cluster."""

import signal
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any, TypeVar

import loky
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from echorbit.version import __version__
from stations import InputError

Task = TypeVar("Task")
Output = TypeVar("Output")

_MOST_WORKERS = 1024
_AHEAD = 3
"""Tasks under way for each worker. It bounds the memory that finished results hold."""
_RESTARTS = 2
_PATIENCE = 15
"""Seconds to wait for a scheduler, and for its first worker."""


@dataclass(frozen=True)
class Workers:
    """Where to run. Wherever one is taken, a plain number stands for that many local processes.

    Results do not depend on it: every task has a random stream of its own, and runs on one thread.
    """

    count: int | None = None
    """Local processes; by default one for each core. 1 runs in this process."""
    scheduler: str | None = None
    """The address of a dask.distributed scheduler, whose workers are then used."""
    progress: bool = False
    """Show a bar on standard error, if that is a terminal."""

    def __post_init__(self) -> None:
        if self.count is not None and not 1 <= self.count <= _MOST_WORKERS:
            raise InputError(f"the number of workers must be from 1 to {_MOST_WORKERS}, not {self.count}")

    @property
    def cores(self) -> int:
        """How many of this machine's may be used."""
        return self.count or loky.cpu_count()


def as_workers(workers: int | Workers) -> Workers:
    return workers if isinstance(workers, Workers) else Workers(workers)


def spread(
    function: Callable[[Task], Output], tasks: Sequence[Task], workers: int | Workers, label: str
) -> Iterator[Output]:
    """`function` of each task, in the tasks' order."""
    workers = as_workers(workers)
    count = min(workers.cores, len(tasks))
    if workers.scheduler:
        outputs = _farmed_out(function, tasks, lambda: _cluster(str(workers.scheduler)))
    elif count > 1:
        outputs = _farmed_out(function, tasks, lambda: _local(count))
    else:
        outputs = (_on_one_thread(function, task) for task in tasks)
    hidden = not (workers.progress and sys.stderr.isatty())
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        yield from bar.track(outputs, total=len(tasks), description=label)


def _on_one_thread(function: Callable[[Task], Output], task: Task) -> Output:
    """Threaded BLAS would fight the other workers for cores, and round differently."""
    with threadpool_limits(1):
        return function(task)


def _on_a_worker(function: Callable[[Task], Output], task: Task) -> tuple[Output, list[Warning | str]]:
    """With its warnings, which belong where the work was asked for."""
    threadpool_limits(1)
    with warnings.catch_warnings(record=True) as caught:
        return function(task), [each.message for each in caught]


def _farmed_out(
    function: Callable[[Task], Output],
    tasks: Sequence[Task],
    connect: Callable[[], AbstractContextManager[tuple[Executor, int]]],
) -> Iterator[Output]:
    """If a worker dies, the others are started afresh on the tasks whose results have not been given."""
    given = 0
    for _ in range(1 + _RESTARTS):
        waiting: deque[Future[tuple[Output, list[Warning | str]]]] = deque()
        try:
            with connect() as (executor, width):
                while given < len(tasks):
                    for index in range(given + len(waiting), min(given + _AHEAD * width, len(tasks))):
                        waiting.append(executor.submit(_on_a_worker, function, tasks[index]))
                    output, messages = waiting.popleft().result()
                    for message in messages:
                        warnings.warn(message, stacklevel=1)
                    yield output
                    given += 1
            return
        except BrokenExecutor:
            continue
    raise OSError(f"a worker died {1 + _RESTARTS} times, perhaps for lack of memory; try fewer workers")


@contextmanager
def _local(count: int) -> Iterator[tuple[Executor, int]]:
    """Loky starts fresh interpreters, since FFTW does not survive a fork, and needs no `__main__` guard."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    executor = loky.get_reusable_executor(count, timeout=60, env=threads, initializer=_leave_ctrl_c_to_parent)
    try:
        yield executor, count
    except BaseException:
        executor.shutdown(wait=True, kill_workers=True)
        raise


def _leave_ctrl_c_to_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


@contextmanager
def _cluster(address: str) -> Iterator[tuple[Executor, int]]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("a scheduler needs dask: pip install 'echorbit[cluster]'") from None
    try:
        client: Any = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers") from None
        found = client.run(lambda: version("echorbit"), on_error="return")
        if others := [worker for worker, installed in found.items() if installed != __version__]:
            raise InputError(f"the worker at {others[0]} does not have echorbit {__version__} installed")
        yield client.get_executor(pure=False), sum(client.nthreads().values())
