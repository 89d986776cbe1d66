"""Directions at a site."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stations.sky import azimuth_elevation, direction, tangent_axes


@given(st.floats(0, 6.28), st.floats(-1.5, 1.5))
def test_directions_invert_and_their_axes_are_orthonormal(azimuth, elevation):
    unit = direction(azimuth, elevation)
    assert direction(*azimuth_elevation(unit)) == pytest.approx(unit, abs=1e-12)
    axes = np.vstack([unit, tangent_axes(azimuth, elevation)])
    assert axes @ axes.T == pytest.approx(np.eye(3), abs=1e-12)
