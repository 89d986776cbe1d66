"""Figures of a trade study. Keys that a figure does not vary are held at the chosen design's values."""

from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from echorbit.config.network import site_keys
from echorbit.config.scenario import load_scenario
from echorbit.reporting.formatting import source_label
from echorbit.reporting.labels import label_of
from echorbit.reporting.plots.columns import (
    colour_bar,
    colour_scale,
    in_units,
    legend_above,
    limit_lines,
    name_ticks,
    places_on,
    tidy,
    title,
)
from echorbit.reporting.plots.sites import site_map
from echorbit.reporting.plots.style import (
    BLUE,
    GREY,
    ORANGE,
    PAGE_WIDTH,
    PALE_GREY,
    new_figure,
    panels,
    sky_axes,
)
from echorbit.studies.trades.designs import SOURCES, budget_columns, design_groups
from echorbit.studies.trades.result import Trade
from echorbit.studies.trades.sky import AZIMUTHS, ELEVATIONS, over_the_sky
from stations import InputError
from stations.arrays import Array

_OF_THE_DWELL = ("vrmse_m_s", "prmse_m", "detection_probability")
_MOST_KEYS, _MOST_NAMED = 6, 16
_HALO = [withStroke(linewidth=2.5, foreground="white")]


def _main_columns(trade: Trade) -> tuple[str, ...]:
    """Give the three figures that are drawn: those of the dwell, or with a horizon those that look ahead."""
    if "custody_share" in trade.columns:
        return "predicted_prmse_m", "custody_share", "detected_share"
    if "predicted_prmse_m" in trade.columns:
        return "predicted_prmse_m", "reacquisition_probability", "detection_probability"
    return _OF_THE_DWELL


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


def trade_curves(trade: Trade) -> Figure:
    """Draw the VRMSE, the PRMSE and the probability of detection against each key that was varied.

    With a horizon, the predicted PRMSE and the chance of reacquisition or of custody replace the first two.
    The other keys are held at the values of the chosen design.

    Args:
        trade: What `echorbit.trade` gave.

    Returns:
        A figure with a row of three panels for each of the first six keys. Dashed lines are requirements.
    """
    keys = (varied(trade) or list(trade.vary))[:_MOST_KEYS]
    columns = _main_columns(trade)
    figure, grid = panels(len(columns) * len(keys), len(columns), 2.5)
    for axes, (key, column) in zip(grid, product(keys, columns), strict=True):
        _curve(axes, trade, key, column)
    legend_above(figure, grid)
    return figure


def _curve(axes: Any, trade: Trade, key: str, column: str) -> None:
    """Draw one figure against one key, with the Monte Carlo and the requirements if there are any."""
    values = _slice(trade, key, [key])
    (_, x), (label, y) = (
        places_on(axes, "x", key, values),
        places_on(axes, "y", column, _slice(trade, column, [key])),
    )
    order, flagged = np.argsort(x), _slice(trade, "flagged_share", [key]) > 0.5
    axes.plot(x[order], y[order], "o" if values.dtype.kind == "U" else "o-", color=BLUE, ms=4, label="bounds")
    if flagged.any():
        axes.plot(x[flagged], y[flagged], "x", color="crimson", ms=9, label="mostly flagged")
    if f"mc_{column}" in trade.columns:
        ends = (f"mc_{column.replace('rmse', f'rmse_{end}')}" for end in ("low", "high"))
        low, high = (_slice(trade, each, [key]) / label.size for each in ends)
        axes.vlines(x, low, high, color=ORANGE, lw=3, label="Monte Carlo, 95%")
    if column == "detection_probability" and "mc_detected_share" in trade.columns:
        axes.plot(x, _slice(trade, "mc_detected_share", [key]) / label.size, "_", color=ORANGE, ms=12, mew=3)
    limit_lines(axes, trade._criteria.requirements, column, label)
    tidy(axes)


