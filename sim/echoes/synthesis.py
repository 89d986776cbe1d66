"""The samples that point targets and thermal noise give."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dsp import Echoes, Schedule, Waveform
from dsp.waveforms.replica import Arrivals, add_echo
from orbit import Arc
from sim.echoes.disturbance import Disturbance
from sim.echoes.noise import white_noise
from sim.radar import Radar
from stations import SPEED_OF_LIGHT, InputError
from stations.arrays import Array


@dataclass(frozen=True, eq=False)
class Echo:
    """One scatterer's echo, pulse by pulse, for noise of unit power per sample."""

    arrivals: Arrivals
    amplitude: Array
    """complex [channel, pulse]."""
    snr: float
    """E/N0 of the dwell over all channels, as a ratio."""


def illuminate(
    arc: Arc,
    radar: Radar,
    schedule: Schedule,
    *,
    rcs: float | None = None,
    snr: float | None = None,
    disturbance: Disturbance | None = None,
) -> list[Echo]:
    """The echo of each scatterer of a target of cross-section `rcs`, m², or of one whose E/N0 is `snr`.

    The radar equation is taken at the epoch, and the beams' patterns at each pulse. A given `snr` holds
    while the target is within the receiver's half-power beam; beyond that the further loss comes off it.
    """
    waveform, pulses = radar.waveform, len(schedule.transmit_time)
    exact = Arrivals.solve(arc.range, schedule.transmit_time)
    disturbance = disturbance or Disturbance.none(pulses)
    sight = arc.direction(exact.time) + disturbance.shift
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    field = radar.beam.amplitude(
        2 * np.arcsin(np.minimum(np.linalg.norm(sight - schedule.beam, axis=1) / 2, 1))
    )
    if snr is not None:
        on_axis = snr / max(np.mean(field**2), 0.5)
    elif radar.link is not None and rcs is not None:
        up, down = np.linalg.norm(arc.legs(0.0), axis=-1)[:, 0]
        on_axis = radar.link.snr(waveform.wavelength, rcs, up, down, pulses * waveform.pulse_width)
        if radar.transmitter == radar.receiver:
            field = field**2
        elif radar.transmit_beam:
            field = field * radar.transmit_beam.amplitude(disturbance.transmit_off_axis)
    else:
        raise InputError("the echo's strength needs either an SNR, or a link budget and a cross-section")
    sines = np.einsum("nai,ni->an", schedule.beam_axes, sight)
    steering = np.exp(1j * waveform.wavenumber * schedule.channel_offset @ sines)
    samples = steering.size * waveform.pulse_width * waveform.sample_rate
    heard = radar.heard(exact.range / SPEED_OF_LIGHT) if schedule.blanked is not None else 1.0
    echoes = []
    for envelope, carrier, fading in disturbance.scatterers:
        late = envelope / (SPEED_OF_LIGHT - exact.rate)
        rate = exact.rate + np.gradient(carrier, exact.time)
        arrivals = Arrivals(exact.time + late, exact.range + SPEED_OF_LIGHT * late, rate, exact.accel)
        amplitude = (
            math.sqrt(on_axis) * field * fading * np.exp(-1j * waveform.wavenumber * (carrier - envelope))
        )
        energy = float(np.mean(np.abs(amplitude) ** 2 * heard))
        echoes.append(Echo(arrivals, amplitude / math.sqrt(samples) * steering, energy))
    return echoes


def record(
    targets: Iterable[Echo], waveform: Waveform, schedule: Schedule, samples: int, rng: np.random.Generator
) -> Echoes:
    """Rows of `samples` samples: white noise of unit power, and each echo with a random phase."""
    iq = white_noise((len(schedule.channel_offset), len(schedule.transmit_time), samples), rng)
    for echo in targets:
        turn = np.exp(2j * math.pi * rng.random())
        add_echo(iq, waveform, schedule, echo.arrivals, echo.amplitude * turn)
    for pulse, (first, stop) in enumerate([] if schedule.blanked is None else schedule.blanked):
        iq[:, pulse, first:stop] = 0
    return Echoes(iq, waveform, schedule)
