"""Gronchi et al. (2015), MNRAS 451: two monostatic tracklets are linked by the integrals of two-body motion.

Range is one-way here, as in the paper. A pair of attributables leaves eight unknowns: at each of its two ends
the velocity across the line of sight, X = (ξ₁, ζ₁, ξ₂, ζ₂), and small corrections to the measured angles,
Δ = (Δα₁, Δδ₁, Δα₂, Δδ₂). The paper has three ways to find them, which are the *forms* here:

    "integrals"   Δ = 0, and X conserves angular momentum and energy (section 8.2)
    "quadratic"   the same X(Δ), with Δ from the other four equations of system 7 (sections 6.2 and 7)
    "linear"      likewise, but with X(Δ) from linear equations (sections 6.1 and 7)

Every function works on a batch of pairs.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial import polynomial

from orbit.association.published.links import LINK, LinkingProblem
from orbit.dynamics.frame import POLE
from orbit.dynamics.mean_theory import mean_elements, perigee_heights
from orbit.dynamics.taylor import advance
from orbit.estimation.settings import FitSettings
from orbit.iod.tracklet_fit import fit_tracklets
from orbit.measurements.located import LocatedTracklets, has_direction
from stations import EARTH_MU, SPEED_OF_LIGHT
from stations.arrays import Array
from stations.indices import RANGE, RECEIVER
from stations.sky import celestial_direction, ra_dec

RADAR_ATTRIBUTABLE = np.dtype(
    [
        ("time", float),  # the mean time of reception, s
        ("angles", float, 2),  # the mean right ascension and declination, rad
        ("range", float),  # m
        ("rate", float),  # m/s
        ("accel", float),  # m/s²
        ("station_position", float, 3),  # q, m
        ("station_velocity", float, 3),  # m/s
        ("station_accel", float, 3),  # m/s²
    ]
)
"""A tracklet as the paper compresses it (eq. 2), with its station."""

_LONGEST_TRACKLET = 30.0
"""The paper's, s. Over a longer one the range is no parabola, so only its middle is used."""
_FEWEST_POINTS = 4
"""So many are used even if they span longer."""
_DIFFERENCE_STEP, _LONGEST_STEP, _SETTLED_STEP, _ACCEPTED_STEP = 1e-7, 0.05, 1e-9, 1e-7
"""In Δ, rad: the step of the Jacobian; and of Newton's steps the longest, the one that ends the iteration,
and the longest last one that leaves a solution."""
_MOST_ITERATIONS = 20
_SQUARES = np.array([0.5, 0.5, -0.5, -0.5])
"""The factors of the squares of X in E₁ − E₂."""
_ROOT_SIGNS = np.array([[1], [-1]])
"""The two solutions of eq. 12, along the axis of the branches."""
_K, _LAMBERT = slice(0, 2), 3
"""Places in G = (K₁, K₂, (L₁ − L₂)·v₂, Lambert's equation)."""


def solved_links(problem: LinkingProblem, firsts: Array, *, form: str, screened: bool = False) -> Array:
    """A `LINK` to each later tracklet with which one of the tracklets `firsts` gives an orbit.

    That is all that the paper does. With `screened`, only pairs that pass our screening are tried.
    """
    partners = problem.later_and_gated if screened else problem.later
    indices = np.array([(first, second) for first in firsts for second in partners(first)], int)
    needed, places = np.unique(indices, return_inverse=True)
    pairs = radar_attributables(problem.tracklets.select(needed))[places.reshape(-1, 2)]
    links = np.zeros(len(pairs), LINK)
    links["first"], links["second"] = indices.reshape(-1, 2).T
    links["time"], _ = _reflection_times(pairs).T
    links["state"], _ = solve_linkage(pairs, form)
    return links[np.isfinite(links["state"]).all(axis=1)]


def integral_links(problem: LinkingProblem, firsts: Array, *, form: str) -> Array:
    """The links from the tracklets with the indices `firsts` to later ones.

    The paper has no test of its own. So we screen the pairs, and a solution counts if our least squares from
    it fits both tracklets.
    """
    links = solved_links(problem, firsts, form=form, screened=True)
    links["cost"] = [-candidate.score if (candidate := problem.fit_link(link)) else np.nan for link in links]
    return links[np.isfinite(links["cost"])]


