"""Tracklets of numerically propagated orbits, each from a station that lies near the ground track."""

import math
from functools import cache

import numpy as np

from orbit import Arc, Elements, Tracklets, ZonalGravity
from orbit.association.compression import compress
from orbit.association.mean_fit import fit_from_state
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.propagator import Propagator
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import locate
from orbit.measurements.network import Network
from stations import Earth, Epoch, Geometry, Site
from stations.sky import ra_dec

FRAME = InertialFrame(Epoch.parse("2021-05-05T05:05:05Z"))
SETTINGS = FitSettings()
LOW = Elements(7.1e6, 0.003, 1.0, 0.4, 0.8, 2.0)
NEIGHBOUR = Elements(7.13e6, 0.003, 1.002, 0.4, 0.8, 4.0)
"""In nearly the same plane, so that only the gate tells it from `LOW`."""
POLAR = Elements(7.1e6, 0.003, 1.7, 2.0, 0.8, 2.0)
BELT = Elements(42.2e6, 0.0, 0.1, 1.0, 0.0, 0.5)
TIMES = (0.0, 6500.0, 20_000.0, 43_000.0, 61_000.0, 90_000.0, 130_000.0)
RADAR = {"range": 20.0, "azimuth": 3e-4, "elevation": 3e-4}
TELESCOPE = {"ra": 5e-6, "dec": 5e-6}


def true_states(orbit, seconds):
    """In the frame, [time, 6]."""
    return Propagator(FRAME, [ZonalGravity()]).states(orbit.to_state()[None], 0.0, np.array(seconds))[:, 0]


@cache
def _exact(orbit, time, duration, count):
    """The site, the times and the exact measurements of one tracklet."""
    seconds = time + np.linspace(-duration / 2, duration / 2, count) * (count > 1)
    states = true_states(orbit, seconds) @ FRAME.states_to_gcrs.T
    x, y, z = states[count // 2, :3] @ Earth().rotation(FRAME.epoch, np.array([time]))[0]
    site = Site.from_degrees(
        math.degrees(math.atan2(z, math.hypot(x, y))) - 4, math.degrees(math.atan2(y, x))
    )
    rows = []
    for state, each in zip(states, seconds, strict=True):
        arc = Arc.of_state(state, Geometry.at(FRAME.epoch + each, site, site))
        rows.append([*arc.observe().values, *np.ravel(ra_dec(arc.legs(0.0)[1]))])
    names = "range", "rate", "accel", "jerk", "azimuth", "elevation", "ra", "dec"
    return site, seconds, dict(zip(names, np.transpose(rows), strict=True))


def measured(sightings, sigmas=RADAR, *, duration=60.0, count=7, noise=1.0, seed=0):
    """One tracklet for each orbit and time, with `noise` times the errors that the `sigmas` state."""
    rng = np.random.default_rng(seed)
    sites, seconds, exact = zip(*(_exact(*each, duration, count) for each in sightings), strict=True)
    columns = {}
    for name, sigma in sigmas.items():
        values = np.concatenate([each[name] for each in exact])
        columns[name] = values + noise * sigma * rng.standard_normal(len(values))
        columns[f"sigma_{name}"] = np.full(len(values), sigma)
    indices = np.arange(len(sites))
    edges = count * np.arange(len(sites) + 1)
    tracklets = Tracklets(FRAME.epoch, indices.astype(str), edges, np.concatenate(seconds), columns, indices)
    return locate(tracklets, Network(sites, sites, Earth()), FRAME)


def passes_of(*orbits, times=TIMES):
    return [(orbit, time) for orbit in orbits for time in times]


def survey():
    """The attributables of `LOW`, `NEIGHBOUR` and `POLAR`, in that order, each at the seven `TIMES`."""
    return compress(measured(passes_of(LOW, NEIGHBOUR, POLAR)), SETTINGS)


def fit_of(attributables, members, orbit=LOW):
    """The mean-element fit to some attributables, started from the truth."""
    return fit_from_state(attributables, members, 0.0, orbit.to_state())


def differences(function, point, steps):
    """The Jacobian [output, input] by central differences."""
    columns = [
        (function(point + each) - function(point - each)) / (2 * each.sum()) for each in np.diag(steps)
    ]
    return np.transpose(columns)


def in_sigmas(factor, covariance):
    """The greatest difference of a factor's covariance from another, over the products of its sigmas."""
    sigmas = np.sqrt(np.diag(covariance))
    return np.abs((factor @ factor.T - covariance) / np.outer(sigmas, sigmas)).max()


def in_line_twice(inner, outer):
    """A tracklet of two directions that fit two circular orbits of these radii, from an observer in line."""
    tracklets = measured([(BELT, 0.0)], TELESCOPE, count=2, duration=20.0)
    points = tracklets.points
    near, far = (true_states(Elements(each, 0, 1, 0, 0, 0), points["time"])[:, :3] for each in (inner, outer))
    points["direction"] = (far - near) / np.linalg.norm(far - near, axis=1, keepdims=True)
    points["stations"] = (near - 1e7 * points["direction"])[:, None]
    points["axes"] = np.linalg.svd(points["direction"][:, None]).Vh[:, 1:] / TELESCOPE["ra"]
    return tracklets
