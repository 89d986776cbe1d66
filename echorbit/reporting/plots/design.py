"""Figures of the search for a design."""

from itertools import product

import numpy as np
from matplotlib.figure import Figure

from echorbit.reporting.plots.columns import (
    colour_bar,
    colour_scale,
    in_units,
    legend_above,
    limit_lines,
    places_on,
    tidy,
)
from echorbit.reporting.plots.sites import site_map
from echorbit.reporting.plots.style import BLUE, ORANGE, PALE_GREY, new_figure, panels
from echorbit.studies.designs.result import Design
from stations import InputError

_MOST_KEYS, _MOST_COLUMNS = 8, 3


def shown_columns(design: Design) -> list[str]:
    """Give the goal, and then the requirements with those that bind first."""
    binding = {each.requirement.column for each in design._bindings if each.binds}
    goal, *others = design._judged
    return [goal, *sorted(others, key=lambda each: each not in binding)][:_MOST_COLUMNS]


def design_search(design: Design) -> Figure:
    """Draw the goal of every design that a search assessed, in their order.

    Args:
        design: What `echorbit.design` gave.

    Returns:
        A figure that marks the designs that meet the requirements, and the best of them so far.
    """
    table, (goal,), figure = design.columns, design._problem.criteria.goals, new_figure(7.5, 3.6)
    axes, met = figure.subplots(), table["meets_requirements"]
    (_, values), numbers = places_on(axes, "y", goal.column, table[goal.column]), 1 + np.arange(len(met))
    axes.plot(numbers[~met], values[~met], ".", color=PALE_GREY, ms=4, label="falls short")
    axes.plot(numbers[met], values[met], ".", color=BLUE, ms=4, label="meets the requirements")
    so_far = goal.sign * np.fmin.accumulate(np.where(met, goal.sign * values, np.nan))
    axes.plot(numbers, so_far, color=ORANGE, drawstyle="steps-post", label="best so far")
    axes.set_xlabel("designs assessed")
    tidy(axes)
    legend_above(figure, [axes])
    return figure


def design_keys(design: Design) -> Figure:
    """Draw how much each free key matters: the goal and the requirements over its range, at the best design.

    Args:
        design: What `echorbit.design` gave.

    Returns:
        A figure with a row of up to three panels for each of the first eight keys.
    """
    criteria, columns, keys = (
        design._problem.criteria,
        shown_columns(design),
        list(design._sweeps)[:_MOST_KEYS],
    )
    figure, grid = panels(len(keys) * len(columns), len(columns), 2.3)
    for axes, (key, column) in zip(grid, product(keys, columns), strict=True):
        table = criteria.table([*design._sweeps[key], design._winner], with_front=False)
        (_, x), (label, y) = (
            places_on(axes, "x", key, table[key]),
            places_on(axes, "y", column, table[column]),
        )
        met = table["meets_requirements"]
        if table[key].dtype.kind != "U":
            axes.plot(x[:-1], y[:-1], color=PALE_GREY)
        axes.plot(x[~met], y[~met], "o", color=PALE_GREY, ms=4, label="falls short")
        axes.plot(x[met], y[met], "o", color=BLUE, ms=4, label="meets the requirements")
        axes.plot(x[-1], y[-1], "*", color=ORANGE, ms=12, label="best" if design.best else "nearest")
        limit_lines(axes, criteria.requirements, column, label)
        tidy(axes)
    legend_above(figure, grid)
    return figure


def design_map(design: Design, across: str, up: str) -> Figure:
    """Draw every design that was assessed over two free keys. The other keys vary too.

    Args:
        design: What `echorbit.design` gave.
        across: The free key for the horizontal axis.
        up: The key for the vertical axis.

    Returns:
        A figure in which the designs that meet the requirements have the colour of their goal.
    """
    if not {across, up} <= set(design._problem.keys):
        raise InputError(f"the free keys are {', '.join(design._problem.keys)}")
    table, (goal,), figure = design.columns, design._problem.criteria.goals, new_figure(7.5, 4.6)
    axes, met = figure.subplots(), table["meets_requirements"] & np.isfinite(table[goal.column])
    (_, x), (_, y) = places_on(axes, "x", across, table[across]), places_on(axes, "y", up, table[up])
    axes.plot(x[~met], y[~met], "x", color=PALE_GREY, ms=4, zorder=0, label="falls short")
    if met.any():
        order = np.flatnonzero(met)[np.argsort(-goal.cost(table)[met])]
        label, values = in_units(goal.column, table[goal.column][order])
        colour_bar(
            axes, axes.scatter(x[order], y[order], 22, values, **colour_scale(goal.column, values)), label
        )
    best = next(index for index, row in enumerate(design.rows) if row is design._winner)
    axes.plot(
        x[best], y[best], "*", color=ORANGE, mec="black", ms=15, label="best" if design.best else "nearest"
    )
    tidy(axes)
    legend_above(figure, [axes])
    return figure


def design_sites(design: Design) -> Figure:
    """Draw the sites that a search tried, on a map. The other keys vary too.

    Args:
        design: What `echorbit.design` gave, with a station's place among its free keys.

    Returns:
        A map on which each site has the colour of its design's goal.
    """
    keys, met = list(design._problem.keys), design.columns["meets_requirements"]
    return site_map(design.scenario, keys, design.rows, met, design._winner, design._judged[0])
