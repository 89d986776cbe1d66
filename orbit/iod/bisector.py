"""The velocity in the bisector frame of Qu et al. (2022), for two-body motion with no light time.

Range and direction fix the position (eq. 15). The frame's y axis bisects the two lines of sight, and z is
normal to their plane (eq. 18). The rate fixes the velocity along y (eq. 23). The acceleration puts the
other two components on an ellipse (eq. 30), so one angle is left: the *heading* on that ellipse,

    v = centre + major · cos(heading) + minor · sin(heading).

On the ellipse the jerk's cubic terms cancel (eq. 34), which leaves a Fourier series of second order in
the heading. With one station the ellipse is a circle, and all of this still holds.
"""

import math

from stations import EARTH_MU
from stations.arrays import Array
from stations.compiling import kernel

Vector = tuple[float, float, float]
Harmonics = tuple[float, float, float, float, float]
"""The constant, and the factors of cos ψ, sin ψ, cos 2ψ and sin 2ψ."""


@kernel
def row(array: Array, index: int) -> Vector:
    return array[index, 0], array[index, 1], array[index, 2]


@kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def _scaled(a: Vector, factor: float) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@kernel
def plus(a: Vector, factor: float, b: Vector) -> Vector:
    """a + factor · b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@kernel
def _unit(a: Vector) -> Vector:
    return _scaled(a, 1 / math.sqrt(_dot(a, a)))


@kernel
def velocity_ellipse(
    path: float, rate: float, accel: float, sight: Vector, in_plane: Vector, stations: Array
) -> tuple[Vector, Vector, Vector, Vector, Harmonics]:
    """The position, the ellipse's centre, major and minor axes, and the jerk around it.

    `sight` is the unit vector from the receiver and `in_plane` any other vector in the bistatic plane.
    `stations` is `Geometry.series`. An acceleration too small for any velocity gives axes of zero.
    """
    baseline = plus(row(stations[0], 0), -1.0, row(stations[1], 0))
    down = (path**2 - _dot(baseline, baseline)) / (2 * (path - _dot(baseline, sight)))
    position = plus(row(stations[1], 0), down, sight)
    lengths = (path - down, down)
    units = (_unit(plus(position, -1.0, row(stations[0], 0))), sight)
    y = _unit(plus(units[0], 1.0, sight))
    z = _unit(_cross(sight, in_plane))
    x = _cross(y, z)
    cosine = _dot(sight, y)
    radius = math.sqrt(_dot(position, position))
    upward = _scaled(position, 1 / radius)
    tidal = EARTH_MU / radius**3
    gravity = _scaled(position, -tidal)

    for_rate = rate + _dot(units[0], row(stations[0], 1)) + _dot(sight, row(stations[1], 1))
    centre = _scaled(y, for_rate / (2 * cosine))
    curvature = 1 / lengths[0] + 1 / lengths[1]
    along_x = along_z = 0.0
    for i in range(2):
        relative = plus(centre, -1.0, row(stations[i], 1))
        along_x += (_dot(relative, x) - _dot(relative, units[i]) * _dot(units[i], x)) / lengths[i]
        along_z += _dot(relative, z) / lengths[i]
    centre = plus(plus(centre, -along_x / (curvature * cosine**2), x), -along_z / curvature, z)

    at_centre = 0.0
    for i in range(2):
        relative = plus(centre, -1.0, row(stations[i], 1))
        falling = plus(gravity, -2.0, row(stations[i], 2))
        at_centre += (_dot(relative, relative) - _dot(relative, units[i]) ** 2) / lengths[i]
        at_centre += _dot(units[i], falling)
    speed = math.sqrt(max(accel - at_centre, 0.0) / curvature)
    major, minor = _scaled(x, speed / cosine), _scaled(z, speed)

    # Each leg adds (3 d′·d″ − 3 ρ′ρ″)/ρ + u·d‴, where ρ′ and ρ″ are linear in cos ψ and sin ψ.
    constant = cos1 = sin1 = cos2 = sin2 = 0.0
    for i in range(2):
        unit, length = units[i], lengths[i]
        relative = plus(centre, -1.0, row(stations[i], 1))
        falling = plus(gravity, -2.0, row(stations[i], 2))
        rate_0, rate_cos = _dot(unit, relative), _dot(unit, major)
        accel_0 = (_dot(relative, relative) - rate_0**2 + speed**2) / length + _dot(unit, falling)
        accel_cos = 2 * (_dot(relative, major) - rate_0 * rate_cos) / length
        accel_sin = 2 * _dot(relative, minor) / length
        gradient = _scaled(plus(unit, -3 * _dot(unit, upward), upward), -tidal)
        linear = plus(gradient, 3 / length, falling)
        constant += _dot(gradient, centre) - 6 * _dot(unit, row(stations[i], 3))
        constant += 3 * (_dot(relative, falling) - rate_0 * accel_0 - rate_cos * accel_cos / 2) / length
        cos1 += _dot(linear, major) - 3 * (rate_0 * accel_cos + rate_cos * accel_0) / length
        sin1 += _dot(linear, minor) - 3 * rate_0 * accel_sin / length
        cos2 -= 1.5 * rate_cos * accel_cos / length
        sin2 -= 1.5 * rate_cos * accel_sin / length
    return position, centre, major, minor, (constant, cos1, sin1, cos2, sin2)
