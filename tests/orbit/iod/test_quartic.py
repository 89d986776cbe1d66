import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orbit.iod.quartic import _largest_cubic_root, ferrari


def test_the_largest_root_of_a_cubic_equals_numpys():
    real_counts = set()
    for coefficients in 3 * np.random.default_rng(0).standard_normal((200, 3)):
        roots = np.roots([1, *coefficients])
        real_counts.add(np.isreal(roots).sum())
        assert _largest_cubic_root(*coefficients) == pytest.approx(
            roots[np.isreal(roots)].real.max(), rel=1e-12
        )
    assert real_counts == {1, 3}


def test_a_small_root_beside_large_ones_keeps_its_digits():
    assert _largest_cubic_root(*np.poly([1e-9, -5.0, -30.0])[1:]) == pytest.approx(1e-9, rel=1e-12, abs=0)


def test_ferraris_roots_equal_numpys():
    for coefficients in np.random.default_rng(0).standard_normal((200, 4)):
        real, imaginary = np.empty((2, 4))
        ferrari(*coefficients, real, imaginary)
        assert np.sort(real + 1j * imaginary) == pytest.approx(
            np.sort(np.roots([1, *coefficients])), abs=1e-11
        )


@given(st.tuples(*[st.integers(-30, 30)] * 4), st.integers(0, 2))
def test_ferrari_equals_numpy_also_on_repeated_roots(numbers, pairs):
    roots = np.array(numbers, complex) / 10
    for k in range(pairs):
        roots[2 * k : 2 * k + 2] = roots[2 * k] + np.array([1j, -1j]) * roots[2 * k + 1]
    coefficients = np.poly(roots).real
    real = np.empty(4)
    imaginary = np.empty(4)
    ferrari(*coefficients[1:], real, imaginary)
    assert np.poly(real + 1j * imaginary) == pytest.approx(coefficients, abs=1e-5)
