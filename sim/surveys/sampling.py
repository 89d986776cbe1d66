"""What a perfect radar would measure at many scattered points, and errors drawn from the bound for them."""

import math
from functools import cache

import numpy as np
from scipy.special import ndtr

from dsp.estimation.bounds import LOWEST_ORDER, angle_bound, choose_orders, range_bound
from dsp.estimation.doppler_ambiguity import CLEAR
from orbit.measurements.observation import Observation, observe_series
from sim.radar import Radar
from sim.surveys.fleet import Fleet
from stations import Geometry, quadrant_offsets
from stations.arrays import Array

_SPANS = {3: 1.0, 11: 40.0}
"""For so many terms, the seconds each way over which a position polynomial is fitted."""
HISTORY_ORDER = 10


@cache
def _nodes(terms: int) -> tuple[Array, Array]:
    """Times, and the matrix that takes positions then to Taylor coefficients."""
    nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
    return _SPANS[terms] * nodes, np.linalg.inv(np.vander(nodes, increasing=True)) / _SPANS[
        terms
    ] ** np.arange(terms)[:, None]


def position_series(fleet: Fleet, owners: Array, seconds: Array, *, smooth: bool) -> Array:
    """Taylor coefficients [point, term, 3] in TEME. Three terms do for range and
    angles; derivatives need `smooth`."""
    offsets, fit = _nodes(11 if smooth else 3)
    return fit @ fleet.scattered(owners, seconds[:, None] + offsets)


def observe_points(
    fleet: Fleet, geometry: Geometry, series: Array, seconds: Array, order: int
) -> Observation:
    """`geometry` is the fleet's, in its turning frame."""
    return observe_series(fleet.turned(series, seconds[:, None]), geometry, order)


def bound_covariances(
    histories: Array, radar: Radar, duration: float, snr: Array, order: int | None
) -> tuple[Array, Array]:
    """For dwells with these range derivatives [point, term] and E/N0: the covariance of range, rate,
    acceleration and jerk [point, 4, 4], and the sigma of each angle as an arc [point].

    Where the Doppler fold would often be in doubt, the rate is the envelope's, which has none.
    """
    waveform = radar.waveform
    orders = np.full(len(snr), order) if order else choose_orders(histories, waveform, duration, snr)
    tables = np.array(
        [
            range_bound(waveform, duration, 1.0, k)[:4, :4]
            for k in range(LOWEST_ORDER, orders.max(initial=LOWEST_ORDER) + 1)
        ]
    )
    covariance = tables[orders - LOWEST_ORDER] / snr[:, None, None]
    walk = np.sqrt(covariance[:, 0, 0]) / waveform.rate_lever(duration)
    folds = walk / (waveform.wavelength * radar.prf)
    doubtful = ndtr((CLEAR * folds**2 - 0.5) / folds) > 1e-3
    covariance[doubtful, 1, :] = covariance[doubtful, :, 1] = 0
    shift = walk[doubtful, None] * np.array([-waveform.mean_coupling, 1, 0, 0])
    covariance[doubtful] += shift[:, :, None] * shift[:, None, :]
    angles = angle_bound(
        quadrant_offsets(waveform.wavelength, radar.beam.width), waveform.wavelength, duration, 1.0
    )
    return covariance, math.sqrt(angles[0, 0]) / np.sqrt(snr)
