"""From tracklets to the summaries that association works on."""

from typing import NamedTuple

import numpy as np

from orbit.association.attributables import ATTRIBUTABLE, summarise
from orbit.association.mean_fit import JOINT, fit_alone
from orbit.estimation.settings import FitSettings
from orbit.iod.tracklet_fit import ShortFits, fit_short_arcs
from orbit.measurements.located import LocatedTracklets, has_direction
from stations.arrays import Array

USABLE, TOO_LITTLE, MISFITS, NOT_CIRCULAR = range(4)
REASONS = (
    "",
    "too little: it needs a range with a direction, or directions at two times",
    "misfit: no orbit fits its points within their sigmas",
    "not circular: no near-circular orbit fits its angles",
)
SLIPS = (
    "Check the sites, the times, the sigmas, that range is the whole path, and that a positive rate recedes"
)


class Reduced(NamedTuple):
    """For each arc. Only a usable one has a summary."""

    status: Array
    table: Array
    alone: Array
    rejected: Array
    """How many of its points are outliers."""


def reduce_arcs(arcs: LocatedTracklets, settings: FitSettings) -> Reduced:
    fits = fit_short_arcs(arcs, settings)
    sound = np.isfinite(fits.chi_square) & np.isfinite(fits.roots).all(axis=(1, 2))
    lone = arcs.sums(has_direction(arcs.points)) < np.where(arcs.ranged, 1, 2)
    status = np.select([lone, sound & ~fits.misfit, arcs.ranged], [TOO_LITTLE, USABLE, MISFITS], NOT_CIRCULAR)
    table = np.zeros(len(arcs), ATTRIBUTABLE)
    alone = np.zeros(len(arcs), JOINT)
    good = np.flatnonzero(status == USABLE)
    if len(good):
        kept = fits.kept[status[arcs.owner] == USABLE]
        some = ShortFits(
            fits.locals[good],
            fits.roots[good],
            fits.chi_square[good],
            fits.freedom[good],
            fits.sway[good],
            fits.rivalled[good],
            kept,
        )
        summaries = summarise(arcs.select(good), some, settings)
        alone[good] = fit_alone(summaries, 1 / settings.eccentricity)
        table[good] = summaries
    return Reduced(status, table, alone, arcs.sums(~fits.kept).astype(int))
