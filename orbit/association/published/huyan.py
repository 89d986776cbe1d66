"""Huyan et al. (2022), doi:10.3390/math10132197: a tracklet's orbit and covariance gate another's points.

The orbit starts from the series of section 2, and is improved by weighted least squares (section 3). J2's
secular theory then carries it to each later tracklet (section 4).
"""

from dataclasses import replace

import numpy as np

from orbit.association.compression import compress
from orbit.association.published.links import LINK, LinkingProblem
from orbit.dynamics.frame import POLE
from orbit.dynamics.mean_theory import (
    DRIFTING_ELEMENTS,
    advance_mean_elements,
    mean_elements,
    osculating_states,
)
from orbit.dynamics.taylor import motion_series
from orbit.iod.tracklet_fit import fit_tracklets
from orbit.measurements.attributables import Status
from orbit.measurements.located import LocatedTracklets, has_direction, positions_of
from orbit.measurements.residuals import LOCAL_STATE, LOCALS, ROWS, linearise
from orbit.vectors import wrapped
from stations import EARTH_J2
from stations.arrays import Array, powers, unit_vectors
from stations.indices import AZIMUTH, ELEVATION, POSITION, RANGE, RECEIVER, STATE_SIZE, VELOCITY

GATE = 4.0
"""The m of eq. 26, which the paper does not give."""
PASSING_SHARE = 0.7
"""The share of a tracklet's points that must pass the gate."""

_SERIES_TERMS = 6
"""F and G go to the fifth power of time."""
_MOST_ITERATIONS, _TOLERANCE = 60, 1e-3
_START_RADIUS = 1.15
"""With angles alone the target starts overhead, at this multiple of the receiver's geocentric distance."""
_START_VELOCITY = np.ones(3)
"""As good as at rest, m/s. It need only point away from the position, so that G can be told from F."""
_STEP = 1e-5
"""Of the finite differences, in sigmas."""
_GATED_ROWS = [RANGE, AZIMUTH, ELEVATION]
_FEWEST_POINTS = 4
"""Section 4.2 asks for more than three."""
_MOTION = (POSITION, VELOCITY)
_FASTEST_APPROACH, _FASTEST_GROWTH = 12e3, 1.8e-3
"""Bounds for any Earth orbit: of its speed relative to a station, m/s; and of the rate at which gravity's
gradient makes an error grow, √(2μ/r³), 1/s."""
_MEDIAN_RANGE = np.dtype(
    [
        ("range", float),  # the median of a tracklet's, m
        ("sigma", float),  # the largest of their sigmas, m
        ("reach", float),  # the longest time from its middle point to another, s
        ("stations", float, (2, 3)),  # their positions at the middle point, m
    ]
)


def series_states(tracklets: LocatedTracklets, *, angles_only: bool) -> Array:
    """Section 2: the state at each tracklet's middle point, [tracklet, 6] m and m/s, or NaN.

    It solves eq. 2 on the positions that range and direction give, or eq. 3 on the directions alone.
    """
    states = np.full((len(tracklets), STATE_SIZE), np.nan)
    for index, epoch in enumerate(tracklets.middles["time"]):
        points = tracklets[index][has_direction(tracklets[index])]
        ranged = points[points["ranges"][:, RANGE] > 0]
        if angles_only and len(points) >= 3:
            receiver = points["stations"][:, RECEIVER]
            across_sight = np.cross(points["direction"][:, None], np.eye(3))
            start = _START_RADIUS * receiver[0]
            states[index] = _solve_series(across_sight, receiver, points["time"] - epoch, start)
        elif not angles_only and len(ranged) >= 2:
            positions, times = positions_of(ranged)
            states[index] = _solve_series(np.eye(3), positions, times - epoch, positions[0])
    return states


def _solve_series(projections: Array, positions: Array, seconds: Array, start: Array) -> Array:
    """The state [6] that fits P (F r₀ + G v₀) = P r best, or NaN if the iteration does not settle.

    Each point has its matrix P [point, 3, 3], its position r [point, 3] and its time [point]. F and G are
    held while the linear equations are solved, and are then renewed, beginning from the position `start`.
    """
    measured = np.matvec(projections, positions).ravel()
    basis = powers(seconds, _SERIES_TERMS)
    state = np.append(start, _START_VELOCITY)
    for _ in range(_MOST_ITERATIONS):
        f, g = (basis @ _f_and_g_series(state)).T[..., None, None]
        design = np.concatenate([f * projections, g * projections], axis=-1).reshape(-1, STATE_SIZE)
        previous, (state, *_) = state, np.linalg.lstsq(design, measured)
        if np.abs(state - previous).max() < _TOLERANCE:
            return state
    return np.full(STATE_SIZE, np.nan)


def _f_and_g_series(state: Array) -> Array:
    """The Taylor coefficients [term, 2] of F and G in eq. 2: two-body motion, resolved along r₀ and v₀."""
    (series,) = motion_series(state[None], POLE, j2=0.0)
    coefficients, *_ = np.linalg.lstsq(state.reshape(2, 3).T, series[:_SERIES_TERMS].T)
    return coefficients.T


def predict(state: Array, factor: Array, seconds: Array) -> tuple[Array, Array]:
    """Section 4.1: carry a state [6] and a square-root factor [6, 6] of its covariance to other times [time].

    They go through mean elements and J2's transition matrix. The results are [time, 6] and [time, 6, 6].
    """
    elements = mean_elements(state)
    deviations = mean_elements(state + _STEP * factor.T) - elements
    deviations[:, DRIFTING_ELEMENTS] = wrapped(deviations[:, DRIFTING_ELEMENTS])
    later, transition = advance_mean_elements(elements, seconds)
    states = osculating_states(later)
    stepped = osculating_states(later[:, None] + deviations @ transition.mT)
    return states, (stepped - states[:, None]).mT / _STEP


