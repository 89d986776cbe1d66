"""The HDF5 echo file. docs/formats.md describes it."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import h5py
import numpy as np

from dsp import Echoes, Schedule, Waveform
from dsp.waveforms.echoes import MOST_SAMPLES
from echorbit.config.schema import Scenario
from echorbit.dwell import Dwell, Truth
from echorbit.io import hdf5
from echorbit.io.units import KEYS, from_user_units, to_user_units
from echorbit.runtime.files import PathLike, atomic, check_room, located
from orbit import Cue
from stations import Epoch, InputError, Site

FORMAT, VERSION = "echorbit.echoes", 1
_WAVEFORM = {
    "carrier_hz": "carrier",
    "bandwidth_hz": "bandwidth",
    "pulse_width_s": "pulse_width",
    "sample_rate_hz": "sample_rate",
}


def write_echoes(
    path: PathLike,
    dwells: Iterable[Dwell | tuple[Dwell, Truth]],
    scenario: Scenario | None = None,
    *,
    overwrite: bool = False,
) -> int:
    """Write dwells, each with its truth or without, one at a time. Returns how many."""
    with (
        atomic(path, overwrite=overwrite) as scratch,
        scratch.open("w+b") as stream,
        hdf5.new_file(stream, FORMAT, VERSION) as file,
    ):
        if scenario is not None:
            file.attrs["scenario"] = json.dumps(scenario.to_dict())
        groups = file.create_group("dwells")
        for each in dwells:
            dwell, truth = (each, None) if isinstance(each, Dwell) else each
            if scenario is not None and scenario.dwell and not len(groups):
                check_room(path, dwell.echoes.iq.nbytes * scenario.dwell.count * scenario.receiver_count)
            group = groups.create_group(f"{len(groups):06d}")
            _write_dwell(group, dwell)
            if truth is not None:
                _write_truth(group.create_group("truth"), truth)
            del each, dwell  # or two dwells would be held while the next is made
        return len(groups)


def _write_dwell(group: Any, dwell: Dwell) -> None:
    schedule = dwell.echoes.schedule
    group.attrs["epoch_utc"] = dwell.epoch.iso()
    group.attrs.update({key: float(getattr(dwell.echoes.waveform, name)) for key, name in _WAVEFORM.items()})
    group.attrs["chirp"] = dwell.echoes.waveform.chirp
    group.attrs["transmitter_site"] = dwell.transmitter.to_degrees()
    group.attrs["receiver_site"] = dwell.receiver.to_degrees()
    hdf5.put(group, "iq", dwell.echoes.iq, "arbitrary")
    hdf5.put(group, "transmit_time_s", schedule.transmit_time, "s")
    hdf5.put(group, "gate_start_s", schedule.gate_start, "s")
    hdf5.put(group, "beam_azimuth_deg", np.degrees(schedule.beam_azimuth), "deg")
    hdf5.put(group, "beam_elevation_deg", np.degrees(schedule.beam_elevation), "deg")
    hdf5.put(group, "channel_offset_m", schedule.channel_offset, "m")
    if schedule.blanked is not None:
        hdf5.put(group, "blanked_samples", schedule.blanked, "")
    if dwell.cue:
        hdf5.put(group, "cue_state", dwell.cue.state, "m, m/s")
        hdf5.put(group, "cue_covariance", dwell.cue.covariance, "products of m and m/s")


def _write_truth(group: Any, truth: Truth) -> None:
    group.attrs.update(zip(KEYS, to_user_units(truth.values), strict=True))
    group.attrs.update(position_m=truth.state[:3], velocity_m_s=truth.state[3:], snr_db=truth.snr_db)
    for index, other in enumerate(truth.others):
        _write_truth(group.create_group(f"{index:06d}"), other)


def _read_truth(group: Any, epoch: Epoch) -> Truth:
    values = from_user_units(np.array([hdf5.number(group, key) for key in KEYS]))
    state = np.concatenate([hdf5.numbers(group, key, 3) for key in ("position_m", "velocity_m_s")])
    others = tuple(_read_truth(group[name], epoch) for name in group)
    return Truth(epoch, values, state, hdf5.number(group, "snr_db"), others)


@contextmanager
def _groups(path: PathLike) -> Iterator[list[Any]]:
    with hdf5.opening(path, FORMAT, VERSION) as file:
        groups = hdf5.member(file, "dwells")
        if not isinstance(groups, h5py.Group) or not len(groups):
            raise InputError("it has no dwells; the first is the group dwells/000000")
        found = [groups[name] for name in sorted(groups, key=lambda name: (len(name), name))]
        if not all(isinstance(group, h5py.Group) for group in found):
            raise InputError("everything under dwells must be a group")
        yield found


def read_echoes(path: PathLike) -> Iterator[Dwell]:
    """The file's dwells, read one at a time. Any truth in the file is left there."""
    return (read_dwell(path, name) for name in dwell_names(path))


def dwell_names(path: PathLike) -> list[str]:
    with _groups(path) as groups:
        return [group.name[1:] for group in groups]


def simulated_tables(path: PathLike) -> list[str]:
    """Only the names of the tables of the file's scenario, if it has one."""
    with hdf5.opening(path, FORMAT, VERSION) as file, suppress(ValueError, TypeError, RecursionError):
        return list(json.loads(hdf5.text(file, "scenario")))
    return []


def read_dwell(path: PathLike, name: str) -> Dwell:
    with hdf5.opening(path, FORMAT, VERSION) as file, located(name):
        return _read_dwell(file[name])


def read_truth(path: PathLike) -> list[Truth]:
    """The truth of each dwell of a simulated file, for scoring."""
    truths = []
    with _groups(path) as groups:
        for group in groups:
            with located(group.name[1:]):
                if "truth" not in group:
                    raise InputError("it carries no truth")
                truths.append(_read_truth(group["truth"], _epoch(group)))
    return truths


def _epoch(group: Any) -> Epoch:
    text = hdf5.text(group, "epoch_utc")
    with located("epoch_utc"):
        return Epoch.parse(text)


def _site(group: Any, key: str) -> Site:
    place = hdf5.numbers(group, key, 3)
    with located(key):
        return Site.from_degrees(*place)


def _read_dwell(group: Any) -> Dwell:
    epoch = _epoch(group)
    sites = [_site(group, key) for key in ("transmitter_site", "receiver_site")]
    numbers: dict[str, Any] = {name: hdf5.number(group, key) for key, name in _WAVEFORM.items()}
    waveform = Waveform(**numbers, chirp=hdf5.text(group, "chirp") if "chirp" in group.attrs else "up")
    schedule = Schedule(
        hdf5.array(group, "transmit_time_s", precise=True),
        hdf5.array(group, "gate_start_s", precise=True),
        np.radians(hdf5.array(group, "beam_azimuth_deg").astype(float)),
        np.radians(hdf5.array(group, "beam_elevation_deg").astype(float)),
        hdf5.array(group, "channel_offset_m"),
        hdf5.array(group, "blanked_samples") if "blanked_samples" in group else None,
    )
    cue = None
    if "cue_state" in group or "cue_covariance" in group:
        cue = Cue(hdf5.array(group, "cue_state"), hdf5.array(group, "cue_covariance"))
    iq = hdf5.array(group, "iq", kinds="c", most=MOST_SAMPLES)
    return Dwell(epoch, sites[0], sites[1], Echoes(iq, waveform, schedule), cue)
