"""Reading an orbit back from the JSON result of `run`, `process`, `fit` or `associate`."""

import json
from typing import Any, NamedTuple

import numpy as np

from echorbit.io.text import read_text
from echorbit.runtime.files import PathLike, check_version, located
from stations import Epoch, InputError
from stations.arrays import Array
from stations.indices import STATE_SIZE

_NEWEST_VERSION = 1


class StoredOrbit(NamedTuple):
    """One orbit of a result."""

    object_id: str
    """It is "UNKNOWN" if the result names no object."""
    epoch: Epoch
    state: Array
    """The GCRS position and velocity, [6] m and m/s."""
    covariance: Array
    """That of `state`, [6, 6] in SI units."""
    flags: tuple[str, ...]


def read_orbit(path: PathLike, index: int) -> tuple[StoredOrbit, int]:
    """Read orbit number `index` of a result, and count the orbits that it holds. Fused ones come first."""
    with located(path):
        try:
            document = json.loads(read_text(path))
            check_version(document.get("format", "a result"), document.get("version", 1), _NEWEST_VERSION)
            entries = _entries(document)
            if not 0 <= index < len(entries):
                raise InputError(f"it holds {len(entries)} orbits, which count from 0")
            return _orbit(entries[index]), len(entries)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(
                f"it is not the JSON result of run, process, fit or associate ({error})"
            ) from None


def _entries(document: Any) -> list[Any]:
    """List the orbits of unchecked JSON, each as one object that also holds its epoch."""
    nested = [*document.get("fused", []), *(each for each in document.get("dwells", []) if "orbit" in each)]
    flat = [document] if "position_m" in document else document.get("orbits", [])
    return [{"epoch_utc": each["epoch_utc"], **each["orbit"]} for each in nested] + flat


def _orbit(entry: Any) -> StoredOrbit:
    epoch = Epoch.parse(entry["epoch_utc"])
    state = np.array([*entry["position_m"], *entry["velocity_m_s"]], float).reshape(STATE_SIZE)
    covariance = np.array(entry["covariance"], float).reshape(STATE_SIZE, STATE_SIZE)
    if not (np.isfinite(state).all() and np.isfinite(covariance).all()):
        raise InputError("the orbit holds a value that is not a finite number")
    flags = tuple(map(str, entry.get("flags", [])))
    return StoredOrbit(str(entry.get("object_id", "UNKNOWN")), epoch, state, covariance, flags)
