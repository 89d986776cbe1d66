"""The experiment of Qu et al. (2022), section IV, in their own model: two bodies and no light time.

The Earth is a sphere, and the stations keep their places in the inertial frame while keeping their
velocities. Only that reading gives Case 5 its four singular points.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from echorbit.pipeline.simulation import generator
from orbit import Elements, NumericalOrbit, Roots, closed_form_jacobian, observe, solve_closed_form
from orbit.estimation.covariance import normalised_square, propagate_covariance
from stations import Epoch, Geometry, Site
from stations.arrays import Array, covariance_factor, cross

CASES = {  # Table 1: semi-major axis, eccentricity, inclination, node, true anomaly
    1: (7278.137e3, 0.01, 90, 60, 340),
    2: (7278.137e3, 0.01, 90, 55, 340),
    3: (7278.137e3, 0.01, 75, 55, 340),
    4: (25512.548e3, 0.7, 90, 55, 330),
    5: (7278.137e3, 0.01, 90, 62, 340),
}
_PERIGEE = 350
TRANSMITTER = Site.from_degrees(0, 70)
RECEIVER = Site.from_degrees(0, 60, 150)
GEOMETRY = Geometry(
    TRANSMITTER.position, RECEIVER.position, RECEIVER.horizon, np.array([0.0, 0.0, 7.292115e-5])
)
EPOCH = Epoch.parse("2022-01-01T00:00:00Z")
"""Any would do."""
DWELL, STEP, LAST = 10.0, 20, 1000

_ANGLE = math.radians(0.12)
NOISE = block_diag(
    1.0, [[6.806e-8, 0, -2.286e-8], [0, 6.533e-9, 0], [-2.286e-8, 0, 9.147e-9]], _ANGLE**2 * np.eye(2)
)
"""Eq. 52, with its off-diagonal term corrected."""
_ANGLE_RATE = _ANGLE * math.sqrt(12) / DWELL
"""The paper measures no angle rates. This is what its angle noise, spread over the dwell, would give."""
_NEARLY_REAL = 0.2
_BLOCK = 10_000


def states(case: int, seconds: Array, node: float | None = None) -> Array:
    """A case's states [time, 6], with another ascending node in degrees if one is given."""
    axis, eccentricity, inclination, own_node, anomaly = CASES[case]
    angles = np.radians([inclination, own_node if node is None else node, _PERIGEE, anomaly])
    return NumericalOrbit(EPOCH, Elements(axis, eccentricity, *angles).to_state(), 0.0).states(EPOCH, seconds)


def visible(state: Array) -> Array:
    return np.all(
        [(state[..., :3] - site.position) @ site.horizon[2] > 0 for site in (TRANSMITTER, RECEIVER)], axis=0
    )


def values(state: Array) -> Array:
    return observe(state, GEOMETRY, light_time=False, j2=0.0).values


def linear_covariance(state: Array, noise: Array = NOISE) -> Array:
    """Eq. 36, [..., 6, 6]."""
    root = np.linalg.solve(closed_form_jacobian(state, GEOMETRY), covariance_factor(noise))
    return root @ np.swapaxes(root, -1, -2)


def rmse(covariance: Array) -> Array:
    """PRMSE and VRMSE, [..., 2]."""
    return np.sqrt(
        np.diagonal(covariance, axis1=-2, axis2=-1).reshape(*covariance.shape[:-2], 2, 3).sum(axis=-1)
    )


def sky_rate(state: Array, geometry: Geometry) -> Array:
    """The rate of the direction from the receiver, [..., 3] rad/s, in the inertial frame."""
    sight = state[..., :3] - geometry.receiver
    motion = state[..., 3:] - geometry.series[1, 1]
    square = np.einsum("...i,...i", sight, sight)[..., None]
    return (motion - sight * (np.einsum("...i,...i", sight, motion)[..., None] / square)) / np.sqrt(square)


def choose(roots: Roots, measured_rate: Array, geometry: Geometry) -> Array:
    """Which real or nearly real root best fits a measured `sky_rate` [..., 3]."""
    miss = sky_rate(roots.states, geometry) - measured_rate[..., None, :]
    return np.argmin(np.einsum("...i,...i", miss, miss) + (roots.imaginary > _NEARLY_REAL), axis=-1)


