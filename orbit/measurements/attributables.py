"""The attributable: the one compressed form of a tracklet, and the model that predicts it from a state.

Its eight values are the range with three derivatives, and two angles with their rates, at the middle point.
The points are nearly linear in these, as they are not in a state. So an attributable says all that its points
do even about an orbit far from the tracklet's own, and even where the tracklet cannot fix an orbit at all.
"""

import math
from enum import IntEnum

import numpy as np

from orbit.measurements.located import LocatedTracklets
from orbit.measurements.observation import distance_derivatives
from orbit.vectors import Record, Six, Vector, combine, dot, minus, vector
from stations import EARTH_MU, Flag
from stations.arrays import Array
from stations.compiling import kernel
from stations.indices import ANGLES, JERK, RANGE, RATE, RECEIVER, STATE_SIZE, TRANSMITTER, VELOCITY

SIZE = 8
ANGLE_RATES = slice(ANGLES.stop, SIZE)
"""The values before these are those of a point: `RANGE_TO_JERK` and `ANGLES`."""
LINE_OF_SIGHT = 2
"""The last of an attributable's `axes`. The angles are measured along the two before it."""


class Status(IntEnum):
    """Whether a tracklet has an orbit of its own, and if not, why not."""

    USABLE = 0
    TOO_LITTLE = 1
    MISFIT = 2
    NOT_CIRCULAR = 3


REASONS = {
    Status.USABLE: "",
    Status.TOO_LITTLE: Flag(
        "too little: it needs a range and a direction, or directions at two times; without angles it can "
        "only be matched to a catalogue"
    ),
    Status.MISFIT: Flag("misfit: no orbit fits its points within their sigmas"),
    Status.NOT_CIRCULAR: Flag("not circular: no near-circular orbit fits its angles"),
}
MISFIT_ADVICE = (
    "Check the sites, the times, the sigmas, that range is the whole path, and that a positive rate recedes"
)

ATTRIBUTABLE = np.dtype(
    [
        # When and from where the tracklet was measured.
        ("time", float),  # of the middle point, s from the frame's epoch
        ("start", float),  # of the first point
        ("stop", float),  # of the last point
        ("ranged", bool),  # whether any point has a range
        ("sensor", np.int64),  # the index of the receiver or telescope among the scenario's
        ("celestial", bool),  # whether its angles are right ascension and declination
        ("stations", float, (2, 4, 3)),  # [transmitter or receiver, derivative of the position, axis], m/sᵏ
        # Its own orbit, from `iod.tracklet_fit`. The state is NaN where the fit failed.
        ("status", np.int64),
        ("outliers", np.int64),  # how many points were rejected
        ("eccentricity_weight", float),  # 1/σ of the prior on the eccentricity; zero with a range
        ("acceleration", float, 3),  # empirical, m/s²
        ("factor", float, (STATE_SIZE, STATE_SIZE)),  # a square-root factor of the state's covariance
        ("points_chi_square", float),
        ("degrees_of_freedom", float),
        ("transverse_sigma", float),  # of the velocity, m/s, if the angles leave the heading open; else zero
        ("ambiguous", bool),  # whether an orbit at another distance fits nearly as well
        ("state", float, STATE_SIZE),  # at `time`, m and m/s
        # The rest is set only for a usable tracklet. These bound its orbit, for `association.screening`.
        ("determined", bool),  # whether that orbit is good enough to predict from
        ("eccentric", bool),  # whether it has angles alone, and its own orbit is just one of many that fit
        ("position_sigma", float),  # m
        ("normal", float, 3),  # the unit vector of the angular momentum
        ("normal_sigma", float),  # rad
        ("energy", float),  # J/kg
        ("energy_sigma", float),
        ("gate_factor", float, (STATE_SIZE, STATE_SIZE)),  # `factor`, widened for model error and curvature
        # From `association.compression`. The whitened residuals are weights @ (predicted − values) + offsets.
        ("axes", float, (3, 3)),  # unit vectors: two across the line of sight, and that itself
        ("values", float, SIZE),  # those of its own orbit, in SI units
        ("weights", float, (SIZE, SIZE)),  # the square-root information matrix, upper triangular
        ("offsets", float, SIZE),
        ("bias_weights", float, (SIZE, 4)),  # what a bias of range, of rate and of each angle takes off them
        # From `association.mean_fit`, for the hypothesis that no other tracklet is of the same object.
        ("own_chi_square", float),
        ("own_log_likelihood", float),
    ],
    align=True,
)
"""One tracklet, as association reads it. `association.compression.compress` makes complete ones."""


