import numpy as np
import pytest

from orbit import Elements
from orbit.iod.gibbs import gibbs_states, herrick_gibbs, made_coplanar
from tests.orbit.integration import integrated
from tests.orbit.measurements.scene import LOCAL, located, values

STATE = Elements(7.8e6, 0.07, 1.1, 3.8, 6.2, 3.5).to_state()
TIMES = np.array([-10.0, 0.0, 20.0])
POSITIONS = integrated(STATE, TIMES, 0.0)[:, :3]


def test_herrick_gibbs_gives_the_velocity_between_unequal_steps():
    assert herrick_gibbs(POSITIONS, TIMES) == pytest.approx(STATE, abs=1e-3)


def test_the_coplanarity_correction_keeps_the_ranges():
    stations = 0.8 * POSITIONS[[1] * 4] + 3e5
    noisy = POSITIONS[[0, 1, 2, 2]] + np.random.default_rng(0).normal(0, 5e3, (4, 3))
    corrected = made_coplanar(noisy, stations)
    assert np.linalg.svd(corrected)[1][2] < 1e-6
    assert np.linalg.norm(corrected - stations, axis=1) == pytest.approx(
        np.linalg.norm(noisy - stations, axis=1)
    )


@pytest.mark.parametrize("coplanar", [False, True])
def test_a_tracklets_state_is_at_its_middle_point_and_two_points_give_none(coplanar):
    tracklets = located(values())
    (state,) = gibbs_states(tracklets, coplanar=coplanar)
    assert np.all(np.abs(state - LOCAL[:6]) < np.repeat([50, 0.5], 3))  # the method leaves out J2
    assert np.isnan(gibbs_states(tracklets.with_points(np.arange(6) < 2), coplanar=coplanar)).all()
