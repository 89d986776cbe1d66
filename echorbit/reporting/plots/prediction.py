"""Figures of a prediction."""

import math

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from scipy.special import chdtri

from echorbit.reporting.formatting import to_the_second
from echorbit.reporting.plots.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PAGE_WIDTH,
    new_figure,
    panels,
    plain_log,
)
from echorbit.studies.prediction.study import Prediction
from orbit.dynamics.elements import rtn_rotation
from stations import InputError
from stations.arrays import covariance_factor
from stations.indices import POSITION
from stations.time import duration_text

_TIMES, _MOST_PASSES = 200, 4
_HOUR = 3600.0


def prediction_errors(prediction: Prediction) -> Figure:
    """Draw the growth of a predicted orbit's error, and its cloud at the furthest time.

    Args:
        prediction: What `echorbit.predict` gave.

    Returns:
        A figure of the RMS errors against time, beside the cloud and the 99% ellipse of its covariance.
    """
    predictor = prediction._origin.predictor
    epochs = [each.epoch for each in prediction.states] or [each.epoch for each in prediction.passes]
    if not epochs:
        raise InputError("the prediction has no state and no pass, so there is nothing to draw")
    origin = predictor.motion.epoch
    seconds = np.linspace(0, max((each - origin for each in epochs), key=abs), _TIMES)
    clouds = predictor.clouds(seconds)
    rotations = rtn_rotation(np.array([each.state for each in clouds]))[:, POSITION, POSITION]
    covariances = rotations @ [each.covariance[POSITION, POSITION] for each in clouds] @ rotations.mT
    figure, (growth, plane) = panels(2, 2, 3.6)
    for axis, label, colour in ((1, "along-track", BLUE), (0, "radial", ORANGE), (2, "cross-track", GREEN)):
        growth.plot(
            seconds / _HOUR, np.sqrt(covariances[:, axis, axis]) + 1e-3, color=colour, lw=1.2, label=label
        )
    growth.set(xlabel=f"hours from {to_the_second(origin)}", ylabel="RMS error, m", yscale="log")
    plain_log(growth.yaxis)
    growth.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize="small")

    radial, along, _ = rotations[-1] @ (clouds[-1].points - clouds[-1].state)[:, POSITION].T / 1e3
    turn = np.linspace(0, math.tau, 200)
    ellipse = (
        math.sqrt(chdtri(2, 0.01)) * covariance_factor(covariances[-1, :2, :2]) @ [np.cos(turn), np.sin(turn)]
    )
    plane.plot(along, radial, ".", color=BLUE, ms=2, label=f"the cloud after {duration_text(seconds[-1])}")
    plane.plot(*ellipse[::-1] / 1e3, color=GREY, ls="--", lw=1, label="Cartesian 99% ellipse")
    plane.set(xlabel="along-track error, km", ylabel="radial error, km")
    plane.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize="small")
    return figure


def prediction_passes(prediction: Prediction) -> Figure:
    """Draw the first four passes of a predicted orbit over its sensor.

    Args:
        prediction: What `echorbit.predict` gave for a sensor.

    Returns:
        A figure with a row for each pass: its path over the sky, the cloud and the beam when it is highest,
        and the chance that the object is in the beam against time.
    """
    if not (passes := prediction.passes[:_MOST_PASSES]):
        raise InputError("the prediction has no pass; name a sensor")
    figure, half = new_figure(PAGE_WIDTH, 2.7 * len(passes)), math.degrees(prediction._beamwidth) / 2
    for row, seen in enumerate(passes):
        look, track, place = seen.look, seen.track, (len(passes), 3)
        sky = figure.add_subplot(
            *place, 3 * row + 1, projection="polar", theta_offset=math.pi / 2, theta_direction=-1
        )
        sky.plot(np.radians(track["azimuth_deg"]), 90 - track["elevation_deg"], color=BLUE)
        sky.plot(math.radians(look["azimuth_deg"]), 90 - look["elevation_deg"], "o", color=ORANGE)
        sky.set_xticks(np.arange(4) * math.pi / 2, ["N", "E", "S", "W"])
        sky.set_yticks([30, 60, 90], ["60°", "30°", ""], fontsize="small")
        sky.set_ylim(0, max(90, 90 - track["elevation_deg"].min()))

        near, offsets = figure.add_subplot(*place, 3 * row + 2), np.degrees(seen._offsets)
        near.plot(*offsets.T, ".", color=BLUE, ms=2)
        shape = Rectangle((-half, -half), 2 * half, 2 * half) if "ra_deg" in look else Circle((0, 0), half)
        shape.set(fill=False, edgecolor=ORANGE, linewidth=1.5, zorder=3)
        near.add_patch(shape)
        limits = np.array([-1.1, 1.1]) * max(half, look["search_along_deg"])
        near.set(xlabel="cross-elevation, °", ylabel="elevation, °", xlim=limits, ylim=limits, aspect="equal")
        near.set_title(to_the_second(seen.epoch), fontsize="medium")

        chance = figure.add_subplot(*place, 3 * row + 3)
        chance.plot(seen.seconds / 60, track["in_beam_probability"], color=BLUE)
        chance.plot(0, look["in_beam_probability"], "o", color=ORANGE)
        chance.set(xlabel="minutes from the highest point", ylabel="chance in the beam", ylim=(-0.05, 1.05))
    return figure
