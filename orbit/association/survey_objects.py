"""The objects of a whole survey, and how the tracks of one more span of time add to them."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from orbit.association.biases import Biases
from orbit.association.linking import Held, Linking, LinkSettings
from orbit.association.manoeuvres import Manoeuvre
from orbit.association.matching import UNMATCHED
from orbit.association.tracks import Track
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.element_set import ElementSet
from orbit.vectors import Record
from stations import Epoch
from stations.arrays import Array
from stations.time import DAY

NO_OBJECT = 0
VERDICT = np.dtype(
    [
        ("start", float),  # of its first point, s from the survey's epoch
        ("status", np.int64),
        ("outliers", np.int64),  # how many of its points were rejected
        ("known", np.int64),  # the catalogue number of its known object, or `UNMATCHED`
        ("candidate", np.int64),  # the number of the new object that it is likeliest to be of, or `NO_OBJECT`
        ("probability", float),  # of either; NaN if there is neither, or if the method gives none
        ("in_doubt", bool),  # whether that is too low for it to be given to its candidate
    ]
)
"""What became of one tracklet."""

_SETTLED_AFTER = 2 * DAY
"""A span sees too little of the time before its first two days to judge again of a manoeuvre in them."""


class NewObject(NamedTuple):
    """An object that is in no catalogue, as the last span that saw it has it."""

    fit: Record
    """A `MEAN_FIT`."""
    frame: InertialFrame
    last: int
    """The index of the tracklet at whose first point its orbit is given."""
    manoeuvres: tuple[Manoeuvre, ...]
    """All that it has made, with their times from the survey's epoch."""


