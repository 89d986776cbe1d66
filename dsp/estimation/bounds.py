"""Cramér-Rao bounds for an echo of unknown amplitude and phase, and the choice of the polynomial's order."""

import math

import numpy as np

from dsp.search.hypotheses import ENVELOPE_SLOPE
from dsp.waveforms.echoes import Schedule
from dsp.waveforms.replica import Arrivals
from dsp.waveforms.track import HIGHEST_ORDER, TERMS, from_derivatives, to_derivatives
from dsp.waveforms.waveform import Waveform
from stations import SPEED_OF_LIGHT, InputError, Measurement
from stations.arrays import Array, qr_triangle, taylor_basis

LOWEST_ORDER = 3
TRUNCATION_BIAS = 0.05
"""The bias, in sigmas, that the terms left out of the polynomial may cause."""


def _orthonormal(waveform: Waveform, duration: float, snr: float) -> tuple[Array, Array]:
    """The sigmas of the independent Legendre coefficients, and what each does to the derivatives."""
    sigma = np.sqrt((2 * np.arange(TERMS) + 1) / (2 * snr)) / waveform.wavenumber
    sigma[0] = waveform.resolution / ENVELOPE_SLOPE / math.sqrt(2 * snr)
    return sigma, to_derivatives(duration / 2) * sigma


def range_bound(waveform: Waveform, duration: float, snr: float, order: int) -> Array:
    """The bound on range and its derivatives at the middle of an even dwell, [order + 1, order + 1].

    `snr` is E/N0 of the whole dwell, as a ratio. The carrier's phase gives the derivatives, and the
    envelope gives the range. The compressed peak also moves with the rate, so that error enters the range.
    """
    if not 0 <= order < TERMS:
        raise InputError(f"the order must be from 0 to {TERMS - 1}, not {order}")
    sigma, effect = _orthonormal(waveform, duration, snr)
    effect = effect[: order + 1, : order + 1]
    effect[0, 1::2] -= waveform.mean_coupling * sigma[1 : order + 1 : 2] * 2 / duration
    return effect @ effect.T


def angle_bound(channel_offset: Array, wavelength: float, duration: float, snr: float) -> Array:
    """The bound on the direction and its rate at the middle of an even dwell, as arcs on the sky, [4, 4]."""
    information = 2 * snr * (2 * math.pi / wavelength) ** 2 * np.cov(channel_offset.T, bias=True)
    return np.kron(np.diag([1, 12 / duration**2]), np.linalg.inv(information))


def sample_bound(
    waveform: Waveform, schedule: Schedule, range_derivatives: Array, snr: float, order: int
) -> Array:
    """The bound on range and its derivatives from the Fisher matrix of every sample, [order + 1, order + 1].

    It needs no even train and no epoch in the middle. The gate is taken to hold each whole pulse.
    """
    arrivals = Arrivals.solve(
        lambda time: taylor_basis(time, len(range_derivatives)) @ range_derivatives, schedule.transmit_time
    )
    half_span = float(np.abs(arrivals.time).max())
    reach = waveform.pulse_width * waveform.sample_rate / 2
    upper, samples = np.zeros((0, order + 2)), 0
    pulses = zip(
        arrivals.time, schedule.gate_start, arrivals.rate, waveform.sweeps(schedule.slots), strict=True
    )
    for middle, gate, rate, sweep in pulses:
        index = round((middle - gate) * waveform.sample_rate) + np.arange(-int(reach) - 2, int(reach) + 3)
        time = gate + index / waveform.sample_rate
        in_pulse = (time - middle) * (1 - rate / SPEED_OF_LIGHT)
        lit = np.abs(in_pulse) <= waveform.pulse_width / 2
        frequency = waveform.carrier + sweep * waveform.chirp_rate * in_pulse[lit]
        slopes = np.polynomial.legendre.legvander(time[lit] / half_span, order) * frequency[:, None]
        rows = np.column_stack([np.ones(len(slopes)), slopes * 2 * math.pi / SPEED_OF_LIGHT])
        upper = qr_triangle(np.vstack([upper, rows]))
        samples = samples + len(rows)
    # The first column is the unknown phase; dropping it from the triangle marginalises it.
    effect = to_derivatives(half_span)[: order + 1, : order + 1] @ np.linalg.inv(upper[1:, 1:])
    return effect @ effect.T * samples / (2 * snr)


def choose_orders(histories: Array, waveform: Waveform, duration: float, snr: Array) -> Array:
    """`choose_order` for range derivatives [dwell, term] and E/N0 [dwell]."""
    sigma, effect = _orthonormal(waveform, duration, 1.0)
    histories = histories[:, :TERMS]
    coefficients = histories @ from_derivatives(duration / 2)[:, : histories.shape[1]].T / sigma
    above = np.triu(np.ones((TERMS, TERMS)), 1)[LOWEST_ORDER:]  # [order, term]: the terms left out
    spread = np.sqrt(np.cumsum(effect[1:4] ** 2, axis=1))[:, LOWEST_ORDER:]
    bias = np.abs(coefficients @ (effect[1:4, None] * above / spread[..., None]).swapaxes(1, 2)).max(axis=0)
    too_low = bias * np.sqrt(snr)[:, None] > TRUNCATION_BIAS
    return np.minimum(LOWEST_ORDER + np.max(too_low * np.arange(1, len(above) + 1), axis=1), HIGHEST_ORDER)


def choose_order(range_derivatives: Array, waveform: Waveform, duration: float, snr: float) -> int:
    """The lowest order, from 3 to 14, that biases rate, acceleration and jerk by under 0.05 sigma."""
    return int(choose_orders(range_derivatives[None], waveform, duration, np.array([snr]))[0])


def leakage(duration: float, order: int) -> Array:
    """How much of each higher derivative ends up in those fitted to an even dwell, [order + 1, rest]."""
    kept = slice(order + 1)
    return to_derivatives(duration / 2)[kept, kept] @ from_derivatives(duration / 2)[kept, order + 1 :]


def truncation_flags(measurement: Measurement, range_derivatives: Array) -> tuple[str, ...]:
    """A flag if the terms of this range history above the measurement's order bias it by half a sigma."""
    assert measurement.leakage is not None
    left_out = range_derivatives[measurement.order + 1 :][: measurement.leakage.shape[1]]
    bias = np.abs(measurement.leakage[:4, : len(left_out)] @ left_out / measurement.sigma[:4]).max()
    if bias < 0.5:
        return ()
    return (
        f"truncated: a polynomial of order {measurement.order} cannot follow this dwell, which biases the "
        f"range derivatives by about {bias:,.1f} sigma",
    )
