"""The modifiers of a network's tracklets: each station's biases, and the troposphere over each site."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import scipy

from orbit.measurements.impairments import Troposphere
from orbit.measurements.located import filled_in
from orbit.measurements.modifiers import Effect, Modifier, SignalPath
from orbit.measurements.network import Network
from orbit.measurements.tracklets import Tracklets
from orbit.parameters import Parameter
from stations import EARTH_RADIUS, Impairments, Site, media
from stations.arrays import Array, unit_vectors
from stations.indices import RECEIVER, TRANSMITTER
from stations.sky import EAST, NORTH

_IN_ORBIT = EARTH_RADIUS + 100e3
"""A sensor further than this from the Earth's centre, m, does not turn with it."""
_FAR = 3e6
"""The distance of a target whose range was not measured, m. The bending hardly depends on it."""


class StationBias(Modifier):
    """Constants that are added to one sensor's measurements.

    `parameters` are by quantity: any of `range`, `rate`, `azimuth`, `elevation`, `ra` and `dec`.
    """

    def __init__(self, receiver: int, parameters: Mapping[str, Parameter]) -> None:
        self._receiver, self._quantities = receiver, list(parameters)
        self.parameters = list(parameters.values())

    def _acts_on(self, points: Array) -> bool:
        return self._receiver in points["receiver"]

    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """A rate's bias is that of a carrier which drifts."""
        own = path.receiver == self._receiver
        effects = {"range": Effect(own), "rate": Effect(carrier=own * (path.seconds - path.seconds[0]))}
        sight, pole = path.directions[RECEIVER], path.horizon[..., 2]
        horizontal, celestial = own & ~path._celestial, own & path._celestial
        effects["azimuth"] = Effect(cross_elevation=horizontal * np.hypot(sight[:, EAST], sight[:, NORTH]))
        effects["elevation"] = Effect(elevation=horizontal)
        effects["ra"] = effects["dec"] = Effect()
        if celestial.any():
            eastward = np.cross(pole, sight)
            for name, shift in (("ra", eastward), ("dec", unit_vectors(np.cross(sight, eastward)))):
                across, upward = celestial * np.matvec(path.sky_axes, shift).T
                effects[name] = Effect(cross_elevation=across, elevation=upward)
        return [effects[name] for name in self._quantities]


class SiteTroposphere(Modifier):
    """The troposphere on every leg that ends at one of a network's sites, which is number `index` of them.

    Right ascension and declination are measured against the stars, whose light is bent alike.
    """

    def __init__(self, site: Site, index: int, refractivity: float, sigma: float) -> None:
        self._index = index
        self._legs = {leg: Troposphere(site, leg, refractivity, sigma) for leg in (TRANSMITTER, RECEIVER)}
        self.parameters = self._legs[RECEIVER].parameters

    def _acts_on(self, points: Array) -> bool:
        return self._index in points["sites"]

    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """For each N-unit of refractivity at sea level."""
        delay, bending = np.zeros((2, len(path.seconds)))
        for leg, troposphere in self._legs.items():
            if (own := path._sites[:, leg] == self._index).any():
                (effect,) = troposphere.partials(path)
                delay += own * np.asarray(effect.range)
                bending += (own & ~path._celestial) * np.asarray(effect.elevation)
        return [Effect(range=delay, elevation=bending)]


def without_media(tracklets: Tracklets, network: Network, known: Impairments, carrier: float) -> Tracklets:
    """Ranges and elevations with the media taken off, for a method that has no orbit to work them out along.

    Both legs are taken to be the receiver's, which is good enough beside the model error of such a method. A
    tracklet with no elevation is left as it is. A `carrier` of zero leaves the ionosphere out.
    """
    elevation, path = (
        filled_in(each, tracklets.seconds, tracklets.owner)
        for each in tracklets.stack(["elevation", "range"]).T
    )
    distance, sites = np.nan_to_num(path / 2, nan=_FAR), network.links(tracklets)[tracklets.owner, RECEIVER]
    delay, bending = np.zeros((2, len(path)))
    for index in np.unique(sites[sites >= 0]):
        own, height = (sites == index) & ~np.isnan(elevation), network.sites[index].height
        for _ in range(2):  # first from the apparent elevation, and then from the true one
            effects = media.troposphere(elevation[own] - bending[own], distance[own], height)
            delay[own], bending[own] = known.refractivity * np.array(effects)
        if carrier:
            delay[own] += known.electron_content * media.ionosphere(elevation[own], distance[own], carrier)
    changes = {"range": 2 * delay, "elevation": bending}
    return replace(
        tracklets, columns={name: each - changes.get(name, 0) for name, each in tracklets.columns.items()}
    )


def retagged(points: Array, delays: Array) -> Array:
    """Records of points as they are if their time tags were late by `delays`, [point] s.

    The stations go back along their paths, and an azimuth and elevation turn with them. A sensor in orbit is
    taken to circle the Earth at the rate that its neighbouring points show.
    """
    spin = points["spin"].copy()
    in_orbit = np.linalg.norm(points["stations"][:, RECEIVER], axis=1) > _IN_ORBIT
    for receiver in np.unique(points["receiver"][in_orbit]):
        own = in_orbit & (points["receiver"] == receiver)
        times, first, inverse = np.unique(points["time"][own], return_index=True, return_inverse=True)
        if len(times) > 1:
            upward = unit_vectors(points["stations"][own, RECEIVER][first])
            spin[own] = np.cross(upward, np.gradient(upward, times, axis=0))[inverse]
    turns, moved = (
        scipy.spatial.transform.Rotation.from_rotvec(spin * delays[:, None]).as_matrix(),
        points.copy(),
    )
    moved["time"] -= delays
    moved["stations"] = points["stations"] @ turns
    turns[points["celestial"]] = np.eye(3)
    moved["direction"] = np.vecmat(points["direction"], turns)
    moved["axes"], moved["lone_axes"] = points["axes"] @ turns, points["lone_axes"] @ turns
    return moved
