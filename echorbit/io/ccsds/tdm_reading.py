"""Tracklets from a Tracking Data Message, in KVN or XML.

A segment is one tracklet; but segments that hold different types of data of one track are joined.
"""

import itertools
import re
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from echorbit.io.ccsds.syntax import entries, opening_comments, unknown_keywords
from echorbit.io.ccsds.tdm_keywords import (
    CONTINUATION,
    CONVENTIONS_COMMENT,
    MEAN_RATE_KEY,
    TRANSMITTER,
    receiver_index,
)
from echorbit.io.ccsds.tdm_light_time import path_lengths
from echorbit.io.ccsds.tdm_meanings import (
    HARMLESS_DATA,
    Conventions,
    Meaning,
    delays,
    integration,
    meanings_of,
    metadata_notes,
)
from echorbit.io.ccsds.tdm_segments import Observation, Segment, segments
from echorbit.io.records import Labels, TrackletFile, folded, several_targets
from echorbit.io.text import HEAD, Entry
from echorbit.io.tracklet_columns import check_values, group_points
from orbit.measurements.tracklets import CELESTIAL_ANGLES, INTEGRATION, QUANTITIES
from stations import SPEED_OF_LIGHT, Earth, Epoch, InputError
from stations.arrays import Array, concatenated_columns
from stations.frames import frame_named, to_gcrs
from stations.sky import celestial_direction, ra_dec
from stations.time import TimeError, parse_times

_SAME_TIME_DECIMALS = 8


class _Points(NamedTuple):
    """Some points, at their times, [point] s from the message's first."""

    seconds: Array
    columns: dict[str, Array]
    ahead: float = 0.0
    """The share of the path that the signal has yet to travel at those times: 0 for times of reception."""
    line: int = 0

    @property
    def kinds(self) -> set[object]:
        """What was measured. Mean rates over different intervals are different kinds."""
        if INTEGRATION[0] in self.columns:
            return {tuple(self.columns[name][0] for name in INTEGRATION)}
        return {name for name in self.columns if name in QUANTITIES}


class _Stations(NamedTuple):
    """The names of a segment's stations. The transmitter's is empty for angles, which do not depend on it."""

    transmitter: str
    receiver: str
    number: int | None
    """The receiver's place in a scenario, if the message gives it."""


@dataclass
class _Track:
    """What becomes one tracklet."""

    name: str
    target: str
    stations: _Stations
    parts: list[_Points] = field(default_factory=list)

    @property
    def is_optical(self) -> bool:
        """Whether it has only right ascensions and declinations."""
        return all(each.kinds <= set(CELESTIAL_ANGLES) for each in self.parts)

    def takes(self, parts: list[_Points], stations: _Stations, *, must_overlap: bool) -> bool:
        """Tell whether some points of the same receiver and target are other types of data of this track."""
        if len({folded(stations.transmitter), folded(self.stations.transmitter)} - {""}) > 1:
            return False
        if any(own.kinds & new.kinds for own in self.parts for new in parts):
            return False
        return not must_overlap or any(
            own.seconds[0] <= new.seconds[-1] and new.seconds[0] <= own.seconds[-1]
            for own in self.parts
            for new in parts
        )


def is_tdm(text: str) -> bool:
    """Tell whether the text has the header of a TDM."""
    return bool(re.search(r"CCSDS_TDM_VERS|<(\w+:)?tdm\b", text[:HEAD], re.IGNORECASE))


def parse_tdm(text: str, conventions: Conventions) -> TrackletFile:
    """Read a message. Only one that echorbit wrote has labels.

    The conventions that are given come before those that the message's own comment states.
    """
    message, outside, notes = entries(text), list[Entry](), list[str]()
    own = next(filter(None, map(CONVENTIONS_COMMENT.search, opening_comments(message))), None)
    if own:
        stated = {key: each.lower() for key, each in own.groupdict().items()}
        conventions = stated | dict(conventions)
        notes += [
            f"Not used: the message's own word that its {key} is {word}; it is taken as {conventions[key]}."
            for key, word in stated.items()
            if word != conventions[key]
        ]
    if not (written := list(segments(message, outside))):
        raise InputError("it has no segment of tracking data")
    notes += unknown_keywords(outside, "")
    epoch, unused = None, Counter[str]()
    tracks: dict[str, _Track] = {}
    alike: dict[tuple[str, ...], list[_Track]] = {}
    for number, segment in enumerate(written):
        if meanings := meanings_of(segment, conventions, unused):
            notes += metadata_notes(segment, meanings)
            epoch, parts = _points(segment, meanings, epoch, unused)
            _add(tracks, alike, segment, number, parts)
    if rough := sum(map(_move_to_reception, tracks.values())):
        notes.append(
            f"{rough:,} points have times of transmission that are far from any RANGE. So their times of "
            "reception may be out by milliseconds, in each of which a low orbit moves 7 m."
        )
    counts = {what: f"Not used: {count:,} of {what}." for what, count in unused.items() if count}
    omissions = [counts.pop(what) for what in HARMLESS_DATA if what in counts]
    contents = _contents(epoch or Epoch(0), tracks, is_own=bool(own))
    if names := several_targets(contents.targets.values()):
        omissions.append(f"Not carried: which of the targets {names} each tracklet is of.")
    return contents._replace(notes=[*counts.values(), *dict.fromkeys(notes)], omissions=omissions)


