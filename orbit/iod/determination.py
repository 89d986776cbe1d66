"""From the measurements of a dwell or a pass to an orbit, with its covariance and its flags."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import chdtri, ndtr

from orbit.estimation.covariance import propagate_covariance
from orbit.estimation.estimate import shape_flags
from orbit.estimation.least_squares import Solution
from orbit.estimation.settings import MISFIT
from orbit.iod.chart import HEADING, PATH, PATH_ACCEL, PATH_RATE, Chart
from orbit.iod.closed_form import MONOSTATIC_BASELINE, solve_corrected
from orbit.iod.dwell_fit import COORDINATES, DwellFit, Dynamics, heading_sigma
from orbit.iod.dwell_orbit import Orbit
from orbit.measurements.looks import Look
from stations import EARTH_MU, Flag, InputError, Measurement
from stations.arrays import Array
from stations.indices import ACCEL, DIRECTION, JERK, POSITION, RANGE, RATE, VELOCITY

CLEAR_CHOICE = 2 * math.log(1e4)
"""The lead in chi-square that makes one root 10,000 times as likely as the next."""
_FAR_FROM_REAL = 0.5
"""A root whose `imaginary` is above this starts no fit."""
_SAME_HEADING = 0.02
"""A root this near a guess, rad, is left to the guess."""
_WIDE_HEADING = 0.1
"""A heading with a sigma above this, rad, is not Gaussian."""
_GAUSSIAN_RISE = 6.0, 13.0
"""The limits of the chi-square's rise at three sigmas of the heading. A Gaussian error gives 9."""
_SPEED_DOUBT = 0.3
"""The sigma of a speed's square that is only guessed, in that of a circular orbit's."""
_DIVERGED = "singular: the fit does not converge, so the orbit is its first step, and only a guess"
_NO_VELOCITY = Flag(
    "singular: no velocity fits the acceleration that was measured, so that of a circular orbit's speed "
    "stands in for it, and the velocity is only a guess"
)


def best_orbit(
    looks: Sequence[Look], guesses: Array | None, j2: float, dynamics: Dynamics, *, from_roots: bool = True
) -> tuple[Orbit, Array]:
    """The best fit from some `guesses` and from the roots; and its values of the dynamics' modes."""
    first = next(look for look in looks if look.seconds == 0)
    chart = Chart.around(first.measurement, first.geometry)
    fit = DwellFit(looks, chart, dynamics)
    starts = (
        _starts(first.measurement, chart, guesses, j2)
        if from_roots or guesses is None
        else chart.coordinates(guesses)
    )
    minima, doubts = fit.minima(starts), []
    if not minima and (nearest := _with_possible_accel(first, chart)):
        return best_orbit([nearest if look is first else look for look in looks], None, j2, dynamics)
    if not minima:
        minima, doubts = fit.minima(starts, iterations=1), [_DIVERGED]
    if not minima:
        raise InputError("no orbit can be fitted to this measurement; are its values and covariance finite?")
    likely = [each for each in minima if each.chi_square < minima[0].chi_square + CLEAR_CHOICE]
    states = chart.states(np.array([each.values[COORDINATES] for each in likely]))
    # Among states that the data cannot tell apart, one that can be a satellite is the better guess.
    shapes = [shape_flags(state)[:1] for state in states]
    choice = shapes.index([]) if [] in shapes else 0
    best, state, rivals = likely[choice], states[choice], np.delete(states, choice, axis=0)
    coordinates, coordinate_covariance = best.values[COORDINATES], best.covariance[COORDINATES, COORDINATES]
    linear, second_order = propagate_covariance(chart.states, coordinates, coordinate_covariance)
    flags = [
        *dict.fromkeys(flag for look in looks for flag in look.measurement.flags),
        *(doubts or _singular_flags(fit, best, first.measurement)),
        *_ambiguity_flags(state, rivals),
        *_misfit_flags(best.chi_square, fit.degrees_of_freedom),
        *shapes[choice],
    ]
    orbit = Orbit(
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
        fit.states(best),
        tuple(
            (each.values[COORDINATES], each.chi_square - best.chi_square)
            for each in minima
            if each is not best
        ),
    )
    return orbit, best.values[COORDINATES.stop :]


def wrong_roots(orbit: Orbit) -> list[tuple[Array, float]]:
    """Give each wrong state [6] that noise may make the fit choose, with the chance that it does.

    The orbit is that of a measurement without noise. Another minimum whose chi-square is d² higher wins when
    the noise goes half of the way to it, unless it cannot be a satellite.
    """
    states = ((orbit._chart.states(coordinates[None])[0], excess) for coordinates, excess in orbit._others)
    return [
        (state, ndtr(-math.sqrt(max(excess, 0.0)) / 2)) for state, excess in states if not shape_flags(state)
    ]


def wrong_root_errors(orbit: Orbit) -> tuple[float, float]:
    """Give what the `wrong_roots` add to the PRMSE, m, and the VRMSE, m/s."""
    squares = np.zeros(2)
    for state, chance in wrong_roots(orbit):
        squares += chance * np.sum((state - orbit.state).reshape(2, 3) ** 2, axis=1)
    return math.sqrt(squares[0]), math.sqrt(squares[1])


def _with_possible_accel(look: Look, chart: Chart) -> Look | None:
    """Replace an acceleration that no velocity fits by that of a circular orbit's speed, and say so.

    Noise gives one in a dwell that is very short or very weak. None if it has been done, or does not help.
    """
    measurement = look.measurement
    if _NO_VELOCITY in measurement.flags or not np.isfinite(measurement.covariance).all():
        return None
    accels = np.sinh(np.linspace(-4, 9, 4000))
    coordinates = np.zeros((len(accels), HEADING + 1))
    coordinates[:, [PATH, PATH_RATE]], coordinates[:, PATH_ACCEL] = (
        measurement.range_derivatives[:ACCEL],
        accels,
    )
    states = chart.states(coordinates)
    energies = (
        np.sum(states[:, VELOCITY] ** 2, axis=1) * np.linalg.norm(states[:, POSITION], axis=1) / EARTH_MU
    )
    if not np.isfinite(energies).any():
        return None
    least = max(np.nanmin(energies) + _SPEED_DOUBT, 1.0)
    typical, high = (accels[np.argmax(energies > each)] for each in (least, least + _SPEED_DOUBT))
    row = np.eye(len(measurement.covariance))[ACCEL]
    covariance = (
        measurement.covariance * np.outer(1 - row, 1 - row) + np.outer(row, row) * (high - typical) ** 2
    )
    moved = measurement.moved(row * (typical - measurement.range_derivatives[ACCEL]))
    systematics = {key: each * (1 - row) for key, each in measurement.systematics.items()}
    flags = (*moved.flags, _NO_VELOCITY)
    return replace(
        look, measurement=replace(moved, covariance=covariance, systematics=systematics, flags=flags)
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
