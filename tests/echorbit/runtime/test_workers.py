import multiprocessing
import os
import signal
import subprocess
import sys
import time

import psutil
import pytest

import echorbit
from echorbit import InputError
from echorbit.runtime.workers import spread
from tests.support import CASES, small


def trials(where):
    return echorbit.validate(
        small(dwell__count=2), trials=10, level="raw", workers=where
    ).sample.trials.tobytes()


def test_local_workers_give_the_same_bytes():
    assert trials(2) == trials(1)


def test_a_killed_worker_loses_nothing(tmp_path):
    def die_once(number):
        if number == 5 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return number

    assert list(spread(die_once, range(12), 2, "")) == list(range(12))
    assert (tmp_path / "died").exists()


def test_bad_input_in_a_worker_keeps_its_message():
    with pytest.raises(InputError, match="needs at least 16"):
        echorbit.validate(small(dwell__duration_s=0.05), trials=200, workers=2)


def measured_range(_=None):
    (dwell,) = echorbit.read_echoes(CASES / "echoes.h5")
    return echorbit.process(dwell, threads=2).measurement.values[0], list(spread(abs, [-1, -2], 2, ""))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_threads_and_workers_serve_a_forked_process_too():
    wanted, context = measured_range(), multiprocessing.get_context("fork")
    with context.Pool(1) as pool:  # its processes may have no children
        assert pool.apply_async(measured_range).get(timeout=60) == wanted
    child = context.Process(target=lambda: sys.exit(measured_range() != wanted))
    child.start()
    child.join(30)
    assert (child.exitcode, measured_range()) == (0, wanted)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_workers_end_with_a_parent_that_is_killed():
    script = (
        "import time; from echorbit.runtime.workers import spread\n"
        "for _ in spread(time.sleep, [0, 600, 600], 2, ''): print(flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        parent.stdout.readline()
        children = psutil.Process(parent.pid).children()
        parent.send_signal(signal.SIGKILL)

    def living():
        return [each for each in children if each.is_running() and each.status() != psutil.STATUS_ZOMBIE]

    deadline = time.monotonic() + 60
    while living() and time.monotonic() < deadline:
        time.sleep(0.1)
    assert (len(children) >= 2, living()) == (True, [])
