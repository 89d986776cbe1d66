"""The tracklets of one part of a survey, as plain arrays."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.spatial.transform import Rotation

from echorbit.config.telescopes import telescope_sigma
from echorbit.pipeline.simulation import generator
from echorbit.runtime.checkpoints import Arrays
from echorbit.studies.datasets.errors import Points, draw_errors, fixed_sigmas
from echorbit.studies.datasets.plan import Part
from orbit.measurements.tracklets import CORRELATIONS, OBSERVER, QUANTITIES
from sim.surveys.fleet import Fleet
from sim.surveys.optics import Watch
from sim.surveys.sampling import HISTORY_ORDER, observe_points, position_series
from sim.surveys.visibility import View
from stations.arrays import Array, concatenated_ranges
from stations.earth import teme_to_gcrs
from stations.sky import celestial_direction, ra_dec
from stations.time import DAY

NO_OBJECT = -1
_OVERLAP = 3600.0
"""A day is searched this far into the next, so that a pass across midnight gives one tracklet."""
_TURNS = math.radians(0.3), math.radians(1.5)
_MOST_POINTS = 50_000
"""That are worked on at once."""


def make_part(part: Part) -> Arrays:
    """Keys that start with "tracklet/" have a value for each tracklet, and "point/" for each point."""
    fleet = part.fleet()
    rng = generator(part.scenario.seed, part.day, part.first, 3)
    pieces, decayed = [], np.zeros(0, int)
    for receiver, view in enumerate(part.views(fleet)):
        owners, first, counts, decayed = _place_tracklets(part, fleet, view, rng)
        blocks = np.flatnonzero(np.diff(np.cumsum(counts) // _MOST_POINTS)) + 1
        for block in np.split(np.arange(len(owners)), blocks) if len(owners) else ():
            seconds = (
                concatenated_ranges(first[block], counts[block]) * part.survey.point_interval_s
                - part.day * DAY
            )
            points = np.repeat(owners[block], counts[block]), seconds
            columns, kept = (
                _measure(part, fleet, receiver, view, *points, rng)
                if isinstance(view, View)
                else _sight(part, fleet, receiver, view, *points, rng)
            )
            kept &= rng.random(len(seconds)) >= part.faults.missed_points
            pieces.append(
                _labelled(part, fleet, receiver, owners[block], counts[block], seconds, columns, kept, rng)
            )
    return {**joined(pieces), "decayed": part.first + decayed}


def joined(pieces: list[Arrays]) -> Arrays:
    """With NaN for the points of a piece that lacks a quantity."""
    pieces = [each for each in pieces if "tracklet/count" in each]
    return {
        key: np.concatenate(
            [each[key] if key in each else np.full(len(each["point/seconds"]), np.nan) for each in pieces]
        )
        for key in dict.fromkeys(key for each in pieces for key in each if "/" in key)
    }


def _place_tracklets(
    part: Part, fleet: Fleet, view: View | Watch, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array]:
    """The owner, the first tick of the survey's clock and the number of points of each; and the decayed."""
    keys, offset = part.survey, part.day * DAY
    found = view.windows(fleet, min(part.length + _OVERLAP, keys.duration_s - offset))
    start = np.where(
        (found.start == 0) & (part.day > 0), _OVERLAP, found.start
    )  # the day before had its beginning
    first = np.ceil((offset + start) / keys.point_interval_s)
    last = np.floor((offset + found.stop) / keys.point_interval_s)
    longest = rng.uniform(np.min(keys.tracklet_duration_s), np.max(keys.tracklet_duration_s), len(start))
    counts = np.minimum(last - first, np.floor(longest / keys.point_interval_s + 1e-9)) + 1
    share = {"random": rng.random(len(start)), "middle": 0.5, "start": 0.0}[
        keys.placement if keys.mode == "tracking" else "middle"
    ]
    first += np.floor(share * (last - first + 2 - counts))
    kept = (
        (found.start < part.length) & (counts > 0) & (rng.random(len(start)) >= part.faults.missed_tracklets)
    )
    return found.owner[kept], first[kept].astype(np.int64), counts[kept].astype(np.int64), found.decayed


def _with_faults(
    part: Part, names: Sequence[str], truth: Array, error: Array, sigma: Array, rng: np.random.Generator
) -> Arrays:
    """The columns of the quantities that have a sigma. The last two are angles."""
    faults = part.faults
    columns = {"stray": rng.random(len(truth)) < part.faults.stray_points}
    wild = np.where(
        columns["stray"][:, None], 10 ** rng.uniform(1, 2, error.shape) * rng.choice([-1, 1], error.shape), 0
    )
    bias = [
        faults.range_bias_m,
        faults.range_rate_bias_m_s,
        0,
        0,
        *np.radians([faults.azimuth_bias_deg, faults.elevation_bias_deg]),
    ]
    values = truth + error + wild * sigma + bias[-len(names) :]
    values[:, -2] %= math.tau
    for index, name in enumerate(names):
        if not np.isnan(sigma[0, index]):
            columns |= {
                name: values[:, index],
                f"sigma_{name}": sigma[:, index],
                f"true_{name}": truth[:, index],
            }
    return columns