def blank_attributables(tracklets: LocatedTracklets) -> Array:
    """Records [tracklet] that hold only the times and the stations' motion.

    A radar turns with the Earth. A telescope may be in orbit, so its velocity is from the neighbouring
    points.
    """
    attributables = np.zeros(len(tracklets), ATTRIBUTABLE)
    times, positions, middles = tracklets.points["time"], tracklets.points["stations"], tracklets.middles
    first, last = tracklets.edges[:-1], tracklets.edges[1:] - 1
    attributables["time"] = middles["time"]
    attributables["start"], attributables["stop"] = times[first], times[last]
    attributables["ranged"], attributables["sensor"] = tracklets.ranged, middles["receiver"]
    attributables["celestial"] = tracklets.sums(tracklets.points["celestial"]) > 0

    position = middles["stations"]
    velocity = np.cross(middles["spin"][:, None], position)
    acceleration = np.cross(middles["spin"][:, None], velocity)
    jerk = np.cross(middles["spin"][:, None], acceleration)
    optical = ~tracklets.ranged & (times[last] > times[first])
    middle = first + tracklets.counts // 2
    before, after = np.maximum(middle - 1, first)[optical], np.minimum(middle + 1, last)[optical]
    interval = np.maximum(times[after] - times[before], 1e-6)
    velocity[optical] = (positions[after] - positions[before]) / interval[:, None, None]
    attributables["stations"] = np.stack([position, velocity, acceleration, jerk], axis=2)
    return attributables


@kernel(allocates=False)
def receiver_motion(attributable: Record) -> tuple[Vector, Vector]:
    """The receiver's position, m, and velocity, m/s, at the attributable's time."""
    return vector(attributable.stations[RECEIVER, 0]), vector(attributable.stations[RECEIVER, 1])


@kernel(allocates=False)
def predict_values(attributable: Record, state: Six, out: Array) -> None:
    """Fill `out` [SIZE] with the values of a state at the attributable's time.

    Only differences from the tracklet's own orbit are used. Light time and J2 cancel in those, and are left
    out. The angles are stereographic about the line of sight u: 2 d·axis / (|d| + d·u).
    """
    position, velocity = vector(state), vector(state, VELOCITY.start)
    radius_squared = dot(position, position)
    gravity = -EARTH_MU / (radius_squared * math.sqrt(radius_squared))  # the acceleration over the position
    jerk = combine(gravity, velocity, -3 * gravity * dot(position, velocity) / radius_squared, position)
    target = position, velocity, combine(gravity, position, 0.0, position), jerk
    up = distance_derivatives(target, attributable.stations[TRANSMITTER])
    down = distance_derivatives(target, attributable.stations[RECEIVER])
    for k in range(JERK + 1):
        out[k] = up[k] + down[k]

    receiver, receiver_velocity = receiver_motion(attributable)
    sight, sight_rate = minus(position, receiver), minus(velocity, receiver_velocity)
    centre = vector(attributable.axes[LINE_OF_SIGHT])
    depth = (down[RANGE] + dot(sight, centre)) / 2
    depth_rate = (down[RATE] + dot(sight_rate, centre)) / 2
    for k in range(LINE_OF_SIGHT):
        axis = vector(attributable.axes[k])
        angle = dot(sight, axis) / depth
        out[ANGLES.start + k] = angle
        out[ANGLE_RATES.start + k] = (dot(sight_rate, axis) - angle * depth_rate) / depth
