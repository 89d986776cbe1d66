"""From measurements to orbits, with what the processor has been told: one dwell's, or several fused."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from echorbit.config.assembly import impairments_of, j2_of, load_earth
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema.radar import Processing
from orbit import Arc, Look, Orbit, fuse_orbit
from orbit.dynamics.taylor import advance
from orbit.iod.range_histories import rough_state
from orbit.measurements.effects import NODES, DwellSetup, corrected, responses, smooth_effects
from stations import Earth, Epoch, Geometry, Impairments, Measurement
from stations.arrays import Array

LONGEST_PASS, _MOST_LOOKS, _GUESSES = 1800.0, 100, 2
_NUDGES = np.repeat([100.0, 1.0], 3)


@dataclass(frozen=True)
class ProcessorSettings:
    """All that the processor is told, beyond the samples."""

    processing: Processing
    impairments: Impairments
    earth: Earth

    @classmethod
    def of(cls, scenario: ScenarioSource) -> "ProcessorSettings":
        """Of a scenario it takes no more than this.

        A two-body world is processed as one unless it says otherwise.
        """
        told = load_scenario(scenario or {})
        processing = told.processing
        if processing.gravity is None and told.target and told.target.gravity:
            processing = processing.model_copy(update={"gravity": told.target.gravity})
        return cls(processing, impairments_of(told, stated=True), load_earth(told.earth.iers_file))

    @property
    def j2(self) -> float:
        return j2_of(self.processing.gravity)


@dataclass(frozen=True, eq=False)
class RawMeasurement:
    """A measurement as the samples gave it, before any correction."""

    measurement: Measurement
    geometry: Geometry
    setting: DwellSetup


@dataclass(frozen=True, eq=False)
class Solution:
    epoch: Epoch
    orbit: Orbit
    measurements: list[Measurement]
    """Corrected."""


def middle(epochs: Sequence[Epoch]) -> Epoch:
    """The epoch at which a fused orbit holds."""
    return sorted(epochs)[(len(epochs) - 1) // 2]


def solve(
    sightings: Sequence[RawMeasurement], knowledge: ProcessorSettings, guesses: Array | None = None
) -> Solution:
    """Corrections are worked out along a rough state from each sighting.

    Those for the media depend on the orbit too much for that. They are made again along the fitted orbit,
    and become part of the model for a second fit.
    """
    epoch = middle([each.setting.epoch for each in sightings])
    impairments = knowledge.impairments
    fit = partial(fuse_orbit, unmodelled_accel=knowledge.processing.unmodelled_accel_m_s2, j2=knowledge.j2)
    looks = []
    for each in sightings:
        measurement = each.measurement
        if impairments:
            arc = Arc.of_state(rough_state(measurement, each.geometry), each.geometry)
            measurement = corrected(measurement, impairments, arc, each.setting)
        looks.append(Look(measurement, each.geometry, each.setting.epoch - epoch))
    orbit = fit(looks, guesses)
    if impairments.has_media:
        orbit = fit(
            [_along(each, orbit.state, epoch, knowledge) for each in sightings],
            np.vstack([orbit.state, orbit.rivals]),
        )
    return Solution(epoch, orbit, orbit._measurements())


def _along(sighting: RawMeasurement, state: Array, epoch: Epoch, knowledge: ProcessorSettings) -> Look:
    measurement, geometry, setting = sighting.measurement, sighting.geometry, sighting.setting
    nudged = advance(
        state + np.vstack([np.zeros(6), np.diag(_NUDGES)]), setting.epoch - epoch, geometry.pole, knowledge.j2
    )
    arcs = [Arc.of_state(each, geometry) for each in nudged]
    told = knowledge.impairments
    media = Impairments(electron_content=told.electron_content, refractivity=told.refractivity)
    seconds = setting.duration / 2 * NODES
    series = {
        str(k): sum(smooth_effects(media, arc, setting, seconds).known.values(), np.zeros(()))
        for k, arc in enumerate(arcs)
    }
    own, *others = responses(series, measurement, setting.duration).values()
    slope = (np.array(others) - own).T / _NUDGES
    return Look(
        corrected(measurement, told, arcs[0], setting), geometry, setting.epoch - epoch, (slope, state)
    )


def solve_together(
    sightings: Sequence[RawMeasurement], orbits: Sequence[Orbit], knowledge: ProcessorSettings
) -> Solution:
    """One orbit from several sightings, starting from the best of their own `orbits`."""
    epoch = middle([each.setting.epoch for each in sightings])
    best = sorted(
        zip(sightings, orbits, strict=True),
        key=lambda pair: pair[1].vrmse * (30 + abs(pair[0].setting.epoch - epoch)),
    )
    guesses = [
        advance(orbit.state[None], epoch - each.setting.epoch, each.geometry.pole, knowledge.j2)
        for each, orbit in best[:_GUESSES]
    ]
    return solve(sightings, knowledge, np.vstack(guesses))


def groups(settings: Sequence[tuple[Epoch, object]], mode: str) -> Iterator[range]:
    """Runs of consecutive dwells, each given by its epoch and its receiver, that make one orbit together."""
    start = 0
    for index, (epoch, _) in enumerate(settings):
        reach = {"none": -1.0, "receivers": 0.0, "pass": LONGEST_PASS}[mode]
        joins = abs(epoch - settings[start][0]) <= reach and index - start < _MOST_LOOKS
        if index and (not joins or settings[index] in settings[start:index]):
            yield range(start, index)
            start = index
    yield range(start, len(settings))
