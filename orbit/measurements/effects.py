"""How impairments move an echo's envelope, carrier and direction over a dwell, and so its measurement.

The simulator applies these to the true arc. The processor takes them off along the arc that it has fitted.
"""

import math
from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np
from numpy.polynomial import legendre
from scipy.special import spherical_jn

from orbit.measurements.arc import Arc
from stations import SPEED_OF_LIGHT, Epoch, Measurement, Site, media, oscillator
from stations.arrays import Array, factorials
from stations.impairments import Impairments
from stations.sky import azimuth_elevation, tangent_axes

NODES, _WEIGHTS = legendre.leggauss(20)
"""Times across a dwell, from −1 to 1, at which effects are sampled for a measurement."""
_BASIS = legendre.legvander(NODES, oscillator.TERMS - 1)


@dataclass(frozen=True)
class DwellSetup:
    """What a dwell's effects depend on, beyond the target's arc."""

    epoch: Epoch
    transmitter: Site
    receiver: Site
    carrier: float
    duration: float

    @property
    def monostatic(self) -> bool:
        return self.transmitter == self.receiver


def _series(seconds: Array) -> dict[str, Array]:
    return defaultdict(lambda: np.zeros((5, len(seconds))))


@dataclass(frozen=True, eq=False)
class Effects:
    """Series [5, time]: the envelope's and the carrier's extra path, m, and the shift of the direction in
    east, north and up.

    `known` is keyed by source. `random` holds one sigma of each independent error, keyed "source: which";
    dwells that have a key in common share that error.
    """

    known: dict[str, Array] = field(default_factory=dict)
    random: dict[str, Array] = field(default_factory=dict)


def place(site: Site) -> str:
    return "{:.6f} {:.6f}".format(*site.to_degrees())


def smooth_effects(impairments: Impairments, arc: Arc, setting: DwellSetup, seconds: Array) -> Effects:
    """Of all but oscillator noise and tumbling, at reception times `seconds`."""
    known, random = _series(seconds), _series(seconds)
    legs = np.array(arc.legs(seconds))
    frames = arc.geometry.after(seconds)
    distances = np.linalg.norm(legs, axis=2)
    units = np.einsum("inj,lnj->lin", frames[2:], legs) / distances[:, None]  # in the receiver's axes
    axes = tangent_axes(*azimuth_elevation(units[1].T)).transpose(1, 2, 0)
    for leg, site in enumerate((setting.transmitter, setting.receiver)):
        sine = np.einsum("nj,nj->n", arc.geometry.vertical(frames[leg]), legs[leg]) / distances[leg]
        elevation = np.arcsin(np.minimum(sine, 1.0))
        name = place(site)
        if impairments.electron_content or impairments.electron_content_sigma:
            paths = np.outer([1, -1], media.ionosphere(elevation, distances[leg], setting.carrier))
            known["ionosphere"][:2] += impairments.electron_content * paths
            random["ionosphere: content"][:2] += impairments.electron_content_sigma * paths
        if impairments.refractivity or impairments.refractivity_sigma:
            delay, bending = media.troposphere(elevation, distances[leg], site.height)
            unit = np.vstack([delay, delay, leg * bending * axes[1]])
            known["troposphere"] += impairments.refractivity * unit
            random[f"troposphere: {name}"] += impairments.refractivity_sigma * unit
        for axis in range(3 if impairments.site_sigma else 0):
            sideways = (np.eye(3)[:, axis, None] - units[leg] * units[leg, axis]) / distances[leg]
            unit = -np.vstack([units[leg, axis], units[leg, axis], leg * sideways])
            random[f"sites: {name} {axis}"] += impairments.site_sigma * unit
    if any(impairments.pointing_offset) or impairments.pointing_sigma:
        for axis, offset in enumerate(impairments.pointing_offset):
            known["pointing"][2:] -= offset * axes[axis]
            random[f"pointing: {place(setting.receiver)} {axis}"][2:] = (
                -impairments.pointing_sigma * axes[axis]
            )
    _add_clocks(impairments, setting, seconds, distances.sum(axis=0), known, random)
    return Effects(*({key: each for key, each in part.items() if each.any()} for part in (known, random)))


def _add_clocks(
    impairments: Impairments,
    setting: DwellSetup,
    seconds: Array,
    path: Array,
    known: dict[str, Array],
    random: dict[str, Array],
) -> None:
    """A receiver's clock that runs ahead lengthens the range, and also stamps the echo too late."""
    if not (
        impairments.clock_offset
        or impairments.clock_drift
        or impairments.clock_offset_sigma
        or impairments.clock_drift_sigma
    ):
        return
    receiving = SPEED_OF_LIGHT - np.gradient(path, seconds)
    if not setting.monostatic:
        known["clock"][:2] = receiving * (impairments.clock_offset + impairments.clock_drift * seconds)
    sent = seconds - path / SPEED_OF_LIGHT
    for site, gain, time in (
        (setting.transmitter, -SPEED_OF_LIGHT, sent),
        (setting.receiver, receiving, seconds),
    ):
        random[f"clock: {place(site)}"][:2] += gain * impairments.clock_offset_sigma
        random[f"clock: {place(site)} drift {setting.epoch}"][:2] += (
            gain * impairments.clock_drift_sigma * time
        )


