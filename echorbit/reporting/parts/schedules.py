"""A dataset's schedule, and what it asks of its sensors that they could not do."""

from dataclasses import asdict
from typing import TypedDict, cast

import numpy as np

from echorbit.config.network import senders_of
from echorbit.config.schedules import sensor_names
from echorbit.config.surveys import survey_keys
from echorbit.reporting.blocks import Block, Note, Table, warning_notes
from echorbit.studies.datasets.study import Dataset

_REMEDY = 'With survey.mode = "scheduled", each sensor that tracks does only what it can.'
_NO_WHOLE_TRACKLET = (
    "A scheduled tracklet lasts all of survey.tracklet_duration_s, and the object must be in view, bright "
    "enough and slow enough to follow throughout. No object is."
)
_DUTY_AS_SHARE = (
    "With no [waveform], a station is taken to transmit throughout each tracklet, so max_duty limits the "
    "share of the time for which it observes."
)


class SensorDocument(TypedDict):
    """What one sensor was told to do. The shares are of the whole survey."""

    sensor: int
    name: str
    tracklets: int
    objects: int
    observing_share: float
    turning_share: float


class ScheduleDocument(TypedDict):
    """A summary of a `SurveySchedule`."""

    plan: str
    tracklets: int
    objects: int
    reachable_objects: int | None
    sensors: list[SensorDocument]


class OverloadDocument(TypedDict):
    """An `Overload`, and what it says in words."""

    station: str
    tracklets: int
    most_at_once: int
    overlapping: int
    impossible_turns: int
    too_fast: int
    observing_share: float
    max_observing_share: float
    message: str


def schedule_document(dataset: Dataset) -> ScheduleDocument | None:
    """Count the tracklets, the objects and the time of each sensor, if there is a schedule."""
    if not (schedule := dataset.schedule):
        return None
    names, length = sensor_names(dataset.scenario), survey_keys(dataset.scenario).duration_s
    sensors: list[SensorDocument] = []
    for sensor, dwell in sorted(schedule.dwells.items()):
        own = {name: each[schedule.columns["sensor"] == sensor] for name, each in schedule.columns.items()}
        spans = np.clip(
            [own["start_s"] - dwell / 2, own["start_s"] + own["duration_s"] + dwell / 2], 0, length
        )
        sensors.append(
            {
                "sensor": sensor,
                "name": names[sensor],
                "tracklets": len(own["sensor"]),
                "objects": len(np.unique(own["object_id"])),
                "observing_share": float(np.diff(spans, axis=0).sum() / length),
                "turning_share": float(own["turn_s"].sum() / length),
            }
        )
    return {
        "plan": schedule.plan,
        "tracklets": len(schedule.columns["sensor"]),
        "objects": len(np.unique(schedule.columns["object_id"])),
        "reachable_objects": schedule.reachable,
        "sensors": sensors,
    }


def schedule_blocks(dataset: Dataset) -> list[Block]:
    """Say how the sensors spend their time, if there is a schedule."""
    if not (summary := schedule_document(dataset)):
        return []
    reachable = summary["reachable_objects"]
    title = f"The plan in the file has {summary['objects']:,} objects"
    if reachable is not None:
        title = (
            f"The plan {summary['plan']} has {summary['objects']:,} of the {reachable:,} objects within reach"
        )
    rows = []
    for each in summary["sensors"]:
        shares = each["observing_share"], each["turning_share"]
        times = [f"{share:.1%}" for share in (*shares, max(1 - sum(shares), 0))]
        rows.append([each["name"], f"{each['tracklets']:,}", f"{each['objects']:,}", *times])
    return [
        Note(title, "heading"),
        Table(["", "tracklets", "objects", "observing", "turning", "idle"], rows),
        *warning_notes([_NO_WHOLE_TRACKLET] * (reachable == 0)),
        *_duty_notes(dataset),
    ]


def _duty_notes(dataset: Dataset) -> list[Block]:
    """Say what is made of `max_duty`, if it is given where there are no pulses for it to limit."""
    scenario = dataset.scenario
    senders = senders_of(scenario) if scenario.receiver_count and not scenario.waveform else []
    return [Note(_DUTY_AS_SHARE)] * any(each.max_duty < 1 for each in senders)


def overload_documents(dataset: Dataset) -> list[OverloadDocument]:
    """List them all."""
    return [
        cast(OverloadDocument, asdict(each) | {"message": f"{each} {_REMEDY}"}) for each in dataset.overloads
    ]


def overload_notes(dataset: Dataset) -> list[Block]:
    """Warn of each station that could not do its part, and name the remedy."""
    if not dataset.overloads:
        return []
    return [*warning_notes(map(str, dataset.overloads)), *_duty_notes(dataset), Note(_REMEDY)]
