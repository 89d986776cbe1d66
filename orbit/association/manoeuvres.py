"""A mean-element orbit with manoeuvres: whether some tracklets need any, when they were, and how large.

A manoeuvre is a burn, or a change of steady thrust along the track. Either makes the first seven parameters
of `secular_drift` jump. At a given time the jump is linear in the manoeuvre's size, and so the likelihood of
that time has a closed form under a Gaussian prior on the size. It is summed over a grid of times, and over
priors of several kinds and scales.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import softmax

from orbit.association.linear_orbit import LinearOrbit, elements_and_partials
from orbit.association.mean_fit import LOG_GAUSSIAN_VOLUME, MEAN_FIT
from orbit.association.priors import REGIMES, log_population_density
from orbit.dynamics.mean_theory import from_equinoctial, semi_major_axis, to_equinoctial
from orbit.dynamics.secular_drift import (
    ELEMENTS,
    LONGITUDE,
    MOTION,
    MOTION_RATE,
    PARAMETERS,
    drag_decay,
    size_and_shape,
)
from orbit.estimation.square_root import RESIDUALS, square_factor
from orbit.measurements.attributables import SIZE
from orbit.vectors import Record
from stations.arrays import Array, covariance_factor, cross, unit_vectors
from stations.indices import POSITION, VELOCITY
from stations.time import DAY

RADIAL, ALONG_TRACK, CROSS_TRACK, THRUST = range(4)
"""The components of a manoeuvre: three of a change of velocity, m/s, and a change of acceleration, m/s²."""
BURN, _COMPONENTS = slice(THRUST), THRUST + 1
_JUMPING = MOTION_RATE + 1


class Cause(IntEnum):
    """Of a jump in an orbit."""

    BURN = 0
    THRUST = 1
    DRAG = 2
    """The weather, or any other change of the decay that a smooth orbit cannot follow. It is no manoeuvre."""


class _Prior(NamedTuple):
    """Jumps of some components, whose sizes are a mixture of Gaussians with each of the `sigmas`."""

    cause: Cause
    components: list[int]
    sigmas: tuple[float, ...]
    """In m/s or m/s²; for drag, as shares of that drag."""
    shares: tuple[float, ...]
    """Of all manoeuvres; for drag, rates, 1/s."""


_PRIORS = (
    _Prior(Cause.BURN, [ALONG_TRACK], (0.1, 1.0, 10.0), (0.25, 0.25, 0.05)),
    _Prior(Cause.BURN, [RADIAL, ALONG_TRACK, CROSS_TRACK], (0.1, 1.0, 10.0), (0.1, 0.2, 0.05)),
    _Prior(Cause.THRUST, [THRUST], (3e-6, 3e-5, 3e-4), (0.03, 0.04, 0.03)),
    _Prior(Cause.DRAG, [THRUST], (0.1, 0.4, 2.0), (0.5 / DAY, 0.3 / DAY, 0.02 / DAY)),
)
_MOST_BALLISTIC = 0.3
"""A decay beyond that of this C_D A/m, m²/kg, is not put down to drag."""
_MOST_GAPS, _FEWEST_BEFORE = 6, 3
_LEAST_ODDS = math.log(30)
"""For a manoeuvre to be taken as real."""
LEAST_GAIN, _NEAR_THE_BEST = 16.0, 30.0
"""A gap is searched if a free jump in it lowers the chi-square by the first, and by nearly the most."""
_TIMES_IN_A_REVOLUTION, _MOST_TIMES, _REFINED, _SUBDIVISIONS = 24, 600, 6, 8
"""The grid of times in a gap; and how many of the likeliest cells are then cut, twice, into how many."""
_MOST_CASES = 300
"""So many of the likeliest times and priors make up the posterior."""
_TIME_SLACK, _VELOCITY_STEP = 3000.0, 0.01


class Manoeuvre(NamedTuple):
    """The posterior of one manoeuvre."""

    time: float
    """s from the frame's epoch."""
    time_sigma: float
    change: Array
    """[4], by `RADIAL`, `ALONG_TRACK`, `CROSS_TRACK` and `THRUST`."""
    covariance: Array
    """Of the change, [4, 4]."""
    log_odds: float
    """Against no manoeuvre of the same object."""
    cause: int
    """The likeliest `Cause`."""


