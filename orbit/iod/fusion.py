"""One orbit from one dwell or from several at any spacing, under J2 or a full force model.

The dwells of one pass are first fitted under J2, from each root of the closed form. A full model, and the
dwells of other passes, then come in by fits that are linearised about the orbit so far.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import compress

import numpy as np

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.full import is_full
from orbit.dynamics.pass_dynamics import LONGEST_PASS, PassDynamics
from orbit.estimation.settings import UNMODELLED_ACCEL
from orbit.iod.determination import CLEAR_CHOICE, best_orbit, best_orbits
from orbit.iod.dwell_model import DwellModel
from orbit.iod.dwell_orbit import Orbit
from orbit.iod.linear_dynamics import LinearDynamics, dwell_propagator
from orbit.iod.phasing import IN_PHASE, Phasing
from orbit.measurements.looks import Look
from stations import EARTH_J2, Epoch, Flag, Geometry, InputError, Measurement
from stations.arrays import Array
from stations.indices import RANGE, STATE_SIZE
from stations.time import DAY

LONGEST_FUSION = 30 * DAY
_SAME_ALLOWANCE = 0.25
"""A fit is not repeated for a sigma of the missing forces that differs by less than this share."""
_SETTLED, _MOST_ROUNDS = 100.0, 12
"""The linearisation holds once a fit moves no dwell by more than the first, m."""
_REVOLUTIONS = Flag(
    "ambiguous: the dwells are so far apart that another count of revolutions may lie between them"
)
_UNSETTLED = Flag("misfit: the fit across the passes did not settle; are the dwells all of one object?")


class FusionError(InputError):
    """No orbit was found that joins the dwells of different passes."""


def determine_orbit(
    measurement: Measurement,
    geometry: Geometry,
    *,
    unmodelled_accel: float = UNMODELLED_ACCEL,
    j2: float = EARTH_J2,
    forces: Sequence[ForceModel] = (),
    epoch: Epoch | None = None,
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
        forces: A full model, from `full_forces`, in place of J2. It allows for what it lacks itself, so the
            default `unmodelled_accel` then does not count.
        epoch: The time at which the orbit is wanted, which a full model needs.

    Returns:
        The orbit at the measurement's epoch.
    """
    return fuse_orbit(
        [Look(measurement, geometry)], unmodelled_accel=unmodelled_accel, j2=j2, forces=forces, epoch=epoch
    )


def fuse_orbit(
    looks: Sequence[Look],
    guesses: Array | None = None,
    *,
    unmodelled_accel: float = UNMODELLED_ACCEL,
    j2: float = EARTH_J2,
    forces: Sequence[ForceModel] = (),
    epoch: Epoch | None = None,
) -> Orbit:
    """Fit one orbit to several receivers, or to several dwells within 30 days.

    Args:
        looks: The measurements. The fit starts from the roots of the first one whose `seconds` is zero.
        guesses: Further starts, such as the other looks' own orbits, as GCRS states at that look's epoch,
            [any, 6] m and m/s. A guess takes the place of the root that is nearest to it.
        unmodelled_accel: The sigma of the forces beyond J2, m/s² on each axis.
        j2: The J2 of the estimator's gravity, dimensionless; 0 gives two-body motion.
        forces: A full model, from `full_forces`, in place of J2. It allows for what it lacks itself, so the
            default `unmodelled_accel` then does not count.
        epoch: The time at which the orbit is wanted, which a full model needs.

    Returns:
        The orbit at the epoch of that look.
    """
    if forces and not is_full(forces):
        raise InputError("the forces of a dwell's orbit must include those of orbit.full_forces()")
    least = 0.0 if forces and unmodelled_accel == UNMODELLED_ACCEL else unmodelled_accel
    return fit_looks(looks, guesses, DwellModel(j2, least, tuple(forces)), epoch)


def fit_looks(looks: Sequence[Look], guesses: Array | None, model: DwellModel, epoch: Epoch | None) -> Orbit:
    """Do what `fuse_orbit` does, under any model."""
    for look in looks:
        if (path := look.measurement.range_derivatives[RANGE]) <= look.geometry.baseline:
            raise InputError(
                f"the range, {path:.0f} m, is no longer than the baseline, {look.geometry.baseline:.0f} m; "
                "it must be the whole path from transmitter to target to receiver"
            )
    lags = np.array([look.seconds for look in looks])
    if not np.any(lags == 0):
        raise InputError("the orbit holds at the epoch of a look, so one of them must have seconds = 0")
    if (span := np.ptp(lags)) > LONGEST_FUSION:
        raise InputError(
            f"the dwells span {span / DAY:.1f} days, and up to {LONGEST_FUSION / DAY:.0f} are fused"
        )
    is_in = np.abs(lags) <= (math.inf if span <= LONGEST_PASS else LONGEST_PASS / 2)
    orbit = _within_a_pass(list(compress(looks, is_in)), guesses, model)
    if model.forces and is_in.all():
        return _linearised(looks, orbit, orbit.state, model, epoch)
    doubts: list[Flag] = []
    while not is_in.all():
        nearest = int(np.where(is_in, math.inf, np.abs(lags)).argmin())
        phasing = Phasing(orbit, looks[nearest], model.j2)
        is_in = np.abs(lags) <= abs(lags[nearest]) + LONGEST_PASS / 2
        is_in |= np.abs(lags) <= 2 * abs(lags[nearest]) * (phasing.sigma < IN_PHASE)
        orbit, is_clear = _across_passes(list(compress(looks, is_in)), orbit, phasing, model, epoch)
        doubts += [] if is_clear else [_REVOLUTIONS]
    return replace(orbit, flags=(*orbit.flags, *doubts[:1])) if doubts else orbit


