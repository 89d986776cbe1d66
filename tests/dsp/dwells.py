"""Dwells that the tests of the samples share, and the definition of an echo."""

from functools import cache

import numpy as np

import echorbit
from dsp import (
    SearchVolume,
)
from dsp.search.compression import compress
from echorbit.pipeline.simulation import generator, scenes
from sim import record
from sim.echoes.disturbance import RandomStreams
from stations import SPEED_OF_LIGHT
from tests.support import small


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


@cache
def clean_dwell():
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


@cache
def compressed_dwell():
    dwell, truth = echorbit.simulate(small(dwell__duration_s=0.5))
    limits = truth.values[:3] + np.array([[-2e3, -900, -9], [1e3, 400, 20]])
    return compress(dwell.echoes, SearchVolume.box(list(limits.T), 0.5))