class ManoeuvringFit(NamedTuple):
    """An orbit before its first manoeuvre and after its last, as `MEAN_FIT`s with the whole score."""

    first: Record
    last: Record
    manoeuvres: tuple[Manoeuvre, ...]


class _Cases(NamedTuple):
    """Times and priors that a manoeuvre may have, likeliest first. Each array starts with [case]."""

    log_odds: Array
    log_priors: Array
    causes: Array
    seconds: Array
    widths: Array
    """Of the cells of time, s."""
    gaps: Array
    """The index of the first tracklet after it."""
    sigmas: Array
    """Of the prior of each component, [case, 4]."""
    jumps: Array
    """Of the parameters, for a unit of each component, [case, 7, 4]."""

    @property
    def total_log_odds(self) -> float:
        return float(np.logaddexp.reduce(self.log_odds))

    def select(self, indices: Array) -> "_Cases":
        return _Cases(*(each[indices] for each in self))

    @property
    def is_general(self) -> Array:
        """Whether each allows all the components of its cause, unlike a burn that is only along the track."""
        return np.asarray((self.causes != Cause.BURN) | (self.sigmas[:, RADIAL] > 0))

    def likeliest(self, count: int) -> "_Cases":
        """So many, with as many of the general ones."""
        ordered = self.select(np.argsort(-self.log_odds, kind="stable"))
        is_general = ordered.is_general
        return ordered.select(np.where(is_general, np.cumsum(is_general), np.cumsum(~is_general)) <= count)


class Allowance(NamedTuple):
    """What a fit may assume."""

    rate: float
    """Of manoeuvres, 1/s."""
    most: int
    """How many there may be."""
    chi_square: float
    """The greatest of a fit that holds."""


def fit_manoeuvres(orbit: LinearOrbit, allowed: Allowance) -> ManoeuvringFit:
    """Add manoeuvres for as long as the tracklets call for one more."""
    found = _added(orbit, [], allowed, _PRIORS)
    if len(found) > 1:  # a few burns can pass for a spell of thrust, until both its ends are tried
        steady = _added(orbit, [], allowed, [each for each in _PRIORS if each.cause != Cause.BURN])
        rival = _added(orbit, steady, allowed, _PRIORS)
        found = max(found, rival, key=lambda each: _Problem(orbit, each).fit(after=True)["score"])
    found.sort(key=lambda each: each.seconds[0])
    whole = _Problem(orbit, found)
    first, last, manoeuvres = whole.fit(after=False), whole.fit(after=True), []
    for index, cases in enumerate(found):
        manoeuvre, last["parameters"], last["factor"] = _Problem(
            orbit, found[:index] + found[index + 1 :]
        ).posterior(cases)
        manoeuvres.append(manoeuvre)
    return ManoeuvringFit(first, last, tuple(manoeuvres))


def greatest_gain(rows: Array, count: int) -> float:
    """The most that a free jump in any gap lowers the chi-square of some `gains.whitened_rows`.

    They are of so many tracklets, in the order of time.
    """
    basis = np.linalg.qr(rows[:, :PARAMETERS]).Q
    residuals = rows[:, RESIDUALS] - basis @ (rows[:, RESIDUALS] @ basis)
    columns = rows[: SIZE * count, :_JUMPING].reshape(count, SIZE, -1)
    return float(_gains(columns, *_jump_equations(columns, basis, residuals)[1:])[1:].max())


def _jump_equations(columns: Array, basis: Array, residuals: Array) -> tuple[Array, Array, Array]:
    """For a jump before each tracklet, with D its `columns`: QᵀD, and its normal matrix and right side.

    They are [tracklet, unknown, 7], [tracklet, 7, 7] and [tracklet, 7].
    """
    basis, residuals = (
        each[: SIZE * len(columns)].reshape(len(columns), SIZE, -1) for each in (basis, residuals)
    )
    shared, normal, right = (
        np.cumsum((each.mT @ columns)[::-1], axis=0)[::-1] for each in (basis, columns, residuals)
    )
    return shared, normal - shared.mT @ shared, -right[:, 0]


