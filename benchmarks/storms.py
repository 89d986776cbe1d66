"""Objects at 300 to 700 km, fitted in two quiet days and predicted a day into a storm; and linking through
one.

The storm's ap is that which triples the mean density at each object's height. In the rows "at once", the
density instead jumps threefold when the tracklets end, which no model does.
"""

import tempfile
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pymsis
from scipy.special import chdtri

import echorbit
from echorbit.config.forces import true_orbit
from echorbit.config.populations import Population
from echorbit.runtime.workers import spread
from echorbit.studies.datasets.study import tracklets_of
from orbit import Elements
from orbit.dynamics.forces.drag import ThermosphericDrag
from sim.weather import TrueWeather
from stations import EARTH_RADIUS, Epoch

DAY, COUNT, QUIET_AP = 86_400.0, 80, 5.0
NOISE = {"range_m": 10.0, "angle_deg": 0.02}


def indices_file(path, first_day, flux, daily_ap):
    """A CelesTrak CSV file with one value of ap for each day."""
    rows = ["DATE," + ",".join(f"AP{k}" for k in range(1, 9)) + ",F10.7_OBS,F10.7_OBS_CENTER81"]
    for day, ap in enumerate(daily_ap):
        rows.append(f"{np.datetime64(first_day) + day}," + f"{ap:.0f}," * 8 + f"{flux:.1f},{flux:.1f}")
    path.write_text("\n".join(rows) + "\n")
    return path


def tripling_ap(day, flux, height):
    """The ap that makes the day's mean density three times the quiet one; or 400, if that does not."""
    grid = np.datetime64(day), np.arange(0, 360, 30), np.arange(-75, 90, 15), height / 1e3, flux, flux
    levels = np.array([QUIET_AP, 50, 100, 150, 200, 300, 400])
    histories = [[ap] * 5 + [(ap + 3 * QUIET_AP) / 4, QUIET_AP] for ap in levels]
    means = [
        pymsis.calculate(*grid, [each], version=0, geomagnetic_activity=-1)[..., 0].mean()
        for each in histories
    ]
    return np.interp(3 * means[0], means, levels)


@dataclass(frozen=True)
class Jump(TrueWeather):
    slot: int = 0

    def _log_error(self, slot, directions):
        return super()._log_error(slot, directions) + np.log(3) * (slot >= self.slot)


def prediction(task):
    """The error, the stated error and the NEES, with no indices and with them; NaN for an object that is
    lost."""
    seed, at_once = task
    rng = np.random.default_rng(seed)
    day = np.datetime64("2012-01-01") + rng.integers(4000)
    start, height, flux = Epoch.parse(f"{day}T00:00:00Z"), rng.uniform(300e3, 700e3), rng.uniform(70, 180)
    inclination = rng.uniform(45, 100)
    state = Elements(
        EARTH_RADIUS + height, rng.uniform(0, 0.004), np.radians(inclination), *rng.uniform(0, 6.3, 3)
    ).to_state()
    stations = {
        "receiver": {"latitude_deg": rng.uniform(-45, 45), "longitude_deg": rng.uniform(-180, 180)},
        "noise": NOISE,
    }
    survey = {"duration_s": 2 * DAY, "tracklet_duration_s": 120.0, "point_interval_s": 10.0}
    with tempfile.TemporaryDirectory() as folder:
        storm = QUIET_AP if at_once else tripling_ap(day, flux, height)
        path = indices_file(Path(folder) / "sw.csv", day - 4, flux, [QUIET_AP] * 6 + [storm] * 3)
        told = {"forces": {"space_weather": path}}
        scenario = echorbit.load_scenario(stations | told | {"seed": seed, "survey": survey})
        truth = true_orbit(scenario, start, state, 0.01 * np.exp(0.7 * rng.normal()))
        if at_once:
            slot = 8 * int((day + 2 - np.datetime64("1858-11-17")).astype(int))
            forces = [
                replace(each, weather=Jump(**vars(each.weather), slot=slot))
                if isinstance(each, ThermosphericDrag)
                else each
                for each in truth.forces
            ]
            truth = replace(truth, forces=tuple(forces))
        try:
            end = truth.series(start + 3 * DAY)[:2].ravel()
        except echorbit.InputError:
            return np.full((3, 3), np.nan)
        tracklets, _ = tracklets_of(
            scenario, Population((truth,), np.ones(1, int), ("",), np.ones(1), (), start), 1
        )
        found = []
        for keys in ({"forces": {}}, {}, told)[: 3 - at_once]:
            try:
                orbit = echorbit.fit(tracklets, stations | keys, epoch=start + 3 * DAY).orbit
            except echorbit.InputError:
                found.append([np.inf] * 3)
            else:
                found.append([np.linalg.norm(orbit.position - end[:3]), orbit.prmse, orbit.nees(end)])
    return np.array(found + [[np.nan] * 3] * at_once)


def linking(seed, catalogue):
    """Four days of real objects from one radar. The third has an ap of 300."""
    with tempfile.TemporaryDirectory() as folder:
        path = indices_file(
            Path(folder) / "sw.csv", "2019-12-15", 150.0, [QUIET_AP] * 6 + [300, 50] + [QUIET_AP] * 3
        )
        heights = {"perigee_height_m": [300e3, 700e3], "apogee_height_m": [300e3, 700e3]}
        stations = {"receiver": {"latitude_deg": 40.0, "longitude_deg": 15.0}, "noise": NOISE}
        scenario = echorbit.load_scenario(
            stations
            | {"seed": seed, "forces": {"space_weather": path}}
            | {"population": {"catalogue": catalogue, "sample": 300, **heights}}
            | {
                "survey": {
                    "start_utc": "2019-12-19T00:00:00Z",
                    "duration_s": 4 * DAY,
                    "point_interval_s": 3.0,
                }
            }
        )
        tracklets, labels = tracklets_of(scenario, echorbit.load_population(scenario), echorbit.Workers())
    return echorbit.associate(tracklets, stations, labels=labels, workers=echorbit.Workers())


def rows(options: Namespace) -> Iterator[list[str]]:
    yield ["Storm", "Fit", "Inside 99.9%", "Median NEES", "Median error, km", "Median stated, km"]
    for at_once in (False, True):
        tasks = [(1000 * options.seed + index, at_once) for index in range(COUNT)]
        found = np.array(list(spread(prediction, tasks, echorbit.Workers(), "Objects")))
        found = found[~np.isnan(found[:, 0, 0])]
        for name, each in zip(
            ("[forces]", "no [forces]", "with indices")[: 3 - at_once], found.swapaxes(0, 1), strict=False
        ):
            error, stated, nees = np.median(each, axis=0)
            inside = f"{np.sum(each[:, 2] < chdtri(6, 1e-3))} of {len(each)}"
            yield [
                "At once" if at_once else "By ap",
                name,
                inside,
                f"{nees:.1f}",
                f"{error / 1e3:.1f}",
                f"{stated / 1e3:.1f}",
            ]
    options.catalogue.stat()
    yield ["Linking", str(linking(options.seed, options.catalogue).score.objects.overall), "", "", "", ""]