def radar_attributables(tracklets: LocatedTracklets) -> Array:
    """Eq. 2: each tracklet's mean angles, and a parabola through its ranges; NaN with under three times."""
    attributables = np.full(len(tracklets), np.nan, RADAR_ATTRIBUTABLE)
    for index in range(len(tracklets)):
        points = tracklets[index]
        points = points[has_direction(points) & (points["ranges"][:, RANGE] > 0)]
        if len(np.unique(points["time"])) < 3:
            continue
        from_middle = np.abs(points["time"] - points["time"].mean())
        reach = max(_LONGEST_TRACKLET / 2 + 1e-3, np.sort(from_middle)[:_FEWEST_POINTS].max())
        points = points[from_middle <= reach]
        time, spin = points["time"].mean(), points["spin"][0]
        ra, dec = ra_dec(points["direction"])
        distance, rate, half_accel = polynomial.polyfit(
            points["time"] - time, points["ranges"][:, RANGE] / 2, 2
        )
        station, _, _ = polynomial.polyfit(points["time"] - time, points["stations"][:, RECEIVER], 2)
        velocity = np.cross(spin, station)
        angles, accel = (np.unwrap(ra).mean(), dec.mean()), np.cross(spin, velocity)
        attributables[index] = time, angles, distance, rate, 2 * half_accel, station, velocity, accel
    return attributables


def solve_linkage(pairs: Array, form: str) -> tuple[Array, Array]:
    """Solve pairs of attributables [pair, 2] in one of the three forms.

    The results are the state at the first one's time of reflection, [pair, 6] m and m/s, and Δ, [pair, 4]
    rad; or NaN. A pair has two branches: the roots of eq. 12, or in the linear form the counts of revolutions
    at its two ends. Of those that give a bound orbit above the ground, the one with the smaller Δ is taken,
    or for the integrals alone the one with the smaller K.
    """
    corrections = np.zeros((len(pairs), len(_ROOT_SIGNS), 1, 4))
    with np.errstate(all="ignore"):
        linkage = _Linkage(pairs[:, None, None], corrections, form == "linear")
        if form == "integrals":
            departure = np.linalg.norm(linkage.equations[..., _K], axis=-1)
        else:
            linkage, converged = _newton_raphson(linkage)
            departure = np.where(converged, np.linalg.norm(linkage.corrections, axis=-1), np.inf)
        states = np.concatenate([linkage.position, linkage.velocity], axis=-1)[..., 0, :]
        departure = np.where(perigee_heights(mean_elements(states, j2=0.0)) > 0, departure, np.inf)
    best = np.arange(len(pairs)), departure.argmin(axis=1).ravel(), 0
    solved = np.isfinite(departure[best])[:, None]
    return np.where(solved, states[best], np.nan), np.where(solved, linkage.corrections[best], np.nan)


def fit_pairs(tracklets: LocatedTracklets, pairs: Array) -> tuple[Array, Array]:
    """The two-body orbits [pair, 6] and chi-squares [pair] of least squares on all the points of each pair.

    Pair n is the tracklets 2n and 2n + 1, with equal counts of points, and `pairs` has their attributables.
    The fit starts from the Keplerian integrals, and its state is at the second tracklet's first point.
    """
    joined = tracklets.with_edges(tracklets.edges[::2])
    _, second = pairs.T
    at_second, _ = solve_linkage(pairs[:, ::-1], "integrals")
    starts = advance(at_second, joined.middles["time"] - second["time"], POLE, j2=0.0)
    fits, _ = fit_tracklets(joined, FitSettings(empirical_accel=0.0, j2=0.0), starts[:, None])
    return fits["state"], fits["points_chi_square"]


