"""How an association compares with the labels.

True pairs found and wrong pairs accepted always go together.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from echorbit.reporting.tables import Table
from orbit import mean_elements
from sim.surveys.populations import orbit_class
from stations import EARTH_RADIUS
from stations.arrays import Array
from stations.time import DAY

GAP_DAYS = (0, 0.5, 1.5, 3, 6, 8, 9)
ORBITS = ("leo", "meo", "heo", "geo", "unknown")


@dataclass(frozen=True)
class PairCount:
    """Of pairs of tracklets: those of one object, those that were joined, and those that are both."""

    true: int
    joined: int
    correct: int

    @property
    def found(self) -> float | None:
        """The share of the true pairs that were joined."""
        return self.correct / self.true if self.true else None

    @property
    def wrong(self) -> float | None:
        """The share of the joined pairs that are not true."""
        return 1 - self.correct / self.joined if self.joined else None

    def __str__(self) -> str:
        found, wrong = percent(self.found) or "none", percent(self.wrong, 2) or "none"
        return f"{found} of {self.true:,} true pairs found, {wrong} of {self.joined:,} joined wrong"


@dataclass(frozen=True)
class PairScore:
    """Pairs counted in all, and by kind."""

    overall: PairCount
    by_gap: dict[tuple[float, float], PairCount]
    """By the days between the two: above the first value, and up to the second."""
    by_orbit: dict[str, PairCount]
    """By the class of the earlier one's orbit."""

    def __repr__(self) -> str:
        return f"<PairScore: {self.overall}>"


def numbered(ids: Array) -> Array:
    """A number for each distinct id, and one of its own for each that is empty."""
    return np.where(ids == "", len(ids) + np.arange(len(ids)), np.unique(ids, return_inverse=True)[1])


def orbit_classes(states: Array) -> Array:
    """One of `ORBITS` for each state."""
    axis, eccentricity = mean_elements(states, 0.0)[:, :2].T
    perigee, apogee = (axis * (1 + sign * eccentricity) - EARTH_RADIUS for sign in (-1, 1))
    return np.where(np.isnan(axis), "unknown", orbit_class(perigee, apogee))


def _later(groups: Array, times: Array, gaps: Array) -> Array:
    """How many of each tracklet's group follow it within each gap, [gap, tracklet]."""
    order, span = np.lexsort((times, groups)), np.ptp(times) + 1
    keys = (np.unique(groups, return_inverse=True)[1] * 3 * span + times - times.min())[order]
    counts = np.empty((len(gaps), len(times)), int)
    counts[:, order] = np.searchsorted(keys, keys + np.minimum(gaps, span)[:, None], "right") - np.arange(
        1, len(keys) + 1
    )
    return counts


def score_pairs(
    truth: Array,
    times: Array,
    classes: Array,
    joined: Array,
    *,
    longest: float = np.inf,
    among: Array | None = None,
) -> PairScore:
    """`joined` is a number for each tracklet's object, or pairs [link, 2] with the earlier tracklet first.

    Only pairs up to `longest` seconds apart count, and only those whose earlier tracklet is `among` a mask.
    """
    last = min(longest / DAY, max(np.ceil(np.ptp(times) / DAY), 1))
    days = [*(each for each in GAP_DAYS if each < last), last]
    gaps = DAY * np.array(days[1:])
    if joined.ndim == 1:
        made = _later(joined, times, gaps)
        right = _later(joined * 2 * len(truth) + truth, times, gaps)
    else:
        within = gaps[:, None] >= np.diff(times[joined]).T
        same = np.diff(truth[joined])[:, 0] == 0
        made, right = (
            np.array([np.bincount(joined[row, 0], minlength=len(times)) for row in rows])
            for rows in (within, within & same)
        )
    counts = np.diff([_later(truth, times, gaps), made, right], axis=1, prepend=0) * (
        True if among is None else among
    )
    by_gap = {
        span: PairCount(*counts[:, row].sum(axis=1).tolist())
        for row, span in enumerate(pairwise(map(float, days)))
    }
    by_orbit = {name: PairCount(*counts[:, :, classes == name].sum(axis=(1, 2)).tolist()) for name in ORBITS}
    return PairScore(PairCount(*counts.sum(axis=(1, 2)).tolist()), _occupied(by_gap), _occupied(by_orbit))


def _occupied(counts: dict[Any, PairCount]) -> dict[Any, PairCount]:
    return {key: each for key, each in counts.items() if each.true or each.joined}


def count_document(count: PairCount) -> dict[str, Any]:
    return {
        "true_pairs": count.true,
        "joined_pairs": count.joined,
        "correct_pairs": count.correct,
        "found": count.found,
        "wrong": count.wrong,
    }


def score_document(score: PairScore) -> dict[str, Any]:
    return count_document(score.overall) | {
        "by_gap": [
            {"from_days": low, "to_days": high, **count_document(each)}
            for (low, high), each in score.by_gap.items()
        ],
        "by_orbit": {name: count_document(each) for name, each in score.by_orbit.items()},
    }


def percent(share: float | None, digits: int = 1) -> str:
    """Never rounded to all or to none."""
    if share is None:
        return ""
    least = 10.0 ** -(digits + 2)
    if 0 < share < least / 2 or 1 - least / 2 <= share < 1:
        return f"<{least:.{digits}%}" if share < 0.5 else f">{1 - least:.{digits}%}"
    return f"{share:.{digits}%}"


def pair_table(title: str, rows: Iterable[tuple[str, PairCount]]) -> Table:
    cells = [
        [name, f"{each.true:,}", percent(each.found), f"{each.joined:,}", percent(each.wrong, 2)]
        for name, each in rows
    ]
    return Table([title, "true pairs", "found", "joined", "wrong"], cells)


def score_rows(score: PairScore) -> Sequence[tuple[str, PairCount]]:
    gaps = [(f"{low:g} to {high:g} days apart", each) for (low, high), each in score.by_gap.items()]
    return [
        ("all", score.overall),
        *gaps,
        *(
            ("unknown orbit" if name == "unknown" else name.upper(), each)
            for name, each in score.by_orbit.items()
        ),
    ]
