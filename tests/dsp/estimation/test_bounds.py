"""The Cramér-Rao bounds, against published figures and each other."""

import math

import numpy as np
import pytest

from dsp import (
    Waveform,
    angle_bound,
    choose_order,
    range_bound,
    sample_bound,
)
from echorbit.pipeline.simulation import generator, scenes
from stations import quadrant_offsets
from tests.dsp.dwells import clean_dwell
from tests.support import small

QU = Waveform(5.6e9, 5e6, 200e-6, 6.25e6)


def test_the_closed_form_bound_gives_the_papers_matrix():
    bound = range_bound(QU, 10.0, 400.0, 3)
    sigma = np.sqrt(np.diag(bound))
    assert sigma == pytest.approx([1.169, 2.609e-4, 8.083e-5, 9.564e-5], rel=1e-3)
    assert bound[1, 3] / sigma[1] / sigma[3] == pytest.approx(-0.9165, abs=1e-4)


@pytest.mark.parametrize(
    ("order", "ratios"), [(4, [1, 3.5, 1]), (5, [1.75, 3.5, 4.5]), (7, [2.625, 7.875, 12.375])]
)
def test_the_price_of_a_higher_order(order, ratios):
    cubic, higher = (np.sqrt(np.diag(range_bound(QU, 10.0, 400.0, k)))[1:4] for k in (3, order))
    assert higher / cubic == pytest.approx(ratios)


@pytest.mark.parametrize("order", [3, 5, 8])
def test_the_two_bounds_agree(order):
    scene = scenes(small(dwell__duration_s=10.0))[0]
    schedule = scene.aim(generator(0, 0)).schedule
    waveform = scene.radar.waveform
    closed = range_bound(waveform, 10.0, 400.0, order)
    sampled = sample_bound(waveform, schedule, scene.arc.observe(8).range_derivatives, 400.0, order)
    sigma = np.sqrt(np.diag(closed))
    assert np.abs((sampled - closed) / np.outer(sigma, sigma)).max() < 2e-3


def test_the_angle_bound_of_four_quadrants():
    bound = angle_bound(quadrant_offsets(0.05, 0.02), 0.05, 10.0, 400.0)
    assert math.sqrt(bound[0, 0]) == pytest.approx(0.02 / (1.571 * math.sqrt(800)), rel=1e-3)


def test_the_order_rises_with_the_snr_and_the_dwell():
    history = clean_dwell()[0].arc.observe(16).range_derivatives
    orders = [choose_order(history, QU, *case) for case in ((0.5, 1e4), (10, 1e4), (20, 1e4), (20, 1e10))]
    assert orders[:2] == [3, 5]
    assert orders == sorted(set(orders))
