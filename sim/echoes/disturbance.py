"""One draw of the impairments, pulse by pulse."""

import math
import zlib
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from orbit import Arc
from orbit.measurements.effects import DwellSetup, smooth_effects
from orbit.measurements.impairments import place
from orbit.measurements.modifiers import CARRIER, ENVELOPE, PATHS, SERIES_ROWS, SHIFT
from stations import SPEED_OF_LIGHT, oscillator
from stations.arrays import Array, covariance_factor, unit_vectors
from stations.impairments import Impairments
from stations.indices import TRANSMITTER

_STEPS_PER_PULSE = 4


@dataclass(frozen=True)
class RandomStreams:
    """Random draws by name, so that the dwells of one trial get one value of an error that they share."""

    seed: int
    key: tuple[int, ...]
    """It tells one trial from another."""

    def stream(self, name: str) -> np.random.Generator:
        """Give a fresh generator, which is the same whenever this name is asked for."""
        return np.random.default_rng(
            np.random.SeedSequence(self.seed, spawn_key=(*self.key, 1, 1, zlib.crc32(name.encode())))
        )

    def total(self, known: dict[str, Array], random: dict[str, Array]) -> Array:
        """The known effects, plus each random one times its own unit Gaussian."""
        return np.sum(
            [*known.values(), *(self.stream(name).standard_normal() * each for name, each in random.items())],
            axis=0,
        )


class Scatterer(NamedTuple):
    """What the impairments do to the echo of one scatterer, each [pulse]."""

    envelope: Array
    """The extra path of the pulse's envelope, m."""
    carrier: Array
    """The extra path of its carrier, m."""
    factor: Array
    """A complex factor on its amplitude."""


@dataclass(frozen=True, eq=False)
class Disturbance:
    """What the impairments do to one target's echo."""

    scatterers: list[Scatterer]
    shift: Array
    """Of the apparent direction, in the receiver's east, north and up, [pulse, 3]."""
    transmit_error: Array
    """The GCRS unit vector of the transmitter's beam less that of the target, [pulse, 3]."""

    @classmethod
    def none(cls, pulses: int) -> "Disturbance":
        """Give that of one steady scatterer, at which the transmitter points exactly."""
        zeros = np.zeros(pulses)
        return cls([Scatterer(zeros, zeros, np.ones(pulses))], *np.zeros((2, pulses, 3)))


def fluctuation(swerling: int, pulses: int, rng: np.random.Generator) -> Array:
    """Draw complex factors [pulse] of unit mean power for one of Swerling's cases, or ones for 0.

    In cases 1 and 2 the power is exponential, and in 3 and 4 it is chi-square of four degrees of freedom. The
    odd cases hold through a dwell, and the even ones change with each pulse.
    """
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
    setup: DwellSetup,
    seconds: Array,
    streams: RandomStreams,
) -> Disturbance:
    """Draw the disturbance of echoes from `arc` that arrive at `seconds`, as the beams follow `aimed_at`."""
    legs = arc.legs(seconds)
    up, down, aim = map(unit_vectors, (*legs, aimed_at.legs(seconds)[TRANSMITTER]))
    total = np.zeros((SERIES_ROWS, len(seconds)))
    here = f"{place(setup.receiver)} {setup.epoch}"
    if impairments:
        effects = smooth_effects(impairments, arc, setup, seconds)
        total += streams.total(effects.known, effects.random)
    if impairments.pointing_sigma:
        across = covariance_factor(np.eye(3) - np.outer(*[up[len(up) // 2]] * 2))
        aim += (
            impairments.pointing_sigma * across @ streams.stream("pointing: transmitter").standard_normal(3)
        )
    if impairments.allan_deviation:
        sent = seconds - np.linalg.norm(legs, axis=2).sum(axis=0) / SPEED_OF_LIGHT
        for site, sign, time in ((setup.transmitter, -1, sent), (setup.receiver, 1, seconds)):
            rng = streams.stream(f"clock: {place(site)} {setup.epoch}")
            step = setup.duration / len(seconds) / _STEPS_PER_PULSE
            error = oscillator.wander(
                impairments.allan_deviation, impairments.clock_noise, setup.duration, step, rng
            )
            total[PATHS] += sign * SPEED_OF_LIGHT * np.interp(time, *error)
    fading = fluctuation(impairments.swerling, len(seconds), streams.stream(f"fluctuation: {here}"))
    offsets = _tumbling(impairments, seconds, streams.stream(f"tumbling: {here}"))
    scatterers = [
        Scatterer(total[ENVELOPE] + path, total[CARRIER] + path, math.sqrt(share) * fading)
        for share, path in zip(
            impairments.scatterers, np.einsum("sni,ni->sn", offsets, up + down), strict=True
        )
    ]
    return Disturbance(scatterers, total[SHIFT].T, aim - up)


def _tumbling(impairments: Impairments, seconds: Array, rng: np.random.Generator) -> Array:
    """Where the scatterers are, [scatterer, pulse, 3], in any attitude and spinning about any axis."""
    if not impairments.tumbling_radius:
        return np.zeros((len(impairments.scatterers), len(seconds), 3))
    directions = rng.standard_normal((1 + len(impairments.scatterers), 3))
    axis, *points = unit_vectors(directions)
    turns = scipy.spatial.transform.Rotation.from_rotvec(
        np.outer(math.tau * seconds / impairments.tumbling_period, axis)
    )
    if impairments.scatterer_positions:
        attitude = scipy.spatial.transform.Rotation.from_quat(rng.standard_normal(4))
        return np.array([turns.apply(attitude.apply(point)) for point in impairments.scatterer_positions])
    return impairments.tumbling_radius * np.array([turns.apply(point) for point in points])
