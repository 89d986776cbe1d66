"""The default method of association under real conditions, on real objects of odd catalogue numbers."""

import math
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import echorbit
from echorbit import Association, Labels, Population, Scenario
from echorbit.config.events import with_events
from echorbit.config.populations import population_at
from echorbit.studies.association.scores import numbered, score_pairs
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers import huang
from orbit import MeanElements, Tracklets
from orbit.association.windows import start_times
from sim.papers.huang import co_located
from sim.surveys.fleet import Fleet
from stations import Epoch
from stations.time import DAY

LATER_CATALOGUE = "spacetrack_2020-09_2line.tle"
RADAR = {
    "receiver": {"latitude_deg": 40.0, "longitude_deg": -4.0},
    "survey": {"duration_s": 9 * DAY, "tracklet_duration_s": [20.0, 40.0], "min_elevation_deg": 5.0},
    "noise": {"range_m": 100.0, "angle_deg": 100 / 3600},
}
TELESCOPE = {
    "telescope": {"latitude_deg": 38.2, "longitude_deg": -6.6, "sigma_deg": 2 / 3600},
    "survey": {"duration_s": 5 * DAY, "tracklet_duration_s": 60.0, "point_interval_s": 5.0},
}
SITES = {"West": (43.0, -72.0), "North": (69.0, 19.0), "South": (-24.0, 134.0)}
BIAS = {"range_m": 200.0, "azimuth_deg": 0.05, "elevation_deg": 0.05, "time_s": 0.02}
_SIGNS = (1, -1, 1, 1), (-1, -1, -1, 1), (1, 1, -1, -1)


def network(scale: float, *, stated: bool) -> list[dict[str, Any]]:
    """Three monostatic radars, each with so many times `BIAS`, in signs of its own."""
    return [
        {"name": name, "transmitter": name, "latitude_deg": latitude, "longitude_deg": longitude}
        | {"bias": {key: scale * sign * BIAS[key] for key, sign in zip(BIAS, signs, strict=True)}}
        | ({"bias_sigma": BIAS} if stated else {})
        for (name, (latitude, longitude)), signs in zip(SITES.items(), _SIGNS, strict=True)
    ]


def bias_scores(result: Association) -> np.ndarray:
    """The errors of all the estimated biases, in their sigmas."""
    receivers = {each.name: each.bias.to_dict() for each in result.scenario.receivers}
    return np.array(
        [
            (value - receivers[name][key]) / sigma
            for name, own in result.biases.items()
            for key, (value, sigma) in own.items()
        ]
    )


def clusters(slots: int, each: int, seed: int) -> Population:
    """Synthetic satellites that share geostationary slots, within about 15 km of one another."""
    rng, start, objects = np.random.default_rng(seed), Epoch.parse("2019-12-05T00:00:00Z"), []
    for longitude in np.repeat(rng.uniform(0, math.tau, slots), each):
        node, perigee = rng.uniform(0, math.tau, 2)
        motion, anomaly = 7.29158e-5 * rng.normal(1, 1e-5), rng.normal(longitude, 3e-4) - node - perigee
        shape = rng.uniform(0, [2e-4, 4e-4])
        objects.append(
            MeanElements(len(objects) + 1, start, motion, *shape, node, perigee, anomaly % math.tau)
        )
    count = len(objects)
    return Population(tuple(objects), np.arange(1, count + 1), ("",) * count, np.ones(count), (), start)


def burn_errors(result: Association, labels: Labels, population: Population) -> tuple[float, int, np.ndarray]:
    """The share of the objects with a burn that stay whole, and the count of burns that were made up.

    The third result has a row for each burn that was found: the errors of its time, s, and of its part along
    the track, m/s, and the same two in their sigmas.
    """
    found, whole, invented, errors = {each.object_id: each.manoeuvres for each in result.objects}, [], 0, []
    for number, trajectory in zip(population.object_ids, population.objects, strict=True):
        owners, burns = result.object_ids[labels.object_ids == str(number)], getattr(trajectory, "burns", ())
        if len(owners) < 3:
            continue
        estimates = found.get(max(owners, key=list(owners).count), ())
        whole += [len(set(owners)) == 1 and owners[0] != ""] * bool(burns)
        invented += max(len(estimates) - len(burns), 0)
        for burn, each in zip(burns, estimates, strict=False):
            error = np.array([each.epoch - population.start - burn.time, each.delta_v[1] - burn.change[1]])
            errors.append([*error, *(error / [each.time_sigma, each.delta_v_sigma[1]])])
    return float(np.mean(whole)), invented, np.array(errors)


