"""The Orbit Ephemeris Message: read as KVN or XML, and written as KVN."""

from echorbit.io.ccsds.syntax import entries, header, kvn_block, kvn_text, orbit_metadata, time_tags
from echorbit.io.records import EphemerisSegment
from echorbit.io.text import Entry
from stations import Epoch
from stations.arrays import Array

_NAMES = ("OBJECT_NAME", "OBJECT_ID")
_NEEDED = ("CENTER_NAME", "REF_FRAME", "TIME_SYSTEM")
_TIME_AND_POSITION = ("EPOCH", "X", "Y", "Z")
_CELLS_IN_A_LINE = (7, 10)
"""A time, a position and a velocity, with or without an acceleration."""
_INTERPOLATION_DEGREE = 7


def parse_oem(text: str) -> list[EphemerisSegment]:
    """Give the positions of each segment. Velocities and covariances are not read."""
    segments: list[EphemerisSegment] = []
    metadata: dict[str, str] = {}
    xml_state: dict[str, Entry] = {}
    in_covariance = False
    for entry in entries(text):
        if entry.key in (*_NAMES, *_NEEDED):
            metadata[entry.key] = entry.value.upper()
        elif entry.key in ("META_STOP", "/METADATA"):
            if missing := [key for key in _NEEDED if key not in metadata]:
                raise entry.refuse(f"the metadata have no {missing[0]}")
            if metadata["CENTER_NAME"] != "EARTH":
                raise entry.refuse(f"the orbit is about {metadata['CENTER_NAME']}, not the Earth")
            names = tuple(metadata.get(key, "") for key in _NAMES)
            segments.append(EphemerisSegment(names, metadata["REF_FRAME"]))
        elif entry.key in ("COVARIANCE_START", "COVARIANCE_STOP"):
            in_covariance = entry.key.endswith("START")
        elif entry.key in _TIME_AND_POSITION:
            xml_state[entry.key] = entry
        elif segments and not in_covariance and entry.key in ("", "/STATEVECTOR"):
            if entry.key:
                cells = [xml_state.pop(key) for key in _TIME_AND_POSITION if key in xml_state]
            else:
                cells = [entry._replace(value=each) for each in entry.value.split()]
            if len(cells) not in ((len(_TIME_AND_POSITION),) if entry.key else _CELLS_IN_A_LINE):
                raise entry.refuse("a state needs its time, position and velocity")
            time, x, y, z, *_ = cells
            segments[-1].epochs.append(time.epoch(metadata["TIME_SYSTEM"]))
            segments[-1].positions_km.append([x.number(), y.number(), z.number()])
    return segments


def oem_text(name: str, epoch: Epoch, seconds: Array, states: Array, covariance: Array) -> str:
    """Write GCRS states, [time, 6] m and m/s, at `seconds` from an epoch, and the covariance at the epoch."""
    times = time_tags(epoch, seconds)
    metadata = [
        *orbit_metadata(name),
        ("START_TIME", times[0]),
        ("STOP_TIME", times[-1]),
        ("INTERPOLATION", "LAGRANGE"),
        ("INTERPOLATION_DEGREE", str(min(_INTERPOLATION_DEGREE, len(times) - 1))),
    ]
    rows = "".join(
        f"{time} {' '.join(f'{each:.12f}' for each in state / 1e3)}\n"
        for time, state in zip(times, states, strict=True)
    )
    lower_triangle = "".join(
        " ".join(f"{each / 1e6:.15e}" for each in row[: i + 1]) + "\n" for i, row in enumerate(covariance)
    )
    covariance_keys = kvn_text([("EPOCH", epoch.iso().removesuffix("Z")), ("COV_REF_FRAME", "GCRF")])
    parts = [
        kvn_text([("CCSDS_OEM_VERS", "2.0"), *header("echorbit.oem 1")]),
        kvn_block("META", kvn_text(metadata)),
        rows,
        kvn_block("COVARIANCE", covariance_keys + lower_triangle),
    ]
    return "\n".join(parts)
