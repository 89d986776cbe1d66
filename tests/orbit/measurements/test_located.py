import numpy as np
import pytest

from orbit.measurements.located import positions_of
from tests.orbit.measurements.scene import EPOCH, FRAME, ORBIT, located, values


def test_a_point_gives_the_position_at_the_time_of_reflection():
    positions, times = positions_of(located(values()).points)
    assert positions @ FRAME.to_gcrs.T == pytest.approx(ORBIT.positions(EPOCH, times), abs=1e-3, rel=0)


def test_the_columns_and_the_records_stay_together_when_points_are_regrouped():
    halves = located(values()).with_edges(np.array([0, 2, 6])).select([1, 0])
    thinned = halves.with_points(np.array([1, 0, 1, 1, 0, 1], bool))
    merged, order = thinned.merged()
    assert (thinned.counts.tolist(), order.tolist(), merged.ids.tolist()) == ([3, 1], [3, 0, 1, 2], ["a"])
    assert merged.seconds.tolist() == merged.points["time"].tolist() == [-61, -3, 40, 130]
    assert np.array_equal(merged.columns["range"], merged[0]["ranges"][:, 0])
