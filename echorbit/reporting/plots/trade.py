"""Figures of a trade study. Keys that a figure does not vary are held at the chosen design's values."""

import math
from itertools import product
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from echorbit.config.scenario import load_scenario
from echorbit.reporting.formatting import source_label
from echorbit.reporting.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PAGE_WIDTH,
    PALE_GREY,
    new_figure,
    panels,
    plain_log,
    sky_axes,
)
from echorbit.studies.trades.designs import SOURCES, budget_columns, design_groups
from echorbit.studies.trades.result import Trade
from echorbit.studies.trades.sky import AZIMUTHS, ELEVATIONS, over_the_sky
from stations import InputError
from stations.arrays import Array

_LABELS = {
    "vrmse_m_s": "VRMSE, m/s",
    "prmse_m": "PRMSE, m",
    "detection_probability": "probability of detection",
}
_MOST_KEYS, _MOST_TICKS = 6, 7


def _chosen(trade: Trade) -> int:
    if trade.chosen is None:
        raise InputError("every design is impossible, so there is nothing to draw")
    return trade.chosen


def varied(trade: Trade) -> list[str]:
    """List the keys that have more than one value."""
    return [key for key, values in trade.vary.items() if len(values) > 1]


def _slice(trade: Trade, column: str, keys: list[str]) -> Array:
    """Cut a column at the chosen design, with an axis for each of `keys`, ordered as in `trade.vary`."""
    shape = [len(values) for values in trade.vary.values()]
    place = np.unravel_index(_chosen(trade), shape)
    kept = tuple(slice(None) if key in keys else index for key, index in zip(trade.vary, place, strict=True))
    return trade.columns[column].reshape(shape)[kept]


def _name_ticks(axis: Any, values: Array) -> None:
    places = np.arange(len(values))[:: math.ceil(len(values) / _MOST_TICKS)]
    names = [each[:20] if isinstance(each, str) else f"{each:.3g}" for each in values[places]]
    axis.set_ticks(places, names, parse_math=False, rotation=30 * (axis.axis_name == "x"), fontsize="small")


def _wide(values: Array) -> bool:
    """Tell whether values span enough to need a logarithmic axis."""
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > 8 * values.min())


def trade_curves(trade: Trade) -> Figure:
    """Draw the VRMSE, the PRMSE and the probability of detection against each key that was varied.

    The other keys are held at the values of the chosen design.

    Args:
        trade: What `echorbit.trade` gave.

    Returns:
        A figure with a row of three panels for each of the first six keys. Dashed lines are requirements.
    """
    keys = (varied(trade) or list(trade.vary))[:_MOST_KEYS]
    figure, grid = panels(len(_LABELS) * len(keys), len(_LABELS), 2.5)
    for axes, (key, column) in zip(grid, product(keys, _LABELS), strict=True):
        _curve(axes, trade, key, column)
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside upper right", ncols=3, frameon=False)
    return figure


def _curve(axes: Any, trade: Trade, key: str, column: str) -> None:
    """Draw one figure against one key, with the Monte Carlo and the requirements if there are any."""
    x, y = _slice(trade, key, [key]), _slice(trade, column, [key])
    if is_text := x.dtype.kind == "U":
        _name_ticks(axes.xaxis, x)
        x = np.arange(len(x))
    order, flagged = np.argsort(x), _slice(trade, "flagged_share", [key]) > 0.5
    axes.plot(x[order], y[order], "o" if is_text else "o-", color=BLUE, ms=4, label="bounds")
    axes.plot(x[flagged], y[flagged], "x", color="crimson", ms=9, label="mostly flagged")
    if f"mc_{column}" in trade.columns:
        ends = (f"mc_{column.replace('rmse', f'rmse_{end}')}" for end in ("low", "high"))
        low, high = (_slice(trade, each, [key]) for each in ends)
        axes.vlines(x, low, high, color=ORANGE, lw=3, label="Monte Carlo, 95%")
    if column == "detection_probability" and "mc_detected_share" in trade.columns:
        axes.plot(x, _slice(trade, "mc_detected_share", [key]), "_", color=ORANGE, ms=12, mew=3)
    for each in trade._requirements:
        if each.column == column and each.limit > 0:
            axes.axhline(each.limit, color=GREY, ls="--", lw=1)
    axes.set(xlabel=key, ylabel=_LABELS[column])
    if _wide(x):
        axes.set_xscale("log")
        plain_log(axes.xaxis)
    if column == "detection_probability":
        axes.set_ylim(-0.05, 1.05)
    elif _wide(y):
        axes.set_yscale("log")
        plain_log(axes.yaxis)


