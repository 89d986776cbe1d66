"""A synthetic population, the classes of orbits, and sizes for objects that have none."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from orbit import MeanElements
from stations import EARTH_J2, EARTH_MU, EARTH_RADIUS, Epoch
from stations.arrays import Array
from stations.time import DAY

GEO_HEIGHT = 35_786e3
_LEO_CEILING = 2_000e3
_GEO_BAND = 2_000e3
"""A geostationary orbit stays within this of the belt, m."""
_HEO_ECCENTRICITY = 0.25
_FIRST_ID = 900_000_001
"""Of a synthetic object. No real one has so high a number."""
_SHELLS = (
    (550, 97.6),
    (700, 98.2),
    (780, 86.4),
    (850, 98.8),
    (800, 74.0),
    (980, 82.9),
    (950, 65.0),
    (1430, 52.0),
    (1470, 74.0),
)
"""The most populated heights of low orbit, km, and their inclinations, degrees."""


class _Orbits(NamedTuple):
    """The mean elements of a family, each [object], with the mean height in m and the angles in rad."""

    height: Array
    eccentricity: Array
    inclination: Array
    node: Array
    argument_of_perigee: Array
    mean_anomaly: Array


def _random_angles(count: int, rng: np.random.Generator) -> Array:
    return rng.uniform(0, math.tau, (3, count))


def _shells(count: int, rng: np.random.Generator) -> _Orbits:
    height, inclination = np.array(_SHELLS)[rng.integers(len(_SHELLS), size=count)].T
    eccentricity = np.minimum(rng.exponential(0.004, count), 0.015)
    height = 1e3 * height + rng.uniform(-6e4, 6e4, count)
    return _Orbits(
        height, eccentricity, np.radians(rng.normal(inclination, 0.3)), *_random_angles(count, rng)
    )


def _constellation(count: int, rng: np.random.Generator) -> _Orbits:
    """Draw a Walker pattern at 550 km and 53°."""
    planes = max(round(math.sqrt(count)), 1)
    slot, plane = np.divmod(np.arange(count), planes)
    anomaly = math.tau * (slot / math.ceil(count / planes) + plane / count)
    eccentricity, inclination, argument = (
        np.full(count, each) for each in (1.5e-4, math.radians(53), math.pi / 2)
    )
    height, node = rng.normal(550e3, 20, count), math.tau * plane / planes
    return _Orbits(height, eccentricity, inclination, node, argument, anomaly)


def _fragments(count: int, rng: np.random.Generator) -> _Orbits:
    """Draw a cloud a month after a break-up at 800 km, with ejection speeds of about 50 m/s.

    Gauss's equations give each fragment's elements, and J2's first-order secular rates spread them. This only
    shapes a plausible cloud, and is kept apart from the estimators' theory so that a seed's cloud never
    changes.
    """
    radius = EARTH_RADIUS + 800e3
    inclination = math.radians(98.6)
    age = 30 * DAY
    direction = rng.standard_normal((3, count))
    speed = np.minimum(rng.lognormal(math.log(50), 0.6, count), 100) / math.sqrt(EARTH_MU / radius)
    radial, along, across = speed * direction / np.linalg.norm(direction, axis=0)
    axis = radius * (1 + 2 * along)
    inclinations = inclination + across
    perigee = np.arctan2(-radial, 2 * along)
    motion = np.sqrt(EARTH_MU / axis**3)
    drift = 1.5 * motion * EARTH_J2 * (EARTH_RADIUS / axis) ** 2 * age
    node = 1 - drift * np.cos(inclinations)
    argument = perigee + drift * (2 - 2.5 * np.sin(inclinations) ** 2)
    return _Orbits(
        axis - EARTH_RADIUS, np.hypot(radial, 2 * along), inclinations, node, argument, motion * age - perigee
    )


def _heo(count: int, rng: np.random.Generator) -> _Orbits:
    """Draw geostationary transfer orbits and Molniya orbits."""
    molniya = rng.random(count) < 0.4
    node, argument, anomaly = _random_angles(count, rng)
    perigee = np.where(molniya, rng.uniform(600e3, 2000e3, count), rng.uniform(300e3, 700e3, count))
    height = np.where(molniya, 20_184e3, (perigee + rng.uniform(25e6, GEO_HEIGHT, count)) / 2)
    inclination = np.radians(np.where(molniya, rng.normal(63.4, 0.7, count), rng.uniform(3, 28, count)))
    argument = np.where(molniya, np.radians(rng.normal(270, 10, count)), argument)
    eccentricity = (height - perigee) / (height + EARTH_RADIUS)
    return _Orbits(height, eccentricity, inclination, node, argument, anomaly)


def _geo(count: int, rng: np.random.Generator) -> _Orbits:
    """Draw half that keep station, and half that drift with an inclination from the Sun and Moon."""
    kept = rng.random(count) < 0.5
    height = GEO_HEIGHT + np.where(kept, rng.normal(0, 1e3, count), rng.uniform(-1e5, 4e5, count))
    inclination = np.radians(np.where(kept, rng.uniform(0.01, 0.1, count), rng.uniform(1, 15, count)))
    return _Orbits(height, rng.rayleigh(np.where(kept, 2e-4, 1e-3)), inclination, *_random_angles(count, rng))


_FAMILIES: dict[str, tuple[Callable[[int, np.random.Generator], _Orbits], float]] = {
    "shells": (_shells, 0.5),
    "constellation": (_constellation, 0.2),
    "fragments": (_fragments, 0.15),
    "heo": (_heo, 0.07),
    "geo": (_geo, 0.08),
}
"""How each family is drawn, and its share of the population."""


def synthetic_population(
    count: int, families: Sequence[str], epoch: Epoch, rng: np.random.Generator
) -> list[tuple[MeanElements, str]]:
    """Draw `count` element sets at an epoch from some of the families, each with a name."""
    chosen = {name: each for name, each in _FAMILIES.items() if name in families}
    shares = np.cumsum([0, *(share for _, share in chosen.values())])
    objects: list[tuple[MeanElements, str]] = []
    sizes = np.diff(np.round(count * shares / shares[-1])).astype(int)
    for (name, (family, _)), size in zip(chosen.items(), sizes, strict=True):
        columns = family(size, rng) if size else ()
        bstars = rng.lognormal(math.log(3e-5), 0.8, size) * (name != "geo")
        rows = np.column_stack([*columns, bstars]).tolist()
        for number, (height, eccentricity, inclination, *angles, bstar) in enumerate(rows, 1):
            motion = math.sqrt(EARTH_MU / (EARTH_RADIUS + height) ** 3)
            node, argument, anomaly = (each % math.tau for each in angles)
            elements = MeanElements(
                _FIRST_ID + len(objects),
                epoch,
                motion,
                eccentricity,
                inclination,
                node,
                argument,
                anomaly,
                bstar,
            )
            objects.append((elements, f"{name.upper()} {number}"))
    return objects


def eccentricity_of(perigee: Array, apogee: Array) -> Array:
    """The eccentricity of orbits whose perigee and apogee have these heights, m."""
    return (apogee - perigee) / (apogee + perigee + 2 * EARTH_RADIUS)


def orbit_class(perigee: Array, apogee: Array) -> Array:
    """Class each orbit as "leo", "geo", "heo" or "meo", by the heights of its perigee and apogee, m."""
    near_belt = np.maximum(np.abs(perigee - GEO_HEIGHT), np.abs(apogee - GEO_HEIGHT)) < _GEO_BAND
    eccentric = eccentricity_of(perigee, apogee) > _HEO_ECCENTRICITY
    return np.select([apogee < _LEO_CEILING, near_belt, eccentric], ["leo", "geo", "heo"], "meo")


def uniform_by_id(object_ids: Array, seed: int, stream: int) -> Array:
    """Give each id a number in [0, 1) from one random stream, whatever other ids there are."""
    salt = np.random.SeedSequence(seed, spawn_key=(stream,)).generate_state(1, np.uint64)
    bits = object_ids.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15) + salt
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):  # the mixer of SplitMix64
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits >> np.uint64(11)) / 2.0**53


def power_law(uniform: Array, smallest: float, largest: float, exponent: float) -> Array:
    """Turn uniform numbers into diameters, m, whose number above d falls as d to the power `exponent`."""
    return (smallest**-exponent + uniform * (largest**-exponent - smallest**-exponent)) ** (-1 / exponent)
