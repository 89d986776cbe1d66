"""Precise ephemerides in the SP3 format: Earth-fixed positions of one or many satellites."""

from echorbit.io.records import EphemerisSegment
from echorbit.io.text import Entry
from stations import InputError

_TIME_SYSTEM = slice(9, 12)
_SATELLITE = slice(1, 4)
_COORDINATES = (slice(4, 18), slice(18, 32), slice(32, 46))


def is_sp3(text: str) -> bool:
    """Tell whether the text starts as an SP3 file does."""
    return text.lstrip().startswith("#")


def parse_sp3(text: str) -> list[EphemerisSegment]:
    """Give one segment for each satellite. A position of zeros marks one that is missing."""
    segments: dict[str, EphemerisSegment] = {}
    time_system, epoch = "", None
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("%c") and not time_system:
            time_system = line[_TIME_SYSTEM].upper().replace("CCC", "GPS")
        elif line.startswith("*"):
            epoch = Entry(number, "", _iso_time(line)).epoch(time_system or "GPS")
        elif line.startswith("P") and epoch:
            name = line[_SATELLITE].replace(" ", "0").upper()
            position = [Entry(number, "a coordinate", line[each]).number() for each in _COORDINATES]
            if len(line.rstrip()) < _COORDINATES[-1].stop:
                raise InputError(f"line {number}: the position is cut short")
            if any(position):
                segment = segments.setdefault(name, EphemerisSegment((name,), "ITRF"))
                segment.epochs.append(epoch)
                segment.positions_km.append(position)
    return list(segments.values())


def _iso_time(line: str) -> str:
    """Spell an epoch line as ISO 8601. One that lacks its six fields is left for the parser to refuse."""
    match line.removeprefix("*").split():
        case [year, month, day, hour, minute, second]:
            decimals = len(second.partition(".")[2])
            return f"{year}-{month}-{day} {hour:0>2}:{minute:0>2}:{second.zfill(decimals + 3)}"
    return line