def fit_each(looks: Sequence[Look], model: DwellModel) -> list[Orbit | None]:
    """Do `fit_looks` at once to many lone looks of one geometry and one order, as far as that is plain.

    A look gets None if it needs more than one fit under J2.
    """
    geometry = looks[0].geometry
    if model.forces or any(look.measurement.range_derivatives[RANGE] <= geometry.baseline for look in looks):
        return [None] * len(looks)
    dynamics = PassDynamics([0.0], geometry.pole, model.j2, model.unmodelled_accel)
    orbits = [each and each[0] for each in best_orbits([[look] for look in looks], None, model.j2, dynamics)]
    needed = iter(model.allowances(np.reshape([each.state for each in orbits if each], (-1, STATE_SIZE))))
    return [
        each if each and math.isclose(next(needed), model.unmodelled_accel, rel_tol=_SAME_ALLOWANCE) else None
        for each in orbits
    ]


def _within_a_pass(looks: Sequence[Look], guesses: Array | None, model: DwellModel) -> Orbit:
    """The fit under J2. It is repeated if the orbit needs another allowance for the other forces."""
    if model.forces:
        model = DwellModel(model.j2, max(model.unmodelled_accel, UNMODELLED_ACCEL), allows_for_drag=True)
    pole = next(look.geometry.pole for look in looks if look.seconds == 0)
    dynamics = partial(PassDynamics, [look.seconds for look in looks], pole, model.j2)
    sigma = model.unmodelled_accel if guesses is None else float(model.allowances(guesses[:1])[0])
    orbit, _ = best_orbit(looks, guesses, model.j2, dynamics(sigma))
    needed = float(model.allowances(orbit._states).max())
    if math.isclose(needed, sigma, rel_tol=_SAME_ALLOWANCE):
        return orbit
    return best_orbit(looks, orbit.state[None], model.j2, dynamics(needed))[0]


def _across_passes(
    looks: Sequence[Look], before: Orbit, phasing: Phasing, model: DwellModel, epoch: Epoch | None
) -> tuple[Orbit, bool]:
    """The best fit over the counts of revolutions, and whether it rules out the others."""
    fits = []
    with np.errstate(all="ignore"):  # a wrong count may run away
        for start in phasing.starts():
            with suppress(InputError, np.linalg.LinAlgError):
                fits.append(_linearised(looks, before, start, model, epoch))
    if not fits:
        raise FusionError(
            "no orbit was found that joins the dwells of different passes. If they are of one object, each "
            "fixes its orbit too poorly: make them longer or stronger, or bring them closer in time"
        )
    best, *others = sorted(fits, key=lambda each: (_UNSETTLED in each.flags, each.chi_square))
    rivals = [each for each in others if each.chi_square < best.chi_square + CLEAR_CHOICE]
    return best, phasing.is_exhaustive and all(
        math.dist(each.state, best.state) < _SETTLED for each in rivals
    )


def _linearised(
    looks: Sequence[Look], before: Orbit, state: Array, model: DwellModel, epoch: Epoch | None
) -> Orbit:
    """Fit from a `state`, again and again until the orbit is that about which the motion was linearised.

    Only dwells of one time can also start from other roots. Otherwise the rivals of the orbit `before` stand.
    """
    propagator = dwell_propagator(looks, model, epoch, state)
    reference, span = propagator.vectors(state), np.ptp([look.seconds for look in looks])
    for _ in range(_MOST_ROUNDS):
        dynamics = LinearDynamics(looks, model, propagator, reference)
        orbit, values = best_orbit(
            looks, reference[None, :STATE_SIZE], model.j2, dynamics, from_roots=not span
        )
        reference, moved = dynamics.next_reference(orbit.state, values)
        if moved < _SETTLED or not span:
            break
    else:
        return replace(orbit, flags=(*orbit.flags, _UNSETTLED))
    if 0 < span <= LONGEST_PASS and len(before.rivals):
        doubts = [flag for flag in before.flags if flag.kind == "ambiguous" and flag not in orbit.flags]
        return replace(orbit, rivals=before.rivals, flags=(*orbit.flags, *doubts))
    return orbit
