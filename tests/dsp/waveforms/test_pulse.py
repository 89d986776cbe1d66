"""Waveforms from outside the packages, each in one small class, go through the whole chain."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import chi2

import dsp
import echorbit
from dsp.estimation.cells import extract_cells, track_power
from dsp.waveforms.track import Track
from echorbit.pipeline.levels import LEVELS
from echorbit.pipeline.simulation import generator, scenes
from sim.echoes.disturbance import RandomStreams
from tests.dsp.dwells import clean_dwell, complex_sums
from tests.support import rms_tolerance, scores, small

RADAR = (5.6e9, 2e6, 50e-6, 2.5e6)


class NonlinearChirp(dsp.Pulse):
    """It lingers in the middle of the band, which lowers its range sidelobes."""

    def envelope(self, seconds, code):
        x = 2 * seconds / self.pulse_width
        return np.exp(1j * np.pi * self.bandwidth * self.pulse_width / 4 * (0.5 * x**2 + 0.25 * x**4))


class PhaseCodes(dsp.Pulse):
    """Two pseudo-random binary codes in turn, whose chips are limited to the band."""

    codes = 2
    CHIPS = np.random.default_rng(1).choice([-1.0, 1.0], (2, 90))

    def envelope(self, seconds, code):
        offsets = seconds[..., None] * self.bandwidth - np.arange(-44.5, 45)
        return np.sinc(offsets) @ self.CHIPS[code] * np.sqrt(100 / 90)


class PlainChirp(dsp.Waveform):
    """The built-in chirp, without its fast path or its closed forms."""

    _moments = dsp.Pulse._moments


def scene_with(waveform, **keys):
    (scene,) = scenes(small(dwell__duration_s=1.0, **{"dwell__snr_db": 54.0} | keys))
    return replace(scene, radar=replace(scene.radar, waveform=waveform))


@pytest.mark.parametrize("chirp", ["up", "down", "alternating"])
def test_the_general_moments_are_the_chirps_closed_forms(chirp):
    general, closed = PlainChirp(*RADAR, chirp), dsp.Waveform(*RADAR, chirp)
    assert general.resolution == pytest.approx(299_792_458 / 2e6, rel=1e-5)
    assert general.couplings(np.arange(3)) == pytest.approx(0.14 * closed.sweeps(np.arange(3)), rel=1e-5)
    assert general.rate_lever(0.2) == pytest.approx(closed.rate_lever(0.2), rel=1e-5)


def test_the_general_replica_equals_the_chirps_fast_one():
    keys = {"dwell__snr_db": 100.0}
    general, fast = (
        scene_with(kind(*RADAR, "alternating"), **keys).record_as(0)[0].echoes
        for kind in (PlainChirp, dsp.Waveform)
    )
    assert np.abs(general.iq - fast.iq).max() < 1e-5 * fast.scale

    scene, echoes = clean_dwell()
    blanked = np.tile([0, 900], (len(echoes.schedule.slots), 1))
    fast = replace(echoes, schedule=replace(echoes.schedule, blanked=blanked))
    general = replace(fast, waveform=PlainChirp(5.6e9, 2e6, 1e-3, 2.5e6))
    time = np.linspace(-0.5, 0.5, 50)
    track = Track.through(time, scene.arc.range(time) + 20, 5)
    one, other = extract_cells(general, track), extract_cells(fast, track)
    assert one.moments.energy == pytest.approx(other.moments.energy)
    assert one.moments.centroid == pytest.approx(other.moments.centroid, abs=2e3)
    assert one.moments.spread == pytest.approx(other.moments.spread, rel=0.02)
    assert complex_sums(one).sum(axis=2) == pytest.approx(complex_sums(other).sum(axis=2), rel=1e-4)
    assert track_power(one, track) == pytest.approx(track_power(other, track), rel=0.05)


@pytest.mark.parametrize("kind", [NonlinearChirp, PhaseCodes])
def test_a_new_waveform_is_found_and_measured_at_its_bound(kind):
    scene, trials = scene_with(kind(*RADAR)), 24
    found = []
    for index in range(trials):
        dwell, truth = scene.record_as(index)
        result = echorbit.process(dwell, {"processing": {"max_targets": 1}}, threads=1)
        assert (result.measurement.flags, result.snr_db) == ((), pytest.approx(54, abs=0.2))
        found.append([*scores(result, truth), *result.measurement.sigma])
    errors, sigmas = np.hsplit(np.array(found), 2)
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(1, abs=rms_tolerance(trials, 3.5))
    assert result.orbit.nees(truth.state) < chi2.isf(1e-4, 6)

    history, order = scene.arc.observe(6).range_derivatives, result.measurement.order
    sampled = dsp.sample_bound(scene.radar.waveform, dwell.echoes.schedule, history, 10**5.4, order)
    closed = dsp.range_bound(scene.radar.waveform, 1.0, 10**5.4, order)
    assert np.diag(sampled) == pytest.approx(np.diag(closed), rel=0.02)
    assert sigmas.mean(axis=0)[:4] == pytest.approx(np.sqrt(np.diag(sampled))[:4], rel=0.05)


@pytest.mark.parametrize("kind", [NonlinearChirp, PhaseCodes])
def test_a_weak_echo_of_a_new_waveform_is_found(kind):
    dwell, truth = scene_with(kind(*RADAR), dwell__snr_db=21.0).record_as(0)
    assert np.abs(scores(echorbit.process(dwell), truth)).max() < 4


@pytest.mark.parametrize("level", ["compressed", "measurement"])
def test_the_fast_levels_follow_a_new_waveform(level):
    scene, trials = scene_with(NonlinearChirp(*RADAR)), 60
    streams = ((generator(2, index), RandomStreams(2, (index,))) for index in range(trials))
    measurements = [draw.measurement for draw in LEVELS[level].draws(scene, generator(3), streams)]
    errors = np.array([each.error(scene.arc.observe().values) for each in measurements])
    bound = np.sqrt(np.diag(dsp.range_bound(scene.radar.waveform, 1.0, 10**5.4, measurements[0].order)))[:4]
    assert np.sqrt(np.mean(errors[:, :4] ** 2, axis=0)) == pytest.approx(bound, rel=rms_tolerance(trials))
    assert scene.radar.waveform.resolution > 1.2 * dsp.Waveform(*RADAR).resolution


@pytest.mark.parametrize(
    ("envelope", "words"),
    [
        (lambda seconds: 2 * np.exp(1e11j * seconds**2), "mean power of 4"),
        (lambda seconds: np.sign(np.sin(1e6 * seconds)), "smooth steps"),
    ],
)
def test_an_envelope_that_would_mislead_is_refused(envelope, words):
    kind = type("Odd", (dsp.Pulse,), {"envelope": lambda _, seconds, code: envelope(seconds)})
    with pytest.raises(echorbit.InputError, match=words):
        scene_with(kind(*RADAR)).record_as(0)


def test_a_file_does_not_pass_another_pulse_off_as_a_chirp(tmp_path):
    with pytest.raises(echorbit.InputError, match="only a linear chirp, not NonlinearChirp"):
        echorbit.write_echoes(tmp_path / "e.h5", [scene_with(NonlinearChirp(*RADAR)).record_as(0)])
    assert list(tmp_path.iterdir()) == []
