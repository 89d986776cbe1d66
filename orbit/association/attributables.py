"""Each arc boiled down to eight numbers and their weights, which say all that its points do about an orbit.

The eight are the range with three derivatives, and two angles with their rates, at the middle point. The
points are nearly linear in them, as they are not in a state. So a summary also holds for an orbit far from
the arc's own fit, and for an arc that cannot fix an orbit at all.
"""

import math

import numpy as np

from orbit.dynamics.mean_theory import six
from orbit.estimation.settings import FitSettings
from orbit.estimation.square_root import triangulate
from orbit.iod.tracklet_fit import ShortFits
from orbit.measurements.located import LocatedTracklets, has_direction
from orbit.measurements.residuals import LOCALS, ROWS, linearise
from orbit.vectors import Record, Six, Vector, dot, minus, mix, norm, vector
from stations import EARTH_MU
from stations.arrays import Array, taylor_basis
from stations.compiling import kernel
from stations.constants import GEO_RADIUS

SIZE = 8
ATTRIBUTABLE = np.dtype(
    [
        ("time", float),
        ("start", float),
        ("stop", float),
        ("ranged", bool),
        ("firm", bool),  # whether the arc's own orbit is good enough to predict from
        ("state", float, 6),
        ("position_sigma", float),
        ("normal", float, 3),
        ("tilt_sigma", float),
        ("energy", float),
        ("energy_sigma", float),
        ("spread", float, (6, 6)),  # a root of the covariance of the state, wide enough to gate with
        ("roughness", float, 6),
        ("stations", float, (2, 4, 3)),  # transmitter and receiver, with three derivatives
        ("axes", float, (3, 3)),  # two across the line of sight, and that itself
        ("weights", float, (SIZE, SIZE)),
        ("values", float, SIZE),
        ("offsets", float, SIZE),  # the residuals are weights @ (predicted − values) + offsets
        ("chi_square", float),  # of the arc's own orbit
        ("evidence", float),  # the logarithm of the likelihood that it is an object of its own
    ],
    align=True,
)
_STEPS = np.array([1.0, 1.0, 1.0, 1e-3, 1e-3, 1e-3])
_CHART = [0, 1, 4, 5, 6, 7]
"""These six of the eight fix a state."""
_FLOORS = np.array([1e-3, 1e-5])
"""Of acceleration and jerk, for what is not linear in the roughness."""
_FIRM = 0.04
"""The greatest sigma of a firm arc's velocity, as a share of the circular speed."""


def model_error_sigmas(states: Array, low: float | Array) -> Array:
    """The sigmas [n, 6] of the real motion about a smooth model, from that of the position in a `low` orbit.

    Low down it is the Earth's uneven gravity. Higher up it is the Sun and the Moon,
    and grows with the apogee.
    """
    radius = np.linalg.norm(states[:, :3], axis=1)
    square = np.sum(states[:, 3:] ** 2, axis=1)
    axis = 1 / np.clip(2 / radius - square / EARTH_MU, 1 / np.maximum(radius, GEO_RADIUS), 2 / radius)
    momentum = np.sum(np.cross(states[:, :3], states[:, 3:]) ** 2, axis=1)
    eccentricity = np.sqrt(np.clip(1 - momentum / (EARTH_MU * axis), 0, 0.6))
    high = np.minimum(axis * (1 + eccentricity), np.maximum(radius, 1.2 * GEO_RADIUS)) / GEO_RADIUS
    position = low * np.sqrt(1 + (3 * high**3) ** 2 + (20 * eccentricity) ** 2)
    return np.repeat(np.column_stack([position, position * np.sqrt(EARTH_MU / radius**3)]), 3, axis=1)