def continued(
    tracklets: Tracklets, labels: Labels, scenario: Scenario, days: int
) -> tuple[echorbit.PairCount, float]:
    """The score of all when the tracklets after so many days are added, and the CPU time of that."""
    times = start_times(tracklets)
    is_late = times > times.min() + days * DAY
    previous, late = echorbit.associate(tracklets.select(~is_late), scenario), tracklets.select(is_late)
    start = time.process_time()
    result = echorbit.associate(late, scenario, previous=previous)
    seconds, owners = time.process_time() - start, np.empty(len(times), object)
    owners[~is_late], owners[is_late] = result.earlier.object_ids, result.object_ids
    classes = np.full(len(times), "")
    return score_pairs(
        numbered(labels.object_ids), times, classes, numbered(owners.astype(str))
    ).overall, seconds


def _chosen(whole: Population, kept: np.ndarray) -> Population:
    objects, names = (tuple(each[n] for n in kept) for each in (whole.objects, whole.names))
    return replace(
        whole, objects=objects, object_ids=whole.object_ids[kept], names=names, diameters=np.ones(len(kept))
    )


def _real(
    path: Path, orbit: str, count: int, seed: int, test: Callable[[Any], bool] = lambda _: True
) -> Population:
    """Up to so many objects of one class, which pass a test."""
    path.stat()
    whole = population_at(
        echorbit.load_scenario({"population": {"catalogue": str(path), "orbits": [orbit]}}), None
    )
    kept = [n for n in np.random.default_rng(seed).permutation(len(whole.objects)) if test(whole.objects[n])]
    return _chosen(whole, np.sort(kept[:count]))


def _is_odd(each: Any) -> bool:
    return each.object_id % 2 == 1


