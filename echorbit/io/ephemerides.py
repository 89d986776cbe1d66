"""Tables of positions, from any of their formats."""

import re
from collections.abc import Callable

import numpy as np

from echorbit.io.ccsds.oem import parse_oem
from echorbit.io.ccsds.opm import is_opm
from echorbit.io.records import EphemerisSegment, some_of
from echorbit.io.sp3 import is_sp3, parse_sp3
from echorbit.io.text import HEAD, parser_for, read_text
from echorbit.runtime.files import PathLike, located
from orbit import Ephemeris
from stations import Earth, Epoch, InputError
from stations.arrays import Array
from stations.frames import state_to_gcrs, to_gcrs
from stations.time import DAY

Parser = Callable[[str], list[EphemerisSegment]]

FORMATS: dict[Callable[[str], bool], Parser] = {is_sp3: parse_sp3}
"""For each format, the test that recognises its text, and its parser. Other text is taken for an OEM."""

_MOST_DAYS = 1100


def read_ephemeris(path: PathLike, satellite: str | None = None, earth: Earth | None = None) -> Ephemeris:
    """Read one satellite's table of positions.

    Args:
        path: An SP3 file, or a CCSDS OEM in KVN or XML. The format is recognised by the contents.
        satellite: A name or id. It is needed if the file holds several satellites.
        earth: The Earth orientation that takes Earth-fixed positions to the GCRS; by default the built-in
            one. It should be the one that is used for the stations.

    Returns:
        A trajectory that interpolates the positions in the GCRS.
    """
    with located(path):
        return ephemeris_of(ephemeris_segments(read_text(path)), satellite, earth or Earth())


def is_ephemeris(text: str) -> bool:
    """Tell whether the text has the header of an OEM or an SP3 file."""
    return bool(re.search(r"CCSDS_OEM_VERS|<(\w+:)?oem\b|^#[a-d][PV]\d{4}", text[:HEAD], re.I | re.M))


def ephemeris_segments(text: str) -> list[EphemerisSegment]:
    """Give the segments of a file's text, in the file's own frames."""
    if is_opm(text):
        raise InputError("it is an OPM, which holds one state; `echorbit convert` makes an OEM of it")
    if not (segments := [each for each in parser_for(text, FORMATS, parse_oem)(text) if each.epochs]):
        raise InputError("it is neither an SP3 file nor an OEM with positions")
    return segments


def ephemeris_of(segments: list[EphemerisSegment], satellite: str | None, earth: Earth) -> Ephemeris:
    """Join one satellite's segments into a trajectory."""
    segments = sorted(_segments_of(satellite, segments), key=_start)
    epoch = _start(segments[0])
    seconds = [np.array([time - epoch for time in each.epochs]) for each in segments]
    if (days := np.ptp(np.concatenate(seconds)) / DAY) > _MOST_DAYS:
        raise InputError(f"it spans {days:,.0f} days, and the limit is {_MOST_DAYS:,}; is a year mistyped?")
    positions = [
        np.matvec(
            to_gcrs(each.frame, epoch, times, earth, each.frame_epoch), 1e3 * np.array(each.positions_km)
        )
        for each, times in zip(segments, seconds, strict=True)
    ]
    segment_numbers = np.repeat(np.arange(len(segments)), [len(each) for each in seconds])
    useable = np.array(
        [[_start(each) - epoch, (each.useable[1] or each.epochs[-1]) - epoch] for each in segments]
    )
    return Ephemeris(epoch, np.concatenate(seconds), np.concatenate(positions), segment_numbers, useable)


def state_near(segments: list[EphemerisSegment], near: Epoch, earth: Earth) -> tuple[Epoch, Array]:
    """Give the only satellite's tabulated time that is nearest to `near`, and its GCRS state then, [6]."""
    rows = [
        (each, row)
        for each in _segments_of(None, segments)
        for row, time in enumerate(each.epochs)
        if (each.useable[0] or time) <= time <= (each.useable[1] or time)
    ]
    if not rows:
        raise InputError("none of its states lies within its useable times")
    segment, row = min(rows, key=lambda each: abs(each[0].epochs[each[1]] - near))
    time = segment.epochs[row]
    if not (segment.velocities_km_s and any(segment.velocities_km_s[row])):
        return time, ephemeris_of(segments, None, earth).series(time)[:2].ravel()
    state = 1e3 * np.append(segment.positions_km[row], segment.velocities_km_s[row])
    return time, state_to_gcrs(segment.frame, time, earth, segment.frame_epoch) @ state


def _start(segment: EphemerisSegment) -> Epoch:
    return max(segment.useable[0] or segment.epochs[0], segment.epochs[0])


def _segments_of(satellite: str | None, segments: list[EphemerisSegment]) -> list[EphemerisSegment]:
    """Pick the segments of the named satellite, or of the only one."""
    wanted = [each for each in segments if (satellite or "").upper() in ("", *each.names)]
    if len({each.names for each in wanted}) != 1:
        names = list(dict.fromkeys(each.names[0] for each in segments))
        raise InputError(f"name one of its satellites: {some_of(names)}")
    return wanted
