"""What a perfect radar would measure at many scattered points, and errors drawn from the bound for them."""

from functools import cache

import numpy as np

from dsp.estimation.bounds import LOWEST_ORDER, choose_orders, envelope_bound, leakage, range_bound
from dsp.estimation.doppler_ambiguity import Fold, unresolved_probability
from dsp.estimation.incoherent import HIGHEST_IN_PIECES
from orbit.measurements.observation import Observation, observe_series
from sim.radar import Radar
from sim.surveys.fleet import Fleet
from stations import Geometry
from stations.arrays import Array
from stations.indices import JERK, RANGE_TO_JERK, RATE

_SPANS = {3: 1.0, 11: 40.0}
"""For so many terms, the seconds each way over which a position polynomial is fitted."""
HISTORY_ORDER = 10
_OFTEN = 2e-3


@cache
def _nodes(terms: int) -> tuple[Array, Array]:
    """Times, and the matrix that takes positions then to Taylor coefficients."""
    nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
    span = _SPANS[terms]
    return span * nodes, np.linalg.inv(np.vander(nodes, increasing=True)) / span ** np.arange(terms)[:, None]


def position_series(fleet: Fleet, owners: Array, seconds: Array, *, smooth: bool) -> Array:
    """Give Taylor coefficients [point, term, 3] in TEME: three for range and angles, or more if `smooth`."""
    offsets, fit = _nodes(11 if smooth else 3)
    return fit @ fleet.scattered(owners, seconds[:, None] + offsets, seconds)


def observe_points(
    fleet: Fleet, geometry: Geometry, series: Array, seconds: Array, order: int
) -> Observation:
    """Observe position series [point, term, 3] from a `geometry` in the fleet's rotating frame."""
    return observe_series(fleet.turned(series, seconds[:, None]), geometry, order)


def bound_covariances(
    histories: Array, radar: Radar, duration: float, snr: Array, order: int | None
) -> Array:
    """Give the bound on range to jerk, [point, 4, 4], for range derivatives [point, term] and E/N0 [point].

    Where the Doppler ambiguity would often be unresolved, the rate is the envelope's.
    """
    waveform = radar.waveform
    orders = np.full(len(snr), order) if order else choose_orders(histories, waveform, duration, snr)
    tables = np.array(
        [
            range_bound(waveform, duration, 1.0, k)[RANGE_TO_JERK, RANGE_TO_JERK]
            for k in range(LOWEST_ORDER, orders.max(initial=LOWEST_ORDER) + 1)
        ]
    )
    covariance = tables[orders - LOWEST_ORDER] / snr[:, None, None]
    fold = Fold.of(waveform, radar.intervals, duration)
    sigma = fold.unit_sigma / np.sqrt(snr)
    unresolved = unresolved_probability(sigma) > _OFTEN
    covariance[unresolved, RATE, :] = covariance[unresolved, :, RATE] = 0
    shift = sigma[unresolved, None] * fold.shift_of(JERK + 1)
    covariance[unresolved] += shift[:, :, None] * shift[:, None, :]
    return covariance


def envelope_covariances(
    histories: Array, radar: Radar, duration: float, snr: Array, order: int | None
) -> Array:
    """Do the same for echoes whose phase changes with each pulse. `snr` is what is left of use in them."""
    orders = [order] if order else range(HIGHEST_IN_PIECES, LOWEST_ORDER - 1, -1)
    covariance = np.empty((len(snr), JERK + 1, JERK + 1))
    for each in orders:
        bound = (
            envelope_bound(radar.waveform, duration, each)[RANGE_TO_JERK, RANGE_TO_JERK] / snr[:, None, None]
        )
        left_out = histories[:, each + 1 :]
        bias = left_out @ leakage(duration, each)[RANGE_TO_JERK, : left_out.shape[1]].T
        will_do = np.all(bias**2 < 0.01 * np.diagonal(bound, axis1=1, axis2=2), axis=1) | (each == orders[0])
        covariance[will_do] = bound[will_do]
    return covariance