class _Study:
    def __init__(self, options: Namespace) -> None:
        self.seed, self.catalogue, self.bins = options.seed, options.catalogue, []
        self.later = options.catalogue.with_name(LATER_CATALOGUE)

    def run(self, keys: Any, population: Population, **more: Any) -> tuple[Association, Labels, float]:
        scenario = echorbit.load_scenario(keys, {"seed": self.seed} | more)
        tracklets, labels = tracklets_of(scenario, population, 1)
        start = time.process_time()
        result = echorbit.associate(tracklets, scenario, labels=labels)
        self.bins += result.score.calibration
        return result, labels, time.process_time() - start

    def low(self, count: int) -> Population:
        return _real(self.catalogue, "leo", count, self.seed, _is_odd)

    def burns(self) -> Iterator[list[str]]:
        for name, count, share, direction in (
            ("A tenth burn along the track", 1000, 0.1, "along-track"),
            ("Half burn in any direction", 200, 0.5, "any"),
        ):
            faults = {
                "manoeuvring_share": share,
                "manoeuvre_m_s": [0.05, 2.0],
                "manoeuvre_direction": direction,
            }
            result, labels, seconds = self.run(RADAR, population := self.low(count), faults=faults)
            whole, invented, errors = burn_errors(result, labels, with_events(result.scenario, population))
            minutes, speed = np.median(np.abs(errors[:, :2]), axis=0) / [60, 1]
            yield _row(
                name,
                (result, labels, seconds),
                f"{whole:.1%} of those stay whole; {len(errors)} of {round(share * count)} are reported, "
                f"and {invented} false; median errors {minutes:.0f} min and {speed:.3f} m/s; "
                f"{np.mean(np.abs(errors[:, 2:]) < 3):.1%} within 3 sigmas",
            )
        faults = {"thrusting_share": 0.5, "thrust_m_s2": [1e-6, 1e-4], "thrust_duration_s": [DAY, 6 * DAY]}
        yield _row("Half thrust, at 1e-6 to 1e-4 m/s²", self.run(RADAR, self.low(100), faults=faults))
        yield _row("A break-up into 100", self.run(RADAR, self.low(50), breakup={"fragments": 100}))

    def starlink(self) -> Iterator[list[str]]:
        low = _real(self.catalogue, "leo", 100_000, self.seed)
        objects = _chosen(low, np.flatnonzero(["STARLINK" in name for name in low.names]))
        for latitude, longitude in ((48.0, 95.0), (-35.0, -58.0), (15.0, 30.0)):
            site = {"latitude_deg": latitude, "longitude_deg": longitude}
            yield _row(f"All Starlink, from {latitude:g}°", self.run(RADAR, objects, receiver=site))

    def biases(self) -> Iterator[list[str]]:
        for name, scale, stated in (
            ("no biases", 0, False),
            ("biased", 1, True),
            ("biased, unstated", 1, False),
        ):
            run = self.run(
                RADAR, self.low(300), receiver=network(scale, stated=stated), **{"survey.duration_s": 3 * DAY}
            )
            scores = np.abs(bias_scores(run[0]))
            found = (
                f"{len(scores)} biases, the worst {scores.max():.1f} sigmas off"
                if len(scores)
                else "None is found"
            )
            sigmas = "".join(
                f"; σ {key} {each.sigma:.2g}" for key, each in run[0].biases.get("West", {}).items()
            )
            yield _row(f"Three radars, {name}", run, found + sigmas)

    def eccentric(self) -> Iterator[list[str]]:
        objects = _real(
            self.catalogue, "heo", 300, self.seed, lambda each: _is_odd(each) and each.shape[1] > 0.55
        )
        yield _row("Transfer and Molniya orbits", self.run(TELESCOPE, objects))
        untidy = {
            "survey.tracklet_duration_s": 20.0,
            "faults": {"false_tracklets": 0.2, "missed_tracklets": 0.3},
        }
        yield _row("The same in 20 s, 30% lost, 20% false", self.run(TELESCOPE, objects, **untidy))

    def crowded(self) -> Iterator[list[str]]:
        belt, scenario = _real(self.later, "geo", 2000, self.seed), huang.telescope(self.seed)
        shared = _chosen(belt, np.flatnonzero(co_located(Fleet(belt.objects, belt.start), 10 * DAY)))
        for name, objects in (
            ("Co-located in September 2020", shared),
            ("Synthetic slots of four", clusters(60, 4, self.seed)),
        ):
            run = self.run(scenario, objects)
            result, soonest = run[0], next(iter(run[0].score.objects.by_gap.values()))
            doubtful = np.mean(result.object_ids != result.candidate_ids)
            yield _row(
                name, run, f"{soonest.false_link_rate:.2%} false within half a day; {doubtful:.1%} in doubt"
            )

    def tenth_day(self) -> Iterator[list[str]]:
        faults = {"manoeuvring_share": 0.1, "manoeuvre_m_s": [0.05, 2.0]}
        result, labels, seconds = run = self.run(
            RADAR, self.low(500), faults=faults, **{"survey.duration_s": 10 * DAY}
        )
        pairs, cost = continued(result.tracklets, labels, result.scenario, 9)
        yield _row("Ten days", run, f"The tenth alone costs {cost / seconds:.2f} of that; {pairs}")


def _row(name: str, run: tuple[Association, Labels, float], remark: str = "") -> list[str]:
    result, labels, seconds = run
    pairs, objects = result.score.objects.overall, len(set(labels.object_ids) - {""})
    counts = f"{objects:,}", f"{len(result.tracklets):,}"
    return [name, *counts, f"{pairs.recall:.2%}", f"{pairs.false_link_rate:.2%}", f"{seconds:.0f}", remark]


def rows(options: Namespace) -> Iterator[list[str]]:
    study = _Study(options)
    study.run(RADAR, study.low(5))  # to compile
    yield ["Case", "Objects", "Tracklets", "Recall", "False links", "CPU, s", ""]
    for cases in (study.burns, study.starlink, study.biases, study.eccentric, study.crowded, study.tenth_day):
        yield from cases()
    for least in sorted({each.least for each in study.bins}):
        own = np.array(
            [
                (each.links, each.mean_probability, each.share_right)
                for each in study.bins
                if each.least == least
            ]
        )
        stated, right = np.average(own[:, 1:], axis=0, weights=own[:, 0])
        remark = f"stated {stated:.4f}, right {right:.4f}"
        yield [f"Links with a probability from {least:g}", "", f"{own[:, 0].sum():,.0f}", "", "", "", remark]
