"""What to search: the range histories that a cue allows, or with no cue those of any Earth orbit."""

import math
from dataclasses import replace

import numpy as np
from scipy.spatial.distance import pdist

from dsp import Schedule, SearchVolume, Waveform
from dsp.waveforms.track import TERMS
from orbit import Cue
from orbit.iod.range_histories import bound_histories, cued_histories
from orbit.measurements.effects import Effects, range_responses
from stations import SPEED_OF_LIGHT, Geometry, InputError
from stations.arrays import Array, taylor_basis

_CUE_SIGMAS = 4.0
_LEAST_DETOUR = 50e3
"""By how much, m, the path by way of a satellite is at least longer than the baseline."""
_DOPPLER_TOLERANCE = 0.1
"""The Doppler shift, as a share of the bandwidth, that one matched filter serves each way."""
_MOST_FILTERS = 64
_STAYERS_SHARE = 0.85
_FEWEST_DRAWS = 64
_EFFECT_ORDER = 6


def search_volumes(
    waveform: Waveform,
    schedule: Schedule,
    samples: int,
    cue: Cue | None,
    geometry: Geometry,
    effects: Effects | None = None,
) -> list[SearchVolume]:
    """`effects` are those of the stated impairments along the cue, which move its volume and widen it."""
    duration = 2 * float(np.abs(schedule.gate_start).max())
    middle = int(np.abs(schedule.gate_start).argmin())
    opens = SPEED_OF_LIGHT * (schedule.gate_start - schedule.transmit_time)
    gate = opens[:, None] + np.array([0, SPEED_OF_LIGHT * samples / waveform.sample_rate])
    if gate[middle, 1] < geometry.baseline + 2 * _LEAST_DETOUR:
        raise InputError(
            f"the gate ends at a range of {gate[middle, 1] / 1e3:.0f} km, too near for a satellite with a "
            f"baseline of {geometry.baseline / 1e3:.0f} km; gate and transmit times are both in seconds "
            "from the epoch"
        )
    if cue:
        draws = cued_histories(cue, geometry, TERMS - 1)
        if effects:
            known, random = (
                range_responses(part, _EFFECT_ORDER, duration) for part in (effects.known, effects.random)
            )
            draws[:, : _EFFECT_ORDER + 1] += (
                known.sum(axis=0)
                + np.random.default_rng(1).standard_normal((len(draws), len(random))) @ random
            )
        volumes = [SearchVolume.gaussian(draws, duration, _CUE_SIGMAS)]
    else:
        slack = min(SPEED_OF_LIGHT * waveform.pulse_width / 2, 0.4 * np.ptp(gate[middle]))
        gate = np.maximum(gate + np.array([slack, -slack]), geometry.baseline + _LEAST_DETOUR)
        volumes = _blind(waveform, schedule, gate, geometry, duration, middle)
    if np.abs(taylor_basis(duration / 2, TERMS)[0] * volumes[0].mean)[-2:].max() > waveform.wavelength:
        raise InputError(
            f"a dwell of {duration:.3g} s is too long for a target this near: no polynomial of usable order "
            "follows its range; shorten it"
        )
    return volumes


def _blind(
    waveform: Waveform, schedule: Schedule, gate: Array, geometry: Geometry, duration: float, middle: int
) -> list[SearchVolume]:
    """Every bound orbit in the beam and the gate at the epoch. Those that stay in both throughout are far
    fewer, and only they collect the whole dwell's energy, so they get most of the work."""
    beam = schedule.beam[middle]
    ranges = tuple(gate[middle])
    time = schedule.gate_start[[0, -1]]
    anything = bound_histories(beam, ranges, geometry, TERMS - 1)
    beamwidth = waveform.wavelength / (2 * pdist(np.unique(schedule.channel_offset, axis=0)).min())
    turning = (schedule.beam[-1] - schedule.beam[0]) / np.ptp(time)
    stayers = bound_histories(beam, ranges, geometry, TERMS - 1, (turning, 0.6 * beamwidth / duration))
    ends = stayers @ taylor_basis(time, TERMS).T
    stayers = stayers[np.all((ends > gate[[0, -1], 0]) & (ends < gate[[0, -1], 1]), axis=1)]
    if len(stayers) < _FEWEST_DRAWS:
        return _by_doppler(anything, waveform, duration, 1.0)
    return _by_doppler(stayers, waveform, duration, _STAYERS_SHARE) + _by_doppler(
        anything, waveform, duration, 1 - _STAYERS_SHARE
    )


def _by_doppler(draws: Array, waveform: Waveform, duration: float, share: float) -> list[SearchVolume]:
    """Volumes that overlap a little, each so narrow in rate that one matched filter serves it."""
    rates = draws[:, 1]
    span = 2 * _DOPPLER_TOLERANCE * waveform.bandwidth * waveform.wavelength
    count = math.ceil(np.ptp(rates) / span)
    if count > _MOST_FILTERS:
        raise InputError(
            f"a blind search would need {count} Doppler filters for a band of {waveform.bandwidth:g} Hz, "
            f"and the limit is {_MOST_FILTERS}; give a cue"
        )
    centres = np.linspace(rates.min(), rates.max(), 2 * count + 1)[1::2]
    volumes = []
    for centre in centres:
        distance = np.abs(rates - centre)
        reach = max(
            0.55 * np.ptp(rates) / count, np.partition(distance, _FEWEST_DRAWS - 1)[_FEWEST_DRAWS - 1]
        )
        volumes.append(
            replace(SearchVolume.covering(draws[distance <= reach], duration), share=share / count)
        )
    return volumes
