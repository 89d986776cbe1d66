"""Thermal noise, drawn several times faster than by numpy's scalar ziggurat."""

import math

import numpy as np

from dsp.search.fourier import BLOCK
from dsp.waveforms.phasors import phasor
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty


def white_noise(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Circular Gaussian complex64 samples of unit power, by the method of Box and Muller.

    Power and phase get 32 random bits each, so only powers that come once in 9 billion samples are cut off.
    """
    noise = np.empty(math.prod(shape), np.complex64)
    for start in range(0, len(noise), BLOCK):
        block = noise[start : start + BLOCK]
        bits = rng.integers(1 << 64, size=len(block), dtype=np.uint64).view(np.uint32).reshape(2, -1)
        uniform = _uniform(bits[0])
        _polar(np.log(uniform, out=uniform), bits[1].view(np.int32), block.view(np.float32))
    return noise.reshape(shape)


@kernel(nogil=True)
def _uniform(bits: Array) -> Array:
    """Turn 32 random bits into a uniform number that is never zero."""
    uniform = empty(len(bits), np.float32)
    for i in range(len(bits)):
        uniform[i] = (np.float32(bits[i]) + np.float32(0.5)) * np.float32(2.0**-32)
    return uniform


@kernel(nogil=True, fastmath=True)
def _polar(log_uniform: Array, bits: Array, out: Array) -> None:
    """Fill `out`, complex64 seen as float32, with √(−ln u) exp(j 2π bits / 2³²)."""
    for i in range(len(bits)):
        size = np.sqrt(abs(log_uniform[i]))
        cos, sin = phasor(bits[i] * 2.0**-32)
        out[2 * i], out[2 * i + 1] = size * cos, size * sin
