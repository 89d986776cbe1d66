import math

import numpy as np
import pytest

from orbit import Elements
from orbit.association.admissible import admissible_points, admitted_elements, shared_orbits
from orbit.association.compression import compress
from orbit.association.gating import empty_shortlist, gate_angles
from orbit.association.shortlisting import _by_angles, shortlisted
from orbit.dynamics.mean_theory import to_equinoctial
from stations import EARTH_MU, EARTH_RADIUS
from tests.orbit.association.scene import SETTINGS, TELESCOPE, fit_of, measured, passes_of, true_states

TRANSFER = Elements(24.4e6, 0.72, 0.4, 1.0, 3.0, 2.6)
MOLNIYA = Elements(26.6e6, 0.7, 1.1, 2.0, 4.7, 2.8)
TIMES = (0.0, 9000.0, 88_000.0, 170_000.0)


@pytest.fixture(scope="module")
def attributables():
    return compress(
        measured(passes_of(TRANSFER, MOLNIYA, times=TIMES), TELESCOPE, noise=0.0), SETTINGS, eccentric=True
    )


def true_unknowns(attributables, orbit):
    states = true_states(orbit, TIMES)
    sight = states[:, :3] - attributables["stations"][:, 1, 0]
    distance = np.linalg.norm(sight, axis=1)
    rate = np.vecdot(sight, states[:, 3:]) / distance
    return np.column_stack([np.log(distance), rate / math.sqrt(EARTH_MU / EARTH_RADIUS)])


def test_the_true_distance_and_its_rate_give_the_true_orbit(attributables):
    unknowns = true_unknowns(attributables[:4], TRANSFER)
    elements = admitted_elements(attributables, np.arange(4), np.array(TIMES), unknowns[:, None].copy())[:, 0]
    wanted = to_equinoctial(true_states(TRANSFER, TIMES), 0.0)
    assert elements[:, 0] == pytest.approx(wanted[:, 0], rel=1e-3)
    assert elements[:, 1:] == pytest.approx(wanted[:, 1:], abs=1e-3)


def test_the_admissible_region_holds_the_truth(attributables):
    owners, unknowns, _ = admissible_points(attributables, 0.0)
    truth = np.vstack([true_unknowns(attributables[:4], TRANSFER), true_unknowns(attributables[4:], MOLNIYA)])
    assert all(
        np.linalg.norm(unknowns[owners == n] - each, axis=1).min() < 0.1 for n, each in enumerate(truth)
    )


@pytest.mark.parametrize("pair", [(0, 1), (0, 2), (3, 0)])
def test_two_tracklets_share_an_orbit_only_if_they_are_of_one_object(attributables, pair):
    starts = true_unknowns(attributables[:4], TRANSFER)[list(pair)] + [[0.05, -0.03], [-0.04, 0.03]]
    pairs = np.array([pair] * 3 + [(pair[0], pair[1] + 4)] * 3)
    with np.errstate(all="ignore"):
        elements, misses = shared_orbits(attributables, pairs, np.array([starts] * 6), np.tile([-1, 0, 1], 2))
    assert (np.nanmin(misses[:3]) < 0.01, np.any(misses[3:] < 0.1)) == (True, False)
    wanted = to_equinoctial(true_states(TRANSFER, [TIMES[pair[0]]]), 0.0)[0]
    assert elements[np.nanargmin(misses), :5] == pytest.approx(wanted[:5], rel=0.02, abs=0.01 * wanted[0])


def test_the_gate_of_angles_foresees_the_gain_of_the_fit(attributables):
    members = np.arange(3)
    fit, shortlist = fit_of(attributables, members, TRANSFER), empty_shortlist(1)
    gate_angles(attributables[3], fit, 2.0, 3, shortlist)
    assert shortlist.gains[0] + 2 == pytest.approx(
        fit_of(attributables, range(4), TRANSFER)["score"] - fit["score"], abs=1
    )
    assert set(shortlisted(attributables, np.arange(8), members, fit, np.zeros(8), 4).tracklets) == {3, -1}
    _by_angles(attributables, np.arange(8), members, fit, np.full(8, np.inf), *(barred := empty_shortlist(4)))
    assert set(barred.tracklets) == {-1}
