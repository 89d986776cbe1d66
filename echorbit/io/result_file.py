"""Reading an orbit back from the JSON result of `run`, `process`, `fit` or `associate`."""

import json
from dataclasses import replace
from typing import Any

import numpy as np

from echorbit.io.orbit_forms import read_dynamics, read_uncertainty
from echorbit.io.records import StoredOrbit
from echorbit.io.text import HEAD
from echorbit.runtime.files import check_version
from stations import Epoch, InputError
from stations.indices import STATE_SIZE

_NEWEST_VERSION = 1


def is_result(text: str) -> bool:
    """Tell whether the text is JSON, and is not OMMs."""
    return text.lstrip().startswith("{") and '"mean_motion"' not in text[:HEAD].lower()


def parse_result(text: str, _earth: object) -> list[StoredOrbit]:
    """Give the orbits of a result. Fused ones come first."""
    try:
        document = json.loads(text)
        check_version(document.get("format", "a result"), document.get("version", 1), _NEWEST_VERSION)
        return [_orbit(each, document) for each in _entries(document)]
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise InputError(f"it is not the JSON result of run, process, fit or associate ({error})") from None


def _entries(document: Any) -> list[Any]:
    """List the orbits of unchecked JSON, each as one object that also holds its epoch."""
    nested = [*document.get("fused", []), *(each for each in document.get("dwells", []) if "orbit" in each)]
    flat = [document] if "position_m" in document else document.get("orbits", [])
    return [{"epoch_utc": each["epoch_utc"], **each["orbit"]} for each in nested] + flat


def _orbit(entry: Any, document: Any) -> StoredOrbit:
    epoch = Epoch.parse(entry["epoch_utc"])
    state = np.array([*entry["position_m"], *entry["velocity_m_s"]], float).reshape(STATE_SIZE)
    covariance = np.array(entry["covariance"], float).reshape(STATE_SIZE, STATE_SIZE)
    if not (np.isfinite(state).all() and np.isfinite(covariance).all()):
        raise InputError("the orbit holds a value that is not a finite number")
    flags = tuple(map(str, entry.get("flags", [])))
    orbit = StoredOrbit(str(entry.get("object_id", "UNKNOWN")), epoch, state, covariance, flags)
    if "dynamics" in entry:
        tables = dict(entry["dynamics"]["scenario"])
        return replace(orbit, _dynamics=read_dynamics(entry["dynamics"]), _has_offset=True, _tables=tables)
    model = document["force_model"] if isinstance(document.get("force_model"), dict) else {}
    return replace(
        orbit,
        _uncertainty=read_uncertainty(entry["uncertainty"], state) if "uncertainty" in entry else None,
        _motion=document.get("motion", model.get("truth")),
        _has_offset=document.get("format") in ("echorbit.fit", "echorbit.association"),
        _tables=dict(document.get("inputs", {}).get("scenario", {})),
    )
