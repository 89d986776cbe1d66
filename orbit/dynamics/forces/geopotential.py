"""The Earth's gravity field in spherical harmonics: EGM2008."""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources

import numpy as np

from orbit.dynamics.forces.base import NEAR, CompiledForce, add, position_velocity
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.tables import Span, place_in, tabulated
from orbit.vectors import Vector, combine, cross, dot, minus, norm, scaled, vector
from stations import Earth, InputError
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import EARTH_SPIN
from stations.earth import teme_to_gcrs, with_polar_motion

GRAVITY_DEGREE, HIGHEST_DEGREE = 70, 120
_MU, _RADIUS = 3.986004415e14, 6_378_136.3
"""EGM2008's own, m³/s² and m."""
_KAULA = 1e-5
"""By Kaula's rule, a normalised coefficient of degree n is about this over n²."""
_NEGLIGIBLE, _RESOLVED = 1e-8, 3e-3
"""At a radius r, degree n is left out where (R/r)ⁿ is under the first. The step resolves it above the
second."""
_STEP_PHASE = 5.0
"""How far the shortest wave that is resolved turns in one step, rad."""
_GRADIENT_DEGREE, _GRADIENT_STEP = 20, 10.0
"""The gradient is that of the field to this degree, from differences over so many metres."""
_COSINE, _SINE, _FIRST_FACTOR, _SECOND_FACTOR, _SLOPE = range(5)
_TABLES = 5
"""Each [degree, order]: C, S, the two factors of the recurrence in degree, and that of a derivative."""
_ROTATION_SPACING, _ROTATION_WIDTH, _AXIS = 3600.0, 12, 9
"""A row of the Earth's orientation has its three axes in the frame, and then that about which it turns."""


@cache
def _coefficients() -> Array:
    """The normalised C and S, [2, degree, order], from degree 2."""
    with resources.files(__package__).joinpath("egm2008.txt").open(encoding="utf-8") as text:
        degree, order, *columns = np.loadtxt(text, np.int64).T
    coefficients = np.zeros((2, HIGHEST_DEGREE + 1, HIGHEST_DEGREE + 1))
    coefficients[:, degree, order] = 1e-15 * np.array(columns)
    return coefficients


@cache
def _field(degree: int) -> Array:
    """The `_TABLES`, [table, degree + 1, degree + 1]. The first factor's diagonal is A itself."""
    tables = np.zeros((_TABLES, degree + 1, degree + 1))
    tables[[_COSINE, _SINE]] = _coefficients()[:, : degree + 1, : degree + 1]
    n, m = np.tril_indices(degree + 1, -1)
    tables[_FIRST_FACTOR, n, m] = first = np.sqrt((2 * n + 1) * (2 * n - 1) / ((n - m) * (n + m)))
    tables[_SECOND_FACTOR, n, m] = first * np.sqrt((n + m - 1) * (n - m - 1) / ((2 * n - 1) * abs(2 * n - 3)))
    tables[_SLOPE, n, m] = np.sqrt((n - m) * (n + m + 1) / np.where(m, 1, 2))
    n = np.arange(1, degree + 1)
    tables[_FIRST_FACTOR, n, n] = np.sqrt(2 * np.cumprod((2 * n + 1) / (2 * n)))
    return tables


@lru_cache(maxsize=512)
def _orientation(earth: Earth, frame: InertialFrame, span: Span) -> Array:
    def rows(seconds: Array) -> Array:
        real = with_polar_motion(earth, frame.epoch + span.start, frame.epoch + span.stop)
        axes = real.rotation(frame.epoch, seconds).mT
        pole = teme_to_gcrs(frame.epoch, seconds)[:, None, :, 2]
        return np.concatenate([axes, pole], axis=1) @ frame.to_gcrs

    return tabulated(rows, span, _ROTATION_SPACING)


def omitted_gravity(degree: int, radius: Array) -> Array:
    """The RMS on each axis, m/s², of the field beyond a degree at some radii, m, by Kaula's rule.

    Degree n gives (μ/r²) (R/r)ⁿ (2n + 1) √(n + 1) times the size of its coefficients. The real ones are about
    0.8 of the rule's.
    """
    n = np.arange(degree + 1, 500)
    sizes = (_RADIUS / np.maximum(radius, _RADIUS))[..., None] ** n * (2 * n + 1) * np.sqrt(n + 1) / n**2
    return 0.8 * _KAULA * _MU / radius**2 * np.linalg.norm(sizes, axis=-1) / math.sqrt(3)


@kernel(fastmath={"reassoc", "contract"})
def _harmonics(field: Array, degree: int, position: Vector, work: Array) -> Vector:
    """The acceleration beyond the central term at an Earth-fixed position, by Pines's method.

    With (s, t, u) the unit vector, U = (μ/r) Σ (R/r)ⁿ Aₙₘ(u) (C Re + S Im)(s + it)ᵐ, where Aₙₘ is the mth
    derivative of a Legendre polynomial, normalised. Nothing is singular at the poles. The inner loops are
    over the order, so that they are vectorised. `work` is [7, degree + 2].
    """
    radius = norm(position)
    s, t, u = scaled(1 / radius, position)
    real, imaginary, real_slope, imaginary_slope = 3, 4, 5, 6  # rows of `work`, after three degrees of A
    work[:] = 0.0
    work[0, 0], work[real, 0] = 1.0, 1.0
    for m in range(1, degree + 1):
        x, y = work[real, m - 1], work[imaginary, m - 1]
        work[real, m], work[imaginary, m] = s * x - t * y, s * y + t * x
        work[real_slope, m], work[imaginary_slope, m] = m * x, m * y
    by_s = by_t = by_u = by_radius = 0.0
    power = _MU / radius**2
    for n in range(1, degree + 1):
        now, last, before = n % 3, (n + 2) % 3, (n + 1) % 3
        for m in range(n):
            work[now, m] = (
                field[_FIRST_FACTOR, n, m] * u * work[last, m] - field[_SECOND_FACTOR, n, m] * work[before, m]
            )
        work[now, n] = field[_FIRST_FACTOR, n, n]
        value = in_s = in_t = in_u = 0.0
        for m in range(n + 1):
            cosine, sine, legendre = field[_COSINE, n, m], field[_SINE, n, m], work[now, m]
            wave = cosine * work[real, m] + sine * work[imaginary, m]
            value += legendre * wave
            in_s += legendre * (cosine * work[real_slope, m] + sine * work[imaginary_slope, m])
            in_t += legendre * (sine * work[real_slope, m] - cosine * work[imaginary_slope, m])
            in_u += field[_SLOPE, n, m] * work[now, m + 1] * wave
        power *= _RADIUS / radius
        by_s, by_t, by_u = by_s + power * in_s, by_t + power * in_t, by_u + power * in_u
        by_radius += power * (n + 1) * value
    across = by_s, by_t, by_u
    return combine(1.0, across, -by_radius - dot(across, (s, t, u)), (s, t, u))


