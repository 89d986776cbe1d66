"""Gronchi et al. (2015): two monostatic tracks are linked by the integrals of two-body motion.

Range is one-way here, as in the paper. Every function takes a batch of pairs.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from orbit.association.published.links import LINK, Material
from orbit.measurements.located import LocatedTracklets, has_direction
from stations import EARTH_MU, EARTH_RADIUS, SPEED_OF_LIGHT
from stations.arrays import Array
from stations.sky import celestial_direction, ra_dec

TRACK = np.dtype([("time", float), ("angles", float, 2), ("ranges", float, 3), ("station", float, (3, 3))])
"""At its mean time: right ascension and declination; range, and the station's
position, with two derivatives."""
_NUDGE, _MOST_ITERATIONS, _LONGEST_STEP = 1e-7, 20, 0.05
_LONGEST_TRACK = 30.0
"""The paper's, s. Over a longer one the range is no parabola, so only its middle is used."""


def _dot(a: Array, b: Array) -> Array:
    return np.sum(a * b, axis=-1)


def tracks_of(arcs: LocatedTracklets) -> Array:
    """Mean angles, and a parabola through the ranges. An arc of under three whole points gets NaN."""
    tracks = np.full(len(arcs), np.nan, TRACK)
    for n in range(len(arcs)):
        points = arcs[n][has_direction(arcs[n]) & (arcs[n]["ranges"][:, 0] > 0)]
        if len(np.unique(points["time"])) > 2:
            apart = np.abs(points["time"] - points["time"].mean())
            points = points[apart <= max(_LONGEST_TRACK / 2 + 1e-3, np.sort(apart)[:4][-1])]
            seconds = points["time"] - points["time"].mean()
            ra, dec = ra_dec(points["direction"])
            station = [polynomial.polyfit(seconds, points["stations"][:, 1], 2)[0]]
            station += [
                np.cross(points["spin"][0], station[0]),
                np.cross(points["spin"][0], np.cross(points["spin"][0], station[0])),
            ]
            ranges = polynomial.polyfit(seconds, points["ranges"][:, 0] / 2, 2) * [1, 1, 2]
            tracks[n] = points["time"].mean(), (np.unwrap(ra).mean(), dec.mean()), ranges, station
    return tracks


