"""The sample-level kernels, each against a plain numpy twin, and the bounds."""

import math

import numpy as np
import pytest
from scipy import stats

from dsp import SearchVolume, Waveform, angle_bound, choose_order, range_bound, sample_bound
from dsp.estimation.cells import extract_cells
from dsp.search.compression import compress
from dsp.waveforms.echoes import Echoes
from dsp.waveforms.replica import phasor
from dsp.waveforms.track import Track
from echorbit.pipeline.simulation import generator, scenes
from sim import record
from sim.echoes.compressed import exact_track, found_track, record_cells
from sim.echoes.disturbance import RandomStreams
from stations import SPEED_OF_LIGHT, quadrant_offsets
from stations.sky import tangent_axes
from tests.support import small

QU = Waveform(5.6e9, 5e6, 200e-6, 6.25e6)


def literal_echo(history, waveform, schedule, samples):
    """The definition of the echo, with the range solved at every sample, [pulse, sample]."""
    time = schedule.gate_start[:, None] + np.arange(samples) / waveform.sample_rate
    delay = history(time.ravel()).reshape(time.shape) / SPEED_OF_LIGHT
    u = time - delay - schedule.transmit_time[:, None]
    cycles = waveform.bandwidth / waveform.pulse_width * u**2 / 2 - waveform.carrier * delay
    return np.exp(2j * np.pi * cycles) * (np.abs(u) <= waveform.pulse_width / 2)


def complex_sums(cells):
    """[channel, pulse, block]."""
    return (cells.parts[:, :, 0] + 1j * cells.parts[:, :, 1].astype(float)).transpose(1, 0, 2)


@pytest.fixture(scope="module")
def clean():
    """A dwell at 120 dB, where noise is a thousandth of the echo."""
    scene = scenes(small(dwell__snr_db=120.0, dwell__duration_s=1.0, waveform__pulse_width_s=1e-3))[0]
    aim = scene.aim(generator(0, 0))
    return scene, record(
        scene.echoes(aim, RandomStreams(0, ())),
        scene.radar.waveform,
        aim.schedule,
        aim.samples,
        generator(0, 1),
    )


def test_the_phasor_equals_numpy():
    cycles = np.random.default_rng(0).uniform(-4e7, 4e7, 500)
    found = np.array([complex(*phasor(each)) for each in cycles])
    assert np.abs(found - np.exp(2j * np.pi * (cycles % 1))).max() < 1e-6


def test_the_samples_follow_the_definition(clean):
    scene, echoes = clean
    schedule, waveform = echoes.schedule, echoes.waveform
    wanted = literal_echo(scene.arc.range, waveform, schedule, echoes.iq.shape[2])
    sight = scene.arc.direction(schedule.gate_start + echoes.iq.shape[2] / 2 / waveform.sample_rate)
    offsets = np.einsum("nai,ni->na", tangent_axes(schedule.beam_azimuth, schedule.beam_elevation), sight)
    wanted = (
        wanted * np.exp(2j * np.pi * schedule.channel_offset @ offsets.T / waveform.wavelength)[..., None]
    )
    amplitude = np.vdot(wanted, echoes.iq) / np.vdot(wanted, wanted)
    assert np.linalg.norm(echoes.iq - amplitude * wanted) / np.linalg.norm(echoes.iq) < 2e-3
    assert np.sum(np.abs(echoes.iq.astype(complex)) ** 2) == pytest.approx(1e12, rel=1e-3)


def test_noise_is_white_and_of_unit_power(clean):
    echoes = clean[1]
    iq = record([], echoes.waveform, echoes.schedule, 2500, generator(0, 2)).iq
    limit = 5 / math.sqrt(iq.size / 2)
    assert np.mean(np.abs(iq) ** 2) == pytest.approx(1, abs=limit)
    for part in (iq.real, iq.imag):
        assert stats.kstest(part.ravel()[:200_000] * math.sqrt(2), "norm").pvalue > 1e-3
    assert np.sum(np.abs(iq) ** 2 > 9) == pytest.approx(iq.size * math.exp(-9), abs=45)
    for product in (iq * iq, iq[..., 1:] * iq[..., :-1].conj(), iq[1:] * iq[:-1].conj()):
        assert abs(product.mean()) < limit


def test_cells_equal_the_samples_times_the_conjugate_echo(clean):
    scene, echoes = clean
    time = np.linspace(-0.5, 0.5, 50)
    track = Track.through(time, scene.arc.range(time) + 20 + 0.3 * time, 5)
    cells = extract_cells(echoes, track)
    product = echoes.iq * literal_echo(track, echoes.waveform, echoes.schedule, echoes.iq.shape[2]).conj()
    wanted = product.sum(axis=2) / echoes.scale
    scale = cells.counts.sum(axis=1).max()
    sums = complex_sums(cells)
    assert np.abs(sums.sum(axis=2) - wanted).max() < 1e-3 * scale

    tone = np.linspace(-900, 900, len(cells.time))
    lever = cells.offsets - cells.moments[1][:, None]
    phase = np.random.default_rng(0).uniform(-1e3, 1e3, sums.shape[:2])
    turned = sums * np.exp(-1j * (tone[:, None] * lever + phase[..., None]))
    seen = cells.project(tone, phase)
    assert np.abs(seen.plain - turned.sum(axis=2)).max() < 1e-5 * scale
    assert np.abs(seen.levered - (turned * lever).sum(axis=(0, 2))).max() < 1e-8 * scale
    assert (
        np.abs(cells.pulse_shape(seen, np.ones((1, len(tone)))) - turned.sum(axis=(0, 1))).max()
        < 1e-3 * scale
    )


def test_cells_made_directly_equal_those_from_samples(clean):
    scene, echoes = clean
    echo = scene.echoes(scene.aim(generator(0, 0)), RandomStreams(0, ()))[0]
    waveform = echoes.waveform
    track = found_track(exact_track(echo, waveform), waveform, generator(0, 3))
    direct = complex_sums(
        record_cells([echo], track, waveform, echoes.schedule, echoes.iq.shape[2], generator(0, 4))
    )
    sampled = complex_sums(extract_cells(echoes, track)) * echoes.scale
    turn = np.vdot(direct, sampled) / np.vdot(direct, direct)
    assert abs(turn) == pytest.approx(1, abs=1e-4)
    assert np.linalg.norm(sampled - turn * direct) < 1e-3 * np.linalg.norm(direct)


def test_the_compressed_peak_moves_with_the_rate(clean):
    scene, echoes = clean
    wrong = scene.arc.observe(6).range_derivatives - [100, 50, 0, 0, 0, 0, 0]
    compressed = compress(Echoes(echoes.iq, echoes.waveform, echoes.schedule), SearchVolume(wrong, np.eye(7)))
    found = (np.abs(compressed.rows).argmax(axis=1) - compressed.origin) * compressed.spacing
    wanted = 100 + 50 * (compressed.reference.time + 5.6e9 * 1e-3 / 2e6)
    assert np.abs(found - wanted).max() < 0.6 * compressed.spacing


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


def test_the_order_rises_with_the_snr_and_the_dwell(clean):
    history = clean[0].arc.observe(16).range_derivatives
    orders = [choose_order(history, QU, *case) for case in ((0.5, 1e4), (10, 1e4), (20, 1e4), (20, 1e10))]
    assert orders[:2] == [3, 5]
    assert orders == sorted(set(orders))
