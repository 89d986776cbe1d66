import math

import pytest

from orbit import DecayedError, Elements, NumericalOrbit
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch

EPOCH = Epoch.parse("2020-01-01T00:00:00Z")


def test_two_body_motion_closes_and_j2_turns_the_node():
    elements = Elements(7.2e6, 0.001, 1.0, 2.0, 3.0, 0.2)
    motion = math.sqrt(EARTH_MU / 7.2e6**3)
    period, state = math.tau / motion, elements.to_state()
    assert NumericalOrbit(EPOCH, state, 0.0).states(EPOCH, period)[0] == pytest.approx(state, abs=1e-3)
    later = Elements.from_state(NumericalOrbit(EPOCH, state).states(EPOCH, 10 * period)[0])
    drift = -1.5 * motion * EARTH_J2 * (EARTH_RADIUS / 7.2e6) ** 2 * math.cos(1.0) * 10 * period
    assert later.ascending_node - 2.0 == pytest.approx(drift, rel=0.01)


@pytest.mark.parametrize("way", [1, -1])
def test_a_re_entry_is_timed_by_keplers_equation(way):
    """From the apogee of an equatorial ellipse down to 80 km."""
    axis, eccentricity = 6.7e6, 0.06
    falling = NumericalOrbit(EPOCH, Elements(axis, eccentricity, 0, 0, 0, math.pi).to_state(), 0.0)
    anomaly = math.acos((1 - (EARTH_RADIUS + 80e3) / axis) / eccentricity)
    wanted = (math.pi - anomaly + eccentricity * math.sin(anomaly)) * math.sqrt(axis**3 / EARTH_MU)
    with pytest.raises(DecayedError, match="meets the atmosphere") as caught:
        falling.states(EPOCH, [0.0, way * 100.0, way * 86_400.0])
    assert caught.value.last_seen - EPOCH == pytest.approx(way * wanted - 1, abs=0.6)
