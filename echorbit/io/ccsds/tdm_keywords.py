"""What the reader and the writer of the Tracking Data Message agree on."""

import re

RANGE_KEY, RATE_KEY = "RANGE", "DOPPLER_INSTANTANEOUS"
ANGLE_KEYS = ("ANGLE_1", "ANGLE_2")
ANGLE_TYPES = {"AZEL": ("azimuth", "elevation"), "RADEC": ("ra", "dec")}
"""The quantities that the two angle keywords stand for, by ANGLE_TYPE."""

OWN_COMMENT = "echorbit.tdm 1: range whole, rate whole, positive receding"
"""How echorbit's messages state the conventions that the standard leaves to the two parties."""
CONVENTIONS_COMMENT = re.compile(
    r"echorbit\.tdm 1: range (?P<range>\w+), rate (?P<rate>\w+), positive (?P<positive>\w+)", re.IGNORECASE
)


def receiver_name(index: int) -> str:
    """Name the participant that is the scenario's receiver number `index`."""
    return f"RECEIVER-{index}"


def receiver_index(name: str, others: dict[str, int]) -> int:
    """Undo `receiver_name`. Any other participant is numbered as it first appears, and noted in `others`."""
    own = re.fullmatch(r"RECEIVER-(\d{1,4})", name)
    return int(own[1]) if own else others.setdefault(name, len(others))
