"""`initial_orbits`: an orbit from each tracklet by itself."""

from functools import partial
from typing import NamedTuple

import numpy as np

from echorbit.config.files import scenario_for
from echorbit.config.inputs import with_inputs
from echorbit.config.scenario import ScenarioSource
from echorbit.runtime.files import PathLike
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.association.effects import roughly_corrected, unestimated_notes
from echorbit.studies.association.inputs import check_method, load_tracking_data
from orbit import Tracklets
from orbit.association.initial_orbits import METHODS, tracklet_orbits
from stations.arrays import Array
from stations.errors import warn_of_input

_TRACKLETS_PER_TASK = 250


class InitialOrbits(NamedTuple):
    """The orbit of each tracklet by itself, with NaN where the method fails."""

    seconds: Array
    """The time of each tracklet's middle point, [tracklet] s from the tracklets' epoch."""
    states: Array
    """The GCRS position and velocity at that time, [tracklet, 6] m and m/s."""
    covariances: Array
    """Of the states, [tracklet, 6, 6] in SI units. They are NaN for the papers' methods, which give none."""

    def __repr__(self) -> str:
        return f"<InitialOrbits: {np.isfinite(self.states[:, 0]).sum():,} of {len(self.seconds):,} tracklets>"


def initial_orbits(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    method: str = "least-squares",
    workers: int | Workers = 1,
) -> InitialOrbits:
    """Determine an initial orbit from each tracklet by itself.

    Args:
        tracklets: The points, or a tracklet file in any of its formats. Of a tracklet that spans several
            passes, only the pass with the most points is used.
        scenario: It gives the stations, and the sigmas that the points lack. By default it is the one that is
            stored in a dataset's file.
        method: "least-squares"; "circular", which is the same but holds the eccentricity at zero where there
            is no range; or a paper's: "huyan-range", "huyan-angles", "gibbs", "gibbs-coplanar" or "huang".
        workers: The count of processes, or a `Workers`.

    Returns:
        The time, the state and the covariance of each tracklet's orbit, in the tracklets' order.
    """
    check_method(method, METHODS)
    scenario = with_inputs(scenario_for(tracklets, scenario))
    data, _, notes, *_ = load_tracking_data(tracklets, scenario)
    warn_of_input(*notes, *unestimated_notes(data, scenario))
    data = roughly_corrected(data, scenario)
    count = len(data.tracklets)
    blocks = np.split(np.arange(count), range(_TRACKLETS_PER_TASK, count, _TRACKLETS_PER_TASK))
    parts = spread(
        partial(tracklet_orbits, method=method), list(map(data.select, blocks)), workers, "Tracklets"
    )
    return InitialOrbits(*map(np.concatenate, zip(*parts, strict=True)))