def summarise(arcs: LocatedTracklets, fits: ShortFits, settings: FitSettings) -> Array:
    """Of arcs that all have a fit. `chi_square` and `evidence` are left for the caller."""
    table = np.zeros(len(arcs), ATTRIBUTABLE)
    middles = arcs.middles
    time = arcs.points["time"]
    table["time"] = middles["time"]
    table["start"] = time[arcs.edges[:-1]]
    table["stop"] = time[arcs.edges[1:] - 1]
    table["ranged"], table["state"] = arcs.ranged, fits.states
    table["roughness"] = model_error_sigmas(fits.states, settings.model_error)
    table["stations"][:, :, 0] = middles["stations"]
    for k in range(1, 4):
        table["stations"][:, :, k] = np.cross(middles["spin"][:, None], table["stations"][:, :, k - 1])
    place = arcs.edges[:-1] + arcs.counts // 2
    flying = ~arcs.ranged & (table["stop"] > table["start"])
    before = np.maximum(place - 1, arcs.edges[:-1])[flying]
    after = np.minimum(place + 1, arcs.edges[1:] - 1)[flying]
    moved = arcs.points["stations"][after] - arcs.points["stations"][before]
    table["stations"][flying, :, 1] = moved / np.maximum(time[after] - time[before], 1e-6)[:, None, None]
    sight = fits.states[:, :3] - middles["stations"][:, 1]
    table["axes"] = np.linalg.svd(sight[:, None])[2][:, [1, 2, 0]]
    table["axes"][:, 2] = sight / np.linalg.norm(sight, axis=1, keepdims=True)
    _add_weights(table, arcs, fits, settings)
    _add_gates(table, fits)
    return table


def _add_weights(table: Array, arcs: LocatedTracklets, fits: ShortFits, settings: FitSettings) -> None:
    """A residual is a polynomial in time with the eight as coefficients, and a
    small rest that is linear in six."""
    points, owner = arcs.points, arcs.owner
    around = _predict_all(table, fits.states[:, None] + np.vstack([np.zeros(6), np.diag(_STEPS)]))
    table["values"] = around[:, 0]
    slopes = np.swapaxes(around[:, 1:] - around[:, :1], 1, 2) / _STEPS
    linear = _linearise_all(
        points,
        arcs.edges,
        np.ascontiguousarray(table["time"]),
        np.ascontiguousarray(fits.locals),
        settings.j2,
    )
    basis = taylor_basis(points["time"] - table["time"][owner], 4)
    design = np.zeros((len(points), ROWS, SIZE))
    for k in range(4):
        design[:, k, k:4] = basis[:, : 4 - k]
    design[:, :4] = points["weights"] @ design[:, :4]
    design[:, 4:, 4:6] = (
        points["axes"] @ np.swapaxes(table["axes"][owner, :2], 1, 2) * has_direction(points)[:, None, None]
    )
    design[:, 4:, 6:] = design[:, 4:, 4:6] * basis[:, 1, None, None]
    design[:, :, _CHART] += (linear[:, :, :6] - design @ slopes[owner]) @ np.linalg.inv(slopes[:, _CHART])[
        owner
    ]
    unpushed = linear[:, :, LOCALS:] - linear[:, :, 6:LOCALS] @ fits.locals[owner, 6:, None]
    nuisances = [
        linear[:, :, :6] * table["roughness"][owner, None],
        linear[:, :, 6:LOCALS] * settings.empirical_accel,
        design[:, :, 2:4] * _FLOORS,
    ]
    rows = np.concatenate([*nuisances, design, unpushed], axis=2) * fits.kept[:, None, None]
    upper = _marginalise(rows.reshape(-1, rows.shape[2]), ROWS * arcs.edges, rows.shape[2] - SIZE - 1)
    table["weights"], table["offsets"] = upper[:, :SIZE, :SIZE], upper[:, :SIZE, SIZE]


def _add_gates(table: Array, fits: ShortFits) -> None:
    position, velocity = fits.states[:, :3], fits.states[:, 3:]
    radius, speed = np.linalg.norm(position, axis=1), np.linalg.norm(velocity, axis=1)
    circular = np.sqrt(EARTH_MU / radius)
    unsure = np.linalg.norm(fits.roots[:, 3:], axis=(1, 2))
    blur = table["roughness"].copy()
    astray = np.zeros((len(table), 6, 2))
    blur[:, 3:] = np.hypot(blur[:, 3:], (np.minimum(unsure, circular) ** 2 / circular / 2)[:, None])
    legs = position[:, None] - table["stations"][:, :, 0]
    bisector = np.sum(legs / np.linalg.norm(legs, axis=2, keepdims=True), axis=1, keepdims=True)
    astray[:, 3:] = np.swapaxes(np.linalg.svd(bisector)[2][:, 1:], 1, 2) * fits.sway[:, None, None]
    columns = np.concatenate([fits.roots, np.eye(6) * blur[:, None], astray], axis=2)
    table["spread"] = spread = np.swapaxes(np.linalg.qr(np.swapaxes(columns, 1, 2), mode="r"), 1, 2)
    moved = np.swapaxes(spread[:, :3], 1, 2)
    sped = np.swapaxes(spread[:, 3:], 1, 2)
    momentum = np.cross(position, velocity)
    size = np.maximum(np.linalg.norm(momentum, axis=1), 1.0)
    table["normal"] = momentum / size[:, None]
    turned = np.cross(
        np.cross(moved, velocity[:, None]) + np.cross(position[:, None], sped), table["normal"][:, None]
    )
    table["tilt_sigma"] = np.linalg.norm(turned, axis=(1, 2)) / size
    table["position_sigma"] = np.linalg.norm(moved, axis=(1, 2))
    table["energy"] = speed**2 / 2 - circular**2
    change = sped @ velocity[:, :, None] + moved @ (position * (circular / radius)[:, None] ** 2)[:, :, None]
    table["energy_sigma"] = (
        np.linalg.norm(change, axis=(1, 2)) + np.sum(sped**2, axis=(1, 2)) / 2 + 3e-4 * circular**2
    )
    table["firm"] = (unsure < np.where(table["ranged"], _FIRM, 3 * _FIRM) * circular) & (table["energy"] < 0)


