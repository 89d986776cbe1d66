import numpy as np
import pytest

from orbit import DecayedError, SpaceWeather, full_forces, propagate
from orbit.ephemerides.integrated import IntegratedOrbit
from stations import Epoch
from stations.arrays import powers

EPOCH = Epoch.parse("2021-03-14T06:00:00Z")
FORCES = tuple(full_forces(weather=SpaceWeather(150.0, 15.0)))


@pytest.mark.parametrize("state", [(6.8e6, 0, 0, 0, 4760, 6000), (0, 6.7e6, 0, -10_000, 0, 1300)])
def test_the_table_and_the_series_follow_the_propagator(state):
    orbit, seconds = IntegratedOrbit(EPOCH, state, FORCES), np.random.default_rng(0).uniform(-9e3, 2e4, 30)
    wanted = propagate(EPOCH, state, seconds, forces=FORCES)[:, :3]
    assert orbit.positions(EPOCH, seconds) == pytest.approx(wanted, abs=0.05)
    near = np.linspace(-50, 50, 9)
    series = orbit.series(EPOCH + 7000.3)
    assert powers(near, len(series)) @ series == pytest.approx(
        orbit.positions(EPOCH + 7000.3, near), abs=2e-3
    )


def test_a_decay_is_dated():
    orbit = IntegratedOrbit(EPOCH, (6.53e6, 0, 0, 0, 7800, 0), FORCES)
    with pytest.raises(DecayedError, match="meets the atmosphere at 2021-03-14") as failure:
        orbit.positions(EPOCH, [0, 3 * 86_400])
    assert 6.45e6 < np.linalg.norm(orbit.positions(failure.value.last_seen, 0.0)) < 6.52e6
