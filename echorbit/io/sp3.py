"""Precise ephemerides in the SP3 format: the positions of one or many satellites, usually Earth-fixed."""

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from echorbit.io.records import EphemerisSegment
from echorbit.io.text import Entry, not_used
from stations import Epoch, InputError
from stations.errors import warn_of_input
from stations.frames import frame_named

_FRAME, _TIME_SYSTEM = slice(46, 51), slice(9, 12)
_SATELLITE, _MANOEUVRE = slice(1, 4), slice(78, 79)
_COORDINATES = (slice(4, 18), slice(18, 32), slice(32, 46))
_MISSING = 999_999.0
_HARMLESS = ("##", "+", "%", "/*", "V", "EP", "EV", "EOF")
"""How the lines start that move no position: the count of weeks, the lists of satellites and accuracies,
comments, velocities, and correlations. A position's clock, sigmas and prediction flags are harmless too."""


def is_sp3(text: str) -> bool:
    """Tell whether the text has the first lines of an SP3 file, perhaps under a title."""
    return text.lstrip().startswith("#") or bool(re.search(r"^#[a-d][PV]\d{4}", text[:2000], re.MULTILINE))


@dataclass
class _Reader:
    """What the lines so far have said. Files may be put end to end, each with its header."""

    frame: str = "ITRF"
    time_system: str = ""
    epoch: Epoch | None = None
    is_after_join: bool = False
    segments: list[EphemerisSegment] = field(default_factory=list)
    current: dict[str, EphemerisSegment] = field(default_factory=dict)

    def start_file(self, line: str) -> None:
        label = line[_FRAME].strip()
        if label and not frame_named(label):
            warn_of_input(
                f"the SP3 file's coordinate system, {label}, is not known, and is taken as Earth-fixed"
            )
        self.frame, self.time_system, self.epoch = frame_named(label) or "ITRF", "", None
        self.is_after_join = bool(self.segments)

    def add_position(self, number: int, line: str, epoch: Epoch) -> None:
        name = line[_SATELLITE].replace(" ", "0").upper()
        position = [Entry(number, "a coordinate", line[each]).number() for each in _COORDINATES]
        if len(line.rstrip()) < _COORDINATES[-1].stop:
            raise InputError(f"line {number}: the position is cut short")
        if line[_MANOEUVRE] == "M" or (name in self.current and self.current[name].frame != self.frame):
            self.current.pop(name, None)
        if not any(position) or max(map(abs, position)) >= _MISSING:
            return
        if name not in self.current:
            names = (name, f"G{name[1:]}") if name[0] == "0" else (name,)  # version a has only GPS
            self.segments.append(self.current.setdefault(name, EphemerisSegment(names, self.frame)))
        segment = self.current[name]
        if not (self.is_after_join and segment.epochs[-1:] == [epoch]):  # both days have their midnight
            segment.epochs.append(epoch)
            segment.positions_km.append(position)


def parse_sp3(text: str) -> list[EphemerisSegment]:
    """Give each satellite's positions, with a new segment after a manoeuvre. Missing ones are left out."""
    reader, unknown = _Reader(), []
    for number, line in enumerate(text.split("\n"), 1):
        if re.match(r"#[a-zA-Z]", line):
            reader.start_file(line)
        elif line.startswith("%c") and not reader.time_system:
            reader.time_system = line[_TIME_SYSTEM].upper().replace("CCC", "").strip() or "GPS"
        elif line.startswith("*"):
            reader.epoch = _epoch(Entry(number, "", line), reader.time_system or "GPS")
        elif line.startswith("P") and reader.epoch:
            reader.add_position(number, line, reader.epoch)
        elif reader.epoch and line.strip() and not line.startswith(_HARMLESS):
            unknown.append(str(number))
    warn_of_input(*not_used("SP3 file's line", unknown))
    return reader.segments


def _epoch(line: Entry, time_system: str) -> Epoch:
    """Read an epoch line. Rounding makes some programs write second 60, minute 60 or hour 24."""
    try:
        *whole, second = line.value.removeprefix("*").split()
        year, month, day, hour, minute = map(int, whole)
        if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= float(second) < 61):
            raise ValueError
        start = datetime(year, month, day) + timedelta(hours=hour, minutes=minute)
    except (ValueError, OverflowError):
        raise line.refuse(
            f"{line.value.strip()!r} is not a year, month, day, hour, minute and second"
        ) from None
    return line._replace(value=start.isoformat()).epoch(time_system) + float(second)