@kernel
def _degree_above(share: float, radius: float, degree: int) -> float:
    """The highest degree n, up to `degree`, for which (R/r)ⁿ is above a share."""
    return min(degree, 2 + math.log(share) / math.log(min(_RADIUS / radius, 0.999)))


@kernel
def _earth_axes(table: Array, seconds: float) -> tuple[Vector, Vector, Vector]:
    """The Earth's axes in the frame: those of the nearest row, turned by Rodrigues's formula."""
    first, share = place_in(table, _ROTATION_WIDTH, seconds + _ROTATION_SPACING / 2, 0, 0)
    angle, pole = EARTH_SPIN * _ROTATION_SPACING * (share - 0.5), vector(table, first + _AXIS)
    cos, sin = math.cos(angle), math.sin(angle)
    x, z = vector(table, first), vector(table, first + 6)
    x = combine(1.0, combine(cos, x, sin, cross(pole, x)), (1 - cos) * dot(pole, x), pole)
    z = combine(1.0, combine(cos, z, sin, cross(pole, z)), (1 - cos) * dot(pole, z), pole)
    return x, cross(z, x), z


@kernel
def _in_frame(
    field: Array, degree: int, axes: tuple[Vector, Vector, Vector], at: Vector, work: Array
) -> Vector:
    """`_harmonics` at a position in the frame, without the degrees that are negligible there."""
    x, y, z = axes
    needed = int(_degree_above(_NEGLIGIBLE, norm(at), degree))
    fixed = _harmonics(field, needed, (dot(x, at), dot(y, at), dot(z, at)), work)
    return combine(1.0, combine(fixed[0], x, fixed[1], y), fixed[2], z)


@dataclass(frozen=True)
class Geopotential(CompiledForce):
    """Central gravity and the harmonics of EGM2008, without tides.

    A satellite near the first of a batch gets the first's harmonics and their gradient, which is what makes
    the transition matrix cheap.
    """

    degree: int = GRAVITY_DEGREE
    """The degree and order of the field."""
    earth: Earth = Earth()  # noqa: RUF009 (it is frozen)
    """The source of the Earth's orientation. The field always follows the motion of the pole."""

    def __post_init__(self) -> None:
        if not (isinstance(self.degree, int | np.integer) and 0 <= self.degree <= HIGHEST_DEGREE):
            raise InputError(
                f"the gravity's degree is a whole number up to {HIGHEST_DEGREE}, not {self.degree!r}"
            )

    @property
    def name(self) -> str:
        """What a result calls the force."""
        return f"EGM2008 to degree and order {self.degree}"

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return np.concatenate(
            [[self.degree], _field(self.degree).ravel(), _orientation(self.earth, frame, span)]
        )

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        degree = int(constants[0])
        end = 1 + _TABLES * (degree + 1) ** 2
        field = constants[1:end].reshape(_TABLES, degree + 1, degree + 1)
        axes, work = _earth_axes(constants[end:], seconds), np.empty((7, degree + 2))
        first, _ = position_velocity(states, 0)
        own = _in_frame(field, degree, axes, first, work)
        by_x = by_y = by_z = (0.0, 0.0, 0.0)
        if len(states) > 1:
            low, (x, y, z), step = min(degree, _GRADIENT_DEGREE), first, _GRADIENT_STEP
            base = _in_frame(field, low, axes, first, work)
            by_x = minus(_in_frame(field, low, axes, (x + step, y, z), work), base)
            by_y = minus(_in_frame(field, low, axes, (x, y + step, z), work), base)
            by_z = minus(_in_frame(field, low, axes, (x, y, z + step), work), base)
        for satellite in range(len(states)):
            position, _ = position_velocity(states, satellite)
            offset = minus(position, first)
            if dot(offset, offset) < NEAR**2:
                change = combine(1.0, combine(offset[0], by_x, offset[1], by_y), offset[2], by_z)
                add(total, satellite, 1.0, combine(1.0, own, 1 / _GRADIENT_STEP, change))
            else:
                add(total, satellite, 1.0, _in_frame(field, degree, axes, position, work))
            add(total, satellite, -_MU / norm(position) ** 3, position)

    @staticmethod
    def _limit_step(seconds: float, states: Array, values: Array, constants: Array, longest: Array) -> None:
        position, velocity = position_velocity(states, 0)
        radius = norm(position)
        frequency = _degree_above(_RESOLVED, radius, int(constants[0])) * norm(velocity) / radius
        longest[0, 0] = min(longest[0, 0], _STEP_PHASE / frequency)