def dwell_effects(impairments: Impairments, arc: Arc, setting: DwellSetup) -> Effects:
    """Of everything, at `NODES`.

    Oscillator noise and tumbling are given as far as a polynomial follows them.
    """
    half = setting.duration / 2
    effects = smooth_effects(impairments, arc, setting, half * NODES)
    paths: dict[str, Array] = {}
    if impairments.allan_deviation:
        delay = float(arc.range(0.0)[0]) / SPEED_OF_LIGHT if setting.monostatic else None
        root = oscillator.legendre_factor(
            impairments.allan_deviation, impairments.clock_noise, setting.duration, delay
        )
        for site, sign in {setting.transmitter: -1, setting.receiver: 1}.items():
            name = f"clock: {place(site)} noise {setting.epoch}"
            paths |= {f"{name} {k}": sign * SPEED_OF_LIGHT * each for k, each in enumerate((_BASIS @ root).T)}
    if impairments.tumbling_radius:
        # With the spin axis and the scatterer anywhere, a third of the variance is steady.
        up, down = (leg[0] / np.linalg.norm(leg) for leg in arc.legs(0.0))
        sigma = impairments.tumbling_radius * np.linalg.norm(up + down) / 3
        terms = np.arange(oscillator.TERMS)
        wave = _BASIS @ (
            1j**terms * (2 * terms + 1) * spherical_jn(terms, math.tau * half / impairments.tumbling_period)
        )
        for k, each in enumerate((np.ones(len(NODES)), math.sqrt(2) * wave.real, math.sqrt(2) * wave.imag)):
            paths[f"tumbling: {place(setting.receiver)} {setting.epoch} {k}"] = sigma * each
    both = np.array([1, 1, 0, 0, 0])[:, None]
    return replace(effects, random=effects.random | {key: both * path for key, path in paths.items()})


def residual_phase_variance(impairments: Impairments, setting: DwellSetup, path: float) -> float:
    """The mean square of the oscillators' phase noise that no range polynomial absorbs, rad²."""
    delay, clocks = (path / SPEED_OF_LIGHT, 1) if setting.monostatic else (None, 2)
    if not impairments.allan_deviation:
        return 0.0
    square = oscillator.roughness(
        impairments.allan_deviation, impairments.clock_noise, setting.duration, delay
    )
    return clocks * (math.tau * setting.carrier) ** 2 * square


def incoherence(impairments: Impairments, setting: DwellSetup, path: float) -> float:
    """`residual_phase_variance`, plus what a polynomial of order eight leaves of the tumbling."""
    square = residual_phase_variance(impairments, setting, path)
    if impairments.tumbling_radius:
        terms = np.arange(9)
        swing = 2 * impairments.tumbling_radius / 3 * math.tau * setting.carrier / SPEED_OF_LIGHT
        followed = (2 * terms + 1) @ spherical_jn(
            terms, math.pi * setting.duration / impairments.tumbling_period
        ) ** 2
        square += 2 * swing**2 * max(1 - followed, 0.0)
    return square


@cache
def _fit(order: int) -> Array:
    """The least-squares derivatives at the middle, [order + 1, node], for a half span of one."""
    to_powers = np.array(
        [np.pad(legendre.leg2poly(np.eye(j + 1)[j]), (0, order - j)) for j in range(order + 1)]
    ).T
    coefficients = (np.arange(order + 1) + 0.5)[:, None] * legendre.legvander(NODES, order).T * _WEIGHTS
    return factorials(order + 1)[:, None] * to_powers @ coefficients


def range_responses(series: dict[str, Array], order: int, duration: float) -> Array:
    """[series, order + 1]. The carrier gives the shape of the range history, and the envelope its mean."""
    stack = np.reshape(list(series.values()), (-1, 5, len(NODES)))
    ranges = stack[:, 1] @ _fit(order).T / (duration / 2) ** np.arange(order + 1)
    ranges[:, 0] += (stack[:, 0] - stack[:, 1]) @ _WEIGHTS / 2
    return ranges


def responses(series: dict[str, Array], measurement: Measurement, duration: float) -> dict[str, Array]:
    """What each series at `NODES` adds to a measurement, in the layout of its covariance."""
    if not series:
        return {}
    stack, half = np.array(list(series.values())), duration / 2
    ranges = range_responses(series, measurement.order, duration)
    angles = tangent_axes(measurement.azimuth, measurement.elevation) @ stack[:, 2:] @ _fit(1).T / [1, half]
    return dict(zip(series, np.hstack([ranges, angles.swapaxes(1, 2).reshape(-1, 4)]), strict=True))


def corrected(
    measurement: Measurement, impairments: Impairments, arc: Arc, setting: DwellSetup
) -> Measurement:
    """Without the known effects along `arc`, and with the random ones in its covariance."""
    effects = dwell_effects(impairments, arc, setting)
    known = responses(effects.known, measurement, setting.duration)
    measurement = measurement.moved(-np.sum(list(known.values()), axis=0)) if known else measurement
    return measurement.widened(responses(effects.random, measurement, setting.duration))
