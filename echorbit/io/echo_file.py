"""The HDF5 echo file. docs/formats.md describes it."""

import json
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from dsp import Samples
from dsp.waveforms.limits import LONGEST_COHERENT, MOST_SAMPLES
from echorbit.dwell import Dwell, Truth
from echorbit.io import hdf5
from echorbit.io.dwell_fields import COMPLEX, DATASET_UNITS, OPTIONAL_NUMBERS, SITES, DwellFields
from echorbit.io.text import not_used
from echorbit.io.toml import Tables
from echorbit.io.units import KEYS, from_user_units, to_user_units
from echorbit.runtime.files import PathLike, atomic, check_room, file_stamp, located
from stations import Epoch, InputError
from stations.arrays import Array
from stations.errors import warn_of_input
from stations.indices import POSITION, VELOCITY

FORMAT, VERSION = "echorbit.echoes", 1
_WAVEFORM = ("carrier_hz", "bandwidth_hz", "pulse_width_s", "sample_rate_hz")


def write_dwells(
    path: PathLike,
    dwells: Iterable[Dwell | tuple[Dwell, Truth]],
    *,
    overwrite: bool,
    scenario: Tables | None = None,
    expected: int = 0,
) -> int:
    """Write dwells one at a time, each with its truth or without, and give their number.

    The disk must have room for `expected` dwells of the size of the first.
    """
    with (
        atomic(path, overwrite=overwrite) as scratch,
        scratch.open("w+b", buffering=0) as stream,
        hdf5.new_file(stream, FORMAT, VERSION) as (file, check_written),
    ):
        if scenario is not None:
            file.attrs["scenario"] = json.dumps(scenario)
        groups = file.create_group("dwells")
        for each in dwells:
            dwell, truth = (each, None) if isinstance(each, Dwell) else each
            if not len(groups):
                check_room(path, expected * 8 * math.prod(dwell.echoes.iq.shape))
            group = groups.create_group(f"{len(groups):06d}")
            _write_dwell(group, dwell)
            if truth is not None:
                _write_truth(group.create_group("truth"), truth)
            check_written()
            del each, dwell  # or two dwells would be held while the next is made
        return len(groups)


def _write_dwell(group: Any, dwell: Dwell) -> None:
    for key, value in DwellFields.of(dwell)._asdict().items():
        if isinstance(value, Samples):
            stored = group.create_dataset(key, value.shape, np.complex64)
            stored.attrs["units"] = DATASET_UNITS[key]
            for pulses, block in dwell.echoes.blocks():
                stored[:, pulses] = block
        elif value is not None and key in DATASET_UNITS:
            hdf5.put(group, key, value, DATASET_UNITS[key])
        elif value is not None:
            group.attrs[key] = value


def _write_truth(group: Any, truth: Truth) -> None:
    group.attrs.update(zip(KEYS, to_user_units(truth.values), strict=True))
    group.attrs.update(
        position_m=truth.state[POSITION], velocity_m_s=truth.state[VELOCITY], snr_db=truth.snr_db
    )
    for index, other in enumerate(truth.others):
        _write_truth(group.create_group(f"{index:06d}"), other)


def _read_truth(group: Any, epoch: Epoch) -> Truth:
    values = from_user_units(np.array([hdf5.number(group, key) for key in KEYS]))
    state = np.concatenate([hdf5.numbers(group, key, 3) for key in ("position_m", "velocity_m_s")])
    others = tuple(_read_truth(group[name], epoch) for name in group)
    return Truth(epoch, values, state, hdf5.number(group, "snr_db"), others)


@contextmanager
def _groups(path: PathLike) -> Iterator[list[Any]]:
    """Open a file, and give the group of each dwell in order."""
    with hdf5.opening(path, FORMAT, VERSION) as file:
        groups = hdf5.member(file, "dwells")
        if not isinstance(groups, h5py.Group) or not len(groups):
            raise InputError("it has no dwells; the first is the group dwells/000000")
        found = [groups[name] for name in sorted(groups, key=lambda name: (len(name), name))]
        if not all(isinstance(group, h5py.Group) for group in found):
            raise InputError("everything under dwells must be a group")
        yield found


def read_echoes(path: PathLike) -> Iterator[Dwell]:
    """Read the dwells of an echo file, one at a time. Any truth in the file is left there.

    Args:
        path: An HDF5 echo file.

    Returns:
        The dwells in the file's order. Each is read when it is asked for.
    """
    return (read_dwell(path, name) for name in dwell_names(path))


