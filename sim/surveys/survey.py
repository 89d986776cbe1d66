"""One day of a survey: from a fleet and its sensors to labelled tracklets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from orbit import Tracklets
from sim.surveys.faults import Faults
from sim.surveys.fleet import Fleet
from sim.surveys.phantoms import crossers, lookalikes
from sim.surveys.sampling import position_series
from sim.surveys.scheduling import Slots, SurveyDay, TrackletPlan
from sim.surveys.sensors import Looks, Sensor
from stations.arrays import Array, concatenated_ranges
from stations.earth import teme_to_gcrs
from stations.errors import warn_of_input
from stations.indices import STATE_SIZE

NO_OBJECT = -1
"""The owner of a false tracklet."""
_POINTS_AT_ONCE, _PHANTOMS_AT_ONCE = 50_000, 500
_MANY_PASSES = 12
_TRIES = 2, 4, 8, 20, 60, 200, 600, 2000
"""How many phantoms are drawn, round after round, for each false tracklet that is still wanted."""


class LabelledTracklets(NamedTuple):
    """Tracklets of one sensor with their truth. False ones have no states and no noise-free values."""

    tracklets: Tracklets
    owners: Array
    """Each tracklet's object as its place in the fleet, or `NO_OBJECT`, [tracklet]."""
    states: Array
    """The GCRS state at each tracklet's first point, [tracklet, 6] m and m/s."""
    truth: dict[str, Array]
    """The noise-free value of each quantity, and `stray`, which marks the outliers, each [point]."""
    tie_breakers: Array
    """Random numbers that order tracklets with the same start without showing their objects, [tracklet]."""

    def as_false(self, indices: Array) -> "LabelledTracklets":
        """Keep some of the tracklets, and forget their objects."""
        tracklets, count = self.tracklets, len(indices)
        points = concatenated_ranges(tracklets.edges[indices], tracklets.counts[indices])
        owners, states = np.full(count, NO_OBJECT), np.full((count, STATE_SIZE), np.nan)
        truth = {"stray": self.truth["stray"][points]}
        return LabelledTracklets(tracklets.select(indices), owners, states, truth, self.tie_breakers[indices])


