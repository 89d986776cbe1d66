"""One draw of the impairments, pulse by pulse."""

import math
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from orbit import Arc
from orbit.measurements.effects import DwellSetup, smooth_effects
from orbit.measurements.impairments import place
from stations import SPEED_OF_LIGHT, oscillator
from stations.arrays import Array, covariance_factor
from stations.impairments import Impairments

_STEPS_PER_PULSE = 4


@dataclass(frozen=True)
class RandomStreams:
    """Random draws by name, so that the dwells of one trial get the same value of
    an error that they share."""

    seed: int
    key: tuple[int, ...]

    def stream(self, name: str) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(*self.key, 1, 1, zlib.crc32(name.encode())))
        )

    def total(self, known: dict[str, Array], random: dict[str, Array]) -> Array:
        """The known effects, plus each random one times its own unit Gaussian."""
        return np.sum(
            [*known.values(), *(self.stream(name).standard_normal() * each for name, each in random.items())],
            axis=0,
        )


@dataclass(frozen=True, eq=False)
class Disturbance:
    scatterers: list[tuple[Array, Array, Array]]
    """For each: the envelope's and the carrier's extra path, m, and a complex factor, each [pulse]."""
    shift: Array
    """Of the apparent direction, in east, north and up, [pulse, 3]."""
    transmit_off_axis: Array
    """[pulse] rad."""

    @classmethod
    def none(cls, pulses: int) -> "Disturbance":
        return cls(
            [(np.zeros(pulses), np.zeros(pulses), np.ones(pulses))], np.zeros((pulses, 3)), np.zeros(pulses)
        )


def fluctuation(swerling: int, pulses: int, rng: np.random.Generator) -> Array:
    """Complex factors [pulse] of unit mean power. In Swerling's cases 1 and 2 the power is
    exponential, and in 3 and 4 chi-square of four degrees. The odd ones hold through a dwell, and
    the even ones change each pulse."""
    if not swerling:
        return np.ones(pulses)
    shape = (swerling + 1) // 2
    count = 1 if swerling % 2 else pulses
    return (
        np.ones(pulses)
        * np.sqrt(rng.gamma(shape, 1 / shape, count))
        * np.exp(2j * math.pi * rng.random(count))
    )


def disturb(
    impairments: Impairments,
    arc: Arc,
    aimed_at: Arc,
    setting: DwellSetup,
    seconds: Array,
    luck: RandomStreams,
) -> Disturbance:
    """For echoes from `arc` that arrive at `seconds`, while the transmitter follows `aimed_at`."""
    legs = arc.legs(seconds)
    up, down, aim = (
        leg / np.linalg.norm(leg, axis=1, keepdims=True) for leg in (*legs, aimed_at.legs(seconds)[0])
    )
    total = np.zeros((5, len(seconds)))
    here = f"{place(setting.receiver)} {setting.epoch}"
    if impairments:
        effects = smooth_effects(impairments, arc, setting, seconds)
        total += luck.total(effects.known, effects.random)
    if impairments.pointing_sigma:
        across = covariance_factor(np.eye(3) - np.outer(*[up[len(up) // 2]] * 2))
        aim += impairments.pointing_sigma * across @ luck.stream("pointing: transmitter").standard_normal(3)
    if impairments.allan_deviation:
        sent = seconds - np.linalg.norm(legs, axis=2).sum(axis=0) / SPEED_OF_LIGHT
        for site, sign, time in ((setting.transmitter, -1, sent), (setting.receiver, 1, seconds)):
            rng = luck.stream(f"clock: {place(site)} {setting.epoch}")
            step = setting.duration / len(seconds) / _STEPS_PER_PULSE
            error = oscillator.wander(
                impairments.allan_deviation, impairments.clock_noise, setting.duration, step, rng
            )
            total[:2] += sign * SPEED_OF_LIGHT * np.interp(time, *error)
    fading = fluctuation(impairments.swerling, len(seconds), luck.stream(f"fluctuation: {here}"))
    offsets = _tumbling(impairments, seconds, luck.stream(f"tumbling: {here}"))
    scatterers = [
        (total[0] + path, total[1] + path, math.sqrt(share) * fading)
        for share, path in zip(
            impairments.scatterers, np.einsum("sni,ni->sn", offsets, up + down), strict=True
        )
    ]
    return Disturbance(scatterers, total[2:].T, np.linalg.norm(up - aim, axis=1))


def _tumbling(impairments: Impairments, seconds: Array, rng: np.random.Generator) -> Array:
    """Where the scatterers are, [scatterer, pulse, 3]: anywhere on a sphere that spins about any axis."""
    if not impairments.tumbling_radius:
        return np.zeros((len(impairments.scatterers), len(seconds), 3))
    directions = rng.standard_normal((1 + len(impairments.scatterers), 3))
    axis, *points = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    turns = Rotation.from_rotvec(np.outer(math.tau * seconds / impairments.tumbling_period, axis))
    return impairments.tumbling_radius * np.array([turns.apply(point) for point in points])