@dataclass(frozen=True, eq=False)
class _Linkage:
    """System 7 at some values of Δ. The leading axes of every array are [pair, branch, trial of Δ]."""

    attributables: Array
    """[..., end]."""
    corrections: Array
    """Δ, [..., 4] rad."""
    linear: bool
    """Whether X(Δ) comes from the linear equations."""

    @cached_property
    def _angles(self) -> Array:
        """The corrected right ascension and declination, [2, ..., end] rad."""
        return np.moveaxis(self.attributables["angles"] + _by_end(self.corrections), -1, 0)

    @cached_property
    def _sight(self) -> Array:
        """The unit vector e^ρ of the line of sight, [..., end, 3]."""
        return celestial_direction(*self._angles)

    @cached_property
    def _transverse_axes(self) -> Array:
        """The unit vectors e^α and e^δ, along which ξ and ζ lie, [..., end, 2, 3]."""
        ra, dec = self._angles
        east, north = celestial_direction(ra + np.pi / 2, 0 * dec), celestial_direction(ra, dec + np.pi / 2)
        return np.stack([east, north], axis=-2)

    @cached_property
    def position(self) -> Array:
        """The target's position q + ρ e^ρ, [..., end, 3] m."""
        return self.attributables["station_position"] + self.attributables["range"][..., None] * self._sight

    @cached_property
    def _radius(self) -> Array:
        """The target's distance from the Earth's centre, [..., end] m."""
        return np.sqrt(np.vecdot(self.position, self.position))

    @cached_property
    def _known_velocity(self) -> Array:
        """The part q′ + ρ′ e^ρ of the target's velocity, [..., end, 3] m/s."""
        return self.attributables["station_velocity"] + self.attributables["rate"][..., None] * self._sight

    @cached_property
    def _required_square(self) -> Array:
        """The ξ² + ζ² = ρ²η² that the motion along the line of sight requires, by K = 0; [..., end] m²/s²."""
        gravity = -EARTH_MU * self.position / self._radius[..., None] ** 3
        along_sight = np.vecdot(self.attributables["station_accel"] - gravity, self._sight)
        return self.attributables["range"] * (self.attributables["accel"] + along_sight)

    def _momentum_equations(self) -> tuple[Array, Array]:
        """The matrix [..., 3, 4] and the right-hand side [..., 3] of c₁ = c₂, where c = A ξ + B ζ + C."""
        first, second = np.moveaxis(np.cross(self.position[..., None, :], self._transverse_axes), -3, 0)
        known_first, known_second = _ends(np.cross(self.position, self._known_velocity))
        return np.concatenate([first, -second], axis=-2).mT, known_second - known_first

    def _energy_difference(self) -> tuple[Array, Array]:
        """E₁ − E₂ apart from the squares of X: the factors of X [..., 4], and the constant [...]."""
        first, second = _ends(np.matvec(self._transverse_axes, self._known_velocity))
        known = np.vecdot(self._known_velocity, self._known_velocity) / 2 - EARTH_MU / self._radius
        return np.concatenate([first, -second], axis=-1), -_change(known)

    def _linear_solution(self) -> Array:
        """X by eq. 9, where the squares in the energy are those that K = 0 requires (eq. 8)."""
        (matrix, right), (factors, constant) = self._momentum_equations(), self._energy_difference()
        last = _change(self._required_square) / 2 - constant
        return _solve_linear(
            np.concatenate([matrix, factors[..., None, :]], axis=-2),
            np.concatenate([right, last[..., None]], axis=-1),
        )

    def _quadratic_solution(self) -> Array:
        """X on each branch; NaN if complex. Eq. 11 leaves a line X₀ + ζ₂ X₁, and eq. 12 gives ζ₂."""
        (matrix, right), (factors, constant) = self._momentum_equations(), self._energy_difference()
        square, last_column = matrix[..., :-1], matrix[..., -1]
        x0 = np.insert(_solve_linear(square, right), 3, 0.0, axis=-1)
        x1 = np.insert(_solve_linear(square, -last_column), 3, 1.0, axis=-1)
        f2 = x1**2 @ _SQUARES
        f1 = 2 * (x0 * x1) @ _SQUARES + np.vecdot(factors, x1)
        f0 = x0**2 @ _SQUARES + np.vecdot(factors, x0) + constant
        zeta2 = (_ROOT_SIGNS * np.sqrt(f1 * f1 - 4 * f2 * f0) - f1) / (2 * f2)
        return x0 + zeta2[..., None] * x1

    @cached_property
    def _transverse_velocity(self) -> Array:
        """ξ and ζ of eq. 4, [..., end, 2] m/s."""
        return _by_end(self._linear_solution() if self.linear else self._quadratic_solution())

    @cached_property
    def velocity(self) -> Array:
        """The target's velocity, [..., end, 3] m/s."""
        return self._known_velocity + np.vecmat(self._transverse_velocity, self._transverse_axes)

    @cached_property
    def _axis(self) -> Array:
        """The semi-major axis at each end, [..., end] m. The two differ only in the linear form."""
        return 1 / (2 / self._radius - np.vecdot(self.velocity, self.velocity) / EARTH_MU)

    @cached_property
    def _momentum(self) -> Array:
        """The angular momentum c, [..., end, 3] m²/s."""
        return np.cross(self.position, self.velocity)

    @cached_property
    def _lambert_residuals(self) -> Array:
        """Eq. 5 without its 2kπ, with the mean motion of each end in turn, [..., end] rad.

        β and γ are those of eq. 6 for the first end's energy, on the branch of eq. A6 that the orbit lies on.
        """
        axis, (first, second), (momentum, _) = (
            self._axis[..., :1],
            _ends(self.position),
            _ends(self._momentum),
        )
        radii, chord = self._radius.sum(axis=-1), np.linalg.norm(second - first, axis=-1)
        beta, gamma = (
            2 * np.arcsin(np.sqrt((radii + side) / (4 * axis[..., 0]))) for side in (chord, -chord)
        )
        gamma *= np.sign(np.vecdot(np.cross(first, second), momentum))
        e_sin = np.vecdot(self.position, self.velocity) / np.sqrt(EARTH_MU * axis)
        eccentric_anomaly = np.arctan2(e_sin, 1 - self._radius / axis)
        beta = np.where(np.sin(_change(eccentric_anomaly) + gamma) >= 0, beta, math.tau - beta)  # eqs. A4, A5
        swept = beta - gamma - np.sin(beta) + np.sin(gamma)
        seconds = _change(_reflection_times(self.attributables))
        return swept[..., None] - seconds[..., None] * np.sqrt(EARTH_MU / self._axis**3)

    @property
    def whole_revolutions(self) -> Array:
        """The k of eq. 5 on each branch, [pair, branch, 1]. In the linear form each end gives one."""
        first, second = np.moveaxis(np.round(-self._lambert_residuals / math.tau), -1, 0)
        return np.where(_ROOT_SIGNS > 0, first, second) if self.linear else first

    @property
    def equations(self) -> Array:
        """G of eq. 13, [..., 4], with each K times ρ, and with Lambert's equation still lacking its 2kπ."""
        k = self._required_square - np.sum(self._transverse_velocity**2, axis=-1)
        unit_position = self.position / self._radius[..., None]
        first, second = _ends(np.cross(self.velocity, self._momentum) / EARTH_MU - unit_position)
        _, v2 = _ends(np.cross(self._sight, self.attributables["station_position"]))
        laplace_lenz = np.vecdot(first - second, v2)
        return np.concatenate([k, laplace_lenz[..., None], self._lambert_residuals[..., :1]], axis=-1)