def _measure(
    part: Part,
    fleet: Fleet,
    receiver: int,
    view: View,
    owners: Array,
    seconds: Array,
    rng: np.random.Generator,
) -> tuple[Arrays, Array]:
    """A radar's columns, and which points it detects."""
    noise = part.scenario.noise
    smooth = noise is None or bool(set(fixed_sigmas(noise)) & set(QUANTITIES[1:4]))
    series = np.nan_to_num(position_series(fleet, owners, seconds, smooth=smooth))
    seen = observe_points(fleet, view.geometry, series, seconds, 3 if noise else HISTORY_ORDER)
    errors = draw_errors(part, receiver, view, Points(owners, seconds, series, seen), rng)
    columns = _with_faults(part, QUANTITIES[:6], seen.values, errors.error, errors.sigma, rng)
    if errors.correlation is not None:
        columns |= zip(CORRELATIONS, errors.correlation[:, *np.triu_indices(4, 1)].T, strict=True)
    if errors.snr is not None:
        columns["snr_db"] = 10 * np.log10(np.maximum(errors.snr, 1e-9))
    return columns, errors.detected & series[:, 0].any(axis=1)


def _sight(
    part: Part,
    fleet: Fleet,
    place: int,
    watch: Watch,
    owners: Array,
    seconds: Array,
    rng: np.random.Generator,
) -> tuple[Arrays, Array]:
    """The same for a telescope."""
    position, sight = watch.sights(fleet, owners, seconds)
    truth = np.column_stack(ra_dec(np.nan_to_num(sight)))
    arc = telescope_sigma(part.scenario, place - part.scenario.receiver_count)
    sigma = np.column_stack([np.minimum(arc / np.cos(truth[:, 1]), 1.0), np.full(len(truth), arc)])
    columns = _with_faults(part, QUANTITIES[6:], truth, sigma * rng.standard_normal(sigma.shape), sigma, rng)
    columns["distance"] = np.linalg.norm(sight, axis=1)
    return columns | dict(zip(OBSERVER, position.T, strict=True)), ~np.isnan(sight[:, 0])


def _falsify(part: Part, fleet: Fleet, columns: Arrays, counts: Array, rng: np.random.Generator) -> None:
    """Gives the copies of true tracklets at the end of `columns` noise and faults of their own.

    A telescope's are turned about the pole, since at another time of day it might see nothing.
    """
    false = slice(len(columns["stray"]) - counts.sum(), None)
    names = QUANTITIES[6:] if "ra" in columns else QUANTITIES[:6]
    nothing = np.full(len(columns["stray"]), np.nan)
    truth, sigma = (
        np.column_stack([columns.get(f"{kind}_{name}", nothing)[false] for name in names])
        for kind in ("true", "sigma")
    )
    if "ra" in columns:
        observer = np.column_stack([columns[name][false] for name in OBSERVER])
        target = observer + columns["distance"][false, None] * celestial_direction(*truth.T)
        angles = np.repeat(rng.uniform(*_TURNS, len(counts)) * rng.choice([-1, 1], len(counts)), counts)
        turn = Rotation.from_rotvec(angles[:, None] * teme_to_gcrs(fleet.epoch, 0.0)[0, :, 2])
        truth = np.column_stack(ra_dec(turn.apply(target) - observer))
    for key, values in _with_faults(
        part, names, truth, sigma * rng.standard_normal(sigma.shape), sigma, rng
    ).items():
        columns[key][false] = np.nan if key.startswith("true_") else values


def _labelled(
    part: Part,
    fleet: Fleet,
    receiver: int,
    owners: Array,
    counts: Array,
    seconds: Array,
    columns: Arrays,
    kept: Array,
    rng: np.random.Generator,
) -> Arrays:
    """The points that are `kept`, as tracklets with their truth, and with false ones among them.

    A false tracklet is a true one moved to another time or place. It looks like an orbit, and is no object's.
    """
    counts = np.bincount(np.repeat(np.arange(len(owners)), counts)[kept], minlength=len(owners))
    owners = owners[counts > 0]
    counts = counts[counts > 0]
    seconds = seconds[kept]
    if not len(owners):
        return {}
    starts = np.cumsum(counts) - counts
    interval = part.survey.point_interval_s
    series = position_series(fleet, owners, seconds[starts], smooth=True)
    states = np.einsum("nij,nkj->nki", teme_to_gcrs(fleet.epoch, seconds[starts]), series[:, :2]).reshape(
        -1, 6
    )
    copies = rng.integers(len(owners), size=rng.poisson(part.faults.false_tracklets * len(owners)))
    room = np.maximum(part.length - (seconds[starts + counts - 1] - seconds[starts])[copies], 0)
    shifts = interval * np.round((rng.uniform(0, room) - seconds[starts[copies]]) / interval)
    everyone = np.concatenate([np.arange(len(owners)), copies])
    points = concatenated_ranges(starts[everyone], counts[everyone])
    columns = {key: column[kept][points] for key, column in columns.items()}
    if len(copies):
        _falsify(part, fleet, columns, counts[copies], rng)
    columns.pop("distance", None)
    offsets = np.repeat(
        np.append(np.zeros(len(owners)), 0 * shifts if "ra" in columns else shifts), counts[everyone]
    )
    columns["seconds"] = part.day * DAY + seconds[points] + offsets + part.faults.time_bias_s
    tracklets = {
        "count": counts[everyone],
        "receiver": np.full(len(everyone), receiver),
        "place": np.append(part.first + owners, np.full(len(copies), NO_OBJECT)),
        "state": np.vstack([states, np.full((len(copies), 6), np.nan)]),
        "lot": rng.random(len(everyone)),
    }
    return {f"tracklet/{key}": each for key, each in tracklets.items()} | {
        f"point/{key}": each for key, each in columns.items()
    }