def _add(
    tracks: dict[str, _Track],
    alike: dict[tuple[str, ...], list[_Track]],
    segment: Segment,
    number: int,
    parts: list[_Points],
) -> None:
    """Add a segment's points to the track that they complete, or else as a new one with its own name."""
    if not parts:
        return
    *senders, receiver = path = segment.path
    has_ranges = any({"range", "rate"} & set(each.columns) for each in parts)
    listener = segment.station(receiver)
    place = receiver_index(folded(listener)) if segment.receiver_number is None else segment.receiver_number
    stations = _Stations(segment.station(path[0]) if has_ranges else "", listener, place)
    target = segment.name(f"PARTICIPANT_{senders[-1]}") if senders else ""
    track_id, is_continuation = segment.name("TRACK_ID"), False
    if track_id and (mark := re.search(rf"{CONTINUATION}\d+$", segment.metadata["TRACK_ID"].value)):
        track_id, is_continuation = track_id.removesuffix(mark[0]), True
    candidates = alike.setdefault((track_id, target, folded(listener)), []) if track_id or target else []
    for track in reversed(candidates):
        if track.takes(parts, stations, must_overlap=not (is_continuation or track_id)):
            track.parts += parts
            track.stations = stations if stations.transmitter else track.stations
            return
    name = track_id or str(number)
    while name in tracks:
        name = f"{name}/{number}"
    tracks[name] = _Track(name, target, stations, parts)
    candidates.append(tracks[name])


def _move_to_reception(track: _Track) -> int:
    """Add the light time to a track's times of transmission, and count those for which it is uncertain."""
    if not (early := [each for each in track.parts if each.ahead]):
        return 0
    table = concatenated_columns([{"seconds": each.seconds, **each.columns} for each in track.parts])
    ranges, rates = (table.get(name, table["seconds"] * np.nan) for name in ("range", "rate"))
    if np.isnan(ranges).all():
        raise InputError(
            f"line {early[0].line}: times of transmission need RANGE, to give the times of reception"
        )
    lengths, is_known = path_lengths(table["seconds"], ranges, rates)
    sizes = [len(each.seconds) for each in track.parts]
    ahead = np.repeat([each.ahead for each in track.parts], sizes)
    seconds = np.split(table["seconds"] + ahead * lengths / SPEED_OF_LIGHT, np.cumsum(sizes)[:-1])
    track.parts = [_Points(times, each.columns) for times, each in zip(seconds, track.parts, strict=True)]
    return len(np.unique(table["seconds"][(ahead > 0) & ~is_known]))


def _contents(epoch: Epoch, tracks: dict[str, _Track], *, is_own: bool) -> TrackletFile:
    """Gather the tracks. Receivers with no number in their names are numbered in order, telescopes last."""
    radars = {folded(each.stations.receiver) for each in tracks.values() if not each.is_optical}
    numbers = {folded(each.stations.receiver): each.stations.number for each in tracks.values()}
    numbers = dict(sorted(numbers.items(), key=lambda each: each[0] not in radars))
    taken = set(numbers.values())
    free = (each for each in itertools.count() if each not in taken)
    receivers = {name: next(free) if number is None else number for name, number in numbers.items()}
    tables = [{"seconds": np.zeros(0), "id": np.zeros(0, str), "receiver": np.zeros(0, int)}]
    for track in tracks.values():
        seconds, columns, *_ = _merged(track.parts)
        keys = {"id": track.name, "receiver": receivers[folded(track.stations.receiver)]}
        tables.append(
            {
                **columns,
                "seconds": seconds,
                **{key: np.full(len(seconds), each) for key, each in keys.items()},
            }
        )
    columns = concatenated_columns(tables)
    ids, seconds, point_receivers = columns.pop("id"), columns.pop("seconds"), columns.pop("receiver")
    tracklets, _ = group_points(epoch, ids, seconds, columns, point_receivers)
    object_ids = np.array([tracks[each].target for each in tracklets.ids], str)
    stations = [tracks[each].stations for each in tracklets.ids]
    is_unnamed = is_own and all(
        each.transmitter in (TRANSMITTER, "") and receiver_index(each.receiver) is not None
        for each in stations
    )
    if not is_unnamed:
        names = np.array([(each.transmitter, each.receiver) for each in stations], str)
        tracklets = replace(tracklets, participants=names.reshape(-1, 2))
    labelled = is_own and np.any(object_ids != "")
    labels = Labels(object_ids) if labelled else None
    targets = {} if is_own else {name: each.target for name, each in tracks.items() if each.target}
    return TrackletFile(tracklets, labels, [], numbered=is_own and None not in taken, targets=targets)


