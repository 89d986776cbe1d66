"""Scenario to truth to echoes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dsp import Schedule
from echorbit.config.assembly import from_decibels, impairments_of, radars_of, to_decibels
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.targets import epochs_of, target_of
from echorbit.dwell import Dwell, Truth
from echorbit.runtime.files import located
from orbit import Arc, Cue, Trajectory
from orbit.measurements.effects import DwellSetup, Effects, dwell_effects, range_responses
from sim import Echo, Radar, draw_cue, follow, illuminate, record
from sim.echoes.disturbance import RandomStreams, disturb
from stations import Epoch, Impairments, InputError, cross_section
from stations.arrays import Array, powers


@dataclass(frozen=True, eq=False)
class Aim:
    """How the radar follows a cue."""

    cue: Cue | None
    """As the processor is given it: None for a blind search."""
    predicted: Arc
    schedule: Schedule
    samples: int
    """In a row."""


@dataclass(frozen=True, eq=False)
class Scene:
    """A scenario's target at one epoch for one receiver, before anything is drawn at random."""

    scenario: Scenario
    radar: Radar
    epoch: Epoch
    arc: Arc
    rcs: float | None

    @property
    def duration(self) -> float:
        """Of a whole number of pulses."""
        return round(self.scenario.need("dwell").duration_s * self.radar.prf) / self.radar.prf

    @cached_property
    def impairments(self) -> Impairments:
        return impairments_of(self.scenario)

    @cached_property
    def setup(self) -> DwellSetup:
        radar = self.radar
        return DwellSetup(
            self.epoch, radar.transmitter, radar.receiver, radar.waveform.carrier, self.duration
        )

    @cached_property
    def effects(self) -> Effects:
        return dwell_effects(self.impairments, self.arc, self.setup) if self.impairments else Effects()

    @property
    def cue_errors(self) -> tuple[float, float]:
        """The RMS lengths of the error of the cue's position and velocity."""
        keys = self.scenario.need("dwell")
        return keys.cue_error_m, keys.cue_error_m / 1000 if keys.cue_error_m_s is None else keys.cue_error_m_s

    def aim(self, rng: np.random.Generator) -> Aim:
        """Draw a cue and follow it, with a gate that leaves room for the impairments."""
        keys = self.scenario.need("dwell")
        cue = draw_cue(self.arc.state, *self.cue_errors, rng)
        known, random = (
            range_responses(part, 1, self.duration) @ [1, self.duration]
            for part in (self.effects.known, self.effects.random)
        )
        allowance = float(np.abs(known).sum() + 5 * np.linalg.norm(random))
        with located(self.scenario.source):
            schedule, samples = follow(
                cue,
                self.radar,
                self.arc.geometry,
                keys.duration_s,
                fixed_gate=keys.search == "blind",
                allowance=allowance,
            )
        return Aim(
            cue if keys.search == "cued" else None,
            Arc.of_state(cue.state, self.arc.geometry),
            schedule,
            samples,
        )

    def echoes(
        self, aim: Aim, luck: RandomStreams, arc: Arc | None = None, snr: float | None = None
    ) -> list[Echo]:
        """One for each scatterer of the target; or of a companion on `arc`, whose E/N0 is `snr`."""
        arc = arc or self.arc
        snr_db = self.scenario.need("dwell").snr_db
        snr = snr or (None if snr_db is None else from_decibels(snr_db))
        seconds = aim.schedule.gate_start + aim.samples / 2 / self.radar.waveform.sample_rate
        disturbance = disturb(self.impairments, arc, aim.predicted, self.setup, seconds, luck)
        return illuminate(arc, self.radar, aim.schedule, rcs=self.rcs, snr=snr, disturbance=disturbance)

    def _truth(self, arc: Arc, echoes: list[Echo], others: Iterable[Truth] = ()) -> Truth:
        snr_db = to_decibels(sum(echo.snr for echo in echoes))
        return Truth(self.epoch, arc.observe().values, arc.state, snr_db, tuple(others))

    def record(self, rng: np.random.Generator, luck: RandomStreams) -> tuple[Dwell, Truth]:
        aim, companions = self.aim(rng), self.scenario.companion or []
        own = self.echoes(aim, luck)
        arcs = [
            self.arc.displaced(
                keys.range_offset_m, np.array(keys.position_offset_m + keys.velocity_offset_m_s)
            )
            for keys in companions
        ]
        others = [
            self.echoes(aim, luck, arc, sum(echo.snr for echo in own) * from_decibels(keys.relative_db))
            for arc, keys in zip(arcs, companions, strict=True)
        ]
        everything = [echo for echoes in (own, *others) for echo in echoes]
        echoes = record(everything, self.radar.waveform, aim.schedule, aim.samples, rng)
        dwell = Dwell(self.epoch, self.radar.transmitter, self.radar.receiver, echoes, aim.cue)
        return dwell, self._truth(self.arc, own, map(self._truth, arcs, others))

    def record_as(self, index: int) -> tuple[Dwell, Truth]:
        """As dwell number `index` of a run.

        A run has one draw of the impairments, unless it repeats one epoch.
        """
        repeat = index // len(self.scenario.receivers) if self.scenario.need("dwell").interval_s == 0 else 0
        return self.record(generator(self.scenario.seed, index), RandomStreams(self.scenario.seed, (repeat,)))


