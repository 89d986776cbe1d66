"""Huang et al. (2021), doi:10.3390/aerospace8100298: linking tracklets of angles near the geostationary belt.

Each tracklet gives a circular orbit (section 2.1). Lambert's problem joins two of them, and a fit with
virtual ranges decides whether they are one object (section 2.2).
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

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
from stations.compiling.allocation import empty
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
_MOST_ITERATIONS = 6


class Choices(NamedTuple):
    """The settings that the paper does not give."""

    axis_limit: float = 300e3
    """How far two tracklets' own orbits may differ in semi-major axis, m."""
    plane_limit: float = math.radians(1)
    """And in plane, rad."""
    virtual_sigma: float = 0.003
    """Of all a tracklet's virtual ranges together, as a share of the orbit's radius."""
    lambert_limit: float = 300e3
    """A pair is not fitted if Lambert's a is further than this from the mean of their own, m. The paper has
    no such step. It saves most of the fits."""


CHOICES = Choices()
GATES = ("own orbits", "axis", "plane", "transfer", "Lambert's axis")
"""What a pair must pass, in this order, before it is fitted."""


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
    tracklets: LocatedTracklets, settings: FitSettings, time: float, start: Array, choices: Choices = CHOICES
) -> BatchFit | None:
    """Eq. 13: fit the state at `time` to the angles, and to the ranges of a circle as large as `start`.

    The forces are gravity with the Sun and the Moon, and are taken as exact. None if the fit diverges.
    """
    radius = mean_elements(start, j2=0.0)[SEMI_MAJOR_AXIS]
    points = tracklets.points.copy()
    path_sigma = 2 * choices.virtual_sigma * radius * np.sqrt(tracklets.counts[tracklets.owner])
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
    distances = empty(len(points))
    for index, point in enumerate(points):
        distances[index] = distance_to_sphere(row(point.stations, RECEIVER), vector(point.direction), radius)
    return distances


def gated_pairs(
    problem: LinkingProblem, first: int, states: Array, choices: Choices = CHOICES
) -> tuple[Array, Array, Array]:
    """Steps 2 and 3 of section 2.4, from one tracklet. `states` are the `multipoint_states` of all.

    The results are the indices of the later tracklets [n], how many of the `GATES` each passed [n], and a
    `LINK` with Lambert's orbit for each that passed them all.
    """
    later, times = problem.later(first), problem.times
    own, others = states[first], states[later]
    radius, radii = np.linalg.norm(own[POSITION]), np.linalg.norm(others[:, POSITION], axis=1)
    normal, normals = (unit_vectors(np.cross(s[..., POSITION], s[..., VELOCITY])) for s in (own, others))
    same_size = np.abs(radii - radius) < choices.axis_limit
    alike = same_size & (normals @ normal > math.cos(choices.plane_limit))
    starts = np.full((len(later), STATE_SIZE), np.nan)
    if alike.any():
        starts[alike] = lambert_states(own, others[alike], times[later[alike]] - times[first])
    axes = mean_elements(starts, j2=0.0)[:, SEMI_MAJOR_AXIS]
    plausible = np.abs(axes - (radii + radius) / 2) < choices.lambert_limit
    passed = [np.isfinite(radii + radius), same_size, alike, np.isfinite(axes), plausible]
    links = np.zeros(plausible.sum(), LINK)
    links["first"], links["second"] = first, later[plausible]
    links["time"], links["state"] = times[first], starts[plausible]
    return later, np.sum(passed, axis=0), links


def accepted_links(problem: LinkingProblem, candidates: Array, choices: Choices = CHOICES) -> Array:
    """Step 4: those of some `LINK`s from `gated_pairs` that pass eq. 14, each with its fitted orbit.

    A link's cost is its fit's chi-square less the degrees of freedom.
    """
    links = []
    for first, second, time, start, _ in candidates:
        if fit := _accepted_fit(problem, [first, second], time, start, choices):
            links.append((first, second, time, fit.state, fit.solution.chi_square - fit.degrees_of_freedom))
    return np.array(links, LINK)


def virtual_range_links(problem: LinkingProblem, firsts: Array, *, states: Array) -> Array:
    """Steps 2 to 4 of section 2.4: the links from the tracklets with the indices `firsts` to later ones."""
    candidates = [links for *_, links in (gated_pairs(problem, first, states) for first in firsts)]
    return accepted_links(problem, np.concatenate(candidates))


class DriftTestProblem(LinkingProblem):
    """Steps 5 and 6 as the paper has them: eq. 14 alone decides whether an object takes another tracklet.

    The fit of a hypothesis is then a `LINK`, which holds the latest orbit.
    """

    def fit_link(self, link: np.void) -> Hypothesis:
        """A link has passed eq. 14 already."""
        return Hypothesis((int(link["first"]), int(link["second"])), link)

    def extended(self, hypothesis: Hypothesis, tracklet: int) -> Hypothesis | None:
        """The hypothesis with one more tracklet; None if the fit to them all fails eq. 14."""
        members, orbit = tuple(sorted((*hypothesis.members, tracklet))), hypothesis.fit.copy()
        if (fit := _accepted_fit(self, members, orbit["time"], orbit["state"])) is None:
            return None
        orbit["state"] = fit.state
        return Hypothesis(members, orbit)


def passes_drift_test(problem: LinkingProblem, hypothesis: Hypothesis) -> bool:
    """Section 2.3: whether an object that has taken another tracklet still passes eq. 14."""
    time = float(problem.times[list(hypothesis.members)].mean())
    start, _ = state_at(hypothesis.fit, time)
    return _accepted_fit(problem, hypothesis.members, time, start) is not None


def _accepted_fit(
    problem: LinkingProblem, members: Sequence[int], time: float, start: Array, choices: Choices = CHOICES
) -> BatchFit | None:
    """The fit with virtual ranges to the tracklets with these indices, if it passes eq. 14."""
    tracklets = problem.tracklets.select(members)
    if (fit := fit_with_virtual_ranges(tracklets, problem.settings, time, start, choices)) is None:
        return None
    drifts = [
        _drift_ratios(tracklets[n], fit.residuals[tracklets.span(n), ANGLES]) for n in range(len(members))
    ]
    return fit if np.max(drifts) <= 1 else None
