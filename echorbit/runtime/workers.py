"""The one way in which studies spread their work: over processes or a cluster, and so that it resumes."""

import multiprocessing
import sys
import warnings
from collections import Counter, deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass, field
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import loky
from rich.console import Console
from rich.progress import Progress
from threadpoolctl import ThreadpoolController

from echorbit.runtime.checkpoints import Checkpoints
from echorbit.runtime.pools import POLL, Pool, WorkerDiedError, cluster_pool, local_pool
from stations import InputError
from stations.errors import warn_of_input

Task = TypeVar("Task")
Output = TypeVar("Output")

_MOST_WORKERS = 1024
_TASKS_IN_FLIGHT = 3
"""Tasks under way for each worker, so that none waits for its next."""
_DEATHS = 2
"""How often a task may kill a local worker that runs it alone, before it is given up."""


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
    _checkpoints: Checkpoints | None = field(default=None, repr=False, compare=False)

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


class Failure(NamedTuple):
    """What stands for the output of a task that crashed, or that killed its worker. It is never stored."""

    error: Exception


class _Done(NamedTuple):
    """A task's output, with its warnings, which are shown where the work was asked for."""

    output: Any
    messages: list[tuple[str, type[Warning]]]

    def unpacked(self, shown: set[object]) -> Any:
        for message in self.messages:
            if message not in shown:
                shown.add(message)
                warnings.warn(*message, stacklevel=1)
        return self.output


def spread(
    function: Callable[[Task], Output], tasks: Sequence[Task], workers: int | Workers, label: str
) -> Iterator[Output]:
    """Give `function` of each task, in the tasks' order. `label` names the progress bar.

    Large arrays that all the tasks need belong in `function`, where they are sent to each worker only once.
    With checkpoints, a task that was finished before is not run again, and nothing is given until all are.
    """
    return _in_order(function, tasks, as_workers(workers), label, tolerant=False)


def spread_despite_failures(
    function: Callable[[Task], Output], tasks: Sequence[Task], workers: int | Workers, label: str
) -> Iterator[Output | Failure]:
    """Do what `spread` does, but go on when a task fails. Bad input and a lost cluster still end the job."""
    return _in_order(function, tasks, as_workers(workers), label, tolerant=True)


def _in_order(
    function: Callable[[Any], Any], tasks: Sequence[Any], workers: Workers, label: str, tolerant: bool
) -> Iterator[Any]:
    parts = workers._checkpoints.next_stage(len(tasks)) if workers._checkpoints else []
    missing = [index for index in range(len(tasks)) if not (parts and parts[index].is_whole())]
    held: dict[int, _Done] = {}
    given, shown = 0, set[object]()
    hidden = not (workers.progress and sys.stderr.isatty())
    with (
        Progress(console=Console(stderr=True, quiet=hidden), transient=True, disable=hidden) as bar,
        closing(_as_completed(function, tasks, missing, workers)) as completed,
    ):
        line = bar.add_task(label, total=len(tasks), completed=len(tasks) - len(missing))
        for index, done in completed:
            if isinstance(done, Failure):
                if not tolerant:
                    raise done.error
                if isinstance(done.error, WorkerDiedError):
                    warn_of_input(f"{done.error}. The other tasks go on")
                held[index] = _Done(done, [])
            elif parts:
                parts[index].save(done)
            else:
                held[index] = done
            bar.advance(line)
            while not parts and given in held:
                yield held.pop(given).unpacked(shown)
                given += 1
    for index, part in enumerate(parts):
        yield (held.get(index) or part.load()).unpacked(shown)


def _as_completed(
    function: Callable[[Any], Any], tasks: Sequence[Any], indices: list[int], workers: Workers
) -> Generator[tuple[int, _Done | Failure], None, None]:
    """Run some of the tasks, and give the index and the outcome of each as it ends."""
    count = min(workers.cores, len(indices))
    may_have_children = not multiprocessing.current_process().daemon  # those of a user's own pool may not
    if indices and (workers.scheduler or (count > 1 and may_have_children)):
        work, address = partial(_run_on_a_worker, function), workers.scheduler
        with cluster_pool(address, work) if address else local_pool(count, work) as pool:
            yield from _on_pool(pool, tasks, indices)
        return
    for index in indices:
        yield index, _outcome(partial(_run, function, tasks[index]))


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> ThreadpoolController:
    """Finding the libraries takes longer than a small task, so it is done again only after an import."""
    return ThreadpoolController()


def _run(function: Callable[[Any], Any], task: Any) -> _Done:
    """Run a task on one thread. Threaded BLAS would round differently from one machine to the next."""
    with _thread_pools(len(sys.modules)).limit(limits=1), warnings.catch_warnings(record=True) as caught:
        output = function(task)
    return _Done(output, list(dict.fromkeys((str(each.message), _known(each.category)) for each in caught)))


def _run_on_a_worker(function: Callable[[Any], Any], task: Any) -> _Done:
    # For good, since another of the worker's threads may be within a task.
    _thread_pools(len(sys.modules)).limit(limits=1)
    return _run(function, task)


def _known(category: type[Warning]) -> type[Warning]:
    """Give the nearest kind of warning that a checkpoint can hold."""
    return next(each for each in category.__mro__ if each.__module__ in ("builtins", "stations.errors"))


def _outcome(call: Callable[[], _Done]) -> _Done | Failure:
    try:
        return call()
    except (InputError, ConnectionError):
        raise
    except Exception as error:
        return Failure(error)


def _on_pool(
    pool: Pool, tasks: Sequence[Any], indices: Iterable[int]
) -> Iterator[tuple[int, _Done | Failure]]:
    """Keep a pool busy, however wide it is just now.

    When a local worker dies, all the tasks under way are suspects. They are run again one at a time, which
    finds any that is to blame, and leaves each the whole memory.
    """
    waiting, suspects = deque(indices), deque[int]()
    deaths = Counter[int]()
    running: dict[Future[_Done], int] = {}
    while waiting or suspects or running:
        width = pool.width()
        if suspects and not running:
            running[pool.submit(tasks[suspects[0]])] = suspects[0]
        while waiting and not suspects and len(running) < _TASKS_IN_FLIGHT * max(width, 1):
            index = waiting.popleft()
            running[pool.submit(tasks[index])] = index
        for future in wait(running, POLL, FIRST_COMPLETED).done:
            index, done = running.pop(future), _outcome(partial(pool.result, future))
            if index in suspects:
                suspects.remove(index)
            if pool.dies_whole and isinstance(done, Failure) and isinstance(done.error, WorkerDiedError):
                deaths[index] += 1
                if deaths[index] <= _DEATHS:
                    suspects.append(index)
                    continue
            yield index, done
