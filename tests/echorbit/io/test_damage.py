"""Damaged files, and a machine that fails, end in words and leave nothing half-written."""

import errno
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import echorbit
from tests import fuzzing
from tests.support import ROOT, SMALL, settings

SAMPLES = fuzzing.samples()
SCENARIO = fuzzing.STORED / "scenario.toml"


@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_file_is_read_or_refused(tmp_path, name):
    contents, reader = SAMPLES[name]
    assert not fuzzing.is_refused(tmp_path, name, contents, reader)
    assert sum(
        fuzzing.is_refused(tmp_path, name, fuzzing.damaged(name, contents, n), reader) for n in range(40)
    )


@pytest.mark.parametrize(
    ("name", "old"),
    [("tracklets.tdm", b"3496.833629669839"), ("orbit.oem", b"6522.664078883519"), ("trials.csv", None)],
)
def test_a_number_that_would_overflow_is_refused(tmp_path, name, old):
    contents, reader = SAMPLES[name]
    old = old or contents.split(b"\n")[1].split(b",")[10]
    assert fuzzing.is_refused(tmp_path, name, contents.replace(old, b"1e308", 1), reader)


@pytest.mark.parametrize("name", ["tracklets.h5", "echoes.h5"])
def test_zeros_among_the_strings_do_not_hang_hdf5(tmp_path, name):
    contents, reader = SAMPLES[name]
    place = contents.index(b"GCOL") + 16
    assert fuzzing.is_refused(tmp_path, name, contents[:place] + bytes(64) + contents[place + 64 :], reader)


@pytest.mark.parametrize(("name", "seed"), [("tracklets.h5", 860), ("echoes.h5", 228), ("a.sp3", 1628)])
def test_a_heap_that_ends_early_a_vast_cue_and_a_mistyped_year(tmp_path, name, seed):
    contents, reader = SAMPLES[name]
    assert fuzzing.is_refused(tmp_path, name, fuzzing.damaged(name, contents, seed), reader)


def test_a_changed_measurement_fails_its_checksum(tmp_path):
    contents, reader = SAMPLES["tracklets.h5"]
    value = echorbit.read_tracklets(fuzzing.STORED / "tracklets.h5").columns["range"][3]
    changed = contents.replace(value.tobytes(), (value + 100).tobytes())
    assert fuzzing.is_refused(tmp_path, "tracklets.h5", changed, reader)


WRITERS = [
    ("run", *settings(SMALL), "--out", "new/here"),
    ("dataset", SCENARIO, "--out", "new/a.h5", "--workers", 1),
    ("trade", "--vary", "seed=1,2", "--out", "new", "--workers", 1),
    ("convert", fuzzing.STORED / "echoes.h5", "--out", "new/a.sigmf-meta"),
]


@pytest.mark.parametrize("arguments", WRITERS, ids=lambda each: each[0])
def test_a_full_disk_leaves_no_result(command, monkeypatch, arguments):
    """The disk fills as the last file of the result is flushed."""
    flush = os.fsync

    def fill(descriptor):
        if (
            len(parts := list(Path().rglob(".*.part"))) > 1
            and os.fstat(descriptor).st_ino == max(parts).stat().st_ino
        ):
            raise OSError(errno.ENOSPC, "No space left on device")
        flush(descriptor)

    monkeypatch.setattr(os, "fsync", fill)
    status, out, error = command(*arguments)
    assert (status, out, error.startswith("Error: new"), "No space left" in error) == (1, "", True, True)
    assert [path for path in Path().rglob("*") if path.is_file() and path.suffix != ".npz"] == []


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_leaves_nothing(tmp_path, number):
    arguments = "simulate", SCENARIO, "--set=dwell.count=3000", "--set=dwell.interval_s=0", "--out", "a.h5"
    child = subprocess.Popen(
        [sys.executable, "-m", "echorbit", *arguments],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
        stderr=subprocess.PIPE,
        text=True,
    )
    while child.poll() is None and not any(each.stat().st_size > 1e5 for each in tmp_path.iterdir()):
        time.sleep(0.05)
    child.send_signal(number)
    error = child.communicate(timeout=60)[1]
    assert (child.returncode, error.strip().split(".")[0], list(tmp_path.iterdir())) == (
        130,
        "Interrupted",
        [],
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ("validate", "--trials", 10**9),
        ("trade", "--vary", "seed=1:2000:1", "--vary", "dwell.snr_db=1:2000:1"),
        ("run", "--set", "waveform.sample_rate_hz=1e11"),
        ("simulate", "--out", "a.h5", "--set", "waveform.sample_rate_hz=1e11"),
        (
            "dataset",
            "--out",
            "a.h5",
            "--set",
            "population.count=2000",
            "--set",
            "survey.point_interval_s=0.001",
        ),
    ],
    ids=lambda each: each[0],
)
def test_too_much_is_refused_with_its_size(command, arguments):
    status, _, error = command(*arguments)
    assert (status, "GB" in error, list(Path().iterdir())) == (2, True, [])
