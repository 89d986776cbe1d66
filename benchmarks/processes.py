"""The time and the memory of a whole command, with all its workers."""

import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    gigabytes: float
    """The peak of the sum over its processes."""
    output: str


def cost_of(arguments: Sequence[object], folder: Path, environment: Mapping[str, str] = {}) -> Cost:
    """Run Python with some arguments. It keeps its bytecode, as an installed package does."""
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
    log, start, peak, children = folder / "output.txt", time.perf_counter(), 0, {}
    with log.open("w") as stream:
        command = [sys.executable, *map(str, arguments)]
        process = psutil.Popen(command, cwd=folder, env=variables | dict(environment), stdout=stream)
        while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
            with suppress(psutil.Error):
                family = process.children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in (process, *family)))
                children |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
            time.sleep(0.02 if time.perf_counter() < start + 5 else 0.25)
    _, status, usage = ended
    if status:
        raise subprocess.CalledProcessError(status, command)
    cpu = max(usage.ru_utime + usage.ru_stime, sum(children.values()))
    return Cost(time.perf_counter() - start, cpu, max(peak, 1024 * usage.ru_maxrss) / 1e9, log.read_text())
