"""The association of a survey of any length, in overlapping windows of time whose objects are then joined."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from orbit.association.linking import LabelledMapper, LinkSettings, link_tracklets
from orbit.association.matching import UNMATCHED
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.element_set import ElementSet
from orbit.ephemerides.selection import nearest_sets
from orbit.measurements.tracklets import Tracklets
from orbit.vectors import Record
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import DAY

_LONGEST_UNSPLIT, _WINDOW, _STRIDE = 12 * DAY, 10 * DAY, 6 * DAY
_OLDEST_ELEMENT_SET = 30 * DAY
_NO_OBJECT = -1


class LatestOrbit(NamedTuple):
    """An object's orbit in the last window that saw it."""

    fit: Record
    """A `MEAN_FIT`."""
    frame: InertialFrame
    time: float
    """That of the first point of its last tracklet, s from the frame's epoch."""


class NewObject(NamedTuple):
    """An object that is in no catalogue."""

    tracklets: Array
    """Their indices, in the order of time."""
    orbit: LatestOrbit


@dataclass(frozen=True, eq=False)
class SurveyObjects:
    """The objects of a whole survey, and what became of each tracklet."""

    new_objects: list[NewObject]
    """In the order in which they were first seen."""
    known_ids: Array
    """The catalogue number of each tracklet's known object, or `UNMATCHED`, [tracklet]."""
    statuses: Array
    """The `Status` of each, [tracklet]."""
    outliers: Array
    """How many points of each were rejected, [tracklet]."""
    links: Array
    """The indices of the pairs that a published method linked, [link, 2]."""


def start_times(tracklets: Tracklets) -> Array:
    """The time of each tracklet's first point, [tracklet] s from their epoch."""
    return tracklets.seconds[tracklets.edges[:-1]]


def time_windows(times: Array) -> list[Array]:
    """The indices of the `times` [tracklet] s in each window that has any."""
    span = np.ptp(times)
    if span <= _LONGEST_UNSPLIT:
        return [np.arange(len(times))]
    centres = times.min() + _WINDOW / 2 + _STRIDE * np.arange(math.ceil((span - _WINDOW) / _STRIDE) + 1)
    windows = (np.flatnonzero(np.abs(times - centre) <= _WINDOW / 2 + 1e-3) for centre in centres)
    return [each for each in windows if len(each)]


def associate_survey(
    data: TrackingData, settings: LinkSettings, known: Sequence[ElementSet], mapper: LabelledMapper
) -> SurveyObjects:
    """Link each window in turn. An object continues an earlier one with which it shares two tracklets."""
    epoch, times = data.tracklets.epoch, start_times(data.tracklets)
    owner = np.full(len(times), _NO_OBJECT)
    known_ids, statuses, outliers = np.zeros((3, len(times)), int)
    orbits, links = dict[int, LatestOrbit](), []
    for window in time_windows(times):
        current = _current_sets(known, epoch + float(np.median(times[window])))
        linking = link_tracklets(data.select(window), settings, current, mapper)
        statuses[window], outliers[window] = (
            linking.attributables["status"],
            linking.attributables["outliers"],
        )
        known_ids[window] = np.array([*(each.object_id for each in current), UNMATCHED])[linking.matches]
        links.append(window[linking.links])
        for hypothesis in linking.objects:
            if len(members := window[list(hypothesis.members)]) >= settings.min_tracklets:
                number = _continued_object(owner[members], new=len(orbits))
                owner[members[owner[members] == _NO_OBJECT]] = number
                time = (epoch + times[members].max()) - linking.frame.epoch
                orbits[number] = LatestOrbit(hypothesis.fit, linking.frame, time)

    owner[known_ids != UNMATCHED] = _NO_OBJECT
    by_object = dict[int, list[int]]()
    for index in np.argsort(times, kind="stable"):
        by_object.setdefault(owner[index], []).append(index)
    new_objects = [
        NewObject(np.array(members), orbits[number])
        for number, members in by_object.items()
        if number != _NO_OBJECT and len(members) >= settings.min_tracklets
    ]
    return SurveyObjects(new_objects, known_ids, statuses, outliers, np.unique(np.vstack(links), axis=0))


def _current_sets(known: Sequence[ElementSet], epoch: Epoch) -> list[ElementSet]:
    """Each known object's element set that is nearest to an epoch, unless that is too far from it."""
    current = [each for each in nearest_sets(known, epoch) if abs(each.epoch - epoch) < _OLDEST_ELEMENT_SET]
    if known and not current:
        raise InputError(
            f"the catalogue has no element set within {_OLDEST_ELEMENT_SET / DAY:.0f} days of "
            f"{epoch.rounded()}"
        )
    return current


def _continued_object(owners: Array, new: int) -> int:
    """The number of the object that most of some tracklets already have, if two have it; or else `new`."""
    for number, count in Counter(owners[owners != _NO_OBJECT].tolist()).most_common(1):
        if count > 1:
            return int(number)
    return new
