"""The Orbit Ephemeris Message: read as KVN or XML, and written as KVN."""

import numpy as np
import scipy

from echorbit.io.ccsds.syntax import (
    STATE_UNITS,
    entries,
    header,
    keep_once,
    kvn_block,
    kvn_text,
    number_text,
    orbit_frame,
    orbit_metadata,
    time_tags,
    unknown_keywords,
)
from echorbit.io.records import EphemerisSegment
from echorbit.io.text import Entry
from orbit import Trajectory
from stations import Epoch
from stations.arrays import Array
from stations.errors import warn_of_input

_NAMES = ("OBJECT_NAME", "OBJECT_ID")
_USEABLE = ("USEABLE_START_TIME", "USEABLE_STOP_TIME")
_METADATA = (*_NAMES, *_USEABLE, "CENTER_NAME", "REF_FRAME", "REF_FRAME_EPOCH", "TIME_SYSTEM")
_STATE = ("EPOCH", *STATE_UNITS)
_HARMLESS = "START_TIME|STOP_TIME|INTERPOLATION(_DEGREE)?|[XYZ]_DDOT|COV_REF_FRAME|C[XYZ](_DOT)?_[XYZ](_DOT)?"
"""The span, which the states show; advice on interpolation, whose accuracy is checked instead; and
accelerations and covariances, which move no position."""
_CELLS_IN_A_LINE = (7, 10)
"""A time, a position and a velocity, with or without an acceleration."""
_INTERPOLATION_DEGREE = 7
_MOST_STEPS_CHECKED = 200


def parse_oem(text: str) -> list[EphemerisSegment]:
    """Give the states of each segment."""
    segments: list[EphemerisSegment] = []
    metadata: dict[str, Entry] = {}
    xml_state: dict[str, Entry] = {}
    time_system, in_covariance, message = "", False, entries(text)
    for entry in message:
        if entry.key in _METADATA:
            keep_once(metadata, entry)
        elif entry.key in ("META_STOP", "/METADATA"):
            frame, frame_epoch, time_system = orbit_frame(metadata, entry)
            names = tuple(metadata[key].value.upper() if key in metadata else "" for key in _NAMES)
            start, stop = (metadata[key].epoch(time_system) if key in metadata else None for key in _USEABLE)
            segments.append(EphemerisSegment(names, frame, frame_epoch=frame_epoch, useable=(start, stop)))
            metadata = {}
        elif entry.key in ("COVARIANCE_START", "COVARIANCE_STOP", "META_START"):
            in_covariance = entry.key == "COVARIANCE_START"
        elif entry.key in _STATE:
            xml_state[entry.key] = entry
        elif segments and not in_covariance and entry.key in ("", "/STATEVECTOR"):
            if metadata:
                raise next(iter(metadata.values())).refuse("a keyword lies outside META_START and META_STOP")
            _add_state(segments[-1], xml_state if entry.key else _cells(entry), entry, time_system)
            xml_state = {}
    if segments:
        warn_of_input(*unknown_keywords(message, "|".join([*_METADATA, *_STATE, _HARMLESS])))
    return segments


def _cells(line: Entry) -> dict[str, Entry]:
    cells = line.value.split()
    if len(cells) not in _CELLS_IN_A_LINE:
        raise line.refuse("a state needs its time, position and velocity")
    return {key: Entry(line.line, key, cell) for key, cell in zip(_STATE, cells, strict=False)}


def _add_state(segment: EphemerisSegment, cells: dict[str, Entry], place: Entry, time_system: str) -> None:
    values = [cells[key].quantity(unit) for key, unit in STATE_UNITS.items() if key in cells]
    if not {"EPOCH", "X", "Y", "Z"} <= set(cells) or len(values) not in (3, 6):
        raise place.refuse("a state needs its time, position and velocity")
    segment.epochs.append(cells["EPOCH"].epoch(time_system))
    segment.positions_km.append(values[:3])
    segment.velocities_km_s.append(values[3:] or [0.0] * 3)


def interpolation_error(orbit: Trajectory, seconds: Array, positions: Array) -> float:
    """Give how far out, m, a reader is between states if it interpolates as `oem_text` advises.

    The `positions`, [time, 3] m, are at `seconds` from the orbit's epoch.
    """
    count = min(_INTERPOLATION_DEGREE + 1, len(seconds))
    steps = np.unique(np.linspace(0, len(seconds) - 2, _MOST_STEPS_CHECKED).astype(int))
    middles = (seconds[steps] + seconds[steps + 1]) / 2
    firsts = np.clip(steps - (count - 1) // 2, 0, len(seconds) - count)
    interpolated = [
        scipy.interpolate.BarycentricInterpolator(
            seconds[first : first + count], positions[first : first + count]
        )(middle)
        for first, middle in zip(firsts, middles, strict=True)
    ]
    return float(np.linalg.norm(interpolated - orbit.positions(orbit.epoch, middles), axis=1).max())


def oem_text(name: str, epoch: Epoch, seconds: Array, states: Array, covariance: Array | None) -> str:
    """Write GCRS states, [time, 6] m and m/s, at `seconds` from an epoch, and any covariance at the epoch."""
    times = time_tags(epoch, seconds)
    metadata = [
        *orbit_metadata(name),
        ("START_TIME", times[0]),
        ("STOP_TIME", times[-1]),
        ("INTERPOLATION", "LAGRANGE"),
        ("INTERPOLATION_DEGREE", str(min(_INTERPOLATION_DEGREE, len(times) - 1))),
    ]
    rows = "".join(
        f"{time} {' '.join(map(number_text, state / 1e3))}\n"
        for time, state in zip(times, states, strict=True)
    )
    parts = [
        kvn_text([("CCSDS_OEM_VERS", "2.0"), *header("echorbit.oem 1")]),
        kvn_block("META", kvn_text(metadata)),
        rows,
    ]
    if covariance is not None:
        keys = kvn_text([("EPOCH", epoch.iso().removesuffix("Z")), ("COV_REF_FRAME", "GCRF")])
        triangle = (" ".join(map(number_text, row[: i + 1] / 1e6)) + "\n" for i, row in enumerate(covariance))
        parts.append(kvn_block("COVARIANCE", keys + "".join(triangle)))
    return "\n".join(parts)
