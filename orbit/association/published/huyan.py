"""Huyan et al. (2022): a tracklet's orbit and covariance are carried to
another's points, and each point is gated."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from orbit.association.published.links import LINK, Material
from orbit.association.reduction import USABLE, reduce_arcs
from orbit.dynamics.mean_theory import advance_mean_elements, mean_elements, osculating_states
from orbit.iod.tracklet_fit import fit_short_arcs
from orbit.measurements.located import LocatedTracklets, has_direction, positions_of
from orbit.measurements.residuals import ROWS, linearise
from stations import EARTH_J2, EARTH_MU
from stations.arrays import Array

GATE, SHARE = 4.0, 0.7
"""The m of eq. 26, and the share of a tracklet's points that must pass it."""
_TINY = 1e-5
_GATED = [0, 4, 5]
"""Range and the two angles."""


def _series(state: Array, seconds: Array) -> Array:
    """The matrices [point, 3, 6] of F and G in eq. 2, to the fifth power of time."""
    square = state[:3] @ state[:3]
    u, p = EARTH_MU / square**1.5, state[:3] @ state[3:] / square
    q = state[3:] @ state[3:] / square - u
    f = [1, 0, -u / 2, u * p / 2, u * (u + 3 * q - 15 * p * p) / 24, u * p * (7 * p * p - u - 3 * q) / 8]
    g = [0, 1, 0, -u / 6, u * p / 4, u * (u + 9 * q - 45 * p * p) / 120]
    return np.kron(np.polynomial.polynomial.polyval(seconds, np.transpose([f, g])).T[:, None], np.eye(3))


def start_from_points(arcs: LocatedTracklets, *, angles_only: bool) -> Array:
    """States [arc, 6] at the middle points, by eq. 2 on positions, or by eq. 3 on the directions alone."""
    states = np.full((len(arcs), 6), np.nan)
    for n, time in enumerate(arcs.middles["time"]):
        points = arcs[n][has_direction(arcs[n]) & (angles_only | (arcs[n]["ranges"][:, 0] > 0))]
        if len(points) < 2 + angles_only:
            continue
        receiver = points["stations"][:, 1]
        across = np.cross(points["direction"][:, None], np.eye(3))
        known, times = (receiver, points["time"]) if angles_only else positions_of(points)
        factors = across if angles_only else np.eye(3)[None]
        state = np.append(1.15 * receiver[0] if angles_only else known[0], np.zeros(3))
        for _ in range(60):
            design = (factors @ _series(state, times - time)).reshape(-1, 6)
            before = state
            state = np.linalg.lstsq(design, (factors @ known[..., None]).ravel())[0]
            if np.abs(state - before).max() < 1e-3:
                states[n] = state
                break
    return states


def predictions(state: Array, root: Array, seconds: Array) -> tuple[Array, Array]:
    """States [time, 6] and roots of their covariances, through mean elements and the J2 transition matrix."""
    around = mean_elements(state + np.vstack([np.zeros(6), _TINY * root.T]))
    spread = around[1:] - around[0]
    spread[:, 3:] = (spread[:, 3:] + np.pi) % (2 * np.pi) - np.pi
    later, matrices = advance_mean_elements(around[0], seconds)
    states = osculating_states(
        later[:, None] + np.vstack([np.zeros(6), spread]) @ np.swapaxes(matrices, 1, 2)
    )
    return states[:, 0], np.swapaxes(states[:, 1:] - states[:, :1], 1, 2) / _TINY


def distances(points: Array, time: float, state: Array, root: Array) -> Array:
    """The m that each point would need in eq. 26. Each variance is the prediction's plus the noise's."""
    rows = linearise(points, time, np.append(state, np.zeros(3)), EARTH_J2, 0).T.reshape(
        len(points), ROWS, -1
    )[:, _GATED]
    return np.sqrt(np.sum(rows[..., -1] ** 2 / (1 + np.sum((rows[..., :6] @ root) ** 2, axis=-1)), axis=1))


def gated_links(material: Material, firsts: Array, *, angles_only: bool = False) -> tuple[Array, Array]:
    """The links from these arcs to later ones; and for every point, whether it passed the gate of any."""
    arcs, mine = material.arcs, material.arcs.select(firsts)
    fits = fit_short_arcs(mine, material.settings, start_from_points(mine, angles_only=angles_only)[:, None])
    passed = np.zeros(len(arcs.points), bool)
    times = material.table["time"]

    def links() -> Iterator[tuple[int, int, float, Array, float]]:
        for first, state, root in zip(firsts, fits.states, fits.roots, strict=True):
            if not material.table["firm"][first] or np.isnan(mean_elements(state)).any():
                continue
            seconds = material.later(first, material.search.near(first))
            for second, *predicted in zip(
                seconds, *predictions(state, root, times[seconds] - times[first]), strict=True
            ):
                needed = distances(arcs[second], times[second], *predicted)
                if np.mean(needed < GATE) >= SHARE:
                    passed[slice(*arcs.edges[second : second + 2])] |= needed < GATE
                    yield (
                        first,
                        second,
                        times[first],
                        state,
                        (times[second] - times[first]) * (1 + np.median(needed)),
                    )

    return np.array(list(links()), LINK), passed


def cleaned(material: Material, passed: Array) -> Material:
    """Arcs that were linked are summarised again from only the points that `passed`."""
    arcs = material.arcs
    table = material.table.copy()
    alone = material.alone.copy()
    counts = arcs.sums(passed)
    if len(untidy := np.flatnonzero((counts > 0) & (counts < arcs.counts))):
        again = reduce_arcs(arcs.with_points(passed).select(untidy), material.settings)
        good = again.status == USABLE
        table[untidy[good]], alone[untidy[good]] = again.table[good], again.alone[good]
    return replace(material, table=table, alone=alone)