def _gains(columns: Array, normal: Array, right: Array) -> Array:
    """By how much each of those jumps lowers the chi-square, [tracklet]."""
    scales = np.sqrt(np.einsum("tri,tri->i", columns, columns))
    damped = normal / np.outer(scales, scales) + 1e-13 * np.eye(_JUMPING)
    return np.asarray(np.vecdot(right / scales, np.linalg.solve(damped, (right / scales)[..., None])[..., 0]))


def _added(
    orbit: LinearOrbit, found: list[_Cases], allowed: Allowance, priors: Sequence[_Prior]
) -> list[_Cases]:
    """With one more manoeuvre at a time. Each is sought again once it need not stand for a later one."""

    def sought(held: list[_Cases]) -> list[_Cases]:
        limit = allowed.chi_square if len(held) + 1 == allowed.most else math.inf
        cases = _Problem(orbit, held, _TIME_SLACK).search(allowed.rate, priors, limit)
        return [cases] if cases and cases.total_log_odds > _LEAST_ODDS else []

    while allowed.rate and (count := len(found)) < allowed.most and (new := sought(found)):
        found = found + new
        for _ in range(count + 1 if count else 0):
            found = found[1:] + sought(found[1:])
        if len(found) <= count:
            break
    return found


def _jumps(orbit: LinearOrbit, seconds: Array) -> Array:
    """The jumps [time, 7, 4] of the parameters at the epoch, for a unit of each component at these times."""
    elements, partials = elements_and_partials(orbit.parameters, seconds)
    elements[:, LONGITUDE] += np.interp(seconds, orbit.seconds, orbit.leads)
    states = from_equinoctial(elements, 0.0)
    along, normal = unit_vectors(states[:, VELOCITY]), cross(states[:, POSITION], states[:, VELOCITY])
    normal = unit_vectors(normal)
    kicked = np.repeat(states[:, None], THRUST, axis=1)
    kicked[..., VELOCITY] += _VELOCITY_STEP * np.stack([cross(along, normal), along, normal], axis=1)
    changes = to_equinoctial(kicked, 0.0) - elements[:, None]
    changes[..., LONGITUDE] = (changes[..., LONGITUDE] + math.pi) % math.tau - math.pi

    local, transition = np.zeros((len(seconds), _JUMPING, _COMPONENTS)), np.zeros((len(seconds), 7, 7))
    local[:, :ELEMENTS, BURN] = changes.mT / _VELOCITY_STEP
    local[:, MOTION_RATE, THRUST] = -3 / semi_major_axis(orbit.parameters[MOTION])
    transition[:, :ELEMENTS], transition[:, MOTION_RATE, MOTION_RATE] = partials[..., :_JUMPING], 1.0
    return np.linalg.solve(transition, local)


