"""Objects that are really several, such as fresh fragments that lie within one another's errors.

One orbit fits such a group as well as several do. What gives it away is that a radar which sees most objects
once in a pass has seen this one again and again.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import expit

from orbit.association.tracks import Track
from stations.arrays import Array

_LONGEST_PASS = 900.0
_LEAST_USUAL_SHARE, _GROUP_SHARE = 0.02, 0.5
"""Of an object's tracklets, those that follow another in the same pass: for one object, and for a group."""
_LOG_PRIOR = math.log(0.1)
"""The odds that an object which has neighbours is a group."""


def chances_if_unresolved(attributables: Array, tracks: Sequence[Track], is_crowded: Array) -> Array:
    """For each track, the factor [track] by which its being a group lowers its members' probabilities.

    Only those in the mask `is_crowded` [track], whose tracklets a neighbour could have, may be groups.
    """
    if not is_crowded.any():
        return np.ones(len(tracks))
    sizes = np.array([len(each.members) for each in tracks])
    repeats = np.array(
        [_repeats(attributables[["time", "sensor", "ranged"]][each.members]) for each in tracks]
    )
    usual = max(float(np.median(repeats / sizes)), _LEAST_USUAL_SHARE)
    if usual > _GROUP_SHARE / 2:
        return np.ones(len(tracks))
    log_odds = repeats * math.log(_GROUP_SHARE / usual)
    log_odds += (sizes - 1 - repeats) * math.log((1 - _GROUP_SHARE) / (1 - usual))
    chances: Array = 1 - is_crowded * expit(log_odds + _LOG_PRIOR) * repeats / sizes
    return chances


def _repeats(members: Array) -> int:
    """How many of an object's tracklets follow another of the same radar in the same pass."""
    radar = np.sort(members[members["ranged"]], order=["sensor", "time"])
    return int(np.sum((np.diff(radar["sensor"]) == 0) & (np.diff(radar["time"]) < _LONGEST_PASS)))
