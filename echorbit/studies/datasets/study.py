"""`dataset`: a survey's labelled tracklets, streamed to a file a day at a time."""

from dataclasses import dataclass
from itertools import chain, groupby
from pathlib import Path
from typing import Any

import numpy as np

from echorbit.config.populations import Population
from echorbit.config.scenario import ScenarioSource, input_files, load_scenario
from echorbit.config.schema import Scenario
from echorbit.io import hdf5, tracklet_file
from echorbit.io.catalogues import Skipped
from echorbit.io.tracklet_columns import Labels
from echorbit.outcome import Outcome, heading
from echorbit.reporting.tables import Block, Note, Table
from echorbit.runtime.checkpoints import Arrays, Checkpoints
from echorbit.runtime.files import PathLike, check_free, check_room, together
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.datasets.errors import point_scenario
from echorbit.studies.datasets.making import NO_OBJECT, joined, make_part
from echorbit.studies.datasets.passes import skipped_notes
from echorbit.studies.datasets.plan import Part, burns_of, parts_of, surveyed, with_decays
from orbit import Elements, ElementSet, Tracklets, Trajectory
from sim.surveys.fleet import ROUNDEST
from sim.surveys.populations import orbit_class
from stations import EARTH_RADIUS, InputError
from stations.arrays import Array, concatenated_ranges
from stations.time import DAY

_NOTHING = (
    "Nothing was seen. `passes` shows what comes into view. A telescope needs a dark sky and a sunlit "
    "target, "
    "and `budget` shows what a radar detects."
)
_TRACKLETS_A_DAY, _LONGEST_PASS = 4, 1200.0
_MOST_POINTS, _MOST_POINTS_A_DAY, _MOST_CHAIN_POINTS, _BYTES = 2e9, 1e8, 1e7, 150


@dataclass(frozen=True, eq=False, repr=False)
class Dataset(Outcome):
    """A summary of the file at `path`. `read_tracklets` and `read_points` give its contents."""

    path: Path
    scenario: Scenario
    objects: dict[str, Array]
    """For each object of the population: `object_id`, `name`, `diameter_m`, `perigee_height_m`,
    `apogee_height_m`, `inclination_deg` and the number of its `tracklets`."""
    tracklets: int
    points: int
    skipped: tuple[Skipped, ...]

    def _heading(self) -> dict[str, Any]:
        return heading("dataset", {"scenario": self.scenario.to_dict()})

    def _document(self) -> dict[str, Any]:
        counts = self.objects["tracklets"]
        return {
            "file": str(self.path),
            "tracklets": self.tracklets,
            "objects": int(np.count_nonzero(counts)),
            "points": self.points,
            "false_tracklets": self.tracklets - int(counts.sum()),
            "population": len(counts),
            "skipped": [each._asdict() for each in self.skipped],
        }

    def _blocks(self) -> list[Block]:
        found, counts = self._document(), self.objects["tracklets"]
        classes = orbit_class(self.objects["perigee_height_m"], self.objects["apogee_height_m"])
        rows = [
            [
                name.upper(),
                *(
                    f"{each:,}"
                    for each in (
                        np.sum(classes == name),
                        np.count_nonzero(counts[classes == name]),
                        counts[classes == name].sum(),
                    )
                ),
            ]
            for name in ("leo", "meo", "heo", "geo")
            if name in classes
        ]
        if found["false_tracklets"]:
            rows.append(["false", "", "", f"{found['false_tracklets']:,}"])
        title = f"{self.tracklets:,} tracklets of {found['objects']:,} objects, with {self.points:,} points"
        return [
            Note(title, "heading"),
            Table(["", "objects", "seen", "tracklets"], rows),
            *([] if self.tracklets else [Note(_NOTHING, "warning")]),
            *skipped_notes(self.skipped),
        ]

    def to_html(self) -> str:
        from echorbit.reporting.pages.page import picture, render
        from echorbit.reporting.plots.dataset import survey_yield

        caption = "The yield by height, and by size. With fixed noise, size plays no part."
        return render(
            "Tracklet dataset", [*self._blocks(), picture(survey_yield(self), caption)], self.scenario
        )

    def __repr__(self) -> str:
        return f"<Dataset of {self.tracklets:,} tracklets in {self.path}>"


def report_path(out: PathLike) -> Path:
    return Path(out).with_suffix(".html")


