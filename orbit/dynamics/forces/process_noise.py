"""What the full model leaves out, as random accelerations whose amplitudes a fit estimates.

Each term is a triangle in time, between the knots on each side of its own, along one axis of the orbit. It is
steady, or varies once in a revolution. Those six shapes change the six elements. Triangles of several widths,
with independent amplitudes, add up to a process that is correlated over hours and days.

Geomagnetic storms are rare and great. While an object is measured, the fit can tell whether there was one.
Before and after that it cannot, so there the noise is always large enough for a storm, unless the indices are
known.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import NamedTuple

import numpy as np

from orbit.dynamics.forces.base import CompiledForce, add, position_velocity
from orbit.dynamics.forces.drag import airspeed
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.space_weather import AP, SpaceWeather
from orbit.dynamics.tables import SEGMENT, Span
from orbit.dynamics.thermosphere import density_at, density_table
from orbit.parameters import NoiseParameter
from orbit.vectors import cross, dot, unit
from stations.arrays import Array
from stations.time import DAY

_ALONG, _INWARD, _ACROSS = range(3)
"""The axes: along the velocity, normal to it in the plane, and normal to the plane."""
_STEADY, _COSINE, _SINE = range(3)
_HALF_STORM = 80.0
"""The ap at which a known storm adds half of what it can to the model's error."""


class _Term(NamedTuple):
    """One triangle. In the air its amplitude is a drag coefficient, m²/kg; and otherwise it is in m/s².

    It acts from `start` to `stop`, which may cut it in half.
    """

    start: float
    stop: float
    knot: float
    width: float
    axis: int
    harmonic: int
    in_air: bool
    sigma: float


_START, _STOP, _KNOT, _WIDTH, _AXIS, _HARMONIC, _IN_AIR, _, _FIELDS = range(len(_Term._fields) + 1)


class _AirError(NamedTuple):
    """One kind of the drag's error, and its sigmas as shares of the drag. They add in quadrature."""

    width: float
    axis: int
    harmonics: tuple[int, ...]
    model: float
    """That of the model itself, in units of `SpaceWeather.density_sigma`."""
    storm: float
    """That of the model in a great storm that it is told of, in the same units."""
    unknown_flux: float
    unknown_ap: float
    """That of the usual changes of an ap that is not known."""
    unknown_storms: float


_AIR_ERRORS = (
    _AirError(SEGMENT, _ALONG, (_STEADY,), 0.5, 1.7, 0.0, 0.12, 0.6),
    _AirError(DAY, _ALONG, (_STEADY,), 0.55, 0.0, 0.05, 0.1, 0.8),
    _AirError(4 * DAY, _ALONG, (_STEADY,), 0.65, 0.0, 0.2, 0.05, 0.2),
    _AirError(DAY, _ALONG, (_COSINE, _SINE), 0.7, 1.0, 0.05, 0.05, 0.35),  # the shape of the daily bulge
    _AirError(DAY, _ACROSS, (_COSINE, _SINE), 0.2, 0.5, 0.0, 0.02, 0.1),  # the wind
)
"""With no indices, the mean density of the next day has a sigma of about 80%. A storm that triples it is then
within 2.5 sigma. Storms are rare, but a Gaussian that left them out would fail when it matters most."""


class NoiseLevels(NamedTuple):
    """The sizes that the process noise has for one object."""

    normal: float
    """The sigma of the accelerations that do no work, m/s²."""
    along: float
    """That of the acceleration along the velocity, m/s²."""
    drag: float
    """The drag coefficient C_D A/m, m²/kg, of which the air's errors are shares."""