def _merged(parts: list[_Points]) -> _Points:
    """Put what was measured at one time into one point. A second rate then has a point of its own."""
    if len(parts) == 1:
        return parts[0]
    seconds = np.concatenate([each.seconds for each in parts])
    columns = concatenated_columns([each.columns for each in parts])
    keys, rates_at = np.column_stack([seconds.round(_SAME_TIME_DECIMALS), 0 * seconds]), Counter[float]()
    for row in np.flatnonzero(~np.isnan(columns["rate"])) if "rate" in columns else ():
        keys[row, 1] = rates_at[keys[row, 0]]
        rates_at[keys[row, 0]] += 1
    _, first, point = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    merged = {}
    for name, column in columns.items():
        merged[name], known = np.full(len(first), np.nan), ~np.isnan(column)
        merged[name][point[known]] = column[known]
    return _Points(seconds[first], merged)


def _points(
    segment: Segment, meanings: dict[str, Meaning], epoch: Epoch | None, unused: Counter[str]
) -> tuple[Epoch, list[_Points]]:
    """Give the origin of time, which is any `epoch`; and a segment's points, with its mean rates apart."""
    used = [each for each in segment.observations if each.entry.key in meanings]
    if "TIME_SYSTEM" not in segment.metadata:
        raise InputError(f"line {segment.line}: the segment has no TIME_SYSTEM")
    try:
        start, times = parse_times([each.time for each in used], segment.word("TIME_SYSTEM"))
    except TimeError as error:
        raise used[error.index].entry.refuse(str(error)) from None
    tags, first, point = np.unique(times, return_index=True, return_inverse=True)
    lines = np.array([used[index].entry.line for index in first])
    keys = np.array([each.entry.key for each in used])
    instant: dict[str, Array] = {}
    mean: dict[str, Array] = {}
    for key, meaning in meanings.items():
        rows, columns = np.flatnonzero(keys == key), mean if key == MEAN_RATE_KEY else instant
        values = np.full((2, len(tags)), np.nan)
        values[:, point[rows]] = _values([used[row] for row in rows], point[rows], meaning)
        columns[meaning.column], columns[f"sigma_{meaning.column}"] = values
    if mean:
        mean |= {
            name: np.full(len(tags), each)
            for name, each in zip(INTEGRATION, integration(segment), strict=True)
        }
    for columns in (instant, mean):
        check_values(columns, lines, "line")
    if {"ra", "dec"} & set(instant):
        _to_gcrs(instant, segment, start, tags, unused)
    epoch = epoch or start
    delay, ahead = _tag_place(segment)
    seconds = tags + delay + (start - epoch)
    parts = []
    for columns in (instant, mean):
        rows = np.any([~np.isnan(columns[name]) for name in QUANTITIES if name in columns], axis=0)
        if rows.any():
            own = {name: column[rows] for name, column in columns.items()}
            parts.append(_Points(seconds[rows], own, ahead, segment.line))
    return epoch, parts


def _values(observations: list[Observation], points: Array, meaning: Meaning) -> Array:
    """Give one keyword's values and sigmas in SI units, [2, observation]. Each has one of the `points`."""
    order = np.argsort(points, kind="stable")
    if (repeats := np.diff(points[order]) == 0).any():
        time, entry, *_ = observations[order[1 + repeats.argmax()]]
        raise entry.refuse(f"the segment has {entry.key} at {time} already; were the seconds cut off?")
    factors = [
        each.entry._replace(value="1").quantity(meaning.unit) if each.entry.units else 1.0
        for each in observations
    ]
    values, sigmas = (
        np.array([(each.value, each.sigma) for each in observations]).T * factors * meaning.factor
    )
    return np.array([values + meaning.offset, np.abs(sigmas)])


def _to_gcrs(
    columns: dict[str, Array], segment: Segment, epoch: Epoch, tags: Array, unused: Counter[str]
) -> None:
    """Turn right ascensions and declinations to the GCRS, in place. A lone one cannot be turned."""
    frame = segment.word("REFERENCE_FRAME")
    if frame_named(frame) == "GCRF":
        return
    angles = np.array([columns.get(name, np.full(len(tags), np.nan)) for name in ("ra", "dec")])
    paired = ~np.isnan(angles).any(axis=0)
    turned = np.array(ra_dec(np.matvec(to_gcrs(frame, epoch, tags, Earth()), celestial_direction(*angles))))
    if frame_named(frame) == "EME2000":  # it is within 0.03″ of the GCRS
        turned[:, ~paired] = angles[:, ~paired]
    else:
        unused[f"ANGLE_1 or ANGLE_2 in {frame} without the other"] += int(
            np.sum(~np.isnan(angles[:, ~paired]))
        )
    columns["ra"], columns["dec"] = turned


def _tag_place(segment: Segment) -> tuple[float, float]:
    """Give what lies between a time tag and the receiver's antenna: a delay, s, and a share of the path."""
    in_transmitter, in_target, in_receiver = delays(segment)
    if segment.choice("TIMETAG_REF", "TRANSMIT", "RECEIVE") != "TRANSMIT":
        return -in_receiver, 0.0
    is_from_target = "PATH" in segment.metadata and len(segment.path) == 2
    return in_transmitter + in_target, 0.5 if is_from_target else 1.0
