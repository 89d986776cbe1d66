"""From the measurements of a dwell or a pass to an orbit, with its covariance and its flags."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri, ndtr

from orbit.estimation.covariance import propagate_covariance
from orbit.estimation.estimate import shape_flags
from orbit.estimation.least_squares import Solution
from orbit.estimation.settings import MISFIT
from orbit.iod.chart import HEADING, PATH, PATH_ACCEL, PATH_RATE, Chart
from orbit.iod.closed_form import MONOSTATIC_BASELINE, solve_corrected
from orbit.iod.dwell_fit import COORDINATES, MOST_ITERATIONS, DwellFit, Dynamics, heading_sigma
from orbit.iod.dwell_orbit import Orbit
from orbit.measurements.looks import Look
from stations import EARTH_MU, Flag, InputError, Measurement
from stations.arrays import Array
from stations.indices import ACCEL, AZIMUTH, DIRECTION, ELEVATION, JERK, POSITION, RANGE, RATE, VELOCITY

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
_NOT_GAUSSIAN = (
    "singular: the dwell hardly fixes the direction of the velocity across the beam, so the "
    "error is not Gaussian and the covariance is only a guide"
)
_ROOTS_MERGE = (
    "singular: two roots of the closed form nearly meet in this geometry, so the velocity "
    "rests on the angle rates and is poorer than elsewhere on the pass"
)
_NO_VELOCITY = Flag(
    "singular: no velocity fits the acceleration that was measured, so that of a circular orbit's speed "
    "stands in for it, and the velocity is only a guess"
)


def best_orbit(
    looks: Sequence[Look], guesses: Array | None, j2: float, dynamics: Dynamics, *, from_roots: bool = True
) -> tuple[Orbit, Array]:
    """The best fit from some `guesses` and from the roots; and its values of the dynamics' modes."""
    (found,) = best_orbits([looks], guesses, j2, dynamics, from_roots=from_roots)
    first = next(look for look in looks if look.seconds == 0)
    if not found and (nearest := _with_possible_accel(first)):
        return best_orbit([nearest if look is first else look for look in looks], None, j2, dynamics)
    found = found or best_orbits([looks], guesses, j2, dynamics, from_roots=from_roots, one_step=True)[0]
    if not found:
        raise InputError("no orbit can be fitted to this measurement; are its values and covariance finite?")
    return found


def best_orbits(
    cases: Sequence[Sequence[Look]],
    guesses: Array | None,
    j2: float,
    dynamics: Dynamics,
    *,
    from_roots: bool = True,
    one_step: bool = False,
) -> list[tuple[Orbit, Array] | None]:
    """`best_orbit` of each of the cases of a `DwellFit`; or None where the fit does not converge.

    With `one_step` the first step is taken for the minimum, and is flagged.
    """
    place = next(index for index, look in enumerate(cases[0]) if look.seconds == 0)
    measurements = [looks[place].measurement for looks in cases]
    values = np.array([each.values for each in measurements])
    chart = Chart.around(values[:, AZIMUTH], values[:, ELEVATION], cases[0][place].geometry)
    fit = DwellFit(cases, chart, dynamics)
    starts = _starts(measurements, values, chart, guesses, j2 if from_roots or guesses is None else None)
    minima = fit.minima(*starts, 1 if one_step else MOST_ITERATIONS)
    found: list[tuple[Orbit, Array] | None] = [None] * len(cases)
    if not (choices := _choices([each for each in minima if each], chart)):
        return found
    bests = [each.minimum for each in choices]
    charts = chart[np.array([each.problem for each in bests])]
    coordinates = np.array([each.values[COORDINATES] for each in bests])
    covariances = np.array([each.covariance[COORDINATES, COORDINATES] for each in bests])
    linear, second_order = propagate_covariance(charts.states, coordinates, covariances)
    doubts = [[_DIVERGED]] * len(bests) if one_step else _singular_flags(fit, bests, measurements)
    for n, (best, state, rivals, shape) in enumerate(choices):
        looks = cases[best.problem]
        flags = [
            *dict.fromkeys(flag for look in looks for flag in look.measurement.flags),
            *doubts[n],
            *_ambiguity_flags(state, rivals),
            *_misfit_flags(best.chi_square, fit.degrees_of_freedom),
            *shape,
        ]
        others = (each for each in minima[best.problem] if each is not best)
        orbit = Orbit(
            state,
            second_order[n],
            tuple(map(Flag, flags)),
            linear[n],
            best.chi_square,
            fit.degrees_of_freedom,
            rivals,
            coordinates[n],
            covariances[n],
            charts[n],
            tuple(looks),
            j2,
            fit.gains(best),
            fit.states(best, state),
            tuple((each.values[COORDINATES], each.chi_square - best.chi_square) for each in others),
        )
        found[best.problem] = orbit, best.values[COORDINATES.stop :]
    return found


class _Choice(NamedTuple):
    """The minimum that is taken for a case's orbit."""

    minimum: Solution
    state: Array
    rivals: Array
    """The states that fit nearly as well, [any, 6]."""
    shape: list[Flag]


