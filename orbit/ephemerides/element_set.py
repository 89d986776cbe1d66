"""Mean elements that SGP4 propagates, however they were written down."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sgp4.api import SGP4_ERRORS, WGS72, Satrec

from orbit.dynamics.atmosphere import LOWEST_HEIGHT, height
from orbit.dynamics.taylor import fitted_series
from orbit.ephemerides.trajectory import DecayedError
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch, InputError
from stations.arrays import Array
from stations.earth import teme_to_gcrs
from stations.indices import POSITION, VELOCITY
from stations.time import DAY, warn_of_leap_second

_SGP4_ORIGIN = 2_433_281.5
"""The Julian date from which `sgp4init` counts its epoch."""
_ERROR_FACTOR = 1.2


def sgp4_error(states: Array) -> Array:
    """The RMS by which SGP4's acceleration departs from real motion, m/s² on each axis, at states [..., 6].

    Its short-period terms hold only for a circle, which leaves about e J2 (μ/r²) (R/perigee)². Over the
    objects of a real catalogue the factor is 1.2.
    """
    position, velocity = states[..., POSITION], states[..., VELOCITY]
    radius, momentum = np.linalg.norm(position, axis=-1), np.cross(position, velocity)
    eccentricity = np.linalg.norm(
        np.cross(velocity, momentum) / EARTH_MU - position / radius[..., None], axis=-1
    )
    perigee = np.maximum(np.sum(momentum**2, axis=-1) / (EARTH_MU * (1 + eccentricity)), EARTH_RADIUS)
    oblateness = EARTH_J2 * EARTH_MU * (EARTH_RADIUS / (radius * perigee)) ** 2
    return _ERROR_FACTOR * np.minimum(eccentricity, 1.0) * oblateness


class ElementSet(ABC):
    """Mean elements that SGP4 propagates. As a trajectory, it gives the same GCRS positions as skyfield."""

    object_id: int
    """The catalogue number, with Alpha-5 decoded."""
    epoch: Epoch
    """The time at which the elements hold."""

    @property
    @abstractmethod
    def _record(self) -> Any:
        """SGP4's `Satrec`. It is kept outside the object, because it cannot be pickled."""

    @property
    def shape(self) -> tuple[float, float, float]:
        """The heights of perigee and apogee, m, and the inclination, rad."""
        record = self._record
        axis = (EARTH_MU * (60 / record.no_kozai) ** 2) ** (1 / 3)
        return axis * (1 - record.ecco) - EARTH_RADIUS, axis * (1 + record.ecco) - EARTH_RADIUS, record.inclo

    @property
    def _node_rate(self) -> float:
        """The secular rate of the ascending node from the Earth's shape alone, rad/s."""
        return float(self._record.nodedot) / 60

    @property
    def _decay_rate(self) -> float:
        """The relative change of the mean motion that its drag term gives, 1/s."""
        record, motions = self._record, []
        for minutes in (0.0, 720.0):
            record.sgp4_tsince(minutes)
            motions.append(record.am**-1.5)
        return (motions[1] / motions[0] - 1) / (720 * 60)

    def _sgp4_states(self, epoch: Epoch, seconds: Array) -> Array:
        """SGP4's own states in TEME, [time, 6] m and m/s; NaN where it fails."""
        whole, fraction = epoch.julian_date()
        codes, positions, velocities = self._record.sgp4_array(
            np.full(len(seconds), whole), fraction + seconds / DAY
        )
        return np.where(codes[:, None] == 0, 1e3 * np.hstack([positions, velocities]), np.nan)

    def positions(self, epoch: Epoch, seconds: ArrayLike) -> Array:
        """Where the target is at some times.

        Args:
            epoch: The origin of `seconds`.
            seconds: The times that are wanted, [time] s.

        Returns:
            The GCRS positions, [time, 3] m.
        """
        seconds = np.atleast_1d(seconds).astype(float)
        # Long after a decay SGP4 returns nonsense with no error code, so the way there is checked too.
        since = epoch - self.epoch
        warn_of_leap_second(self.epoch, epoch)
        way = (since + seconds[np.abs(since + seconds).argmax()]) * np.geomspace(1e-4, 1, 200) - since
        teme = self._teme(epoch, np.concatenate([way, seconds]))[len(way) :]
        return np.einsum("nij,nj->ni", teme_to_gcrs(epoch, seconds), teme)

    def series(self, epoch: Epoch) -> Array:
        """The motion around one time, good for a minute each way.

        It is a polynomial through SGP4's positions, since SGP4's own velocity is not their derivative.

        Args:
            epoch: That time.

        Returns:
            The Taylor coefficients of the GCRS position, [term, 3] m/sᵏ.
        """
        return fitted_series(partial(self.positions, epoch))

    def _teme(self, epoch: Epoch, seconds: Array) -> Array:
        """The positions in TEME, [time, 3] m. An orbit that has decayed at any of the times is an error."""
        record = self._record
        whole, fraction = epoch.julian_date()
        codes, kilometres, _ = record.sgp4_array(np.full(len(seconds), whole), fraction + seconds / DAY)
        positions = 1e3 * kilometres
        apogee = 1e3 * record.radiusearthkm * (1 + record.alta)
        in_orbit = (height(positions) > LOWEST_HEIGHT) & (np.linalg.norm(positions, axis=1) < 2 * apogee)
        failed = (codes != 0) | ~in_orbit
        if not failed.any():
            return positions
        age = np.abs((epoch - self.epoch) + seconds)
        first = np.where(failed, age, np.inf).argmin()
        last_good = np.where(age < age[first], age, -np.inf).argmax()
        reason = SGP4_ERRORS.get(codes[first], "its height is no longer that of its orbit")
        raise DecayedError(
            f"object {self.object_id} has decayed, or its elements do not reach that far: SGP4 fails at "
            f"{(epoch + seconds[first]).rounded()}, {age[first] / DAY:.1f} days from their epoch ({reason})",
            epoch + seconds[last_good] if age[last_good] < age[first] else self.epoch,
        )


