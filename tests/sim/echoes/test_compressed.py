"""The compressed level, against the samples that it stands for."""

import numpy as np
import pytest

from dsp.estimation.cells import extract_cells
from echorbit.pipeline.simulation import generator
from sim.echoes.compressed import CellSource, exact_track, found_track
from sim.echoes.disturbance import RandomStreams
from tests.dsp.dwells import clean_dwell, complex_sums


def test_cells_made_directly_equal_those_from_samples():
    scene, echoes = clean_dwell()
    echo = scene.echoes(scene.aim(generator(0, 0)), RandomStreams(0, ()))[0]
    waveform = echoes.waveform
    track = found_track(exact_track(echo, waveform), waveform, generator(0, 3))
    direct = complex_sums(
        CellSource([echo], track, waveform, echoes.schedule, echoes.iq.shape[2]).draw(generator(0, 4))
    )
    sampled = complex_sums(extract_cells(echoes, track)) * echoes.scale
    turn = np.vdot(direct, sampled) / np.vdot(direct, direct)
    assert abs(turn) == pytest.approx(1, abs=1e-4)
    assert np.linalg.norm(sampled - turn * direct) < 1e-3 * np.linalg.norm(direct)