def _choices(minima: Sequence[Sequence[Solution]], chart: Chart) -> list[_Choice]:
    """Choose among each case's minima. Of those that fit alike, a satellite is the likelier."""
    likely = [[each for each in own if each.chi_square < own[0].chi_square + CLEAR_CHOICE] for own in minima]
    if not (every := [each for own in likely for each in own]):
        return []
    coordinates = np.array([[each.values[COORDINATES]] for each in every])
    states = chart[np.array([each.problem for each in every])].states(coordinates)[:, 0]
    choices, first = [], 0
    for own in likely:
        own_states, first = states[first : first + len(own)], first + len(own)
        shapes = [shape_flags(state)[:1] for state in own_states]
        index = shapes.index([]) if [] in shapes else 0
        rivals = own_states[np.arange(len(own)) != index]
        choices.append(_Choice(own[index], own_states[index], rivals, shapes[index]))
    return choices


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


def _with_possible_accel(look: Look) -> Look | None:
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
    states = Chart.around(measurement.azimuth, measurement.elevation, look.geometry).states(coordinates)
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


def _starts(
    measurements: Sequence[Measurement], values: Array, chart: Chart, guesses: Array | None, j2: float | None
) -> tuple[Array, Array]:
    """Coordinates [start, 6], and the case of each, whose six `values` are [case, 6].

    They are the guesses or else the angle rates' own; and then, given a `j2`, the closed form's roots.
    """
    if guesses is None:
        given = chart.from_angle_rates(values, np.array([each.angular_velocity for each in measurements]))
    else:
        given = chart.coordinates(np.broadcast_to(guesses, (len(values), *guesses.shape)))
    starts, is_used = given, np.ones(given.shape[:2], bool)
    if j2 is not None:
        roots = solve_corrected(values, chart.geometry, j2=j2, rounds=int(guesses is None))
        headings = np.sort(np.where(roots.imaginary < _FAR_FROM_REAL, roots.heading, np.nan))
        is_new = ~np.isnan(headings) & (np.diff(headings, prepend=np.nan) != 0)
        if guesses is not None:
            nearness = np.cos(headings[..., None] - given[:, None, :, HEADING]).max(axis=-1)
            is_new &= nearness < math.cos(_SAME_HEADING)
        at_roots = given[:, :1].repeat(headings.shape[1], axis=1)
        at_roots[..., HEADING] = headings
        starts, is_used = np.concatenate([given, at_roots], axis=1), np.hstack([is_used, is_new])
    return starts[is_used], is_used.nonzero()[0]


def _singular_flags(
    fit: DwellFit, minima: Sequence[Solution], measurements: Sequence[Measurement]
) -> list[list[str]]:
    rises, (least, most) = fit.profile(minima, np.array([-3.0, 3.0])), _GAUSSIAN_RISE
    is_curved = np.any((rises < least) | (rises > most), axis=1)
    merges = np.zeros(len(minima), bool)
    if len(fit.looks) == 1 and fit.chart.geometry.baseline > MONOSTATIC_BASELINE:
        cases = np.array([each.problem for each in minima])
        sigmas = np.sqrt([measurements[case].covariance.diagonal() for case in cases])
        merges = _roots_merge(
            fit.chart[cases], np.array([each.values[COORDINATES] for each in minima]), sigmas
        )
    return [
        [_NOT_GAUSSIAN] if curved or heading_sigma(each) > _WIDE_HEADING else [_ROOTS_MERGE] * merge
        for each, curved, merge in zip(minima, is_curved.tolist(), merges.tolist(), strict=True)
    ]


def _roots_merge(charts: Chart, coordinates: Array, sigmas: Array) -> Array:
    """Whether the jerk j(ψ) is near a turning point in the heading, and within 3 sigma of its value there.

    The turning point lies j′/j″ away in the heading, and j′²/(2 j″) away in the jerk. The `coordinates`
    [case, 6] are of measurements with these `sigmas` [case, measured value].
    """
    own = np.column_stack(
        [sigmas[:, RANGE], sigmas[:, DIRECTION], sigmas[:, RATE], sigmas[:, ACCEL], 0 * sigmas[:, 0]]
    )
    harmonics = charts.jerk_harmonics(coordinates[:, None] + np.eye(HEADING + 1, k=-1) * own[:, None])
    orders = np.array([1, 2])
    turns = np.exp(1j * orders * coordinates[:, None, [HEADING]])
    waves = (harmonics[..., 1::2] - 1j * harmonics[..., 2::2]) * turns
    jerks = harmonics[..., 0] + waves.real.sum(axis=-1)
    jerk_sigma = np.hypot(np.linalg.norm(jerks - jerks[:, :1], axis=1), sigmas[:, JERK])
    first, second = np.abs(waves[:, 0].imag @ orders), np.abs(waves[:, 0].real @ orders**2)
    return np.asarray((first < _WIDE_HEADING * second) & (first**2 < 2 * second * 3 * jerk_sigma))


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
