"""The timeline of a schedule."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from echorbit.config.schedules import sensor_names
from echorbit.config.surveys import survey_keys
from echorbit.reporting.plots.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, new_figure
from echorbit.studies.datasets.study import Dataset
from stations import InputError
from stations.arrays import Array
from stations.time import DAY

_IDLE = "#eef0f3"
_ACTIVITIES = {"first tracklet of an object": BLUE, "revisit": GREEN, "turning and settling": ORANGE}
_MOST_BARS = 150
"""Where more tracklets than this would fit across the figure, shares of the time are drawn in their place."""
_BINS, _TRACKLETS_IN_A_BIN = 120, 8
_MOST_DWARFED = 5
"""The objects within reach are drawn unless they are so many times those that were seen."""
_UNITS = (
    (3 * DAY, DAY, "days"),
    (2 * 3600.0, 3600.0, "hours"),
    (300.0, 60.0, "minutes"),
    (0.0, 1.0, "seconds"),
)
"""The least span, s, for which each unit of time is used, and that unit."""


def schedule_timeline(dataset: Dataset, *, start: float = 0.0, stop: float | None = None) -> Figure:
    """Draw what each sensor of a scheduled survey does, and how many objects have had a tracklet.

    Args:
        dataset: What `echorbit.dataset` gave for a survey whose mode is "scheduled".
        start: When the timeline begins, s from the survey's start.
        stop: When it ends, s from the survey's start; by default with the survey.

    Returns:
        A figure with a lane for each sensor. A short span has a bar for each tracklet and each turn, and a
        long one has the share of the time that they take.
    """
    if not (schedule := dataset.schedule):
        raise InputError('this dataset has no schedule; make it with survey.mode = "scheduled"')
    stop = survey_keys(dataset.scenario).duration_s if stop is None else stop
    if not -np.inf < start < stop < np.inf:
        raise InputError(
            f"a timeline stops after it starts, and this would run from {start:g} s to {stop:g} s"
        )
    columns, lanes = schedule.columns, len(schedule.dwells)
    _, firsts, which = np.unique(columns["object_id"], return_index=True, return_inverse=True)
    is_first = columns["start_s"] == columns["start_s"][firsts][which]
    unit, word = next((unit, word) for least, unit, word in _UNITS if stop - start >= least)
    usual = max(schedule.dwells.values()) + (columns["duration_s"].mean() if len(which) else stop - start)
    bins = min(_BINS, int((stop - start) / usual / _TRACKLETS_IN_A_BIN))
    edges = np.linspace(start, stop, bins + 1) if stop - start > _MOST_BARS * usual else None
    figure = new_figure(PAGE_WIDTH, 2.6 + 1.1 * lanes)
    grid: Any = figure.subplots(lanes + 1, sharex=True, height_ratios=[1] * lanes + [2])
    for axes, (sensor, dwell) in zip(grid, sorted(schedule.dwells.items()), strict=False):
        own = columns["sensor"] == sensor
        begins, lengths = columns["start_s"][own] - dwell / 2, columns["duration_s"][own] + dwell
        tracklets, turns = np.column_stack([begins, lengths]), columns["turn_s"][own]
        spans = [
            tracklets[is_first[own]],
            tracklets[~is_first[own]],
            np.column_stack([begins - turns, turns]),
        ]
        if edges is None:
            _bars(axes, [each[(each.sum(axis=1) > start) & (each[:, 0] < stop)] / unit for each in spans])
        else:
            _shares(axes, [each / unit for each in spans], edges / unit)
        name = textwrap.fill(sensor_names(dataset.scenario)[sensor], 90)
        axes.set_title(name, loc="left", fontsize="medium", parse_math=False)
        axes.set(facecolor=_IDLE, ylim=(0, 100))
    _progress(grid[-1], np.sort(columns["start_s"][firsts]) / unit, stop / unit, schedule.reachable)
    grid[-1].set(xlim=(start / unit, stop / unit), xlabel=f"time from the survey's start, {word}")
    keys = [Patch(facecolor=colour, label=label) for label, colour in _ACTIVITIES.items()]
    keys.append(Patch(facecolor=_IDLE, edgecolor=GREY, label="idle"))
    figure.legend(handles=keys, loc="outside upper center", ncols=len(keys), frameon=False)
    return figure


def _bars(axes: Any, spans: list[Array]) -> None:
    """Draw each activity's starts and lengths, [span, 2], as bars."""
    for own, colour in zip(spans, _ACTIVITIES.values(), strict=True):
        height = (30, 40) if colour == ORANGE else (10, 80)
        axes.broken_barh(own, height, facecolor=colour, edgecolor=_IDLE, linewidth=0.3)
    axes.set_yticks([])


def _shares(axes: Any, spans: list[Array], edges: Array) -> None:
    """Stack the share of each bin that each activity takes."""
    below = np.zeros(len(edges) - 1)
    for own, colour in zip(spans, _ACTIVITIES.values(), strict=True):
        if len(own):
            totals = np.cumsum(own[:, 1])
            times, spent = np.cumsum(own, axis=1), np.column_stack([totals - own[:, 1], totals])
            above = below + 100 * np.diff(np.interp(edges, times.ravel(), spent.ravel())) / np.diff(edges)
            axes.stairs(above, edges, baseline=below, fill=True, color=colour, linewidth=0)
            below = above
    axes.set_ylabel("time, %")


def _progress(axes: Any, firsts: Array, stop: float, reachable: int | None) -> None:
    """Draw the number of objects against the times of their first tracklets."""
    times, counts = np.concatenate([[0], firsts, [firsts.max(initial=stop)]]), np.arange(len(firsts) + 1)
    axes.stairs(
        counts, times, baseline=None, color=BLUE, linewidth=1.5, label="objects with a tracklet so far"
    )
    most = max(len(firsts), 1)
    if reachable and reachable < _MOST_DWARFED * most:
        axes.axhline(reachable, color=GREY, linestyle="--", label="objects within reach in the whole survey")
        most = reachable
    axes.set(ylabel="objects", ylim=(0, 1.08 * most))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
    axes.yaxis.set_major_formatter("{x:,.0f}")
    axes.legend(loc="best")
