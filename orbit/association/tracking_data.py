"""All that an estimator is given: the points, their stations and the priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from orbit.dynamics.frame import InertialFrame
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import LocatedTracklets, locate
from orbit.measurements.modifiers import Modifier
from orbit.measurements.network import Network
from orbit.measurements.tracklets import Tracklets
from orbit.parameters import Parameter
from stations import Epoch
from stations.arrays import Array


@dataclass(frozen=True, eq=False)
class TrackingData:
    """Tracklets in which every measurement has its sigma. They carry no labels."""

    tracklets: Tracklets
    network: Network
    settings: FitSettings
    modifiers: Sequence[Modifier] = ()
    """The biases of the stations, the media, and any of the user's own."""
    clocks: Mapping[int, Parameter] = field(default_factory=dict)
    """By receiver, the timing bias that is added to its tags, s."""

    def select(self, indices: Array) -> "TrackingData":
        """With only some of the tracklets, as in `Tracklets.select`."""
        return replace(self, tracklets=self.tracklets.select(indices))

    @property
    def span(self) -> tuple[Epoch, Epoch]:
        """The times of the first point and of the last."""
        return (
            self.tracklets.epoch + self.tracklets.seconds.min(),
            self.tracklets.epoch + self.tracklets.seconds.max(),
        )

    def central_frame(self) -> InertialFrame:
        """The frame whose epoch is halfway between the first point and the last."""
        seconds = self.tracklets.seconds
        return InertialFrame(self.tracklets.epoch + float(seconds.min() + seconds.max()) / 2)

    def longest_passes(self, frame: InertialFrame) -> LocatedTracklets:
        """The tracklets in a frame. One that spans several passes keeps only that with the most points."""
        passes, owner = locate(self.tracklets, self.network, frame).split()
        order = np.lexsort((-passes.counts, owner))
        return passes.select(order[np.diff(owner[order], prepend=-1) > 0])
