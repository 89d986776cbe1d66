"""The test case of Gronchi et al. (2015), section 9: two passes of a two-body orbit over one radar."""

import math

import numpy as np

from orbit import NumericalOrbit, observe, osculating_states
from orbit.association.published.gronchi import RADAR_ATTRIBUTABLE
from orbit.dynamics.frame import InertialFrame
from orbit.measurements.located import LocatedTracklets, locate
from orbit.measurements.network import Network
from sim.papers.tracklets import uniform_tracklets
from stations import Earth, Epoch, Geometry, Site
from stations.arrays import Array
from stations.indices import AZIMUTH, ELEVATION, RANGE
from stations.time import DAY

ORBIT = np.array([7_818_099.9, 0.0658, *np.radians([65.80983, 216.25046, 357.15809, 202.08739])])
"""The Keplerian a, e, I, Ω, ω and l of Table 1, m and rad, with more digits than it prints."""

_EPOCH = Epoch.parse("2007-01-27T03:43:15Z")
_MEAN_TIMES = np.array([0.0, 36_900.0])
"""Of the two tracklets, s from the epoch."""
_POINT_TIMES = np.array([-15.0, -5.0, 5.0, 15.0])
"""From a tracklet's mean time, s."""
_CASE_5_SIGMAS = (
    ("range", RANGE, 20.0),
    ("azimuth", AZIMUTH, math.radians(0.2)),
    ("elevation", ELEVATION, math.radians(0.2)),
)
"""The paper's 10 m are one-way, and so 20 m of the whole path."""

_SITE = Site.from_degrees(-18.145, -141.153)
"""The paper gives no station. This is the one that fits its orbit, ranges and angles."""
_STATION_KM = {
    "station_position": [[4600.90298, 3946.80968, -1977.05127], [-5863.48381, -1547.51779, -1969.54129]],
    "station_velocity": [[-0.287811892, 0.335603395, 0.000186204], [0.112840758, -0.427472009, -0.000060633]],
    "station_accel": [[-2.4472582e-5, -2.0987581e-5, 1.7904e-8], [3.1171746e-5, 8.228480e-6, -2.2031e-8]],
}
"""That site at the two mean times, in km and s."""
_TABLE_3 = {
    1: [
        [51.17532, -5.46610, 1984.41027020, -73313.62674, 116444362.776],
        [264.30369, -66.76998, 1893.53410762, -323586.56897, 123666888.648],
    ],
    2: [
        [51.20994, -5.43148, 1984.40936097, -73295.54760, 116449505.035],
        [264.27253, -66.80115, 1893.53635646, -323638.42016, 123507436.811],
    ],
    4: [
        [51.19696, -5.44446, 1984.40799713, -73268.42889, 116534873.370],
        [264.28421, -66.78946, 1893.53972972, -323716.19696, 123174331.770],
    ],
    5: [
        [51.17532, -5.46610, 1984.40572406, -73223.23105, 116677153.912],
        [264.30369, -66.76998, 1893.54535182, -323845.82495, 122619156.710],
    ],
}
"""For each case and tracklet: the angles in degrees, and the range with two derivatives in km and days."""


def printed_attributables(case: int) -> Array:
    """The two attributables that Table 3 prints for a case, as records [2] in SI units and radians."""
    ra, dec, distance, rate, accel = np.transpose(_TABLE_3[case])
    pair = np.zeros(len(_MEAN_TIMES), RADAR_ATTRIBUTABLE)
    pair["time"], pair["angles"] = _MEAN_TIMES, np.radians([ra, dec]).T
    pair["range"], pair["rate"], pair["accel"] = 1e3 * distance, 1e3 * rate / DAY, 1e3 * accel / DAY**2
    for field, values in _STATION_KM.items():
        pair[field] = 1e3 * np.array(values)
    return pair


def draw_tracklets(trials: int, rng: np.random.Generator) -> LocatedTracklets:
    """The two tracklets with fresh noise of Case 5's size. Trial n has the tracklets 2n and 2n + 1."""
    seconds = _MEAN_TIMES[:, None] + _POINT_TIMES
    states = NumericalOrbit(_EPOCH, osculating_states(ORBIT, j2=0.0), j2=0.0).states(_EPOCH, seconds.ravel())
    values = np.array(
        [
            observe(state, Geometry.at(_EPOCH + time, _SITE, _SITE), j2=0.0).values
            for state, time in zip(states, seconds.ravel(), strict=True)
        ]
    )
    columns: dict[str, Array] = {}
    for name, index, sigma in _CASE_5_SIGMAS:
        columns[name] = rng.normal(np.tile(values[:, index], trials), sigma)
        columns[f"sigma_{name}"] = np.full(trials * seconds.size, sigma)
    tracklets = uniform_tracklets(_EPOCH, np.tile(seconds, (trials, 1)), columns)
    return locate(tracklets, Network([_SITE], [_SITE], Earth()), InertialFrame(_EPOCH))
