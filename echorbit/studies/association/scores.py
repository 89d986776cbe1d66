"""How an association compares with the labels: the recall and the false-link rate of its pairs."""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from orbit import mean_elements
from sim.surveys.populations import orbit_class
from stations import EARTH_RADIUS
from stations.arrays import Array
from stations.time import DAY

Key = TypeVar("Key")

GAP_DAYS = (0, 0.5, 1.5, 3, 6, 8, 9)
"""The edges of the bins of the time between two tracklets."""
_PROBABILITY_EDGES = (0.0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999)
ORBIT_CLASSES = ("leo", "meo", "heo", "geo", "unknown")


@dataclass(frozen=True)
class PairCount:
    """Counts of pairs of tracklets, and the two rates that follow from them."""

    true: int
    """The pairs whose labels say that they are of one object."""
    joined: int
    """The pairs that the association joined."""
    correct: int
    """The pairs that are both true and joined."""

    @property
    def recall(self) -> float | None:
        """The ratio of the correct pairs to the true ones, or None if there are no true pairs."""
        return self.correct / self.true if self.true else None

    @property
    def false_link_rate(self) -> float | None:
        """The ratio of the pairs that were joined wrongly to all that were joined, or None if none was."""
        return 1 - self.correct / self.joined if self.joined else None

    @property
    def found(self) -> float | None:
        """The same ratio as `recall`."""
        return self.recall

    @property
    def wrong(self) -> float | None:
        """The same ratio as `false_link_rate`."""
        return self.false_link_rate

    def __str__(self) -> str:
        recall, false_links = percent(self.recall) or "none", percent(self.false_link_rate, 2) or "none"
        return f"recall {recall} of {self.true:,} true pairs, false links {false_links} of {self.joined:,}"


@dataclass(frozen=True)
class PairScore:
    """Pairs of tracklets, counted in all and by kind. A kind with no true and no joined pairs is left out."""

    overall: PairCount
    """All the pairs."""
    by_gap: dict[tuple[float, float], PairCount]
    """By the time between the two, in units of a day: above the key's first value, and up to its second."""
    by_orbit: dict[str, PairCount]
    """By the class of the earlier one's orbit: "leo", "meo", "heo", "geo" or "unknown"."""

    def __repr__(self) -> str:
        return f"<PairScore: {self.overall}>"


@dataclass(frozen=True)
class ProbabilityBin:
    """The links whose stated probability lies in one range, against their labels."""

    least: float
    """The lower edge of that range of probability."""
    links: int
    """How many tracklets have a candidate with such a probability."""
    mean_probability: float
    """The mean probability that was stated for them."""
    share_right: float
    """The ratio of those that have the commonest label of their candidate's tracklets to all."""


def probability_bins(probabilities: Array, is_right: Array) -> tuple[ProbabilityBin, ...]:
    """Give the bins that are not empty, of links whose two arrays are [link]."""
    places = np.searchsorted(_PROBABILITY_EDGES, probabilities, "right") - 1
    return tuple(
        ProbabilityBin(least, int(own.sum()), float(probabilities[own].mean()), float(is_right[own].mean()))
        for place, least in enumerate(_PROBABILITY_EDGES)
        if (own := places == place).any()
    )


def numbered(ids: Array) -> Array:
    """Give a number to each distinct id, and one of its own to each that is empty."""
    return np.where(ids == "", len(ids) + np.arange(len(ids)), np.unique(ids, return_inverse=True)[1])


def orbit_classes(states: Array) -> Array:
    """Give one of `ORBIT_CLASSES` for each of the states, [state, 6] m and m/s."""
    axis, eccentricity, *_ = mean_elements(states, 0.0).T
    perigee, apogee = (axis * (1 + sign * eccentricity) - EARTH_RADIUS for sign in (-1, 1))
    return np.where(np.isnan(axis), "unknown", orbit_class(perigee, apogee))


def score_pairs(
    truth: Array,
    times: Array,
    classes: Array,
    joined: Array,
    *,
    longest: float = np.inf,
    among: Array | None = None,
) -> PairScore:
    """Count the true, the joined and the correct pairs, without listing them.

    Args:
        truth: The number of each tracklet's true object, as `numbered` gives it, [tracklet].
        times: The start of each tracklet, [tracklet] s.
        classes: The class of each tracklet's orbit, [tracklet].
        joined: The number of the object that each tracklet was put in, [tracklet]; or the indices of the
            pairs that were linked, [link, 2], with the earlier tracklet first.
        longest: Only pairs up to this far apart count, s.
        among: Only pairs whose earlier tracklet is in this mask count, [tracklet]; by default all.

    Returns:
        The counts in all, by the time between the two, and by the class of the orbit.
    """
    last = min(longest / DAY, max(np.ceil(np.ptp(times) / DAY), 1))
    days = [*(each for each in GAP_DAYS if each < last), last]
    gaps = DAY * np.array(days[1:])
    if joined.ndim == 1:
        made = _followers(joined, times, gaps)
        correct = _followers(joined * 2 * len(truth) + truth, times, gaps)  # a group for each pair of numbers
    else:
        earlier, later = joined.T
        within = gaps[:, None] >= times[later] - times[earlier]
        made, correct = (
            np.array([np.bincount(earlier[mask], minlength=len(times)) for mask in masks])
            for masks in (within, within & (truth[earlier] == truth[later]))
        )
    # The three fields of a PairCount, by bin and by the earlier tracklet: [3, gap, tracklet].
    counts = np.diff([_followers(truth, times, gaps), made, correct], axis=1, prepend=0)
    if among is not None:
        counts = counts * among
    by_gap = {span: _total(counts[:, index]) for index, span in enumerate(pairwise(map(float, days)))}
    by_orbit = {name: _total(counts[..., classes == name]) for name in ORBIT_CLASSES}
    return PairScore(_total(counts), _occupied(by_gap), _occupied(by_orbit))


def _followers(groups: Array, times: Array, gaps: Array) -> Array:
    """Count the tracklets of its own group that follow each one within each gap, [gap, tracklet].

    The groups are laid along one time axis, so far apart that no gap reaches from one to the next.
    """
    order, span = np.lexsort((times, groups)), np.ptp(times) + 1
    axis = (np.unique(groups, return_inverse=True)[1] * 3 * span + times - times.min())[order]
    ends = np.searchsorted(axis, axis + np.minimum(gaps, span)[:, None], "right")
    counts = np.empty((len(gaps), len(times)), int)
    counts[:, order] = ends - np.arange(1, len(axis) + 1)
    return counts


def _total(counts: Array) -> PairCount:
    return PairCount(*(int(each.sum()) for each in counts))


def _occupied(counts: dict[Key, PairCount]) -> dict[Key, PairCount]:
    return {key: each for key, each in counts.items() if each.true or each.joined}


def percent(share: float | None, digits: int = 1) -> str:
    """Write a share as a percentage that is never rounded to all or to none. None gives an empty text."""
    if share is None:
        return ""
    least = 10.0 ** -(digits + 2)
    if 0 < share < least / 2 or 1 - least / 2 <= share < 1:
        return f"<{least:.{digits}%}" if share < 0.5 else f">{1 - least:.{digits}%}"
    return f"{share:.{digits}%}"