@dataclass(frozen=True, eq=False)
class _Ends:
    """Pairs of tracks [..., 2] with their angles corrected by Δ [..., 4]. X is (ξ₁, ζ₁, ξ₂, ζ₂)."""

    tracks: Array
    corrections: Array

    @cached_property
    def _axes(self) -> Array:
        """The line of sight, e^α and e^δ, [3, ..., 2, 3]."""
        ra, dec = np.moveaxis(
            self.tracks["angles"] + self.corrections.reshape(*self.corrections.shape[:-1], 2, 2), -1, 0
        )
        return np.array(
            [
                celestial_direction(*each)
                for each in ((ra, dec), (ra + np.pi / 2, 0 * dec), (ra, dec + np.pi / 2))
            ]
        )

    @cached_property
    def _motion(self) -> tuple[Array, Array, Array]:
        """The position, the known part of the velocity, and the ρ²η² that makes K vanish."""
        station, ranges, sight = self.tracks["station"], self.tracks["ranges"], self._axes[0]
        position = station[..., 0, :] + ranges[..., :1] * sight
        pull = station[..., 2, :] + EARTH_MU * position / _dot(position, position)[..., None] ** 1.5
        return (
            position,
            station[..., 1, :] + ranges[..., 1:2] * sight,
            ranges[..., 0] * (ranges[..., 2] + _dot(pull, sight)),
        )

    @property
    def _momentum(self) -> tuple[Array, Array]:
        """c₁ = c₂, as a matrix [..., 3, 4] and its right-hand side."""
        position, known, _ = self._motion
        a, b = np.cross(position, self._axes[1:])
        c = np.cross(position, known)
        return np.stack([a[..., 0, :], b[..., 0, :], -a[..., 1, :], -b[..., 1, :]], axis=-1), c[
            ..., 1, :
        ] - c[..., 0, :]

    @property
    def _energy(self) -> tuple[Array, Array]:
        """E₁ − E₂ without the squares of X: the factors of X, and the constant."""
        position, known, _ = self._motion
        slopes = np.stack([_dot(known, each) for each in self._axes[1:]], axis=-1) * [[1], [-1]]
        return slopes.reshape(*slopes.shape[:-2], 4), (
            _dot(known, known) / 2 - EARTH_MU / np.sqrt(_dot(position, position))
        ) @ [1, -1]

    def linear(self) -> Array:
        """X by eq. 9."""
        (matrix, right), (row, constant) = self._momentum, self._energy
        last = -constant - self._motion[2] @ [0.5, -0.5]
        return _solve(
            np.concatenate([matrix, row[..., None, :]], axis=-2),
            np.concatenate([right, last[..., None]], axis=-1),
        )

    def quadratic(self, sign: Array) -> Array:
        """X by eqs. 11 and 12, on the root that `sign` picks; NaN if it is not real."""
        matrix, right = self._momentum
        row, constant = self._energy
        halves = np.array([0.5, 0.5, -0.5, -0.5])
        base = np.concatenate([_solve(matrix[..., :3], right), 0 * right[..., :1]], axis=-1)
        along = np.concatenate([_solve(matrix[..., :3], -matrix[..., 3]), 1 + 0 * right[..., :1]], axis=-1)
        a = along**2 @ halves
        b = 2 * (base * along) @ halves + _dot(row, along)
        c = base**2 @ halves + _dot(row, base) + constant
        return base + along * ((sign * np.sqrt(b * b - 4 * a * c) - b) / (2 * a))[..., None]

    def states(self, x: Array) -> Array:
        """[..., 2, 6]."""
        x = x.reshape(*x.shape[:-1], 2, 2)
        velocity = self._motion[1] + x[..., :1] * self._axes[1] + x[..., 1:] * self._axes[2]
        return np.concatenate([np.broadcast_to(self._motion[0], velocity.shape), velocity], axis=-1)

    def equations(self, x: Array) -> Array:
        """G of eq. 13, [..., 4], with K times ρ. Lambert's L is not yet reduced by whole revolutions."""
        position, velocity = np.split(self.states(x), 2, axis=-1)
        radius = np.sqrt(_dot(position, position))
        momentum = np.cross(position, velocity)
        lenz = np.cross(velocity, momentum) / EARTH_MU - position / radius[..., None]
        across = np.cross(self._axes[0][..., 1, :], self.tracks["station"][..., 1, 0, :])
        axis = 1 / (2 / radius[..., 0] - _dot(velocity, velocity)[..., 0] / EARTH_MU)
        first, second = position[..., 0, :], position[..., 1, :]
        chord = np.linalg.norm(second - first, axis=-1)
        beta, gamma = (
            2 * np.arcsin(np.sqrt((radius.sum(axis=-1) + sign * chord) / (4 * axis))) for sign in (1, -1)
        )
        gamma *= np.sign(_dot(np.cross(first, second), momentum[..., 0, :]))
        anomalies = np.arctan2(
            _dot(position, velocity) / np.sqrt(EARTH_MU * axis)[..., None], 1 - radius / axis[..., None]
        )
        swept = anomalies @ [-1, 1] + gamma  # β, by eq. A4; it tells which of the branches A6 the orbit is on
        beta = np.where(np.sin(swept) >= 0, beta, 2 * np.pi - beta)
        seconds = (self.tracks["time"] - self.tracks["ranges"][..., 0] / SPEED_OF_LIGHT) @ [-1, 1]
        lambert = beta - gamma - np.sin(beta) + np.sin(gamma) - seconds * np.sqrt(EARTH_MU / axis**3)
        sideways = self._motion[2] - x[..., ::2] ** 2 - x[..., 1::2] ** 2
        return np.concatenate(
            [sideways, np.stack([_dot(lenz[..., 0, :] - lenz[..., 1, :], across), lambert], axis=-1)], axis=-1
        )


def _solve(matrices: Array, right: Array) -> Array:
    """NaN for a singular system."""
    sound = (np.abs(np.linalg.det(np.nan_to_num(matrices))) > 0)[..., None]
    return np.where(
        sound,
        np.linalg.solve(np.where(sound[..., None], matrices, np.eye(right.shape[-1])), right[..., None])[
            ..., 0
        ],
        np.nan,
    )


