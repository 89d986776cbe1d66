import pickle
import subprocess
import sys
import tempfile
import time
from functools import partial

import numpy as np
import pytest

from echorbit.runtime.sharing import LARGE, shared
from echorbit.runtime.workers import spread
from orbit.measurements.attributables import ATTRIBUTABLE


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return tmp_path


def is_soon_empty(folder):
    deadline = time.monotonic() + 20
    while any(folder.glob("echorbit-*")) and time.monotonic() < deadline:
        time.sleep(0.01)
    return not any(folder.glob("echorbit-*"))


def read_then_spoil(odd, records, index):
    found = int(odd[-1]), float(records["time"][index]), records.flags.aligned
    records["time"] = -1
    return found


def with_large_arrays():
    records = np.zeros(LARGE // ATTRIBUTABLE.itemsize + 1, ATTRIBUTABLE)
    records["time"] = np.arange(len(records))
    return partial(read_then_spoil, np.full(LARGE + 3, 7, np.uint8), records)


def test_large_arrays_are_not_copied_into_a_task_and_their_file_goes(folder):
    with shared(with_large_arrays()) as stand_in:
        assert len(pickle.dumps(stand_in)) < 10_000
        assert len(list(folder.glob("echorbit-*"))) == 1
    assert is_soon_empty(folder)


def test_each_task_gets_the_arrays_as_they_were_given():
    assert list(spread(with_large_arrays(), range(6), 2, "")) == [(7, each, True) for each in range(6)]


def test_with_no_room_for_the_file_the_function_itself_is_sent(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "missing"))
    with shared(function := with_large_arrays()) as stand_in:
        assert stand_in is function


def test_the_file_goes_when_its_process_is_killed(tmp_path):
    program = f"""
import os, tempfile, numpy
from echorbit.runtime.sharing import shared
tempfile.tempdir = {str(tmp_path)!r}
with shared(numpy.zeros({LARGE}).take) as stand_in:
    print(os.path.exists(stand_in.path), flush=True)
    os._exit(1)
"""
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout == "True\n"
    assert is_soon_empty(tmp_path)
