"""The weighted least-squares orbit of each tracklet by itself.

The Gauss-Newton loop here is a compiled special case of `estimation.least_squares.solve`, and reaches the
same minimum. It exists only for speed: association fits up to a million tracklets, and here each takes a
tenth of the time that the general solver needs.
"""

import math

import numpy as np
from scipy.special import chdtri

from orbit.estimation.settings import MISFIT, FitSettings
from orbit.estimation.square_root import (
    RESIDUALS,
    gauss_newton_step,
    invert,
    least_chi_square,
    set_prior,
    square_factor,
    triangulate,
)
from orbit.iod.first_guesses import first_guesses
from orbit.measurements.attributables import Status, blank_attributables
from orbit.measurements.located import LocatedTracklets, has_direction
from orbit.measurements.residuals import (
    E_COS,
    E_SIN,
    LOCALS,
    OUTLIER_COST,
    ROWS,
    eccentricity_partials,
    linearise_by,
    reject,
    residuals_address,
)
from orbit.vectors import norm, vector
from stations import EARTH_MU
from stations.arrays import Array
from stations.compiling import kernel
from stations.compiling.allocation import empty, zeros
from stations.constants import GEO_RADIUS
from stations.indices import RANGE, STATE_SIZE, VELOCITY

_VELOCITY_EXTENT = 1e4
"""The sigma of a velocity that the points leave open, m/s. It damps the steps, and pulls nowhere."""
_LONGEST_VELOCITY_STEP = 0.3 * _VELOCITY_EXTENT
_DAMPING_ROW, _ACCELERATION_ROW, _ECCENTRICITY_ROW, _PRIOR_ROWS = 0, 3, 6, 8
"""Where each prior begins among the rows that follow the points', and how many of those there are."""
_MOST_ITERATIONS = 24
_REJECTING_ITERATIONS = 18
"""The later ones reject no more points, so that the fit can settle."""
_UNDAMPED_ITERATIONS, _DAMPING_GROWTH = 10, 2.5
"""Later steps are damped more and more, since they oscillate where two minima meet. The covariance is not."""
_FEW_POINTS = 12
"""With fewer, a point may seem an outlier only because it was left out, so the fit is also tried with all."""
_BELT_RADIUS_WIDTH, _BELT_PREFERENCE = 2e6, 12.0
"""The half-width of the geostationary belt, m; and how much likelier an object is there, in chi-square."""
_DISTINCT_RADIUS, _CLEAR_LEAD = 0.05, 6.0
"""A minimum whose radius differs by this share is another orbit, and this lead in chi-square rules it out."""
_FEW_GUESSES = 3
_OPEN_HEADING = 0.15
"""The sigma of a heading, rad, beyond which the fit may have several minima."""


def fit_tracklets(
    tracklets: LocatedTracklets, settings: FitSettings, guesses: Array | None = None, *, quick: bool = False
) -> tuple[Array, Array]:
    """Attributables [tracklet] that hold each one's own orbit; and a mask [point] that is false at outliers.

    The fits start from the states `guesses` [tracklet, guess, 6], or by default from the points alone. With
    `quick`, a radar tracklet leaves its later guesses untried once one of the first few fits well.
    """
    attributables = blank_attributables(tracklets)
    attributables["eccentricity_weight"] = np.where(tracklets.ranged, 0.0, 1 / settings.eccentricity)
    attributables["transverse_sigma"] = _transverse_sigmas(tracklets)
    attributables["state"] = attributables["points_chi_square"] = np.nan
    if guesses is None:
        guesses = first_guesses(tracklets, attributables["transverse_sigma"] > 0)
    kept = np.ones(len(tracklets.points), bool)
    freedom = np.maximum(tracklets.sums(tracklets.points["count"]) - STATE_SIZE, 0)
    good_enough = np.where(quick & tracklets.ranged, freedom + 2 * np.sqrt(2 * freedom), 0.0)
    acceleration_weight = 1 / max(settings.empirical_accel, 1e-9)
    points, factors = tracklets.points, np.full((len(tracklets), STATE_SIZE, LOCALS), np.nan)
    labels = np.array([points["count"], points["kind"]])
    _fit_each(
        residuals_address(),
        attributables,
        points,
        labels,
        tracklets.edges,
        guesses,
        good_enough,
        acceleration_weight,
        settings.j2,
        kept,
        factors,
    )
    attributables["factor"] = square_factor(factors)
    attributables["outliers"] = tracklets.sums(~kept)
    unknowns = np.where(tracklets.ranged, STATE_SIZE, STATE_SIZE - 2)  # the prior holds the eccentricity
    attributables["degrees_of_freedom"] = tracklets.sums(tracklets.points["count"] * kept) - unknowns
    attributables["status"] = _statuses(tracklets, attributables, guesses, kept)
    return attributables, kept


