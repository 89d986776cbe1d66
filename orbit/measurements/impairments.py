"""The built-in modifiers: the media, and the errors of a station's position, pointing and clock.

Each parameter is named "source: which". Stations and dwells that have a name in common share that error.
"""

from collections.abc import Sequence

import numpy as np

from orbit.measurements.modifiers import Effect, Modifier, SignalPath
from orbit.parameters import Parameter
from stations import SPEED_OF_LIGHT, Epoch, Site, media
from stations.indices import RECEIVER


def place(site: Site) -> str:
    """A site's latitude and longitude, as they stand in the names of its errors."""
    return "{:.6f} {:.6f}".format(*site.to_degrees())


class Ionosphere(Modifier):
    """It delays the envelope and advances the carrier, on both legs. The content is in TEC units."""

    def __init__(self, carrier: float, content: float, sigma: float) -> None:
        self._carrier = carrier
        self.parameters = (Parameter("ionosphere: content", content, sigma),)

    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """For each TEC unit of vertical content."""
        delay = media.ionosphere(path.elevations, path.distances, self._carrier).sum(axis=0)
        return [Effect(range=delay, carrier=-delay)]


class Troposphere(Modifier):
    """It delays one leg, and on the receiver's it raises the apparent elevation too."""

    def __init__(self, site: Site, leg: int, refractivity: float, sigma: float) -> None:
        self._height, self._leg = site.height, leg
        self.parameters = (Parameter(f"troposphere: {place(site)}", refractivity, sigma),)

    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """For each N-unit of refractivity at sea level."""
        leg = self._leg
        delay, bending = media.troposphere(path.elevations[leg], path.distances[leg], self._height)
        return [Effect(range=delay, elevation=bending * (leg == RECEIVER))]


class SiteError(Modifier):
    """The station of one leg is not where it is said to be, by `sigma`, m, on each axis."""

    def __init__(self, site: Site, leg: int, sigma: float) -> None:
        self._leg = leg
        self.parameters = [Parameter(f"sites: {place(site)} {axis}", 0.0, sigma) for axis in range(3)]

    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """A displacement d, in the receiver's axes, adds −u·d to the leg and −d⊥/ρ to the direction."""
        parallax = -path.sky_axes.T / path.distances[RECEIVER] * (self._leg == RECEIVER)
        return [
            Effect(range=-along, cross_elevation=across, elevation=up)
            for along, (across, up) in zip(path.directions[self._leg].T, parallax, strict=True)
        ]


class PointingError(Modifier):
    """A receiver's axis lies beyond what it reports, by `offsets`, rad, in cross-elevation and elevation."""

    def __init__(self, site: Site, offsets: tuple[float, float], sigma: float) -> None:
        self.parameters = [
            Parameter(f"pointing: {place(site)} {axis}", offset, sigma) for axis, offset in enumerate(offsets)
        ]

    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """The target seems to lie as far the other way."""
        return [Effect(cross_elevation=-1.0), Effect(elevation=-1.0)]


class ClockError(Modifier):
    """One leg's station clock runs ahead. `values` and `sigmas` are of its offset, s, and its drift."""

    def __init__(
        self, site: Site, leg: int, epoch: Epoch, values: tuple[float, float], sigmas: tuple[float, float]
    ) -> None:
        self._leg = leg
        names = f"clock: {place(site)}", f"clock: {place(site)} drift {epoch}"
        self.parameters = list(map(Parameter, names, values, sigmas))

    def partials(self, path: SignalPath) -> Sequence[Effect]:
        """A transmitter's offset τ adds −c τ. A receiver's adds (c − ρ′) τ, as it stamps the echo late."""
        if self._leg == RECEIVER:
            gain, time = SPEED_OF_LIGHT - path.range_rate, path.seconds
        else:
            gain = np.array(-SPEED_OF_LIGHT)
            time = path.seconds - path.distances.sum(axis=0) / SPEED_OF_LIGHT
        return [Effect(range=gain), Effect(range=gain * time)]
