"""A design's accuracy over the sky."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from echorbit.config.schema.target import Circular
from echorbit.config.targets import circular_state
from echorbit.pipeline.forecast import forecast
from echorbit.pipeline.simulation import Scene, check_in_view
from orbit import Arc
from stations import EARTH_RADIUS, InputError
from stations.arrays import Array, cross

AZIMUTHS, ELEVATIONS = np.arange(5.0, 360, 10), np.arange(14.0, 90, 8)


def over_the_sky(group: list[Scene]) -> tuple[Array, Circular]:
    """PRMSE, VRMSE and the probability of detection [3, elevation, azimuth] of one dwell of
    each receiver, for circular orbits with the target's height and heading; and that orbit. NaN
    is out of view or too weak."""
    scenes = [scene for scene in group if scene.epoch == group[0].epoch]
    geometry = scenes[0].arc.geometry
    position, velocity = scenes[0].arc.state.reshape(2, 3)
    east = cross(geometry.pole, position)
    radius = float(np.linalg.norm(position))
    heading = np.degrees(np.arctan2(velocity @ east, velocity @ cross(position / radius, east))) % 360
    orbit = Circular(height_m=min(max(radius - EARTH_RADIUS, 1e5), 1e9), heading_deg=float(heading))
    found = np.full((3, len(ELEVATIONS), len(AZIMUTHS)), np.nan)
    for row, column in np.ndindex(found.shape[1:]):
        place = orbit.model_copy(update={"elevation_deg": ELEVATIONS[row], "azimuth_deg": AZIMUTHS[column]})
        state = circular_state(place, geometry)
        with suppress(InputError):
            moved = [replace(scene, arc=Arc.of_state(state, scene.arc.geometry)) for scene in scenes]
            for scene in moved:
                check_in_view(scene, "")
            seen = forecast(moved)
            found[2, row, column] = chance = max(each.detection_probability for each in seen.outlooks)
            found[:2, row, column] = seen.rmse if seen.rmse and chance > 0.5 else np.nan
    return found, orbit
