"""The Orbit Parameter Message: read as KVN or XML, and written as KVN."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from echorbit.io.ccsds.syntax import (
    STATE_UNITS,
    entries,
    header,
    keep_once,
    kvn_text,
    number_text,
    orbit_frame,
    orbit_metadata,
    printable,
    unknown_keywords,
)
from echorbit.io.records import StoredOrbit
from echorbit.io.text import HEAD, Entry
from orbit.dynamics.elements import rtn_rotation
from orbit.dynamics.forces.drag import DRAG
from orbit.dynamics.forces.full import DRAG_COEFFICIENT, REFLECTIVITY
from orbit.dynamics.forces.sun_and_moon import RADIATION
from stations import Earth, Epoch, InputError
from stations.arrays import Array, unit_vectors
from stations.errors import warn_of_input
from stations.frames import state_to_gcrs
from stations.indices import STATE_SIZE

_AXES = list(STATE_UNITS)
_COVARIANCE = {
    f"C{_AXES[i]}_{_AXES[j]}": (i, j, "km**2" + ("", "/s", "/s**2")[i // 3 + j // 3])
    for i, j in zip(*np.tril_indices(STATE_SIZE), strict=True)
}
"""The row, the column and the unit of each keyword."""
_USED = "OBJECT_(NAME|ID)|CENTER_NAME|(COV_)?REF_FRAME|REF_FRAME_EPOCH|TIME_SYSTEM|EPOCH|MAN_.*"
_HARMLESS = (
    "SEMI_MAJOR_AXIS|ECCENTRICITY|INCLINATION|RA_OF_ASC_NODE|ARG_OF_PERICENTER|(TRUE|MEAN)_ANOMALY|GM"
    "|MASS|(SOLAR_RAD|DRAG)_(AREA|COEFF)"
)
"""The same state as Keplerian elements; and the spacecraft's parameters, which only a prediction uses."""
_FLAG = re.compile(r"Flagged (.*?)\.?")
_MOTION = re.compile(r"The object is simulated, with the motion (sgp4|j2|two-body)\.")
_HAS_OFFSET = "The covariance includes the model error of one pass."
_LONGEST_COMMENT = 240


def is_opm(text: str) -> bool:
    """Tell whether the text has the header of an OPM."""
    return bool(re.search(r"CCSDS_OPM_VERS|<(\w+:)?opm\b", text[:HEAD], re.IGNORECASE))


def parse_opm(text: str, earth: Earth) -> list[StoredOrbit]:
    """Give the orbit of each message in the text."""
    messages: list[list[Entry]] = []
    for entry in entries(text):
        if entry.key in ("CCSDS_OPM_VERS", "OPM"):
            messages.append([])
        if messages:
            messages[-1].append(entry)
    if not messages:
        raise InputError("the OPM does not start with CCSDS_OPM_VERS and its value")
    return [_orbit(each, earth) for each in messages]


def _orbit(message: list[Entry], earth: Earth) -> StoredOrbit:
    keys: dict[str, Entry] = {}
    for entry in message:
        if entry.value and not entry.key.startswith("MAN_"):
            keep_once(keys, entry)
    frame, frame_epoch, time_system = orbit_frame(keys, message[0])
    if missing := [key for key in ("EPOCH", *_AXES) if key not in keys]:
        raise message[0].refuse(f"the message has no {missing[0]}")
    epoch = keys["EPOCH"].epoch(time_system)
    state = 1e3 * np.array([keys[key].quantity(unit) for key, unit in STATE_UNITS.items()])
    state = state_to_gcrs(frame, epoch, earth, frame_epoch) @ state
    warn_of_input(*unknown_keywords(message, "|".join([_USED, _HARMLESS, *_AXES, *_COVARIANCE])))
    if burns := sum(each.key == "MAN_EPOCH_IGNITION" for each in message):
        warn_of_input(f"Not used: the OPM's manoeuvres, of which it has {burns}.")
    covariance = None
    if set(_COVARIANCE) & set(keys):
        axes = keys["COV_REF_FRAME"].value.upper() if "COV_REF_FRAME" in keys else frame
        rotation = _to_gcrs(axes, state, epoch, earth, frame_epoch if axes == frame else None)
        covariance = rotation @ _covariance(keys) @ rotation.T
    comments = [each.value for each in message if each.key == "COMMENT"]
    flags, motions = (
        [found[1] for found in map(each.fullmatch, comments) if found] for each in (_FLAG, _MOTION)
    )
    name = next((keys[key].value for key in ("OBJECT_ID", "OBJECT_NAME") if key in keys), "UNKNOWN")
    orbit = StoredOrbit(name, epoch, state, covariance, tuple(flags), _has_offset=_HAS_OFFSET in comments)
    return replace(orbit, _motion=next(iter(motions), None), _coefficients=_coefficients(keys))


