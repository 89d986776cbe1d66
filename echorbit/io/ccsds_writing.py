"""Writing CCSDS messages: tracklets as a TDM, and an orbit as an OPM or an OEM."""

from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from xml.sax.saxutils import escape

import numpy as np

from echorbit.io.tracklet_columns import FILE_NAMES, Labels
from orbit import Tracklets
from stations import Epoch
from stations.arrays import Array
from stations.time import iso_times

_CONVENTIONS = "echorbit.tdm 1: range whole, rate whole, positive receding"
_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_SCALES = {"range": ("RANGE", 1e-3), "rate": ("DOPPLER_INSTANTANEOUS", 1e-3)}
_ANGLE_TYPES = {"AZEL": ("azimuth", "elevation"), "RADEC": ("ra", "dec")}

Pairs = list[tuple[str, str]]


def _header(comment: str) -> Pairs:
    return [
        ("COMMENT", comment),
        ("CREATION_DATE", f"{datetime.now(UTC):%Y-%m-%dT%H:%M:%S}"),
        ("ORIGINATOR", "ECHORBIT"),
    ]


def _kvn(pairs: Pairs) -> str:
    return "".join(f"COMMENT {value}\n" if key == "COMMENT" else f"{key} = {value}\n" for key, value in pairs)


def _xml(pairs: Pairs) -> str:
    return "".join(f"<{key}>{escape(value)}</{key}>" for key, value in pairs)


def _printable(text: str) -> str:
    """A message holds printable ASCII only, and a value ends at a bracket."""
    return (
        "".join(each if " " <= each <= "~" and each not in "[]" else "_" for each in text).strip()
        or "UNKNOWN"
    )


def lost_in_tdm(tracklets: Tracklets) -> list[str]:
    return [
        FILE_NAMES[name]
        for name in tracklets.columns
        if name not in (*_SCALES, "azimuth", "elevation", "ra", "dec")
    ]


def tdm_text(blocks: Iterable[tuple[Tracklets, Labels | None]], *, xml: bool) -> Iterator[str]:
    """A segment for each tracklet. A monostatic radar is a transmitter and a receiver in one place."""
    if xml:
        yield '<?xml version="1.0" encoding="UTF-8"?>\n<tdm id="CCSDS_TDM_VERS" version="2.0">\n'
        yield f"<header>{_xml(_header(_CONVENTIONS))}</header>\n<body>\n"
    else:
        yield _kvn([("CCSDS_TDM_VERS", "2.0"), *_header(_CONVENTIONS)])
    for tracklets, labels in blocks:
        times = [each[:-1] for each in iso_times(tracklets.epoch, tracklets.seconds)]
        for index in range(len(tracklets)):
            points = slice(*tracklets.edges[index : index + 2])
            present = {
                name: column[points]
                for name, column in tracklets.columns.items()
                if not np.isnan(column[points]).all()
            }
            names = (
                _printable(tracklets.ids[index]),
                _printable(labels.object_ids[index] if labels else ""),
                f"RECEIVER-{tracklets.receiver[index]}",
            )
            for metadata, records in _segments(present, times[points], *names):
                if xml:
                    data = "".join(
                        f"<observation><EPOCH>{time}</EPOCH><{key}>{value}</{key}></observation>\n"
                        for key, time, value in records
                    )
                    yield f"<segment>\n<metadata>{_xml(metadata)}</metadata>\n"
                    yield f"<data>\n{data}</data>\n</segment>\n"
                else:
                    data = "".join(f"{key} = {time} {value}\n" for key, time, value in records)
                    yield f"\nMETA_START\n{_kvn(metadata)}META_STOP\nDATA_START\n{data}DATA_STOP\n"
    yield "</body>\n</tdm>\n" * xml


