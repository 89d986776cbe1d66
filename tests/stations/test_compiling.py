"""A cached kernel follows every edit of what it depends on, and is otherwise not compiled again."""

import importlib
import os
import sys
import threading
import tracemalloc

import numpy as np
import pytest

from stations.compiling import LINKED_ONCE, kernel, notice
from stations.compiling.allocation import empty, zeros

FILES = {
    "figures": """
import numpy as np
OFFSET = 1.0
TABLE = np.zeros(5000)
THROUGH_MODULE = 10.0
""",
    "inner": """
import figures
from figures import OFFSET, TABLE
from stations.compiling import kernel

@kernel
def _deepest(x, default=100.0):
    return 2 * x + default

@kernel
def inner(x):
    return _deepest(x) + OFFSET + figures.THROUGH_MODULE + sum([TABLE[k] for k in range(2500, 2501)])
""",
    "outer": """
from numba import float64
from inner import inner
from stations.compiling import address_of, call_address, kernel

@kernel
def outer(x):
    return inner(x)

def _by_address(out):
    out[0] = inner(out[0])

@kernel
def call(address, out):
    call_address(address, (out,))

def by_address(out):
    call(address_of(_by_address, (float64[::1],)), out)
    return out[0]
""",
}


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Imports the modules afresh. An edit keeps the file's time, as an installer may."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for name, text in FILES.items():
        (tmp_path / f"{name}.py").write_text(text)

    def edited(name=None, old="", new=""):
        if name:
            path = tmp_path / f"{name}.py"
            before, text = path.stat(), path.read_text()
            assert old in text
            path.write_text(text.replace(old, new))
            os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        for each in FILES:
            sys.modules.pop(each, None)
        module = importlib.import_module("outer")
        value = module.outer(1.0)
        assert module.by_address(np.ones(1)) == value
        return value, bool(module.outer.stats.cache_hits)

    yield edited
    for each in FILES:
        sys.modules.pop(each, None)


def test_a_kernel_is_compiled_again_exactly_when_something_in_it_changes(run):
    assert run() == (113, False)
    assert run() == (113, True)
    assert run("figures", "import numpy as np", "import numpy as np\nUNUSED = 3") == (113, True)
    assert run("inner", "2 * x", "3 * x") == (114, False)
    assert run("inner", "100.0", "200.0") == (214, False)
    assert run("figures", "OFFSET = 1.0", "OFFSET = 2.0") == (215, False)
    assert run("figures", "10.0", "20.0") == (225, False)
    assert run("figures", "np.zeros(5000)", "np.zeros(5000)\nTABLE[2500] = 0.5") == (225.5, False)
    assert run() == (225.5, True)


def test_the_user_is_told_once_and_only_while_something_compiles(run, monkeypatch, caplog):
    monkeypatch.setattr(notice, "_turn", threading.Lock())
    run()
    (record,) = caplog.records
    assert "Compiling" in record.message
    monkeypatch.setattr(notice, "_turn", threading.Lock())
    run()
    assert len(caplog.records) == 1


@pytest.mark.skipif(not LINKED_ONCE, reason="this release of numba compiles in its own way")
def test_a_kernel_that_another_calls_gets_no_machine_code_of_its_own(run):
    run()
    inner = sys.modules["inner"].inner
    assert not inner.signatures
    assert inner(1.0) == 113


def test_a_kernels_arrays_are_laid_out_as_numpys_and_are_freed():
    @kernel
    def make(rows, columns):
        filled = empty((rows, np.int32(columns), 2), np.complex64)
        for index in np.ndindex(filled.shape):
            filled[index] = complex(index[0], index[1] + 10 * index[2])
        return filled, zeros(rows), zeros((0, columns), np.bool_)

    for ours, numpys in zip(make(3, 5), make.py_func(3, 5), strict=True):
        np.testing.assert_array_equal(ours, numpys, strict=True)
    assert make(3, 5)[0].flags.c_contiguous

    tracemalloc.start()
    for _ in range(100):
        make(100, 100)
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 160_000 <= peak