@dataclass(eq=False)
class SurveyObjects:
    """A catalogue that grows."""

    epoch: Epoch
    verdicts: Array
    """The `VERDICT` of each tracklet, [tracklet]."""
    new_objects: dict[int, NewObject]
    """By their numbers, from 1."""
    highest_number: int
    """That has ever been given, so that none is given twice."""
    held: Held
    biases: Biases
    links: Array
    """The indices of the pairs that a published method linked, [link, 2]."""

    @property
    def owners(self) -> Array:
        """The number of the new object that each tracklet is given to, or `NO_OBJECT`, [tracklet]."""
        return np.where(self.verdicts["in_doubt"], NO_OBJECT, self.verdicts["candidate"])

    def members(self) -> dict[int, Array]:
        """The indices of each new object's tracklets in the order of time, by its number."""
        order = np.lexsort((self.verdicts["start"], owners := self.owners))
        numbers, firsts = np.unique(owners[order], return_index=True)
        return {
            n: each
            for n, each in zip(numbers.tolist(), np.split(order, firsts[1:]), strict=True)
            if n != NO_OBJECT
        }

    def with_tracklets(self, starts: Array) -> "SurveyObjects":
        """A copy with room for more, whose first points are at `starts` [tracklet] s."""
        blank = np.zeros(len(starts), VERDICT)
        blank["start"], blank["known"], blank["probability"] = starts, UNMATCHED, np.nan
        return replace(self, verdicts=np.append(self.verdicts, blank), new_objects=dict(self.new_objects))

    def record(
        self, linking: Linking, fresh: Array, known: Sequence[ElementSet], settings: LinkSettings
    ) -> None:
        """Take in a span whose `fresh` tracklets are at these indices.

        A track goes on with the object with which it shares most tracklets, if that is two or more. It also
        takes in any other that shares two, if no other track goes on with that.
        """
        verdicts, frame, before = self.verdicts, linking.held.frame, self.owners
        is_matched = linking.fresh.matches != UNMATCHED
        for key in ("status", "outliers"):
            verdicts[key][fresh] = linking.fresh.attributables[key]
        verdicts["known"][fresh] = np.array([*(each.object_id for each in known), UNMATCHED])[
            linking.fresh.matches
        ]
        verdicts["probability"][fresh[is_matched]] = linking.fresh.probabilities[is_matched]

        tracks, claims = list[tuple[Track, Array]](), list[tuple[int, int, int]]()
        for track in linking.tracks:
            is_sure = ~(track.probabilities < settings.joining.least_probability)
            is_sure &= verdicts["known"][track.members] == UNMATCHED
            shared = Counter(before[track.members[is_sure]].tolist())
            own = [(-count, number, len(tracks)) for number, count in shared.items() if number and count > 1]
            if own or is_sure.sum() >= settings.min_tracklets:
                tracks.append((track, is_sure))
                claims += own
        numbers, heirs = dict[int, int](), dict[int, int]()
        for _, number, place in sorted(claims):
            if heirs.setdefault(number, place) == place:
                numbers.setdefault(place, number)

        seen = np.concatenate([fresh, *(each.tracklets for each in linking.held.holdings)])
        settled, inherited = (
            verdicts["start"][seen].min() + _SETTLED_AFTER,
            defaultdict[int, list[Manoeuvre]](list),
        )
        has_past = set(before[verdicts["start"] < verdicts["start"][seen].min()].tolist())
        renamed = np.arange(self.highest_number + 1)
        for number, place in heirs.items():
            renamed[number], old = numbers[place], self.new_objects.pop(number)
            if number in has_past:
                inherited[place] += [each for each in old.manoeuvres if each.time < settled]
        is_judged = np.isin(before[seen], list(heirs)) & (verdicts["start"][seen] >= settled)
        is_judged |= ~np.isin(before[seen], list(has_past))
        verdicts["candidate"][seen[is_judged & (verdicts["known"][seen] == UNMATCHED)]] = NO_OBJECT
        verdicts["candidate"] = renamed[verdicts["candidate"]]

        for place, (track, is_sure) in enumerate(tracks):
            if place not in numbers:
                self.highest_number = numbers[place] = self.highest_number + 1
            is_new = verdicts["known"][track.members] == UNMATCHED
            for key, values in (
                ("candidate", numbers[place]),
                ("probability", track.probabilities),
                ("in_doubt", ~is_sure),
            ):
                verdicts[key][track.members[is_new]] = np.broadcast_to(values, is_new.shape)[is_new]
            made = [each._replace(time=each.time + (frame.epoch - self.epoch)) for each in track.manoeuvres]
            last = int(track.members[is_sure][-1])
            last = int(track.members[-1]) if made and made[-1].time > verdicts["start"][last] else last
            made = (
                [*inherited[place], *(each for each in made if each.time >= settled)]
                if place in inherited
                else made
            )
            self.new_objects[numbers[place]] = NewObject(
                track.fit, frame, last, tuple(sorted(made, key=lambda each: each.time))
            )
        verdicts["candidate"][fresh[is_matched]] = NO_OBJECT
        self.held, self.biases, self.links = (
            linking.held,
            linking.biases,
            np.vstack([self.links, linking.links]),
        )

    def name(self, named: int, min_tracklets: int) -> None:
        """Drop the objects with too few tracklets, and number those above `named` as they were first seen."""
        members = {number: each for number, each in self.members().items() if len(each) >= min_tracklets}
        renamed = np.full(self.highest_number + 1, NO_OBJECT)
        old, new = ([each for each in members if (each <= named) == is_old] for is_old in (True, False))
        new.sort(key=lambda number: self.verdicts["start"][members[number][0]])
        renamed[old], renamed[new] = old, named + 1 + np.arange(len(new))
        self.new_objects = {int(renamed[each]): self.new_objects[each] for each in (*old, *new)}
        self.highest_number, self.links = named + len(new), np.unique(self.links, axis=0)
        self.verdicts["candidate"] = renamed[self.verdicts["candidate"]]
        has_none = (self.verdicts["candidate"] == NO_OBJECT) & (self.verdicts["known"] == UNMATCHED)
        self.verdicts["probability"][has_none], self.verdicts["in_doubt"][has_none] = np.nan, False
