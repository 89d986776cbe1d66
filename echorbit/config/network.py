"""From a scenario's keys to its network of stations: their places, names, sigmas and biases."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from echorbit.config.inputs import earth_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.network import senders
from echorbit.config.schema.sensor import Bias, BiasSigma
from echorbit.config.schema.stations import Receiver, Transmitter
from echorbit.config.schema.survey import Noise
from echorbit.config.schema.telescope import Telescope
from orbit.measurements.network import Network
from stations import Site
from stations.arrays import Array

_QUANTITIES = {
    "range_m": "range",
    "range_rate_m_s": "rate",
    "azimuth_deg": "azimuth",
    "elevation_deg": "elevation",
    "ra_deg": "ra",
    "dec_deg": "dec",
    "time_s": "time",
}
"""What each key of a bias is of."""
_SITE_KEYS = ("latitude_deg", "longitude_deg", "baseline_m", "bearing_deg")
_FOR_A_TELESCOPE = {"azimuth": "ra", "elevation": "dec"}


def sensors_of(scenario: Scenario) -> list[Receiver | Telescope]:
    """Give the receivers and then the telescopes, as tracklets number them."""
    return [*(scenario.receivers if scenario.receiver else ()), *scenario.telescopes]


def senders_of(scenario: Scenario) -> list[Transmitter | Receiver]:
    """Give the keys of the station that each receiver hears."""
    return senders(scenario.transmitters, scenario.receivers)


def site_of(scenario: Scenario, keys: Transmitter | Receiver) -> Site:
    """Give a station's site. A baseline runs from the first receiver that hears the transmitter."""
    site = None
    if keys.latitude_deg is not None and keys.longitude_deg is not None:
        site = Site.from_degrees(keys.latitude_deg, keys.longitude_deg, keys.height_m)
    if isinstance(keys, Receiver) or keys.baseline_m is None:
        assert site is not None
        return site
    pairs = zip(senders_of(scenario), scenario.receivers, strict=True)
    first = site_of(scenario, next((each for sender, each in pairs if sender is keys), scenario.receivers[0]))
    if keys.baseline_m == 0:
        return first
    bearing = math.pi / 2
    if keys.bearing_deg is not None:
        bearing = math.radians(keys.bearing_deg)
    elif site and site != first:
        bearing = math.atan2(*first.horizon[:2] @ (site.position - first.position))
    return Site(first.latitude, first.longitude, keys.height_m).displaced(keys.baseline_m, bearing)


def site_keys(keys: Iterable[str]) -> list[str]:
    """Give those of some dotted keys that move a transmitter or a receiver."""
    return [
        key
        for key in keys
        if key.startswith(("transmitter", "receiver")) and (key.endswith(_SITE_KEYS) or "." not in key)
    ]


def links_of(scenario: Scenario) -> list[tuple[Site, Site]]:
    """Give the sites of each receiver's transmitter and of itself."""
    pairs = zip(senders_of(scenario), scenario.receivers, strict=True)
    return [(site_of(scenario, sender), site_of(scenario, receiver)) for sender, receiver in pairs]


def network_of(scenario: Scenario) -> Network:
    """Give the radars' stations, of which there may be none."""
    if not scenario.receiver:
        return Network([], [], earth_of(scenario))
    stations: list[Transmitter | Receiver] = [*scenario.receivers, *scenario.transmitters]
    transmitters, receivers = zip(*links_of(scenario), strict=True)
    named = {each.name: site_of(scenario, each) for each in stations if each.name}
    return Network(transmitters, receivers, earth_of(scenario), named)


def participants_of(scenario: Scenario) -> Array | None:
    """Give the names of each sensor's transmitter and of itself, [sensor, 2]; or None if there are none."""
    transmitters = [each.name or "" for each in senders_of(scenario)] if scenario.receiver else []
    transmitters += [""] * len(scenario.telescopes)
    names = np.column_stack([transmitters, [each.name or "" for each in sensors_of(scenario)]])
    return names if np.any(names != "") else None


def fixed_sigmas(noise: Noise | None) -> dict[str, float]:
    """Give the sigmas of a table by quantity, in SI units and radians. Those of `ra` and `dec` are arcs."""
    if noise is None:
        return {}
    sigmas = {
        "range": noise.range_m,
        "rate": noise.range_rate_m_s,
        "accel": noise.range_accel_m_s2,
        "jerk": noise.range_jerk_m_s3,
        "azimuth": math.radians(noise.azimuth_deg or noise.angle_deg or 0),
        "elevation": math.radians(noise.elevation_deg or noise.angle_deg or 0),
        **dict.fromkeys(("ra", "dec"), math.radians(noise.angle_deg or 0)),
    }
    return {name: sigma for name, sigma in sigmas.items() if sigma}


def sigmas_of(scenario: Scenario, sensor: Receiver | Telescope) -> dict[str, float]:
    """Give a sensor's fixed sigmas: its own, or else those of [noise]."""
    own = fixed_sigmas(sensor.noise)
    if isinstance(sensor, Telescope):
        own = {celestial: own[name] for name, celestial in _FOR_A_TELESCOPE.items() if name in own}
        own |= dict.fromkeys(("ra", "dec"), math.radians(sensor.sigma_deg)) if sensor.sigma_deg else {}
    return fixed_sigmas(scenario.noise) | own


class BiasKey(NamedTuple):
    """One key of a sensor's `bias` or `bias_sigma`."""

    key: str
    value: float
    """In the key's own unit."""

    @property
    def unit(self) -> float:
        """That unit in SI units or radians."""
        return math.radians(1) if self.key.endswith("_deg") else 1.0


def bias_keys(sensor: Receiver | Telescope, table: Bias | BiasSigma | None) -> dict[str, BiasKey]:
    """Give the keys of a sensor's table that are not zero, by quantity. That of the tags is `time`."""
    given, is_telescope = table.to_dict() if table else {}, isinstance(sensor, Telescope)
    if both := given.pop("angle_deg", None):
        given = (
            dict.fromkeys(("ra_deg", "dec_deg") if is_telescope else ("azimuth_deg", "elevation_deg"), both)
            | given
        )
    aliases = _FOR_A_TELESCOPE if is_telescope else {}
    keys = {
        aliases.get(_QUANTITIES[key], _QUANTITIES[key]): BiasKey(key, value) for key, value in given.items()
    }
    return {quantity: each for quantity, each in keys.items() if each.value}