def gate_distances(points: Array, time: float, state: Array, factor: Array) -> Array:
    """The least m with which each point would pass eq. 26, [point], given what `predict` gave for `time`.

    The variance of the range and of each angle is the prediction's plus the noise's.
    """
    local = np.zeros(LOCALS)
    local[LOCAL_STATE] = state
    rows = linearise(points, time, local, EARTH_J2, 0).T.reshape(len(points), ROWS, -1)[:, _GATED_ROWS]
    residuals = rows[..., LOCALS:] + np.insert(_STEP * rows[..., LOCAL_STATE] @ factor, 0, 0.0, axis=-1)
    residuals[:, 1:] = _as_azimuth_and_elevation(points, residuals[:, 1:])
    variances = 1 + np.sum(np.square((residuals[..., 1:] - residuals[..., :1]) / _STEP), axis=-1)
    return np.sqrt(np.sum(residuals[..., 0] ** 2 / variances, axis=1))


def _as_azimuth_and_elevation(points: Array, residuals: Array) -> Array:
    """Whitened residuals of direction [point, 2, n] as the paper's plain differences of its two angles.

    Ours are stereographic. That is the same near the measured direction, but far from it their sigmas grow
    faster than they do, which would open the gate to predictions on the other side of the sky.
    """
    weights = np.linalg.norm(points["axes"], axis=2)[..., None]
    weights[weights == 0] = 1.0
    across, upward = np.moveaxis(residuals / weights, 1, 0)
    forward = 1 - (across**2 + upward**2) / 4
    sin = np.vecdot(points["direction"], unit_vectors(points["stations"][:, RECEIVER]))[:, None]
    cos = np.sqrt(np.maximum(1 - sin**2, 1e-12))
    level, up = forward * cos - upward * sin, forward * sin + upward * cos
    azimuth, elevation = np.arctan2(across, level), np.arctan2(up, np.hypot(across, level))
    return weights * np.stack([azimuth * cos, elevation - np.arctan2(sin, cos)], axis=1)


def gated_links(problem: LinkingProblem, firsts: Array, *, angles_only: bool = False) -> tuple[Array, Array]:
    """Section 4.2: the links from the tracklets with the indices `firsts` to later ones.

    The second result says of every point whether it passed the gate of any link. A link's cost grows with its
    gap and with its median distance, so that objects are grown from the surest links.
    """
    tracklets, times = problem.tracklets, problem.times
    early = tracklets.select(firsts)
    fits, _ = fit_tracklets(early, problem.settings, series_states(early, angles_only=angles_only)[:, None])
    links, passed, ranges = [], np.zeros(len(tracklets.points), bool), _median_ranges(problem)
    for first, state, factor in zip(firsts, fits["state"], fits["factor"], strict=True):
        if tracklets.counts[first] < _FEWEST_POINTS or np.isnan(mean_elements(state)).any():
            continue
        later = problem.later(first)
        states, factors = predict(state, factor, times[later] - times[first])
        near = ~_out_of_range(ranges[later], states, factors)
        for second, *prediction in zip(later[near], states[near], factors[near], strict=True):
            gap = times[second] - times[first]
            distances = gate_distances(tracklets[second], times[second], *prediction)
            if np.mean(distances < GATE) >= PASSING_SHARE:
                passed[tracklets.span(second)] |= distances < GATE
                links.append((first, second, times[first], state, gap * (1 + np.median(distances))))
    return np.array(links, LINK), passed


def _median_ranges(problem: LinkingProblem) -> Array:
    """A `_MEDIAN_RANGE` for each tracklet. The range is NaN unless every point has one."""
    tracklets = problem.tracklets
    ranges = np.zeros(len(tracklets), _MEDIAN_RANGE)
    ranges["stations"] = tracklets.middles["stations"]
    for index, time in enumerate(problem.times):
        points = tracklets[index]
        paths, weights = points["ranges"][:, RANGE], points["weights"][:, RANGE, RANGE]
        ranges["range"][index] = np.median(paths) if weights.all() else np.nan
        ranges["sigma"][index] = 1 / weights.min() if weights.all() else np.nan
        ranges["reach"][index] = np.abs(points["time"] - time).max()
    return ranges


def _out_of_range(ranges: Array, states: Array, factors: Array) -> Array:
    """Whether the range alone keeps most points of each tracklet out of the gate, [tracklet].

    It saves time and changes no link. If most points pass, the median range lies among theirs, and each of
    those is within m sigmas of a prediction that cannot have moved far from the `states` of `predict`.
    """
    reach = ranges["reach"]
    path = np.linalg.norm(states[:, None, POSITION] - ranges["stations"], axis=2).sum(axis=1)
    position_sigma, velocity_sigma = (np.linalg.norm(factors[:, each], axis=(1, 2)) for each in _MOTION)
    growth = np.cosh(_FASTEST_GROWTH * reach)
    sigma = np.hypot(ranges["sigma"], 2 * growth * (position_sigma + reach * velocity_sigma))
    return np.abs(ranges["range"] - path) > GATE * sigma + 2 * _FASTEST_APPROACH * (reach + 1)


def without_outliers(problem: LinkingProblem, passed: Array) -> LinkingProblem:
    """The problem with each linked tracklet compressed again, from only the points that `passed` a gate."""
    tracklets, attributables = problem.tracklets, problem.attributables.copy()
    counts = tracklets.sums(passed)
    if len(edited := np.flatnonzero((counts > 0) & (counts < tracklets.counts))):
        compressed = compress(tracklets.with_points(passed).select(edited), problem.settings)
        usable = compressed["status"] == Status.USABLE
        attributables[edited[usable]] = compressed[usable]
    return replace(problem, attributables=attributables)
