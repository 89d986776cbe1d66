"""`dataset`: a survey's labelled tracklets, streamed to a file a day at a time."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, groupby
from pathlib import Path

import numpy as np

from echorbit.config.events import with_events
from echorbit.config.inputs import scenario_inputs, with_survey_inputs
from echorbit.config.network import participants_of
from echorbit.config.populations import Population
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schedules import pointing_groups
from echorbit.config.schema import Scenario
from echorbit.config.surveys import survey_keys
from echorbit.io import hdf5, tracklet_file
from echorbit.io.records import Annex, Labels, Skipped
from echorbit.outcome import Heading, Outcome, heading
from echorbit.runtime.checkpoints import Checkpoints
from echorbit.runtime.files import PathLike, check_free, check_room, together
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, as_workers, spread
from echorbit.studies.datasets.booking import FROM_A_FILE, booked, check_own_plan
from echorbit.studies.datasets.cards import Census, DataCard, SensorCount
from echorbit.studies.datasets.errors import point_scenario
from echorbit.studies.datasets.making import Arrays, demands_in, joined, make_part
from echorbit.studies.datasets.plan import Part, parts_of, sized_population, with_decays
from echorbit.studies.datasets.truth_tables import event_labels, event_tables, objects_table, skipped_table
from echorbit.studies.datasets.workloads import Overload, SurveySchedule, Workload, schedule_of
from orbit import Tracklets
from sim import Scheduler
from sim.surveys.schedules.schedulers import SCHEDULERS
from sim.surveys.survey import NO_OBJECT
from stations import InputError
from stations.arrays import Array, concatenated_ranges
from stations.time import DAY

_TRACKLETS_A_DAY, _LONGEST_PASS = 4, 1200.0
"""Roughly how often one sensor tracks one object, and for how many seconds at most."""
_MOST_POINTS, _MOST_POINTS_A_DAY, _MOST_CHAIN_POINTS, _BYTES_A_POINT = 2e9, 1e8, 1e7, 150
_MOST_PASSES, _BYTES_A_PASS = 1e7, 800
"""For the planner, which holds one day's passes with their tracks."""


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Outcome):
    """What `dataset` gives: a summary of its file. `read_tracklets` and `read_points` give the contents."""

    path: Path
    """The HDF5 file."""
    scenario: Scenario
    """The scenario that was surveyed."""
    objects: dict[str, Array]
    """The population, as columns [object], each in the unit of its name: `object_id`, `name`, `diameter_m`,
    `perigee_height_m`, `apogee_height_m`, `inclination_deg` and the number of its `tracklets`; and with
    [forces], `area_to_mass_m2_kg`."""
    tracklets: int
    """How many tracklets the file holds, false ones included."""
    points: int
    """How many points they hold."""
    skipped: tuple[Skipped, ...]
    """The entries of the catalogue that are bad, stale or decayed."""
    schedule: SurveySchedule | None = None
    """What each sensor was told to do, if the survey was scheduled."""
    overloads: tuple[Overload, ...] = ()
    """What the tracklets ask of each station that it could not do. It is empty if all could be done."""
    card: DataCard | None = None
    """The file's data card."""

    @property
    def sensors(self) -> tuple[SensorCount, ...]:
        """The counts for each sensor."""
        return self.card.sensors if self.card else ()

    def _heading(self) -> Heading:
        if self.schedule and self.schedule.plan not in (*SCHEDULERS, FROM_A_FILE):
            return heading("dataset")  # with a user's scheduler, the scenario does not determine the result
        return _dataset_heading(self.scenario)

    def __repr__(self) -> str:
        return f"<Dataset of {self.tracklets:,} tracklets in {self.path}>"


def _dataset_heading(scenario: Scenario) -> Heading:
    return heading("dataset", scenario_inputs(scenario))