def _segments(
    columns: dict[str, Array], times: list[str], track: str, target: str, receiver: str
) -> Iterator[tuple[Pairs, list[tuple[str, str, str]]]]:
    """A segment has one type of angles, so a tracklet with both takes two."""
    ranges = {name: each for name, each in _SCALES.items() if name in columns}
    for angle_type in [kind for kind, names in _ANGLE_TYPES.items() if set(names) & set(columns)] or [""]:
        keys = ranges | {
            name: (f"ANGLE_{i}", 180 / np.pi)
            for i, name in enumerate(_ANGLE_TYPES.get(angle_type, ()), 1)
            if name in columns
        }
        people = (
            (target, receiver) if angle_type == "RADEC" and not ranges else ("TRANSMITTER", target, receiver)
        )
        metadata = [
            ("TRACK_ID", track),
            ("TIME_SYSTEM", "UTC"),
            *((f"PARTICIPANT_{i}", name) for i, name in enumerate(people, 1)),
        ]
        metadata += [
            ("MODE", "SEQUENTIAL"),
            ("PATH", "1,2,3"[: 2 * len(people) - 1]),
            ("TIMETAG_REF", "RECEIVE"),
        ]
        metadata += ([("RANGE_UNITS", "km")] if "range" in ranges else []) + (
            [("ANGLE_TYPE", angle_type)] if angle_type else []
        )
        if angle_type == "RADEC":
            metadata.append(("REFERENCE_FRAME", "ICRF"))
        rows = zip(
            times, *((columns[name] * scale).tolist() for name, (_, scale) in keys.items()), strict=True
        )
        records = [
            (key, time, f"{value:.16g}")
            for time, *values in rows
            for (key, _), value in zip(keys.values(), values, strict=True)
            if value == value
        ]
        if records:
            yield metadata, records
        ranges = {}


def _object(name: str) -> Pairs:
    name = _printable(name)
    return [
        ("OBJECT_NAME", name),
        ("OBJECT_ID", name),
        ("CENTER_NAME", "EARTH"),
        ("REF_FRAME", "GCRF"),
        ("TIME_SYSTEM", "UTC"),
    ]


def opm_text(name: str, epoch: Epoch, state: Array, covariance: Array, remarks: Iterable[str]) -> str:
    pairs = [("CCSDS_OPM_VERS", "2.0"), *_header("echorbit.opm 1"), *_object(name)]
    pairs += [*(("COMMENT", _printable(each)[:240]) for each in remarks), ("EPOCH", epoch.iso()[:-1])]
    pairs += [
        (axis, f"{value / 1e3:.16g} [km{'/s' * (i > 2)}]")
        for i, (axis, value) in enumerate(zip(_AXES, state, strict=True))
    ]
    pairs.append(("COV_REF_FRAME", "GCRF"))
    for i, j in zip(*np.tril_indices(6), strict=True):
        per = ("", "/s", "/s**2")[int(i > 2) + int(j > 2)]
        pairs.append((f"C{_AXES[i]}_{_AXES[j]}", f"{covariance[i, j] / 1e6:.15e} [km**2{per}]"))
    return _kvn(pairs)


def oem_text(name: str, epoch: Epoch, seconds: Array, states: Array, covariance: Array) -> str:
    """The covariance is that at the epoch."""
    times = [each[:-1] for each in iso_times(epoch, seconds)]
    metadata = [
        *_object(name),
        ("START_TIME", times[0]),
        ("STOP_TIME", times[-1]),
        ("INTERPOLATION", "LAGRANGE"),
        ("INTERPOLATION_DEGREE", str(min(7, len(times) - 1))),
    ]
    rows = "".join(
        f"{time} {' '.join(f'{each:.12f}' for each in state / 1e3)}\n"
        for time, state in zip(times, states, strict=True)
    )
    triangle = "".join(
        " ".join(f"{each / 1e6:.15e}" for each in covariance[i, : i + 1]) + "\n" for i in range(6)
    )
    spread = _kvn([("EPOCH", epoch.iso()[:-1]), ("COV_REF_FRAME", "GCRF")]) + triangle
    header = _kvn([("CCSDS_OEM_VERS", "2.0"), *_header("echorbit.oem 1")])
    header += f"\nMETA_START\n{_kvn(metadata)}META_STOP\n"
    return f"{header}\n{rows}\nCOVARIANCE_START\n{spread}COVARIANCE_STOP\n"