def dataset(
    scenario: ScenarioSource, out: PathLike, *, overwrite: bool = False, workers: int | Workers = 1
) -> Dataset:
    """Survey the population, and write its tracklets to an HDF5 file, with a report beside it.

    Finished work is kept in a folder beside the file until that is whole. After an interruption the same call
    goes on from there, and gives the same data.
    """
    scenario = load_scenario(scenario)
    if Path(out).suffix.lower() not in hdf5.SUFFIXES:
        raise InputError(
            f"{out}: a dataset is an HDF5 file, such as tracklets.h5; `convert` makes CSV or a TDM of it"
        )
    for path in (out, report_path(out)):
        check_free(path, overwrite)
    working, population = point_scenario(scenario), surveyed(scenario)
    parts = parts_of(working, population)
    _check_size(parts, Path(out))
    checkpoints = Checkpoints(
        Path(out).parent,
        Path(out).name,
        heading("dataset", {"scenario": scenario.to_dict()}),
        input_files(scenario),
    )
    done = zip(parts, checkpoints.spread(make_part, parts, workers, "Survey"), strict=True)
    first = next(done)  # all the work is done by now, so an interruption leaves no half-made file
    counts = np.zeros(len(population.object_ids), int)
    decays = dict[int, int]()
    tracklets = 0
    points = 0
    with (
        together([out, report_path(out)], overwrite=overwrite) as (scratch, report),
        tracklet_file.writing(scratch, population.start, scenario.to_dict()) as writer,
    ):
        for day, pairs in groupby(chain([first], done), lambda pair: pair[0].day):
            pieces = [arrays for _, arrays in pairs]
            decays = {int(place): day for each in pieces for place in each["decayed"]} | decays
            if arrays := joined(pieces):
                del pieces
                block, labels, places = _in_order(arrays, population, tracklets)
                writer.add(block, labels)
                del block, labels
                counts += np.bincount(places[places != NO_OBJECT], minlength=len(counts))
                tracklets = tracklets + len(places)
                points = points + int(arrays["tracklet/count"].sum())
        summary = Dataset(
            Path(out),
            scenario,
            _objects(population, counts),
            tracklets,
            points,
            tuple(with_decays(population, decays)),
        )
        writer.table("truth/objects", summary.objects)
        writer.table(
            "truth/skipped",
            {
                "object_id": np.array([each.object_id or NO_OBJECT for each in summary.skipped], int),
                "reason": np.array([each.reason for each in summary.skipped], str),
            },
        )
        writer.table("truth/manoeuvres", _manoeuvres(scenario, summary.objects))
        report.write_text(summary.to_html(), encoding="utf-8")
    checkpoints.discard()
    return summary


def _check_size(parts: list[Part], out: Path) -> None:
    keys = parts[0].survey
    receivers = parts[0].scenario.receiver_count + len(parts[0].scenario.telescopes)
    share = (
        1.0
        if keys.mode == "tracking"
        else min((keys.width_deg or 2.0) / 30, 1.0) ** (2 if keys.mode == "beam-park" else 1)
    )
    each = (
        share * min(float(np.mean(keys.tracklet_duration_s)), _LONGEST_PASS) / keys.point_interval_s + share
    )
    points = _TRACKLETS_A_DAY * receivers * each * sum(len(part.ids) * part.length for part in parts) / DAY
    check_size(points, "points", _MOST_POINTS if keys.level == "bounds" else _MOST_CHAIN_POINTS, _BYTES)
    check_size(points / (parts[-1].day + 1), "points a day", _MOST_POINTS_A_DAY, _BYTES)
    check_room(out, points * _BYTES / 4)


def tracklets_of(
    scenario: Scenario, population: Population, workers: int | Workers
) -> tuple[Tracklets, Labels]:
    """What `dataset` would write, for a study that keeps it in memory."""
    arrays = joined(
        list(spread(make_part, parts_of(point_scenario(scenario), population), workers, "Survey"))
    )
    if not arrays:
        raise InputError("the survey sees none of the objects")
    return _in_order(arrays, population, 0)[:2]


def _in_order(arrays: Arrays, population: Population, written: int) -> tuple[Tracklets, Labels, Array]:
    """In the order of their first points, with ties settled by lot. The last item is the objects' places."""
    counts = arrays["tracklet/count"]
    starts = np.cumsum(counts) - counts
    order = np.lexsort((arrays["tracklet/lot"], arrays["point/seconds"][starts]))
    points = concatenated_ranges(starts[order], counts[order])
    places = arrays["tracklet/place"][order]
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
    tracklets = Tracklets(
        population.start, ids, edges, columns.pop("seconds"), columns, arrays["tracklet/receiver"][order]
    )
    objects = np.where(places == NO_OBJECT, "", population.object_ids[places].astype(str))
    return tracklets, Labels(objects, arrays["tracklet/state"][order], truth), places


def _objects(population: Population, counts: Array) -> dict[str, Array]:
    perigee, apogee, inclination = np.array(
        [
            each.shape if isinstance(each, ElementSet) else _shape(each, population)
            for each in population.objects
        ]
    ).T
    table = {
        "object_id": population.object_ids,
        "name": np.array(population.names, str),
        "diameter_m": population.diameters,
    }
    return table | {
        "perigee_height_m": perigee,
        "apogee_height_m": apogee,
        "inclination_deg": np.degrees(inclination),
        "tracklets": counts,
    }


def _shape(target: Trajectory, population: Population) -> tuple[float, float, float]:
    elements = Elements.from_state(target.series(population.start)[:2].ravel())
    apogee = 2 * elements.semi_major_axis - elements.perigee_radius
    return elements.perigee_radius - EARTH_RADIUS, apogee - EARTH_RADIUS, elements.inclination


def _manoeuvres(scenario: Scenario, objects: dict[str, Array]) -> dict[str, Array]:
    perigee, apogee = objects["perigee_height_m"], objects["apogee_height_m"]
    movable = (apogee - perigee) / (apogee + perigee + 2 * EARTH_RADIUS) < ROUNDEST
    ids = (
        objects["object_id"][movable]
        if scenario.faults and scenario.faults.manoeuvres_per_day
        else np.zeros(0, int)
    )
    burns = [burns_of(scenario, each) for each in ids]
    seconds, speeds = np.vstack([np.zeros((0, 2)), *burns]).T
    return {
        "object_id": np.repeat(ids, np.array([len(each) for each in burns], int)),
        "time_s": seconds,
        "along_track_m_s": speeds,
    }
