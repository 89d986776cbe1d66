"""From a scenario to its scenes, and from those to dwells and their truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from dsp.search.coverage import in_every_beam
from dsp.search.stages import BUDGET, check_searchable
from dsp.waveforms.pulse import rigid_time
from echorbit.config.assembly import impairments_of, radars_of
from echorbit.config.forces import weather_notes
from echorbit.config.inputs import TARGET, warn_beyond_tables, with_inputs
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.targets import body_of, epochs_of, target_of
from echorbit.dwell import Dwell, Truth
from echorbit.pipeline.long_dwells import in_parts
from echorbit.pipeline.volumes import bearing_of, search_volumes
from echorbit.runtime.files import located
from orbit import Arc, Trajectory
from sim import Radar
from sim.aspect import mean_cross_section
from sim.echoes.disturbance import RandomStreams
from sim.echoes.outlook import Outlook, outlook_of
from sim.echoes.scene import Companion, DwellPlan, Scene
from sim.echoes.tracking import CUE_TIME
from stations import Epoch, InputError, cross_section
from stations.arrays import Array
from stations.bodies import Body
from stations.decibels import from_decibels, to_decibels
from stations.errors import warn_of_input


@dataclass(frozen=True, eq=False)
class ScenarioScene(Scene):
    """A scene, with the scenario that it came from."""

    scenario: Scenario
    trajectory: Trajectory | None = None
    """The truth beyond the dwell, where that is known."""

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        radar: Radar,
        epoch: Epoch,
        arc: Arc,
        rcs: float | None,
        trajectory: Trajectory | None = None,
    ) -> "ScenarioScene":
        """Take the dwell's plan, the impairments and the companions from the scenario's keys."""
        keys = scenario.need("dwell")
        plan = DwellPlan(
            keys.duration_s,
            keys.search == "cued",
            keys.cue_error_m,
            keys.cue_error_m / CUE_TIME if keys.cue_error_m_s is None else keys.cue_error_m_s,
            None if keys.snr_db is None else from_decibels(keys.snr_db),
        )
        companions = tuple(
            Companion(
                each.range_offset_m,
                np.array(each.position_offset_m + each.velocity_offset_m_s),
                from_decibels(each.relative_db),
            )
            for each in scenario.companion or ()
        )
        return cls(
            radar,
            epoch,
            arc,
            rcs,
            size_model_of(scenario),
            plan,
            impairments_of(scenario),
            companions,
            scenario,
            trajectory,
        )

    def outlook(self) -> Outlook:
        """Work out what the scenario's processor can be expected to detect."""
        return self._outlook

    @cached_property
    def _outlook(self) -> Outlook:
        keys, tumbling = self.scenario.processing, self.scenario.tumbling
        with located(self.scenario.source):
            outlook = outlook_of(
                self,
                keys.false_alarm_probability,
                keys.search_effort,
                knows_spin=bool(tumbling and tumbling.stated),
            )
            if not self.plan.cued and (np.ptp(self.radar.intervals) or rigid_time(self.radar.waveform)):
                self._check_search()
        return outlook

    def _check_search(self) -> None:
        """Plan the real search of one dwell, so as to refuse what the processor would."""
        aim, waveform, geometry = self.aim(generator(0)), self.radar.waveform, self.arc.geometry
        gates = waveform, aim.schedule, aim.samples
        bearing = bearing_of(waveform, aim.schedule, aim.cue, geometry, self.impairments)
        volumes = in_every_beam(search_volumes(*gates, aim.cue, geometry), *gates, bearing)
        check_searchable(volumes, *gates, BUDGET * self.scenario.processing.search_effort)

    def record(self, rng: np.random.Generator, streams: RandomStreams) -> tuple[Dwell, Truth]:
        """Make the samples, and keep the truth apart from them."""
        with located(self.scenario.source):
            echoes, cue, (target, *companions) = self.recording(rng, streams)
        dwell = Dwell(self.epoch, self.radar.transmitter, self.radar.receiver, echoes, cue)
        return dwell, self._truth(*target, tuple(self._truth(*each) for each in companions))

    def record_as(self, index: int) -> tuple[Dwell, Truth]:
        """Record dwell `index` of a run, which draws its impairments once unless it repeats one epoch."""
        repeat = index // len(self.scenario.receivers) if self.scenario.need("dwell").interval_s == 0 else 0
        return self.record(generator(self.scenario.seed, index), RandomStreams(self.scenario.seed, (repeat,)))

    def _truth(self, arc: Arc, snr: float, others: tuple[Truth, ...] = ()) -> Truth:
        return Truth(self.epoch, arc.observe().values, arc.state, to_decibels(snr), others)