@dataclass(frozen=True, eq=False)
class _Problem:
    """An orbit with some manoeuvres, each held at its likeliest case.

    The unknowns are the steps of the parameters, and then each manoeuvre's components in their sigmas.
    """

    orbit: LinearOrbit
    held: Sequence[_Cases]
    slack: float = 0.0
    """The sigma of the time of a held change of thrust, s. To move that is like a burn along the track."""

    @cached_property
    def _to_last(self) -> Array:
        """The partials [PARAMETERS, unknown] of the parameters after the last manoeuvre."""
        sigmas = np.reshape([each.sigmas[0] for each in self.held], (-1, _COMPONENTS))
        sigmas[:, ALONG_TRACK] += self.slack * sigmas[:, THRUST]
        jumps = [
            np.eye(PARAMETERS, _JUMPING) @ each.jumps[0] * own
            for each, own in zip(self.held, sigmas, strict=True)
        ]
        return np.hstack([np.eye(PARAMETERS), *jumps])

    @cached_property
    def _decomposed(self) -> tuple[Array, Array, Array, Array]:
        """Q and R of the Jacobian, the unknowns at the minimum, and the residuals there."""
        stacked, count = self.orbit.stacked, _COMPONENTS * len(self.held)
        jacobian = np.vstack(
            [stacked[:, :PARAMETERS] @ self._to_last, np.eye(count, PARAMETERS + count, PARAMETERS)]
        )
        for index, each in enumerate(self.held):
            columns = slice(PARAMETERS + _COMPONENTS * index, PARAMETERS + _COMPONENTS * (index + 1))
            jacobian[: SIZE * each.gaps[0], columns] = 0.0
            jacobian[SIZE * len(self.orbit.rows) : len(stacked), columns] = 0.0
        basis, upper = np.linalg.qr(jacobian)
        residuals = np.append(stacked[:, RESIDUALS], np.zeros(count))
        explained = residuals @ basis
        return (
            basis,
            upper,
            -solve_triangular(upper, explained, check_finite=False),
            residuals - basis @ explained,
        )

    @cached_property
    def _free_jumps(self) -> tuple[Array, Array, Array]:
        basis, _, _, residuals = self._decomposed
        return _jump_equations(self.orbit.rows[..., :_JUMPING], basis, residuals)

    def fit(self, *, after: bool) -> Record:
        """The `MEAN_FIT` before the manoeuvres or `after` them, scored as in `fit_mean_orbit`."""
        orbit, (_, upper, unknowns, residuals) = self.orbit, self._decomposed
        partials, inverse = self._to_last if after else np.eye(*self._to_last.shape), np.linalg.inv(upper)
        fit = np.zeros(1, MEAN_FIT)[0]
        fit["epoch"], fit["regime"], fit["chi_square"] = orbit.epoch, orbit.regime, residuals @ residuals
        fit["parameters"] = orbit.parameters + partials @ unknowns
        fit["factor"] = square_factor(partials @ inverse)
        start = (
            orbit.parameters + unknowns[:PARAMETERS],
            np.ascontiguousarray(square_factor(inverse[:PARAMETERS])),
        )
        log_prior = log_population_density(*start) + REGIMES[orbit.regime].log_prior
        log_prior += sum(each.total_log_odds - each.log_odds[0] + each.log_priors[0] for each in self.held)
        log_volume = LOG_GAUSSIAN_VOLUME - np.log(np.abs(np.diag(upper))).sum()
        fit["score"] = log_volume + log_prior - fit["chi_square"] / 2 + orbit.log_constant
        return fit

    def search(self, rate: float, priors: Sequence[_Prior], limit: float) -> _Cases | None:
        """The cases of one more manoeuvre; None if none helps, or gets the chi-square under `limit`."""
        orbit, (_, normal, right) = self.orbit, self._free_jumps
        gains = _gains(orbit.rows[..., :_JUMPING], normal, right)
        gains[np.diff(orbit.seconds, prepend=np.inf) <= 0] = 0.0
        gaps = np.argsort(-gains)[:_MOST_GAPS]
        gaps = gaps[gains[gaps] > max(LEAST_GAIN, gains.max() - _NEAR_THE_BEST)]
        least = np.sum(self._decomposed[-1] ** 2) - gains.max()
        if not len(gaps) or least > limit or not 0 < orbit.parameters[MOTION] < 1:
            return None
        starts, lengths = orbit.seconds[gaps - 1], np.diff(orbit.seconds)[gaps - 1]
        counts = np.ceil(lengths * orbit.parameters[MOTION] / math.tau * _TIMES_IN_A_REVOLUTION)
        cells = np.vstack(list(map(_cut, starts, lengths, np.minimum(counts, _MOST_TIMES))))
        parts = []
        for last in (False, False, True):
            cases = list(self._cases(cells[:, 0], cells[:, 1], rate, priors))
            odds = np.logaddexp.reduce([each.log_odds for each in cases])
            is_cut = np.isin(np.arange(len(odds)), np.argsort(-odds)[: _REFINED * (not last)])
            parts += [_Cases(*(field[~is_cut] for field in each)) for each in cases]
            if not last:
                cells = np.vstack(
                    [_cut(time - width / 2, width, _SUBDIVISIONS) for time, width in cells[is_cut]]
                )
        likeliest = _Cases(*map(np.concatenate, zip(*parts, strict=True))).likeliest(_MOST_CASES)
        return likeliest if np.isfinite(likeliest.log_odds).all() else None

    def _cases(
        self, seconds: Array, widths: Array, rate: float, priors: Sequence[_Prior]
    ) -> Iterator[_Cases]:
        """The cases at some times, for each prior in turn.

        With normal matrix M, right side c and prior σ, the log likelihood rises by Σ (σ² c²/w − ln w)/2,
        where w = 1 + σ² M along each eigenvector of M.
        """
        gaps, jumps = np.searchsorted(self.orbit.seconds, seconds), np.nan_to_num(_jumps(self.orbit, seconds))
        normal, right = self._normal_equations(gaps, jumps)
        for cause, components, scales, shares in priors:
            unit, frequency = (self._drag, 1.0) if cause == Cause.DRAG else (1.0, rate)
            strengths, axes = np.linalg.eigh(normal[:, components][:, :, components])
            pulls, causes = np.vecmat(right[:, components], axes), np.full(len(seconds), cause)
            for sigma, share in zip(unit * np.array(scales), shares, strict=True):
                widening = 1 + sigma**2 * np.maximum(strengths, 0)
                rise = np.sum((sigma * pulls) ** 2 / widening - np.log(widening), axis=1) / 2
                sigmas, log_priors = np.zeros((len(seconds), _COMPONENTS)), np.log(frequency * share * widths)
                sigmas[:, components] = sigma
                yield _Cases(rise + log_priors, log_priors, causes, seconds, widths, gaps, sigmas, jumps)

    @cached_property
    def _drag(self) -> float:
        """The deceleration, m/s², that gives as much of the orbit's decay as drag could."""
        parameters = self.orbit.parameters
        axis, eccentricity = size_and_shape(parameters)
        most = (
            1.5 * parameters[MOTION] * _MOST_BALLISTIC * drag_decay(axis, eccentricity)
            if eccentricity < 1
            else 0
        )
        return float(np.clip(parameters[MOTION_RATE], 0, most) * axis / 3)

    def _normal_equations(self, gaps: Array, jumps: Array) -> tuple[Array, Array]:
        _, normal, right = self._free_jumps
        return jumps.mT @ normal[gaps] @ jumps, np.vecmat(right[gaps], jumps)

    def posterior(self, cases: _Cases) -> tuple[Manoeuvre, Array, Array]:
        """One more manoeuvre; and the parameters after them all, with their factor.

        The means are over the cases of the likeliest cause. The errors about them are those of its general
        cases, so that they do not rest on the guess that most burns are along the track.
        """
        log_odds = cases.total_log_odds
        cause = int(np.bincount(cases.causes, np.exp(cases.log_odds - log_odds)).argmax())
        cases = cases.select(cases.causes == cause)
        weights, general = (
            softmax(cases.log_odds),
            softmax(np.where(cases.is_general, cases.log_odds, -1e300)),
        )
        (_, upper, unknowns, _), (shared, _, _) = self._decomposed, self._free_jumps
        scaled = cases.jumps * cases.sigmas[:, None]
        normal, right = self._normal_equations(cases.gaps, scaled)
        covariances = np.linalg.inv(normal + np.eye(_COMPONENTS))
        means = np.matvec(covariances, right)

        def moments(partials: Array) -> tuple[Array, Array]:
            values = np.matvec(partials, means)
            spread = (values - weights @ values)[..., None]
            squares = partials @ covariances @ partials.mT + spread @ spread.mT
            return weights @ values, np.tensordot(general, squares, 1)

        time = weights @ cases.seconds
        time_sigma = math.sqrt(general @ ((cases.seconds - time) ** 2 + cases.widths**2 / 12))
        if cause == Cause.THRUST and time < self.orbit.seconds[:_FEWEST_BEFORE].max():
            time_sigma = max(time_sigma, DAY)  # it may have been on before the object was first seen
        change = moments(np.eye(_COMPONENTS) * cases.sigmas[:, None])
        factor = self._to_last @ np.linalg.inv(upper)
        shift, covariance = moments((np.eye(PARAMETERS, _JUMPING) - factor @ shared[cases.gaps]) @ scaled)
        return (
            Manoeuvre(self.orbit.epoch + time, time_sigma, *change, log_odds, cause),
            self.orbit.parameters + self._to_last @ unknowns + shift,
            square_factor(np.hstack([factor, covariance_factor(covariance)])),
        )


def _cut(start: float, length: float, count: float) -> Array:
    """The middles and the widths [count, 2] of equal cells of a span of time."""
    return np.column_stack(
        [start + (np.arange(count) + 0.5) * length / count, np.full(int(count), length / count)]
    )