def dataset(
    scenario: ScenarioSource,
    out: PathLike,
    *,
    overwrite: bool = False,
    workers: int | Workers = 1,
    plan: Scheduler | None = None,
) -> Dataset:
    """Survey a population, and write its labelled tracklets to an HDF5 file, with a report beside it.

    Finished work is kept in a folder beside the file until that is whole. After an interruption the same call
    resumes from there, and gives the same data.

    Args:
        scenario: A `Scenario`, the path of a TOML file, or nested dicts. None is the built-in scenario.
        out: The file to write, such as "tracklets.h5". The report has the same name, and ends in .html.
        overwrite: Whether to replace those files if they are there already.
        workers: The number of local processes, or a `Workers`. The data do not depend on it.
        plan: Your own aim for a survey whose mode is "scheduled", in place of `survey.plan`. It runs in this
            process.

    Returns:
        A summary of the file.
    """
    scenario = with_survey_inputs(load_scenario(scenario))
    check_own_plan(scenario, plan)
    path = Path(out)
    if path.suffix.lower() not in hdf5.SUFFIXES:
        raise InputError(
            f"{out}: a dataset is an HDF5 file, such as tracklets.h5; "
            "`convert` makes Parquet, CSV or a TDM of it"
        )
    files = [out, path.with_suffix(".html")]
    for each in files:
        check_free(each, overwrite)
    working, population = (
        point_scenario(scenario),
        sized_population(scenario, partial(_check_size, scenario, path)),
    )
    annex, census = Annex(scenario.to_dict(), event_tables(scenario, population)), Census(labelled=True)
    checkpoints = Checkpoints(path.parent, path.name, _dataset_heading(scenario))
    workers = replace(as_workers(workers), _checkpoints=checkpoints)
    parts, planned_by, reachable = booked(scenario, population, parts_of(working, population), workers, plan)
    if planned_by:  # a user's scheduler may change between two runs, and its name need not
        workers = replace(
            workers, _checkpoints=Checkpoints(checkpoints.folder, "points", _slots_digest(parts))
        )
    groups = pointing_groups(scenario, population.start)
    workloads = [Workload(each, keeps_rows=bool(planned_by)) for each in groups]
    done = zip(parts, spread(make_part, parts, workers, "Survey"), strict=True)
    first = next(done)  # all the work is done by now, so an interruption leaves no half-made file
    counts = np.zeros(len(population.object_ids), int)
    decays: dict[int, int] = {}
    tracklets = points = 0
    with (
        together(files, overwrite=overwrite) as (scratch, report),
        tracklet_file.writing(scratch, population.start, annex) as writer,
    ):
        for day, pairs in groupby(chain([first], done), lambda pair: pair[0].day):
            pieces = [arrays for _, arrays in pairs]
            decays = {int(index): day for each in pieces for index in each["decayed"]} | decays
            for index, workload in enumerate(workloads):
                until = math.inf if day == parts[-1].day else (day + 1) * DAY
                workload.add([demands_in(each, index) for each in pieces], until)
            if arrays := joined(pieces):
                del pieces  # a day's points may take gigabytes
                block, labels, owners = _in_order(arrays, scenario, population, tracklets)
                writer.add(block, labels)
                census.add(block, labels)
                del block, labels
                counts += np.bincount(owners[owners != NO_OBJECT], minlength=len(counts))
                tracklets += len(owners)
                points += int(arrays["tracklet/count"].sum())
        objects, skipped = objects_table(population, counts), tuple(with_decays(population, decays))
        writer.table("truth/objects", objects)
        writer.table("truth/skipped", skipped_table(skipped))
        schedule = None
        if planned_by:
            schedule = schedule_of(workloads, population.object_ids, planned_by, reachable)
            writer.table("truth/schedule", schedule.columns)
        overloads = tuple(each for workload in workloads for each in workload.overloads())
        card = census.card(path.name, annex, scenario, is_whole=True)
        outcome = Dataset(path, scenario, objects, tracklets, points, skipped, schedule, overloads, card)
        report.write_text(outcome.to_html(), encoding="utf-8")
    checkpoints.discard()
    return outcome


