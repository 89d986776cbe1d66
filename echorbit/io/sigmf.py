"""Echoes as a SigMF recording: a capture for each pulse, and the rest in the extension `echorbit`."""

import hashlib
import json
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from dsp import Echoes, Schedule, Waveform
from dsp.waveforms.echoes import MOST_SAMPLES
from echorbit.dwell import Dwell
from echorbit.runtime.files import PathLike, atomic, check_version, json_text, located, read_bytes, together
from orbit import Cue
from stations import Epoch, InputError, Site
from stations.time import iso_times

META, DATA, ARCHIVE = SUFFIXES = ".sigmf-meta", ".sigmf-data", ".sigmf"
_EXTENSION = {"name": "echorbit", "version": "1.0.0", "optional": True}
_PULSE_KEYS = tuple(
    f"echorbit:{key}" for key in ("transmit_time_s", "gate_start_s", "beam_azimuth_deg", "beam_elevation_deg")
)


def write_sigmf(path: PathLike, dwells: Iterable[Dwell], *, overwrite: bool) -> int:
    """A pair of files, or one archive if the name ends in .sigmf. Returns the number of dwells."""
    path = Path(path)
    if path.suffix == ARCHIVE:
        with (
            atomic(path, overwrite=overwrite) as scratch,
            tempfile.TemporaryDirectory(dir=scratch.parent) as folder,
        ):
            count = write_sigmf(Path(folder) / f"{path.stem}{META}", dwells, overwrite=False)
            with tarfile.open(scratch, "w", format=tarfile.PAX_FORMAT) as archive:
                archive.add(folder, path.stem)
            return count
    with together([path.with_suffix(META), path.with_suffix(DATA)], overwrite=overwrite) as (meta, data):
        with data.open("wb") as stream:
            document = _write_samples(stream, dwells)
        meta.write_text(json_text(document), encoding="utf-8")
    return len(document["global"]["echorbit:dwells"])


def _write_samples(stream: IO[bytes], dwells: Iterable[Dwell]) -> dict[str, Any]:
    digest = hashlib.sha512()
    captures = []
    described = []
    start = 0
    layouts = set()
    for dwell in dwells:
        waveform = dwell.echoes.waveform
        schedule = dwell.echoes.schedule
        (channels, pulses, samples) = dwell.echoes.iq.shape
        layouts.add((float(waveform.sample_rate), channels))
        if len(layouts) > 1:
            raise InputError(
                "a SigMF recording has one sample rate and one number of channels, and these dwells differ"
            )
        block = np.ascontiguousarray(dwell.echoes.iq.transpose(1, 2, 0), dtype="<c8")
        stream.write(block.data)
        digest.update(block.data)
        rows = np.column_stack(
            [
                schedule.transmit_time,
                schedule.gate_start,
                np.degrees([schedule.beam_azimuth, schedule.beam_elevation]).T,
            ]
        )
        for pulse, (time, row) in enumerate(
            zip(iso_times(dwell.epoch, schedule.gate_start), rows.tolist(), strict=True)
        ):
            core = {
                "core:sample_start": start + pulse * samples,
                "core:datetime": time,
                "core:frequency": float(waveform.carrier),
            }
            captures.append(core | dict(zip(_PULSE_KEYS, row, strict=True)))
        start += pulses * samples
        optional = {
            "blanked_samples": schedule.blanked,
            "cue_state": dwell.cue and dwell.cue.state,
            "cue_covariance": dwell.cue and dwell.cue.covariance,
        }
        described.append(
            {"epoch_utc": dwell.epoch.iso(), "pulses": pulses, "samples": samples, "chirp": waveform.chirp}
            | {"bandwidth_hz": float(waveform.bandwidth), "pulse_width_s": float(waveform.pulse_width)}
            | {
                "transmitter_site": dwell.transmitter.to_degrees(),
                "receiver_site": dwell.receiver.to_degrees(),
            }
            | {
                key: np.asarray(each).tolist()
                for key, each in ({"channel_offset_m": schedule.channel_offset} | optional).items()
                if each is not None
            }
        )
    ((rate, channels),) = layouts
    top = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:sample_rate": rate,
        "core:num_channels": channels,
    }
    top |= {"core:sha512": digest.hexdigest(), "core:recorder": "echorbit", "core:extensions": [_EXTENSION]}
    return {"global": top | {"echorbit:dwells": described}, "captures": captures, "annotations": []}