def draw_errors(state: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The closed form's errors at the paper's noise, each [count, 6].

    It returns every root and chooses none, so it is scored by the one that comes nearest; that is the error
    which the paper's theory describes. The second is the error of the root that noisy angle rates pick.
    """
    roots = solve_closed_form(
        values(state) + rng.standard_normal((count, 6)) @ covariance_factor(NOISE).T, GEOMETRY
    )
    chosen = choose(
        roots, sky_rate(state, GEOMETRY) + _ANGLE_RATE * rng.standard_normal((count, 3)), GEOMETRY
    )
    errors, rows = roots.states - state, np.arange(count)
    return errors[rows, np.einsum("nki,nki->nk", errors[..., 3:], errors[..., 3:]).argmin(axis=1)], errors[
        rows, chosen
    ]


def root_gap(state: Array) -> float:
    """The distance, m/s, from a state's own root to the next, be that real or complex."""
    roots = solve_closed_form(values(state), GEOMETRY)
    sight = (state[:3] - GEOMETRY.receiver) / np.linalg.norm(state[:3] - GEOMETRY.receiver)
    speed = np.linalg.norm(cross(sight, state[3:]))
    return float(
        np.sort(np.hypot(np.linalg.norm(roots.states[:, 3:] - state[3:], axis=1), speed * roots.imaginary))[1]
    )


@dataclass(frozen=True, eq=False)
class Point:
    """One epoch of one case."""

    case: int
    time: int
    state: Array
    trials: int
    seed: int


def epochs(trials: int, seed: int) -> list[Point]:
    seconds = np.arange(0, LAST, STEP)
    return [
        Point(case, int(time), state, trials, seed)
        for case in CASES
        for time, state in zip(seconds, states(case, seconds), strict=True)
        if visible(state)
    ]


def examine(point: Point) -> dict[str, float]:
    """Theory beside Monte Carlo: a row of `cases.csv`."""
    state = point.state
    rng = generator(point.seed, point.case, point.time)
    measured = values(state)
    jacobian = closed_form_jacobian(state, GEOMETRY)
    linear = linear_covariance(state)
    found = np.zeros(6)
    picked = 0.0
    wrong = 0
    errors = np.zeros((0, 6))
    for start in range(0, point.trials, _BLOCK):
        nearest, chosen = draw_errors(state, min(_BLOCK, point.trials - start), rng)
        found += np.einsum("ni,ni->i", nearest, nearest) / point.trials
        picked += np.sum(chosen[:, 3:] ** 2) / point.trials
        wrong += int(np.sum(np.abs(chosen - nearest)[:, 3:] @ np.ones(3) > 1e-6))
        errors = errors if start else nearest
    only = np.isin(np.arange(6), (3, 4, 5))
    row = {"case": point.case, "time_s": point.time, "range_m": measured[0]}
    row |= {
        "azimuth_deg": round(math.degrees(measured[4]), 9) % 360,
        "elevation_deg": math.degrees(measured[5]),
    }
    row["discriminant_per_s3"] = np.linalg.det(jacobian[1:4, 3:])
    row["prmse_m"], row["vrmse_m_s"] = rmse(linear)
    row["monte_carlo_prmse_m"], row["monte_carlo_vrmse_m_s"] = rmse(np.diag(found))
    row["jerk_and_angles_vrmse_m_s"] = rmse(linear_covariance(state, NOISE * np.outer(only, only)))[1]
    for index, axis in enumerate("xyz", 3):
        row[f"v{axis}_rmse_m_s"], row[f"monte_carlo_v{axis}_rmse_m_s"] = np.sqrt(
            [linear[index, index], found[index]]
        )
    row["root_gap_m_s"] = root_gap(state)
    row["wrong_root_share"] = wrong / point.trials
    row["picked_root_vrmse_m_s"] = math.sqrt(picked)
    whitened = np.linalg.solve(covariance_factor(NOISE), jacobian @ errors.T)
    row["linear_nees"] = np.sum(whitened**2) / len(errors)
    row["second_order_nees"] = normalised_square(errors, second_order_covariance(state)).sum() / max(
        len(errors), 1
    )
    return {key: value if isinstance(value, int) else float(value) for key, value in row.items()}


def second_order_covariance(state: Array) -> Array:
    """Theory at a given state, so it follows that state's own root."""

    def nearest_root(measured: Array) -> Array:
        found = solve_closed_form(measured, GEOMETRY).states
        return found[
            np.arange(len(found)), np.linalg.norm(found[..., 3:] - state[3:], axis=-1).argmin(axis=1)
        ]

    return propagate_covariance(nearest_root, values(state), NOISE)[1]


def singular_times(case: int) -> list[float]:
    """When the discriminant is zero, in seconds, while both stations see the target."""
    seconds = np.arange(float(LAST))
    path = states(case, seconds)
    delta = np.linalg.det(closed_form_jacobian(path, GEOMETRY)[:, 1:4, 3:])
    before = np.flatnonzero((delta[:-1] * delta[1:] < 0) & visible(path)[:-1])
    return (seconds[before] + delta[before] / (delta[before] - delta[before + 1])).tolist()


def vrmse_map(case: int, nodes: Array, seconds: Array) -> Array:
    """The theory's VRMSE [node, time] as the ascending node moves, with NaN where the target is hidden."""
    paths = np.array([states(case, seconds, node) for node in nodes])
    found, seen = np.full(paths.shape[:2], np.nan), visible(paths)
    found[seen] = rmse(linear_covariance(paths[seen]))[:, 1]
    return found
