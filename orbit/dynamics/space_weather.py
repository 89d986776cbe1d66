"""The solar and geomagnetic indices that set the density of the upper air, as far as they are known."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from stations import InputError
from stations.arrays import Array

FLUX, MEAN_FLUX, AP = 0, 1, slice(2, 10)
"""A day's indices: the observed F10.7, its centred mean over 81 days, and ap in each three hours."""
INDICES, SLOTS = 10, 8
DENSITY_SIGMA = 0.15
_YEARLY_FLUX = (
    234, 209, 161, 105, 90, 81, 73, 77, 103, 143, 149, 151, 156, 118, 121, 93, 87, 76, 73, 87,
    144, 192, 197, 204, 174, 121, 100, 75, 74, 86, 142, 212, 191, 208, 150, 110, 85, 77, 72, 81,
    118, 154, 180, 184, 181, 130, 107, 94, 81, 73, 69, 71, 80, 115, 121, 123, 145, 118, 89, 77,
    70, 70, 73, 82, 126, 159, 191, 155, 125, 105, 89, 78, 72, 73, 92, 126, 148, 148, 138, 119,
    100, 87, 77,
)  # fmt: skip
"""The mean F10.7 of each year from 1958, as Natural Resources Canada measures it; from 2026, NOAA's
forecast."""
_MIDDLES_OF_YEARS = 36_386 + 365.25 * np.arange(len(_YEARLY_FLUX))
_TYPICAL_FLUX, _TYPICAL_AP = 125.0, 12.0
_HIGHEST_FLUX_EXCESS = 120.0
"""A day's flux further than this above its mean is from a radio burst, which does not heat the air."""


def flux_of_the_cycle(day: float) -> float:
    """The smooth F10.7 of the solar cycle at a modified Julian date."""
    return float(np.interp(day, _MIDDLES_OF_YEARS, _YEARLY_FLUX, right=_TYPICAL_FLUX))


@dataclass(frozen=True)
class SpaceWeather:
    """What is known of the Sun's flux and of geomagnetic activity. `SpaceWeather()` knows nothing.

    An index that is not known is given its typical value, which for the flux is that of the year; and the
    density is then uncertain by as much as that index makes it vary.
    """

    f107: float | None = None
    """A constant solar flux at 10.7 cm, in units of 1e-22 W/m²/Hz."""
    ap: float | None = None
    """A constant planetary index ap, in units of 2 nT."""
    density_sigma: float = DENSITY_SIGMA
    """The relative error of NRLMSISE-00's density when the indices are known, dimensionless."""
    _days: bytes = field(default=b"", repr=False)
    """The rows of `from_days`, as bytes so that equal tables share their cached densities."""
    _first_day: int = 0
    _last_observed: int = -1

    @classmethod
    def from_days(
        cls,
        first_day: int,
        indices: ArrayLike,
        observed: int | None = None,
        density_sigma: float = DENSITY_SIGMA,
    ) -> "SpaceWeather":
        """Take the indices from a table with a row for each day. Outside it, only its mean flux is kept.

        Args:
            first_day: The modified Julian date of the first row, in units of days.
            indices: The observed F10.7, its centred mean over 81 days, and the eight values of ap, [day, 10]
                in the units of `f107` and `ap`. An ap that is not known is NaN.
            observed: The count of the rows that were observed, after which come forecasts; by default all.
            density_sigma: The relative error of the model's density on those days, dimensionless.

        Returns:
            The weather of those days.
        """
        rows = np.asarray(indices, np.float32)
        if rows.ndim != 2 or rows.shape[1] != INDICES or not (len(rows) and np.all(rows[:, : AP.start] > 0)):
            raise InputError(
                "the indices must be [day, 10]: two solar fluxes above 0, and eight values of ap"
            )
        last_observed = first_day + (len(rows) if observed is None else observed) - 1
        return cls(None, None, density_sigma, rows.tobytes(), first_day, last_observed)

    @property
    def _table(self) -> Array:
        return np.frombuffer(self._days, np.float32).reshape(-1, INDICES)

    @property
    def _knows_flux(self) -> bool:
        """Whether the level of solar activity is known."""
        return bool(self.f107 or self._days)

    def _knows_storms(self, day: float) -> bool:
        """Whether the geomagnetic activity is known at a modified Julian date."""
        return self.ap is not None or self._first_day <= math.floor(day) <= self._last_observed

    def _of_day(self, day: int) -> Array:
        """One day's indices, [INDICES]."""
        given = np.array([self.f107] * AP.start + [self.ap] * SLOTS, float)
        if self._days:
            row = min(max(day - self._first_day, 0), len(self._table) - 1)
            given[:] = self._table[row]
            if row != day - self._first_day:
                given[FLUX], given[AP] = math.nan, math.nan
        indices = self._completed(day, given)
        indices[FLUX] = min(indices[FLUX], indices[MEAN_FLUX] + _HIGHEST_FLUX_EXCESS)
        return indices

    def _completed(self, day: int, given: Array) -> Array:
        """A day's indices with a value for each that is NaN."""
        flux = flux_of_the_cycle(day) if math.isnan(given[MEAN_FLUX]) else given[MEAN_FLUX]
        return np.where(np.isnan(given), [flux] * AP.start + [_TYPICAL_AP] * SLOTS, given)

    def _log_error(self, slot: int, directions: Array) -> Array:
        """The logarithm of the density over the model's. Only a simulated truth knows of any.

        `slot` counts three hours from the start of modified Julian dates. `directions` [..., 3] are unit
        vectors whose z is the pole, and whose x is at local midnight.
        """
        return np.zeros(directions.shape[:-1])
