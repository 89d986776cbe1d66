"""How numbers are written, and what the quantities are called in tables and on axes."""

import math
from collections.abc import Iterator, Mapping

from stations import Epoch

MEASUREMENT_LABELS = (
    "range, m",
    "rate, m/s",
    "acceleration, m/s²",
    "jerk, m/s³",
    "azimuth, °",
    "elevation, °",
)
STATE_LABELS = ("x, m", "y, m", "z, m", "vx, m/s", "vy, m/s", "vz, m/s")
RMSE_LABELS = ("PRMSE, m", "VRMSE, m/s")
_FIELD_TERMS = {"found": "recall", "wrong": "false-link rate", "arcs": "tracklets", "tracks": "tracklets"}


def source_label(source: str) -> str:
    """Give the name of a source in an error budget, with the standard term beside a key that is not one."""
    return {"fold": "Doppler ambiguity (fold)", "root": "wrong root"}.get(source, source)


def column_label(column: str) -> str:
    """Give the title of a column in a paper's comparison, so that "paper: found" becomes "paper: recall"."""
    method, colon, measure = column.rpartition(": ")
    return method + colon + _FIELD_TERMS.get(measure, measure)


def to_the_second(epoch: Epoch) -> str:
    """Write a time with no decimals."""
    return epoch.rounded().iso().partition(".")[0] + "Z"


def decimals(sigma: float) -> int:
    """Count the decimals that show two significant figures of `sigma`."""
    return min(max(1 - math.floor(math.log10(sigma)), 0), 12)


def figures(value: float) -> str:
    """Write three significant figures, with no exponent."""
    return f"{value:,.{decimals(abs(value) / 10) if value else 0}f}"


def flattened(tables: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Give each dotted key of a scenario's tables, with its value as text."""
    for key, value in tables.items():
        if isinstance(value, Mapping):
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield prefix + key, str(value)
