"""Which tracklets a hypothesis could take next: its partners are gated, and the best few are fitted."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from orbit.association.gating import (
    CHI_SQUARE_GATE,
    LINEAR_GATE,
    Shortlist,
    empty_shortlist,
    gate_angles,
    gate_prediction,
    gate_transfers,
    overlaps,
    plane_bounds,
)
from orbit.association.mean_fit import fit_mean_orbit
from orbit.dynamics.secular_drift import P, Q
from orbit.vectors import Record, dot, norm, rotated, vector
from stations.arrays import Array
from stations.compiling import kernel

_MOST_TRANSFERS = 300
"""For how many partners, nearest in time first, Lambert's problem is solved."""


@kernel(allocates=False)
def _is_open(attributables: Array, members: Array, prices: Array, index: int) -> bool:
    """Whether the tracklet at `index` may be added to these members."""
    return prices[index] < math.inf and not overlaps(attributables, members, attributables[index])


@kernel(allocates=False)
def _by_prediction(
    attributables: Array, partners: Array, members: Array, fit: Record, prices: Array, *lists: Array
) -> bool:
    """Offer each partner that has a state of its own, and tell whether there were others."""
    x, y, node_rate, tilt, tilt_rate, tilt_accel = plane_bounds(fit)
    z, has_others = 2 / (1 + fit.parameters[Q] ** 2 + fit.parameters[P] ** 2) - 1, False
    for index in partners:
        partner = attributables[index]
        has_others |= partner.eccentric
        seconds, position = partner.time - fit.epoch, vector(partner.state)
        turned_x, turned_y = rotated(x, y, node_rate * seconds)
        bound = (tilt + abs(seconds) * (tilt_rate + abs(seconds) * tilt_accel)) * norm(position)
        if (
            abs(dot(position, (turned_x, turned_y, z)))
            > bound + math.sqrt(LINEAR_GATE) * partner.position_sigma
        ):
            continue
        if not partner.eccentric and _is_open(attributables, members, prices, index):
            gate_prediction(partner, fit, prices[index], index, Shortlist(*lists))
    return has_others


@kernel(allocates=False)
def _by_angles(
    attributables: Array, partners: Array, members: Array, fit: Record, prices: Array, *lists: Array
) -> None:
    """Offer each partner that has no state of its own."""
    for index in partners:
        if attributables[index].eccentric and _is_open(attributables, members, prices, index):
            gate_angles(attributables[index], fit, prices[index], index, Shortlist(*lists))


@kernel(allocates=False)
def _by_transfers(
    attributables: Array, partners: Array, members: Array, prices: Array, *lists: Array
) -> None:
    """Offer the first partners that a transfer could join to the one member."""
    seed, transfers = attributables[members[0]], 0
    for index in partners:
        partner = attributables[index]
        if seed.ranged and partner.ranged and _is_open(attributables, members, prices, index):
            transfers += gate_transfers(seed, partner, prices[index], index, Shortlist(*lists))
        if transfers == _MOST_TRANSFERS:
            return


def shortlisted(
    attributables: Array, partners: Array, members: Array, fit: Record, prices: Array, tries: int
) -> Shortlist:
    """The `tries` most promising of the `partners`, after their `prices` [tracklet], for this fit.

    A single tracklet that does not determine its orbit has nothing to predict from, and is joined to others
    by Lambert's problem. With no members, no partner is ruled out by its time. Each kind of gate is a kernel
    of its own, so that only those which the tracklets need are compiled.
    """
    shortlist = empty_shortlist(tries)
    if len(members) == 1 and not attributables[members[0]]["determined"]:
        _by_transfers(attributables, partners, members, prices, *shortlist)
    elif _by_prediction(attributables, partners, members, fit, prices, *shortlist):
        _by_angles(attributables, partners, members, fit, prices, *shortlist)
    return shortlist


def extensions(
    attributables: Array,
    partners: Array,
    members: tuple[int, ...],
    fit: Record,
    prices: Array,
    tries: int,
    is_known: Callable[[tuple[int, ...], Record], bool] | None = None,
) -> Iterator[tuple[int, Record]]:
    """The index of each of those `shortlisted` that the fit can take, and the new fit with it.

    One is passed over if `is_known` says so of its members, in rising order, and the fit from which it
    starts.
    """
    extended = np.array([*members, 0])
    _, added, fits = shortlisted(attributables, partners, extended[:-1], fit, prices, tries)
    limit = fit["chi_square"] + CHI_SQUARE_GATE
    for row, index in enumerate(added.tolist()):
        extended[-1] = index
        if index < 0 or (is_known and is_known(tuple(sorted((*members, index))), fits[row])):
            continue
        if fit_mean_orbit(attributables, extended, fits[row], limit):
            yield index, fits.take([row])[0]
