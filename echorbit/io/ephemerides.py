"""Tables of positions, from any of their formats."""

from collections.abc import Callable

import numpy as np
from skyfield.framelib import ICRS_to_J2000

from echorbit.io.ccsds.oem import parse_oem
from echorbit.io.records import EphemerisSegment
from echorbit.io.sp3 import is_sp3, parse_sp3
from echorbit.io.text import parser_for, read_text
from echorbit.runtime.files import PathLike, located
from orbit import Ephemeris
from stations import Earth, Epoch, InputError
from stations.arrays import Array
from stations.earth import teme_to_gcrs
from stations.time import DAY

Parser = Callable[[str], list[EphemerisSegment]]

FORMATS: dict[Callable[[str], bool], Parser] = {is_sp3: parse_sp3}
"""For each format, the test that recognises its text, and its parser. Other text is taken for an OEM."""

_MOST_DAYS = 1100
_MOST_NAMES_SHOWN = 8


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
        return parse_ephemeris(read_text(path), satellite, earth or Earth())


def parse_ephemeris(text: str, satellite: str | None, earth: Earth) -> Ephemeris:
    """Do what `read_ephemeris` does, for a file's text."""
    segments = _segments_of(satellite, parser_for(text, FORMATS, parse_oem)(text))
    epoch = segments[0].epochs[0]
    seconds = [np.array([time - epoch for time in each.epochs]) for each in segments]
    if (days := np.ptp(np.concatenate(seconds)) / DAY) > _MOST_DAYS:
        raise InputError(f"it spans {days:,.0f} days, and the limit is {_MOST_DAYS:,}; is a year mistyped?")
    positions = [_to_gcrs(each, epoch, times, earth) for each, times in zip(segments, seconds, strict=True)]
    segment_numbers = np.repeat(np.arange(len(segments)), [len(each) for each in seconds])
    return Ephemeris(epoch, np.concatenate(seconds), np.concatenate(positions), segment_numbers)


def _segments_of(satellite: str | None, segments: list[EphemerisSegment]) -> list[EphemerisSegment]:
    """Pick the segments of the named satellite, or of the only one."""
    if not segments:
        raise InputError("it is neither an SP3 file nor an OEM with positions")
    wanted = [each for each in segments if each.epochs and (satellite or "").upper() in ("", *each.names)]
    if len({each.names for each in wanted}) != 1:
        names = list(dict.fromkeys(each.names[0] for each in segments))
        more = " and more" if len(names) > _MOST_NAMES_SHOWN else ""
        raise InputError(f"name one of its satellites: {', '.join(names[:_MOST_NAMES_SHOWN])}{more}")
    return wanted


def _to_gcrs(segment: EphemerisSegment, epoch: Epoch, seconds: Array, earth: Earth) -> Array:
    """Give a segment's positions in the GCRS, [time, 3] m."""
    positions = 1e3 * np.array(segment.positions_km)
    if segment.frame in ("GCRF", "ICRF"):
        return positions
    if segment.frame in ("EME2000", "J2000"):
        return positions @ ICRS_to_J2000
    if segment.frame == "TEME" or segment.frame.startswith("ITRF"):
        rotation = teme_to_gcrs if segment.frame == "TEME" else earth.rotation
        return np.einsum("nij,nj->ni", rotation(epoch, seconds), positions)
    raise InputError(f"its frame, {segment.frame}, is not one of GCRF, ICRF, EME2000, TEME and ITRF")
