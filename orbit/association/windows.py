"""The association of a survey of any length, in overlapping windows of time whose objects are then joined."""

import math
from collections.abc import Sequence

import numpy as np

from orbit.association.biases import Biases
from orbit.association.linking import Held, LinkSettings, Span
from orbit.association.preparing import LabelledMapper
from orbit.association.published.methods import PUBLISHED
from orbit.association.survey_objects import VERDICT, SurveyObjects
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.element_set import ElementSet
from orbit.ephemerides.selection import nearest_sets
from orbit.measurements.tracklets import Tracklets
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import DAY

_LONGEST_UNSPLIT, _WINDOW, _STRIDE = 12 * DAY, 10 * DAY, 6 * DAY
_OLDEST_ELEMENT_SET = 30 * DAY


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
    data: TrackingData,
    settings: LinkSettings,
    known: Sequence[ElementSet],
    mapper: LabelledMapper,
    earlier: SurveyObjects | None = None,
) -> SurveyObjects:
    """Link each window in turn, after the tracklets of an `earlier` catalogue if there is one.

    The default method goes on from the orbits of the window before. A published one starts afresh.
    """
    earlier = earlier or SurveyObjects(
        data.tracklets.epoch,
        np.zeros(0, VERDICT),
        {},
        0,
        Held.nothing(data.central_frame()),
        Biases.unknown(settings.bias_priors),
        np.zeros((0, 2), int),
    )
    survey = earlier.with_tracklets(start_times(data.tracklets) + (data.tracklets.epoch - earlier.epoch))
    times, first = survey.verdicts["start"], len(earlier.verdicts)
    is_fresh = np.arange(len(times)) >= first
    active = np.flatnonzero(is_fresh | (times >= times[:first].max(initial=-np.inf) - _WINDOW))
    for window in (active[each] for each in time_windows(times[active])) if len(active) else ():
        if not len(fresh := window[is_fresh[window]]):
            continue
        is_fresh[fresh] = settings.method in PUBLISHED
        frame = InertialFrame(survey.epoch + float(times[window].min() + times[window].max()) / 2)
        held = survey.held.only(times >= times[window].min(), frame)
        current = _current_sets(known, survey.epoch + float(np.median(times[fresh])))
        span = Span(data.select(fresh - first), fresh, held, current, settings, mapper)
        survey.record(span.link(survey.biases), fresh, current, settings)
    survey.name(earlier.highest_number, settings.min_tracklets)
    return survey


def _current_sets(known: Sequence[ElementSet], epoch: Epoch) -> list[ElementSet]:
    """Each known object's element set that is nearest to an epoch, unless that is too far from it."""
    current = [each for each in nearest_sets(known, epoch) if abs(each.epoch - epoch) < _OLDEST_ELEMENT_SET]
    if known and not current:
        raise InputError(
            f"the catalogue has no element set within {_OLDEST_ELEMENT_SET / DAY:.0f} days of "
            f"{epoch.rounded()}"
        )
    return current
