"""Echoes as a SigMF recording: a capture for each pulse, and the rest in the extension `echorbit`."""

import hashlib
import json
import tarfile
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from dsp.waveforms.echoes import MOST_SAMPLES
from echorbit.dwell import Dwell
from echorbit.io.dwell_fields import PER_PULSE, SITES, DwellFields
from echorbit.io.toml import Tables
from echorbit.runtime.files import PathLike, atomic, check_version, json_text, located, read_bytes, together
from stations import InputError
from stations.time import iso_times

META, DATA, ARCHIVE = SUFFIXES = ".sigmf-meta", ".sigmf-data", ".sigmf"
_EXTENSION = {"name": "echorbit", "version": "1.0.0", "optional": True}
_PER_DWELL = ("epoch_utc", "bandwidth_hz", "pulse_width_s", *SITES, "channel_offset_m")
_OPTIONAL = tuple(DwellFields._field_defaults)
_SAMPLE = np.dtype("<c8")
_DAMAGE = (OSError, ValueError, TypeError, AttributeError, IndexError, OverflowError, tarfile.TarError)
"""What a damaged recording may raise, beside a KeyError."""


def write_sigmf(path: PathLike, dwells: Iterable[Dwell], *, overwrite: bool) -> int:
    """Write a pair of files, or one archive if the name ends in .sigmf, and give the number of dwells."""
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


def _write_samples(stream: IO[bytes], dwells: Iterable[Dwell]) -> Tables:
    """Write the samples with their channels interleaved, and give the metadata that describe them."""
    digest = hashlib.sha512()
    captures, descriptions, layouts = [], [], set()
    start = 0
    for dwell in dwells:
        fields = DwellFields.of(dwell)
        channels, pulses, samples = fields.iq.shape
        layouts.add((fields.sample_rate_hz, channels))
        if len(layouts) > 1:
            raise InputError(
                "a SigMF recording has one sample rate and one number of channels, and these dwells differ"
            )
        block = np.ascontiguousarray(fields.iq.transpose(1, 2, 0), dtype=_SAMPLE)
        stream.write(block.data)
        digest.update(block.data)
        for pulse, time in enumerate(iso_times(dwell.epoch, fields.gate_start_s)):
            core = {"core:sample_start": start, "core:datetime": time, "core:frequency": fields.carrier_hz}
            captures.append(
                core | {f"echorbit:{key}": float(getattr(fields, key)[pulse]) for key in PER_PULSE}
            )
            start += samples
        keys = {key: np.asarray(getattr(fields, key)).tolist() for key in (*_PER_DWELL, *_OPTIONAL)}
        present = {key: value for key, value in keys.items() if value is not None}
        descriptions.append({"pulses": pulses, "samples": samples, **present})
    ((sample_rate, channels),) = layouts
    top = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:sample_rate": sample_rate,
        "core:num_channels": channels,
        "core:sha512": digest.hexdigest(),
        "core:recorder": "echorbit",
        "core:extensions": [_EXTENSION],
        "echorbit:dwells": descriptions,
    }
    return {"global": top, "captures": captures, "annotations": []}


@contextmanager
def _opened(path: Path) -> Iterator[tuple[bytes, IO[bytes]]]:
    """Give the metadata's bytes and the stream of samples, from a pair of files or an archive."""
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
    """Read the dwells of a recording that has the extension `echorbit`, one at a time."""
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
        except _DAMAGE as error:
            raise InputError(f"cannot be read as SigMF: {error}") from None


def _dwells(document: Tables, stream: IO[bytes]) -> Iterator[Dwell]:
    top, first, digest = document["global"], 0, hashlib.sha512()
    for each in top.get("core:extensions", ()):
        if each["name"] == _EXTENSION["name"]:
            check_version("the extension echorbit", int(each["version"].partition(".")[0]), 1)
    if top["core:datatype"] != "cf32_le":
        raise InputError(f"its samples are {top['core:datatype']}, and only cf32_le is read")
    for keys in top["echorbit:dwells"]:
        pulses, samples, channels = (
            int(keys["pulses"]),
            int(keys["samples"]),
            int(top.get("core:num_channels", 1)),
        )
        captures = document["captures"][first : first + pulses]
        first += pulses
        size = pulses * samples * channels
        if not 0 < size <= MOST_SAMPLES:
            raise InputError(f"a dwell has {size:,} samples; the limit is {MOST_SAMPLES:,}")
        raw = stream.read(size * _SAMPLE.itemsize)
        digest.update(raw)
        if len(raw) < size * _SAMPLE.itemsize:
            raise InputError("the file of samples is truncated")
        fields: Tables = {
            key: np.array([each[f"echorbit:{key}"] for each in captures], float) for key in PER_PULSE
        }
        fields |= {key: keys[key] for key in _PER_DWELL} | {
            key: keys[key] for key in _OPTIONAL if key in keys
        }
        if "cue_state" in keys:  # it must have its covariance
            fields["cue_covariance"] = keys["cue_covariance"]
        yield DwellFields(
            **fields,
            carrier_hz=captures[0]["core:frequency"],
            sample_rate_hz=top["core:sample_rate"],
            iq=np.frombuffer(raw, _SAMPLE).reshape(pulses, samples, channels).transpose(2, 0, 1),
        ).to_dwell()
    if top.get("core:sha512", digest.hexdigest()).lower() != digest.hexdigest():
        raise InputError("the samples do not match the recording's checksum")
