"""An orbit from each tracklet by itself, by our fit or by one of the papers' methods."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.scenario import ScenarioSource
from echorbit.runtime.files import PathLike
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.association.inputs import Observed, observed
from echorbit.studies.association.methods import longest_passes
from orbit import Tracklets
from orbit.association.published.huang import multipoint_states
from orbit.association.published.huyan import start_from_points
from orbit.dynamics.frame import InertialFrame
from orbit.iod.gibbs import gibbs_states
from orbit.iod.tracklet_fit import fit_short_arcs
from orbit.measurements.located import LocatedTracklets
from stations import InputError
from stations.arrays import Array

_BLOCK = 250
_DIRECT: dict[str, Callable[[LocatedTracklets], Array]] = {
    "huyan-range": partial(start_from_points, angles_only=False),
    "huyan-angles": partial(start_from_points, angles_only=True),
    "gibbs": partial(gibbs_states, coplanar=False),
    "gibbs-coplanar": partial(gibbs_states, coplanar=True),
    "huang": multipoint_states,
}
_FITTED = ("least-squares", "circular")


class InitialOrbits(NamedTuple):
    """For each tracklet, with NaN where the method fails."""

    seconds: Array
    """The time of its middle point, from the tracklets' epoch."""
    states: Array
    """In the GCRS at that time, [tracklet, 6]."""
    covariances: Array
    """[tracklet, 6, 6]. The papers' methods give none."""

    def __repr__(self) -> str:
        return f"<InitialOrbits: {np.isfinite(self.states[:, 0]).sum():,} of {len(self.seconds):,} tracklets>"


def initial_orbits(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    method: str = "least-squares",
    workers: int | Workers = 1,
) -> InitialOrbits:
    """An orbit from each tracklet by itself.

    The methods are "least-squares"; "circular", the same with the eccentricity of an arc of angles held at
    zero; and the papers' "huyan-range", "huyan-angles", "gibbs", "gibbs-coplanar" and "huang".
    """
    if method not in (*_FITTED, *_DIRECT):
        raise InputError(
            f"there is no method {method!r}; the known ones are {', '.join((*_FITTED, *_DIRECT))}"
        )
    data = observed(tracklets, scenario_for(tracklets, scenario))[0]
    blocks = np.split(np.arange(len(data.tracklets)), range(_BLOCK, len(data.tracklets), _BLOCK))
    parts = spread(partial(_of_block, method=method), list(map(data.select, blocks)), workers, "Tracklets")
    return InitialOrbits(*map(np.concatenate, zip(*parts, strict=True)))


def _of_block(data: Observed, method: str) -> InitialOrbits:
    epoch = data.tracklets.epoch
    frame = InertialFrame(epoch + float(np.median(data.tracklets.seconds)))
    arcs = longest_passes(data, frame)
    if method in _FITTED:
        settings = replace(data.settings, eccentricity=1e-6) if method == "circular" else data.settings
        fits = fit_short_arcs(arcs, settings)
        states, roots = fits.states, frame.states_to_gcrs @ fits.roots
    else:
        states, roots = _DIRECT[method](arcs), np.full((len(arcs), 6, 6), np.nan)
    seconds = arcs.middles["time"] + (frame.epoch - epoch)
    return InitialOrbits(seconds, states @ frame.states_to_gcrs.T, roots @ np.swapaxes(roots, 1, 2))