@dataclass(frozen=True)
class ProcessNoise(CompiledForce):
    """The terms that act within a `span`. Their knots count from the epoch of the `frame`.

    With no `weather` there is no air. All of a batch take their axes and their air from the first satellite.
    """

    frame: InertialFrame
    span: Span
    levels: NoiseLevels
    weather: SpaceWeather | None
    seen: Span
    """The span of the measurements."""
    stormy: bool = False
    """Whether a storm that is not in the `weather` may have come within that."""
    name = "process noise"

    def _triangles(self, width: float) -> Iterator[tuple[float, float, float, float]]:
        """The first four fields of each term of one width."""
        for index in range(math.floor(self.span.start / width), math.ceil(self.span.stop / width) + 1):
            yield width * (index - 1), width * (index + 1), width * index, width

    def _unseen_triangles(self, width: float) -> Iterator[tuple[float, float, float, float]]:
        """The same outside the measurements, with a knot at each end of those."""
        for edge, end in zip(self.seen, self.span, strict=True):
            for index in range(math.ceil(abs(end - edge) / width) + (end != edge)):
                side = math.copysign(width, end - edge)
                start, stop = sorted((edge + side * max(index - 1, 0), edge + side * (index + 1)))
                yield start, stop, edge + side * index, width

    def _air_terms(self, weather: SpaceWeather, error: _AirError) -> Iterator[tuple[str, _Term]]:
        """Each with its kind, since one for unseen storms may have the very knots of a usual one."""
        today, shares = self.frame.modified_julian_date, {}

        def is_known(knot: float) -> bool:
            ends = np.clip([knot - error.width / 2, knot + error.width / 2], *self.span)
            return all(map(weather._knows_storms, today + ends / DAY))

        for triangle in self._triangles(error.width):
            knot = triangle[_KNOT]
            days = {math.floor(today + knot / DAY - each) for each in (0.0, 0.5)}
            ap = is_known(knot) * max(weather._of_day(day)[AP].max() for day in days)
            shares[triangle] = math.hypot(
                weather.density_sigma * math.hypot(error.model, error.storm * ap / (ap + _HALF_STORM)),
                0.0 if weather._knows_flux else error.unknown_flux,
                0.0 if is_known(knot) else error.unknown_storms if self.stormy else error.unknown_ap,
            )
        unseen = () if self.stormy else self._unseen_triangles(error.width)
        storms = [(each, error.unknown_storms) for each in unseen if not is_known(each[_KNOT])]
        for kind, own in (("noise", list(shares.items())), ("storm", storms)):
            for (triangle, share), harmonic in product(own, error.harmonics):
                yield kind, _Term(*triangle, error.axis, harmonic, True, share * self.levels.drag)

    @cached_property
    def _terms(self) -> list[_Term]:
        return [term for _, term in self._kinds_and_terms]

    @cached_property
    def _kinds_and_terms(self) -> list[tuple[str, _Term]]:
        shapes = [(_ALONG, _STEADY), (_INWARD, _STEADY), *product((_INWARD, _ACROSS), (_COSINE, _SINE))]
        terms = [
            (
                "noise",
                _Term(
                    *triangle,
                    axis,
                    harmonic,
                    False,
                    self.levels.along if axis == _ALONG else self.levels.normal,
                ),
            )
            for triangle in self._triangles(DAY)
            for axis, harmonic in shapes
        ]
        for error in _AIR_ERRORS:
            terms += self._air_terms(self.weather, error) if self.weather else ()
        return terms

    @cached_property
    def parameters(self) -> list[NoiseParameter]:  # type: ignore[override]
        """The amplitudes. A term has the same name in any span."""
        return [
            NoiseParameter(f"{kind} {each[:-1]}", sigma=each.sigma, start=each.start, stop=each.stop)
            for kind, each in self._kinds_and_terms
        ]

    def drag_integrals(self, times: Array) -> Array:
        """How long each term has added to the drag coefficient by some `times`, [time, term] s."""
        terms = np.array(self._terms)
        ends = np.clip(times[:, None], terms[:, _START], terms[:, _STOP])
        phases = (ends - terms[:, _KNOT]) / terms[:, _WIDTH]
        is_drag = (terms[:, _IN_AIR] == 1) & (terms[:, _AXIS] == _ALONG) & (terms[:, _HARMONIC] == _STEADY)
        return is_drag * terms[:, _WIDTH] * phases * (1 - np.abs(phases) / 2)

    def _constants(self, frame: InertialFrame, span: Span) -> Array:
        return np.append(self._terms, density_table(self.weather, frame, span) if self.weather else [])

    @staticmethod
    def _accumulate(seconds: float, states: Array, values: Array, constants: Array, total: Array) -> None:
        position, velocity = position_velocity(states, 0)
        along, pole, (x, y, z) = unit(velocity), unit(cross(position, velocity)), unit(position)
        tilt = z / max(1 + pole[2], 1e-9)
        harmonics = 1.0, x - pole[0] * tilt, y - pole[1] * tilt  # of the true longitude
        pressure, air = 0.0, constants[_FIELDS * len(values) :]
        if len(air):
            wind = airspeed(position, velocity)
            pressure = -density_at(air, seconds, position) * dot(wind, wind) / 2
        sums = np.zeros((3, len(states)))
        for index in range(len(values)):
            at = _FIELDS * index
            if constants[at + _START] < seconds < constants[at + _STOP]:
                axis = int(constants[at + _AXIS])
                weight = 1 - abs(seconds - constants[at + _KNOT]) / constants[at + _WIDTH]
                weight *= harmonics[int(constants[at + _HARMONIC])] * (
                    pressure if constants[at + _IN_AIR] else 1.0
                )
                for satellite in range(len(states)):
                    sums[axis, satellite] += weight * values[index, satellite]
        for axis, direction in enumerate((along, cross(pole, along), pole)):
            for satellite in range(len(states)):
                add(total, satellite, sums[axis, satellite], direction)
