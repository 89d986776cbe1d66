"""Figures of a fit, and of a catalogue."""

from itertools import cycle, product

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from echorbit.config.network import sensors_of
from echorbit.reporting.plots.style import BLUE, GREEN, GREY, ORANGE, panels, plain_log
from echorbit.studies.association.fit_result import Fit
from echorbit.studies.association.outcome import Association
from orbit.association.manoeuvres import ALONG_TRACK
from stations import EARTH_RADIUS, Epoch, InputError
from stations.indices import POSITION
from stations.time import DAY

_OFF_SCALE = 8.0
"""A residual of more sigmas than this is drawn at the edge."""
_MOST_DIVIDERS = 100
_SENSOR_COLOURS = BLUE, GREEN, "#9b4dca", "#b8243c", "#22262e", "#39b3d7", "#a8a100", "#e88bc4"


def fit_residuals(fit: Fit) -> Figure:
    """Draw a fit's residuals in sigmas, in the order of time.

    Args:
        fit: What `echorbit.fit` gave.

    Returns:
        A figure with a panel for each measured quantity, and a colour for each sensor. Crosses are rejected
        points, and triangles at the edge are off the scale.
    """
    order = np.argsort(fit.tracklets.seconds, kind="stable")
    figure, grid = panels(len(fit.residuals), 1, 1.7)
    place, rejected = np.arange(len(order)), fit.rejected[order]
    owners, sensors = fit.tracklets.owner[order], fit.tracklets.receiver[fit.tracklets.owner[order]]
    edges = np.flatnonzero(np.diff(owners))
    is_parted = len(edges) < min(len(fit.tracklets), _MOST_DIVIDERS)
    names = _sensor_names(fit)
    colours = dict(zip(names, cycle(_SENSOR_COLOURS), strict=False))
    for axes, (name, scores) in zip(grid, fit.residuals.items(), strict=True):
        shown = np.clip(scores[order], -_OFF_SCALE, _OFF_SCALE)
        axes.axhspan(-3, 3, color="#eef0f4")
        for edge in edges if is_parted else ():
            axes.axvline(edge + 0.5, color=GREY, lw=0.4)
        marks = {".": np.abs(shown) < _OFF_SCALE, "^": shown == _OFF_SCALE, "v": shown == -_OFF_SCALE}
        for (mark, kind), (sensor, colour) in product(marks.items(), colours.items()):
            own = kind & ~rejected & (sensors == sensor)
            axes.plot(place[own], shown[own], mark, color=colour, ms=4)
        axes.plot(place[rejected], shown[rejected], "x", color=ORANGE)
        axes.set(ylabel=f"{name}, sigmas", ylim=(-1.1 * _OFF_SCALE, 1.1 * _OFF_SCALE), xlim=(-1, len(order)))
    grid[-1].set_xlabel("point, in the order of time" + "; lines part the tracklets" * is_parted)
    if 1 < len(names) <= len(_SENSOR_COLOURS):
        dots = [Line2D([], [], marker="o", ls="", ms=4, color=each) for each in colours.values()]
        labels = [each.replace("$", r"\$") for each in names.values()]
        figure.legend(dots, labels, loc="outside upper center", ncols=min(len(names), 6), frameon=False)
    return figure


def _sensor_names(fit: Fit) -> dict[int, str]:
    sensors = sensors_of(fit.scenario)
    numbers = np.unique(fit.tracklets.receiver).tolist()
    return {each: (each < len(sensors) and sensors[each].name) or f"sensor {each}" for each in numbers}


def catalogue_orbits(association: Association) -> Figure:
    """Draw the new objects of a catalogue.

    Args:
        association: What `echorbit.associate` gave.

    Returns:
        A figure of their heights and inclinations, and a histogram of their numbers of tracklets.
    """
    figure, (left, right) = panels(2, 2, 3.2)
    elements = [each.orbit.elements for each in association.objects]
    sizes = [each._size for each in association.objects]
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


def catalogue_burns(association: Association) -> Figure:
    """Draw the burns of a catalogue's objects.

    Args:
        association: What `echorbit.associate` gave.

    Returns:
        A figure of each burn's change of velocity along the track against its time, with their sigmas.
    """
    figure, (axes,) = panels(1, 1, 3.0)
    burns = [each for owner in association.objects for each in owner.manoeuvres if each.kind == "burn"]
    if not burns:
        raise InputError("no object of this catalogue made a burn")
    first = min(each.epoch for each in burns)
    midnight = Epoch.parse(f"{first.iso()[:10]}T00:00:00Z")
    rows = [
        (each.epoch - midnight, each.time_sigma, each.delta_v[ALONG_TRACK], each.delta_v_sigma[ALONG_TRACK])
        for each in burns
    ]
    seconds, time_sigmas, changes, sigmas = np.transpose(rows)
    axes.axhline(0, color=GREY, lw=0.6)
    axes.errorbar(seconds / DAY, changes, sigmas, time_sigmas / DAY, ".", color=BLUE, lw=0.8)
    axes.set(xlabel=f"days from {first.iso()[:10]}, UTC", ylabel="along-track burn, m/s")
    return figure


def catalogue_score(association: Association) -> Figure:
    """Draw how an association compares with its labels.

    Args:
        association: What `echorbit.associate` gave for labelled tracklets.

    Returns:
        A figure of the recall and the false-link rate against the time between two tracklets and, where the
        true states are known, of the orbits' position errors.
    """
    if (score := association.score) is None:
        raise InputError("there is no score, because the tracklets had no labels")
    errors = np.linalg.norm(score.errors[:, POSITION], axis=1)
    figure, grid = panels(2 + bool(np.isfinite(errors).any()), 3, 3.0)
    recall_axes, false_link_axes, *error_axes = grid
    for name, pairs, colour in (("objects", score.objects, BLUE), ("links", score.links, ORANGE)):
        for axes, key in zip(grid, ("recall", "false_link_rate"), strict=False):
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
    recall_axes.set(xlabel="days apart", ylabel="recall, %", ylim=(0, 100))
    false_link_axes.set(
        xlabel="days apart", ylabel="false-link rate, %", ylim=(0, max(false_link_axes.get_ylim()[1], 1))
    )
    if score.links:
        recall_axes.legend()
    for axes in error_axes:
        axes.semilogy([each._size for each in association.objects], errors, ".", color=BLUE, ms=4)
        axes.set(xlabel="tracklets", ylabel="position error, m")
        plain_log(axes.yaxis)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    return figure
