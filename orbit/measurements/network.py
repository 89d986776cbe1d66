"""The stations of a network, and which two each tracklet lies between."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from orbit.measurements.tracklets import Tracklets
from stations import Earth, Site
from stations.arrays import Array
from stations.indices import RECEIVER, TRANSMITTER


@dataclass(frozen=True)
class Network:
    """The stations that tracklets name by the index of their receiver."""

    transmitters: Sequence[Site]
    """The one that each receiver hears, unless a tracklet names another."""
    receivers: Sequence[Site]
    earth: Earth
    named: Mapping[str, Site] = field(default_factory=dict)
    """The stations that a tracklet may name as its transmitter."""

    @cached_property
    def sites(self) -> list[Site]:
        """The different places."""
        return list(dict.fromkeys([*self.receivers, *self.transmitters, *self.named.values()]))

    def links(self, tracklets: Tracklets) -> Array:
        """The indices in `sites` of each tracklet's two ends, [tracklet, 2]; −1 for a telescope.

        A tracklet that gives both the same name is monostatic.
        """
        pairs = [
            list(map(self.sites.index, each)) for each in zip(self.transmitters, self.receivers, strict=True)
        ]
        links = np.array([*pairs, [-1, -1]])[np.minimum(tracklets.receiver, len(pairs))]
        if tracklets.participants is not None:
            senders, listeners = tracklets.participants.T
            monostatic = (senders == listeners) & (senders != "")
            links[monostatic, TRANSMITTER] = links[monostatic, RECEIVER]
            for name, site in self.named.items():
                links[senders == name, TRANSMITTER] = self.sites.index(site)
        return links
