"""Joining the two halves into which a geomagnetic storm cuts a low object.

A storm changes the decay faster than a smooth orbit can follow, so the tracklets before it and after it each
score better by themselves. But it is far likelier that one object went through a storm than that one vanished
just as another appeared in its orbit.
"""

import math
from collections.abc import Sequence

import numpy as np

from orbit.association.tracks import Track
from orbit.dynamics.mean_theory import semi_major_axis
from orbit.dynamics.secular_drift import (
    DRIFTS,
    LONGITUDE,
    MOTION,
    MOTION_ACCEL,
    MOTION_RATE,
    H,
    K,
    P,
    Q,
    elements_after,
)
from orbit.vectors import Record, wrapped
from stations import EARTH_MU
from stations.arrays import Array
from stations.time import DAY

_FEWEST_TRACKLETS = 3
_LONGEST_GAP = 1.5 * DAY
_LEAST_DRIFT = 10e3
"""A storm cuts only an orbit whose decay moves it at least this far along its track in a day, m."""
_GREATEST_RISE = 10.0
"""The most by which a storm multiplies the decay."""
_ELEMENT_ERROR, _PHASE_ERROR = 2e-4, 5e3
"""Of a fit at its own last tracklet: the sigma of δn/n, k, h, q and p, and that along the track, m."""
_GATE = 20.0
"""On the chi-square of the six elements."""


def joined_across_storms(attributables: Array, objects: Sequence[Track]) -> list[Track]:
    """The objects, with each that ends joined to one that then starts, if a storm can lie between.

    The pairs that fit best are joined first. A joined object has the orbit of its later part.
    """
    times = [attributables["time"][each.members] for each in objects]
    is_long = np.array([len(each) >= _FEWEST_TRACKLETS for each in times], bool)
    firsts, lasts = (np.array([end(each.tolist()) for each in times]) for end in (min, max))
    starts = np.reshape(
        [_elements(each.fit, time) for each, time in zip(objects, firsts, strict=True)], (-1, MOTION_RATE + 1)
    )
    ends = np.reshape(
        [_elements(each.fit, time) for each, time in zip(objects, lasts, strict=True)], starts.shape
    )
    start_motions, start_decays = starts[:, MOTION].copy(), starts[:, MOTION_RATE].copy()
    # Few orbits decay so fast, and one of a pair must.
    fast = np.flatnonzero(start_decays * np.cbrt(EARTH_MU / start_motions**2) * DAY**2 > _LEAST_DRIFT)
    pairs = []
    for early in np.flatnonzero(is_long).tolist():
        end = ends[early]
        least_decay = 2 * _LEAST_DRIFT / (semi_major_axis(end[MOTION]) * DAY**2)
        others = np.arange(len(objects)) if end[MOTION_RATE] > least_decay else fast
        gaps, decay = firsts[others] - lasts[early], np.maximum(end[MOTION_RATE], start_decays[others])
        gain, error = start_motions[others] - end[MOTION], 3 * _ELEMENT_ERROR * end[MOTION]
        is_near = is_long[others] & (gaps > 0) & (gaps < _LONGEST_GAP) & (decay > least_decay)
        is_near &= (gain > -error) & (gain < _GREATEST_RISE * decay * gaps + error)
        for late, gap in zip(others[is_near].tolist(), gaps[is_near], strict=True):
            if (chi_square := _mismatch(end, starts[late], gap)) < _GATE:
                pairs.append((chi_square, early, late))
    successors: dict[int, int] = {}
    for _, early, late in sorted(pairs):
        if early not in successors and late not in successors.values():
            successors[early] = late
    likelihoods = {(early, late): math.exp(-chi_square / 2) for chi_square, early, late in pairs}
    joined = []
    for index in sorted(set(range(len(objects))) - set(successors.values())):
        track = objects[index]
        while index in successors:
            late = successors[index]
            rivals = sum(each for pair, each in likelihoods.items() if pair[0] == index or pair[1] == late)
            track, index = _continued(track, objects[late], likelihoods[index, late] / rivals), late
        joined.append(track)
    return joined


def _continued(early: Track, late: Track, probability: float) -> Track:
    """Two tracks as one, where the shorter one is right with this probability."""
    chances = (probability, 1.0) if len(early.members) < len(late.members) else (1.0, probability)
    probabilities = np.append(early.probabilities * chances[0], late.probabilities * chances[1])
    members = np.append(early.members, late.members)
    return Track(members, late.fit, probabilities, early.manoeuvres + late.manoeuvres)


def _elements(fit: Record, time: float) -> Array:
    """The six mean elements of a fit at a time, and the rate of its mean motion."""
    parameters, seconds = fit["parameters"], time - fit["epoch"]
    return np.array(
        [*elements_after(parameters, seconds), parameters[MOTION_RATE] + seconds * parameters[MOTION_ACCEL]]
    )


def _mismatch(end: Array, start: Array, gap: float) -> float:
    """The chi-square of `start` against `end`, carried over a `gap` by the decay that joins them.

    The mean motion may have risen by Δn at any time in the gap, which leaves the phase open by ±Δn gap/2.
    """
    gain, parameters = start[MOTION] - end[MOTION], np.append(end[:MOTION_RATE], np.zeros(DRIFTS))
    parameters[MOTION_RATE] = gain / gap
    misses = np.array(elements_after(parameters, gap)) - start[:MOTION_RATE]
    phase = math.hypot(gain * gap / 4, _PHASE_ERROR / semi_major_axis(end[MOTION]))
    shape = math.hypot(_ELEMENT_ERROR, gain / end[MOTION] / 3)
    plane = _ELEMENT_ERROR * (1 + end[Q] ** 2 + end[P] ** 2) / 2
    return float(
        (wrapped(misses[LONGITUDE]) / phase) ** 2
        + np.sum((misses[[K, H]] / shape) ** 2)
        + np.sum((misses[[Q, P]] / plane) ** 2)
    )
