"""From the measurements of a dwell or a pass to an orbit, with its covariance and its flags."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from orbit.estimation.covariance import propagate_covariance
from orbit.estimation.estimate import shape_flags
from orbit.estimation.least_squares import Solution
from orbit.estimation.settings import MISFIT, UNMODELLED_ACCEL
from orbit.iod.chart import HEADING, Chart
from orbit.iod.closed_form import MONOSTATIC_BASELINE, solve_corrected
from orbit.iod.dwell_fit import COORDINATES, DwellFit, heading_sigma
from orbit.iod.dwell_orbit import Orbit
from orbit.measurements.looks import Look
from stations import EARTH_J2, Flag, Geometry, InputError, Measurement
from stations.arrays import Array
from stations.indices import ACCEL, DIRECTION, JERK, RANGE, RATE, VELOCITY

_CLEAR_CHOICE = 2 * math.log(1e4)
"""The lead in chi-square that makes one root 10,000 times as likely as the next."""
_FAR_FROM_REAL = 0.5
"""A root whose `imaginary` is above this starts no fit."""
_SAME_HEADING = 0.02
"""A root this near a guess, rad, is left to the guess."""
_WIDE_HEADING = 0.1
"""A heading with a sigma above this, rad, is not Gaussian."""
_GAUSSIAN_RISE = 6.0, 13.0
"""The limits of the chi-square's rise at three sigmas of the heading. A Gaussian error gives 9."""


def determine_orbit(
    measurement: Measurement,
    geometry: Geometry,
    *,
    unmodelled_accel: float = UNMODELLED_ACCEL,
    j2: float = EARTH_J2,
) -> Orbit:
    """Find the orbit that best explains one dwell, bistatic or monostatic.

    Each root of the closed form starts a weighted fit, and so does the heading that the angle rates give. The
    roots share the six measurements, so it is the angle rates and the higher derivatives that choose among
    them.

    Args:
        measurement: What the dwell measured, with any known effects taken off.
        geometry: The stations at the measurement's epoch.
        unmodelled_accel: The sigma of the forces beyond J2, m/s² on each axis.
        j2: The J2 of the estimator's gravity, dimensionless; 0 gives two-body motion.

    Returns:
        The orbit at the measurement's epoch.
    """
    return fuse_orbit([Look(measurement, geometry)], unmodelled_accel=unmodelled_accel, j2=j2)


def fuse_orbit(
    looks: Sequence[Look],
    guesses: Array | None = None,
    *,
    unmodelled_accel: float = UNMODELLED_ACCEL,
    j2: float = EARTH_J2,
) -> Orbit:
    """Fit one orbit to several receivers, or to several dwells of a pass.

    Args:
        looks: The measurements. The fit starts from the roots of the first one whose `seconds` is zero.
        guesses: Further starts, such as the other looks' own orbits, as GCRS states at that look's epoch,
            [any, 6] m and m/s. A guess takes the place of the root that is nearest to it.
        unmodelled_accel: The sigma of the forces beyond J2, m/s² on each axis.
        j2: The J2 of the estimator's gravity, dimensionless; 0 gives two-body motion.

    Returns:
        The orbit at the epoch of that look.
    """
    for look in looks:
        if (path := look.measurement.range_derivatives[RANGE]) <= look.geometry.baseline:
            raise InputError(
                f"the range, {path:.0f} m, is no longer than the baseline, {look.geometry.baseline:.0f} m; "
                "it must be the whole path from transmitter to target to receiver"
            )
    first = next((look for look in looks if look.seconds == 0), None)
    if first is None:
        raise InputError("the orbit holds at the epoch of a look, so one of them must have seconds = 0")
    chart = Chart.around(first.measurement, first.geometry)
    fit = DwellFit(looks, chart, j2, unmodelled_accel)
    minima = fit.minima(_starts(first.measurement, chart, guesses, j2))
    if not minima:
        raise InputError("no orbit can be fitted to this measurement; are its values and covariance finite?")
    likely = [each for each in minima if each.chi_square < minima[0].chi_square + _CLEAR_CHOICE]
    states = chart.states(np.array([each.values[COORDINATES] for each in likely]))
    # Among states that the data cannot tell apart, one that can be a satellite is the better guess.
    shapes = [shape_flags(state)[:1] for state in states]
    choice = shapes.index([]) if [] in shapes else 0
    best, state, rivals = likely[choice], states[choice], np.delete(states, choice, axis=0)
    coordinates, coordinate_covariance = best.values[COORDINATES], best.covariance[COORDINATES, COORDINATES]
    linear, second_order = propagate_covariance(chart.states, coordinates, coordinate_covariance)
    flags = [
        *dict.fromkeys(flag for look in looks for flag in look.measurement.flags),
        *_singular_flags(fit, best, first.measurement),
        *_ambiguity_flags(state, rivals),
        *_misfit_flags(best.chi_square, fit.degrees_of_freedom),
        *shapes[choice],
    ]
    return Orbit(
        state,
        second_order,
        tuple(map(Flag, flags)),
        linear,
        best.chi_square,
        fit.degrees_of_freedom,
        rivals,
        coordinates,
        coordinate_covariance,
        chart,
        tuple(looks),
        j2,
        fit.gains(best),
    )


