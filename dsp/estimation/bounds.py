"""Cramér-Rao bounds for an echo of unknown amplitude and phase, and the choice of the polynomial's order."""

import math
from functools import lru_cache

import numpy as np

from dsp.search.aperture import ASSUMED_BEAMWIDTH, SIGMA_OF_WIDTH, aperture_axes
from dsp.waveforms.arrivals import Arrivals
from dsp.waveforms.pulse import ENVELOPE_SLOPE, Pulse, envelope_and_rate
from dsp.waveforms.schedule import Schedule
from dsp.waveforms.track import HIGHEST_ORDER, TERMS, from_derivatives, to_derivatives
from stations import SPEED_OF_LIGHT, Flag, InputError, Measurement
from stations.arrays import Array, qr_triangle, read_only, taylor_basis
from stations.indices import JERK, RANGE, RANGE_TO_JERK, RATE

LOWEST_ORDER = 3
TRUNCATION_BIAS = 0.05
"""The bias, in sigmas, that the terms left out of the polynomial may cause."""
_NUISANCES = 2
"""The echo's amplitude and phase."""


def _orthonormal(waveform: Pulse, duration: float, snr: float) -> tuple[Array, Array]:
    """Give the sigmas of the independent Legendre coefficients, and what each does to the derivatives.

    The carrier gives coefficient n a sigma of √((2n + 1)/(2 E/N0)) λ/2π. The envelope gives the constant one
    c/(2π β √(2 E/N0)), where β is the RMS bandwidth.
    """
    sigma = _carrier_sigmas(waveform.wavenumber, snr)
    sigma[0] = waveform.resolution / ENVELOPE_SLOPE / math.sqrt(2 * snr)
    return sigma, to_derivatives(duration / 2) * sigma


def _carrier_sigmas(wavenumber: float, snr: float) -> Array:
    return np.sqrt((2 * np.arange(TERMS) + 1) / (2 * snr)) / wavenumber


def range_bound(waveform: Pulse, duration: float, snr: float, order: int) -> Array:
    """Give the Cramér-Rao bound on the range and its derivatives, at the middle of an even dwell.

    The carrier's phase gives the derivatives, and the envelope gives the range. The compressed peak also
    moves with the rate, so that error enters the range.

    Args:
        waveform: The pulse.
        duration: The length of the dwell, s.
        snr: E/N0 of the whole dwell, as a ratio.
        order: The order of the range polynomial.

    Returns:
        The covariance of the range and its derivatives, [order + 1, order + 1] in SI units.
    """
    if not 0 <= order < TERMS:
        raise InputError(f"the order must be from 0 to {TERMS - 1}, not {order}")
    sigma, effect = _orthonormal(waveform, duration, snr)
    effect = effect[: order + 1, : order + 1]
    effect[RANGE, 1::2] -= waveform.mean_coupling * sigma[1 : order + 1 : 2] * 2 / duration
    return effect @ effect.T


def envelope_bound(waveform: Pulse, duration: float, order: int) -> Array:
    """Do what `range_bound` does at an E/N0 of one, for an echo whose carrier says nothing."""
    sigma = np.sqrt((2 * np.arange(order + 1) + 1) / 2) * waveform.resolution / ENVELOPE_SLOPE
    apparent = to_derivatives(duration / 2)[: order + 1, : order + 1] * sigma
    effect = np.linalg.solve(np.eye(order + 1) + waveform.mean_coupling * np.eye(order + 1, k=1), apparent)
    return effect @ effect.T


def angle_bound(
    channel_offset: Array, wavelength: float, duration: float, snr: float, beamwidth: float | None = None
) -> Array:
    """Give the Cramér-Rao bound on the direction and its rate, at the middle of an even dwell.

    The information on the direction is 2 E/N0 (2π/λ)² times the covariance of the channels' positions. That
    on its rate is T²/12 times as much. Along an axis on which the channels have no extent, all that is known
    is that the target stays in the beam.

    Args:
        channel_offset: The channels' phase centres across the beam, [channel, 2] m.
        wavelength: The carrier's wavelength λ, m.
        duration: The length T of the dwell, s.
        snr: E/N0 of the whole dwell, as a ratio.
        beamwidth: The beam's full width at half power, rad; by default 10°.

    Returns:
        The covariance of the two angles, as arcs on the sky, and of their rates, [4, 4] in rad and rad/s.
    """
    positions = math.tau / wavelength * np.asarray(channel_offset, float)
    measured, blind = aperture_axes(positions, beamwidth)
    bound = measured.T / (2 * snr * (positions @ measured.T).var(axis=0)) @ measured
    pointing = np.diag(pointing_sigmas(beamwidth, duration) ** 2)
    return np.kron(np.diag([1, 12 / duration**2]), bound) + np.kron(pointing, blind.T @ blind)


def pointing_sigmas(beamwidth: float | None, duration: float) -> Array:
    """Give the sigmas of an angle and of its rate, [2] rad and rad/s, if a target only stays in the beam."""
    return (beamwidth or ASSUMED_BEAMWIDTH) * np.array([SIGMA_OF_WIDTH, 1 / duration])


