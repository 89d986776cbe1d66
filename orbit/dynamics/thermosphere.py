"""The density of NRLMSISE-00, from a grid that compiled code can interpolate.

The grid is in latitude, local solar time and height, once for each three hours of the index ap. Its axes
follow the Sun, so the air changes little from one grid to the next. Along an orbit, the mean of the
interpolated density is within 1% of the model's.
"""

import math
from functools import lru_cache

import numpy as np
import pymsis

from orbit.dynamics.atmosphere import LOWEST_HEIGHT, height_at
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.space_weather import AP, FLUX, MEAN_FLUX, SLOTS, SpaceWeather
from orbit.dynamics.tables import Span, cubic_weights, place_in
from orbit.vectors import Vector, norm
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import EARTH_SPIN
from stations.sky import celestial_direction
from stations.time import DAY

HIGHEST_AIR = 3e6
"""Above this height, m, there is no drag."""
_LATITUDES, _HOURS, _LEVELS = 13, 24, 34
_CELLS = _LATITUDES * _HOURS * _LEVELS
_BASE = 55e3
_FIRST_LEVEL = math.log(LOWEST_HEIGHT - _BASE)
_LEVEL_STEP = (math.log(HIGHEST_AIR - _BASE) - _FIRST_LEVEL) / (_LEVELS - 1)
"""The levels are evenly spaced in the logarithm of the height above `_BASE`."""
_SLOT = DAY / SLOTS
_MJD_ORIGIN = np.datetime64("1858-11-17", "s")
_STORMS_ABOVE, _HIGHEST_LOW_AP = 125e3, 100.0
"""Below the first, m, the model breaks down in a great storm, so there ap is held to the second."""


def _model_inputs(weather: SpaceWeather, slot: int) -> tuple[float, float, Array]:
    """Yesterday's flux, the mean flux, and the seven values of ap that the model takes in its storm mode."""
    day, within = divmod(slot, SLOTS)
    days = np.array([weather._of_day(each) for each in range(day - 3, day + 1)])
    latest_first = days[:, AP].ravel()[3 * SLOTS + within :: -1]
    history = [days[-1, AP].mean(), *latest_first[:4], latest_first[4:12].mean(), latest_first[12:20].mean()]
    return days[-2, FLUX], days[-1, MEAN_FLUX], np.array(history)


@lru_cache(maxsize=600)
def _log_densities(weather: SpaceWeather, slot: int) -> Array:
    """The logarithm of the density in kg/m³, [latitude, hour, level], in the middle of a slot of ap."""
    latitude, hour, height = np.meshgrid(
        np.linspace(-90, 90, _LATITUDES),
        np.linspace(0, 24, _HOURS, endpoint=False),
        _BASE + np.exp(_FIRST_LEVEL + _LEVEL_STEP * np.arange(_LEVELS)),
        indexing="ij",
    )
    seconds = round((slot + 0.5) * _SLOT)
    flux, mean_flux, ap = _model_inputs(weather, slot)
    densities = pymsis.calculate(
        np.full(_CELLS, _MJD_ORIGIN + np.timedelta64(seconds, "s")),
        (15 * hour.ravel() - 360 * seconds / DAY) % 360,
        latitude.ravel(),
        height.ravel() / 1e3,
        np.full(_CELLS, flux),
        np.full(_CELLS, mean_flux),
        np.where(height.reshape(-1, 1) < _STORMS_ABOVE, np.minimum(ap, _HIGHEST_LOW_AP), ap),
        version=0,
        geomagnetic_activity=-1 if np.ptp(ap) else 1,  # a steady ap is a daily one, with no history
    )[:, pymsis.Variable.MASS_DENSITY]
    directions = celestial_direction(np.radians(15 * hour[..., 0]), np.radians(latitude[..., 0]))
    return (
        np.log(densities.reshape(height.shape), dtype=float) + weather._log_error(slot, directions)[..., None]
    )


def density_table(weather: SpaceWeather, frame: InertialFrame, span: Span) -> Array:
    """What `density_at` reads: a table of grids, and last the angle of midnight at the epoch."""
    now = frame.modified_julian_date * SLOTS - 0.5
    slots = range(math.floor(now + span.start / _SLOT), math.floor(now + span.stop / _SLOT) + 2)
    midnight = frame.greenwich_angle - math.tau * (frame.modified_julian_date % 1)
    grids = (_log_densities(weather, slot).ravel() for slot in slots)
    return np.concatenate([[(slots[0] - now) * _SLOT, _SLOT], *grids, [midnight]])


@kernel
def density_at(table: Array, seconds: float, position: Vector) -> float:
    """The density, kg/m³. Its logarithm is cubic between the levels, and linear in all else."""
    radius = norm(position)
    height = height_at(radius, position[2])
    if not height < HIGHEST_AIR:
        return 0.0
    level = (math.log(max(height, LOWEST_HEIGHT) - _BASE) - _FIRST_LEVEL) / _LEVEL_STEP
    lower = min(max(int(level), 1), _LEVELS - 3)
    weights = cubic_weights(level - lower)
    latitude = (math.asin(position[2] / radius) / math.pi + 0.5) * (_LATITUDES - 1)
    south = min(int(latitude), _LATITUDES - 2)
    midnight = table[-1] + (EARTH_SPIN - math.tau / DAY) * seconds
    hour = (math.atan2(position[1], position[0]) - midnight) / math.tau % 1.0 * _HOURS
    earlier = int(hour)
    first, share = place_in(table, _CELLS, seconds, 0, 1)
    total = 0.0
    for i, in_time in enumerate((1 - share, share)):
        for j, in_latitude in enumerate((1 + south - latitude, latitude - south)):
            for k, in_hour in enumerate((1 + earlier - hour, hour - earlier)):
                at = (
                    first + i * _CELLS + ((south + j) * _HOURS + (earlier + k) % _HOURS) * _LEVELS + lower - 1
                )
                for node in range(4):
                    total += in_time * in_latitude * in_hour * weights[node] * table[at + node]
    return math.exp(total)
