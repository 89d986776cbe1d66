"""A design's accuracy over the sky."""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from echorbit.config.schema.target import Circular
from echorbit.pipeline.forecast import forecast
from echorbit.pipeline.simulation import ScenarioScene
from orbit import Arc
from sim.surveys.circular_orbits import circular_state, height_and_heading
from stations import InputError
from stations.arrays import Array

AZIMUTHS = np.arange(5.0, 360, 10)
ELEVATIONS = np.arange(14.0, 90, 8)
"""The grid over the first receiver's sky, degrees."""
_LOWEST, _HIGHEST = 1e5, 1e9
"""The heights that a scenario's circular orbit may have, m."""


def over_the_sky(group: list[ScenarioScene]) -> tuple[Array, Circular]:
    """Map one dwell of each receiver over the sky, for circular orbits of the target's height and heading.

    The maps are PRMSE, m, VRMSE, m/s, and the probability of detection, [3, elevation, azimuth], with NaN
    where the orbit is out of view or its echo is too weak. An echo that is not coherent has no errors here,
    since they take seconds to simulate. The second result has that height and heading.
    """
    scenes = [scene for scene in group if scene.epoch == group[0].epoch]
    geometry = scenes[0].arc.geometry
    height, heading = height_and_heading(scenes[0].arc.state, geometry.pole)
    height = min(max(height, _LOWEST), _HIGHEST)
    maps = np.full((3, len(ELEVATIONS), len(AZIMUTHS)), np.nan)
    prmse, vrmse, probability = maps
    for cell in np.ndindex(probability.shape):
        row, column = cell
        azimuth, elevation = np.radians([AZIMUTHS[column], ELEVATIONS[row]])
        state = circular_state(geometry, height, azimuth, elevation, heading)
        with suppress(InputError):
            moved = [replace(scene, arc=Arc.of_state(state, scene.arc.geometry)) for scene in scenes]
            for scene in moved:
                scene.check_in_view()
            outlooks = [scene.outlook() for scene in moved]
            probability[cell] = max(each.detection_probability for each in outlooks)
            if probability[cell] > 0.5 and not any(each.incoherent for each in outlooks):
                prmse[cell], vrmse[cell] = forecast(moved).rmse or (np.nan, np.nan)
    return maps, Circular(height_m=height, heading_deg=math.degrees(heading))
