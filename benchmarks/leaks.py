"""What a learner can tell from a dataset without its labels, on real objects of odd catalogue numbers."""

import math
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial import KDTree
from scipy.stats import rankdata

import echorbit
from echorbit import Labels
from echorbit.studies.datasets.plan import surveyed
from echorbit.studies.datasets.study import tracklets_of
from orbit import Tracklets
from orbit.measurements.tracklets import QUANTITIES
from stations import Site
from stations.arrays import Array, concatenated_ranges
from stations.sky import direction

RADAR = {"transmitter.peak_power_w": 1e7, "survey.point_interval_s": 2.0}
ARRAY = {"receiver.antenna": "array", "receiver.face_elevation_deg": 90.0, "receiver.max_scan_deg": 75.0}
TELESCOPE = {
    "telescope": {"latitude_deg": 28.3, "longitude_deg": -16.5, "sigma_deg": 1e-3, "magnitude_sigma": 0.1},
    "transmitter": None,
    "receiver": None,
}
FAULTS = {"faults": {"false_tracklets": 0.3, "missed_points": 0.1, "stray_points": 0.01}}
STEADY = {"survey.pass_sigma_db": 0.0}
_NEIGHBOURS = 15
_TRANSMITTER, _RECEIVER = Site.from_degrees(30, 108), Site.from_degrees(30, 105)
_BASELINE = _RECEIVER.horizon @ (_TRANSMITTER.position - _RECEIVER.position)


def survey(keys: dict[str, Any]) -> tuple[Tracklets, Labels]:
    """Survey with the built-in scenario's radar."""
    scenario = echorbit.load_scenario(None, keys)
    return tracklets_of(scenario, surveyed(scenario), 1)


def _means(tracklets: Tracklets, values: Array) -> Array:
    return np.add.reduceat(values, tracklets.edges[:-1]) / tracklets.counts


def brightness(tracklets: Tracklets) -> Array:
    """Each tracklet's magnitude; or its SNR with the measured distances from both stations taken out, dB."""
    columns = tracklets.columns
    if "magnitude" in columns:
        return _means(tracklets, columns["magnitude"])
    path, sight = columns["range"], direction(columns["azimuth"], columns["elevation"])
    down = (path**2 - _BASELINE @ _BASELINE) / (2 * (path - sight @ _BASELINE))
    return _means(tracklets, columns["snr_db"] + 20 * np.log10(np.abs(down * (path - down))))


def features(tracklets: Tracklets) -> Array:
    """All that is not the geometry, [tracklet, feature]: place in the file, times, lengths and strengths."""
    first, last = tracklets.seconds[tracklets.edges[:-1]], tracklets.seconds[tracklets.edges[1:] - 1]
    each = [np.arange(len(tracklets)), first % 1, tracklets.counts, last - first, brightness(tracklets)]
    for name, column in tracklets.columns.items():
        if name.startswith(("sigma_", "corr_", "snr_", "magnitude")):
            values = np.log(column) if name.startswith("sigma_") else column
            mean = _means(tracklets, values)
            each += [mean, np.sqrt(_means(tracklets, (values - mean[tracklets.owner]) ** 2))]
    varied = [one for one in np.round(each, 9) if np.ptp(one)]
    return np.transpose(varied)


def _nearest(values: Array, count: int) -> tuple[Array, Array]:
    """The distances to each row's nearest others, with each column scaled to one, and their places."""
    scaled = values.reshape(len(values), -1) / np.maximum(values.std(axis=0), 1e-12)
    scaled = scaled + 1e-9 * np.random.default_rng(0).standard_normal(scaled.shape)  # breaks ties
    distances, places = KDTree(scaled).query(scaled, count + 1)
    return distances[:, 1:], places[:, 1:]


def same_object_share(values: Array, labels: Labels) -> float:
    """How often the true tracklet that is nearest in some `values` is of the same object."""
    true = labels.object_ids != ""
    ids = labels.object_ids[true]
    return float(np.mean(ids[_nearest(values[true], 1)[1][:, 0]] == ids))


def best_identity_share(tracklets: Tracklets, labels: Labels) -> float:
    """The best of `same_object_share` over each feature alone and all together."""
    table = features(tracklets)
    return max(same_object_share(each, labels) for each in (table, *table.T))


def false_tracklet_areas(tracklets: Tracklets, labels: Labels) -> Array:
    """The areas under the ROC curves of several tests for a false tracklet, for which 0.5 is chance.

    The tests are each feature, a vote of the nearest neighbours, and the distance to the nearest twin in the
    features, in the first direction and in time.
    """
    table, false = features(tracklets), labels.object_ids == ""
    votes = false[_nearest(table, _NEIGHBOURS)[1]].mean(axis=1)
    angles = tracklets.stack(["ra", "dec"] if "ra" in tracklets.columns else ["azimuth", "elevation"])
    starts = tracklets.edges[:-1]
    gaps = [_nearest(each, 1)[0][:, 0] for each in (table[:, 1:], angles[starts], tracklets.seconds[starts])]
    ranks = rankdata([votes, *gaps, *table.T], axis=1)
    return np.asarray((ranks[:, false].mean(axis=1) - (false.sum() + 1) / 2) / np.sum(~false))


