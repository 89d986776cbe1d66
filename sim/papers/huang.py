"""The sensor of Huang et al. (2021), which watches the geostationary belt from a Sun-synchronous orbit."""

import math

import numpy as np

from orbit import Tracklets, advance_mean_elements, osculating_states
from orbit.measurements.tracklets import OBSERVER
from sim.papers.tracklets import uniform_tracklets
from sim.surveys.fleet import Fleet
from stations import EARTH_RADIUS, SPEED_OF_LIGHT, Epoch
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY
from stations.sky import ra_dec

SENSOR_HEIGHT = 660e3
"""Of its circular orbit, m."""
ANGLE_SIGMA = math.radians(10 / 3600)
POINTS, POINT_INTERVAL = 61, 3.0
"""A tracklet's count of points, and the time between them, s."""
TRACKLET_DURATION = (POINTS - 1) * POINT_INTERVAL

_EPOCH = Epoch.parse("2000-01-01T12:00:00Z")
_SECONDS = POINT_INTERVAL * np.arange(POINTS)
_SENSOR_INCLINATION = math.radians(98.03)
_CO_LOCATED = 150e3
"""Objects that mostly stay nearer than this, m, are co-located. In the belt it is 0.2°."""
_CO_LOCATION_SAMPLES = 7


def overhead_tracklets(count: int, eccentric: bool, rng: np.random.Generator) -> tuple[Tracklets, Array]:
    """One tracklet of each of some random targets, in the best geometry; and their mean semi-major axes, m.

    The sensor is within 5° of the equator, and within 10° of its target's right ascension. The targets'
    orbits are circular; or, if `eccentric`, 60% have an eccentricity up to 0.0005 and the rest up to 0.01.
    """
    axes = rng.uniform(42_114e3, 42_464e3, count)
    sight, sensor = np.concatenate([_overhead_pass(axis, eccentric, rng) for axis in axes], axis=1)
    ra, dec = ra_dec(sight)
    columns = {"ra": rng.normal(ra, ANGLE_SIGMA / np.cos(dec)), "dec": rng.normal(dec, ANGLE_SIGMA)}
    columns |= dict(zip(OBSERVER, sensor.T, strict=True))
    return uniform_tracklets(_EPOCH, np.tile(_SECONDS, (count, 1)), columns), axes


def _overhead_pass(axis: float, eccentric: bool, rng: np.random.Generator) -> tuple[Array, Array]:
    """The apparent line of sight to one random target, and the sensor's position, each [point, 3] m."""
    eccentricity = rng.uniform(0, 5e-4) if rng.random() < 0.6 else 5e-4 * 20 ** rng.random()
    inclination, angles = math.radians(rng.uniform(0, 15)), rng.uniform(0, math.tau, 3)
    target = _states(np.array([axis, eccentricity if eccentric else 0.0, inclination, *angles]), _SECONDS)
    right_ascension, _ = ra_dec(target[0, POSITION])
    node, anomaly = right_ascension + math.radians(rng.uniform(-10, 10)), math.radians(rng.uniform(-5, 5))
    at_middle = np.array([EARTH_RADIUS + SENSOR_HEIGHT, 0, _SENSOR_INCLINATION, node, 0, anomaly])
    sensor = _states(at_middle, _SECONDS - TRACKLET_DURATION / 2)[:, POSITION]
    sight = target[:, POSITION] - sensor
    light_time = np.linalg.norm(sight, axis=1, keepdims=True) / SPEED_OF_LIGHT
    return sight - light_time * target[:, VELOCITY], sensor


def _states(elements: Array, seconds: Array) -> Array:
    """The osculating states [time, 6] of an orbit under J2, from its classical mean elements at time zero."""
    later, _ = advance_mean_elements(elements, seconds)
    return osculating_states(later)


def co_located(fleet: Fleet, duration: float) -> Array:
    """Whether each object of a fleet has a close neighbour for most of a duration in s, [object]."""
    seconds = np.linspace(0, duration, _CO_LOCATION_SAMPLES)
    paths = np.array([fleet.teme(index, seconds) for index in range(len(fleet.objects))])
    distances = (np.median(np.linalg.norm(paths - path, axis=2), axis=1) for path in paths)
    return np.array([np.sum(each < _CO_LOCATED) > 1 for each in distances])
