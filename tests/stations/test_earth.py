"""The Earth's orientation."""

import numpy as np
import pytest

from stations import Earth, Epoch, InputError
from tests.support import finals

EPOCH = Epoch.parse("2019-12-20T10:11:12.25Z")


def test_polar_motion_moves_the_pole_as_defined():
    earth = Earth.from_iers(finals(0.1, 0.3, range(58830, 58845)))
    pole = earth.rotation(EPOCH)[0].T @ Earth().rotation(EPOCH)[0][:, 2]
    assert np.degrees(pole[:2]) * 3600 == pytest.approx([0.1, -0.3], abs=1e-5)
    assert np.abs(earth.rotation(EPOCH) - Earth().rotation(EPOCH)).max() < 2e-6
    with pytest.raises(InputError, match="does not cover"):
        earth.rotation(EPOCH + 86_400 * 30)
