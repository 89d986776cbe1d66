"""The detection threshold, from the number of noise peaks that a search can be expected to find.

Noise power is exponential in each cell, and its peaks above u are √(π/u) wide in the mismatch metric. That
counts the peaks in a volume. A staged search finds only those whose first few pulses were strong enough.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import chndtr

from dsp.search.first_pass import FirstPass
from dsp.search.hypotheses import DIMENSIONS, TrackModel, principal_axes
from dsp.search.stages import candidates_kept
from dsp.search.volume import SearchVolume
from dsp.waveforms.pulse import Pulse
from dsp.waveforms.schedule import Schedule
from stations.indices import RATE

_POINTS_PER_PEAK = 4.0
"""How many points of a first pass lie on one peak."""
_LEVEL_STEP = 1.1
_KEPT_POWER = 0.85
"""The share of a peak's power that the nearest point of a first pass has, at best."""


def log_peaks(volume: SearchVolume, waveform: Pulse, schedule: Schedule) -> Callable[[float], float]:
    """The logarithm of the expected number of noise peaks in a volume, as a function of the level to pass."""
    pulses = slice(0, len(schedule.transmit_time))
    model = TrackModel.build(volume, waveform, schedule, pulses)
    sizes, _ = principal_axes(model.mismatch(pulses)[:, DIMENSIONS])
    intervals = 1 if schedule.even else 1 + np.ptp(volume.limits(RATE)) / model.ambiguity
    doppler = math.tau * schedule.slots.std() * intervals
    if volume.outline is not None:  # a box of a uniform side has a sigma of that side over √12
        sizes = sizes * math.sqrt(12 / (2 * math.pi))

    def count(level: float) -> float:
        return (
            math.log1p(doppler * math.sqrt(level / math.pi))
            + np.log1p(2 * level * sizes**2).sum() / 2
            - volume.distance**2 / 2
            - level
        )

    return count


def share_found(attempts: Sequence[FirstPass], level: float) -> float:
    """An upper limit on the chance that a peak of this power is among the candidates of some first pass."""
    missed = 1.0
    for attempt in attempts:
        part = len(attempt.slots) / len(attempt.compressed.rows)
        cut = math.log(max(attempt.work / _POINTS_PER_PEAK / candidates_kept(attempt), 1.0))
        other = 1 - _KEPT_POWER * part
        missed *= chndtr(2 * cut / other, 2, 2 * _KEPT_POWER * part * level / other)
    return max(1 - missed, 1e-12)


def detection_threshold(
    volumes: Sequence[SearchVolume],
    waveform: Pulse,
    schedule: Schedule,
    false_alarm_probability: float,
    attempts: Sequence[Sequence[FirstPass]] | None = None,
) -> float:
    """The level that noise alone passes with the given probability, for each volume's `attempts`.

    With none it is that of an exhaustive search.
    """
    counts = [log_peaks(volume, waveform, schedule) for volume in volumes]
    allowed = math.log(-math.log1p(-false_alarm_probability))

    def excess(level: float) -> float:
        shares = [share_found(each, level) for each in attempts] if attempts else 1.0
        return (
            float(np.logaddexp.reduce(np.array([count(level) for count in counts]) + np.log(shares)))
            - allowed
        )

    # Few very weak peaks are found, so the count rises before it falls. The threshold is its last crossing.
    level = max(count(100.0) for count in counts) + 100 - allowed + len(counts) + 20
    above = below = excess(level)
    while level > 1 and below < 0:
        level /= _LEVEL_STEP
        above, below = below, excess(level)
    if level <= 1:
        return -allowed
    # The logarithm of the count is all but a straight line over one step.
    slope = (above - below) / (level * (_LEVEL_STEP - 1))
    level -= below / slope
    return level - excess(level) / slope
