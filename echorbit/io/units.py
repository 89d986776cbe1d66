"""Units in files: those of the six measurements, and those that a file states beside a value."""

import math
import re
from collections import Counter
from functools import cache

import numpy as np

from stations.arrays import Array

KEYS = ("range_m", "range_rate_m_s", "range_accel_m_s2", "range_jerk_m_s3", "azimuth_deg", "elevation_deg")
_SCALE = np.array([180 / math.pi if key.endswith("_deg") else 1.0 for key in KEYS])
_BASE_UNITS = {
    "length": {"km": 1e3, "m": 1.0, "cm": 1e-2, "mm": 1e-3, "er": 6_378_135.0},
    "time": {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "d": 86_400.0},
    "mass": {"kg": 1.0, "g": 1e-3},
    "angle": {"rad": 1.0, "deg": math.pi / 180, "arcsec": math.pi / 648_000, "rev": math.tau},
}
_SYNONYMS = {
    "sec": "s",
    "second": "s",
    "day": "d",
    "degree": "deg",
    "radian": "rad",
    "meter": "m",
    "metre": "m",
}


def to_user_units(values: Array) -> Array:
    """Put the angles of the six measurements, their errors or their sigmas, [..., 6], in degrees."""
    return values * _SCALE


def from_user_units(values: Array) -> Array:
    """Undo `to_user_units`."""
    return values / _SCALE


@cache
def unit_factor(given: str, wanted: str) -> float | None:
    """Give the factor from a unit such as "m/s**2" to another; None if it is unknown or of another kind."""
    source, target = _in_si(given), _in_si(wanted)
    return source[0] / target[0] if source and target and source[1] == target[1] else None


def _in_si(unit: str) -> tuple[float, dict[str, int]] | None:
    """Give a unit's size, and the power of each dimension in it."""
    size, dimensions = 1.0, Counter[str]()
    for place, term in enumerate(unit.lower().replace(" ", "").split("/") if unit.lower() != "n/a" else ()):
        if term in ("", "1"):
            continue
        if not (parts := re.fullmatch(r"([a-z]+)(?:\*\*|\^)?(\d?)", term, re.ASCII)):
            return None
        name = parts[1].removesuffix("s") if len(parts[1]) > 3 else parts[1]
        name, power = _SYNONYMS.get(name, name), int(parts[2] or 1) * (-1 if place else 1)
        if not (kind := next((kind for kind, sizes in _BASE_UNITS.items() if name in sizes), None)):
            return None
        size *= _BASE_UNITS[kind][name] ** power
        dimensions[kind] += power
    return size, dict(dimensions)
