"""The clock's noise, against the definition of the Allan deviation."""

import numpy as np
import pytest

from stations import oscillator


@pytest.mark.parametrize(("kind", "slope"), [("white", -0.5), ("flicker", 0.0), ("random-walk", 0.5)])
def test_an_oscillator_has_its_allan_deviation_and_its_covariance(kind, slope):
    rng, count = np.random.default_rng(0), 600
    draws = [oscillator.wander(1e-11, kind, 8.0, 0.02, rng) for _ in range(count)]
    for tau in (1.0, 4.0):
        a, b, c = np.array([np.interp([-tau, 0, tau], *draw) for draw in draws]).T
        assert np.sqrt(np.mean((a - 2 * b + c) ** 2) / 2) / tau == pytest.approx(1e-11 * tau**slope, rel=0.12)
    nodes = np.linspace(-1, 1, 200)
    found = np.polynomial.legendre.legfit(
        nodes, np.array([np.interp(4 * nodes, *draw) for draw in draws]).T, 6
    )
    wanted = np.linalg.norm(oscillator.legendre_factor(1e-11, kind, 8.0), axis=1)[:5]
    assert found.std(axis=1)[:5] == pytest.approx(wanted, rel=0.12, abs=0)