def size_model_of(scenario: Scenario) -> str:
    """Give the model that ties a diameter to a cross-section, for the population or else for the target."""
    return (scenario.population or scenario.need("target")).size_model


@lru_cache(maxsize=4096)
def _series(target: Trajectory, epoch: Epoch) -> Array:
    return target.series(epoch)


def scenes(scenario: Scenario) -> list[ScenarioScene]:
    """Give a scene of the scenario's target for each dwell and receiver, in that order."""
    if scenario.population and not scenario.target:
        raise InputError(
            f"{scenario.source}: this needs a [target]; a [population] is for trade, passes and dataset"
        )
    keys = scenario.need("target")
    planned = scenes_of(
        scenario, target_of(scenario), keys.diameter_m, keys.size_model, body=body_of(scenario)
    )
    warn_of_input(*weather_notes(scenario, planned[0].epoch, planned[-1].epoch))
    return planned


def dated_scenes(scenario: Scenario) -> list[ScenarioScene]:
    """Do what `scenes` does, for a result that ties true ranges to dates."""
    planned = scenes(scenario)
    warn_beyond_tables(scenario, planned[0].epoch, planned[-1].epoch)
    return planned


def scenes_of(
    scenario: Scenario,
    target: Trajectory,
    diameter: float | None,
    size_model: str,
    after: Epoch | None = None,
    body: Body | None = None,
) -> list[ScenarioScene]:
    """Give the same for any target, of a `diameter` in m. With `after`, use its next good pass from then."""
    scenario = in_parts(scenario, target)
    link = scenario.need("dwell").snr_db is None
    radars, rcs = radars_of(scenario, link=link), None
    if diameter:
        rcs = float(cross_section(diameter, radars[0].waveform.wavelength, size_model))
    elif link:
        rcs = scenario.need(
            "target.rcs_m2", "the link budget needs it or diameter_m, unless dwell.snr_db is given"
        )
    sites = tuple(dict.fromkeys(site for radar in radars for site in (radar.transmitter, radar.receiver)))
    placed = scenario.target and scenario.target.circular
    advice = "leave out dwell.time_utc, or pass --set dwell.time_utc=, to use the next good pass"
    if after or not scenario.need("dwell").time_utc:
        advice = (
            "the dwells are centred on a pass; lower dwell.count or dwell.interval_s, or set dwell.time_utc"
        )
    found = []
    for epoch in epochs_of(scenario, sites, target, after):
        with located(scenario.source):
            for radar in radars:
                arc = Arc(_series(target, epoch), radar.geometry(epoch))
                if body and link:
                    rcs = mean_cross_section(
                        body, radar.waveform.wavelength, arc, scenario.need("dwell").duration_s
                    )
                found.append(ScenarioScene.of(scenario, radar, epoch, arc, rcs, target))
                found[-1].check_in_view("" if placed else advice)
        advice = "lower dwell.count"
    return found


def generator(seed: int, *key: int) -> np.random.Generator:
    """Give the random stream of one dwell or trial. It does not depend on which others are run, or where."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))


def simulate_all(scenario: ScenarioSource = None) -> Iterator[tuple[Dwell, Truth]]:
    """Simulate every dwell of a scenario, one at a time. Each receiver has a dwell of its own.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts; by default the built-in one.

    Returns:
        An iterator over the dwells, each paired with its truth.
    """
    planned = dated_scenes(with_inputs(load_scenario(scenario), TARGET))
    return (scene.record_as(index) for index, scene in enumerate(planned))


def simulate(scenario: ScenarioSource = None) -> tuple[Dwell, Truth]:
    """Simulate the first dwell of a scenario.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts; by default the built-in one.

    Returns:
        The dwell, which is all that a processor is given, and its truth.
    """
    return next(simulate_all(scenario))
