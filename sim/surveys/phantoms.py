"""The orbits behind false tracklets. A phantom is seen once, and belongs to no population."""

import math

import numpy as np
from scipy.spatial.transform import Rotation

from orbit import Elements, MeanElements, NumericalOrbit
from stations import EARTH_MU, EARTH_RADIUS, Epoch
from stations.arrays import Array, unit_vectors
from stations.earth import teme_to_gcrs
from stations.indices import POSITION, VELOCITY

_NODE_SHIFT = math.radians(15)
"""At most. It keeps the times of day at which a Sun-synchronous orbit is seen, within an hour."""
_CROSSING_ANGLES = math.radians(0.3), math.radians(1.5)
_LOWEST_PERIGEE, _MOST_ECCENTRIC = EARTH_RADIUS + 150e3, 0.97


def lookalikes(epoch: Epoch, seconds: Array, states: Array, rng: np.random.Generator) -> list[MeanElements]:
    """Draw orbits with the size, shape and tilt of some GCRS `states`, [orbit, 6], at `seconds`, [orbit].

    Each has a node near its model's, and any phase.
    """
    in_teme = (states.reshape(-1, 2, 3) @ teme_to_gcrs(epoch, 0.0)[0]).reshape(states.shape)
    shifts, phases = rng.uniform([-_NODE_SHIFT, 0], [_NODE_SHIFT, math.tau], (len(states), 2)).T.tolist()
    orbits = []
    for time, state, shift, phase in zip(seconds.tolist(), in_teme, shifts, phases, strict=True):
        model = Elements.from_state(state)
        eccentricity = min(model.eccentricity, _MOST_ECCENTRIC)
        motion = math.sqrt(EARTH_MU * ((1 - eccentricity) / max(model.perigee_radius, _LOWEST_PERIGEE)) ** 3)
        angles = model.inclination, (model.ascending_node + shift) % math.tau, model.argument_of_perigee
        orbits.append(MeanElements(1, epoch + time, motion, eccentricity, *angles, phase, 0.0))
    return orbits


def crossers(epoch: Epoch, seconds: Array, states: Array, rng: np.random.Generator) -> list[NumericalOrbit]:
    """Draw orbits that cross those of some GCRS `states`, [orbit, 6], at `seconds`, [orbit].

    Each is where its model is at that time, on a heading that is about a degree off.
    """
    angles = rng.uniform(*_CROSSING_ANGLES, len(states)) * rng.choice([-1, 1], len(states))
    turned = Rotation.from_rotvec(angles[:, None] * unit_vectors(states[:, POSITION])).apply(
        states[:, VELOCITY]
    )
    return [
        NumericalOrbit(epoch + time, state)
        for time, state in zip(seconds.tolist(), np.hstack([states[:, POSITION], turned]), strict=True)
    ]
