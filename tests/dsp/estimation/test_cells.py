"""The cells and their sums, against plain numpy."""

import numpy as np

from dsp.estimation.cells import extract_cells
from dsp.waveforms.track import Track
from tests.dsp.dwells import clean_dwell, complex_sums, literal_echo


def test_cells_equal_the_samples_times_the_conjugate_echo():
    scene, echoes = clean_dwell()
    time = np.linspace(-0.5, 0.5, 50)
    track = Track.through(time, scene.arc.range(time) + 20 + 0.3 * time, 5)
    cells = extract_cells(echoes, track)
    product = echoes.iq * literal_echo(track, echoes.waveform, echoes.schedule, echoes.iq.shape[2]).conj()
    wanted = product.sum(axis=2) / echoes.scale
    scale = cells.energies.sum(axis=1).max()
    sums = complex_sums(cells)
    assert np.abs(sums.sum(axis=2) - wanted).max() < 1e-3 * scale

    slope = np.linspace(-4.5e-7, 4.5e-7, len(cells.time))
    offsets = cells.frequencies - cells.moments.centroid[:, None]
    phase = np.random.default_rng(0).uniform(-1e3, 1e3, sums.shape[:2])
    derotated = sums * np.exp(-1j * (slope[:, None] * offsets + phase[..., None]))
    projection = cells.project(slope, phase)
    assert np.abs(projection.prompt - derotated.sum(axis=2)).max() < 1e-5 * scale
    assert np.abs(projection.moment - (derotated * offsets).sum(axis=(0, 2))).max() < 1e-5 * 2e6 * scale
    spectrum = cells.spectrum(projection, np.ones(len(slope)), np.zeros(len(slope), int))
    assert np.abs(spectrum - derotated.sum(axis=(0, 1))).max() < 1e-3 * scale
