"""The samples, against the definition of an echo and of white noise."""

import math

import numpy as np
import pytest
from scipy import stats

from echorbit.pipeline.simulation import generator
from sim import record
from stations.sky import tangent_axes
from tests.dsp.dwells import clean_dwell, literal_echo


def test_the_samples_follow_the_definition():
    scene, echoes = clean_dwell()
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


def test_noise_is_white_and_of_unit_power():
    echoes = clean_dwell()[1]
    iq = record([], echoes.waveform, echoes.schedule, 2500, generator(0, 2)).iq
    limit = 5 / math.sqrt(iq.size / 2)
    assert np.mean(np.abs(iq) ** 2) == pytest.approx(1, abs=limit)
    for part in (iq.real, iq.imag):
        assert stats.kstest(part.ravel()[:200_000] * math.sqrt(2), "norm").pvalue > 1e-3
    assert np.sum(np.abs(iq) ** 2 > 9) == pytest.approx(iq.size * math.exp(-9), abs=45)
    for product in (iq * iq, iq[..., 1:] * iq[..., :-1].conj(), iq[1:] * iq[:-1].conj()):
        assert abs(product.mean()) < limit
