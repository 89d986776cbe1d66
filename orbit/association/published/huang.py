"""Huang et al. (2021), doi:10.3390/aerospace8100298: linking tracklets of angles near the geostationary belt.

Each tracklet gives a circular orbit (section 2.1). Lambert's problem joins two of them, and a fit with
virtual ranges decides whether they are one object (section 2.2).
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbit.association.mean_fit import state_at
from orbit.association.published.links import LINK, LinkingProblem
from orbit.association.search import Hypothesis
from orbit.dynamics.forces.standard import conservative_forces
from orbit.dynamics.frame import POLE
from orbit.dynamics.mean_theory import ECCENTRICITY, SEMI_MAJOR_AXIS, mean_elements
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import TERMS, motion_series
from orbit.estimation.batch import BatchFit, BatchProblem
from orbit.estimation.settings import FitSettings
from orbit.iod.first_guesses import circular_states
from orbit.iod.lambert import departure_states, solve_lambert
from orbit.measurements.located import LocatedTracklets, has_direction
from orbit.vectors import distance_to_sphere, row, vector
from stations.arrays import Array, powers, unit_vectors
from stations.compiling import kernel
from stations.indices import ANGLES, POSITION, RANGE, RECEIVER, STATE_SIZE, VELOCITY

_ARCSECOND = math.radians(1 / 3600)
_PAIRS, _BEST_SHARE = 300, 0.1
"""How many pairs of a tracklet's points give orbits, and the share of the good ones that is averaged."""
_RADII = np.arange(40_000e3, 44_000e3 + 1, 50e3)
"""Between which the circular orbits are sought, m (section 2.1.1)."""
_RMS_LIMIT, _DRIFT_LIMIT = 200 * _ARCSECOND, 5 * _ARCSECOND / 60
"""Of the residuals in eqs. 5 and 14, rad and rad/s."""
_DRIFT_SIGMAS = 3.45
"""The paper's limit of drift is so many sigmas on its own tracklets. On poorer ones the limit grows to
match."""
_AXIS_LIMIT, _PLANE_LIMIT = 300e3, math.radians(1)
"""How far two orbits may differ in semi-major axis, m, and in plane, rad. The paper gives neither."""
_VIRTUAL_SIGMA = 0.003
"""Of all a tracklet's virtual ranges together, as a share of the orbit's radius. The paper gives none."""
_MOST_ITERATIONS = 6


def multipoint_states(tracklets: LocatedTracklets) -> Array:
    """Section 2.1: the state at each tracklet's middle point, [tracklet, 6] m and m/s, or NaN.

    Random pairs of points give circular orbits. Of those that pass eq. 5, the tenth whose residuals drift
    least are averaged (eqs. 6 and 7).
    """
    states = np.full((len(tracklets), STATE_SIZE), np.nan)
    for index, epoch in enumerate(tracklets.middles["time"]):
        if len(points := tracklets[index][has_direction(tracklets[index])]) < 2:
            continue
        orbits = _two_point_orbits(points, epoch)
        residuals = _angle_residuals(points, epoch, orbits)
        drifts = _drift_ratios(points, residuals)
        rms = np.sqrt(np.mean((residuals / np.linalg.norm(points["axes"], axis=2)) ** 2, axis=1))
        good = np.all((drifts <= 1) & (rms <= _RMS_LIMIT), axis=1)
        if good.any():
            best = np.argsort(drifts[good].sum(axis=1))[: math.ceil(_BEST_SHARE * good.sum())]
            states[index] = orbits[good][best].mean(axis=0)
    return states


def _two_point_orbits(points: Array, epoch: float) -> Array:
    """Eq. 1: the outermost circular orbit through each random pair of points, [orbit, 6] at `epoch`."""
    pairs = np.transpose(np.triu_indices(len(points), 1))
    early, late = points[np.random.default_rng(len(points)).permutation(pairs)[:_PAIRS].T]
    epochs, radii = np.full(len(early), epoch), np.tile(_RADII, (len(early), 1))
    outermost = circular_states(early.copy(), late.copy(), epochs, radii, False)[:, 0]
    return outermost[np.isfinite(outermost).all(axis=1)]


def _angle_residuals(points: Array, epoch: float, states: Array) -> Array:
    """Eq. 3: the whitened residuals [orbit, point, 2] of two-body orbits [orbit, 6], with no light time."""
    positions = powers(points["time"] - epoch, TERMS) @ motion_series(states, POLE, j2=0.0)
    sight = unit_vectors(positions - points["stations"][:, RECEIVER])
    return np.moveaxis(points["axes"] @ np.moveaxis(sight, 0, -1), -1, 0)


def _drift_ratios(points: Array, residuals: Array) -> Array:
    """Eq. 4: the drift rates of whitened residuals [..., point, 2], as shares of their limit, [..., 2]."""
    seconds = points["time"] - points["time"].mean()
    second_moment = max(seconds @ seconds, 1e-12)
    angle_sigma = 1 / np.linalg.norm(points["axes"], axis=2).mean()
    drift = angle_sigma * np.abs(seconds @ residuals) / second_moment
    return drift / max(_DRIFT_LIMIT, _DRIFT_SIGMAS * angle_sigma / math.sqrt(second_moment))


