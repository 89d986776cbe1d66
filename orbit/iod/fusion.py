"""One orbit from one dwell or from several at any spacing, under J2 or a full force model.

The dwells of one pass are first fitted under J2, from each root of the closed form. A full model, and the
dwells of other passes, then come in by fits that are linearised about the orbit so far.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.full import is_full
from orbit.dynamics.pass_dynamics import LONGEST_PASS, PassDynamics, pass_propagator
from orbit.estimation.settings import UNMODELLED_ACCEL
from orbit.iod.determination import best_orbit
from orbit.iod.dwell_model import DwellModel
from orbit.iod.dwell_orbit import Orbit
from orbit.iod.linear_dynamics import LinearDynamics, dwell_propagator
from orbit.iod.range_histories import rough_state
from orbit.measurements.looks import Look
from stations import EARTH_J2, Epoch, Flag, Geometry, InputError, Measurement
from stations.arrays import Array, cross, unit_vectors
from stations.indices import POSITION, RANGE, STATE_SIZE, VELOCITY
from stations.time import DAY

LONGEST_FUSION = 30 * DAY
_SAME_ALLOWANCE = 0.25
"""A fit is not repeated for a sigma of the missing forces that differs by less than this share."""
_SETTLED, _MOST_ROUNDS = 100.0, 12
"""The linearisation holds once a fit moves no dwell by more than the first, m."""
_IN_PHASE, _MOST_SHIFTS = 1e-3, 10
_CLEAR_PHASE = 0.7
"""With a sigma of the phase above this, rad, another count of revolutions is not ruled out."""
_REVOLUTIONS = Flag(
    "ambiguous: the dwells are so far apart that another count of revolutions may lie between them"
)
_UNSETTLED = Flag("misfit: the fit across the passes did not settle; are the dwells all of one object?")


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
    orbit = _within_a_pass([look for look, own in zip(looks, is_in, strict=True) if own], guesses, model)
    if model.forces and is_in.all():
        return _linearised(looks, orbit, orbit.state, model, epoch)
    doubts: list[Flag] = []
    while not is_in.all():
        nearest = int(np.where(is_in, math.inf, np.abs(lags)).argmin())
        state, phase_sigma = _in_phase(orbit, looks[nearest], model.j2)
        doubts += [_REVOLUTIONS] * (phase_sigma > _CLEAR_PHASE)
        is_in = np.abs(lags) <= abs(lags[nearest]) + LONGEST_PASS / 2
        is_in |= np.abs(lags) <= 2 * abs(lags[nearest]) * (phase_sigma < _IN_PHASE)
        orbit = _linearised(
            [look for look, own in zip(looks, is_in, strict=True) if own], orbit, state, model, epoch
        )
    return replace(orbit, flags=(*orbit.flags, *doubts[:1])) if doubts else orbit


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


def _in_phase(orbit: Orbit, look: Look, j2: float) -> tuple[Array, float]:
    """The likeliest state that passes a far dwell on time, and the sigma of its phase there, rad."""
    propagator = pass_propagator(look.geometry.pole, j2)
    rotation, target = propagator.frame.states_to_gcrs, rough_state(look.measurement, look.geometry)[POSITION]
    state, covariance = orbit.state @ rotation, rotation.T @ orbit.linear_covariance @ rotation
    target = target @ propagator.frame.to_gcrs
    for _ in range(_MOST_SHIFTS):
        (motion,), (partials,) = propagator.transition(state, 0.0, np.array([look.seconds]))
        outward = unit_vectors(motion[POSITION])
        forward = unit_vectors(cross(cross(outward, motion[VELOCITY]), outward))
        gradient = forward @ partials[POSITION] / np.linalg.norm(motion[POSITION])
        lag, variance = math.atan2(forward @ target, outward @ target), gradient @ covariance @ gradient
        if abs(lag) < _IN_PHASE:
            break
        state = state + covariance @ gradient * lag / variance
    return state @ rotation.T, math.sqrt(variance)
