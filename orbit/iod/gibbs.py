"""The Herrick-Gibbs orbit of one tracklet, as Gronchi et al. (2015), MNRAS 451, give it in section 8.1."""

import numpy as np

from orbit.dynamics.frame import POLE
from orbit.dynamics.taylor import advance
from orbit.measurements.located import LocatedTracklets, positions_of
from stations import EARTH_MU
from stations.arrays import Array
from stations.indices import RECEIVER, STATE_SIZE


def gibbs_states(tracklets: LocatedTracklets, *, coplanar: bool) -> Array:
    """The state at each tracklet's middle point, [tracklet, 6] m and m/s; NaN with under three positions.

    It comes from the first, a middle and the last position. Of four, the middle one is the second, as in the
    paper. With `coplanar` the positions first get the correction of `made_coplanar`.
    """
    states = np.full((len(tracklets), STATE_SIZE), np.nan)
    for index, wanted_time in enumerate(tracklets.middles["time"]):
        positions, times = positions_of(tracklets[index])
        known = np.isfinite(times)
        positions, times = positions[known], times[known]
        if len(times) < 3:
            continue
        if coplanar:
            positions = made_coplanar(positions, tracklets[index]["stations"][known, RECEIVER])
        middle = (len(times) - 1) // 2
        state = herrick_gibbs(positions[[0, middle, -1]], times[[0, middle, -1]])
        (states[index],) = advance(state[None], wanted_time - times[middle], POLE, j2=0.0)
    return states


def herrick_gibbs(positions: Array, times: Array) -> Array:
    """The state [6] at the second of three positions [3, 3] m, which are at close times [3] s.

    The velocity is −d₁ r₁ + d₂ r₂ + d₃ r₃, where dⱼ = Gⱼ + Hⱼ / rⱼ³. G is the derivative of the parabola
    through the positions, and H corrects it for two-body gravity.
    """
    t21, t32 = np.diff(times)
    t31 = t21 + t32
    spans = np.array([-t32, t32 - t21, t21])
    g = spans / [t21 * t31, t21 * t32, t32 * t31]
    h = spans * EARTH_MU / 12
    _, middle, _ = positions
    return np.append(middle, (g + h / np.linalg.norm(positions, axis=1) ** 3) @ positions)


def made_coplanar(positions: Array, stations: Array) -> Array:
    """Positions [point, 3] m, moved into one plane through the Earth's centre by the method of section A2.

    The plane is the one that fits them best (eq. A7). Each line of sight from its station [point, 3] m is
    turned into it by the least angle, and keeps its range. A range that does not reach the plane gives NaN.
    """
    _, _, (*_, normal) = np.linalg.svd(positions)
    sight = positions - stations
    in_plane = sight - np.outer(sight @ normal, normal)
    height = stations @ normal
    with np.errstate(invalid="ignore"):
        stretch = np.sqrt(np.vecdot(sight, sight) - height**2) / np.linalg.norm(in_plane, axis=1)
    return stations - np.outer(height, normal) + stretch[:, None] * in_plane
