"""The look that all figures share."""

import io
import math
from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

BLUE, ORANGE, GREEN, GREY = "#1f64b0", "#d9730d", "#1b7f5c", "#7a8494"
PALE_GREY = "#c5cad3"
SCREEN_DPI = 96
PAGE_WIDTH = 9.5
"""The width of a figure that fills the page, in inches."""


class _Figure(Figure):
    """A figure that a notebook shows without pyplot having been set up."""

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=SCREEN_DPI)
        return stream.getvalue()


def new_figure(width: float, height: float) -> Figure:
    """Make a figure of this size in inches."""
    return _Figure((width, height), layout="constrained")


def figure_with_margins(
    width: float, height: float, left: float, right: float, bottom: float, top: float, **gaps: float
) -> Figure:
    """Make a figure whose margins are known, all in inches. It is painted in a third of the time.

    `gaps` are matplotlib's `wspace` and `hspace`.
    """
    figure = _Figure((width, height))
    figure.subplots_adjust(left / width, bottom / height, 1 - right / width, 1 - top / height, **gaps)
    return figure


def panels(count: int, across: int, height: float) -> tuple[Figure, list[Any]]:
    """Make a figure with `count` axes, in page-wide rows of `across` that are `height` inches high."""
    down = math.ceil(count / across)
    figure = new_figure(PAGE_WIDTH * min(count, across) / across, down * height)
    return figure, [figure.add_subplot(down, min(count, across), index + 1) for index in range(count)]


def sky_axes(figure: Figure, count: int, index: int) -> Any:
    """Add panel `index` of a row of `count`, for azimuth, rad, against the zenith angle in degrees."""
    axes = figure.add_subplot(
        1, count, index + 1, projection="polar", theta_offset=math.pi / 2, theta_direction=-1
    )
    axes.set_xticks([quarter * math.pi / 2 for quarter in range(4)], ["N", "E", "S", "W"])
    return axes


def plain_log(axis: Any) -> None:
    """Label a logarithmic axis that has its data with a few plain numbers, however narrow it is."""
    low, high = sorted(axis.get_view_interval())
    if high < 4 * low:
        axis.set_major_locator(MaxNLocator(4))
    else:
        steps = (1, 2, 5) if high < 40 * low else (1, 3) if high < 300 * low else (1,)
        axis.set_major_locator(LogLocator(subs=steps, numticks=6))
    if low > 1e-4 and high < 1e6:
        axis.set_major_formatter("{x:,g}")
    else:
        axis.set_major_formatter(
            lambda value, _: f"{value:.1e}".replace(".0e", "e").replace("e+0", "e").replace("e+", "e")
        )
    axis.set_minor_formatter(NullFormatter())
