"""The velocity in the bisector frame of Qu et al. (2022), for two-body motion with no light time.

Range and direction fix the position (eqs. 15 to 17). The frame's y axis bisects the two lines of sight, and z
is normal to their plane (eq. 18). The rate fixes the velocity along y (eq. 23). The acceleration puts the
other two components on an ellipse (eq. 30), so one angle is left: the *heading* ψ on that ellipse,

    v = centre + major · cos ψ + minor · sin ψ.

On the ellipse the jerk's cubic terms cancel (eq. 34), which leaves a Fourier series of second order in
the heading. With one station the ellipse is a circle, and all of this still holds.

Each leg of the path is a vector d from a station to the target, of length ρ and direction u. Eqs. 10 to 13,
with their misprints corrected, give its derivatives:

    ρ′ = u·d′,    ρ″ = (d′·d′ − ρ′²)/ρ + u·d″,    ρ‴ = 3 (d′·d″ − ρ′ρ″)/ρ + u·d‴.
"""

import math
from typing import NamedTuple

from orbit.vectors import Six, Vector, combine, cross, dot, join_state, minus, norm, row, scaled, unit
from stations import EARTH_MU
from stations.arrays import Array
from stations.compiling import kernel


class Harmonics(NamedTuple):
    """A Fourier series of second order: the constant, and the factors of cos ψ, sin ψ, cos 2ψ and sin 2ψ."""

    constant: float
    cos1: float
    sin1: float
    cos2: float
    sin2: float


class Ellipse(NamedTuple):
    """The states that have a measured range, direction, rate and acceleration."""

    position: Vector
    """The same for all of them, m."""
    centre: Vector
    """This and the two semi-axes are velocities, m/s."""
    major: Vector
    minor: Vector


class Station(NamedTuple):
    """A station's GCRS position with three derivatives, m/sᵏ."""

    position: Vector
    velocity: Vector
    acceleration: Vector
    jerk: Vector


class _Leg(NamedTuple):
    """The path between one station and the target."""

    station: Station
    length: float
    sight: Vector
    """The unit vector u from the station to the target."""


@kernel
def station_of(series: Array) -> Station:
    """The station whose position has the Taylor coefficients `series` [term, 3], as in `Geometry.series`."""
    return Station(row(series, 0), row(series, 1), scaled(2.0, row(series, 2)), scaled(6.0, row(series, 3)))


@kernel
def velocity_ellipse(
    path: float,
    rate: float,
    accel: float,
    sight: Vector,
    in_plane: Vector,
    transmitter: Station,
    receiver: Station,
) -> tuple[Ellipse, Harmonics]:
    """The ellipse of a range with its rate and acceleration, m/sᵏ; and the range's jerk around it, m/s³.

    `sight` is the unit vector from the receiver, and `in_plane` is any other vector in the bistatic plane.
    An acceleration that is too small for any velocity gives axes of zero.
    """
    baseline = minus(transmitter.position, receiver.position)
    distance = (path**2 - dot(baseline, baseline)) / (2 * (path - dot(baseline, sight)))  # eq. 15
    position = combine(1.0, receiver.position, distance, sight)
    up = _Leg(transmitter, path - distance, unit(minus(position, transmitter.position)))
    down = _Leg(receiver, distance, sight)

    y = unit(combine(1.0, up.sight, 1.0, down.sight))
    z = unit(cross(sight, in_plane))
    x = cross(y, z)
    cos_half_angle = dot(sight, y)  # of half the bistatic angle
    from_stations = dot(up.sight, up.station.velocity) + dot(down.sight, down.station.velocity)
    centre = scaled((rate + from_stations) / (2 * cos_half_angle), y)  # eq. 23

    # Eq. 28 is a quadratic in the velocity along x and z. Its minimum is the ellipse's centre.
    curvature = 1 / up.length + 1 / down.length
    along_x = along_z = 0.0
    for leg in (up, down):
        velocity = minus(centre, leg.station.velocity)
        along_x += (dot(velocity, x) - dot(velocity, leg.sight) * dot(leg.sight, x)) / leg.length
        along_z += dot(velocity, z) / leg.length
    centre = minus(centre, combine(along_x / (curvature * cos_half_angle**2), x, along_z / curvature, z))

    gravity = scaled(-EARTH_MU / norm(position) ** 3, position)
    least_accel = _leg_accel(up, centre, gravity) + _leg_accel(down, centre, gravity)
    speed = math.sqrt(max(accel - least_accel, 0.0) / curvature)
    ellipse = Ellipse(position, centre, scaled(speed / cos_half_angle, x), scaled(speed, z))
    return ellipse, _jerk_harmonics(ellipse, (up, down))


@kernel
def state_on(ellipse: Ellipse, cos_heading: float, sin_heading: float) -> Six:
    """The position and the velocity at one heading."""
    offset = combine(cos_heading, ellipse.major, sin_heading, ellipse.minor)
    return join_state(ellipse.position, combine(1.0, ellipse.centre, 1.0, offset))


@kernel
def _leg_accel(leg: _Leg, target_velocity: Vector, gravity: Vector) -> float:
    """The second derivative ρ″ of a leg's length, m/s²."""
    velocity = minus(target_velocity, leg.station.velocity)
    transverse_speed_squared = dot(velocity, velocity) - dot(velocity, leg.sight) ** 2
    return transverse_speed_squared / leg.length + dot(leg.sight, minus(gravity, leg.station.acceleration))


@kernel
def _jerk_harmonics(ellipse: Ellipse, legs: tuple[_Leg, _Leg]) -> Harmonics:
    """The sum of ρ‴ over the legs, as a series in the heading (eq. 34).

    On the ellipse each leg's ρ′ and ρ″ are linear in cos ψ and sin ψ. The target's own jerk is the gravity
    gradient times its velocity.
    """
    position, centre, major, minor = ellipse
    radius = norm(position)
    upward, mu_over_r3 = scaled(1 / radius, position), EARTH_MU / radius**3
    gravity = scaled(-mu_over_r3, position)
    constant = cos1 = sin1 = cos2 = sin2 = 0.0
    for leg in legs:
        sight, length = leg.sight, leg.length
        velocity, acceleration = minus(centre, leg.station.velocity), minus(gravity, leg.station.acceleration)
        rate_0, rate_cos = dot(sight, velocity), dot(sight, major)
        accel_0 = _leg_accel(leg, centre, gravity) + dot(minor, minor) / length
        accel_cos = 2 * (dot(velocity, major) - rate_0 * rate_cos) / length
        accel_sin = 2 * dot(velocity, minor) / length
        gradient = combine(-mu_over_r3, sight, 3 * mu_over_r3 * dot(sight, upward), upward)
        linear = combine(1.0, gradient, 3 / length, acceleration)  # the factor of the target's velocity
        constant += dot(gradient, centre) - dot(sight, leg.station.jerk)
        constant += 3 * (dot(velocity, acceleration) - rate_0 * accel_0 - rate_cos * accel_cos / 2) / length
        cos1 += dot(linear, major) - 3 * (rate_0 * accel_cos + rate_cos * accel_0) / length
        sin1 += dot(linear, minor) - 3 * rate_0 * accel_sin / length
        cos2 -= 1.5 * rate_cos * accel_cos / length
        sin2 -= 1.5 * rate_cos * accel_sin / length
    return Harmonics(constant, cos1, sin1, cos2, sin2)
