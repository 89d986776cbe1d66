"""The tracklets of one part of a survey, as the named arrays that a checkpoint stores.

A key that starts with "tracklet/" has a row for each tracklet, and one with "point/" for each point. Those
that start with "group" say what the tracklets ask of each pointing group.
"""

from collections.abc import Iterator

import numpy as np

from echorbit.config.network import sensors_of
from echorbit.config.schedules import pointing_groups
from echorbit.config.surveys import faults_of, pass_sigma, plan_of
from echorbit.config.telescopes import telescope_sigmas
from echorbit.pipeline.simulation import generator
from echorbit.studies.datasets.errors import radar_sensor
from echorbit.studies.datasets.plan import Part
from sim.surveys.optics import TelescopeView
from sim.surveys.schedules.demands import Demands
from sim.surveys.schedules.mounts import PointingGroup
from sim.surveys.sensors import Photometry, TelescopeSensor
from sim.surveys.survey import NO_OBJECT, LabelledTracklets, Survey
from sim.surveys.visibility import RadarView
from stations.arrays import Array, concatenated_columns

Arrays = dict[str, Array]

_TRACKLETS_STREAM = 3


def make_part(part: Part) -> Arrays:
    """Observe one part. `decayed` has the places in the population of the objects that came down."""
    scenario, fleet = part.scenario, part.fleet()
    faults = [faults_of(scenario, index) for index in range(len(sensors_of(scenario)))]
    sensors = [
        radar_sensor(part, index, view, fleet)
        if isinstance(view, RadarView)
        else _telescope_sensor(part, index - scenario.receiver_count, view, faults[index].time_bias)
        for index, view in enumerate(part.views(fleet))
    ]
    survey = Survey(fleet, sensors, part.survey_day, plan_of(scenario), faults, part.booked)
    blocks, decayed = survey.observe(generator(scenario.seed, part.day, part.first, _TRACKLETS_STREAM))
    decayed = np.union1d(decayed, np.array(part.decayed, int))
    arrays = {**joined([_stored(each, part.first) for each in blocks]), "decayed": part.first + decayed}
    for index, group in enumerate(pointing_groups(scenario, part.start)):
        demands = Demands.of(group, fleet, part.survey_day, *_asked(survey, group, blocks))
        columns = demands._replace(place=part.first + demands.place)._asdict()
        arrays |= {f"group {index}/{name}": column for name, column in columns.items()}
    return arrays


def _telescope_sensor(part: Part, index: int, view: TelescopeView, time_bias: float) -> TelescopeSensor:
    scenario, photometry = part.scenario, None
    if sigma := scenario.telescopes[index].magnitude_sigma:
        photometry = Photometry(part.diameters, pass_sigma(scenario, radar=False), sigma)
    return TelescopeSensor(view, telescope_sigmas(scenario, index), time_bias, photometry)


def _asked(survey: Survey, group: PointingGroup, blocks: list[LabelledTracklets]) -> Iterator[Array]:
    """Give the sensor, the object and the true times of the ends of each tracklet that a group is to follow.

    They are those of its schedule; or with none, those of the data.
    """
    rows = [(np.zeros(0, int), np.zeros(0, int), np.zeros((0, 2)))]
    for sensor in group.sensors:
        if (slots := survey.booked.get(sensor)) is not None:
            rows.append((np.full(len(slots.owner), sensor), slots.owner, slots.times(survey.plan.interval)))
            continue
        for tracklets, owners, *_ in (each for each in blocks if each.tracklets.receiver[0] == sensor):
            after, is_true = np.cumsum(tracklets.counts), owners != NO_OBJECT
            tags = tracklets.seconds[np.column_stack([after - tracklets.counts, after - 1])[is_true]]
            rows.append(
                (tracklets.receiver[is_true], owners[is_true], tags - survey.faults[sensor].time_bias)
            )
    return map(np.concatenate, zip(*rows, strict=True))


def demands_in(arrays: Arrays, group: int) -> Demands:
    """Give what a part asks of the pointing group of this number."""
    return Demands(*(arrays[f"group {group}/{name}"] for name in Demands._fields))


def _stored(block: LabelledTracklets, first: int) -> Arrays:
    """Flatten a block whose fleet starts at place `first` of the population."""
    return {
        "tracklet/count": block.tracklets.counts,
        "tracklet/receiver": block.tracklets.receiver,
        "tracklet/place": np.where(block.owners == NO_OBJECT, NO_OBJECT, first + block.owners),
        "tracklet/state": block.states,
        "tracklet/lot": block.tie_breakers,
        "point/seconds": block.tracklets.seconds,
        **{f"point/{name}": column for name, column in block.tracklets.columns.items()},
        **{
            f"point/{name if name == 'stray' else f'true_{name}'}": column
            for name, column in block.truth.items()
        },
    }


def joined(pieces: list[Arrays]) -> Arrays:
    """Join the tracklets of several pieces, with NaN for the points of one that lacks a quantity."""
    pieces = [each for each in pieces if "tracklet/count" in each]
    arrays: Arrays = {}
    for prefix in ("tracklet/", "point/"):
        arrays |= concatenated_columns(
            [{key: each[key] for key in each if key.startswith(prefix)} for each in pieces]
        )
    return arrays