def _newton_raphson(linkage: _Linkage) -> tuple[_Linkage, Array]:
    """Eq. 14: the system at the Δ that solves it, and whether that converged, [pair, branch, 1].

    The count of revolutions is held at its first value. The Jacobian is numerical, since several of the
    paper's derivatives are misprinted or hold on only one branch of Lambert's equation.
    """
    whole_angle = math.tau * linkage.whole_revolutions
    corrections, offsets = linkage.corrections, _DIFFERENCE_STEP * np.vstack([np.zeros(4), np.eye(4)])
    for _ in range(_MOST_ITERATIONS):
        values = replace(linkage, corrections=corrections + offsets).equations
        values[..., _LAMBERT] += whole_angle
        centre, stepped = np.split(values, [1], axis=-2)
        jacobian = (stepped - centre).mT / _DIFFERENCE_STEP
        step = -_solve_linear(jacobian[..., None, :, :], centre)
        length = np.abs(step).max(axis=-1)
        corrections = corrections + step * np.minimum(1, _LONGEST_STEP / length)[..., None]
        if not np.any(length > _SETTLED_STEP):
            break
    return replace(linkage, corrections=corrections), length < _ACCEPTED_STEP


def _reflection_times(attributables: Array) -> Array:
    """The paper's epochs t̃ = t̄ − ρ/c, s."""
    return attributables["time"] - attributables["range"] / SPEED_OF_LIGHT


def _by_end(values: Array) -> Array:
    """X or Δ [..., 4] as [..., end, 2]."""
    return values.reshape(*values.shape[:-1], 2, 2)


def _ends(vectors: Array) -> Array:
    """Vectors [..., end, n] with the end first, so that they unpack into those of the two ends."""
    return np.moveaxis(vectors, -2, 0)


def _change(values: Array) -> Array:
    """The value at the second end less that at the first, from [..., end]."""
    return values @ [-1, 1]


def _solve_linear(matrices: Array, right: Array) -> Array:
    """Solve systems [..., n, n] with right-hand sides [..., n]. A singular one gives NaN."""
    regular = (np.abs(np.linalg.det(np.nan_to_num(matrices))) > 0)[..., None]
    solvable = np.where(regular[..., None], matrices, np.eye(right.shape[-1]))
    return np.where(regular, np.linalg.solve(solvable, right[..., None])[..., 0], np.nan)