def dwell_names(path: PathLike) -> list[str]:
    """Give the name of each dwell's group, for `read_dwell`."""
    with _groups(path) as groups:
        return [group.name[1:] for group in groups]


def _stored_tables(path: PathLike) -> dict[str, Any]:
    with hdf5.opening(path, FORMAT, VERSION) as file, suppress(ValueError, TypeError, RecursionError):
        return dict(json.loads(hdf5.text(file, "scenario")))
    return {}


def stored_motion(path: PathLike) -> str | None:
    """Give only the kind of motion that the file says its target has, if it stores a scenario."""
    tables = _stored_tables(path)
    if not isinstance(target := tables.get("target"), dict):
        return None
    usual = "full" if "forces" in tables else "sgp4" if "tle" in target else "j2"
    return "ephemeris" if "ephemeris" in target else str(target.get("gravity", usual))


def simulated_tables(path: PathLike) -> list[str]:
    """Give only the names of the tables of the file's scenario, if it stores one."""
    return list(_stored_tables(path))


def read_dwell(path: PathLike, name: str) -> Dwell:
    """Read the dwell whose group has this name."""
    with hdf5.opening(path, FORMAT, VERSION) as file, located(name):
        return _read_dwell(file[name], path)


def read_truth(path: PathLike) -> list[Truth]:
    """Read the truth of a simulated echo file, for scoring.

    Args:
        path: An HDF5 echo file that was written with its truth.

    Returns:
        The truth of each dwell, in the order of `read_echoes`.
    """
    truths = []
    with _groups(path) as groups:
        for group in groups:
            with located(group.name[1:]):
                if "truth" not in group:
                    raise InputError("it carries no truth")
                with located("epoch_utc"):
                    epoch = Epoch.parse(hdf5.text(group, "epoch_utc"))
                truths.append(_read_truth(group["truth"], epoch))
    return truths


class _StoredSamples(Samples):
    """The samples of a long dwell, which stay in their file."""

    def __init__(self, path: PathLike, dataset: Any) -> None:
        self._path, self._stamp = Path(path).absolute(), file_stamp(path)
        self._name, self.shape = dataset.name, dataset.shape

    def read(self, pulses: slice) -> Array:
        if file_stamp(self._path) != self._stamp:
            raise InputError(f"{self._path}: it changed while it was being processed")
        with hdf5.opening(self._path, FORMAT, VERSION) as file:
            return file[self._name][:, pulses]


def _samples(group: Any, path: PathLike, gates: Array) -> Any:
    dataset = hdf5.member(group, "iq")
    is_long = gates.size and np.ptp(gates) > LONGEST_COHERENT
    if isinstance(dataset, h5py.Dataset) and dataset.dtype.kind == "c" and dataset.ndim == 3 and is_long:
        return _StoredSamples(path, dataset)
    return hdf5.array(group, "iq", kinds="c", most=MOST_SAMPLES)


def _read_dwell(group: Any, path: PathLike) -> Dwell:
    warn_of_input(*not_used("dwell's item", hdf5.unknown_items(group, (*DwellFields._fields, "truth"))))
    fields: dict[str, Any] = {"epoch_utc": hdf5.text(group, "epoch_utc")}
    if "chirp" in group.attrs:
        fields["chirp"] = hdf5.text(group, "chirp")
    fields |= {key: hdf5.numbers(group, key, 3) for key in SITES}
    fields |= {key: hdf5.number(group, key) for key in _WAVEFORM}
    fields |= {key: hdf5.number(group, key) for key in OPTIONAL_NUMBERS if key in group.attrs}
    fields |= {key: hdf5.array(group, key, precise=True) for key in ("transmit_time_s", "gate_start_s")}
    arrays = ["beam_azimuth_deg", "beam_elevation_deg", "channel_offset_m"]
    arrays += [key for key in DwellFields._field_defaults if key in DATASET_UNITS and key in group]
    if "cue_state" in group or "cue_covariance" in group:
        arrays += ["cue_state", "cue_covariance"]
    fields |= {key: hdf5.array(group, key, kinds="c" if key in COMPLEX else "fiu") for key in arrays}
    return DwellFields(**fields, iq=_samples(group, path, fields["gate_start_s"])).to_dwell()
