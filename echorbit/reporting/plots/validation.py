"""Figures of errors against their covariances."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import special

from dsp import choose_order
from dsp.waveforms.track import TERMS
from echorbit.config.assembly import from_decibels
from echorbit.io.units import to_user_units
from echorbit.pipeline.forecast import forecast, grouped
from echorbit.pipeline.simulation import scenes
from echorbit.reporting.plots.style import BLUE, GREEN, GREY, ORANGE, new_figure, panels
from echorbit.reporting.summary import MEASUREMENTS
from echorbit.studies.validation.judgement import BIAS, RMSE
from echorbit.studies.validation.statistics import Interval, Statistics, root_mean_square, share
from echorbit.studies.validation.study import Validation
from echorbit.studies.validation.trials import bound
from stations import InputError
from stations.arrays import Array, covariance_factor

_MOST_POINTS = 3000


def _bars(axes: Any, x: Sequence[float], found: Sequence[Interval], **style: Any) -> None:
    value, low, high = np.array(found, dtype=float).T
    axes.errorbar(x, value, [value - low, high - value], fmt="o", color=BLUE, ms=4, **style)


def intervals(statistics: Statistics) -> Figure:
    """Bias and RMSE of each value, with their confidence intervals."""
    figure = new_figure(9.5, 1.2 + 0.3 * len(statistics.names))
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
    """Places in a sorted sample, dense in the tails, and their probabilities."""
    tail = np.geomspace(1, count, 150).astype(int) - 1
    places = np.unique(np.concatenate([tail, count - 1 - tail, np.linspace(0, count - 1, 100).astype(int)]))
    return places, (places + 0.5) / count


def quantiles(statistics: Statistics) -> Figure:
    """A Q-Q plot of each value's error over its sigma."""
    figure, grid = panels(len(statistics.names), 3, 2.7)
    places, chances = _ranks(statistics.count)
    for axes, name, scores in zip(grid, statistics.names, statistics.scores.T, strict=True):
        axes.axline((0, 0), slope=1, color=GREY, lw=0.8)
        axes.plot(special.ndtri(chances), np.sort(scores)[places], ".", color=BLUE, ms=4)
        axes.set_title(name, parse_math=False)
        axes.set(xlabel="Gaussian quantile", ylabel="error / sigma")
    return figure


def nees_quantiles(forms: Mapping[str, Statistics]) -> Figure:
    """A Q-Q plot of the NEES for each named covariance."""
    figure = new_figure(7.5, 4)
    axes = figure.subplots()
    for (name, each), colour in zip(forms.items(), (BLUE, GREEN, ORANGE, GREY), strict=False):
        places, chances = _ranks(each.count)
        wanted = special.chdtri(len(each.names), 1 - chances)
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
    """The errors of the most correlated pairs, with the stated ellipses."""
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
    """The orbit's errors in the first dwell, with the linear and the second-order ellipse."""
    rows, solution = validation.sample.judged, None
    rows = rows[rows["group"] == rows["group"][0]]
    with suppress(InputError):  # the bounds do not cover every target
        solution = forecast(grouped(scenes(validation.scenario))[rows["group"][0]]).solution
    figure, grid = panels(3, 3, 3.3)
    for axes, pair, name in zip(grid, ([1, 2], [4, 5]), ("position, m", "velocity, m/s"), strict=False):
        _cloud(axes, rows["rtn_error"][:, pair], f"along-track {name}", f"cross-track {name}")
        _ellipse(axes, rows["rtn_covariance"].mean(axis=0)[np.ix_(pair, pair)], 0.95, color=ORANGE)

    # In the linear covariance's whitened axes: the one that curvature widens most, and the one that bends it.
    if solution is None:
        grid[2].remove()
        return figure
    orbit = solution.orbit
    whiten = np.linalg.pinv(covariance_factor(orbit.linear_covariance), rcond=1e-14)
    thin = np.linalg.eigh(whiten @ orbit.covariance @ whiten.T)[1][:, -1] @ whiten
    drawn = orbit.samples(4000, np.random.default_rng(0)) - orbit.state
    flat = (drawn - np.outer(drawn @ thin, orbit.linear_covariance @ thin)) @ whiten.T
    spread = np.cov(flat.T) + 1e-6 * np.eye(6)
    bends, directions = np.linalg.eig(
        np.linalg.solve(spread, (flat.T * (drawn @ thin - (drawn @ thin).mean())) @ flat)
    )
    along = directions[:, np.abs(bends).argmax()].real
    along -= (along @ whiten @ orbit.linear_covariance @ thin) * np.linalg.solve(whiten.T, thin)
    view = np.array([along @ whiten / np.linalg.norm(along), thin])
    _cloud(
        grid[2], rows["state_error"] @ view.T, "along the sheet, linear sigmas", "across it, linear sigmas"
    )
    _ellipse(grid[2], view @ orbit.covariance @ view.T, 0.95, color=ORANGE, label="second-order")
    _ellipse(grid[2], view @ orbit.linear_covariance @ view.T, 0.95, color="black", label="linear")
    figure.legend(loc="outside upper right", ncols=2, frameon=False)
    return figure


