"""The true space weather: what is known of it, with a random draw of all that is not."""

import math
from dataclasses import dataclass, fields
from functools import lru_cache

import numpy as np

from orbit import SpaceWeather
from orbit.dynamics.space_weather import AP, FLUX, MEAN_FLUX, SLOTS, flux_of_the_cycle
from stations.arrays import Array

_STREAM = 2**31 + 5
_LEAST_FLUX, _MEAN_SPREAD = 66.0, 0.15
"""The flux of the quiet Sun; and the sigma of the logarithm of the mean flux above that, about the
cycle's."""
_FLUX_SPREAD, _FLUX_DAYS = 0.25, 4.0
"""The sigma of the logarithm of a day's flux above the quiet Sun's, and its correlation time."""
_MEDIAN_AP, _AP_SPREAD, _AP_DAYS, _HIGHEST_AP = 7.5, 1.0, 0.6, 400.0
"""The index is lognormal, as the real one nearly is: one value in a thousand is above 160."""
_ERRORS = ((0.65, 4.0), (0.55, 1.0), (0.5, 0.25))
"""Of the model's density: each part's sigma in units of `density_sigma`, and its correlation time, days."""
_PATTERN, _PATTERN_DAYS = 0.5, 1.0
"""The same for each of three parts that are opposite on opposite sides of the Earth."""
_FLUX, _AP, _FIRST_ERROR, _FIRST_PATTERN, _SERIES = 0, 1, 2, 5, 8
_MEMORY = 3.0
"""A random series forgets all that is older than so many correlation times."""


@lru_cache(maxsize=256)
def _white_noise(seed: int, day: int) -> Array:
    """One day's independent draws, [slot, series]."""
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(_STREAM, day)))
    return rng.standard_normal((SLOTS, _SERIES))


@dataclass(frozen=True)
class TrueWeather(SpaceWeather):
    """One draw of the weather, and of the air's departure from its model. It is a function of the date."""

    seed: int = 0

    @classmethod
    def drawn(cls, known: SpaceWeather, seed: int) -> "TrueWeather":
        """Keep the indices that are known, and draw the others."""
        return cls(**{each.name: getattr(known, each.name) for each in fields(SpaceWeather)}, seed=seed)

    def _random(self, series: int, slot: int, days: float) -> float:
        """A Gauss-Markov process of unit variance whose correlation time is `days`."""
        weights = np.exp(-np.arange(math.ceil(_MEMORY * days * SLOTS)) / (days * SLOTS))
        first = (slot - len(weights)) // SLOTS
        noise = np.concatenate([_white_noise(self.seed, day) for day in range(first, slot // SLOTS + 1)])
        latest_first = noise[slot - first * SLOTS :: -1, series][: len(weights)]
        return float(weights @ latest_first / np.linalg.norm(weights))

    def _completed(self, day: int, given: Array) -> Array:
        if not np.isnan(given).any():
            return given
        drawn = given.copy()
        if math.isnan(given[MEAN_FLUX]):
            offset = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(_STREAM,))).normal()
            drawn[MEAN_FLUX] = _LEAST_FLUX + (flux_of_the_cycle(day) - _LEAST_FLUX) * math.exp(
                _MEAN_SPREAD * offset
            )
        swing = math.expm1(_FLUX_SPREAD * self._random(_FLUX, day * SLOTS, _FLUX_DAYS))
        drawn[FLUX] = drawn[MEAN_FLUX] + max(drawn[MEAN_FLUX] - _LEAST_FLUX, 0) * swing
        activity = np.array([self._random(_AP, day * SLOTS + slot, _AP_DAYS) for slot in range(SLOTS)])
        drawn[AP] = np.minimum(_MEDIAN_AP * np.exp(_AP_SPREAD * activity), _HIGHEST_AP)
        return np.where(np.isnan(given), drawn, given)

    def _log_error(self, slot: int, directions: Array) -> Array:
        level = sum(
            size * self._random(_FIRST_ERROR + index, slot, days)
            for index, (size, days) in enumerate(_ERRORS)
        )
        pattern = [_PATTERN * self._random(_FIRST_PATTERN + axis, slot, _PATTERN_DAYS) for axis in range(3)]
        return self.density_sigma * (level + directions @ pattern)
