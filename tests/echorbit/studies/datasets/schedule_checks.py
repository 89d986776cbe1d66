"""What a dataset asks of each station, worked out from its file and from skyfield alone."""

from collections import Counter

import h5py
import numpy as np
from skyfield.api import EarthSatellite, load, wgs84

import echorbit

DISH = {
    "seed": 3,
    "receiver": {"latitude_deg": 69.6, "longitude_deg": 19.2, "slew_deg_s": 1.0},
    "population": {"count": 150, "families": ["shells", "fragments"]},
    "survey": {
        "start_utc": "2020-01-01T00:00:00Z",
        "duration_s": 1800.0,
        "tracklet_duration_s": 20.0,
        "mode": "scheduled",
    },
    "noise": {"range_m": 50.0, "angle_deg": 0.01},
}
TIMESCALE = load.timescale()


def made(folder, keys=None, name="a.h5", **options):
    return echorbit.dataset(echorbit.load_scenario(DISH, keys), folder / name, overwrite=True, **options)


def tracklets_in(dataset, sensors):
    """The object and the times of the points of each true tracklet of some sensors, in the order of time."""
    with h5py.File(dataset.path) as file:
        if not dataset.tracklets:
            return []
        times = np.split(file["points/time_s"][:], np.cumsum(file["tracklets/points"][:])[:-1])
        rows = zip(
            file["truth/tracklets/object_id"].asstr()[:], times, file["tracklets/receiver"], strict=True
        )
        distinct = {(own[0], int(name)): own for name, own, sensor in rows if name and sensor in sensors}
    return [(name, own) for (_, name), own in sorted(distinct.items())]


def angles_of(dataset, station, tracklets):
    """Skyfield's azimuth and elevation, degrees, at each tracklet's points, each [2, point]."""
    population = echorbit.load_population(dataset.scenario)
    objects = dict(zip(population.object_ids.tolist(), population.objects, strict=True))
    place = wgs84.latlon(station.latitude_deg, station.longitude_deg)
    for name, seconds in tracklets:
        times = population.start.skyfield(seconds, TIMESCALE)
        times._nutation_angles_radians = np.zeros((2, len(seconds)))  # it cancels, and is slow
        elevation, azimuth, _ = (
            (EarthSatellite.from_satrec(objects[name]._record, TIMESCALE) - place).at(times).altaz()
        )
        yield np.array([azimuth.degrees, elevation.degrees])


def faults(dataset, station, sensors=(0,), dwell=1.0):
    """Count the tracklets that start in another, those that follow too soon, and those that are too fast."""
    tracklets, found = tracklets_in(dataset, sensors), Counter()
    slew, free, pointing = station.slew_deg_s or np.inf, -np.inf, None

    def turn(change):
        return np.abs((change + 180) % 360 - 180).max(axis=0)

    for (_, seconds), angles in zip(tracklets, angles_of(dataset, station, tracklets), strict=True):
        gap = seconds[0] - dwell - free + 1e-6
        if gap < 0:
            found["overlapping"] += 1
        elif pointing is not None and turn(angles[:, 0] - pointing) / slew + (station.settle_s or 0) > gap:
            found["impossible_turns"] += 1
        found["too_fast"] += bool(np.any(turn(np.diff(angles)) > slew * np.diff(seconds)))
        if seconds[-1] >= free:
            free, pointing = seconds[-1], angles[:, -1]
    return +found


def busiest(dataset, window, sensors=(0,)):
    """The most points that lie in any `window` seconds."""
    seconds = np.unique(np.concatenate([own for _, own in tracklets_in(dataset, sensors)]))
    return int(np.max(np.searchsorted(seconds, seconds + window) - np.arange(len(seconds))))
