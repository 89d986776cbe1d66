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
        ("in_doubt", bool),  # whether that is too low; or whether all the links that it could have are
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
        """Take in a span whose `fresh` tracklets are at these indices."""
        verdicts, before = self.verdicts, self.owners
        for key in ("status", "outliers"):
            verdicts[key][fresh] = linking.fresh.attributables[key]
        known_ids = np.array([*(each.object_id for each in known), UNMATCHED])
        verdicts["known"][fresh] = known_ids[linking.fresh.matches]
        is_known = verdicts["known"] != UNMATCHED
        tracks = [each.keeping(~is_known[each.members]) for each in linking.tracks]
        sure = [each.members[~(each.probabilities < settings.joining.least_probability)] for each in tracks]
        numbers, heirs = _successions([before[each] for each in sure])

        # The span's verdict replaces an earlier one, but for the first days of an object with a longer past.
        seen = np.concatenate([fresh, *(each.tracklets for each in linking.held.holdings)])
        start = verdicts["start"][seen].min()
        with_past, settled = np.unique(before[verdicts["start"] < start]), start + _SETTLED_AFTER
        is_judged = np.isin(before[seen], list(heirs)) & (verdicts["start"][seen] >= settled)
        judged = seen[is_judged | ~np.isin(before[seen], with_past[with_past != NO_OBJECT])]
        verdicts["candidate"][judged], verdicts["in_doubt"][judged] = NO_OBJECT, False
        renamed, inherited = np.arange(self.highest_number + 1), defaultdict[int, list[Manoeuvre]](list)
        for number, place in heirs.items():
            renamed[number], old = numbers[place], self.new_objects.pop(number)
            if number in with_past:
                inherited[place] += [each for each in old.manoeuvres if each.time < settled]
        verdicts["candidate"] = renamed[verdicts["candidate"]]

        shift = linking.held.frame.epoch - self.epoch
        for place, (track, own) in enumerate(zip(tracks, sure, strict=True)):
            if place not in numbers and len(own) < settings.min_tracklets:
                unowned = track.members[verdicts["candidate"][track.members] == NO_OBJECT]
                verdicts["in_doubt"][unowned] = len(track.members) >= settings.min_tracklets
                continue
            if place not in numbers:
                self.highest_number = numbers[place] = self.highest_number + 1
            verdicts["candidate"][track.members] = numbers[place]
            verdicts["probability"][track.members] = track.probabilities
            verdicts["in_doubt"][track.members] = ~np.isin(track.members, own)
            made = [each._replace(time=each.time + shift) for each in track.manoeuvres]
            last = track.members[-1] if made and made[-1].time > verdicts["start"][own[-1]] else own[-1]
            if place in inherited:
                made = [*inherited[place], *(each for each in made if each.time >= settled)]
            manoeuvres = tuple(sorted(made, key=lambda each: each.time))
            self.new_objects[numbers[place]] = NewObject(track.fit, linking.held.frame, int(last), manoeuvres)

        matched = fresh[is_known[fresh]]
        verdicts["candidate"][matched], verdicts["in_doubt"][matched] = NO_OBJECT, False
        verdicts["probability"][matched] = linking.fresh.probabilities[is_known[fresh]]
        self.held, self.biases = linking.held, linking.biases
        self.links = np.vstack([self.links, linking.links])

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
        self.verdicts["probability"][has_none] = np.nan


def _successions(earlier_owners: Sequence[Array]) -> tuple[dict[int, int], dict[int, int]]:
    """By its place, the number with which each track goes on; and by its number, each object's heir.

    `earlier_owners` has the earlier number of each track's tracklets. An object goes to the track that has
    most of its tracklets, if that is two or more. A track that gets several keeps the number of the largest.
    """
    claims = [
        (-count, number, place)
        for place, owners in enumerate(earlier_owners)
        for number, count in Counter(owners.tolist()).items()
        if number != NO_OBJECT and count > 1
    ]
    numbers, heirs = dict[int, int](), dict[int, int]()
    for _, number, place in sorted(claims):
        if heirs.setdefault(number, place) == place:
            numbers.setdefault(place, number)
    return numbers, heirs