def trade_map(trade: Trade, across: str, up: str) -> Figure:
    """Draw the VRMSE and the PRMSE over two keys; or with a horizon, the figures that look ahead.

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
    for axes, column in zip(grid, _main_columns(trade), strict=False):
        values, met = (
            _slice(trade, each, [across, up]).T if turned else _slice(trade, each, [across, up])
            for each in (column, "meets_requirements")
        )
        label, shown = in_units(column, values.ravel())
        scale = colour_scale(column, shown)
        colour_bar(
            axes, axes.imshow(shown.reshape(values.shape), aspect="auto", origin="lower", **scale), label
        )
        size = min(5, 90 / max(values.shape))
        axes.plot(*np.nonzero(met)[::-1], "o", color="white", mec="black", mew=0.4, ms=size)
        for axis, key in ((axes.xaxis, across), (axes.yaxis, up)):
            label, ticks = in_units(key, _slice(trade, key, [key]))
            name_ticks(axis, ticks)
            axis.set_label_text(title(label))
    return figure


def trade_sites(trade: Trade) -> Figure:
    """Draw the sites of a trade on a map.

    The keys that move no station are held at the values of the chosen design.

    Args:
        trade: What `echorbit.trade` gave, with a station's place among its keys.

    Returns:
        A map on which each site has the colour of its design's predicted PRMSE, or with no horizon its VRMSE.
    """
    best, held = trade.rows[_chosen(trade)], set(trade.vary) - set(site_keys(trade.vary))
    kept = [index for index, row in enumerate(trade.rows) if all(row[key] == best[key] for key in held)]
    rows, met = [trade.rows[index] for index in kept], trade.columns["meets_requirements"][kept]
    return site_map(trade.scenario, list(trade.vary), rows, met, best, trade._error)


def trade_front(trade: Trade) -> Figure:
    """Draw every design in the first and the last Pareto column.

    Args:
        trade: What `echorbit.trade` gave, with two or more `pareto` columns.

    Returns:
        A figure that marks the designs that meet the requirements, and numbers those on the Pareto front.
    """
    if len(goals := trade._criteria.goals) < 2:
        raise InputError("a Pareto front is drawn over two or more columns")
    figure, table = new_figure(PAGE_WIDTH, 4.4), trade.columns
    axes, side = figure.subplots(1, 2, width_ratios=(2.3, 1))
    (_, x), (_, y) = (
        places_on(axes, "xy"[end], goals[end].column, table[goals[end].column]) for end in (0, -1)
    )
    met, front = table["meets_requirements"], table["pareto"]
    for kept, colour, label in (
        (~met, PALE_GREY, "falls short"),
        (met & ~front, BLUE, "meets the requirements"),
        (front, ORANGE, "Pareto front"),
    ):
        axes.plot(x[kept], y[kept], "o", color=colour, ms=7 if kept is front else 3.5, label=label)
    tidy(axes)
    named = _named_on_the_front(trade, axes, x, y)
    for number, index in named.items():
        axes.annotate(
            str(number),
            (x[index], y[index]),
            (-5, -5),
            textcoords="offset points",
            ha="right",
            va="top",
            path_effects=_HALO,
        )
    _list_settings(side, trade, named)
    legend_above(figure, [axes])
    return figure


def _named_on_the_front(trade: Trade, axes: Any, x: Array, y: Array) -> dict[int, int]:
    """Give the row of each point that has room for its number, which is its rank along the front."""
    axes.autoscale_view()
    places = (axes.transScale + axes.transLimits).transform(np.column_stack([x, y])[trade._best])
    for apart in (0.03, 0.06, 0.1, 0.15, 0.25):
        kept: list[int] = []
        for rank, place in enumerate(places):
            if all(np.abs(place - places[each]).max() > apart for each in kept):
                kept.append(rank)
        if len(kept) <= _MOST_NAMED:
            break
    return {rank + 1: int(trade._best[rank]) for rank in kept[:_MOST_NAMED]}


def _list_settings(axes: Any, trade: Trade, named: dict[int, int]) -> None:
    """Say beside the front which design each number is."""
    keys = varied(trade)[:_MOST_KEYS]
    labels = [label_of(key, trade.vary[key]) for key in keys]
    lines = [
        f"{number}:  "
        + ", ".join(
            each.quantity(trade.rows[index][key])[:20] for key, each in zip(keys, labels, strict=True)
        )
        for number, index in named.items()
    ]
    axes.axis("off")
    text = "\n".join([",\n".join(each.words for each in labels) + ":", *lines])
    axes.text(0, 1, text if named else "", va="top", fontsize="small", linespacing=1.35, parse_math=False)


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
        axes.set(xlabel=str(label_of(column)), xlim=(0, 1.2 * row[column]))
    return figure


def trade_sky(trade: Trade) -> Figure:
    """Draw the chosen design over the first receiver's sky, for circular orbits like the target's.

    Args:
        trade: What `echorbit.trade` gave.

    Returns:
        A figure of polar maps of one dwell's VRMSE, PRMSE and probability of detection.
    """
    row = trade.rows[_chosen(trade)]
    (first_orbit, *_), *_ = design_groups(
        load_scenario(trade.scenario, {key: row[key] for key in trade.vary})
    )
    (prmse, vrmse, probability), orbit = over_the_sky(first_orbit)
    figure = new_figure(PAGE_WIDTH, 4.3)
    for index, (column, values) in enumerate(zip(_OF_THE_DWELL, (vrmse, prmse, probability), strict=True)):
        axes, (label, shown) = sky_axes(figure, len(_OF_THE_DWELL), index), in_units(column, values.ravel())
        scale = colour_scale(column, shown)
        image = axes.pcolormesh(np.radians(AZIMUTHS), 90 - ELEVATIONS, shown.reshape(values.shape), **scale)
        axes.set_yticks([30, 60, 90], ["60°", "30°", ""], fontsize="small", path_effects=_HALO)
        colour_bar(axes, image, label, location="bottom", shrink=0.85)
    figure.suptitle(
        f"{orbit.height_m / 1e3:,.0f} km high, heading {round(orbit.heading_deg) % 360}°",
        fontsize="medium",
        x=0.01,
        ha="left",
    )
    return figure