@dataclass(frozen=True)
class MeanElements(ElementSet):
    """SGP4's mean elements as an OMM gives them, in TEME."""

    object_id: int
    """The catalogue number, of any size."""
    epoch: Epoch
    """The time at which the elements hold."""
    mean_motion: float
    """Kozai's mean motion, rad/s."""
    eccentricity: float
    """From 0 to under 1, dimensionless."""
    inclination: float
    """From 0 to π, rad."""
    ascending_node: float
    """The right ascension of the ascending node, rad."""
    argument_of_perigee: float
    """From the ascending node, rad."""
    mean_anomaly: float
    """At the epoch, rad."""
    bstar: float = 0.0
    """SGP4's drag term B*, in units of one over the Earth's radius."""

    def __post_init__(self) -> None:
        if not (
            0 < self.mean_motion * DAY / math.tau < 20
            and 0 <= self.eccentricity < 1
            and 0 <= self.inclination <= math.pi
        ):
            raise InputError(
                f"no orbit has {self.mean_motion * DAY / math.tau:g} revolutions a day, an eccentricity of "
                f"{self.eccentricity:g} and an inclination of {math.degrees(self.inclination):g}°"
            )

    @property
    def _record(self) -> Any:
        return _initialised(self)


@lru_cache(maxsize=256)
def _initialised(elements: MeanElements) -> Any:
    record = Satrec()
    whole, fraction = elements.epoch.julian_date()
    angles = elements.argument_of_perigee, elements.inclination, elements.mean_anomaly
    days = whole - _SGP4_ORIGIN + fraction
    motion = 60 * elements.mean_motion
    record.sgp4init(
        WGS72,
        "i",
        0,
        days,
        elements.bstar,
        0,
        0,
        elements.eccentricity,
        *angles,
        motion,
        elements.ascending_node,
    )
    record.jdsatepoch, record.jdsatepochF = whole, fraction
    return record
