import numpy as np
import pytest
from scipy.linalg import block_diag

from dsp import Waveform, angle_bound, range_bound
from echorbit.studies.papers import qu_model
from orbit import determine_orbit, observe
from stations import InputError, Measurement, quadrant_offsets
from stations.sky import direction_and_rate, tangent_axes
from tests.support import kinds, qu_rows, state_of

WAVEFORM = Waveform(5.6e9, 5e6, 200e-6, 6.25e6)
GEOMETRY = qu_model.GEOMETRY
STATES = {(int(row["case"]), int(row["time_s"])): state_of(row) for row in qu_rows()}


def exact(state, snr=1e4, duration=10.0, order=5):
    """A measurement with no error, and the covariance of the bound."""
    seen = observe(state, GEOMETRY, order)
    offsets = quadrant_offsets(WAVEFORM.wavelength, 0.021)
    covariance = block_diag(
        range_bound(WAVEFORM, duration, snr, order), angle_bound(offsets, WAVEFORM.wavelength, duration, snr)
    )
    rate = tangent_axes(*seen.values[4:]) @ direction_and_rate(seen.sight)[1]
    return Measurement(seen.range_derivatives, *seen.values[4:], rate, covariance)


def test_the_right_root_is_chosen_in_every_reference_geometry():
    for state in STATES.values():
        orbit = determine_orbit(exact(state), GEOMETRY)
        assert np.linalg.norm(orbit.velocity - state[3:]) < 0.02 * orbit.vrmse


def test_a_near_singular_geometry_is_flagged():
    assert "singular" in kinds(determine_orbit(exact(STATES[5, 640], 400.0), GEOMETRY).flags)
    assert determine_orbit(exact(STATES[2, 400], 400.0), GEOMETRY).flags == ()


def test_a_choice_that_the_angle_rates_cannot_make_is_flagged():
    orbit = determine_orbit(exact(STATES[2, 400], 20.0, 0.2, 3), GEOMETRY)
    assert kinds(orbit.flags) & {"ambiguous", "singular"}


@pytest.mark.parametrize(("factor", "kind"), [(1.6, "unbound"), (0.7, "suborbital")])
def test_a_state_that_is_no_satellite_is_flagged(factor, kind):
    state = STATES[2, 400] * np.repeat([1, factor], 3)
    assert kind in kinds(determine_orbit(exact(state), GEOMETRY).flags)


def test_a_halved_range_is_refused_when_it_is_under_the_baseline():
    measurement = exact(STATES[2, 400])
    measurement.range_derivatives[0] = 1e6
    with pytest.raises(InputError, match="whole path"):
        determine_orbit(measurement, GEOMETRY)
