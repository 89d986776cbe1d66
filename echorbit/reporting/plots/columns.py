"""Drawing the columns of a table of designs, with words and units."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.colors import LogNorm

from echorbit.reporting.labels import Label, label_of
from echorbit.reporting.plots.style import GREY, plain_log
from echorbit.studies.trades.choice import Requirement, is_a_share
from stations.arrays import Array

_MOST_TICKS, _LINE = 7, 34


def is_wide(values: Array) -> bool:
    """Tell whether values span enough to need a logarithmic axis."""
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > 8 * values.min())


def in_units(column: str, values: Array) -> tuple[Label, Array]:
    """Give a column's label, and its values in the unit of that."""
    label = label_of(column, values.tolist())
    return label, values if values.dtype.kind == "U" else values / label.size


def title(label: Label) -> str:
    """Break a label into lines that fit beside a small panel."""
    return textwrap.fill(str(label), _LINE)


def name_ticks(axis: Any, values: Array) -> None:
    """Put values, of any kind, at the places 0, 1, 2 and so on."""
    places = np.arange(len(values))[:: math.ceil(len(values) / _MOST_TICKS)]
    names = [
        each[:20] if isinstance(each, str) else Label("", "").number(each) for each in values[places].tolist()
    ]
    axis.set_ticks(places, names, parse_math=False, rotation=30 * (axis.axis_name == "x"), fontsize="small")


def places_on(axes: Any, which: str, column: str, values: Array) -> tuple[Label, Array]:
    """Title and scale the axis "x" or "y" for a column, and give the places of its values on it."""
    (label, shown), axis = in_units(column, values), getattr(axes, f"{which}axis")
    axis.set_label_text(title(label), parse_math=False)
    if shown.dtype.kind == "U":
        names = list(dict.fromkeys(shown.tolist()))
        name_ticks(axis, np.array(names))
        return label, np.array([names.index(each) for each in shown])
    if label.unit == "%":
        axes.set(**{f"{which}lim": (-5, 105)})
    elif is_wide(shown):
        axes.set(**{f"{which}scale": "log"})
    else:
        axes.ticklabel_format(axis=which, useOffset=False)
    return label, shown


def tidy(axes: Any) -> None:
    """Give plain numbers to the logarithmic axes of a panel that has its data."""
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            plain_log(axis)


def limit_lines(axes: Any, requirements: Sequence[Requirement], column: str, label: Label) -> None:
    """Draw the requirements on the column of a panel's vertical axis."""
    for each in requirements:
        if each.column == column and each.limit > 0:
            axes.axhline(each.limit / label.size, color=GREY, ls="--", lw=1, label="requirement")


def colour_scale(column: str, values: Array) -> dict[str, Any]:
    """Give the keywords of a colour map for values that are `in_units`."""
    if is_a_share(column) and "." not in column:
        return {"cmap": "viridis", "vmin": 0, "vmax": 100}
    return {"cmap": "viridis", "norm": LogNorm() if is_wide(values) else None}


def colour_bar(axes: Any, image: Any, label: Label, **where: Any) -> None:
    """Put a titled colour bar beside a panel."""
    bar = axes.figure.colorbar(image, ax=axes, label=title(label), **where)
    if isinstance(image.norm, LogNorm):
        plain_log(bar.ax.xaxis if bar.orientation == "horizontal" else bar.ax.yaxis)


def legend_above(figure: Any, panels: Sequence[Any]) -> None:
    """Give a figure one legend, with each entry of its panels once."""
    entries: Mapping[str, Any] = {
        name: handle
        for axes in panels
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(
        entries.values(), entries, loc="outside upper right", ncols=len(entries) or 1, frameon=False
    )
