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
from typing import TypeVar

import lazy_loader
import loky
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import threadpool_limits

from echorbit.version import __version__
from stations import InputError

Task = TypeVar("Task")
Output = TypeVar("Output")

_distributed = lazy_loader.load("distributed")

_MOST_WORKERS = 1024
_TASKS_IN_FLIGHT = 3
"""Tasks under way for each worker. It bounds the memory that finished results hold."""
_RESTARTS = 2
"""How often the workers are started again after one dies."""
_TIMEOUT = 15
"""Seconds to wait for a scheduler, and for its first worker."""


@dataclass(frozen=True)
class Workers:
    """Where to run. Wherever one is taken, a plain number stands for that many local processes.

    Results do not depend on it: every task has a random stream of its own, and runs on one thread.
    """

    count: int | None = None
    """The number of local processes; by default one for each core. With 1 the work runs in this process."""
    scheduler: str | None = None
    """The address of a dask.distributed scheduler, whose workers are then used."""
    progress: bool = False
    """Whether to show a progress bar on standard error, if that is a terminal."""

    def __post_init__(self) -> None:
        if self.count is not None and not 1 <= self.count <= _MOST_WORKERS:
            raise InputError(f"the number of workers must be from 1 to {_MOST_WORKERS}, not {self.count}")

    @property
    def cores(self) -> int:
        """The number of this machine's cores that may be used."""
        return self.count or loky.cpu_count()


def as_workers(workers: int | Workers) -> Workers:
    """Take a plain number for that many local processes."""
    return workers if isinstance(workers, Workers) else Workers(workers)


def spread(
    function: Callable[[Task], Output], tasks: Sequence[Task], workers: int | Workers, label: str
) -> Iterator[Output]:
    """Give `function` of each task, in the tasks' order. `label` names the progress bar."""
    workers = as_workers(workers)
    count = min(workers.cores, len(tasks))
    if workers.scheduler:
        outputs = _on_executor(function, tasks, lambda: _cluster(str(workers.scheduler)))
    elif count > 1:
        outputs = _on_executor(function, tasks, lambda: _local(count))
    else:
        outputs = (_on_one_thread(function, task) for task in tasks)
    hidden = not (workers.progress and sys.stderr.isatty())
    with Progress(console=Console(stderr=True), transient=True, disable=hidden) as bar:
        yield from bar.track(outputs, total=len(tasks), description=label)


def _on_one_thread(function: Callable[[Task], Output], task: Task) -> Output:
    """Run a task here. Threaded BLAS would round differently from that of a worker."""
    with threadpool_limits(1):
        return function(task)


def _on_a_worker(function: Callable[[Task], Output], task: Task) -> tuple[Output, list[Warning | str]]:
    """Run a task, and send back its warnings too, to be shown where the work was asked for."""
    threadpool_limits(1)
    with warnings.catch_warnings(record=True) as caught:
        return function(task), [each.message for each in caught]


def _on_executor(
    function: Callable[[Task], Output],
    tasks: Sequence[Task],
    connect: Callable[[], AbstractContextManager[tuple[Executor, int]]],
) -> Iterator[Output]:
    """Run tasks on what `connect` gives. If a worker dies, start afresh on those that are not yet done."""
    done = 0
    for _ in range(1 + _RESTARTS):
        waiting: deque[Future[tuple[Output, list[Warning | str]]]] = deque()
        try:
            with connect() as (executor, worker_count):
                while done < len(tasks):
                    for index in range(
                        done + len(waiting), min(done + _TASKS_IN_FLIGHT * worker_count, len(tasks))
                    ):
                        waiting.append(executor.submit(_on_a_worker, function, tasks[index]))
                    output, messages = waiting.popleft().result()
                    for message in messages:
                        warnings.warn(message, stacklevel=1)
                    yield output
                    done += 1
            return
        except BrokenExecutor:
            continue
    raise OSError(f"a worker died {1 + _RESTARTS} times, perhaps for lack of memory; try fewer workers")


@contextmanager
def _local(count: int) -> Iterator[tuple[Executor, int]]:
    """Start loky's fresh interpreters. FFTW does not survive a fork, and they need no `__main__` guard."""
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
    """Connect to a dask scheduler, and give its executor and its number of threads."""
    try:
        client = _distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
    except ImportError:
        raise InputError("a scheduler needs dask: pip install 'echorbit[cluster]'") from None
    except (OSError, ValueError) as error:
        raise InputError(f"no dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_TIMEOUT)
        except TimeoutError:
            raise InputError(f"the scheduler at {address} has no workers") from None
        versions = client.run(lambda: version("echorbit"), on_error="return")
        if others := [worker for worker, installed in versions.items() if installed != __version__]:
            raise InputError(f"the worker at {others[0]} does not have echorbit {__version__} installed")
        yield client.get_executor(pure=False), sum(client.nthreads().values())
