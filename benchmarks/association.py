"""The default method of association on one worker, on real objects, with the radar of Liu et al."""

import time
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import echorbit
from benchmarks.real_orbit import EPHEMERIS
from echorbit.runtime.inputs import InputFile
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers import liu
from echorbit.studies.papers.request import Request
from orbit import MeanElements, mean_elements
from stations import EARTH_MU


def sentinel(ephemeris: Path, others: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Which tracklets are of a precise orbit, and the object that each is given to.

    The others are within 10 km of its height and 1° of its plane, anywhere along it.
    """
    satellite = echorbit.read_ephemeris(ephemeris)
    rng = np.random.default_rng(seed)
    start = (satellite.epoch + 600.0).rounded()
    axis, _, inclination, node, *_ = mean_elements(satellite.series(start)[:2].ravel())
    neighbours = [
        MeanElements(
            n + 1,
            start,
            np.sqrt(EARTH_MU / (axis + rng.uniform(-1e4, 1e4)) ** 3),
            0.001,
            *rng.uniform(-0.012, 0.012, 2) + np.array([inclination, node]),
            *rng.uniform(0, 2 * np.pi, 2),
        )
        for n in range(others)
    ]
    count = others + 1
    scenario = echorbit.load_scenario(liu.radar(seed), {"survey.duration_s": 8.9 * 86_400})
    population = echorbit.Population(
        (satellite, *neighbours), np.arange(count), ("",) * count, np.ones(count), (), start
    )
    tracklets, labels = tracklets_of(scenario, population, 1)
    return labels.object_ids == "0", echorbit.associate(tracklets, scenario).object_ids


def _named(population: echorbit.Population, word: str, most: int) -> echorbit.Population:
    """The first `most` objects that have the word in their names."""
    kept = [n for n, name in enumerate(population.names) if word in name][:most]
    objects, names = (tuple(each[n] for n in kept) for each in (population.objects, population.names))
    return replace(
        population,
        objects=objects,
        object_ids=population.object_ids[kept],
        names=names,
        diameters=np.ones(len(kept)),
    )


def rows(options: Namespace) -> Iterator[list[str]]:
    options.catalogue.stat()
    request = Request(None, options.seed, InputFile.read(options.catalogue), 1)
    scenario = liu.radar(options.seed)
    low = request.population(100_000, "leo", [])
    cases = {
        "to compile": liu.population_of(request, 10),
        "Liu's experiment": liu.population_of(request, liu.TRIALS),
        "Ten times as many": liu.population_of(request, 10 * liu.TRIALS),
        "Starlink's first shell": _named(low, "STARLINK", liu.TRIALS),
        "Fengyun-1C's fragments": _named(low, "FENGYUN 1C", liu.TRIALS),
    }
    yield [
        "Case",
        "Objects",
        "Tracklets",
        "Recall",
        "False links",
        "Recall at 8 to 9 days",
        "Median error, m",
        "Time, s",
    ]
    for name, population in cases.items():
        tracklets, labels = tracklets_of(scenario, population, 1)
        start = time.perf_counter()
        result = echorbit.associate(tracklets, scenario, labels=labels)
        seconds = time.perf_counter() - start
        score = result.to_json()["score"]
        if name != "to compile":
            yield [
                name,
                f"{len(set(labels.object_ids)):,}",
                f"{len(tracklets):,}",
                f"{score['found']:.1%}",
                f"{score['wrong']:.2%}",
                f"{score['by_gap'][-1]['found']:.1%}",
                f"{score['orbit_errors']['median_position_m']:.0f}",
                f"{seconds:.0f}",
            ]
    EPHEMERIS.stat()
    ours, owners = sentinel(EPHEMERIS, 100, options.seed)
    given = owners == max(set(owners[ours]) - {""}, key=list(owners[ours]).count)
    shares = f"{given[ours].sum()} of {ours.sum()}", str(given[~ours].sum())
    yield ["Sentinel-3A's own tracklets, among neighbours", "101", f"{len(ours):,}", *shares, "", "", ""]
