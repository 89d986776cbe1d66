"""Faults of real recordings that would mislead the search."""

from dataclasses import replace

import numpy as np

from dsp.waveforms.echoes import Echoes

_SPIKE = 30.0
"""Times the median amplitude, which noise alone never reaches."""


def with_silence_blanked(echoes: Echoes) -> Echoes:
    """Blank each row of zeros, which is a pulse that was lost and not one with no echo."""
    iq, schedule = echoes.iq, echoes.schedule
    silent = [pulse for pulse in np.flatnonzero(iq[0, :, iq.shape[2] // 2] == 0) if not iq[:, pulse].any()]
    if not 0 < len(silent) < iq.shape[1]:
        return echoes
    blanked = np.zeros((iq.shape[1], 2), int) if schedule.blanked is None else schedule.blanked.copy()
    blanked[silent] = 0, iq.shape[2]
    return replace(echoes, schedule=replace(schedule, blanked=blanked))


def has_spike(echoes: Echoes) -> bool:
    """Tell whether some sample is far above the rest, as from pulsed interference."""
    some = np.abs(echoes.iq.ravel()[:: max(echoes.iq.size // 10_000, 1)])
    return bool(some.any() and echoes.scale > _SPIKE * np.median(some[some > 0]))
