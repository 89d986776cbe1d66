import math

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.stats import chi2

from orbit import Elements, ZonalGravity
from orbit.dynamics.propagator import Propagator
from orbit.estimation.batch import BatchProblem
from orbit.estimation.square_root import invert
from orbit.iod.tracklet_fit import _fit_each, _fit_from, _implausibility, _minimise, fit_tracklets
from orbit.measurements.attributables import Status, blank_attributables
from orbit.measurements.residuals import (
    LOCALS,
    OUTLIER_COST,
    eccentricity_partials,
    linearise,
    residuals_address,
)
from stations import EARTH_J2
from tests.orbit.association.scene import (
    BELT,
    FRAME,
    LOW,
    RADAR,
    SETTINGS,
    TELESCOPE,
    in_line_twice,
    in_sigmas,
    measured,
)

ACCELERATION_WEIGHT = 1 / SETTINGS.empirical_accel
RANGED = (0.0, ACCELERATION_WEIGHT)
OFFSET = np.array([2e3, -1e3, 3e3, 5, -4, 3])


def ready(points):
    """The first arguments of the kernels."""
    return residuals_address(), points, np.array([points["count"], points["kind"]])


def scipy_minimum(points, state, weights):
    """The local parameters, their covariance and the chi-square."""

    def residuals(local):
        eccentricity = np.zeros((LOCALS + 1, 2))
        eccentricity_partials(local, eccentricity)
        measurements = linearise(points, 0.0, local, EARTH_J2, 0)[-1]
        return np.concatenate([measurements, weights[0] * eccentricity[-1], weights[1] * local[6:]])

    start, scales = np.append(state, np.zeros(3)), np.repeat([1e6, 1e3, 1e2], 3)
    found = least_squares(lambda x: residuals(start + scales * x), np.zeros(LOCALS), "3-point", x_scale="jac")
    factor = scales[:, None] * np.linalg.inv(np.linalg.qr(found.jac, mode="r"))
    return start + scales * found.x, factor @ factor.T, 2 * found.cost


@pytest.mark.parametrize(
    ("orbit", "sigmas", "duration", "eccentricity_weight"),
    [(LOW, RADAR, 60.0, 0.0), (BELT, TELESCOPE, 600.0, 100.0)],
)
def test_the_compiled_loop_reaches_the_minimum_of_scipy(orbit, sigmas, duration, eccentricity_weight):
    points = measured([(orbit, 0.0)], sigmas, duration=duration).points
    weights, local = (
        (eccentricity_weight, ACCELERATION_WEIGHT),
        np.append(orbit.to_state() + OFFSET, np.full(3, 1e-3)),
    )
    chi_square, upper = _minimise(
        *ready(points), 0.0, local, weights, EARTH_J2, np.ones(len(points), bool), False
    )
    wanted, covariance, wanted_chi_square = scipy_minimum(points, orbit.to_state(), weights)
    assert (local - wanted) / np.sqrt(np.diag(covariance)) == pytest.approx(0, abs=0.02)
    assert chi_square == pytest.approx(wanted_chi_square, abs=0.01)
    assert in_sigmas(invert(upper, LOCALS), covariance) < 0.01


def test_the_fit_agrees_with_the_general_solver():
    tracklets = measured([(LOW, 0.0)], RADAR | {"rate": 0.01})
    problem = BatchProblem(tracklets, Propagator(FRAME, [ZonalGravity()]), 0.0, np.zeros((1, 6)), SETTINGS)
    wanted, (fit,) = problem.fit(LOW.to_state() + OFFSET).solution, fit_tracklets(tracklets, SETTINGS)[0]
    assert np.linalg.solve(wanted.factor, fit["state"] - wanted.values) == pytest.approx(0, abs=0.02)
    assert fit["points_chi_square"] == pytest.approx(wanted.chi_square, abs=0.01)
    assert in_sigmas(fit["factor"], wanted.covariance) < 0.01


@pytest.mark.parametrize("count", [7, 15])
def test_an_outlier_is_left_out_of_the_minimum_and_has_a_cost(count):
    points = measured([(LOW, 0.0)], count=count).points
    points["ranges"][2, 0] += 30 * RADAR["range"]
    chi_square, cost, local, _, kept = _fit_from(*ready(points), 0.0, LOW.to_state(), RANGED, EARTH_J2)
    assert np.flatnonzero(~kept).tolist() == [2]
    wanted, covariance, wanted_chi_square = scipy_minimum(points[kept], LOW.to_state(), RANGED)
    assert (local - wanted) / np.sqrt(np.diag(covariance)) == pytest.approx(0, abs=0.02)
    assert (chi_square, cost - OUTLIER_COST) == pytest.approx((wanted_chi_square,) * 2, abs=0.01)