@contextmanager
def _opened(path: Path) -> Iterator[tuple[bytes, IO[bytes]]]:
    with ExitStack() as stack:
        if path.suffix != ARCHIVE:
            yield read_bytes(path.with_suffix(META)), stack.enter_context(path.with_suffix(DATA).open("rb"))
            return
        archive = stack.enter_context(tarfile.open(path))
        streams = {Path(each.name).suffix: archive.extractfile(each) for each in archive if each.isfile()}
        if not ((meta := streams.get(META)) and (data := streams.get(DATA))):
            raise InputError("the archive holds no recording")
        yield meta.read(), data


def read_sigmf(path: PathLike) -> Iterator[Dwell]:
    """The dwells of a recording that has the extension `echorbit`, one at a time."""
    with located(path):
        try:
            with _opened(Path(path)) as (meta, stream):
                yield from _dwells(json.loads(meta), stream)
        except InputError:
            raise
        except KeyError as error:
            raise InputError(
                f"the recording has no {error.args[0]}; docs/formats.md lists what a radar's must have"
            ) from None
        except (
            OSError,
            ValueError,
            TypeError,
            AttributeError,
            IndexError,
            OverflowError,
            tarfile.TarError,
        ) as error:
            raise InputError(f"cannot be read as SigMF: {error}") from None


def _dwells(document: dict[str, Any], stream: IO[bytes]) -> Iterator[Dwell]:
    top, first, digest = document["global"], 0, hashlib.sha512()
    for each in top.get("core:extensions", ()):
        if each["name"] == _EXTENSION["name"]:
            check_version("the extension echorbit", int(each["version"].partition(".")[0]), 1)
    if top["core:datatype"] != "cf32_le":
        raise InputError(f"its samples are {top['core:datatype']}, and only cf32_le is read")
    for keys in top["echorbit:dwells"]:
        shape = int(keys["pulses"]), int(keys["samples"]), int(top.get("core:num_channels", 1))
        captures = document["captures"][first : first + shape[0]]
        first = first + shape[0]
        size = shape[0] * shape[1] * shape[2]
        if not 0 < size <= MOST_SAMPLES:
            raise InputError(f"a dwell has {size:,} samples; the limit is {MOST_SAMPLES:,}")
        raw = stream.read(8 * size)
        digest.update(raw)
        if len(raw) < 8 * size:
            raise InputError("the file of samples is truncated")
        sent, gate, *beam = np.array([[each[key] for each in captures] for key in _PULSE_KEYS], float)
        schedule = Schedule(
            sent,
            gate,
            np.radians(beam[0]),
            np.radians(beam[1]),
            keys["channel_offset_m"],
            keys.get("blanked_samples"),
        )
        waveform = Waveform(
            captures[0]["core:frequency"],
            keys["bandwidth_hz"],
            keys["pulse_width_s"],
            top["core:sample_rate"],
            keys.get("chirp", "up"),
        )
        echoes = Echoes(np.frombuffer(raw, "<c8").reshape(shape).transpose(2, 0, 1), waveform, schedule)
        transmitter, receiver = (
            Site.from_degrees(*keys[key]) for key in ("transmitter_site", "receiver_site")
        )
        cue = Cue(keys["cue_state"], keys["cue_covariance"]) if "cue_state" in keys else None
        yield Dwell(Epoch.parse(keys["epoch_utc"]), transmitter, receiver, echoes, cue)
    if top.get("core:sha512", digest.hexdigest()).lower() != digest.hexdigest():
        raise InputError("the samples do not match the recording's checksum")
