"""The chance that a radar which points at a predicted orbit finds the object."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from echorbit.pipeline.simulation import ScenarioScene
from orbit import Arc
from orbit.prediction.cloud import Cloud, unit_points
from sim.beams import half_widths_off
from stations import Antenna, Earth, Epoch, Geometry, Impairments, InputError, Site
from stations.arrays import Array, unit_vectors
from stations.indices import POSITION, VELOCITY
from stations.sky import azimuth_elevation, tangent_axes

_ALONG_A_LINE = math.sqrt(1.5)
"""A round error that is this much longer than one along a line is as far off the beam's axis."""
_JITTERS = 256
_BLUR = 4.0
"""A point reaches about this many times the cloud's width over the number of points."""


def in_beams(
    cloud: Cloud, epoch: Epoch, earth: Earth, antennas: Sequence[tuple[Site, Antenna]], errors: Impairments
) -> Array:
    """Give the share of each point of a cloud, [point], that lies in the half-power beams of all antennas.

    Each points at the predicted state, with the `errors` of pointing. The first is the receiver's. A point
    stands for its neighbourhood, so one at the edge is partly inside, and the chance has no steps.
    """
    distances = np.where(np.isfinite(cloud.points[:, 0]), 0.0, math.inf)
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
        distances = np.maximum(distances, half_widths_off(antenna, pointing, directions))
    blur = min(_BLUR * (1 + np.median(distances)) / len(distances), 1.0)
    return np.clip(0.5 + (1 - distances) / (2 * blur), 0.0, 1.0)


def second_look(scene: ScenarioScene, epoch: Epoch, cloud: Cloud) -> tuple[Array, float]:
    """Repeat a scene's dwell at a later time, with a predicted orbit as its cue.

    The results are those of `in_beams`, and the chance that a point in them is
    detected. That is the scene's own outlook, for a cue whose error is as large as theirs. Antennas that
    cannot see the object, or cannot turn fast enough, find nothing.
    """
    radar = scene.radar
    later = replace(scene, epoch=epoch, arc=Arc.of_state(cloud.state, radar.geometry(epoch)))
    try:
        later.check_in_view()
    except InputError:
        return np.zeros(len(cloud.weights)), 0.0
    antennas = [(radar.receiver, radar.beam)]
    if radar.transmit_beam and radar.transmitter != radar.receiver:
        antennas.append((radar.transmitter, radar.transmit_beam))
    inside = in_beams(cloud, epoch, radar.earth, antennas, scene.impairments)
    if not inside.any():
        return inside, 0.0
    squares = np.average(
        np.nan_to_num(cloud.points - cloud.state) ** 2, axis=0, weights=cloud.weights * inside
    )
    position, velocity = (math.sqrt(squares[part].sum()) for part in (POSITION, VELOCITY))
    for errors in (
        (_ALONG_A_LINE * position, velocity),
        (scene.plan.position_error, scene.plan.velocity_error),
    ):
        with suppress(InputError):  # a round error may not fit the gate, though one along the track does
            plan = replace(scene.plan, cued=True, position_error=errors[0], velocity_error=errors[1])
            return inside, replace(later, plan=plan).outlook().detection_probability
    return inside, 0.0