def area_sigma(labels: Labels) -> float:
    """The standard deviation of such an area for a test that knows nothing."""
    false = labels.object_ids == ""
    return math.sqrt((len(false) + 1) / (12 * false.sum() * np.sum(~false)))


def with_twins(tracklets: Tracklets, labels: Labels) -> tuple[Tracklets, Labels]:
    """A leaky control, in which every third tracklet is copied to another time as a false one."""
    true = np.flatnonzero(labels.object_ids != "")
    chosen = np.append(true, true[::3])
    both = tracklets.select(chosen)
    shifted = both.seconds.copy()
    shifted[concatenated_ranges(both.edges[len(true) : -1], both.counts[len(true) :])] += 5000
    ids = np.where(np.arange(len(chosen)) < len(true), labels.object_ids[chosen], "")
    return replace(both, seconds=shifted), Labels(ids)


def angle_from_sigmas(tracklets: Tracklets, labels: Labels, *, array: bool = False) -> float:
    """The error of the elevation or declination that the ratio of the sigmas gives, over the measured one's.

    An `array` faces the zenith. The errors are medians, since the ratio says nothing near the equator.
    """
    first, second = ("ra", "dec") if "ra" in tracklets.columns else ("azimuth", "elevation")
    ratio = tracklets.columns[f"sigma_{second}"] / tracklets.columns[f"sigma_{first}"]
    guess = np.arctan(1 / ratio) if array else np.arccos(np.minimum(ratio, 1))
    errors = np.abs(np.abs([guess, tracklets.columns[second]]) - np.abs(labels.points[second]))
    return float(np.divide(*np.nanmedian(errors, axis=1)))


def normalised_errors(tracklets: Tracklets, labels: Labels) -> Array:
    """The errors of the true points that are not outliers, in their stated sigmas, [point, quantity]."""
    names = [name for name in QUANTITIES if name in labels.points]
    errors = tracklets.stack(names) - np.column_stack([labels.points[name] for name in names])
    errors[:, -2] = (errors[:, -2] + math.pi) % math.tau - math.pi
    errors /= tracklets.stack([f"sigma_{name}" for name in names])
    return errors[~labels.points["stray"] & ~np.isnan(errors[:, 0])]


def rows(options: Namespace, parity: int = 1) -> Iterator[list[str]]:
    options.catalogue.stat()
    real = {
        "seed": options.seed,
        "population": {"catalogue": str(options.catalogue), "orbits": ["leo"]},
        "survey.start_utc": "2019-12-20",
    }
    ids = echorbit.load_population(echorbit.load_scenario(None, real)).object_ids
    real |= {"population.ids": ids[ids % 2 == parity].tolist(), "population.sample": 150}
    long, brief = (
        real | FAULTS | {"survey.duration_s": 9 * 86_400.0},
        real | {"survey.tracklet_duration_s": 2.0},
    )
    yield [
        "Sensor",
        "Objects seen",
        "Tracklets",
        "Angle from the sigmas: error over that measured",
        "RMS of errors in sigmas",
        "Same object: nearest in brightness",
        "best of all features",
        "False tracklets: area furthest from 0.5",
        "its sigma by chance",
    ]
    for name, keys in {
        "Dish": RADAR | long,
        "Dish, one day": RADAR | real | FAULTS,
        "Dish, no scatter (control)": RADAR | long | STEADY,
        "Dish, twins (control)": RADAR | long,
        "Dish, scheduled": RADAR | long | {"survey.mode": "scheduled"},
        "Fence": RADAR | long | {"survey.mode": "fence", "survey.point_interval_s": 0.5},
        "Array": RADAR | long | ARRAY,
        "Telescope": long | TELESCOPE,
        "Dish, measurement level": RADAR | brief | {"survey.level": "measurement"},
        "Array, measurement level": RADAR | brief | ARRAY | {"survey.level": "measurement"},
        "Dish, compressed level": RADAR | brief | {"survey.level": "compressed"},
        "Array, compressed level": RADAR | brief | ARRAY | {"survey.level": "compressed"},
    }.items():
        tracklets, labels = survey(keys)
        spread = np.sqrt(np.mean(normalised_errors(tracklets, labels) ** 2, axis=0))
        row = [
            name,
            f"{len(set(labels.object_ids) - {''})}",
            f"{len(tracklets):,}",
            f"{angle_from_sigmas(tracklets, labels, array='Array' in name):.2f}",
            f"{spread.min():.2f} to {spread.max():.2f}",
            f"{same_object_share(brightness(tracklets), labels):.1%}",
            f"{best_identity_share(tracklets, labels):.1%}",
        ]
        if "twins" in name:
            tracklets, labels = with_twins(tracklets, labels)
        if "faults" in keys:
            areas = false_tracklet_areas(tracklets, labels)
            row += [f"{areas[np.abs(areas - 0.5).argmax()]:.3f}", f"{area_sigma(labels):.3f}"]
        yield row + [""] * (9 - len(row))
