import math

import numpy as np
import pytest

from orbit import Elements, advance_mean_elements
from orbit.iod.first_guesses import (
    _on_sphere,
    _rate_mismatch,
    _set_circular_state,
    circular_states,
    first_guesses,
)
from stations import EARTH_MU
from tests.orbit.association.scene import BELT, LOW, TELESCOPE, in_line_twice, measured, true_states

OBSERVER = (6.2e6, 1e6, -1.2e6)


def ray_to(position):
    sight = position - OBSERVER
    return OBSERVER, tuple(sight / np.linalg.norm(sight))


def on_circle(seconds, radius=7.5e6):
    return Elements(radius, 0.0, 0.5, 0.1, 0.0, seconds * math.sqrt(EARTH_MU / radius**3)).to_state()


def test_a_ray_leaves_the_sphere_at_the_point_that_it_was_aimed_at():
    assert _on_sphere(ray_to(on_circle(0)[:3]), 7.5e6) == pytest.approx(on_circle(0)[:3], abs=1e-6)


def test_the_rate_mismatch_is_zero_for_a_circle_that_advances_at_the_secular_rate_of_j2():
    elements, _ = advance_mean_elements([7.5e6, 0, 0.5, 0.1, 0, 0], 100.0)
    later = Elements(7.5e6, 0.0, 0.5, 0.1, *elements[4:]).to_state()
    early, late = ray_to(on_circle(0)[:3]), ray_to(later[:3])
    assert _rate_mismatch(early, late, 100.0, 7.5e6) == pytest.approx(0, abs=1e-9)
    assert _rate_mismatch(early, late, 50.0, 7.5e6) == pytest.approx(1)


def test_the_state_is_on_the_circle_through_both_sightings():
    state = np.empty(6)
    _set_circular_state(ray_to(on_circle(0)[:3]), ray_to(on_circle(100)[:3]), 7.5e6, 37.0, state)
    assert state == pytest.approx(on_circle(37), abs=1e-6)


def test_the_circle_through_two_sightings_is_bracketed_or_else_the_nearest_is_given():
    points = measured([(BELT, 0.0)], TELESCOPE, duration=600.0, noise=0.0).points

    def circles(radii, nearest):
        return circular_states(points[:1], points[-1:], np.zeros(1), np.array([radii]), nearest)[0]

    states = circles([3e7, 4e7, 5e7, 6e7], False)
    assert math.dist(states[0, :3], BELT.to_state()[:3]) < 1e4
    assert math.dist(states[0, 3:], BELT.to_state()[3:]) < 1
    assert np.isnan(states[1:]).all()
    assert np.isnan(circles([4.3e7, 4.4e7], False)).all()
    assert np.linalg.norm(circles([4.3e7, 4.4e7], True)[0, :3]) == pytest.approx(4.3e7)


def test_circles_through_the_same_sightings_come_outermost_first():
    (guesses,) = first_guesses(in_line_twice(2e7, 3e7), np.array([False]))
    farthest, *built = np.linalg.norm(guesses[:3, :3], axis=1)
    assert built == pytest.approx([3e7, 2e7], rel=0.01)
    assert farthest > 3e7  # this geometry has a third


def test_a_radar_tracklet_gives_its_state_despite_an_outlier():
    tracklets = measured([(LOW, 0.0)], count=15, noise=0.0)
    tracklets.points["ranges"][2, 0] += 3e5
    (guesses,) = first_guesses(tracklets, np.array([False]))
    assert math.dist(guesses[0, :3], true_states(LOW, [0.0])[0, :3]) < 20
    assert math.dist(guesses[0, 3:], true_states(LOW, [0.0])[0, 3:]) < 1
    assert np.isnan(guesses[1:]).all()


def test_an_open_heading_gets_a_guess_within_half_a_step_of_the_truth():
    (guesses,) = first_guesses(measured([(LOW, 0.0)], count=1, noise=0.0), np.array([True]))
    velocity = LOW.to_state()[3:]
    assert np.max(guesses[1:, 3:] @ velocity) / (velocity @ velocity) > 0.99 * math.cos(math.pi / 8)
