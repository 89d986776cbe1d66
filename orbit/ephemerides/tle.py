"""Two-line element sets: checked, then propagated by SGP4."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from sgp4.api import Satrec
from sgp4.io import compute_checksum

from orbit.ephemerides.element_set import ElementSet
from stations import Epoch, InputError

SGP4_TYPES = ("0", "2")
"""The ephemeris types of elements that were fitted with SGP4."""
_LENGTH, _EPHEMERIS_TYPE = 69, 62
_ANGLE = r" *\d+\.\d{4}"
_EXPONENTIAL = r"[ +-][ \d]{4}\d[ +-]\d"
_NUMBER = r"[A-HJ-NP-Z]\d{4}| *\d+"
_FIELDS = {  # (line, name): first column, last column, pattern
    (1, "catalogue number"): (3, 7, _NUMBER),
    (1, "epoch"): (18, 33, r" \d\d *\d+\.\d{8} "),
    (1, "first derivative of the mean motion"): (34, 44, r"[ +\-0]\.\d{8} "),
    (1, "second derivative of the mean motion"): (45, 53, _EXPONENTIAL + " "),
    (1, "drag term"): (54, 62, _EXPONENTIAL + " "),
    (2, "catalogue number"): (3, 7, _NUMBER),
    (2, "inclination"): (8, 17, f" {_ANGLE} "),
    (2, "ascending node"): (18, 26, _ANGLE + " "),
    (2, "eccentricity"): (27, 34, r" *\d+ "),
    (2, "argument of perigee"): (35, 43, _ANGLE + " "),
    (2, "mean anomaly"): (44, 52, _ANGLE + " "),
    (2, "mean motion"): (53, 63, r" *\d+\.\d{8}"),
}


@lru_cache(maxsize=8)
def _check_line(number: int, line: str, has_checksum: bool) -> None:
    if not line.startswith(f"{number} "):
        raise InputError(f"TLE line {number} must start with '{number} ', not {line[:2]!r}")
    if not line.isascii() or not line.isprintable():
        odd = next(c for c in line if not (c.isascii() and c.isprintable()))
        raise InputError(f"TLE line {number} has the character {odd!r} in column {line.index(odd) + 1}")
    if has_checksum and len(line) != _LENGTH:
        raise InputError(f"TLE line {number} has {len(line)} characters, not {_LENGTH}; its spaces matter")
    if has_checksum and line[-1] != str(compute_checksum(line)):
        raise InputError(
            f"TLE line {number} has a bad checksum: it ends in {line[-1]}, "
            f"but its digits give {compute_checksum(line)}"
        )
    for (on_line, name), (first, last, pattern) in _FIELDS.items():
        text = line[first - 1 : last]
        if on_line == number and not re.fullmatch(pattern, text, re.ASCII):
            raise InputError(f"TLE line {number} has {text!r} for the {name}, in columns {first} to {last}")


@lru_cache(maxsize=256)
def _parsed(line1: str, line2: str) -> Any:
    return Satrec.twoline2rv(line1, line2)


@dataclass(frozen=True)
class Tle(ElementSet):
    """A two-line element set. Its layout and its checksums are checked."""

    line1: str
    """The first line, of 69 characters; or of 68 if neither has its checksum."""
    line2: str
    """The second line, of 69 characters; or of 68 if neither has its checksum."""

    def __post_init__(self) -> None:
        has_checksums = not len(self.line1) == len(self.line2) == _LENGTH - 1
        _check_line(1, self.line1, has_checksums)
        _check_line(2, self.line2, has_checksums)
        if (kind := self.line1[_EPHEMERIS_TYPE].strip() or "0") not in SGP4_TYPES:
            name = " (SGP4-XP)" if kind == "4" else ""
            raise InputError(f"the TLE's ephemeris type is {kind}{name}, so these are not elements for SGP4")
        if not 0 <= float(self.line1[20:32]) < 367:
            raise InputError(f"the TLE's epoch is on day {self.line1[20:23].strip()} of its year")
        if float(self.line2[8:16]) > 180:
            raise InputError(f"the TLE's inclination is {self.line2[8:16].strip()}°")
        first, second = (line[2:7].replace(" ", "0") for line in (self.line1, self.line2))
        if first != second:
            raise InputError(f"the TLE's lines are of different objects, {first} and {second}")
        if float(self.line2[52:63]) == 0:
            raise InputError("the TLE's mean motion is zero")
        record = self._record
        object.__setattr__(self, "object_id", int(record.satnum))
        object.__setattr__(self, "epoch", Epoch.from_julian_date(record.jdsatepoch, record.jdsatepochF))

    @property
    def _record(self) -> Any:
        return _parsed(self.line1, self.line2)
