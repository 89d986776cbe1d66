"""The chance that a radar which points at a predicted orbit finds the object."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from echorbit.pipeline.simulation import ScenarioScene
from orbit import Arc
from orbit.prediction.cloud import Cloud, unit_points
from sim.beams import within_half_power
from stations import Antenna, Earth, Epoch, Geometry, Impairments, InputError, Site
from stations.arrays import Array, unit_vectors
from stations.indices import POSITION, VELOCITY
from stations.sky import azimuth_elevation, tangent_axes

_ALONG_A_LINE = math.sqrt(1.5)
"""A round error that is this much longer than one along a line is as far off the beam's axis."""
_JITTERS = 256


def in_beams(
    cloud: Cloud, epoch: Epoch, earth: Earth, antennas: Sequence[tuple[Site, Antenna]], errors: Impairments
) -> Array:
    """Mark the points of a cloud, [point], that lie in the half-power beams of all of some antennas.

    Each points at the predicted state, with the `errors` of pointing. The first is the receiver's.
    """
    inside = np.isfinite(cloud.points[:, 0])
    positions = np.vstack([cloud.state, np.nan_to_num(cloud.points)])[:, POSITION]
    for index, (site, antenna) in enumerate(antennas):
        station = Geometry.at(epoch, site, site, earth)
        sight = unit_vectors((positions - station.receiver) @ station.horizon.T)
        pointing, directions = sight[0], sight[1:]
        if errors.pointing_sigma or any(errors.pointing_offset):
            draws = np.random.default_rng(index).permutation(unit_points(_JITTERS))[:, :2]
            angles = errors.pointing_sigma * np.resize(draws, (len(directions), 2))
            angles += np.multiply(index == 0, errors.pointing_offset)
            directions = unit_vectors(directions + angles @ tangent_axes(*azimuth_elevation(pointing)))
        inside &= within_half_power(antenna, pointing, directions)
    return inside


def second_look(scene: ScenarioScene, epoch: Epoch, cloud: Cloud) -> tuple[Array, float]:
    """Repeat a scene's dwell at a later time, with a predicted orbit as its cue.

    The results mark the points of the cloud that are in the beams, and give the chance that one of those is
    detected. That is the scene's own outlook, for a cue whose error is as large as theirs.
    """
    radar = scene.radar
    antennas = [(radar.receiver, radar.beam)]
    if radar.transmit_beam and radar.transmitter != radar.receiver:
        antennas.append((radar.transmitter, radar.transmit_beam))
    inside = in_beams(cloud, epoch, radar.earth, antennas, scene.impairments)
    if not inside.any():
        return inside, 0.0
    squares = np.average((cloud.points[inside] - cloud.state) ** 2, axis=0, weights=cloud.weights[inside])
    position, velocity = (math.sqrt(squares[part].sum()) for part in (POSITION, VELOCITY))
    later = replace(scene, epoch=epoch, arc=Arc.of_state(cloud.state, radar.geometry(epoch)))
    for errors in (
        (_ALONG_A_LINE * position, velocity),
        (scene.plan.position_error, scene.plan.velocity_error),
    ):
        with suppress(InputError):  # a round error may not fit the gate, though one along the track does
            plan = replace(scene.plan, cued=True, position_error=errors[0], velocity_error=errors[1])
            return inside, replace(later, plan=plan).outlook().detection_probability
    return inside, 0.0
