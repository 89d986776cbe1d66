"""What the reader and the writer of the Tracking Data Message agree on."""

import re
from urllib.parse import quote

RANGE_KEY, RATE_KEY, MEAN_RATE_KEY = "RANGE", "DOPPLER_INSTANTANEOUS", "DOPPLER_INTEGRATED"
ANGLE_KEYS = ("ANGLE_1", "ANGLE_2")
ANGLE_TYPES = {"AZEL": ("azimuth", "elevation"), "RADEC": ("ra", "dec")}
"""The quantities that the two angle keywords stand for, by ANGLE_TYPE."""
INTEGRATION_REFS = {"START": 0.0, "MIDDLE": 0.5, "END": 1.0}
"""The share of the interval of integration that lies before the time tag."""

OWN_COMMENT = "echorbit.tdm 1: range whole, rate whole, positive receding"
"""How echorbit's messages state the conventions that the standard leaves to the two parties."""
CONVENTIONS_COMMENT = re.compile(
    r"echorbit\.tdm 1: range (?P<range>\w+), rate (?P<rate>\w+), positive (?P<positive>\w+)", re.IGNORECASE
)
ENCODED_COMMENT = "The names are percent-encoded UTF-8"
"""It marks a segment whose TRACK_ID and participants are spelt by `encoded`."""
NUMBER_COMMENT = "echorbit: the receiver is number "
"""It gives a named receiver's place among the stations, for a scenario that has no names."""
CONTINUATION = "%PART"
"""It stands between a TRACK_ID and a number, in the further segments of a tracklet that needs several."""
TRANSMITTER, UNKNOWN = "TRANSMITTER", "UNKNOWN"
_KEPT = "".join(each for each in map(chr, range(32, 127)) if each not in "%[]")


def encoded(name: str) -> str:
    """Spell a name in the printable ASCII that a value may hold, so that different names stay different."""
    spelt = re.sub(r"^ | $|(?<= ) ", "%20", quote(name, _KEPT, errors="backslashreplace"))
    return f"%{ord(spelt[0]):02X}{spelt[1:]}" if spelt.upper() == UNKNOWN else spelt


def receiver_name(index: int) -> str:
    """Name the participant that is the scenario's receiver number `index`."""
    return f"RECEIVER-{index}"


def receiver_index(name: str) -> int | None:
    """Undo `receiver_name`. Any other name gives None."""
    own = re.fullmatch(r"RECEIVER-(\d{1,7})", name, re.ASCII)
    return int(own[1]) if own else None