def misfit_limit(degrees_of_freedom: Array | int) -> Array:
    """The chi-square above which a fit is a misfit."""
    return np.asarray(chdtri(np.maximum(degrees_of_freedom, 2), MISFIT))


def _statuses(tracklets: LocatedTracklets, attributables: Array, guesses: Array, kept: Array) -> Array:
    aimed = has_direction(tracklets.points)
    too_little = tracklets.sums(aimed) < np.where(tracklets.ranged, 1, 2)
    too_little |= tracklets.ranged & np.isnan(guesses).all(axis=(1, 2))
    fits = attributables["points_chi_square"] <= misfit_limit(attributables["degrees_of_freedom"])
    for has_type in (aimed, tracklets.points["ranges"][:, RANGE] > 0):  # half of each type must be kept
        fits &= 2 * tracklets.sums(has_type & kept) >= tracklets.sums(has_type)
    usable = fits & np.isfinite(attributables["factor"]).all(axis=(1, 2))
    return np.select(
        [too_little, usable, tracklets.ranged],
        [Status.TOO_LITTLE, Status.USABLE, Status.MISFIT],
        Status.NOT_CIRCULAR,
    )


def _transverse_sigmas(tracklets: LocatedTracklets) -> Array:
    """The sigma [tracklet] m/s of the velocity across the line of sight, if the heading is open; else 0.

    It is the distance times the sigma of the angular rate, which is 1/√(Σ w (t − t̄)²) for a line fitted to
    angles with weights w.
    """
    points, sums = tracklets.points, tracklets.sums
    weight = np.sum(points["axes"] ** 2, axis=2).min(axis=1)
    time = points["time"] - tracklets.middles["time"][tracklets.owner]
    information = sums(weight * time**2) - sums(weight * time) ** 2 / np.maximum(sums(weight), 1e-30)
    distance = np.maximum.reduceat(points["ranges"][:, RANGE], tracklets.edges[:-1]) / 2
    rough_speed = np.sqrt(EARTH_MU / (distance + 6e6))
    sigma = np.minimum(distance / np.sqrt(np.maximum(information, 1e-30)), 2 * rough_speed)
    return np.where(sigma > _OPEN_HEADING * rough_speed, sigma, 0.0)


