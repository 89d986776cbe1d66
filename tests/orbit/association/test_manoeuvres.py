import numpy as np
import pytest

from orbit import Elements, ZonalGravity
from orbit.association.cataloguing import build_catalogue
from orbit.association.compression import compress
from orbit.association.joining import joined_across_manoeuvres
from orbit.association.manoeuvres import BURN, Cause
from orbit.association.mean_fit import state_at
from orbit.association.search import BeamSearch
from orbit.association.tracks import Track
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.secular_drift import element_table, elements_after
from stations.time import DAY
from tests.orbit.association.scene import FRAME, LOW, SETTINGS, fit_of, measured, survey, true_states

TIMES, BURN_TIME, RATE = np.arange(16) * 19_000.0, 143_000.0, 0.02 / DAY


def after_burn(change):
    """The orbit that `LOW` has after a burn, as elements at time zero, by numerical propagation."""
    (state,) = true_states(LOW, [BURN_TIME])
    along, normal = state[3:], np.cross(state[:3], state[3:])
    axes = np.array([np.cross(along, normal), along, normal])
    state[3:] += change @ (axes / np.linalg.norm(axes, axis=1, keepdims=True))
    return Elements.from_state(
        Propagator(FRAME, [ZonalGravity()]).states(state[None], BURN_TIME, np.zeros(1))[0, 0]
    )


def tracks_of(later, rate=RATE):
    sightings = [(LOW if time < BURN_TIME else later, time) for time in TIMES]
    attributables = compress(measured(sightings), SETTINGS)
    pieces = [Track.of(each) for each in build_catalogue(attributables).chosen]
    return joined_across_manoeuvres(BeamSearch.without_prices(attributables), pieces, rate, 0.95)


@pytest.mark.parametrize("change", [[0.0, -0.1, 0.0], [1.0, 1.5, -2.0]])
def test_a_burn_is_found_within_its_sigmas_and_the_orbit_is_that_after_it(change):
    later = after_burn(np.array(change))
    (track,) = tracks_of(later)
    (burn,) = track.manoeuvres
    assert (track.members.tolist(), burn.cause) == (list(range(16)), Cause.BURN)
    assert abs(burn.time - BURN_TIME) < 3 * burn.time_sigma < 20_000
    sigmas = np.sqrt(np.diag(burn.covariance))[BURN]
    assert np.all(np.abs(burn.change[BURN] - change) < 3 * sigmas)
    assert sigmas[1] < 0.05
    state, _ = state_at(track.fit, TIMES[-1])
    assert np.linalg.norm((state - true_states(later, TIMES[-1:])[0])[:3]) < 500


def test_a_quiet_orbit_is_given_no_burn():
    assert [each.manoeuvres for each in tracks_of(LOW)] == [()]


def test_with_no_manoeuvres_allowed_a_burn_leaves_two_objects():
    assert [len(each.members) for each in tracks_of(after_burn(np.array([0, 2.0, 0])), rate=0.0)] == [8, 8]


def test_the_table_of_elements_has_a_row_for_each_time_and_orbit():
    orbits = np.array([fit_of(survey(), members)["parameters"] for members in ([0, 1], [2, 3, 4])])
    wanted = [[elements_after(each, time) for each in orbits] for time in TIMES[:3]]
    assert element_table(orbits, TIMES[:3]) == pytest.approx(np.array(wanted))


def test_a_stray_tracklet_at_the_end_gives_way_to_the_true_continuation():
    later = after_burn(np.array([0, 2.0, 0]))
    sightings = [(LOW if time < BURN_TIME else later, time) for time in TIMES]
    sightings.insert(15, (LOW, TIMES[14] + 1.0))  # another object, where the first would have been
    attributables = compress(measured(sightings), SETTINGS)
    tracks = [
        Track(np.array(own), fit_of(attributables, own, orbit), np.ones(len(own)))
        for own, orbit in (([*range(8), 15], LOW), ([*range(8, 15), 16], later))
    ]
    (track,) = joined_across_manoeuvres(BeamSearch.without_prices(attributables), tracks, 1 / DAY, 0.8)
    assert track.members.tolist() == [*range(15), 16]
