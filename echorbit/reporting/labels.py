"""Scenario keys and the columns of a trade, in words and units."""

import math
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from echorbit.reporting.formatting import source_label
from echorbit.studies.trades.choice import Requirement, is_a_share
from echorbit.studies.trades.criteria import as_text

_UNITS = {
    "m_s3": "m/s³",
    "m_s2": "m/s²",
    "m_s": "m/s",
    "deg_s": "°/s",
    "m2_kg": "m²/kg",
    "m2": "m²",
    "m": "m",
    "s": "s",
    "hz": "Hz",
    "w": "W",
    "k": "K",
    "deg": "°",
    "db": "dB",
    "dbi": "dBi",
    "tecu": "TECU",
    "days": "days",
    "hours": "h",
}
"""By the ending of a name."""
_MULTIPLES = {
    "m": ((1e4, 1e3, "km"),),
    "Hz": ((1e9, 1e9, "GHz"), (1e6, 1e6, "MHz"), (1e4, 1e3, "kHz")),
    "W": ((1e6, 1e6, "MW"), (1e3, 1e3, "kW")),
    "s": ((7200.0, 3600.0, "h"), (0.1, 1.0, "s"), (1e-3, 1e-3, "ms"), (0.0, 1e-6, "µs")),
}
"""For a unit: from what value on another suits better, its size, and its name."""
_WHOLE_NAMES = {
    "detection_probability": "probability of detection",
    "m_of_n_probability": "probability of m detections in n",
    "in_beam_probability": "chance in the beam again",
    "reacquisition_probability": "chance of reacquisition",
    "reacquisition_time": "time to reacquisition",
    "predicted_prmse_from_dwell": "predicted PRMSE with known forces",
    "visible_share": "share with a pass",
    "detected_share": "share detected",
    "custody_share": "share held in custody",
    "flagged_share": "share flagged",
    "smallest_kept": "smallest object kept",
    "smallest_diameter": "smallest detectable diameter",
    "order": "order of the polynomial",
    "waveform.carrier": "carrier frequency",
    "transmitter.baseline": "baseline",
    "dwell.count": "number of dwells",
}
_WORDS = {
    **{each: each.upper() for each in ("snr", "prmse", "vrmse", "prf", "tle", "utc", "ra")},
    "rcs": "cross-section",
    "mc": "Monte Carlo",
    "accel": "acceleration",
    "90": "at the 90th percentile",
    "max": "greatest",
    "min": "least",
    "allan": "Allan",
    "swerling": "Swerling",
    "bstar": "B*",
}
_UNSAID = ("waveform.", "processing.")
"""The tables whose keys speak for themselves."""


class Label(NamedTuple):
    """What a column is called, and the unit in which some values of it are shown."""

    words: str
    unit: str
    size: float = 1.0
    """Of that unit, in the column's own."""

    def __str__(self) -> str:
        return f"{self.words}, {self.unit}" if self.unit else self.words

    def number(self, value: Any, digits: int = 3) -> str:
        """Write a value in this unit, to so many significant figures. What is missing gives ""."""
        if isinstance(value, bool) or not isinstance(value, int | float):
            return "" if value is None else as_text(value)
        if not math.isfinite(value):
            return ""
        rounded = float(f"{value / self.size:.{digits}g}")
        return f"{rounded:,.12g}" if 1e-4 <= abs(rounded) < 1e12 or not rounded else f"{rounded:g}"

    def quantity(self, value: Any, digits: int = 3) -> str:
        """Write a value with its unit."""
        return self.number(value, digits) + " " * (self.unit not in ("", "°", "%")) + self.unit


def label_of(column: str, values: Iterable[Any] = ()) -> Label:
    """Name a dotted key or a figure. Its unit suits the greatest of any `values`."""
    if column.startswith("cost."):
        return Label(f"cost ({column.removeprefix('cost.').replace('_', ' ')})", "")
    ending = next((each for each in _UNITS if column.endswith(f"_{each}")), "")
    name, unit = column.removesuffix(f"_{ending}"), _UNITS.get(ending, "")
    if name not in _WHOLE_NAMES:
        stem, _, source = re.sub("|".join(f"^{re.escape(each)}" for each in _UNSAID), "", name).partition(
            "_from_"
        )
        words = " ".join(_WORDS.get(each, each) for each in re.split(r"[._]", stem))
        words += f" from {source_label(source.replace('_', ' '))}" if source else ""
    else:
        words = _WHOLE_NAMES[name]
    if is_a_share(column) and "." not in column:
        return Label(words, "%", 0.01)
    greatest = max(
        (abs(each) for each in values if isinstance(each, int | float) and each == each), default=0.0
    )
    larger = next((each for each in _MULTIPLES.get(unit, ()) if greatest and greatest >= each[0]), None)
    return Label(words, larger[2], larger[1]) if larger else Label(words, unit)


def requirement_text(requirement: Requirement) -> str:
    """Say what a requirement asks, as in "predicted PRMSE ≤ 10 km"."""
    label = label_of(requirement.column, [requirement.limit])
    relation = {"<=": "≤", ">=": "≥"}.get(requirement.relation, requirement.relation)
    return f"{label.words} {relation} {label.quantity(requirement.limit, 6)}"