@dataclass(frozen=True, eq=False)
class Survey:
    """Sensors that observe a fleet through one day. The fleet's epoch is the start of that day."""

    fleet: Fleet
    sensors: Sequence[Sensor]
    day: SurveyDay
    plan: TrackletPlan
    faults: Sequence[Faults]
    """Those of each sensor."""
    booked: Mapping[int, Slots] = field(default_factory=dict)
    """The slots of the sensors that keep to a schedule, by their numbers. The others take every pass."""

    def observe(self, rng: np.random.Generator) -> tuple[list[LabelledTracklets], Array]:
        """Give the tracklets in blocks, sensor by sensor, and the places of the objects that decayed."""
        blocks, decayed = list[LabelledTracklets](), np.zeros(0, int)
        for receiver, sensor in enumerate(self.sensors):
            faults, (phantoms,) = self.faults[receiver], rng.spawn(1)
            if is_booked := receiver in self.booked:
                slots, usable = self.booked[receiver], np.ones(len(self.booked[receiver].owner), bool)
            else:
                passes = sensor.view.windows(self.fleet, self.day.searched)
                decayed = passes.decayed
                slots, usable = self.plan.place(passes, self.day, rng, self._lag(receiver))
            usable &= rng.random(len(usable)) >= faults.missed_tracklets
            if is_booked:  # the sensor does one thing at a time, so a false tracklet takes a true one's place
                taken = phantoms.random(len(usable)) * (1 + faults.false_tracklets) > 1
                blocks += self._crossing(receiver, slots.select(usable & taken), phantoms)
                usable &= ~taken
            for block in self._measure(receiver, self.fleet, slots.select(usable), rng):
                blocks += [block, *(() if is_booked else self._alike(receiver, block, phantoms))]
        return blocks, decayed

    def _lag(self, receiver: int) -> float:
        return self.plan.lag(self.faults[receiver].time_bias)

    def _measure(
        self, receiver: int, fleet: Fleet, slots: Slots, rng: np.random.Generator, models: Array | None = None
    ) -> Iterator[LabelledTracklets]:
        """Measure in some slots, a block at a time, and lose some points.

        A fleet of phantoms has `models`, [phantom], which are places in the survey's own fleet.
        """
        faults, interval = self.faults[receiver], self.plan.interval
        cuts = np.flatnonzero(np.diff(np.cumsum(slots.points) // _POINTS_AT_ONCE)) + 1
        for block in map(
            slots.select, np.split(np.arange(len(slots.owner)), cuts) if len(slots.owner) else ()
        ):
            ticks = concatenated_ranges(block.first_tick, block.points)
            seconds = ticks * interval - self.day.offset - self._lag(receiver)
            slot = np.repeat(np.arange(len(block.owner)), block.points)
            owners = block.owner[slot]
            looks = Looks(owners, seconds, slot, owners if models is None else models[owners])
            readings, detected = self.sensors[receiver].read(fleet, looks, rng)
            columns, truth = faults.apply(readings, rng)
            detected &= rng.random(len(seconds)) >= faults.missed_points
            if not len(kept := np.flatnonzero(self.plan.confirmed(slot, detected))):
                continue
            columns, truth = (
                {name: each[kept] for name, each in table.items()} for table in (columns, truth)
            )
            filled, starts, counts = np.unique(slot[kept], return_index=True, return_counts=True)
            tracklets = Tracklets(
                self.day.survey_start,
                np.arange(len(counts)).astype(str),
                np.append(0, np.cumsum(counts)),
                (ticks[kept] + round((faults.time_bias - self._lag(receiver)) / interval)) * interval,
                columns,
                np.full(len(counts), receiver),
            )
            states = _states(fleet, block.owner[filled], seconds[kept[starts]])
            yield LabelledTracklets(tracklets, block.owner[filled], states, truth, rng.random(len(counts)))

    def _crossing(self, receiver: int, slots: Slots, rng: np.random.Generator) -> Iterator[LabelledTracklets]:
        """Give false tracklets in some slots of a schedule, each of a phantom that crosses the beam."""
        if not len(slots.owner):
            return
        middles = slots.times(self.plan.interval).mean(axis=1) - self.day.offset
        orbits = crossers(self.fleet.epoch, middles, _states(self.fleet, slots.owner, middles), rng)
        own = slots._replace(owner=np.arange(len(orbits)))
        for block in self._measure(receiver, Fleet(orbits, self.fleet.epoch), own, rng, slots.owner):
            yield block.as_false(np.arange(len(block.owners)))

    def _alike(
        self, receiver: int, true: LabelledTracklets, rng: np.random.Generator
    ) -> Iterator[LabelledTracklets]:
        """Give false tracklets, each from one pass of a phantom that is like the object of a true one.

        They are found, placed, detected and measured as true ones are, so only their orbits differ.
        """
        count = len(true.owners)
        examples = rng.integers(count, size=rng.poisson(self.faults[receiver].false_tracklets * count))
        seconds = true.tracklets.seconds[true.tracklets.edges[:-1]] - self.day.offset
        wanted = np.ones(len(examples), bool)
        for tries in _TRIES:
            queue = np.tile(np.flatnonzero(wanted), tries)
            while len(queue := queue[wanted[queue]]):
                batch, queue = np.split(queue, [_PHANTOMS_AT_ONCE])
                like = examples[batch]
                orbits = lookalikes(self.fleet.epoch, seconds[like], true.states[like], rng)
                fleet = Fleet(orbits, self.fleet.epoch)
                slots = self._one_pass_each(receiver, fleet, rng)
                for block in self._measure(receiver, fleet, slots, rng, true.owners[like]):
                    found, first = np.unique(batch[block.owners], return_index=True)
                    if wanted[found].any():
                        yield block.as_false(first[wanted[found]])
                    wanted[found] = False
        if wanted.any():
            warn_of_input("some false tracklets are left out, because hardly any orbit like theirs is seen")

    def _one_pass_each(self, receiver: int, fleet: Fleet, rng: np.random.Generator) -> Slots:
        """Give a slot in at most one pass of each object, so that every pass has the same chance.

        One from each object would favour high passes, since an object that has those has fewer.
        """
        passes = self.sensors[receiver].view.windows(fleet, self.day.searched)
        slots, usable = self.plan.place(passes, self.day, rng, self._lag(receiver))
        shuffled = rng.permutation(np.flatnonzero(usable))
        _, first, counts = np.unique(slots.owner[shuffled], return_index=True, return_counts=True)
        most = min(counts.max(initial=1), _MANY_PASSES)
        return slots.select(shuffled[first[rng.random(len(first)) * most < counts]])


def _states(fleet: Fleet, owners: Array, seconds: Array) -> Array:
    """Give the objects' true GCRS states at these times, [object, 6] m and m/s."""
    position_and_velocity = position_series(fleet, owners, seconds, smooth=True)[:, :2]
    rotation = teme_to_gcrs(fleet.epoch, seconds)
    return np.einsum("nij,nkj->nki", rotation, position_and_velocity).reshape(-1, STATE_SIZE)
