"""Huang et al. (2021): circular orbits from arcs of angles, joined by Lambert's
problem and virtual ranges."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orbit.association.mean_fit import state_at
from orbit.association.published.links import LINK, Material
from orbit.association.search import Candidate
from orbit.dynamics.forces.standard import conservative_forces
from orbit.dynamics.mean_theory import mean_elements
from orbit.dynamics.propagator import Propagator
from orbit.estimation.batch import BatchFit, BatchProblem
from orbit.estimation.settings import FitSettings
from orbit.iod.first_guesses import circular_states
from orbit.iod.lambert import solve_lambert
from orbit.measurements.located import LocatedTracklets, has_direction
from stations import EARTH_MU
from stations.arrays import Array

_ARCSECOND = math.radians(1 / 3600)
_PAIRS, _BEST_SHARE = 300, 0.1
_RADII = np.arange(40_000e3, 44_000e3 + 1, 50e3)
_MOST_RMS, _MOST_DRIFT, _DRIFT_SIGMAS = 200 * _ARCSECOND, 5 * _ARCSECOND / 60, 3.45
"""Of eqs. 5 and 14. The paper's drift is so many sigmas of its own arcs; on
poorer arcs the limit grows to match."""
_AXIS_LIMIT, _PLANE_LIMIT, _VIRTUAL_SIGMA = 300e3, math.radians(1), 0.003
"""The paper gives none of these. The last is the sigma of an arc's virtual range, over the radius."""


def _drifts(points: Array, residuals: Array) -> Array:
    """The slopes of whitened residuals [..., point, 2] over their limits, [..., 2]."""
    seconds = points["time"] - points["time"].mean()
    sigma = 1 / np.linalg.norm(points["axes"], axis=2).mean()
    lever = max(seconds @ seconds, 1e-12)
    return (
        sigma
        * np.abs(seconds @ residuals)
        / lever
        / max(_MOST_DRIFT, _DRIFT_SIGMAS * sigma / math.sqrt(lever))
    )


def multipoint_states(arcs: LocatedTracklets) -> Array:
    """Section 2.1: the mean of the best tenth of the circular orbits through random
    pairs of points; [arc, 6]."""
    states = np.full((len(arcs), 6), np.nan)
    for n, time in enumerate(arcs.middles["time"]):
        if len(points := arcs[n][has_direction(arcs[n])]) < 2:
            continue
        pairs = np.transpose(np.triu_indices(len(points), 1))
        early, late = points[np.random.default_rng(len(points)).permutation(pairs)[:_PAIRS].T]
        found = circular_states(
            early.copy(), late.copy(), np.full(len(early), time), np.tile(_RADII, (len(early), 1)), False
        )[:, 0]
        found = found[np.isfinite(found[:, 0])]
        motion = np.sqrt(EARTH_MU / np.linalg.norm(found[:, :3], axis=1) ** 3)[:, None, None]
        angle = motion * (points["time"] - time)[:, None]
        sight = (
            np.cos(angle) * found[:, None, :3]
            + np.sin(angle) * found[:, None, 3:] / motion
            - points["stations"][:, 1]
        )
        sight /= np.linalg.norm(sight, axis=2, keepdims=True)
        residuals = (points["axes"] @ sight.transpose(1, 2, 0)).transpose(2, 0, 1)
        drifts = _drifts(points, residuals)
        rms = np.sqrt(np.mean((residuals / np.linalg.norm(points["axes"], axis=2)) ** 2, axis=1))
        good = np.flatnonzero(np.all((drifts <= 1) & (rms <= _MOST_RMS), axis=1))
        if len(good):
            states[n] = found[
                good[np.argsort(drifts[good].sum(axis=1))[: math.ceil(_BEST_SHARE * len(good))]]
            ].mean(axis=0)
    return states


def fit_with_virtual_ranges(
    arcs: LocatedTracklets, settings: FitSettings, time: float, state: Array
) -> tuple[BatchFit | None, float]:
    """Eq. 13 under the full forces, with the ranges of a circle of the start's
    size; and the worst drift of eq. 14."""
    arcs = replace(arcs, points=arcs.points.copy())
    radius = mean_elements(state, 0.0)[0]
    points, observer = arcs.points, arcs.points["stations"][:, 1]
    along = np.sum(observer * points["direction"], axis=1)
    points["ranges"][:, 0] = 2 * (np.sqrt(along**2 + radius**2 - np.sum(observer**2, axis=1)) - along)
    points["weights"][:, 0, 0] = 1 / (2 * _VIRTUAL_SIGMA * radius * np.sqrt(arcs.counts[arcs.owner]))
    points["terms"] = 1
    propagator = Propagator(arcs.frame, conservative_forces())
    problem = BatchProblem(
        arcs, propagator, time, np.zeros((len(arcs), 6)), replace(settings, empirical_accel=0.0)
    )
    if (fit := problem.fit(state, rejecting=False, max_iterations=6)) is None:
        return None, math.inf
    return fit, max(_drifts(arcs[n], fit.residuals[arcs.span(n), 4:]).max() for n in range(len(arcs)))


def _fit_of(
    material: Material, members: Sequence[int], time: float, state: Array
) -> tuple[BatchFit | None, float]:
    arcs = material.arcs.select(np.array(members))
    return fit_with_virtual_ranges(arcs, material.settings, time, state)


def lambert_states(own: Array, others: Array, seconds: Array) -> Array:
    """The least eccentric prograde orbit from one state's position to each other's,
    [other, 6]; NaN with none."""
    found = solve_lambert(own[:3], others[:, :3], seconds, prograde=True)
    states = np.full((len(others), 6), np.nan)
    starts = np.hstack([np.tile(own[:3], (len(found), 1)), found.start_velocity])
    order = np.argsort(-np.nan_to_num(mean_elements(starts, 0.0)[:, 1], nan=9.0))
    states[found.problem[order]] = starts[order]
    return states


def virtual_range_links(material: Material, firsts: Array, *, states: Array) -> Array:
    """Steps 2 to 4 of section 2.4, from every arc's `multipoint_states`."""
    times = material.table["time"]
    radius = np.linalg.norm(states[:, :3], axis=1)
    links = []
    normal = np.cross(states[:, :3], states[:, 3:]) / np.sqrt(EARTH_MU * radius)[:, None]
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    for first in firsts[np.isfinite(radius[firsts])]:
        seconds = material.later(first)
        seconds = seconds[
            (np.abs(radius[seconds] - radius[first]) < _AXIS_LIMIT)
            & (normal[seconds] @ normal[first] > math.cos(_PLANE_LIMIT))
        ]
        starts = lambert_states(states[first], states[seconds], times[seconds] - times[first])
        near = np.abs(mean_elements(starts, 0.0)[:, 0] - (radius[seconds] + radius[first]) / 2) < _AXIS_LIMIT
        for second, start in zip(seconds[near], starts[near], strict=True):
            fit, drift = _fit_of(material, [first, second], times[first], start)
            if fit and drift <= 1:
                links.append(
                    (first, second, times[first], fit.state, fit.solution.chi_square - fit.degrees_of_freedom)
                )
    return np.array(links, LINK)


def passes_drift_test(material: Material, candidate: Candidate) -> bool:
    """Section 2.3."""
    time = float(material.table["time"][list(candidate.members)].mean())
    return _fit_of(material, candidate.members, time, state_at(candidate.fit, time)[0])[1] <= 1
