"""A survey cut into tasks: one day of a few hundred objects each."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from echorbit.config.assembly import load_earth, receiver_beam, sites_of
from echorbit.config.populations import Population, population_at
from echorbit.config.schema import Scenario
from echorbit.config.schema.survey import Faults, Survey
from echorbit.config.targets import target_name, target_of
from echorbit.config.telescopes import telescope_of
from echorbit.io.catalogues import Skipped
from echorbit.pipeline.simulation import generator
from orbit import Trajectory
from sim.surveys.fleet import Fleet
from sim.surveys.optics import Watch
from sim.surveys.visibility import ANYWHERE, BEAM, FENCE, View
from stations import Epoch
from stations.arrays import Array
from stations.sky import direction
from stations.time import DAY

_BLOCK = 500
_BURNS = 2**31 + 3


@dataclass(frozen=True, eq=False)
class Part:
    """`length` seconds from the start of day number `day`, for the objects from place `first` on."""

    scenario: Scenario
    start: Epoch
    day: int
    length: float
    first: int
    objects: tuple[Trajectory, ...]
    ids: Array
    diameters: Array

    @property
    def survey(self) -> Survey:
        return self.scenario.survey or Survey()

    @property
    def faults(self) -> Faults:
        return self.scenario.faults or Faults()

    def fleet(self) -> Fleet:
        """With its epoch at the start of the day."""
        burns = {
            index: burns_of(self.scenario, each) - [self.day * DAY, 0]
            for index, each in enumerate(self.ids if self.faults.manoeuvres_per_day else ())
        }
        return Fleet(
            self.objects,
            self.start + self.day * DAY,
            {index: each for index, each in burns.items() if len(each)},
        )

    def views(self, fleet: Fleet) -> list[View | Watch]:
        """One for each receiver, and then each telescope."""
        watches = [
            Watch(
                telescope_of(self.scenario, index, lambda: self.start),
                self.survey.point_interval_s,
                self.day * DAY,
            )
            for index in range(len(self.scenario.telescopes))
        ]
        return [*(self._radar_views(fleet) if self.scenario.receiver_count else ()), *watches]

    def _radar_views(self, fleet: Fleet) -> list[View]:
        keys = self.survey
        transmitter, receivers = sites_of(self.scenario)
        views = []
        for index, receiver in enumerate(receivers):
            geometry = fleet.geometry(transmitter, receiver, load_earth(self.scenario.earth.iers_file))
            azimuth = math.radians(keys.azimuth_deg)
            shape = {"tracking": ANYWHERE, "beam-park": BEAM, "fence": FENCE}[keys.mode]
            axis = (
                direction(azimuth + math.pi / 2, 0.0)
                if shape == FENCE
                else direction(azimuth, math.radians(keys.elevation_deg))
            )
            width = (
                0.0
                if shape == ANYWHERE
                else math.radians(keys.width_deg)
                if keys.width_deg
                else receiver_beam(self.scenario, index).width
            )
            views.append(View(geometry, math.radians(keys.min_elevation_deg), shape, tuple(axis), width))
        return views


def burns_of(scenario: Scenario, object_id: int) -> Array:
    """An object's manoeuvres: seconds from the start and m/s, [burn, 2]."""
    faults = scenario.faults or Faults()
    duration = (scenario.survey or Survey()).duration_s
    rng = generator(scenario.seed, _BURNS, int(object_id))
    count = rng.poisson(faults.manoeuvres_per_day * duration / DAY)
    return np.column_stack(
        [np.sort(rng.uniform(0, duration, count)), rng.normal(0, faults.manoeuvre_m_s, count)]
    )


def surveyed(scenario: Scenario) -> Population:
    """The population; or, if there is only a target, that alone."""
    keys = scenario.survey or Survey()
    start = Epoch.parse(keys.start_utc) if keys.start_utc else None
    if scenario.receiver_count:
        sites_of(scenario)
    if scenario.population or not scenario.target:
        return population_at(scenario, start)
    target, size = target_of(scenario), scenario.target.diameter_m
    start = start or target.epoch + 60.0 * bool(scenario.target.ephemeris)
    return Population(
        (target,),
        np.array([getattr(target, "object_id", 1)]),
        (target_name(scenario),),
        np.array([size or np.nan]),
        (),
        start,
    )


def parts_of(scenario: Scenario, population: Population) -> list[Part]:
    """In the order of the days."""
    duration, parts = (scenario.survey or Survey()).duration_s, []
    for day, first in product(range(math.ceil(duration / DAY)), range(0, len(population.objects), _BLOCK)):
        block = slice(first, first + _BLOCK)
        length = min(duration - day * DAY, DAY)
        parts.append(
            Part(
                scenario,
                population.start,
                day,
                length,
                first,
                population.objects[block],
                population.object_ids[block],
                population.diameters[block],
            )
        )
    return parts


def with_decays(population: Population, decays: dict[int, int]) -> list[Skipped]:
    """What was skipped, and the objects that SGP4 could not fly from a day on; `decays` has their places."""
    return [
        *population.skipped,
        *(
            Skipped(
                int(population.object_ids[index]),
                "decayed: it cannot be flown through the day from "
                f"{(population.start + day * DAY).rounded()}",
            )
            for index, day in sorted(decays.items())
        ),
    ]