@kernel
def _leg(motion: tuple[Vector, Vector, Vector, Vector], station: Array) -> tuple[float, float, float, float]:
    """A distance and three derivatives."""
    d = minus(motion[0], (station[0, 0], station[0, 1], station[0, 2]))
    v = minus(motion[1], (station[1, 0], station[1, 1], station[1, 2]))
    a = minus(motion[2], (station[2, 0], station[2, 1], station[2, 2]))
    j = minus(motion[3], (station[3, 0], station[3, 1], station[3, 2]))
    length = norm(d)
    rate = dot(d, v) / length
    accel = (dot(v, v) + dot(d, a) - rate**2) / length
    return length, rate, accel, (3 * dot(v, a) + dot(d, j) - 3 * rate * accel) / length


@kernel
def predict(arc: Record, state: Six, out: Array) -> None:
    """The eight, for a state at the arc's time.

    Light time and J2 drop out of their differences, and are left out.
    """
    position, velocity = vector(state), vector(state, 3)
    square = dot(position, position)
    pull = -EARTH_MU / (square * math.sqrt(square))
    jerk = mix(pull, velocity, -3 * pull * dot(position, velocity) / square, position)
    motion = position, velocity, mix(pull, position, 0.0, position), jerk
    up, down = _leg(motion, arc.stations[0]), _leg(motion, arc.stations[1])
    for k in range(4):
        out[k] = up[k] + down[k]
    sight, rate = minus(position, vector(arc.stations[1, 0])), minus(velocity, vector(arc.stations[1, 1]))
    half = (down[0] + dot(sight, vector(arc.axes[2]))) / 2
    growth = (down[1] + dot(rate, vector(arc.axes[2]))) / 2
    for k in range(2):
        out[4 + k] = dot(sight, vector(arc.axes[k])) / half
        out[6 + k] = (dot(rate, vector(arc.axes[k])) - out[4 + k] * growth) / half


@kernel
def _predict_all(table: Array, states: Array) -> Array:
    out = np.empty((len(table), states.shape[1], SIZE))
    for n in range(len(table)):
        for k in range(states.shape[1]):
            predict(table[n], six(states[n, k]), out[n, k])
    return out


@kernel
def _linearise_all(points: Array, edges: Array, times: Array, locals_: Array, j2: float) -> Array:
    out = np.empty((len(points), ROWS, LOCALS + 1))
    for n in range(len(times)):
        columns = linearise(points[edges[n] : edges[n + 1]], times[n], locals_[n], j2, 0)
        for k in range(LOCALS + 1):
            for row in range(columns.shape[1]):
                out[edges[n] + row // ROWS, row % ROWS, k] = columns[k, row]
    return out


@kernel
def _marginalise(rows: Array, edges: Array, nuisances: int) -> Array:
    """Each arc's triangle in the last columns, when the first have priors of one."""
    size = rows.shape[1] - nuisances
    out = np.empty((len(edges) - 1, size, size))
    for n in range(len(out)):
        columns = np.zeros((rows.shape[1], edges[n + 1] - edges[n] + nuisances))
        for k in range(rows.shape[1]):
            columns[k, min(k, nuisances - 1)] = k < nuisances
            for row in range(edges[n + 1] - edges[n]):
                columns[k, nuisances + row] = rows[edges[n] + row, k]
        upper = triangulate(columns)
        for i in range(size):
            for j in range(size):
                out[n, i, j] = upper[nuisances + i, nuisances + j]
    return out
