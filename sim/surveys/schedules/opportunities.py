"""When a pointing group could start a whole tracklet of each object, whatever else it does."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields

import numpy as np

from sim.surveys.fleet import Fleet
from sim.surveys.schedules.mounts import PointingGroup
from sim.surveys.schedules.sky_tracks import SkyTracks, unions
from sim.surveys.scheduling import SurveyDay, TrackletPlan, points_within
from sim.surveys.visibility import Windows
from stations.arrays import Array, run_ends

Detectable = Callable[[Array, Array, Array], Array]
"""Marks the echoes that are worth trying, and those that are strong, [2, n, time]. It takes the objects'
places in the fleet, [n], and the lines of sight from the transmitter and from the receiver, each [n, time, 3]
m in its own axes."""
_Times = tuple[Array, Array, Array]
"""Stretches of time: the track, the start and the stop of each, s."""

_FOLLOWING_MARGIN = 0.97
"""A plan follows an object with no more than this share of a mount's speed."""
_TICKS = 2**36
"""More than any survey has, so that a track and a tick make one sortable number."""


@dataclass(frozen=True, eq=False)
class Opportunities:
    """Ranges of ticks at which a tracklet can start. Each array is [opportunity] unless it says more."""

    tracks: SkyTracks
    track: Array
    place: Array
    """Of the object in the population."""
    first: Array
    last: Array
    points: Array
    """How many the tracklet would have."""
    sensors: Array
    """Which of the group's sensors take part, Boolean [opportunity, sensor]."""

    @classmethod
    def joined(cls, several: Sequence["Opportunities"]) -> "Opportunities":
        """Join those of several fleets, in the order of their first ticks."""
        columns = {
            each.name: np.concatenate([getattr(part, each.name) for part in several])
            for each in fields(cls)[1:]
        }
        earlier = np.cumsum([0, *(len(each.tracks.pieces) for each in several[:-1])])
        columns["track"] += np.repeat(earlier, [len(each.track) for each in several])
        order = np.argsort(columns["first"], kind="stable")
        tracks = SkyTracks.joined([each.tracks for each in several])
        return cls(tracks, **{name: column[order] for name, column in columns.items()})


def find_opportunities(
    group: PointingGroup,
    fleet: Fleet,
    first_place: int,
    day: SurveyDay,
    plan: TrackletPlan,
    passes: Sequence[Windows],
    detectable: Sequence[Detectable | None],
    rng: np.random.Generator,
) -> Opportunities:
    """Find where in its `passes` each of a group's sensors could make a whole tracklet.

    The object must stay in view and be bright enough, and the sensor's mounts must keep up with it. Of each
    pass only the times are kept at which the most sensors can take part; and of those, the ones at which
    the echo is strong, if there are any.
    """
    interval, half = plan.interval, group.dwell / 2
    sensor = np.repeat(np.arange(len(passes)), [len(each.owner) for each in passes])
    owner, start, stop = (
        np.concatenate([getattr(each, name) for each in passes]) for name in ("owner", "start", "stop")
    )
    track, opening, closing = unions(owner, start, stop)
    owners = owner[opening]
    spans = np.clip(np.column_stack([start[opening] - half, stop[closing] + half]), 0, day.searched)
    tracks = SkyTracks.fitted(group, fleet, day.offset, owners, day.offset + spans)
    points = points_within(rng.uniform(*plan.durations, len(owners)), interval).astype(np.int64)

    def starts(track: Array, earliest: Array, latest: Array) -> Array:
        """Number the starts from the tracklet that begins at `earliest` to the one that ends at `latest`."""
        low, beyond = np.ceil(earliest / interval), np.floor(latest / interval) - points[track] + 2
        ticks = np.clip([low, np.maximum(low, beyond)], 0, None).astype(np.int64)
        return track * _TICKS + ticks

    def across(track: Array, begin: Array, end: Array) -> Array:
        """Number the starts of the tracklets that would meet a stretch of time."""
        reach = half + (points[track] - 1) * interval
        return starts(track, begin - reach, end + reach)

    views = starts(track, day.offset + start, day.offset + stop)
    ranges = [
        (views[:, sensor == index], across(*barred), across(*weak))
        for index, (barred, weak) in enumerate(_obstacles(group, tracks, owners, detectable))
    ]
    edges = np.unique(np.hstack([each for own in ranges for each in own]))
    in_view, is_barred, is_weak = np.array(
        [[_within(each, edges[:-1]) for each in own] for own in ranges]
    ).transpose(1, 2, 0)
    able = in_view & ~is_barred
    grade = (len(passes) + 1) * able.sum(axis=1) + np.sum(able & ~is_weak, axis=1)
    opens, closes = run_ends((able[1:] == able[:-1]).all(axis=1) & (np.diff(grade) == 0), len(able))
    (track, first), last = np.divmod(edges[:-1][opens], _TICKS), edges[1:][closes] % _TICKS - 1
    able, grade, best = able[opens], grade[opens], np.ones(len(owners), int)
    np.maximum.at(best, track, grade)
    kept = (grade == best[track]) & (first < day.end_tick(interval))
    track = track[kept]
    return Opportunities(
        tracks, track, first_place + owners[track], first[kept], last[kept], points[track], able[kept]
    )


def _within(ranges: Array, values: Array) -> Array:
    """Mark the values that lie in any of some half-open ranges, [2, range]."""
    opened, closed = (np.searchsorted(np.sort(each), values, "right") for each in ranges)
    return np.asarray(opened > closed)


def _obstacles(
    group: PointingGroup, tracks: SkyTracks, owners: Array, detectable: Sequence[Detectable | None]
) -> Iterator[tuple[_Times, _Times]]:
    """For each sensor give the times when it cannot observe, and those when the echo is weak."""
    never = np.zeros(0, int), np.zeros(0), np.zeros(0)
    if not len(owners) or (np.isinf(group.rates).all() and not any(detectable)):
        yield from [(never, never)] * len(detectable)
        return
    stretches = tracks.stretches()
    keeps_up = stretches.axis_rates() <= _FOLLOWING_MARGIN * group.rates[:, None]

    def unless(good: Array) -> _Times:
        change = np.diff(good.view(np.int8), prepend=1, append=1)
        return (
            stretches.track[np.nonzero(change < 0)[0]],
            stretches.edges[change < 0],
            stretches.edges[change > 0],
        )

    for link, judge in zip(group.links, detectable, strict=True):
        able = keeps_up[:, link[0]] & keeps_up[:, link[1]]
        if judge:
            marks = judge(owners[stretches.track], *stretches.sight[:, :, link].transpose(2, 1, 3, 0))
            enough, strong = marks[..., 1:] & marks[..., :-1]
            yield unless(able & enough), unless(strong)
        else:
            yield unless(able), never
