"""How a radar's two antennas see a target."""

import numpy as np

from sim.radar import Radar
from stations import Antenna, InputError
from stations.arrays import Array, unit_vectors
from stations.indices import RECEIVER, STATION_NAMES, TRANSMITTER
from stations.sky import azimuth_elevation


class OutOfReachError(InputError):
    """A target lies outside an antenna's field of regard."""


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


def half_widths_off(antenna: Antenna, pointing: Array, directions: Array) -> Array:
    """Give how far `directions` [any, 3] lie from one `pointing` [3], such that the half-power edge is 1.

    For a Gaussian beam it is the angle in half-widths, and for any other it is that of the same gain.
    """
    field = antenna.field(
        np.broadcast_to(pointing, (1 + len(directions), 3)), np.vstack([pointing, directions])
    )
    gains = field[1:] ** 2 / max(field[0] ** 2, 1e-300)
    return np.sqrt(-np.log2(np.clip(gains, 1e-300, 1.0)))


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
        raise OutOfReachError(
            f"the target leaves the field of regard of the {STATION_NAMES[station]}'s antenna, at an azimuth "
            f"of {azimuth:.1f}° and an elevation of {elevation:.1f}°"
        )


def check_slew(radar: Radar, pointings: Array, step: float) -> None:
    """Refuse `station_directions` [2, time, 3], `step` seconds apart, that a mount is too slow to follow."""
    rates = np.abs(np.diff(np.unwrap(azimuth_elevation(pointings)))).max(axis=-1) / step
    for axis, station in np.argwhere(rates > radar.slew_rates)[:1]:
        needed, most = np.degrees([rates[axis, station], radar.slew_rates[station]])
        raise InputError(
            f"the {STATION_NAMES[station]}'s antenna would have to turn at {needed:.2g}°/s in "
            f"{('azimuth', 'elevation')[axis]}, and its slew_deg_s is {most:g}"
        )
