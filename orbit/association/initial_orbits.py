"""An orbit from each tracklet by itself, by least squares or by one of the published methods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from orbit.association.published.huang import multipoint_states
from orbit.association.published.huyan import series_states
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.frame import InertialFrame
from orbit.iod.gibbs import gibbs_states
from orbit.iod.tracklet_fit import fit_tracklets
from orbit.measurements.located import LocatedTracklets
from stations.arrays import Array
from stations.indices import STATE_SIZE

_PUBLISHED: dict[str, Callable[[LocatedTracklets], Array]] = {
    "huyan-range": partial(series_states, angles_only=False),
    "huyan-angles": partial(series_states, angles_only=True),
    "gibbs": partial(gibbs_states, coplanar=False),
    "gibbs-coplanar": partial(gibbs_states, coplanar=True),
    "huang": multipoint_states,
}
METHODS = ("least-squares", "circular", *_PUBLISHED)
_CIRCULAR_SIGMA = 1e-6
"""The prior that holds the eccentricity at zero."""


def tracklet_orbits(data: TrackingData, method: str) -> tuple[Array, Array, Array]:
    """Each tracklet's orbit at its middle point, by one of the `METHODS`, with NaN where that fails.

    The results are the times [tracklet] s from the tracklets' epoch, the GCRS states [tracklet, 6], and their
    covariances [tracklet, 6, 6], which are NaN for a published method.
    """
    epoch = data.tracklets.epoch
    frame = InertialFrame(epoch + float(np.median(data.tracklets.seconds)))
    passes = data.longest_passes(frame)
    if method in _PUBLISHED:
        states, factors = _PUBLISHED[method](passes), np.full((len(passes), STATE_SIZE, STATE_SIZE), np.nan)
    else:
        settings = (
            replace(data.settings, eccentricity=_CIRCULAR_SIGMA) if method == "circular" else data.settings
        )
        attributables, _ = fit_tracklets(passes, settings)
        states, factors = attributables["state"], frame.states_to_gcrs @ attributables["factor"]
    return (
        passes.middles["time"] + (frame.epoch - epoch),
        states @ frame.states_to_gcrs.T,
        factors @ factors.mT,
    )
