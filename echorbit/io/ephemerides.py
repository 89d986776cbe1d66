"""Reading tables of positions: SP3, and the CCSDS Orbit Ephemeris Message."""

from dataclasses import dataclass, field

import numpy as np
from skyfield.framelib import ICRS_to_J2000

from echorbit.io.ccsds import Entry, entries
from echorbit.io.text import read_text
from echorbit.runtime.files import PathLike, located
from orbit import Ephemeris
from stations import Earth, Epoch, InputError
from stations.arrays import Array
from stations.earth import teme_to_gcrs
from stations.time import DAY

_MOST_DAYS = 1100
_METADATA = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")


@dataclass
class _Segment:
    names: tuple[str, ...]
    frame: str
    epochs: list[Epoch] = field(default_factory=list)
    kilometres: list[list[float]] = field(default_factory=list)


def read_ephemeris(path: PathLike, satellite: str | None = None, earth: Earth | None = None) -> Ephemeris:
    """From an SP3 file, or an OEM in KVN or XML. `satellite` is a name or id, needed if it holds several.

    Earth-fixed positions are turned by `earth`, which should be the one that turns the stations.
    """
    with located(path):
        text = read_text(path)
        segments = _from_sp3(text) if text.lstrip().startswith("#") else _from_oem(entries(text))
        known = list(dict.fromkeys(each.names[0] for each in segments))
        wanted = [each for each in segments if each.epochs and (satellite or "").upper() in ("", *each.names)]
        if not wanted or len({each.names for each in wanted}) > 1:
            held = ", ".join(known[:8]) + (" and more" if len(known) > 8 else "")
            raise InputError(
                f"name one of its satellites: {held}"
                if known
                else "it is neither an SP3 file nor an OEM with positions"
            )
        epoch = wanted[0].epochs[0]
        seconds = [np.array([time - epoch for time in each.epochs]) for each in wanted]
        if (days := np.ptp(np.concatenate(seconds)) / DAY) > _MOST_DAYS:
            raise InputError(
                f"it spans {days:,.0f} days, and the limit is {_MOST_DAYS:,}; is a year mistyped?"
            )
        points = [
            _to_gcrs(each, epoch, time, earth or Earth()) for each, time in zip(wanted, seconds, strict=True)
        ]
        numbers = np.repeat(np.arange(len(wanted)), [len(each) for each in seconds])
        return Ephemeris(epoch, np.concatenate(seconds), np.concatenate(points), numbers)


def _to_gcrs(segment: _Segment, epoch: Epoch, seconds: Array, earth: Earth) -> Array:
    points = 1e3 * np.array(segment.kilometres)
    if segment.frame in ("GCRF", "ICRF"):
        return points
    if segment.frame in ("EME2000", "J2000"):
        return points @ ICRS_to_J2000
    if segment.frame == "TEME" or segment.frame.startswith("ITRF"):
        turn = teme_to_gcrs if segment.frame == "TEME" else earth.rotation
        return np.einsum("nij,nj->ni", turn(epoch, seconds), points)
    raise InputError(f"its frame, {segment.frame}, is not one of GCRF, ICRF, EME2000, TEME and ITRF")


def _from_sp3(text: str) -> list[_Segment]:
    """A position of zeros marks one that is missing."""
    segments: dict[str, _Segment] = {}
    scale, epoch = "", None
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith("%c") and not scale:
            scale = line[9:12].upper().replace("CCC", "GPS")
        elif line.startswith("*"):
            parts = line[1:].split()
            stamp = (
                "{}-{}-{} {:0>2}:{:0>2}:".format(*parts) + parts[5].zfill(len(parts[5].partition(".")[2]) + 3)
                if len(parts) == 6
                else line
            )
            epoch = Entry(number, "", stamp).epoch(scale or "GPS")
        elif line.startswith("P") and epoch:
            name = line[1:4].replace(" ", "0").upper()
            position = [
                Entry(number, "a coordinate", line[start : start + 14]).number() for start in (4, 18, 32)
            ]
            if len(line.rstrip()) < 46:
                raise InputError(f"line {number}: the position is cut short")
            if any(position):
                segment = segments.setdefault(name, _Segment((name,), "ITRF"))
                segment.epochs.append(epoch)
                segment.kilometres.append(position)
    return list(segments.values())


def _from_oem(found: list[Entry]) -> list[_Segment]:
    segments: list[_Segment] = []
    metadata: dict[str, str] = {}
    vector: dict[str, Entry] = {}
    in_covariance = False
    for entry in found:
        if entry.key in _METADATA:
            metadata[entry.key] = entry.value.upper()
        elif entry.key in ("META_STOP", "/METADATA"):
            if missing := [key for key in _METADATA[2:] if key not in metadata]:
                raise entry.refuse(f"the metadata have no {missing[0]}")
            if metadata["CENTER_NAME"] != "EARTH":
                raise entry.refuse(f"the orbit is about {metadata['CENTER_NAME']}, not the Earth")
            segments.append(
                _Segment(tuple(metadata.get(key, "") for key in _METADATA[:2]), metadata["REF_FRAME"])
            )
        elif entry.key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = entry.key.endswith("START")
        elif entry.key in ("EPOCH", "X", "Y", "Z"):
            vector[entry.key] = entry
        elif segments and not in_covariance and entry.key in ("", "/STATEVECTOR"):
            cells = [entry._replace(value=each) for each in entry.value.split()]
            if entry.key:
                cells = [vector.pop(key) for key in ("EPOCH", "X", "Y", "Z") if key in vector]
            if len(cells) not in ((4,) if entry.key else (7, 10)):
                raise entry.refuse("a state needs its time, position and velocity")
            segments[-1].epochs.append(cells[0].epoch(metadata["TIME_SYSTEM"]))
            segments[-1].kilometres.append([each.number() for each in cells[1:4]])
    return segments