def link_tracks(pairs: Array, form: str) -> tuple[Array, Array]:
    """For tracks [pair, 2]: the state at the first one's bounce [pair, 6], and Δ
    [pair, 4]; NaN with no orbit.

    `form` is "integrals" for the Keplerian integrals alone, or "linear" or "quadratic" for
    infinitesimal angles. Of two solutions above the ground, that with the smaller corrections
    is taken, or else the smaller K.
    """
    tracks = pairs[:, None, None]
    choice = np.array([[1], [-1]])
    corrections = np.zeros((len(pairs), 2, 1, 4))

    def unknowns(ends: _Ends) -> Array:
        return ends.linear() if form == "linear" else ends.quadratic(choice)

    with np.errstate(all="ignore"):
        ends = _Ends(tracks, corrections)
        start = ends.equations(unknowns(ends))
        step = np.zeros((len(pairs), 2, 4))
        turns = np.round(start[..., 3] / (2 * np.pi))
        if form == "linear":  # the two ends differ in energy, and each gives a count
            turns[:, 1] = np.round(_other_end(ends, unknowns(ends))[:, 1] / (2 * np.pi))
        for _ in range(0 if form == "integrals" else _MOST_ITERATIONS):
            ends = _Ends(tracks, corrections + _NUDGE * np.vstack([np.zeros(4), np.eye(4)]))
            values = ends.equations(unknowns(ends))
            values[..., 3] -= 2 * np.pi * turns
            step = -_solve(
                np.swapaxes(values[..., 1:, :] - values[..., :1, :], -1, -2) / _NUDGE, values[..., 0, :]
            )
            corrections = (
                corrections
                + (step * np.minimum(1, _LONGEST_STEP / np.abs(step).max(axis=-1, keepdims=True)))[:, :, None]
            )
            if not np.any(np.abs(step) > 1e-9):
                break
        ends = _Ends(tracks, corrections)
        states = ends.states(unknowns(ends))[:, :, 0, 0]
        corrections = corrections[:, :, 0]
        size = np.linalg.norm(start[:, :, 0, :2] if form == "integrals" else corrections, axis=-1)
        size = np.where(_flyable(states) & np.all(np.abs(step) < 1e-7, axis=-1), size, np.inf)
    best = np.arange(len(pairs)), size.argmin(axis=1)
    missing = np.where(np.isfinite(size[best]), 0.0, np.nan)[:, None]
    return states[best] + missing, corrections[best] + missing


def _other_end(ends: _Ends, x: Array) -> Array:
    """L with the mean motion of the second end."""
    states = ends.states(x)
    seconds = ends.tracks["time"] @ [-1, 1]
    motion = np.sqrt(
        EARTH_MU
        * (2 / np.linalg.norm(states[..., :3], axis=-1) - _dot(states[..., 3:], states[..., 3:]) / EARTH_MU)
        ** 3
    )
    return ends.equations(x)[..., 3] + seconds * (motion @ [1, -1])


def _flyable(states: Array) -> Array:
    """Bound, with its perigee above the ground."""
    position, velocity = states[..., :3], states[..., 3:]
    energy = _dot(velocity, velocity) / 2 - EARTH_MU / np.linalg.norm(position, axis=-1)
    momentum = np.cross(position, velocity)
    return energy < np.minimum(_dot(momentum, momentum) / (2 * EARTH_RADIUS**2) - EARTH_MU / EARTH_RADIUS, 0)


def integral_links(material: Material, firsts: Array, *, form: str) -> Array:
    """The paper has no test of its own, so a solution counts if least squares from it fits both tracks."""
    pairs = [
        (first, second) for first in firsts for second in material.later(first, material.search.near(first))
    ]
    places, back = np.unique(np.array(pairs, int), return_inverse=True)
    tracks = tracks_of(material.arcs.select(places))[back.reshape(-1, 2)]
    links = np.zeros(len(pairs), LINK)
    links["first"], links["second"] = np.reshape(pairs, (-1, 2)).T
    links["state"] = link_tracks(tracks, form)[0]
    links["time"] = tracks["time"][:, 0] - tracks["ranges"][:, 0, 0] / SPEED_OF_LIGHT
    links = links[np.isfinite(links["state"][:, 0])]
    links["cost"] = [-found.score if (found := material.joint(link)) else np.nan for link in links]
    return links[np.isfinite(links["cost"])]