def test_of_few_points_one_that_the_fit_can_absorb_is_kept():
    points = measured([(LOW, 0.0)], noise=0.0).points
    points["ranges"][0, 0] += 6 * RADAR["range"]
    kept, local = np.ones(len(points), bool), np.append(LOW.to_state(), np.zeros(3))
    _minimise(*ready(points), 0.0, local, RANGED, EARTH_J2, kept, True)
    assert not kept[0]
    _, cost, _, _, kept = _fit_from(*ready(points), 0.0, LOW.to_state(), RANGED, EARTH_J2)
    assert kept.all()
    assert cost == pytest.approx(scipy_minimum(points, LOW.to_state(), RANGED)[2], abs=0.01)


def test_round_orbits_are_preferred_and_for_angles_those_of_the_belt():
    def implausibility(axis, eccentricity, angles_only):
        state = Elements(axis, eccentricity, 1.0, 0.0, 0.0, 1.0).to_state()
        return _implausibility(np.append(state, np.zeros(3)), angles_only)

    for eccentricity in (0.0, 0.02):
        wanted = -2 * math.log(1 / (eccentricity**2 + 0.01**2))
        assert implausibility(3e7, eccentricity, True) == pytest.approx(wanted, abs=0.03)
        assert implausibility(4.2e7, eccentricity, False) == pytest.approx(wanted, abs=0.03)
        assert implausibility(4.2e7, eccentricity, True) == pytest.approx(wanted - 12, abs=0.03)


def test_each_tracklet_gets_the_best_of_its_guesses_and_one_with_none_is_left_alone():
    tracklets = measured([(LOW, 0.0)] * 2)
    tracklets.points["ranges"][-2, 0] += 1e3
    attributables, kept = blank_attributables(tracklets), np.ones(len(tracklets.points), bool)
    guesses = np.full((2, 3, 6), np.nan)
    guesses[1, 1:] = LOW.to_state() + OFFSET, -LOW.to_state()
    (address, *points), factors = ready(tracklets.points), np.full((2, 6, LOCALS), np.nan)
    _fit_each(
        address,
        attributables,
        *points,
        tracklets.edges,
        guesses,
        np.zeros(2),
        ACCELERATION_WEIGHT,
        EARTH_J2,
        kept,
        factors,
    )
    assert (np.isnan(factors[0]).all(), attributables[0]["state"].any()) == (True, False)
    assert np.flatnonzero(~kept).tolist() == [len(kept) - 2]
    wanted, covariance, chi_square = scipy_minimum(np.delete(tracklets[1], -2), LOW.to_state(), RANGED)
    local = np.append(attributables[1]["state"], attributables[1]["acceleration"])
    assert (local - wanted) / np.sqrt(np.diag(covariance)) == pytest.approx(0, abs=0.02)
    assert attributables[1]["points_chi_square"] == pytest.approx(chi_square, abs=0.01)
    assert in_sigmas(factors[1], covariance[:6, :6]) < 0.01


def test_two_distances_that_fit_alike_are_ambiguous_unless_one_is_in_the_belt():
    assert fit_tracklets(in_line_twice(2e7, 3e7), SETTINGS)[0]["ambiguous"]
    (fit,), _ = fit_tracklets(in_line_twice(2e7, 4.22e7), SETTINGS)
    assert (fit["ambiguous"], np.linalg.norm(fit["state"][:3])) == (False, pytest.approx(4.22e7, rel=0.01))


def test_the_covariances_and_the_chi_squares_hold_over_many_tracklets():
    count = 300
    fits, _ = fit_tracklets(measured([(LOW, 0.0)] * count), SETTINGS)
    errors = np.linalg.solve(fits["factor"], (fits["state"] - LOW.to_state())[..., None])
    assert np.median(np.sum(errors**2, axis=(1, 2))) == pytest.approx(
        chi2.median(6), abs=4 * 4.1 / count**0.5
    )
    assert set(fits["degrees_of_freedom"]) == {15}
    assert fits["points_chi_square"].mean() == pytest.approx(15, abs=4 * math.sqrt(30 / count))


@pytest.mark.parametrize(
    ("sigmas", "options", "status"),
    [
        (RADAR, {}, Status.USABLE),
        (RADAR, {"noise": 5.0}, Status.MISFIT),
        ({"range": 20.0}, {}, Status.TOO_LITTLE),
        (TELESCOPE, {"count": 1}, Status.TOO_LITTLE),
        (TELESCOPE, {"noise": 5.0}, Status.NOT_CIRCULAR),
    ],
)
def test_the_status_says_why_a_tracklet_has_no_orbit(sigmas, options, status):
    assert fit_tracklets(measured([(LOW, 0.0)], sigmas, **options), SETTINGS)[0]["status"] == status
