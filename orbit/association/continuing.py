"""Carrying the orbits of an earlier catalogue on through fresh tracklets, a day at a time."""

from collections.abc import Iterable

import numpy as np

from orbit.association.gains import gated
from orbit.association.gating import CHI_SQUARE_GATE, rivals_in_time
from orbit.association.mean_fit import fit_mean_orbit
from orbit.association.priors import QUIET
from orbit.association.search import BeamSearch, Hypothesis
from orbit.dynamics.secular_drift import ELEMENTS, MOTION_ACCEL, MOTION_RATE, elements_after
from orbit.vectors import Record
from stations.arrays import Array
from stations.time import DAY

_MOST_IN_A_DAY = 200
_FEWEST_TO_TRUST = 6
"""An orbit with fewer tracklets takes new ones through the beam search, and not a day of them at once."""


def continued(
    attributables: Array, pieces: Iterable[Hypothesis], fresh: Array
) -> tuple[list[Hypothesis], list[Hypothesis]]:
    """The pieces with and without the tracklets of the mask `fresh` that they take; and the settled ones.

    A piece is settled if no fresh tracklet that could be its own is left over. The attributables are in the
    order of time.
    """
    search, found, grown = BeamSearch.without_prices(attributables), list[Hypothesis](), []
    is_left = fresh.copy()
    for piece in pieces:
        partners = search.partners(search.best_member(piece), max(piece.fit["regime"], QUIET + 1))
        partners = np.sort(partners[fresh[partners]])
        if len(piece.members) >= _FEWEST_TO_TRUST and (longer := _by_days(search, piece, partners)):
            found.append(longer)
        elif longer := _fitted(attributables, piece, piece.members):
            levels = search.grow(longer, partners)
            found += [each for level in levels for each in level[:2]]
            longer = levels[-1][0]
        else:
            continue
        grown.append((longer, partners))
        is_left[list(longer.members)] &= not longer.is_confirmed
    return found, [each for each, partners in grown if not is_left[partners].any()]


def _by_days(search: BeamSearch, start: Hypothesis, partners: Array) -> Hypothesis | None:
    """With all that pass its gate, in one fit for each day; or None if a day's do not fit together."""
    attributables, piece = search.attributables, start
    while len(partners):
        count = np.searchsorted(attributables["time"][partners], attributables["time"][partners[0]] + DAY)
        indices, gains = gated(search, piece.fit, partners[:count], min(int(count), _MOST_IN_A_DAY))
        partners, members = partners[count:], list(piece.members)
        for index in indices[gains > 0].tolist():
            if not rivals_in_time(attributables, index, members):
                members.append(index)
        if len(members) > len(piece.members):
            if not (longer := _fitted(attributables, piece, members)):
                return None
            piece = longer
    return _fitted(attributables, piece, piece.members) if piece is start else piece


def _fitted(attributables: Array, start: Hypothesis, members: Iterable[int]) -> Hypothesis | None:
    """Some tracklets fitted from a hypothesis's orbit, about the middle one's time."""
    indices = np.sort(list(members))
    fit = _recentred(start.fit, attributables["time"][indices[len(indices) // 2]])
    limit = fit["chi_square"] + CHI_SQUARE_GATE + 10 * (len(indices) - len(start.members))
    return (
        Hypothesis(tuple(indices.tolist()), fit)
        if fit_mean_orbit(attributables, indices, fit, limit)
        else None
    )


def _recentred(fit: Record, time: float) -> Record:
    """A start for the same orbit at another epoch."""
    moved, seconds = fit.copy(), time - fit["epoch"]
    moved["epoch"], moved["parameters"][:ELEMENTS] = time, elements_after(fit["parameters"], seconds)
    moved["parameters"][MOTION_RATE] += seconds * fit["parameters"][MOTION_ACCEL]
    return moved
