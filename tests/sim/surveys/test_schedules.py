"""The parts of a schedule, against brute force and SGP4."""

import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbit import MeanElements
from sim.surveys.fleet import Fleet
from sim.surveys.passes import sky_track
from sim.surveys.populations import synthetic_population
from sim.surveys.schedules.demands import Demands, Load
from sim.surveys.schedules.mounts import Mount, PointingGroup
from sim.surveys.schedules.sky_tracks import SkyTracks
from sim.surveys.schedules.uncertainty import ErrorGrowth
from sim.surveys.visibility import RadarView
from stations import EARTH_MU, EARTH_RADIUS, Earth, Epoch, Site
from stations.arrays import unit_vectors
from stations.sky import azimuth_elevation

EPOCH, SITE = Epoch.parse("2020-01-01T00:00:00Z"), Site.from_degrees(20, 100)
GROUP = PointingGroup((Mount("dish", SITE),), (0,), np.zeros((1, 2), int), 1.0, 10.0, Earth())


def test_tracks_give_the_direction_and_the_fastest_turn_of_any_orbit():
    made = synthetic_population(30, ["constellation", "heo"], EPOCH, np.random.default_rng(1))
    fleet = Fleet([each for each, _ in made], EPOCH)
    passes = RadarView(fleet.geometry(SITE, SITE, Earth()), math.radians(10)).windows(fleet, 30_000.0)
    tracks = SkyTracks.fitted(GROUP, fleet, 0.0, passes.owner, np.column_stack([passes.start, passes.stop]))
    peaks = np.maximum.reduceat(tracks.stretches().axis_rates().max(axis=(1, 2)), tracks.first_piece[:-1])
    assert (tracks.pieces.max() > 2, peaks.max() > math.radians(2)) == (True, True)
    for track, (owner, start, stop) in enumerate(zip(passes.owner, passes.start, passes.stop, strict=True)):
        seconds, step = np.linspace(start, stop, 1000, retstep=True)
        fitted = unit_vectors(tracks.sight(np.full(len(seconds), track), seconds)[:, 0])
        assert (
            np.abs(fitted[::37] - sky_track(fleet.objects[owner], [SITE], EPOCH, seconds[::37])[0]).max()
            < 3e-5
        )
        dense = np.abs(np.diff(np.unwrap(azimuth_elevation(fitted)))).max() / step
        assert peaks[track] == pytest.approx(dense, rel=0.03, abs=1e-5)


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 40), st.integers(1, 12)), max_size=8))
def test_the_load_is_that_of_counting_every_second(tracklets):
    place, start, length = np.array(tracklets, int).reshape(-1, 3).T
    following = np.zeros((4, 70), bool)
    for each, first, count in tracklets:
        following[each, first : first + count] = True
    span, count = np.column_stack([start, start + length]).astype(float), len(tracklets)
    demands = Demands(np.zeros(count, int), place, span, np.zeros((count, 1, 2, 2)), np.zeros((count, 1)))
    load = Load.of(GROUP, 0, demands)
    assert load.at_once.max(initial=0) == following.sum(axis=0).max()
    assert load.overlaps.any() == (following.sum(axis=0).max() > 1)
    assert 10 * load.duty.max(initial=0) == pytest.approx(
        np.convolve(following.any(axis=0), np.ones(10)).max()
    )


@pytest.mark.parametrize("height", [400e3, 800e3])
def test_the_uncertainty_grows_as_sgp4_parts_two_orbits(height):
    axis, day = EARTH_RADIUS + height, 86_400.0
    orbit = MeanElements(1, EPOCH, math.sqrt(EARTH_MU / axis**3), 0.001, 1.0, 0.0, 0.0, 0.0, 3e-4)
    growth = ErrorGrowth.of([orbit], EPOCH + day, None)

    def apart(**changes):
        return np.linalg.norm(replace(orbit, **changes).positions(EPOCH, day) - orbit.positions(EPOCH, day))

    higher = math.sqrt(EARTH_MU / (axis + 10) ** 3)
    assert growth.linear[0] * day == pytest.approx(apart(mean_motion=higher), rel=0.05)
    assert growth.quadratic[0] * day**2 == pytest.approx(apart(bstar=1.3 * orbit.bstar), rel=0.3)
    since_its_epoch, since_a_tracklet = growth.sigma(np.zeros(2, int), np.array([-np.inf, 0.0]), 0.0)
    assert since_its_epoch == pytest.approx(
        day * math.hypot(*growth.linear, *growth.quadratic * day), rel=0.01
    )
    assert since_a_tracklet == 100