def snr_curves(validation: Validation) -> Figure:
    """RMSE against SNR over the bound, and the share detected."""
    everything = sorted((validation.sample, *validation.sweep), key=lambda each: each.snr_db)
    samples = [each for each in everything if each.testable]
    snr_db = [each.snr_db for each in samples]
    margin = 2 if validation.sweep else 10
    levels = np.linspace(max(everything[0].snr_db, 0) - margin, everything[-1].snr_db + margin, 120)
    figure, grid = panels(9, 3, 2.6)
    curves = _bound_curves(validation, levels)
    found = [Interval(*map(to_user_units, root_mean_square(each.judged["error"]))) for each in samples]
    for index, name in enumerate(MEASUREMENTS):
        grid[index].semilogy(levels, curves[:, index], color=ORANGE, label="bound")
        _bars(grid[index], snr_db, [each.part(index) for each in found], label="found")
        grid[index].set_ylabel(f"RMSE of {name}")
    for index, name in enumerate(("PRMSE, m", "VRMSE, m/s")):
        stated = [each.stated_state_rmse[index] for each in samples]
        grid[6 + index].semilogy(snr_db, stated, "_-", color=GREEN, ms=12, label="stated")
        _bars(grid[6 + index], snr_db, [each.state_rmse.part(index) for each in samples])
        grid[6 + index].set_ylabel(name)
    _bars(
        grid[8],
        [each.snr_db for each in everything],
        [share(each.detected, len(each.trials)) for each in everything],
    )
    grid[8].set(ylabel="share detected", ylim=(-0.05, 1.05))
    for axes in grid:
        axes.set(xlabel="SNR, dB", xlim=levels[[0, -1]])
    handles = [handle for index in (0, 6) for handle in grid[index].get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper right", ncols=3, frameon=False)
    return figure


def _bound_curves(validation: Validation, levels: Array) -> Array:
    """The root mean square over the dwells, of which ten at most are taken, [level, 6]."""
    used = [
        scene
        for group in grouped(scenes(validation.scenario))[: len(validation.sample.trials)]
        for scene in group
    ]
    squares, order = [], validation.scenario.processing.order
    for index, scene in enumerate(used):
        if index % math.ceil(len(used) / 10) == 0:
            seen = scene.arc.observe(TERMS - 1)
            ratios = [from_decibels(level) for level in levels]
            orders = [
                order or choose_order(seen.range_derivatives, scene.radar.waveform, scene.duration, snr)
                for snr in ratios
            ]
            squares.append(
                [bound(scene, *each, seen.values[5]) ** 2 for each in zip(ratios, orders, strict=True)]
            )
    return to_user_units(np.sqrt(np.mean(squares, axis=0)))
