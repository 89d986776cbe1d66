"""Figures of a survey."""

import numpy as np
from matplotlib.figure import Figure

from echorbit.reporting.plots.style import BLUE, PALE_GREY, panels, plain_log
from echorbit.studies.datasets.study import Dataset


def survey_yield(dataset: Dataset) -> Figure:
    """Draw how much of its population a survey saw.

    Args:
        dataset: What `echorbit.dataset` gave.

    Returns:
        A figure of histograms by mean height and by diameter: of the objects, of those that were seen, and of
        the tracklets for each one seen.
    """
    objects, (figure, grid) = dataset.objects, panels(4, 2, 2.8)
    height = (objects["perigee_height_m"] + objects["apogee_height_m"]) / 2e3
    for column, (label, values) in enumerate(
        (("mean height, km", height), ("diameter, m", objects["diameter_m"]))
    ):
        above = grid[column]
        below = grid[2 + column]
        known = values > 0
        values, counts = values[known], objects["tracklets"][known]
        if len(values):
            edges = np.geomspace(values.min() / 1.05, values.max() * 1.05, 41)
            total, seen, tracklets = (
                np.histogram(values, edges, weights=each)[0] for each in (None, 1.0 * (counts > 0), counts)
            )
            above.stairs(total, edges, fill=True, color=PALE_GREY, label="population")
            above.stairs(seen, edges, fill=True, color=BLUE, label="seen")
            above.legend()
            below.stairs(tracklets / np.maximum(seen, 1), edges, fill=True, color=BLUE)
        above.set(xscale="log", yscale="symlog", xlabel=label, ylabel="objects")
        below.set(xscale="log", xlabel=label, ylabel="tracklets for each one seen")
        for axes in (above, below):
            plain_log(axes.xaxis)
    return figure
