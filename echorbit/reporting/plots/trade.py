"""Figures of a trade study. Keys that a figure does not vary are held at the chosen design's values."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from echorbit.config.scenario import load_scenario
from echorbit.reporting.plots.style import BLUE, GREY, ORANGE, new_figure, panels, plain_log
from echorbit.studies.trades.designs import SOURCES, budget_columns, design_groups
from echorbit.studies.trades.sky import AZIMUTHS, ELEVATIONS, over_the_sky
from echorbit.studies.trades.study import Trade
from stations import InputError
from stations.arrays import Array

LABELS = {
    "vrmse_m_s": "VRMSE, m/s",
    "prmse_m": "PRMSE, m",
    "detection_probability": "probability of detection",
}


def _chosen(trade: Trade) -> int:
    if trade.chosen is None:
        raise InputError("every design is impossible, so there is nothing to draw")
    return trade.chosen


def varied(trade: Trade) -> list[str]:
    return [key for key, values in trade.vary.items() if len(values) > 1]


def _slice(trade: Trade, column: str, keys: list[str]) -> Array:
    shape = [len(values) for values in trade.vary.values()]
    place = np.unravel_index(_chosen(trade), shape)
    kept = tuple(slice(None) if key in keys else index for key, index in zip(trade.vary, place, strict=True))
    return trade.columns[column].reshape(shape)[kept]


def _name_ticks(axis: Any, values: Array) -> None:
    places = np.arange(len(values))[:: -(-len(values) // 7)]
    names = [each[:20] if isinstance(each, str) else f"{each:.3g}" for each in values[places]]
    axis.set_ticks(places, names, parse_math=False, rotation=30 * (axis.axis_name == "x"), fontsize="small")


def _wide(values: Array) -> bool:
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > 8 * values.min())


def trade_curves(trade: Trade) -> Figure:
    """VRMSE, PRMSE and the probability of detection against each of the first six keys."""
    keys = (varied(trade) or list(trade.vary))[:6]
    figure, grid = panels(3 * len(keys), 3, 2.5)
    for index, axes in enumerate(grid):
        key, column = keys[index // 3], list(LABELS)[index % 3]
        x, y = _slice(trade, key, [key]), _slice(trade, column, [key])
        if words := x.dtype.kind == "U":
            _name_ticks(axes.xaxis, x)
        x = np.arange(len(x)) if words else x
        order = np.argsort(x)
        flagged = _slice(trade, "flagged_share", [key]) > 0.5
        axes.plot(
            x[order],
            y[order],
            "o" if words else "o-",
            color=BLUE,
            ms=4,
            label=("bounds" if not index else ""),
        )
        axes.plot(
            x[flagged], y[flagged], "x", color="crimson", ms=9, label=("mostly flagged" if not index else "")
        )
        if f"mc_{column}" in trade.columns:
            low, high = (
                _slice(trade, f"mc_{column.replace('rmse', f'rmse_{end}')}", [key]) for end in ("low", "high")
            )
            axes.vlines(x, low, high, color=ORANGE, lw=3, label=("Monte Carlo, 95%" if not index else ""))
        if column == "detection_probability" and "mc_detected_share" in trade.columns:
            axes.plot(x, _slice(trade, "mc_detected_share", [key]), "_", color=ORANGE, ms=12, mew=3)
        for each in trade._requirements:
            if each.column == column and each.limit > 0:
                axes.axhline(each.limit, color=GREY, ls="--", lw=1)
        axes.set(xlabel=key, ylabel=LABELS[column])
        if _wide(x):
            axes.set_xscale("log")
            plain_log(axes.xaxis)
        if column == "detection_probability":
            axes.set_ylim(-0.05, 1.05)
        elif _wide(y):
            axes.set_yscale("log")
            plain_log(axes.yaxis)
    figure.legend(loc="outside upper right", ncols=3, frameon=False)
    return figure


def trade_map(trade: Trade, across: str, up: str) -> Figure:
    """VRMSE and PRMSE over two keys. A dot marks a design that meets the requirements."""
    figure, grid = panels(2, 2, 3.7)
    turned = list(trade.vary).index(across) < list(trade.vary).index(up)
    for axes, column in zip(grid, LABELS, strict=False):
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
        figure.colorbar(image, ax=axes, label=LABELS[column])
    return figure


def trade_front(trade: Trade) -> Figure:
    """Every design in the first and the last Pareto column, with those on the front."""
    if len(trade._goals) < 2:
        raise InputError("a Pareto front is drawn over two or more columns")
    figure, table = new_figure(7.5, 4.2), trade.columns
    axes = figure.subplots()
    names = [trade._goals[end].column for end in (0, -1)]
    x, y = (table[name] for name in names)
    met, front = table["meets_requirements"], table["pareto"]
    for kept, colour, label in (
        (~met, "#c5cad3", "falls short"),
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
    """What each source adds to the chosen design's errors."""
    row = trade.rows[_chosen(trade)]
    sources = sorted(
        (each for each in SOURCES if budget_columns(each)[1] in row),
        key=lambda each: row[budget_columns(each)[1]],
    )
    figure, grid = panels(2, 2, 1.1 + 0.27 * len(sources))
    for axes, index, column in zip(grid, (1, 0), LABELS, strict=False):
        axes.bar_label(
            axes.barh(sources, [row[budget_columns(each)[index]] for each in sources], color=BLUE),
            fmt=lambda value: f"{float(f'{value:.2g}'):,g}",
            padding=3,
        )
        axes.axvline(row[column], color=GREY, ls="--", lw=1)
        axes.set(xlabel=LABELS[column], xlim=(0, 1.2 * row[column]))
    return figure


def trade_sky(trade: Trade) -> Figure:
    """The chosen design over the first receiver's sky, for circular orbits like the target's."""
    row = trade.rows[_chosen(trade)]
    found, orbit = over_the_sky(
        design_groups(load_scenario(trade.scenario, {key: row[key] for key in trade.vary}))[0][0]
    )
    figure = new_figure(9.5, 4.3)
    for index, (label, values) in enumerate(zip(LABELS.values(), found[[1, 0, 2]], strict=True)):
        axes = figure.add_subplot(
            1, 3, index + 1, projection="polar", theta_offset=np.pi / 2, theta_direction=-1
        )
        scale = {"vmin": 0, "vmax": 1} if index == 2 else {"norm": LogNorm()} if _wide(values) else {}
        image = axes.pcolormesh(np.radians(AZIMUTHS), 90 - ELEVATIONS, values, cmap="viridis", **scale)
        axes.set_xticks(np.radians([0, 90, 180, 270]), ["N", "E", "S", "W"])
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
