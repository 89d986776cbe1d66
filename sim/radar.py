"""The radar that is simulated, and how its two antennas see a target."""

from dataclasses import dataclass, field

import numpy as np

from dsp import Pulse
from stations import Antenna, Earth, Epoch, Geometry, InputError, LinkBudget, Site
from stations.arrays import Array, unit_vectors
from stations.indices import RECEIVER, STATION_NAMES, TRANSMITTER
from stations.sky import azimuth_elevation


@dataclass(frozen=True)
class Radar:
    """Two sites, which may be the same, their antennas, and a train of pulses."""

    transmitter: Site
    """Where the pulses are sent from."""
    receiver: Site
    """Where their echoes are recorded."""
    waveform: Pulse
    """The pulse, and the sample rate."""
    prf: float
    """The pulse repetition frequency, Hz."""
    beam: Antenna
    """The receiver's antenna. In a monostatic radar it transmits too."""
    link: LinkBudget | None = None
    """The power, the gains and the noise. They are not needed when the SNR is given outright."""
    transmit_beam: Antenna | None = None
    """The antenna of a separate transmitter. Without it the target always has the whole transmit gain."""
    earth: Earth = field(default_factory=Earth)
    """The Earth's orientation."""

    def __post_init__(self) -> None:
        if self.prf * self.waveform.pulse_width > 1:
            raise InputError(
                f"pulses of {self.waveform.pulse_width:g} s at a PRF of {self.prf:g} Hz would overlap"
            )

    def geometry(self, epoch: Epoch) -> Geometry:
        """Place the two stations in the GCRS.

        Args:
            epoch: The time at which their positions hold.

        Returns:
            The stations at that time.
        """
        return Geometry.at(epoch, self.transmitter, self.receiver, self.earth)

    @property
    def blinds_itself(self) -> bool:
        """Whether echoes are eclipsed: with a link budget, a monostatic radar is deaf while it sends."""
        return self.link is not None and self.transmitter == self.receiver

    def heard(self, delay: Array) -> Array:
        """Give the part of an echo that does not arrive while a later pulse is sent.

        Args:
            delay: The echo's delay, [any] s.

        Returns:
            That part, as a ratio from 0 to 1, [any].
        """
        if not self.blinds_itself:
            return np.ones_like(delay)
        from_nearest = np.abs(delay - np.round(delay * self.prf) / self.prf)
        return np.minimum(from_nearest / self.waveform.pulse_width, 1.0)


def to_transmitter_axes(radar: Radar, vectors: Array) -> Array:
    """Turn vectors [..., 3] from the receiver's east, north and up to the transmitter's."""
    return vectors @ (radar.receiver.horizon @ radar.transmitter.horizon.T)


def station_directions(radar: Radar, sight: Array) -> Array:
    """Give a target's unit vectors from the transmitter and the receiver, [2, ..., 3], each in its own axes.

    `sight` is the vector from the receiver to the target in the receiver's east, north and up, [..., 3] m.
    """
    baseline = radar.receiver.horizon @ (radar.transmitter.position - radar.receiver.position)
    return unit_vectors(np.array([to_transmitter_axes(radar, sight - baseline), sight]))


def two_way_field(radar: Radar, pointings: Array, directions: Array) -> Array:
    """Give the product of the two antennas' patterns, [any]. The arguments are as `station_directions`."""
    receiving = radar.beam.field(pointings[RECEIVER], directions[RECEIVER])
    if radar.transmitter == radar.receiver:
        return receiving**2
    if radar.transmit_beam is None:
        return receiving
    return receiving * radar.transmit_beam.field(pointings[TRANSMITTER], directions[TRANSMITTER])


def within_reach(radar: Radar, pointings: Array) -> Array:
    """Tell whether each antenna can be steered to its `station_directions`, [2, any]."""
    transmitting = radar.transmit_beam if radar.transmitter != radar.receiver else None
    reach = np.ones(pointings.shape[:-1], bool)
    reach[RECEIVER] = radar.beam.can_point(pointings[RECEIVER])
    if transmitting:
        reach[TRANSMITTER] = transmitting.can_point(pointings[TRANSMITTER])
    return reach


def check_within_reach(radar: Radar, pointings: Array) -> None:
    """Refuse `station_directions` [2, time, 3] that lie outside an antenna's field of regard."""
    for station, time in np.argwhere(~within_reach(radar, pointings))[:1]:
        azimuth, elevation = np.degrees(azimuth_elevation(pointings[station, time]))
        raise InputError(
            f"the target leaves the field of regard of the {STATION_NAMES[station]}'s antenna, at an azimuth "
            f"of {azimuth:.1f}° and an elevation of {elevation:.1f}°"
        )