@lru_cache(maxsize=4096)
def _series(target: Trajectory, epoch: Epoch) -> Array:
    return target.series(epoch)


def scenes(scenario: Scenario) -> list[Scene]:
    """One for each dwell and receiver, in that order."""
    if scenario.population and not scenario.target:
        raise InputError(
            f"{scenario.source}: this needs a [target]; a [population] is for trade, passes and dataset"
        )
    keys = scenario.need("target")
    return scenes_of(scenario, target_of(scenario), keys.diameter_m, keys.size_model)


def scenes_of(
    scenario: Scenario,
    target: Trajectory,
    diameter: float | None,
    size_model: str,
    after: Epoch | None = None,
) -> list[Scene]:
    """For any target. See `epochs_of` for `after`."""
    link = scenario.need("dwell").snr_db is None
    radars, rcs = radars_of(scenario, link=link), None
    if diameter:
        rcs = float(cross_section(diameter, radars[0].waveform.wavelength, size_model))
    elif link:
        rcs = scenario.need(
            "target.rcs_m2", "the link budget needs it or diameter_m, unless dwell.snr_db is given"
        )
    sites = tuple(dict.fromkeys([radars[0].transmitter, *(radar.receiver for radar in radars)]))
    found = []
    for epoch in epochs_of(scenario, sites, target, after):
        with located(scenario.source):
            for radar in radars:
                found.append(
                    Scene(scenario, radar, epoch, Arc(_series(target, epoch), radar.geometry(epoch)), rcs)
                )
                check_in_view(
                    found[-1],
                    "leave out dwell.time_utc, or pass --set dwell.time_utc=, to use the next good pass"
                    if len(found) <= len(radars)
                    else "lower dwell.count",
                )
    return found


def check_in_view(scene: Scene, advice: str) -> None:
    ends = np.array([-0.5, 0.5]) * scene.scenario.need("dwell").duration_s
    geometry = scene.arc.geometry
    stations = geometry.after(ends, slice(2))
    sight = powers(ends, len(scene.arc.series)) @ scene.arc.series - stations
    sines = np.sum(sight * geometry.vertical(stations), axis=2) / np.linalg.norm(sight, axis=2)
    if sines.min() < 0:
        name = "receiver" if sines[1].min() < 0 else "transmitter"
        placed = scene.scenario.target and scene.scenario.target.circular
        raise InputError(
            f"the target is below the horizon of the {name} in the dwell at {scene.epoch} (elevation "
            f"{math.degrees(math.asin(sines[int(name == 'receiver')].min())):.1f}°)"
            + (f"; {advice}" if not placed else "")
        )


def generator(seed: int, *key: int) -> np.random.Generator:
    """The random stream of one dwell or trial. It does not depend on which others are run, or where."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def simulate_all(scenario: ScenarioSource = None) -> Iterator[tuple[Dwell, Truth]]:
    """The scenario's dwells with their truth, made one at a time. Each receiver has a dwell of its own."""
    return (scene.record_as(index) for index, scene in enumerate(scenes(load_scenario(scenario))))


def simulate(scenario: ScenarioSource = None) -> tuple[Dwell, Truth]:
    """The scenario's first dwell and its truth; by default the built-in scenario's."""
    return next(simulate_all(scenario))
