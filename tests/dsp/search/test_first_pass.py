"""The exhaustive pass, against plain numpy."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import peer
from dsp import SearchVolume
from dsp.search.compression import compress
from dsp.search.first_pass import FirstPass
from dsp.search.stages import attempts, best_candidate, first_pass
from tests.dsp.dwells import compressed_dwell


def test_the_first_pass_equals_plain_numpy():
    compressed = compressed_dwell()
    attempt = FirstPass(compressed, slice(0, 50))
    points = attempt._scan.points
    rows = np.pad(compressed.rows, ((0, 0), (500, 500)))
    for power, shift, doppler, index in attempt._peaks(np.arange(len(points)), 100):
        track = attempt._tracks(points[[int(index)]])
        cells = np.rint(attempt.model.cells(track, compressed, attempt.pulses)[0] + shift).astype(int) + 500
        signal = rows[np.arange(50), cells] * np.exp(
            2j * np.pi * attempt.model.cycles(track, attempt.pulses)[0]
        )
        spectrum = np.abs(np.fft.fft(signal, attempt.length)) ** 2
        assert (spectrum.argmax(), spectrum.max()) == (doppler, pytest.approx(power, rel=1e-4))


@pytest.mark.parametrize("count", [21, 42])
def test_alternating_chirps_share_their_transforms_and_find_the_same_track(count):
    rng, ratios = np.random.default_rng(count), []
    for _ in range(6):
        volume = SearchVolume.box([tuple(peer.RANGES), (-peer.RATE, peer.RATE), (-200, 200)], 0.5)
        compressed, pulses = compress(peer.dwell(40, rng)[1], volume), slice(7, 7 + count)
        plain, shared = FirstPass(compressed, pulses), first_pass(compressed, 7, count)
        assert shared.work == plain.work > 3 * shared.cost
        ratios.append(shared.run(1)[1] / plain.run(1)[1])
        ours, wanted = best_candidate(shared), best_candidate(plain)
        assert ours.power == pytest.approx(wanted.power, rel=0.01)
        assert ours.track.derivatives[:3] == pytest.approx(wanted.track.derivatives[:3], abs=10)
    assert 0.85 < np.mean(ratios) < 1.05  # a family rounds to the nearest cell twice


def test_only_a_search_with_no_cue_goes_deeper():
    volume = SearchVolume.box([tuple(peer.RANGES), (-peer.RATE, peer.RATE), (-200, 200)], 0.5)
    compressed = compress(peer.dwell(0, np.random.default_rng(0))[1], volume)
    usual, deep = (attempts(compressed, 3e7, deep=each) for each in (False, True))
    assert [each.pulses for each in deep[: len(usual)]] == [each.pulses for each in usual]
    assert len(deep[-1].slots) > len(usual[-1].slots)
    assert sum(each.work for each in deep) < 10 * 3e7
    cued = replace(compressed, volume=replace(volume, outline=None))
    assert len(attempts(cued, 3e7, deep=True)) == len(attempts(cued, 3e7))
