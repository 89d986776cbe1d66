"""The figure of a table of a paper's study."""

import numpy as np
from matplotlib.figure import Figure

from echorbit.reporting.formatting import column_label
from echorbit.reporting.plots.style import BLUE, GREY, ORANGE, new_figure, plain_log
from echorbit.studies.papers.comparison import Section

_STYLES = ((GREY, "o-"), (ORANGE, "o-"), (BLUE, "o-"), (ORANGE, "x--"), (BLUE, "+:"))
"""The paper, its method and the default; and then a second measure of those two."""


def curves(section: Section) -> Figure:
    """Draw the columns that a section names in `curves`: shares as percentages, and others on a log axis."""
    figure = new_figure(6.5, 3.3)
    label, *names = section.curves
    first = next(iter(section.columns))
    axes = figure.add_subplot()
    shares = section.columns[names[0]].endswith("%")
    for name, (colour, line) in zip(names, _STYLES[max(3 - len(names), 0) :], strict=False):
        values = np.array([row[name] for row in section.records], float) * (100 if shares else 1)
        axes.plot(
            [str(row[first]) for row in section.records],
            values,
            line,
            color=colour,
            label=column_label(section.title_of(name)),
            clip_on=False,
        )
    axes.set(
        xlabel=column_label(first), ylabel=label, **({"ylim": (0, 100)} if shares else {"yscale": "log"})
    )
    if not shares:
        plain_log(axes.yaxis)
    axes.legend()
    return figure
