"""From one dwell's measurement to an orbit, with its covariance and its doubts."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from orbit.dynamics.elements import Elements
from orbit.estimation.covariance import propagate_covariance
from orbit.estimation.settings import UNMODELLED_ACCEL
from orbit.iod.chart import HEADING, Chart
from orbit.iod.closed_form import MONOSTATIC_BASELINE, solve_corrected
from orbit.iod.dwell_fit import DwellFit, Minimum
from orbit.iod.dwell_orbit import Orbit
from orbit.measurements.looks import Look
from stations import EARTH_J2, EARTH_RADIUS, Geometry, InputError, Measurement
from stations.arrays import Array

_CLEAR_CHOICE = 2 * math.log(1e4)
"""The lead in chi-square that makes one root 10,000 times as likely as the next."""
_MISFIT_PROBABILITY = 1e-6
_FAR_FROM_REAL, _SAME_HEADING = 0.5, 0.02


def determine_orbit(
    measurement: Measurement,
    geometry: Geometry,
    *,
    unmodelled_accel: float = UNMODELLED_ACCEL,
    j2: float = EARTH_J2,
) -> Orbit:
    """The orbit that best explains one dwell, bistatic or monostatic.

    Each root of the closed form starts a weighted fit, and so does the heading that the angle rates
    give. The roots share the six measurements, so it is the angle rates and the higher derivatives that
    choose among them. `unmodelled_accel` is the sigma of forces beyond J2, m/s² on each axis.
    """
    return fuse_orbit([Look(measurement, geometry)], unmodelled_accel=unmodelled_accel, j2=j2)


def fuse_orbit(
    looks: Sequence[Look],
    guesses: Array | None = None,
    *,
    unmodelled_accel: float = UNMODELLED_ACCEL,
    j2: float = EARTH_J2,
) -> Orbit:
    """One orbit from several receivers or several dwells of a pass, at the first
    look whose `seconds` is zero.

    The fit starts from that look's roots, and from `guesses` [any, 6]: states at its epoch, such as the
    other looks' own orbits. A guess takes the place of the root nearest to it.
    """
    for look in looks:
        if (path := look.measurement.range_derivatives[0]) <= look.geometry.baseline:
            raise InputError(
                f"the range, {path:.0f} m, is no longer than the baseline, {look.geometry.baseline:.0f} m; "
                "it must be the whole path from transmitter to target to receiver"
            )
    first = next((look for look in looks if look.seconds == 0), None)
    if first is None:
        raise InputError("the orbit holds at the epoch of a look, so one of them must have seconds = 0")
    measurement = first.measurement
    chart = Chart.around(first.measurement, first.geometry)
    fit = DwellFit(looks, chart, j2, unmodelled_accel)
    minima = fit.minima(_starts(measurement, chart, guesses, j2))
    likely = [each for each in minima if each.chi_square < minima[0].chi_square + _CLEAR_CHOICE]
    states = chart.states(np.array([each.coordinates for each in likely]))
    # Among states that the data cannot tell apart, one that can be a satellite is the better guess.
    shapes = [_shape_flags(state) for state in states]
    choice = shapes.index([]) if [] in shapes else 0
    best = likely[choice]
    state = states[choice]
    rivals = np.delete(states, choice, axis=0)
    linear, covariance = propagate_covariance(chart.states, best.coordinates, best.covariance[:6, :6])
    flags = [
        *dict.fromkeys(flag for look in looks for flag in look.measurement.flags),
        *_singular_flags(fit, best, measurement),
        *_ambiguity_flags(state, rivals),
        *_misfit_flags(best.chi_square, fit.degrees_of_freedom),
        *shapes[choice],
    ]
    return Orbit(
        state,
        covariance,
        tuple(flags),
        linear,
        best.chi_square,
        fit.degrees_of_freedom,
        rivals,
        best.coordinates,
        best.covariance[:6, :6],
        chart,
        tuple(looks),
        j2,
        fit.gains(best),
    )


def _starts(measurement: Measurement, chart: Chart, guesses: Array | None, j2: float) -> Array:
    given = chart.from_angle_rates(measurement)[None] if guesses is None else chart.coordinates(guesses)
    roots = solve_corrected(measurement.values, chart.geometry, j2=j2, rounds=int(guesses is None))
    headings = np.unique(roots.heading[roots.imaginary < _FAR_FROM_REAL])
    if guesses is not None:
        headings = headings[
            np.cos(headings[:, None] - given[:, HEADING]).max(axis=1) < math.cos(_SAME_HEADING)
        ]
    starts = np.tile(given[0], (len(headings), 1))
    starts[:, HEADING] = headings
    return np.vstack([given, starts])


def _singular_flags(fit: DwellFit, best: Minimum, measurement: Measurement) -> list[str]:
    heading_sigma = math.sqrt(best.covariance[HEADING, HEADING])
    rise = fit.rise(best, np.array([-3.0, 3.0]))
    if heading_sigma > 0.1 or rise.min() < 6 or rise.max() > 13:
        return [
            "singular: the dwell hardly fixes the direction of the velocity across the beam, so the "
            "error is not Gaussian and the covariance is only a guide"
        ]
    if (
        len(fit.looks) == 1
        and fit.chart.geometry.baseline > MONOSTATIC_BASELINE
        and _roots_merge(fit.chart, best, measurement)
    ):
        return [
            "singular: two roots of the closed form nearly meet in this geometry, so the velocity "
            "rests on the angle rates and is poorer than elsewhere on the pass"
        ]
    return []


def _roots_merge(chart: Chart, best: Minimum, measurement: Measurement) -> bool:
    """Whether the jerk is near a turning point in the heading, and within three sigma of its value there."""
    rows = [0, measurement.order + 1, measurement.order + 2, 1, 2]
    nudges = np.vstack([np.zeros(6), np.eye(5, 6) * np.sqrt(np.diag(measurement.covariance))[rows, None]])
    harmonics = chart.jerk_harmonics(best.coordinates + nudges)
    waves = (harmonics[:, 1::2] - 1j * harmonics[:, 2::2]) * np.exp(
        [1j, 2j] * best.coordinates[HEADING, None]
    )
    jerk = harmonics[:, 0] + waves.real.sum(axis=1)
    jerk_sigma = math.hypot(*(jerk[1:] - jerk[0]), measurement.sigma[3])
    slope, bend = abs(waves[0].imag @ [1, 2]), abs(waves[0].real @ [1, 4])
    return bool(slope < 0.1 * bend and slope**2 < 2 * bend * 3 * jerk_sigma)


def _ambiguity_flags(state: Array, rivals: Array) -> list[str]:
    return [
        f"ambiguous: another orbit, {np.linalg.norm(rival[3:] - state[3:]):.0f} m/s away, fits nearly as "
        "well; the covariance does not cover it"
        for rival in rivals
    ]


def _misfit_flags(chi_square: float, degrees_of_freedom: int) -> list[str]:
    if chi_square <= chdtri(degrees_of_freedom, _MISFIT_PROBABILITY):
        return []
    return [
        f"misfit: no free orbit explains the measurements (chi-square {chi_square:.0f} for "
        f"{degrees_of_freedom} degrees of freedom); check the sites and times, or suspect a manoeuvre"
    ]


def _shape_flags(state: Array) -> list[str]:
    elements = Elements.from_state(state)
    if elements.eccentricity >= 1:
        return [f"unbound: the speed is above escape speed (eccentricity {elements.eccentricity:.3f})"]
    if elements.perigee_radius < EARTH_RADIUS:
        depth = (EARTH_RADIUS - elements.perigee_radius) / 1e3
        return [f"suborbital: the perigee is {depth:.0f} km below the surface"]
    return []
