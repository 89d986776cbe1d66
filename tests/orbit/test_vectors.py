import numpy as np
import pytest

from orbit.vectors import (
    combine,
    cross,
    distance_to_sphere,
    dot,
    join_state,
    minus,
    norm,
    rotated,
    row,
    scaled,
    six,
    split_state,
    unit,
    vector,
    wrapped,
)

A, B = ROWS = np.random.default_rng(0).standard_normal((2, 3))


def test_tuples_are_taken_from_arrays():
    flat, a, b = ROWS.ravel(), tuple(A), tuple(B)
    assert (
        (vector(flat), vector(flat, 3)) == (row(ROWS, 0), row(ROWS, 1)) == split_state(tuple(flat)) == (a, b)
    )
    assert six(flat) == join_state(a, b) == tuple(flat)


def test_the_algebra_equals_numpys():
    a, b = tuple(A), tuple(B)
    assert [dot(a, b), norm(a)] == pytest.approx([A @ B, np.linalg.norm(A)], rel=1e-14)
    assert np.array(
        [cross(a, b), scaled(2.5, a), combine(2.5, a, -0.3, b), minus(a, b), unit(a)]
    ) == pytest.approx(
        np.array([np.cross(A, B), 2.5 * A, 2.5 * A - 0.3 * B, A - B, A / np.linalg.norm(A)]), rel=1e-14
    )


def test_a_ray_from_inside_a_sphere_goes_forwards_to_it():
    direction = B / np.linalg.norm(B)
    distance = distance_to_sphere(tuple(A), tuple(direction), 5.0)
    assert distance > 0
    assert np.linalg.norm(A + distance * direction) == pytest.approx(5, rel=1e-14)


def test_a_rotation_equals_a_complex_product():
    assert complex(*rotated(0.3, -1.2, 2.0)) == pytest.approx((0.3 - 1.2j) * np.exp(2j), rel=1e-14)


def test_a_wrapped_angle_is_the_argument_of_its_phasor():
    angles = np.linspace(-40, 40, 101)
    assert wrapped(angles) == pytest.approx(np.angle(np.exp(1j * angles)), abs=1e-13)
    assert wrapped(np.pi) == wrapped(-np.pi) == -np.pi
