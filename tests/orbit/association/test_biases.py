from dataclasses import replace

import numpy as np
import pytest

from orbit.association.biases import BIASES, BiasEquations, Biases, whitened_partials
from orbit.association.cataloguing import build_catalogue
from orbit.association.compression import compress, predict_each
from orbit.measurements.located import locate
from orbit.measurements.network import Network
from stations import Earth
from tests.orbit.association.scene import FRAME, LOW, RADAR, SETTINGS, _exact, measured, survey, true_states

CELESTIAL = {"range": 20.0, "ra": 3e-4, "dec": 3e-4}


@pytest.mark.parametrize(
    ("name", "size", "sigmas"),
    [
        ("range", 200.0, RADAR),
        ("azimuth", 1e-3, RADAR),
        ("elevation", 1e-3, RADAR),
        ("time", 0.05, RADAR),
        ("ra", 1e-3, CELESTIAL),
        ("dec", 1e-3, CELESTIAL),
    ],
)
def test_the_partials_foresee_the_chi_square_that_a_bias_gives_the_true_orbit(name, size, sigmas):
    exact, (site, *_) = measured([(LOW, 0.0)], sigmas, noise=0.0, duration=30.0), _exact(LOW, 0.0, 30.0, 7)
    values = size * np.eye(len(BIASES))[[BIASES.index(name)]]
    biased = locate(
        replace(Biases.unknown(values), values=-values).taken_off(exact),
        Network([site], [site], Earth()),
        FRAME,
    )
    attributables = compress(biased, SETTINGS)
    predicted = predict_each(attributables, true_states(LOW, attributables["time"])[None])[:, 0]
    residuals = (
        np.matvec(attributables["weights"], predicted - attributables["values"]) + attributables["offsets"]
    )
    foreseen = -whitened_partials(attributables, SETTINGS.model_error)[..., : len(BIASES)] @ values[0]
    assert np.linalg.norm(residuals) > 0.1
    assert np.linalg.norm(residuals - foreseen) < 0.05 * np.linalg.norm(residuals)


def test_no_number_of_objects_averages_away_the_errors_that_they_share():
    attributables, priors = survey(), np.array([[1e3, 0, 1e-3, 1e-3, 0, 0, 0.05]])
    attributables["sensor"] = 0
    orbits = build_catalogue(attributables).chosen
    few = BiasEquations.of(attributables, np.zeros((len(attributables), len(BIASES))), orbits, 300.0)
    sigmas = [
        replace(few, normal=few.normal * times).estimate(priors, priors).sigmas[0, [0, 2, 3]]
        for times in (1, 1e6, 1e8)
    ]
    assert np.all(sigmas[1] < sigmas[0] / 2)
    assert sigmas[2] == pytest.approx(sigmas[1], rel=0.01)