def _coefficients(keys: dict[str, Entry]) -> dict[str, float]:
    """Give C_D A/m and C_R A/m, m²/kg, where the message has a mass and an area. Zero stands for unknown."""
    found = {}
    for name, force, usual in ((DRAG, "DRAG", DRAG_COEFFICIENT), (RADIATION, "SOLAR_RAD", REFLECTIVITY)):
        units = {"MASS": "kg", f"{force}_AREA": "m**2", f"{force}_COEFF": ""}
        try:
            mass, area, own = (
                keys[key].quantity(unit) if key in keys else 0.0 for key, unit in units.items()
            )
        except InputError as error:
            warn_of_input(f"Not used: {error}")
            continue
        if mass > 0 and area > 0:
            found[name] = (own if own > 0 else usual) * area / mass
    return found


def _covariance(keys: dict[str, Entry]) -> Array:
    if missing := [key for key in _COVARIANCE if key not in keys]:
        raise InputError(f"the covariance has no {missing[0]}")
    covariance = np.empty((STATE_SIZE, STATE_SIZE))
    for key, (i, j, unit) in _COVARIANCE.items():
        covariance[i, j] = covariance[j, i] = 1e6 * keys[key].quantity(unit)
    return covariance


def _to_gcrs(frame: str, state: Array, epoch: Epoch, earth: Earth, frame_epoch: Epoch | None) -> Array:
    """Give the matrix, [6, 6], from a covariance's frame. The orbit's own axes are taken as not turning."""
    local = frame.removesuffix("_INERTIAL")
    if local not in ("RTN", "RSW", "RIC", "QSW", "UVW", "TNW"):
        return state_to_gcrs(frame, epoch, earth, frame_epoch)
    position, velocity = state.reshape(2, 3)
    if not np.cross(position, velocity).any():
        raise InputError(f"the state has no plane of motion, and so no axes {frame}")
    if local != "TNW":
        return rtn_rotation(state).T
    along, normal = unit_vectors(velocity), unit_vectors(np.cross(position, velocity))
    return np.kron(np.eye(2), np.column_stack([along, np.cross(normal, along), normal]))


def flag_comments(orbit: StoredOrbit) -> Iterator[str]:
    """Give a sentence for each of an orbit's flags."""
    return (f"Flagged {flag}." for flag in orbit.flags)


def opm_text(orbit: StoredOrbit) -> str:
    """Write an orbit, with its flags as comments."""
    pairs = [("CCSDS_OPM_VERS", "2.0"), *header("echorbit.opm 1"), *orbit_metadata(orbit.object_id)]
    pairs += [("COMMENT", printable(each)[:_LONGEST_COMMENT]) for each in flag_comments(orbit)]
    if _MOTION.fullmatch(comment := f"The object is simulated, with the motion {orbit._motion}."):
        pairs.append(("COMMENT", comment))
    pairs += [("COMMENT", _HAS_OFFSET)] * orbit._has_offset
    pairs.append(("EPOCH", orbit.epoch.iso().removesuffix("Z")))
    for (key, unit), value in zip(STATE_UNITS.items(), orbit.state, strict=True):
        pairs.append((key, f"{number_text(value / 1e3)} [{unit}]"))
    if orbit.covariance is not None:
        pairs.append(("COV_REF_FRAME", "GCRF"))
        for key, (i, j, unit) in _COVARIANCE.items():
            pairs.append((key, f"{number_text(orbit.covariance[i, j] / 1e6)} [{unit}]"))
    return kvn_text(pairs)
