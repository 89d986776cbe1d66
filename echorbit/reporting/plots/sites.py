"""The sites of some designs, on a map."""

import math
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from importlib import resources
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke

from echorbit.config.network import senders_of, site_keys, site_of
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.schema.stations import Receiver
from echorbit.reporting.plots.columns import colour_bar, colour_scale, in_units, legend_above
from echorbit.reporting.plots.style import GREY, ORANGE, PALE_GREY, new_figure
from echorbit.studies.trades.designs import Row, design_groups
from sim.surveys.revisits import ground_track
from stations import InputError
from stations.arrays import Array
from stations.geometry import orientation

_MOST_DESIGNS, _LEAST_SPAN, _TRACK = 2500, 6.0, np.arange(-900.0, 901.0, 10.0)
_HALO = [withStroke(linewidth=2.5, foreground="white")]


@cache
def _coasts() -> list[Array]:
    lines = resources.files(__package__).joinpath("coasts.txt").read_text(encoding="utf-8").splitlines()
    return [np.array(line.split(), float).reshape(-1, 2) / 10 for line in lines if not line.startswith("#")]


def _stations(scenario: Scenario) -> dict[str, tuple[float, float]]:
    """Give each station's longitude and latitude, degrees, under its name."""
    found = {}
    for index, (sender, receiver) in enumerate(zip(senders_of(scenario), scenario.receivers, strict=True)):
        for keys in (receiver,) if isinstance(sender, Receiver) else (sender, receiver):
            usual = "transmitter" if keys is sender and keys is not receiver else "receiver"
            latitude, longitude, _ = site_of(scenario, keys).to_degrees()
            number = f" {index}" * (keys is receiver and len(scenario.receivers) > 1)
            found[keys.name or usual + number] = longitude, latitude
    return found


def site_map(
    scenario: Scenario, keys: Sequence[str], rows: Sequence[Row], met: Array, best: Row, column: str
) -> Figure:
    """Draw each design's stations that move, in the colour of a column; and those of the `best` by name."""
    if not site_keys(keys):
        raise InputError("no site is varied, so there is no map of them")
    chosen = load_scenario(scenario, {key: best[key] for key in keys})
    own, points = _stations(chosen), []
    stride = math.ceil(len(rows) / _MOST_DESIGNS)
    for row, is_met in zip(rows[::stride], met[::stride], strict=True):
        with suppress(InputError):
            places = _stations(load_scenario(scenario, {key: row[key] for key in keys}))
            points += [(name, *place, row.get(column, math.nan), is_met) for name, place in places.items()]
    moving = {name for name, *place, _, _ in points if tuple(place) != own.get(name)} or set(own)
    longitude, latitude, values, is_met = np.array(
        [each[1:] for each in points if each[0] in moving], float
    ).T
    centre = next(iter(own.values()))[0]

    def east(longitudes: Any) -> Any:
        return centre + (np.asarray(longitudes) - centre + 180) % 360 - 180

    figure = new_figure(8.0, 5.6)
    axes, (label, shown), size = figure.subplots(), in_units(column, values), 160 / len(values) ** 0.3
    scale, known = colour_scale(column, shown), np.isfinite(shown)
    axes.plot(
        east(longitude[~known]),
        latitude[~known],
        "x",
        color=PALE_GREY,
        ms=4,
        label="impossible" * (~known).any().item(),
    )
    order = np.flatnonzero(known)[np.argsort(is_met[known], kind="stable")]
    edges = np.where(is_met[order], "black", "none").tolist()
    image = axes.scatter(
        east(longitude[order]), latitude[order], size, shown[order], edgecolors=edges, lw=0.7, **scale
    )
    axes.plot([], [], "o", color="white", mec="black", label="meets the requirements")
    colour_bar(axes, image, label, shrink=0.8)
    for name, (x, y) in own.items():
        axes.plot(east(x), y, "*", color=ORANGE, mec="black", ms=15, label="stations of the best design")
        axes.annotate(
            name, (east(x), y), (8, 8), textcoords="offset points", path_effects=_HALO, parse_math=False
        )

    named = np.array(list(own.values()))
    _frame(axes, east(np.append(longitude, named[:, 0])), np.append(latitude, named[:, 1]))
    for coast in _coasts():
        _line(axes, east(coast[:, 0]), coast[:, 1], color=GREY, lw=0.7)
    if not chosen.population:
        with suppress(InputError):
            scene = design_groups(chosen).groups[0][0]
            to_fixed, _ = orientation(scene.radar.earth, scene.epoch)
            x, y, z = ground_track((scene.arc.state.reshape(2, 3) @ to_fixed).ravel(), _TRACK).T
            below = east(np.degrees(np.arctan2(y, x))), np.degrees(np.arctan2(z, np.hypot(x, y)))
            _line(axes, *below, color=ORANGE, ls="--", lw=1, label="ground track")
    legend_above(figure, [axes])
    return figure


def _line(axes: Any, longitudes: Array, latitudes: Array, **style: Any) -> None:
    """Draw a line, with a gap where it crosses the far side of the map."""
    jumps = 1 + np.flatnonzero(np.abs(np.diff(longitudes)) > 180)
    axes.plot(np.insert(longitudes, jumps, np.nan), np.insert(latitudes, jumps, np.nan), zorder=0, **style)


def _frame(axes: Any, longitudes: Array, latitudes: Array) -> None:
    """Show some places with a margin, at one scale in both directions."""
    middle = (longitudes.max() + longitudes.min()) / 2, (latitudes.max() + latitudes.min()) / 2
    shrink = max(math.cos(math.radians(middle[1])), 0.1)
    height = 1.3 * max(np.ptp(latitudes), np.ptp(longitudes) * shrink / 1.4, _LEAST_SPAN)
    width = min(1.4 * height / shrink, 360.0)
    axes.set(
        xlim=(middle[0] - width / 2, middle[0] + width / 2),
        ylim=(max(middle[1] - height / 2, -90), min(middle[1] + height / 2, 90)),
        aspect=1 / shrink,
        xlabel="longitude, ° east",
        ylabel="latitude, ° north",
    )
    axes.grid(color=PALE_GREY, lw=0.4)
    axes.set_axisbelow(True)
