"""Figures of errors against their covariances."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from echorbit.io.units import to_user_units
from echorbit.reporting.formatting import MEASUREMENT_LABELS, RMSE_LABELS
from echorbit.reporting.plots.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, new_figure, panels
from echorbit.studies.validation.bounds import bound_curves
from echorbit.studies.validation.curvature import predicted_orbit, sheet_axes
from echorbit.studies.validation.judgement import BIAS, RMSE
from echorbit.studies.validation.statistics import Interval, Statistics, root_mean_square, share
from echorbit.studies.validation.study import Validation
from stations.arrays import Array, covariance_factor
from stations.indices import POSITION, STATE_SIZE, VELOCITY

_MOST_POINTS = 3000


def _bars(axes: Any, x: Sequence[float], estimates: Sequence[Interval], **style: Any) -> None:
    value, low, high = np.array(estimates, dtype=float).T
    axes.errorbar(x, value, [value - low, high - value], fmt="o", color=BLUE, ms=4, **style)


def intervals(statistics: Statistics) -> Figure:
    """Draw the bias and the RMSE of each value, in its sigmas.

    Args:
        statistics: A sample's statistics, such as `validation.sample.measurement`.

    Returns:
        A figure of both with their 95% confidence intervals, over the band of their tolerance.
    """
    figure = new_figure(PAGE_WIDTH, 1.2 + 0.3 * len(statistics.names))
    rows = np.arange(len(statistics.names))
    parts = (
        ("bias / sigma", statistics.bias_over_sigma, 0, BIAS),
        ("RMSE / sigma", statistics.rmse_over_sigma, 1, RMSE),
    )
    for axes, (label, (value, low, high), ideal, tolerance) in zip(figure.subplots(1, 2), parts, strict=True):
        axes.axvspan(ideal - tolerance, ideal + tolerance, color=GREY, alpha=0.2, lw=0)
        axes.axvline(ideal, color=GREY, lw=0.8)
        axes.errorbar(value, rows, xerr=[value - low, high - value], fmt="o", color=BLUE)
        axes.set_yticks(rows, statistics.names, parse_math=False)
        axes.set(xlabel=label, ylim=(len(rows) - 0.5, -0.5))
    return figure


def _ranks(count: int) -> tuple[Array, Array]:
    """Choose indices into a sorted sample, densely in its tails, and give their cumulative probabilities."""
    tail = np.geomspace(1, count, 150).astype(int) - 1
    places = np.unique(np.concatenate([tail, count - 1 - tail, np.linspace(0, count - 1, 100).astype(int)]))
    return places, (places + 0.5) / count


def quantiles(statistics: Statistics) -> Figure:
    """Draw a Q-Q plot of each value's error over its sigma, against a unit Gaussian.

    Args:
        statistics: A sample's statistics, such as `validation.sample.measurement`.

    Returns:
        A figure with a panel for each value.
    """
    figure, grid = panels(len(statistics.names), 3, 2.7)
    places, probabilities = _ranks(statistics.count)
    for axes, name, scores in zip(grid, statistics.names, statistics.scores.T, strict=True):
        axes.axline((0, 0), slope=1, color=GREY, lw=0.8)
        axes.plot(special.ndtri(probabilities), np.sort(scores)[places], ".", color=BLUE, ms=4)
        axes.set_title(name, parse_math=False)
        axes.set(xlabel="Gaussian quantile", ylabel="error / sigma")
    return figure


def nees_quantiles(forms: Mapping[str, Statistics]) -> Figure:
    """Draw a Q-Q plot of the NEES against chi-square.

    Args:
        forms: The statistics of up to four covariances, by the names for the legend.

    Returns:
        A figure in which points above the line are errors that are larger than stated.
    """
    figure = new_figure(7.5, 4)
    axes = figure.subplots()
    for (name, each), colour in zip(forms.items(), (BLUE, GREEN, ORANGE, GREY), strict=False):
        places, probabilities = _ranks(each.count)
        wanted = special.chdtri(len(each.names), 1 - probabilities)
        axes.loglog(wanted, np.maximum(np.sort(each.nees)[places], 1e-9), ".", color=colour, ms=4, label=name)
    axes.plot(wanted, wanted, color="black", lw=0.8)
    axes.set(xlabel="chi-square quantile", ylabel="NEES")
    axes.legend()
    return figure


def _ellipse(axes: Any, covariance: Array, level: float, **style: Any) -> None:
    turn = np.linspace(0, math.tau, 200)
    circle = math.sqrt(special.chdtri(2, 1 - level)) * np.array([np.cos(turn), np.sin(turn)])
    axes.plot(*covariance_factor(covariance) @ circle, lw=1.2, **style)


def _cloud(axes: Any, points: Array, x: str, y: str) -> None:
    axes.plot(*points[:_MOST_POINTS].T, ".", color=BLUE, ms=2.5, alpha=0.45)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)


def clouds(statistics: Statistics) -> Figure:
    """Draw the errors of the three most correlated pairs of values, in their sigmas.

    Args:
        statistics: A sample's statistics, such as `validation.sample.measurement`.

    Returns:
        A figure with a panel for each pair, with the stated 68, 95 and 99% ellipses.
    """
    stated = statistics.stated_correlation
    pairs = sorted(combinations(range(len(stated)), 2), key=lambda pair: -abs(stated[pair]))[:3]
    figure, grid = panels(len(pairs), 3, 3.1)
    for axes, pair in zip(grid, pairs, strict=True):
        _cloud(
            axes, statistics.scores[:, pair], *(f"{statistics.names[each]} error / sigma" for each in pair)
        )
        for level in statistics.coverage:
            _ellipse(axes, stated[np.ix_(pair, pair)], level, color=ORANGE)
    return figure


def orbit_clouds(validation: Validation) -> Figure:
    """Draw the orbit's errors in the first dwell, with 95% ellipses.

    Args:
        validation: What `echorbit.validate` gave.

    Returns:
        A figure of the position and the velocity along and across the track. Where the bounds cover the
        target, a third panel looks along the curved sheet that the errors lie on, and compares the linear
        covariance with the second-order one.
    """
    rows = validation.sample.judged
    group = rows["group"][0]
    rows = rows[rows["group"] == group]
    figure, (*rtn_panels, sheet) = panels(3, 3, 3.3)
    stated = rows["rtn_covariance"].mean(axis=0)
    for axes, part, name in zip(
        rtn_panels, (POSITION, VELOCITY), ("position, m", "velocity, m/s"), strict=True
    ):
        _, *pair = range(STATE_SIZE)[part]  # all but the radial axis
        _cloud(axes, rows["rtn_error"][:, pair], f"along-track {name}", f"cross-track {name}")
        _ellipse(axes, stated[np.ix_(pair, pair)], 0.95, color=ORANGE)
    if (orbit := predicted_orbit(validation.scenario, group)) is None:
        sheet.remove()
        return figure
    view = sheet_axes(orbit)
    _cloud(sheet, rows["state_error"] @ view.T, "along the sheet, linear sigmas", "across it, linear sigmas")
    _ellipse(sheet, view @ orbit.covariance @ view.T, 0.95, color=ORANGE, label="second-order")
    _ellipse(sheet, view @ orbit.linear_covariance @ view.T, 0.95, color="black", label="linear")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def snr_curves(validation: Validation) -> Figure:
    """Draw the RMSE against the SNR.

    Args:
        validation: What `echorbit.validate` gave.

    Returns:
        A figure with a panel for each measurement, over its Cramér-Rao bound; and panels of the PRMSE, the
        VRMSE and the share of the trials that were detected.
    """
    everything = sorted((validation.sample, *validation.sweep), key=lambda each: each.snr_db)
    samples = [each for each in everything if each.testable]
    snr_db = [each.snr_db for each in samples]
    margin = 2 if validation.sweep else 10
    levels = np.linspace(max(everything[0].snr_db, 0) - margin, everything[-1].snr_db + margin, 120)
    figure, grid = panels(9, 3, 2.6)
    *measurement_panels, prmse_panel, vrmse_panel, detection_panel = grid
    bounds = to_user_units(bound_curves(validation, levels))
    rmse = [Interval(*map(to_user_units, root_mean_square(each.judged["error"]))) for each in samples]
    for index, (axes, name) in enumerate(zip(measurement_panels, MEASUREMENT_LABELS, strict=True)):
        axes.semilogy(levels, bounds[:, index], color=ORANGE, label="bound")
        _bars(axes, snr_db, [each.part(index) for each in rmse], label="found")
        axes.set_ylabel(f"RMSE of {name}")
    for index, (axes, name) in enumerate(zip((prmse_panel, vrmse_panel), RMSE_LABELS, strict=True)):
        stated = [each.stated_state_rmse[index] for each in samples]
        axes.semilogy(snr_db, stated, "_-", color=GREEN, ms=12, label="stated")
        _bars(axes, snr_db, [each.state_rmse.part(index) for each in samples])
        axes.set_ylabel(name)
    detected = [share(each.detected, len(each.trials)) for each in everything]
    _bars(detection_panel, [each.snr_db for each in everything], detected)
    detection_panel.set(ylabel="share detected", ylim=(-0.05, 1.05))
    for axes in grid:
        axes.set(xlabel="SNR, dB", xlim=levels[[0, -1]])
    handles = [handle for axes in (grid[0], prmse_panel) for handle in axes.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper right", ncols=3, frameon=False)
    return figure
