"""The report's figures for one dwell."""

import numpy as np
from matplotlib.figure import Figure

from dsp.estimation.diagnostics import Diagnostics
from echorbit.dwell import Truth
from echorbit.pipeline.processing import Result
from echorbit.reporting.formatting import MEASUREMENT_LABELS, STATE_LABELS
from echorbit.reporting.plots.style import BLUE, GREY, ORANGE, PAGE_WIDTH, figure_with_margins, sky_axes
from orbit import DecayedError, NumericalOrbit, Trajectory
from sim.surveys.passes import sky_track
from stations import InputError
from stations.arrays import Array
from stations.sky import azimuth_elevation

_UP = 2
"""The index of the vertical in a direction's east, north and up."""
_SPANS = (30, 200, 800, 3200, 21_600)
"""How far each side of the epoch to look for the ends of a pass, s."""


def _diagnostics(result: Result) -> Diagnostics:
    if result._diagnostics is None:
        raise InputError("this result was made without diagnostics, so there is nothing to draw")
    return result._diagnostics


def sky(result: Result, target: Trajectory | None = None) -> Figure:
    """Draw the pass over each station, with the dwell on it.

    Args:
        result: A dwell's result, from `echorbit.process` with its diagnostics.
        target: The trajectory to draw; by default that of the orbit that was found.

    Returns:
        A figure with a polar panel of azimuth and elevation for each station.
    """
    if target is None:
        if result.orbit is None:
            raise InputError("nothing was detected, so there is no pass to draw")
        target = NumericalOrbit(result.epoch, result.orbit.state)
    sites = {"Receiver": result.receiver, "Transmitter": result.transmitter}
    if result.receiver == result.transmitter:
        sites = {"Radar": result.receiver}
    seconds, tracks = _pass(target, result)
    during = sky_track(target, list(sites.values()), result.epoch, _diagnostics(result).time[[0, -1]])
    figure = figure_with_margins(4.3 * len(sites), 4.5, 0.45, 0.45, 0.65, 0.6, wspace=0.26)
    for index, name in enumerate(sites):
        axes = sky_axes(figure, len(sites), index)
        axes.set_ylim(0, 90)
        axes.set_title(name, y=1.08)
        axes.set_yticks([30, 60, 90], ["60°", "30°", "0°"], color=GREY)
        now = np.abs(seconds).argmin()
        down = np.flatnonzero(tracks[index, :, _UP] < 0)
        shown = slice(down[down < now].max(initial=0), down[down > now].min(initial=len(seconds)) + 1)
        azimuth, zenith = _polar(tracks[index, shown])
        axes.plot(azimuth, zenith, color=BLUE, label="pass")
        axes.plot(azimuth[0], min(zenith[0], 90), "o", color=BLUE, mfc="white", clip_on=False, label="start")
        axes.plot(*_polar(during[index]), color=ORANGE, lw=6, solid_capstyle="round", label="dwell")
    figure.legend(
        *axes.get_legend_handles_labels(), loc="lower center", ncols=3, frameon=False, borderaxespad=0
    )
    return figure


def _pass(target: Trajectory, result: Result) -> tuple[Array, Array]:
    """Give times around the epoch, s, and the directions then from receiver and transmitter, [2, time, 3].

    The times reach as far as the object can be propagated, or until it has set.
    """
    sites, widest = (result.receiver, result.transmitter), None
    for span in _SPANS:
        seconds = np.linspace(-span, span, 601)
        try:
            tracks = sky_track(target, sites, result.epoch, seconds)
        except DecayedError:
            if widest is None:
                raise
            break
        widest = seconds, tracks
        if tracks[:, [0, -1], _UP].max() < 0:
            break
    assert widest is not None
    return widest


def _polar(directions: Array) -> tuple[Array, Array]:
    """Give the azimuths, rad, and the zenith angles in degrees."""
    azimuth, elevation = azimuth_elevation(directions)
    return azimuth, 90 - np.degrees(elevation)


