"""The figures of `reproduce qu`."""

from typing import Any

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from echorbit.reporting.plots.style import BLUE, GREEN, GREY, ORANGE, PAGE_WIDTH, new_figure, panels
from echorbit.studies.papers.qu import NODES, SECONDS, QuReproduction, columns
from orbit.measurements.tracklets import RANGES
from stations.arrays import Array

_CONTOURS = (10, 20, 50, 100)
"""The values of the VRMSE that the maps outline, m/s."""


def _theory_and_trials(
    axes: Any, data: dict[str, Array], key: str, colour: str = BLUE, label: str = "theory"
) -> None:
    axes.plot(data["time_s"], data[key], color=colour, label=label)
    dots = "Monte Carlo" if label == "theory" else None
    axes.plot(data["time_s"], data[f"monte_carlo_{key}"], "o", color=colour, ms=3.5, mfc="none", label=dots)


def _label(grid: list[Any], names: tuple[str, ...]) -> None:
    for axes, name in zip(grid, names, strict=True):
        axes.set(xlabel="time, s", ylabel=name)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")


def position(study: QuReproduction, case: int) -> Figure:
    """Draw a case's pass and its PRMSE."""
    data, (figure, grid) = columns(study.cases, case), panels(4, 2, 2.3)
    *geometry, prmse = grid
    curves = data["range_m"] / 1e3, data["elevation_deg"], data["azimuth_deg"]
    for axes, values in zip(geometry, curves, strict=True):
        axes.plot(data["time_s"], values, ".", color=BLUE)
    _theory_and_trials(prmse, data, "prmse_m")
    _label(grid, ("range, km", "elevation, °", "azimuth, °", "PRMSE, m"))
    return figure


def velocity(study: QuReproduction, case: int) -> Figure:
    """Draw a case's discriminant and its VRMSE, with the zeros of the discriminant marked."""
    data, (figure, grid) = columns(study.cases, case), panels(4, 2, 2.5)
    discriminant, vrmse, components, sources = grid
    discriminant.plot(data["time_s"], data["discriminant_per_s3"], ".-", color=BLUE)
    discriminant.axhline(0, color=GREY, lw=0.8)
    _theory_and_trials(vrmse, data, "vrmse_m_s")
    for axis, colour in zip("xyz", (BLUE, ORANGE, GREEN), strict=True):
        _theory_and_trials(components, data, f"v{axis}_rmse_m_s", colour, axis)
    sources.plot(data["time_s"], data["vrmse_m_s"], color=BLUE, label="all errors")
    sources.plot(
        data["time_s"], data["jerk_and_angles_vrmse_m_s"], "x", color=ORANGE, label="jerk and angles only"
    )
    if zeros := study.zeros[case]:
        discriminant.set_yscale("symlog", linthresh=1e-8)
        for axes in (vrmse, components, sources):
            axes.set_yscale("log")
        for axes in grid:
            axes.vlines(zeros, 0, 1, transform=axes.get_xaxis_transform(), colors=GREY, linestyles=":")
    _label(grid, ("discriminant, s⁻³", "VRMSE, m/s", "component RMSE, m/s", "theory's VRMSE, m/s"))
    return figure


def maps(study: QuReproduction) -> Figure:
    """Draw the theory's VRMSE over the ascending node and time, for two inclinations."""
    figure = new_figure(PAGE_WIDTH, 4.4)
    grid = figure.subplots(1, 2, sharey=True)
    for axes, (inclination, values) in zip(grid, study.maps.items(), strict=True):
        image = axes.pcolormesh(NODES, SECONDS, values.T, norm=LogNorm(3, 3000), cmap="viridis")
        lines = axes.contour(NODES, SECONDS, values.T, _CONTOURS, colors="white", linewidths=0.6)
        axes.clabel(lines, fontsize=7)
        axes.set(title=f"inclination {inclination}°", xlabel="ascending node, °")
    grid[0].set_ylabel("time, s")
    figure.colorbar(image, ax=grid, label="VRMSE, m/s", extend="max")
    return figure


def echoes(study: QuReproduction) -> Figure:
    """Draw the errors of the paper's model on physical echoes, beside those of echorbit."""
    figure, grid = panels(6, 3, 2.7)
    for index, case in enumerate(np.unique(columns(study.echoes)["case"])):
        data = columns(study.echoes, case)
        above = grid[index]
        below = grid[3 + index]
        for key, colour in zip(RANGES, (GREY, BLUE, ORANGE, GREEN), strict=True):
            above.semilogy(data["time_s"], np.abs(data[f"{key}_error_sigmas"]), ".-", color=colour, label=key)
        below.semilogy(
            data["time_s"],
            data["paper_velocity_error_m_s"],
            "s-",
            color="black",
            ms=3,
            label="the paper's model",
        )
        below.semilogy(
            data["time_s"], data["echorbit_velocity_error_m_s"], "o", color="crimson", ms=3, label="echorbit"
        )
        below.semilogy(data["time_s"], data["echorbit_vrmse_m_s"], color="crimson", lw=0.8, label="its VRMSE")
        above.set(title=f"Case {case}", xlabel="time, s", ylabel="error, in the paper's sigmas")
        below.set(xlabel="time, s", ylabel="velocity error, m/s")
    figure.legend(handles=grid[0].lines + grid[3].lines, loc="outside lower center", ncols=7, frameon=False)
    return figure
