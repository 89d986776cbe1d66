"""Cross-sections, against published values."""

import math

import numpy as np
import pytest

from stations import cross_section
from stations.scattering import smallest_diameter


def test_a_conducting_sphere_in_its_three_regions():
    size = np.array([0.05, 1.028, 1.744, 300.0])  # circumference in wavelengths: Rayleigh, peak, dip, optical
    ratio = cross_section(size / math.pi, 1.0, "sphere") / (size**2 / (4 * math.pi))
    assert ratio == pytest.approx([9 * 0.05**4, 3.655, 0.285, 1], rel=0.01)


def test_debris_follows_nasas_table_and_its_limits():
    diameters = np.array([0.01, 0.20014, 0.56287, 10.0])
    assert cross_section(diameters, 1.0) == pytest.approx(
        [9 * math.pi**5 / 4 * 1e-12, 0.04135, 0.3424, 25 * math.pi], rel=0.01
    )


@pytest.mark.parametrize("model", ["debris", "sphere"])
@pytest.mark.parametrize("rcs", [1e-7, 3e-3, 0.5])
def test_everything_above_the_smallest_size_is_bright_enough(model, rcs):
    size = smallest_diameter(rcs, 0.2, model)
    assert cross_section(size * np.geomspace(1, 100, 3000), 0.2, model).min() == pytest.approx(rcs, rel=0.02)
