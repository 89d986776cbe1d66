"""Herrick-Gibbs on one track, with the coplanarity correction of Gronchi et al. (2015), appendix A2."""

import numpy as np

from orbit.dynamics.taylor import advance
from orbit.measurements.located import LocatedTracklets, positions_of
from stations import EARTH_MU
from stations.arrays import Array


def herrick_gibbs(positions: Array, times: Array) -> Array:
    """The state at the middle of three positions [3, 3]."""
    early, late = np.diff(times)
    spans = np.array([-late, late - early, early])
    products = np.array([early * (early + late), early * late, late * (early + late)])
    weights = spans * (1 / products + EARTH_MU / (12 * np.linalg.norm(positions, axis=1) ** 3))
    return np.append(positions[1], weights @ positions)


def made_coplanar(positions: Array, stations: Array) -> Array:
    """Each line of sight is turned, keeping its range, into the plane through the
    Earth's centre that fits best."""
    normal = np.linalg.svd(positions)[2][-1]
    sight = positions - stations
    level = sight - np.outer(sight @ normal, normal)
    height = stations @ normal
    with np.errstate(invalid="ignore"):  # a range that does not reach the plane
        stretch = np.sqrt(np.sum(sight**2, axis=1) - height**2) / np.linalg.norm(level, axis=1)
    return stations - np.outer(height, normal) + stretch[:, None] * level


def gibbs_states(arcs: LocatedTracklets, *, coplanar: bool) -> Array:
    """At the middle points, [arc, 6], from the first, a middle and the last position; of four, the second."""
    states = np.full((len(arcs), 6), np.nan)
    for n, time in enumerate(arcs.middles["time"]):
        positions, times = positions_of(arcs[n])
        whole = np.flatnonzero(np.isfinite(times))
        if len(whole) > 2:
            positions = (
                made_coplanar(positions[whole], arcs[n]["stations"][whole, 1])
                if coplanar
                else positions[whole]
            )
            three = [0, (len(whole) - 1) // 2, -1]
            state = herrick_gibbs(positions[three], times[whole][three])
            states[n] = advance(state[None], time - times[whole][three[1]], np.array([0.0, 0.0, 1.0]), 0.0)[0]
    return states
