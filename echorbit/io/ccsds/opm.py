"""The Orbit Parameter Message, written as KVN."""

from collections.abc import Iterable

import numpy as np

from echorbit.io.ccsds.syntax import header, kvn_text, orbit_metadata, printable
from stations import Epoch
from stations.arrays import Array

_AXES = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT")
_PER_SECOND = ("", "/s", "/s**2")
"""How the unit of a keyword ends, by the number of velocities in it."""
_LONGEST_COMMENT = 240


def opm_text(name: str, epoch: Epoch, state: Array, covariance: Array, remarks: Iterable[str]) -> str:
    """Write a GCRS state, [6] m and m/s, and its covariance, [6, 6], with the remarks as comments."""
    pairs = [("CCSDS_OPM_VERS", "2.0"), *header("echorbit.opm 1"), *orbit_metadata(name)]
    pairs += [("COMMENT", printable(each)[:_LONGEST_COMMENT]) for each in remarks]
    pairs.append(("EPOCH", epoch.iso().removesuffix("Z")))
    for key, value in zip(_AXES, state, strict=True):
        pairs.append((key, f"{value / 1e3:.16g} [km{_PER_SECOND[key.count('DOT')]}]"))
    pairs.append(("COV_REF_FRAME", "GCRF"))
    for i, j in zip(*np.tril_indices(len(_AXES)), strict=True):
        key = f"C{_AXES[i]}_{_AXES[j]}"
        pairs.append((key, f"{covariance[i, j] / 1e6:.15e} [km**2{_PER_SECOND[key.count('DOT')]}]"))
    return kvn_text(pairs)
