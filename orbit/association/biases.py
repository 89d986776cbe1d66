"""The biases of the sensors, from all of a catalogue's orbits together.

Each object's orbit is marginalised out of its own residuals, and what is left is summed into normal equations
for the biases. The orbits have a quick model, whose errors over one site are alike from object to object and
do not average away. So each sensor also has an unknown common error of its objects' positions, for each kind
of orbit.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtri

from orbit.association.compression import predict_each
from orbit.association.gains import along_track_whitening, whitened_rows
from orbit.association.priors import model_error_sigmas
from orbit.association.search import Hypothesis
from orbit.dynamics.frame import POLE
from orbit.dynamics.secular_drift import PARAMETERS, size_and_shape, state_rates
from orbit.estimation.settings import MISFIT
from orbit.estimation.square_root import RESIDUALS
from orbit.measurements.attributables import SIZE
from orbit.measurements.tracklets import Tracklets
from stations.arrays import Array, unit_vectors
from stations.constants import EARTH_SPIN
from stations.indices import POSITION, VELOCITY

BIASES = ("range", "rate", "azimuth", "elevation", "ra", "dec", "time")
TIME = BIASES.index("time")
_UNSTATED_SIGMAS = np.array([1e3, 0.0, *np.radians([0.1, 0.1, 0.01, 0.01]), 0.05])
"""The priors of the biases that a scenario does not state, in SI units and radians."""
_LOW, _OVAL, _HIGH, _ECCENTRIC = range(4)
_COMMON_SIGMAS = np.array(
    [
        [0.15, 0.15, 0.15, 0.04, 4e-5, 1.3e-8, 1.3e-8],
        [0.15, 0.15, 0.15, 0.5, 4e-4, 7e-8, 7e-8],
        [0.15, 0.15, 0.15, 1.5, 1e-4, 1.3e-8, 1.3e-8],
        [0.5, 0.5, 0.5, 12.0, 3e-3, 1.3e-7, 1.3e-7],
    ]
)
"""Those of a sensor's common errors, [kind of orbit, 7].

Three are shares of an object's model error: radially, along the track and across it. The rest of the common
error varies over the sky, and a part of it passes for a bias of range, rate or either angle. The other four
are those parts, in SI units and radians for each metre of a low orbit's model error. An eccentric orbit has
the most, since the model misses its apogee by much the same each time.
"""
_MUCH_WORSE = 2.0
_OWN_UNKNOWNS, _UNKNOWNS = len(BIASES) + _COMMON_SIGMAS.shape[1], len(BIASES) + _COMMON_SIGMAS.size
"""How many of a sensor's unknowns one orbit depends on, and how many there are."""


@dataclass(frozen=True, eq=False)
class Biases:
    """What is added to each sensor's measurements: arrays [sensor, BIASES], in SI units and radians."""

    priors: Array
    """The sigmas before any tracklet is seen; zero for a bias that is not estimated."""
    values: Array
    sigmas: Array

    @classmethod
    def unknown(cls, priors: Array) -> "Biases":
        """Those of which only the priors are known."""
        return cls(priors, np.zeros(priors.shape), priors)

    def or_better(self, other: "Biases") -> "Biases":
        """With those of another estimate, but for a sensor of which that knows much less."""
        is_worse = np.any(
            (other.sigmas > _MUCH_WORSE * self.sigmas) & (self.priors > 0), axis=1, keepdims=True
        )
        is_worse &= np.all(other.priors == self.priors, axis=1, keepdims=True)
        pairs = (self.values, other.values), (self.sigmas, other.sigmas)
        return Biases(other.priors, *(np.where(is_worse, *each) for each in pairs))

    def taken_off(self, tracklets: Tracklets) -> Tracklets:
        """The points as they would be without these biases."""
        if not self.values.any():
            return tracklets
        by_point = dict(zip(BIASES, self.values[tracklets.receiver[tracklets.owner]].T, strict=True))
        columns = {name: each - by_point.get(name, 0.0) for name, each in tracklets.columns.items()}
        return replace(tracklets, seconds=tracklets.seconds - by_point["time"], columns=columns)


def blunted(tracklets: Tracklets, errors: Array) -> Tracklets:
    """With sigmas that also cover `errors` [sensor, BIASES] in the biases, but for those of range and time.

    An orbit that is a little out of place can absorb those two, and no others.
    """
    by_point = dict(zip(BIASES, errors[tracklets.receiver[tracklets.owner]].T, strict=True))
    sigmas = {
        f"sigma_{name}": np.hypot(tracklets.columns[f"sigma_{name}"], by_point[name])
        for name in BIASES[1:TIME]
        if name in tracklets.columns
    }
    return replace(tracklets, columns=tracklets.columns | sigmas)


def unstated_priors(tracklets: Tracklets, sensors: int) -> Array:
    """Wide priors [sensor, BIASES] for what each sensor has measured, and for its time tags."""
    measured = np.column_stack([~np.isnan(tracklets.stack(BIASES[:TIME])), np.ones(len(tracklets.seconds))])
    counts = [np.bincount(tracklets.receiver[tracklets.owner], each, sensors) for each in measured.T]
    return np.where(np.transpose(counts), _UNSTATED_SIGMAS, 0.0)