def lambert_states(early: Array, late: Array, seconds: Array) -> Array:
    """Section 2.2.1: the states [n, 6] that take the position of one state [6] to those of later ones [n, 6].

    Eq. 11 holds for under half a revolution. Here any number is allowed, and the least eccentric prograde
    orbit is taken. Where there is none the state is NaN.
    """
    transfers = solve_lambert(early[POSITION], late[:, POSITION], seconds, prograde=True)
    departures = departure_states(early[POSITION], transfers)
    order = np.argsort(mean_elements(departures, j2=0.0)[:, ECCENTRICITY])
    solved, least_eccentric = np.unique(transfers.problem[order], return_index=True)
    states = np.full((len(late), STATE_SIZE), np.nan)
    states[solved] = departures[order[least_eccentric]]
    return states


def fit_with_virtual_ranges(
    tracklets: LocatedTracklets, settings: FitSettings, time: float, start: Array
) -> BatchFit | None:
    """Eq. 13: fit the state at `time` to the angles, and to the ranges of a circle as large as `start`.

    The forces are gravity with the Sun and the Moon, and are taken as exact. None if the fit diverges.
    """
    radius = mean_elements(start, j2=0.0)[SEMI_MAJOR_AXIS]
    points = tracklets.points.copy()
    path_sigma = 2 * _VIRTUAL_SIGMA * radius * np.sqrt(tracklets.counts[tracklets.owner])
    points["ranges"][:, RANGE] = 2 * _virtual_ranges(points, radius)
    points["weights"][:, RANGE, RANGE] = 1 / path_sigma
    points["terms"] = 1
    problem = BatchProblem(
        replace(tracklets, points=points),
        Propagator(tracklets.frame, conservative_forces()),
        time,
        np.zeros((len(tracklets), STATE_SIZE)),
        replace(settings, empirical_accel=0.0),
    )
    return problem.fit(start, rejecting=False, max_iterations=_MOST_ITERATIONS)


@kernel
def _virtual_ranges(points: Array, radius: float) -> Array:
    """Eq. 2: the distance along each point's line of sight to a geocentric sphere, [point] m."""
    distances = np.empty(len(points))
    for index, point in enumerate(points):
        distances[index] = distance_to_sphere(row(point.stations, RECEIVER), vector(point.direction), radius)
    return distances


def virtual_range_links(problem: LinkingProblem, firsts: Array, *, states: Array) -> Array:
    """Steps 2 to 4 of section 2.4: the links from the tracklets with the indices `firsts` to later ones.

    `states` are the `multipoint_states` of all the tracklets. A link's cost is its fit's chi-square less the
    degrees of freedom.
    """
    times = problem.times
    radius = np.linalg.norm(states[:, POSITION], axis=1)
    normal = unit_vectors(np.cross(states[:, POSITION], states[:, VELOCITY]))
    links = []
    for first in firsts[np.isfinite(radius[firsts])]:
        later = problem.later(first)
        same_size = np.abs(radius[later] - radius[first]) < _AXIS_LIMIT
        later = later[same_size & (normal[later] @ normal[first] > math.cos(_PLANE_LIMIT))]
        starts = lambert_states(states[first], states[later], times[later] - times[first])
        axes = mean_elements(starts, j2=0.0)[:, SEMI_MAJOR_AXIS]
        plausible = np.abs(axes - (radius[later] + radius[first]) / 2) < _AXIS_LIMIT
        for second, start in zip(later[plausible], starts[plausible], strict=True):
            if fit := _accepted_fit(problem, [first, second], times[first], start):
                cost = fit.solution.chi_square - fit.degrees_of_freedom
                links.append((first, second, times[first], fit.state, cost))
    return np.array(links, LINK)


def passes_drift_test(problem: LinkingProblem, hypothesis: Hypothesis) -> bool:
    """Section 2.3: whether an object that has taken another tracklet still passes eq. 14."""
    time = float(problem.times[list(hypothesis.members)].mean())
    start, _ = state_at(hypothesis.fit, time)
    return _accepted_fit(problem, hypothesis.members, time, start) is not None


def _accepted_fit(
    problem: LinkingProblem, members: Sequence[int], time: float, start: Array
) -> BatchFit | None:
    """The fit with virtual ranges to the tracklets with these indices, if it passes eq. 14."""
    tracklets = problem.tracklets.select(members)
    if (fit := fit_with_virtual_ranges(tracklets, problem.settings, time, start)) is None:
        return None
    drifts = [
        _drift_ratios(tracklets[n], fit.residuals[tracklets.span(n), ANGLES]) for n in range(len(members))
    ]
    return fit if np.max(drifts) <= 1 else None
