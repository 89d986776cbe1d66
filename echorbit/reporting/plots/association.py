"""Figures of a fit, and of a catalogue."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from echorbit.reporting.plots.style import BLUE, GREY, ORANGE, panels, plain_log
from echorbit.studies.association.fit_result import Fit
from echorbit.studies.association.outcome import Association
from stations import EARTH_RADIUS, InputError

_FURTHEST = 8.0


def fit_residuals(fit: Fit) -> Figure:
    """Each quantity's residuals in the order of time. One that is off the scale is drawn at its edge."""
    order = np.argsort(fit.tracklets.seconds, kind="stable")
    figure, grid = panels(len(fit.residuals), 1, 1.7)
    place, rejected = np.arange(len(order)), fit.rejected[order]
    for axes, (name, scores) in zip(grid, fit.residuals.items(), strict=True):
        shown = np.clip(scores[order], -_FURTHEST, _FURTHEST)
        axes.axhspan(-3, 3, color="#eef0f4")
        for edge in np.flatnonzero(np.diff(fit.tracklets.owner[order]))[:100]:
            axes.axvline(edge + 0.5, color=GREY, lw=0.4)
        for kind, mark in (
            (np.abs(shown) < _FURTHEST, "."),
            (shown == _FURTHEST, "^"),
            (shown == -_FURTHEST, "v"),
        ):
            axes.plot(place[kind & ~rejected], shown[kind & ~rejected], mark, color=BLUE, ms=4)
        axes.plot(place[rejected], shown[rejected], "x", color=ORANGE)
        axes.set(ylabel=f"{name}, sigmas", ylim=(-1.1 * _FURTHEST, 1.1 * _FURTHEST), xlim=(-1, len(order)))
    grid[-1].set_xlabel("point, in the order of time; lines part the tracklets")
    return figure


def catalogue_orbits(association: Association) -> Figure:
    """The new objects by height and inclination, and by their numbers of tracklets."""
    figure, (left, right) = panels(2, 2, 3.2)
    elements = [each.orbit.elements for each in association.objects]
    sizes = [len(each.tracklets) for each in association.objects]
    heights = np.array([each.semi_major_axis - EARTH_RADIUS for each in elements]) / 1e3
    left.plot(heights, np.degrees([each.inclination for each in elements]), ".", color=BLUE, ms=4)
    left.set(
        xlabel="mean height, km",
        ylabel="inclination, °",
        xscale="log" if sizes and heights.max() > 10 * heights.min() else "linear",
    )
    if left.get_xscale() == "log":
        plain_log(left.xaxis)
    else:
        left.xaxis.set_major_locator(MaxNLocator(5))
    right.bar(*np.unique(sizes, return_counts=True), color=BLUE)
    right.set(xlabel="tracklets", ylabel="objects")
    for axis in (right.xaxis, right.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure


def catalogue_score(association: Association) -> Figure:
    """True pairs found and wrong pairs accepted by the time between them, and the orbits' errors."""
    if (score := association.score) is None:
        raise InputError("there is no score, because the tracklets had no labels")
    errors = np.linalg.norm(score.errors[:, :3], axis=1)
    figure, grid = panels(2 + bool(np.isfinite(errors).any()), 3, 3.0)
    for name, pairs, colour in (("objects", score.objects, BLUE), ("links", score.links, ORANGE)):
        for axes, key in zip(grid, ("found", "wrong"), strict=False):
            if pairs:
                shares = np.array([getattr(each, key) for each in pairs.by_gap.values()], float)
                axes.plot(
                    [sum(span) / 2 for span in pairs.by_gap],
                    100 * shares,
                    "o-",
                    color=colour,
                    label=name,
                    clip_on=False,
                )
    grid[0].set(xlabel="days apart", ylabel="true pairs found, %", ylim=(0, 100))
    grid[1].set(
        xlabel="days apart", ylabel="joined pairs that are wrong, %", ylim=(0, max(grid[1].get_ylim()[1], 1))
    )
    if score.links:
        grid[0].legend()
    for axes in grid[2:]:
        axes.semilogy([len(each.tracklets) for each in association.objects], errors, ".", color=BLUE, ms=4)
        axes.set(xlabel="tracklets", ylabel="position error, m")
        plain_log(axes.yaxis)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
