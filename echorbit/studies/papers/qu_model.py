"""The error analysis of Qu et al. (2022) beside Monte Carlo runs, at each epoch of the paper's five cases."""

import math
from dataclasses import dataclass

import numpy as np

from echorbit.pipeline.simulation import generator
from orbit import closed_form_jacobian, singularity_discriminant, solve_closed_form
from orbit.estimation.covariance import normalised_square
from orbit.iod.closed_form_errors import (
    choose_root,
    linear_covariance,
    nearest_root,
    position_and_velocity_rmse,
    root_separation,
    second_order_covariance,
)
from sim.papers.qu import CASES, GEOMETRY, NOISE, case_states, draw_measurements, true_values, visible
from stations.arrays import Array
from stations.indices import AZIMUTH, ELEVATION, JERK, RANGE, STATE_SIZE, VELOCITY

STEP = 20
"""The time between the epochs of a case, s."""
_DURATION = 1000
"""Every case's pass is over by then, s."""
_BLOCK = 10_000
"""So many runs are held in memory at once. The NEES is that of the first block."""
_SAME_ROOT = 1e-6
"""Two velocities that differ by less than this, m/s, are one root."""


@dataclass(frozen=True, eq=False)
class CaseEpoch:
    """One epoch of one case, and the Monte Carlo runs that are to be made there."""

    case: int
    time: int
    """From the start of the case, s."""
    state: Array
    """The true position and velocity, [6] m and m/s."""
    trials: int
    seed: int


def epochs(trials: int, seed: int) -> list[CaseEpoch]:
    """The epochs of all the cases at which both stations see the target."""
    seconds = np.arange(0, _DURATION, STEP)
    return [
        CaseEpoch(case, int(time), state, trials, seed)
        for case in CASES
        for time, state in zip(seconds, case_states(case, seconds), strict=True)
        if visible(state)
    ]


def draw_errors(state: Array, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The errors of the closed form at the paper's noise, for two choices of its root, each [count, 6].

    The paper does not say how it chooses. The first errors are those of the root that comes nearest, which is
    what its theory describes. The second are those of the root that noisy angle rates pick.
    """
    values, sight_rates = draw_measurements(state, count, rng)
    roots = solve_closed_form(values, GEOMETRY)
    picked = roots.states[np.arange(count), choose_root(roots, sight_rates, GEOMETRY)]
    return nearest_root(roots, state) - state, picked - state


@dataclass(frozen=True, eq=False)
class _MonteCarlo:
    """What the runs at one epoch gave."""

    mean_square: Array
    """Of the nearest root's error, [6]."""
    picked_mean_square: Array
    """Of the error of the root that the angle rates pick, [6]."""
    wrong_root_share: float
    sample: Array
    """The nearest root's errors in the first block, [run, 6]."""


def _monte_carlo(epoch: CaseEpoch) -> _MonteCarlo:
    rng = generator(epoch.seed, epoch.case, epoch.time)
    squares, wrong_roots, sample = np.zeros((2, STATE_SIZE)), 0, np.zeros((0, STATE_SIZE))
    for done in range(0, epoch.trials, _BLOCK):
        nearest, picked = draw_errors(epoch.state, min(_BLOCK, epoch.trials - done), rng)
        squares += [np.einsum("ni,ni->i", errors, errors) for errors in (nearest, picked)]
        wrong_roots += int(np.sum(np.abs(picked - nearest)[:, VELOCITY] @ np.ones(3) > _SAME_ROOT))
        sample = sample if done else nearest
    mean_square, picked_mean_square = squares / epoch.trials
    return _MonteCarlo(mean_square, picked_mean_square, wrong_roots / epoch.trials, sample)


def _theory_variances(states: Array, noise: Array = NOISE) -> Array:
    """The diagonals [..., 6] of eq. 36."""
    return np.linalg.diagonal(linear_covariance(states, GEOMETRY, noise))


def examine(epoch: CaseEpoch) -> dict[str, float]:
    """Theory beside Monte Carlo at one epoch: a row of `cases.csv`."""
    state, runs = epoch.state, _monte_carlo(epoch)
    values, theory = true_values(state), _theory_variances(state)
    jerk_and_angles = np.isin(np.arange(len(NOISE)), (JERK, AZIMUTH, ELEVATION))
    partial_theory = _theory_variances(state, NOISE * np.outer(jerk_and_angles, jerk_and_angles))
    row = {
        "range_m": values[RANGE],
        "azimuth_deg": round(math.degrees(values[AZIMUTH]), 9) % 360,
        "elevation_deg": math.degrees(values[ELEVATION]),
        "discriminant_per_s3": singularity_discriminant(state, GEOMETRY),
    }
    row["prmse_m"], row["vrmse_m_s"] = position_and_velocity_rmse(theory)
    row["monte_carlo_prmse_m"], row["monte_carlo_vrmse_m_s"] = position_and_velocity_rmse(runs.mean_square)
    _, row["jerk_and_angles_vrmse_m_s"] = position_and_velocity_rmse(partial_theory)
    for axis, *variances in zip("xyz", theory[VELOCITY], runs.mean_square[VELOCITY], strict=True):
        row[f"v{axis}_rmse_m_s"], row[f"monte_carlo_v{axis}_rmse_m_s"] = np.sqrt(variances)
    row["root_gap_m_s"] = root_separation(state, GEOMETRY)
    row["wrong_root_share"] = runs.wrong_root_share
    _, row["picked_root_vrmse_m_s"] = position_and_velocity_rmse(runs.picked_mean_square)
    # Eq. 36 is too ill-conditioned to invert, so its NEES is taken among the measurements.
    row["linear_nees"] = _mean_nees(runs.sample @ closed_form_jacobian(state, GEOMETRY).T, NOISE)
    row["second_order_nees"] = _mean_nees(runs.sample, second_order_covariance(state, GEOMETRY, NOISE))
    return {"case": epoch.case, "time_s": epoch.time} | {key: float(value) for key, value in row.items()}


def _mean_nees(errors: Array, covariance: Array) -> float:
    return float(normalised_square(errors, covariance).mean())


def singular_times(case: int) -> list[float]:
    """When the discriminant passes through zero while both stations see the target, s."""
    seconds = np.arange(float(_DURATION))
    states = case_states(case, seconds)
    delta = singularity_discriminant(states, GEOMETRY)
    before = np.flatnonzero((delta[:-1] * delta[1:] < 0) & visible(states)[:-1])
    return (seconds[before] + delta[before] / (delta[before] - delta[before + 1])).tolist()


def vrmse_map(case: int, nodes: Array, seconds: Array) -> Array:
    """The theory's VRMSE [node, time] m/s for ascending nodes in degrees; NaN below a horizon."""
    states = np.array([case_states(case, seconds, node) for node in nodes])
    seen = visible(states)
    vrmse = np.full(seen.shape, np.nan)
    _, vrmse[seen] = position_and_velocity_rmse(_theory_variances(states[seen]))
    return vrmse
