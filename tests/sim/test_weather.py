import numpy as np
import pytest

from orbit import SpaceWeather
from orbit.dynamics.space_weather import AP, FLUX, MEAN_FLUX
from sim.weather import TrueWeather


def test_drawn_indices_are_like_the_real_ones():
    """From 1957 to 2026 the median ap is 7 and its 99th percentile 94. The flux was 70 in 2019, and 181 in
    2001."""
    weather = TrueWeather.drawn(SpaceWeather(), 3)
    days = np.array([weather._of_day(day) for day in range(58_484, 58_484 + 365)])
    assert 6 < np.median(days[:, AP]) < 9
    assert 50 < np.percentile(days[:, AP], 99) < 130
    assert days[:, FLUX].mean() == pytest.approx(70, abs=4)
    assert weather._of_day(52_090)[MEAN_FLUX] == pytest.approx(181, rel=0.3)


def test_given_indices_are_kept_and_the_air_still_departs_from_the_model():
    weather = TrueWeather.drawn(SpaceWeather(150.0, 20.0, density_sigma=0.2), 1)
    assert weather._of_day(59_000).tolist() == [150, 150] + [20] * 8
    errors = [weather._log_error(slot, np.zeros(3)) for slot in range(472_000, 480_000, 40)]
    assert np.std(errors) == pytest.approx(0.2, rel=0.2)
    assert SpaceWeather()._log_error(472_000, np.zeros(3)) == 0
