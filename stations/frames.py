"""The reference frames in which files give orbits and directions, by their CCSDS names."""

import re

import numpy as np
from skyfield.framelib import ICRS_to_J2000

from stations.arrays import Array
from stations.earth import Earth, teme_to_gcrs
from stations.errors import InputError
from stations.indices import POSITION, VELOCITY
from stations.time import Epoch

_NAMES = {
    "GCRF": r"[GI]CR[FS]\d?",
    "EME2000": r"EME2000|EME2K|EME00|J2000|J2K|MEME2000",
    "MOD": r"MOD(EARTH)?|MOE(EARTH)?",
    "TOD": r"TOD(EARTH)?|TOE(EARTH)?",
    "TEME": r"TEME(OFDATE|OFEPOCH)?",
    "GTOD": r"GTOD|GRC|TDR|EFG|PEF",
    "ITRF": r"ITR[FS]?\d*|IG[SB]\d*|SLRF?\d*|WGS84|ECEF|ECF|GTRF|PZ90|FIXEDEARTH",
}
"""The spellings of each frame, without hyphens, underscores and spaces."""
_OF_EPOCH = re.compile(r"[MT]OE|TEMEOFEPOCH")
EARTH_FIXED = ("GTOD", "ITRF")


def _plain(name: str) -> str:
    return re.sub(r"[-_ ]", "", name.upper())


def frame_named(name: str) -> str | None:
    """Give the one name under which a frame is known here, or None if it is not known."""
    return next((frame for frame, spellings in _NAMES.items() if re.fullmatch(spellings, _plain(name))), None)


def to_gcrs(name: str, epoch: Epoch, seconds: Array, earth: Earth, frozen: Epoch | None = None) -> Array:
    """Give the rotations from a frame to the GCRS, [time, 3, 3], at `seconds` from an epoch, [time].

    A frame of date whose axes are those of one time has that time as `frozen`.
    """
    if (frame := frame_named(name)) is None:
        raise InputError(f"its frame, {name}, is not one of {', '.join(_NAMES)}")
    if frozen is None and _OF_EPOCH.match(_plain(name)):
        raise InputError(f"its frame, {name}, needs a REF_FRAME_EPOCH")
    if frame in EARTH_FIXED:
        return (earth.rotation if frame == "ITRF" else earth._without_polar_motion)(epoch, seconds)
    shape = (len(seconds), 3, 3)
    if frozen:
        epoch, seconds = frozen, np.zeros(1)
    if frame == "TEME":
        return np.broadcast_to(teme_to_gcrs(epoch, seconds), shape)
    if frame in ("MOD", "TOD"):
        time = epoch.skyfield(seconds)
        return np.broadcast_to(
            time.M.T if frame == "TOD" else ICRS_to_J2000.T @ time.precession_matrix().T, shape
        )
    return np.broadcast_to(ICRS_to_J2000.T if frame == "EME2000" else np.eye(3), shape)


def state_to_gcrs(name: str, epoch: Epoch, earth: Earth, frozen: Epoch | None = None) -> Array:
    """Give the matrix, [6, 6], that takes a position and a velocity in a frame to the GCRS."""
    step = 0.1
    before, now, after = to_gcrs(name, epoch, np.array([-step, 0.0, step]), earth, frozen)
    matrix = np.kron(np.eye(2), now)
    if frame_named(name) in EARTH_FIXED:
        matrix[VELOCITY, POSITION] = (after - before) / (2 * step)
    return matrix