def pulses(result: Result) -> Figure:
    """Draw the compressed pulses within the range gate, with the fitted tracks.

    Args:
        result: A dwell's result, from `echorbit.process` with its diagnostics.

    Returns:
        A figure of the power against time and range, under a panel of the range of the gate itself.
    """
    data = _diagnostics(result)
    figure = figure_with_margins(PAGE_WIDTH, 4.6, 1.15, 0.7, 0.5, 0.08, wspace=0.02, hspace=0.08)
    grid = figure.add_gridspec(2, 2, height_ratios=(1, 3), width_ratios=(50, 1))
    axes = figure.add_subplot(grid[1, 0])
    walk = figure.add_subplot(grid[0, 0], sharex=axes)
    walk.tick_params(labelbottom=False)
    walk.plot(data.time, data.gate_range / 1e3, color=BLUE)
    walk.set_ylabel("gate's\nrange, km")
    walk.ticklabel_format(axis="y", useOffset=False)
    gate_km = data.offset[0] / 1e3, data.offset[-1] / 1e3
    floor = float(np.percentile(data.power_db, 25))
    image = axes.imshow(
        data.power_db.T,
        "viridis",
        aspect="auto",
        origin="lower",
        extent=(data.time[0], data.time[-1], *gate_km),
        vmin=floor,
        interpolation="nearest",
    )
    figure.colorbar(image, figure.add_subplot(grid[1, 1]), label="power per pulse over noise, dB")
    some = slice(2, None, max(len(data.time) // 16, 1))
    for index, track in enumerate(data.tracks):
        marker, colour, label = ("s", "white", "weaker echo") if index else ("o", "#ff5c5c", "fitted track")
        axes.plot(
            data.time[some],
            track[some] / 1e3,
            marker,
            mfc="none",
            color=colour,
            label=label if index < 2 else None,
        )
    if len(data.tracks):
        axes.legend(loc="upper right", facecolor="#b8bec8")
    axes.set(xlabel="time from the epoch, s", ylabel="range from the gate's middle, km", ylim=gate_km)
    return figure


def phase_residuals(result: Result) -> Figure:
    """Draw the echo's phase less that of the fitted polynomial.

    Args:
        result: A detected dwell's result, from `echorbit.process` with its diagnostics.

    Returns:
        A figure of the residuals against time, over the band that noise alone would give.
    """
    residuals = _diagnostics(result).residuals
    if residuals is None or result.measurement is None:
        raise InputError("nothing was detected, so there are no residuals to draw")
    figure = figure_with_margins(PAGE_WIDTH, 2.9, 0.9, 0.1, 0.5, 0.35)
    axes = figure.subplots()
    band = 2 * np.degrees(residuals.sigma)
    axes.fill_between(residuals.time, -band, band, color=GREY, alpha=0.2, lw=0, label="±2σ of the noise")
    axes.axhline(0, color=GREY, lw=0.8)
    label = f"residual at order {result.measurement.order}"
    axes.plot(residuals.time, np.degrees(residuals.phase), "o", color=BLUE, ms=4, label=label)
    axes.set(xlabel="time from the epoch, s", ylabel="phase, °")
    figure.legend(loc="upper right", ncols=2, frameon=False, borderaxespad=0.2)
    return figure


def errors(result: Result, truth: Truth) -> Figure:
    """Draw the errors of a simulated dwell, each in its own sigmas.

    Args:
        result: A detected dwell's result.
        truth: The truth of its echo, as `echorbit.simulate` gives it.

    Returns:
        A figure with a panel for the measurement and one for the orbit.
    """
    if result.measurement is None or result.orbit is None:
        raise InputError("nothing was detected, so there are no errors to draw")
    panels = {
        "Measurement": (
            MEASUREMENT_LABELS,
            result.measurement.error(truth.values) / result.measurement.sigma,
        ),
        "Orbit, GCRS": (STATE_LABELS, (result.orbit.state - truth.state) / result.orbit.sigma),
    }
    figure = figure_with_margins(PAGE_WIDTH, 2.9, 1.0, 0.2, 0.5, 0.3, wspace=0.12)
    for axes, (title, (names, ratios)) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for width in (1, 3):
            axes.axvspan(-width, width, color=GREY, alpha=0.15, lw=0)
        axes.axvline(0, color=GREY, lw=0.8)
        labels = [name.partition(",")[0] for name in names]
        axes.scatter(ratios, labels, c=[ORANGE if abs(ratio) > 3 else BLUE for ratio in ratios], zorder=3)
        reach = max(4.0, 1.1 * np.abs(ratios).max())
        axes.set_title(title, y=1.0)
        axes.set(xlabel="error / sigma", xlim=(-reach, reach), ylim=(5.5, -0.5))
    return figure
