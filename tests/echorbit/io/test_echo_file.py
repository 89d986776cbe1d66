import shutil

import h5py
import numpy as np
import pytest

import echorbit
from stations import InputError
from tests.support import REFERENCE, small


@pytest.fixture
def copy(tmp_path):
    return shutil.copyfile(REFERENCE / "echo_small.h5", tmp_path / "echo.h5")


def test_a_file_gives_what_the_run_gives_and_needs_no_truth(tmp_path):
    scenario, path = small(dwell__count=2), tmp_path / "two.h5"
    assert echorbit.write_echoes(path, echorbit.simulate_all(scenario), scenario) == 2
    run = echorbit.run(scenario)
    assert echorbit.read_truth(path)[1].state == pytest.approx(run.truths[1].state)
    with h5py.File(path, "r+") as file:
        del file["dwells/000000/truth"], file["dwells/000001/truth"], file.attrs["scenario"]
    for read, direct in zip(echorbit.process_file(path).results, run.results, strict=True):
        assert np.abs(read.measurement.error(direct.measurement.values) / read.measurement.sigma).max() < 1e-2


@pytest.mark.parametrize("size", [10, 3000, 1_000_000])
def test_a_truncated_file(copy, size):
    copy.write_bytes(copy.read_bytes()[:size])
    with pytest.raises(InputError, match=r"echo\.h5: .*truncated"):
        list(echorbit.read_echoes(copy))


@pytest.mark.parametrize(
    ("group", "key", "value", "cause"),
    [
        ("/", "version", 2, "upgrade"),
        ("/", "format", "other", "not in the format"),
        ("dwells/000000", "carrier_hz", "high", "dwells/000000: the attribute carrier_hz must be a finite"),
        ("dwells/000000", "epoch_utc", "noon", "epoch_utc: 'noon' is not an ISO 8601 time"),
        ("dwells/000000", "receiver_site", [105.0, 30.0, 0.0], "receiver_site: latitude 105°"),
    ],
)
def test_a_bad_attribute(copy, group, key, value, cause):
    with h5py.File(copy, "r+") as file:
        file[group].attrs[key] = value
    with pytest.raises(InputError, match=cause):
        list(echorbit.read_echoes(copy))


@pytest.mark.parametrize(
    ("key", "change", "cause"),
    [
        ("iq", lambda iq: iq * np.nan, "NaN"),
        ("iq", np.real, "must hold complex"),
        ("iq", np.transpose, "iq has shape"),
        ("gate_start_s", np.float32, "must be float64"),
        ("transmit_time_s", np.flip, "must rise"),
        ("cue_state", lambda state: state / 1e3, "inside the Earth"),
    ],
)
def test_a_bad_dataset(copy, key, change, cause):
    with h5py.File(copy, "r+") as file:
        group = file["dwells/000000"]
        values = change(group[key][...])
        del group[key]
        group[key] = values
    with pytest.raises(InputError, match=cause):
        list(echorbit.read_echoes(copy))


def test_an_interrupted_write_keeps_the_old_file(copy):
    def interrupted():
        yield echorbit.simulate(small())
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        echorbit.write_echoes(copy, interrupted(), overwrite=True)
    assert copy.read_bytes() == (REFERENCE / "echo_small.h5").read_bytes()
    assert list(copy.parent.iterdir()) == [copy]