@kernel
def _minimise(
    address: int,
    points: Array,
    labels: Array,
    time: float,
    local: Array,
    weights: tuple[float, float],
    j2: float,
    kept: Array,
    rejecting: bool,
) -> tuple[float, Array]:
    """Move `local` [LOCALS], which holds at `time`, to the nearest minimum of the chi-square.

    `address` is the `residuals_address`, and `labels` [2, point] are the points' counts and kinds. `weights`
    are 1/σ of the priors on the eccentricity and on the empirical acceleration. If `rejecting`, outliers are
    cleared in the mask `kept` [point]. The result is the chi-square, which is NaN without convergence, and
    the triangle of the last linearisation.
    """
    eccentricity_weight, acceleration_weight = weights
    step = zeros(LOCALS)
    chi_squares = zeros(len(points))
    priors = ROWS * len(points)
    decrease = math.inf
    for iteration in range(_MOST_ITERATIONS):
        columns = linearise_by(address, points, time, local, j2, _PRIOR_ROWS)
        for n in range(len(points)):
            chi_squares[n] = 0.0
            for row in range(ROWS * n, ROWS * (n + 1)):
                chi_squares[n] += columns[RESIDUALS, row] ** 2
        edited = (
            rejecting
            and iteration < _REJECTING_ITERATIONS
            and reject(chi_squares, labels[0], labels[1], kept, decrease)
        )

        eccentricity_partials(local, columns[:, priors + _ECCENTRICITY_ROW :])
        for row in range(priors + _PRIOR_ROWS):
            if row >= priors or not kept[row // ROWS]:
                for k in range(LOCALS + 1):
                    columns[k, row] *= eccentricity_weight if row >= priors else 0.0
        for axis in range(3):
            k = STATE_SIZE + axis
            set_prior(columns, priors + _ACCELERATION_ROW + axis, k, acceleration_weight, local[k])
            set_prior(columns, priors + _DAMPING_ROW + axis, VELOCITY.start + axis, 1 / _VELOCITY_EXTENT, 0.0)

        damped = iteration > _UNDAMPED_ITERATIONS
        upper = undamped = triangulate(columns.copy() if damped else columns)
        if damped:
            damping = _DAMPING_GROWTH ** (iteration - _UNDAMPED_ITERATIONS)
            for axis in range(3):
                columns[VELOCITY.start + axis, priors + _DAMPING_ROW + axis] *= damping
            upper = triangulate(columns)
        decrease, chi_square = gauss_newton_step(upper, step), least_chi_square(upper)
        share = min(1.0, _LONGEST_VELOCITY_STEP / norm(vector(step, VELOCITY.start)))
        for k in range(LOCALS):
            local[k] += share * step[k]
        diverged = not decrease < 1e30
        if diverged or (decrease < 0.1 + 1e-3 * chi_square and not edited):
            return chi_square, undamped
    return math.nan, undamped


@kernel
def _fit_from(
    address: int,
    points: Array,
    labels: Array,
    time: float,
    guess: Array,
    weights: tuple[float, float],
    j2: float,
) -> tuple[float, float, Array, Array, Array]:
    """The minimum that one `guess` [6] leads to, with outliers rejected unless it is better to keep them all.

    The result is the chi-square, the same with the cost of the outliers, the local parameters [LOCALS], the
    triangle, and the mask [point] of the points that were kept.
    """
    chi_square, cost = math.nan, math.nan
    for rejecting in (True, False):
        local, kept = zeros(LOCALS), empty(len(points), np.bool_)
        kept[:] = True
        for k in range(STATE_SIZE):
            local[k] = guess[k]
        chi_square, upper = _minimise(address, points, labels, time, local, weights, j2, kept, rejecting)
        outliers = 0
        for n in range(len(kept)):
            outliers += not kept[n]
        if rejecting or chi_square < cost or math.isnan(cost):
            cost = chi_square + OUTLIER_COST * outliers
            best = chi_square, cost, local, upper, kept
        if outliers == 0 or len(points) >= _FEW_POINTS:
            break
    return best


@kernel
def _implausibility(local: Array, angles_only: bool) -> float:
    """What is added to the chi-square of a minimum, so that of two which fit alike the likelier orbit wins.

    Objects are taken to have a density of 1/(e² + 0.01²) in the plane of the eccentricity vector. Those that
    are seen by their angles alone are mostly in the geostationary belt.
    """
    partials = zeros((LOCALS + 1, 2))
    eccentricity_partials(local, partials)
    eccentricity_squared = partials[LOCALS, E_COS] ** 2 + partials[LOCALS, E_SIN] ** 2
    in_belt = angles_only and abs(norm(vector(local)) - GEO_RADIUS) < _BELT_RADIUS_WIDTH
    return 2 * math.log(1e-4 + eccentricity_squared) - _BELT_PREFERENCE * in_belt


@kernel
def _fit_each(
    address: int,
    attributables: Array,
    points: Array,
    labels: Array,
    edges: Array,
    guesses: Array,
    good_enough: Array,
    acceleration_weight: float,
    j2: float,
    kept: Array,
    factors: Array,
) -> None:
    """Write into each attributable the best of the minima from its `guesses` [tracklet, guess, 6].

    Its outliers are cleared in `kept` [point]. `factors` [tracklet, 6, LOCALS] takes a square-root factor of
    each state's covariance. After a few guesses, a chi-square below `good_enough` [tracklet] ends the search.
    """
    for n in range(len(attributables)):
        attributable, own_points = attributables[n], points[edges[n] : edges[n + 1]]
        weights = attributable.eccentricity_weight, acceleration_weight
        best_cost, rival_cost, best_radius = math.inf, math.inf, 0.0
        for number in range(guesses.shape[1]):
            guess = guesses[n, number]
            if number >= _FEW_GUESSES and attributable.points_chi_square < good_enough[n]:
                break
            if math.isnan(guess[0]):
                continue
            chi_square, cost, local, upper, used = _fit_from(
                address, own_points, labels[:, edges[n] :], attributable.time, guess, weights, j2
            )
            cost += _implausibility(local, not attributable.ranged)
            radius = norm(vector(local))
            if abs(radius - best_radius) > _DISTINCT_RADIUS * best_radius and cost < rival_cost:
                rival_cost = max(cost, best_cost)
            if cost < best_cost:
                best_cost, best_radius = cost, radius
                attributable.points_chi_square = chi_square
                inverse = invert(upper, LOCALS)
                for i in range(STATE_SIZE):
                    attributable.state[i] = local[i]
                    for k in range(LOCALS):
                        factors[n, i, k] = inverse[i, k]
                for axis in range(3):
                    attributable.acceleration[axis] = local[STATE_SIZE + axis]
                for k in range(len(used)):
                    kept[edges[n] + k] = used[k]
        attributable.ambiguous = rival_cost - best_cost < _CLEAR_LEAD