def _starts(measurement: Measurement, chart: Chart, guesses: Array | None, j2: float) -> Array:
    """Coordinates [start, 6]: the guesses or else the angle rates' own, and then the closed form's roots."""
    given = chart.from_angle_rates(measurement)[None] if guesses is None else chart.coordinates(guesses)
    roots = solve_corrected(measurement.values, chart.geometry, j2=j2, rounds=int(guesses is None))
    headings = np.unique(roots.heading[roots.imaginary < _FAR_FROM_REAL])
    if guesses is not None:
        nearness = np.cos(headings[:, None] - given[:, HEADING]).max(axis=1)
        headings = headings[nearness < math.cos(_SAME_HEADING)]
    starts = np.tile(given[0], (len(headings), 1))
    starts[:, HEADING] = headings
    return np.vstack([given, starts])


def _singular_flags(fit: DwellFit, best: Solution, measurement: Measurement) -> list[str]:
    rise = fit.profile(best, np.array([-3.0, 3.0]))
    least, most = _GAUSSIAN_RISE
    if heading_sigma(best) > _WIDE_HEADING or rise.min() < least or rise.max() > most:
        return [
            "singular: the dwell hardly fixes the direction of the velocity across the beam, so the "
            "error is not Gaussian and the covariance is only a guide"
        ]
    if (
        len(fit.looks) == 1
        and fit.chart.geometry.baseline > MONOSTATIC_BASELINE
        and _roots_merge(fit.chart, best.values[COORDINATES], measurement)
    ):
        return [
            "singular: two roots of the closed form nearly meet in this geometry, so the velocity "
            "rests on the angle rates and is poorer than elsewhere on the pass"
        ]
    return []


def _roots_merge(chart: Chart, coordinates: Array, measurement: Measurement) -> bool:
    """Whether the jerk j(ψ) is near a turning point in the heading, and within 3 sigma of its value there.

    The turning point lies j′/j″ away in the heading, and j′²/(2 j″) away in the jerk.
    """
    sigmas = np.sqrt(np.diag(measurement.covariance))
    steps = np.diag([sigmas[RANGE], *sigmas[DIRECTION], sigmas[RATE], sigmas[ACCEL], 0.0])[:HEADING]
    harmonics = chart.jerk_harmonics(np.vstack([coordinates, coordinates + steps]))
    orders = np.array([1, 2])
    waves = (harmonics[:, 1::2] - 1j * harmonics[:, 2::2]) * np.exp(1j * orders * coordinates[HEADING])
    jerk, *stepped = harmonics[:, 0] + waves.real.sum(axis=1)
    jerk_sigma = math.hypot(*(np.array(stepped) - jerk), sigmas[JERK])
    first, second = abs(waves[0].imag @ orders), abs(waves[0].real @ orders**2)
    return bool(first < _WIDE_HEADING * second and first**2 < 2 * second * 3 * jerk_sigma)


def _ambiguity_flags(state: Array, rivals: Array) -> list[str]:
    return [
        f"ambiguous: another orbit, {math.dist(rival[VELOCITY], state[VELOCITY]):.0f} m/s away, fits "
        "nearly as well; the covariance does not cover it"
        for rival in rivals
    ]


def _misfit_flags(chi_square: float, degrees_of_freedom: int) -> list[str]:
    if chi_square <= chdtri(degrees_of_freedom, MISFIT):
        return []
    return [
        f"misfit: no free orbit explains the measurements (chi-square {chi_square:.0f} for "
        f"{degrees_of_freedom} degrees of freedom); check the sites and times, or suspect a manoeuvre"
    ]