def trade_map(trade: Trade, across: str, up: str) -> Figure:
    """Draw the VRMSE and the PRMSE over two keys.

    The other keys are held at the values of the chosen design.

    Args:
        trade: What `echorbit.trade` gave.
        across: The key of `trade.vary` for the horizontal axis.
        up: The key for the vertical axis.

    Returns:
        A figure of two maps, in which a dot marks a design that meets the requirements.
    """
    figure, grid = panels(2, 2, 3.7)
    turned = list(trade.vary).index(across) < list(trade.vary).index(up)
    for axes, column in zip(grid, _LABELS, strict=False):
        values, met = (
            _slice(trade, each, [across, up]).T if turned else _slice(trade, each, [across, up])
            for each in (column, "meets_requirements")
        )
        image = axes.imshow(
            values, "viridis", LogNorm() if _wide(values) else None, aspect="auto", origin="lower"
        )
        axes.plot(
            *np.nonzero(met)[::-1],
            "o",
            color="white",
            mec="black",
            mew=0.4,
            ms=min(5, 90 / max(values.shape)),
        )
        _name_ticks(axes.xaxis, _slice(trade, across, [across]))
        _name_ticks(axes.yaxis, _slice(trade, up, [up]))
        axes.set(xlabel=across, ylabel=up)
        figure.colorbar(image, ax=axes, label=_LABELS[column])
    return figure


def trade_front(trade: Trade) -> Figure:
    """Draw every design in the first and the last Pareto column.

    Args:
        trade: What `echorbit.trade` gave, with two or more `pareto` columns.

    Returns:
        A figure that marks the designs that meet the requirements, and those on the Pareto front.
    """
    if len(trade._goals) < 2:
        raise InputError("a Pareto front is drawn over two or more columns")
    figure, table = new_figure(7.5, 4.2), trade.columns
    axes = figure.subplots()
    names = [trade._goals[end].column for end in (0, -1)]
    x, y = (table[name] for name in names)
    met, front = table["meets_requirements"], table["pareto"]
    for kept, colour, label in (
        (~met, PALE_GREY, "falls short"),
        (met & ~front, BLUE, "meets the requirements"),
        (front, ORANGE, "Pareto front"),
    ):
        axes.plot(x[kept], y[kept], "o", color=colour, ms=7 if kept is front else 3.5, label=label)
    axes.set(
        xlabel=names[0],
        ylabel=names[1],
        xscale="log" if _wide(x) else "linear",
        yscale="log" if _wide(y) else "linear",
    )
    for axis, values in ((axes.xaxis, x), (axes.yaxis, y)):
        if _wide(values):
            plain_log(axis)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def trade_budget(trade: Trade) -> Figure:
    """Draw what each source adds to the errors of the chosen design.

    Args:
        trade: What `echorbit.trade` gave.

    Returns:
        A figure of bars for the VRMSE and the PRMSE. They add in squares to the dashed line.
    """
    row = trade.rows[_chosen(trade)]
    sources = [each for each in SOURCES if row.keys() >= set(budget_columns(each))]
    prmse, vrmse = np.reshape([[row[key] for key in budget_columns(each)] for each in sources], (-1, 2)).T
    order = np.argsort(vrmse, kind="stable")
    figure, grid = panels(2, 2, 1.1 + 0.27 * len(sources))
    for axes, (column, errors) in zip(grid, {"vrmse_m_s": vrmse, "prmse_m": prmse}.items(), strict=True):
        bars = axes.barh([source_label(sources[index]) for index in order], errors[order], color=BLUE)
        axes.bar_label(bars, fmt=lambda value: f"{float(f'{value:.2g}'):,g}", padding=3)
        axes.axvline(row[column], color=GREY, ls="--", lw=1)
        axes.set(xlabel=_LABELS[column], xlim=(0, 1.2 * row[column]))
    return figure


def trade_sky(trade: Trade) -> Figure:
    """Draw the chosen design over the first receiver's sky, for circular orbits like the target's.

    Args:
        trade: What `echorbit.trade` gave.

    Returns:
        A figure of polar maps of one dwell's VRMSE, PRMSE and probability of detection.
    """
    row = trade.rows[_chosen(trade)]
    (first_orbit, *_), _ = design_groups(load_scenario(trade.scenario, {key: row[key] for key in trade.vary}))
    (prmse, vrmse, probability), orbit = over_the_sky(first_orbit)
    figure = new_figure(PAGE_WIDTH, 4.3)
    for index, (label, values) in enumerate(zip(_LABELS.values(), (vrmse, prmse, probability), strict=True)):
        axes = sky_axes(figure, len(_LABELS), index)
        scale = (
            {"vmin": 0, "vmax": 1} if values is probability else {"norm": LogNorm()} if _wide(values) else {}
        )
        image = axes.pcolormesh(np.radians(AZIMUTHS), 90 - ELEVATIONS, values, cmap="viridis", **scale)
        axes.set_yticks(
            [30, 60, 90],
            ["60°", "30°", ""],
            fontsize="small",
            path_effects=[withStroke(linewidth=2.5, foreground="white")],
        )
        bar = figure.colorbar(image, ax=axes, label=label, location="bottom", shrink=0.85)
        if "norm" in scale:
            plain_log(bar.ax.xaxis)
    figure.suptitle(
        f"{orbit.height_m / 1e3:,.0f} km high, heading {round(orbit.heading_deg) % 360}°",
        fontsize="medium",
        x=0.01,
        ha="left",
    )
    return figure