def _slots_digest(parts: list[Part]) -> dict[str, str]:
    """Give what tells one schedule from another."""
    digest = hashlib.sha256()
    for slots in (each for part in parts for each in part.booked.values()):
        digest.update(np.concatenate([[len(slots.owner)], *slots]).tobytes())
    return {"schedule": digest.hexdigest()}


def tracklets_of(
    scenario: Scenario, population: Population, workers: int | Workers
) -> tuple[Tracklets, Labels]:
    """Give what `dataset` would write, for a study that keeps it in memory."""
    population = with_events(scenario, population)
    parts = booked(scenario, population, parts_of(point_scenario(scenario), population), workers).parts
    arrays = joined(list(spread(make_part, parts, workers, "Survey")))
    if not arrays:
        raise InputError("the survey sees none of the objects")
    tracklets, labels, _ = _in_order(arrays, scenario, population, 0)
    return tracklets, labels


def _check_size(scenario: Scenario, out: Path, sensor_object_days: float) -> None:
    """Refuse a survey whose estimated points would not fit the memory or the disk."""
    keys = survey_keys(scenario)
    share_seen = 1.0
    if not keys._follows:  # a fence is narrow one way, and a parked beam both ways
        share_seen = min((keys.width_deg or 2.0) / 30, 1.0) ** (2 if keys.mode == "beam-park" else 1)
    duration = min(float(np.mean(keys.tracklet_duration_s)), _LONGEST_PASS)
    points = _TRACKLETS_A_DAY * sensor_object_days * share_seen * (duration / keys.point_interval_s + 1)
    if keys.mode == "scheduled":  # a sensor has one point at a time, and at most one of each object
        sensors = scenario.receiver_count + len(scenario.telescopes)
        most = min(sensors * keys.duration_s, sensor_object_days * DAY) / keys.point_interval_s
        points = most + points * any(each.pointing != "tracking" for each in scenario.telescopes)
        passes = _TRACKLETS_A_DAY * sensor_object_days * (not keys.plan_file)
        check_size(passes / math.ceil(keys.duration_s / DAY), "passes a day", _MOST_PASSES, _BYTES_A_PASS)
        check_room(out, passes * _BYTES_A_PASS / 2)
    check_size(
        points, "points", _MOST_POINTS if keys.level == "bounds" else _MOST_CHAIN_POINTS, _BYTES_A_POINT
    )
    check_size(points / math.ceil(keys.duration_s / DAY), "points a day", _MOST_POINTS_A_DAY, _BYTES_A_POINT)
    check_room(out, points * _BYTES_A_POINT / 4)


def _in_order(
    arrays: Arrays, scenario: Scenario, population: Population, written: int
) -> tuple[Tracklets, Labels, Array]:
    """Sort tracklets by their first points, with ties broken at random, and number them from `written`.

    The points are taken out of `arrays`, to save memory. The last result is the index in the population of
    each tracklet's object, or `NO_OBJECT`.
    """
    counts = arrays["tracklet/count"]
    starts = np.cumsum(counts) - counts
    order = np.lexsort((arrays["tracklet/lot"], arrays["point/seconds"][starts]))
    points = concatenated_ranges(starts[order], counts[order])
    owners = arrays["tracklet/place"][order]
    columns = {
        key.removeprefix("point/"): arrays.pop(key)[points]
        for key in list(arrays)
        if key.startswith("point/")
    }
    truth = {
        key.removeprefix("true_"): columns.pop(key)
        for key in list(columns)
        if key.startswith("true_") or key == "stray"
    }
    ids = (written + np.arange(len(order))).astype(str)
    edges = np.append(0, np.cumsum(counts[order]))
    seconds, receivers = columns.pop("seconds"), arrays["tracklet/receiver"][order]
    names = None if (known := participants_of(scenario)) is None else known[receivers]
    tracklets = Tracklets(population.start, ids, edges, seconds, columns, receivers, participants=names)
    object_ids = np.where(owners == NO_OBJECT, "", population.object_ids[owners].astype(str))
    events = event_labels(scenario, population, tracklets, owners)
    return tracklets, Labels(object_ids, arrays["tracklet/state"][order], truth, events), owners