def whitened_partials(attributables: Array, model_error: float) -> Array:
    """Those of the residuals [tracklet, SIZE, unknown] in a sensor's biases, and then in its common errors.

    A tag that is late by b shows the object where it was b earlier, as seen from the turning Earth. The
    common errors are in the units of `_COMMON_SIGMAS`.
    """
    states, partials = attributables["state"], np.zeros((len(attributables), SIZE, _OWN_UNKNOWNS))
    of_ranges, of_angles = np.split(attributables["bias_weights"], 2, axis=2)
    celestial = attributables["celestial"][:, None, None]
    partials[..., :TIME] = np.concatenate([of_ranges, ~celestial * of_angles, celestial * of_angles], axis=2)

    position, velocity = states[:, POSITION], states[:, VELOCITY]
    turning = np.cross(EARTH_SPIN * POLE, states.reshape(-1, 2, 3)).reshape(states.shape)
    is_fixed = attributables["celestial"] & ~attributables["ranged"]  # a telescope's own place is given
    sigmas = model_error_sigmas(states, model_error)[:, :1]
    shifts = [
        turning * ~is_fixed[:, None] - state_rates(states),
        np.hstack([unit_vectors(position), 0 * velocity]) * sigmas,
        state_rates(states) * sigmas / np.linalg.norm(velocity, axis=1, keepdims=True),
        np.hstack([unit_vectors(np.cross(position, velocity)), 0 * velocity]) * sigmas,
    ]
    step = 1e-3
    values = predict_each(attributables, states[:, None] + step * np.stack([0 * states, *shifts], axis=1))
    shifted = attributables["weights"] @ (values[:, 1:] - values[:, :1]).mT / step
    partials[..., TIME:] = np.concatenate([shifted, model_error * attributables["bias_weights"]], axis=2)
    return partials


def _unknowns_of(orbit: Hypothesis) -> Array:
    """The places, among a sensor's unknowns, of the biases and of the common errors of this kind of orbit."""
    axis, eccentricity = size_and_shape(orbit.fit["parameters"])
    kind = (
        _ECCENTRIC if eccentricity > 0.2 else _HIGH if axis > 2e7 else _OVAL if eccentricity > 0.02 else _LOW
    )
    common = np.arange(len(BIASES), _UNKNOWNS).reshape(_COMMON_SIGMAS.shape)
    return np.append(np.arange(len(BIASES)), common[kind])


@dataclass(frozen=True, eq=False)
class BiasEquations:
    """The normal equations in each sensor's unknowns, with the right side as the last row and column."""

    sensors: Array
    """The indices of those that the orbits were seen by, in rising order."""
    normal: Array

    @classmethod
    def of(
        cls,
        attributables: Array,
        corrections: Array,
        orbits: Iterable[Hypothesis],
        model_error: float,
    ) -> "BiasEquations":
        """Those of some orbits, whose tracklets had the `corrections` [tracklet, BIASES] taken off."""
        sensors, numbers = np.unique(attributables["sensor"], return_inverse=True)
        normal = np.zeros((len(sensors) * _UNKNOWNS + 1,) * 2)
        partials = whitened_partials(attributables, model_error)
        for orbit in orbits:
            members = np.array(orbit.members)
            rows = whitened_rows(attributables, members, orbit.fit)
            along, shrinking = along_track_whitening(rows, orbit.fit)
            removed = (1 - shrinking)[:, None] * np.vecmat(along, partials[members])
            whitened = partials[members] - along[..., None] * removed[:, None]
            own, places = np.unique(numbers[members], return_inverse=True)
            blocks = np.zeros((len(members), SIZE, len(own), _OWN_UNKNOWNS))
            blocks[np.arange(len(members)), :, places] = whitened
            columns, count = np.zeros((len(rows), len(own) * _OWN_UNKNOWNS + 1)), SIZE * len(members)
            columns[:count, :-1], columns[:, RESIDUALS] = blocks.reshape(count, -1), rows[:, RESIDUALS]
            columns[:count, RESIDUALS] -= np.matvec(
                whitened[..., : len(BIASES)], corrections[members]
            ).ravel()
            explained = np.linalg.qr(rows[:, :PARAMETERS]).Q.T @ columns
            indices = np.append(own[:, None] * _UNKNOWNS + _unknowns_of(orbit), RESIDUALS)
            normal[np.ix_(indices, indices)] += columns.T @ columns - explained.T @ explained
        return cls(sensors, normal)

    def _solved(self, priors: Array) -> tuple[Biases, float]:
        """The biases, and by how much all the unknowns lower the chi-square."""
        scales = np.ravel([np.append(each, _COMMON_SIGMAS) for each in priors[self.sensors]])
        covariance = np.linalg.inv(self.normal[:-1, :-1] * np.outer(scales, scales) + np.eye(len(scales)))
        right, values, sigmas = -self.normal[:-1, RESIDUALS] * scales, np.zeros(priors.shape), priors.copy()
        for whole, each in ((values, covariance @ right), (sigmas, np.sqrt(np.diag(covariance)))):
            whole[self.sensors] = (scales * each).reshape(-1, _UNKNOWNS)[:, : len(BIASES)]
        return Biases(priors, values, sigmas), float(right @ covariance @ right)

    def estimate(self, priors: Array, wider: Array) -> Biases:
        """The biases under `priors` [sensor, BIASES]; or under the `wider` ones, of more biases.

        Those are taken if they lower the chi-square by more than chance would.
        """
        (few, least), (more, most) = self._solved(priors), self._solved(wider)
        added = np.sum((wider > priors)[self.sensors])
        return more if added and most - least > chdtri(added, MISFIT) else few