def sample_bound(
    waveform: Pulse, schedule: Schedule, range_derivatives: Array, snr: float, order: int
) -> Array:
    """Give the Cramér-Rao bound on the range and its derivatives from the Fisher matrix of every sample.

    The echo is s = A p(t − τ) exp(−j 2π f τ), so ∂s/∂τ is −A (p′ + j 2π f p) times the carrier's phasor. It
    needs no even train and no epoch in the middle. The gate is taken to hold each whole pulse.

    Args:
        waveform: The pulse.
        schedule: The times of the pulses and the gates.
        range_derivatives: The target's range and its derivatives at the epoch, [term] m/sᵏ.
        snr: E/N0 of the whole dwell, as a ratio.
        order: The order of the range polynomial.

    Returns:
        The covariance of the range and its derivatives, [order + 1, order + 1] in SI units.
    """
    arrivals = Arrivals.solve(
        lambda time: taylor_basis(time, len(range_derivatives)) @ range_derivatives, schedule.transmit_time
    )
    half_span = float(np.abs(arrivals.time).max())
    reach = waveform.reach * waveform.sample_rate
    upper, energy = np.zeros((0, _NUISANCES + order + 1)), 0.0
    pulses = zip(arrivals.time, schedule.gate_start, arrivals.rate, schedule.turns, strict=True)
    for middle, gate, rate, slot in pulses:
        index = round((middle - gate) * waveform.sample_rate) + np.arange(-int(reach) - 2, int(reach) + 3)
        time = gate + index / waveform.sample_rate
        in_pulse = (time - middle) * (1 - rate / SPEED_OF_LIGHT)
        heard = np.abs(in_pulse) <= waveform.reach
        envelope, envelope_rate = envelope_and_rate(waveform, in_pulse[heard], slot % waveform.codes)
        in_range = -(envelope_rate / SPEED_OF_LIGHT + 1j * waveform.wavenumber * envelope)
        basis = np.polynomial.legendre.legvander(time[heard] / half_span, order)
        partials = np.column_stack([envelope, 1j * envelope, basis * in_range[:, None]])
        upper = qr_triangle(np.vstack([upper, partials.real, partials.imag]))
        energy += np.sum(np.abs(envelope) ** 2)
    # Dropping the first rows and columns of the triangle marginalises those parameters.
    factor = np.linalg.inv(upper[_NUISANCES:, _NUISANCES:])
    effect = to_derivatives(half_span)[: order + 1, : order + 1] @ factor
    return effect @ effect.T * energy / (2 * snr)


def choose_orders(histories: Array, waveform: Pulse, duration: float, snr: Array) -> Array:
    """`choose_order` for range derivatives [dwell, term] and E/N0 [dwell]."""
    histories = histories[:, :TERMS]
    bias = np.abs(histories @ _truncation_biases(waveform.wavenumber, duration)[:, : histories.shape[1]]).max(
        axis=0
    )
    too_low = bias * np.sqrt(snr)[:, None] > TRUNCATION_BIAS
    return np.minimum(LOWEST_ORDER + np.max(too_low * np.arange(1, bias.shape[1] + 1), axis=1), HIGHEST_ORDER)


@lru_cache(maxsize=64)
def _truncation_biases(wavenumber: float, duration: float) -> Array:
    """The biases of rate, acceleration and jerk for a unit of each derivative, in sigmas at an E/N0 of one.

    The result is [those three, derivative, order from the lowest].
    """
    sigma = _carrier_sigmas(wavenumber, 1.0)
    effect = to_derivatives(duration / 2) * sigma
    above = np.triu(np.ones((TERMS, TERMS)), 1)[LOWEST_ORDER:]  # [order, term]: the terms left out
    effect = effect[RATE : JERK + 1]
    spread = np.sqrt(np.cumsum(effect**2, axis=1))[:, LOWEST_ORDER:]
    by_term = (effect[:, None] * above / spread[..., None]).swapaxes(1, 2)
    return read_only(from_derivatives(duration / 2).T / sigma @ by_term)


def choose_order(range_derivatives: Array, waveform: Pulse, duration: float, snr: float) -> int:
    """Choose the lowest order that biases rate, acceleration and jerk by under 0.05 sigma.

    Args:
        range_derivatives: The target's range and its derivatives at the epoch, [term] m/sᵏ.
        waveform: The pulse.
        duration: The length of the dwell, s.
        snr: E/N0 of the whole dwell, as a ratio.

    Returns:
        The order of the range polynomial, from 3 to 14.
    """
    return int(choose_orders(range_derivatives[None], waveform, duration, np.array([snr]))[0])


def leakage(duration: float, order: int) -> Array:
    """How much of each higher derivative ends up in those fitted to an even dwell, [order + 1, rest]."""
    kept = slice(order + 1)
    return to_derivatives(duration / 2)[kept, kept] @ from_derivatives(duration / 2)[kept, order + 1 :]


def truncation_flags(measurement: Measurement, range_derivatives: Array) -> tuple[Flag, ...]:
    """A flag if the terms of this range history above the measurement's order bias it by half a sigma."""
    assert measurement.leakage is not None
    left_out = range_derivatives[measurement.order + 1 :][: measurement.leakage.shape[1]]
    biases = measurement.leakage[RANGE_TO_JERK, : len(left_out)] @ left_out
    if (bias := np.abs(biases / measurement.sigma[RANGE_TO_JERK]).max()) < 0.5:
        return ()
    return (
        Flag(
            f"truncated: a polynomial of order {measurement.order} cannot follow this dwell, which biases "
            f"the range derivatives by about {bias:,.1f} sigma"
        ),
    )
