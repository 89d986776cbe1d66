"""The weighted least-squares fit of each arc by itself."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import chi2

from orbit.estimation.settings import MISFIT, FitSettings
from orbit.estimation.square_root import gauss_newton, invert, triangulate
from orbit.iod.first_guesses import first_guesses
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.residuals import LOCALS, ROWS, eccentricity_partials, linearise, reject
from orbit.vectors import norm, vector
from stations import EARTH_MU
from stations.arrays import Array
from stations.compiling import kernel
from stations.constants import GEO_RADIUS

_FASTEST = 1e4
"""The sigma of a velocity that the points leave open, m/s. It damps the steps, and pulls nowhere."""
_PRIORS, _MOST_ITERATIONS = 8, 24
_UNDAMPED = 10
"""Later steps are damped more and more, since they swing where two roots meet. The covariance is not."""
_OUTLIER, _FEW = 30.0, 12
"""The chi-square that an outlier counts for.

Of fewer points, one may seem stray only because it was left out.
"""
_BELT_ODDS, _CLEAR = 12.0, 6.0
"""In chi-square: how much likelier an object is in the belt than at another height; and a clear lead."""
_LOST = 0.15
"""The sigma of a heading, rad, beyond which the fit may have several minima."""


@dataclass(frozen=True, eq=False)
class ShortFits:
    """For each arc, at its middle point. An arc with too little for a fit has NaN."""

    locals: Array
    roots: Array
    """[arc, 6, 6]; times its transpose, the state's covariance."""
    chi_square: Array
    freedom: Array
    sway: Array
    """The sigma of the velocity across the line of sight from the angles alone, m/s."""
    rivalled: Array
    """Whether an orbit at another distance fits nearly as well."""
    kept: Array
    """For each point, whether it is not an outlier."""

    @property
    def states(self) -> Array:
        return self.locals[:, :6]

    @property
    def misfit(self) -> Array:
        return self.chi_square > chi2.isf(MISFIT, np.maximum(self.freedom, 2))


def fit_short_arcs(arcs: LocatedTracklets, settings: FitSettings, guesses: Array | None = None) -> ShortFits:
    """From `guesses` [arc, guess, 6], or else from the points alone."""
    sway, lost = _sway(arcs)
    guesses = first_guesses(arcs, lost) if guesses is None else guesses
    found = np.full((len(arcs), LOCALS + 2), np.nan)
    roots = np.full((len(arcs), 6, LOCALS), np.nan)
    kept = np.ones(len(arcs.points), bool)
    times = np.ascontiguousarray(arcs.middles["time"])
    weights = np.where(arcs.ranged, 0.0, 1 / settings.eccentricity)
    _fit_all(
        arcs.points,
        arcs.edges,
        times,
        guesses,
        weights,
        1 / max(settings.empirical_accel, 1e-9),
        settings.j2,
        found,
        roots,
        kept,
    )
    square = np.swapaxes(np.linalg.qr(np.swapaxes(roots, 1, 2), mode="r"), 1, 2)
    freedom = arcs.sums(arcs.points["count"] * kept) - np.where(arcs.ranged, 6, 4)
    return ShortFits(found[:, :LOCALS], square, found[:, LOCALS], freedom, sway, found[:, -1] < _CLEAR, kept)


def _sway(arcs: LocatedTracklets) -> tuple[Array, Array]:
    points = arcs.points
    weight = np.sum(points["axes"] ** 2, axis=2).min(axis=1)
    time = points["time"] - arcs.middles["time"][arcs.owner]
    lever = arcs.sums(weight * time**2) - arcs.sums(weight * time) ** 2 / np.maximum(arcs.sums(weight), 1e-30)
    distance = np.maximum.reduceat(points["ranges"][:, 0], arcs.edges[:-1]) / 2
    speed = np.sqrt(EARTH_MU / (distance + 6e6))
    sway = np.minimum(distance / np.sqrt(np.maximum(lever, 1e-30)), 2 * speed)
    lost = sway > _LOST * speed
    return sway * lost, lost


@kernel
def _fit(
    points: Array,
    time: float,
    local: Array,
    roundness: float,
    firmness: float,
    j2: float,
    kept: Array,
    strict: bool,
) -> Array:
    """Gauss-Newton steps on `local`. Returns the last triangle, whose corner is NaN if they did not settle.

    `roundness` and `firmness` are one over the sigmas of the eccentricity and of the push.
    """
    step = np.empty(LOCALS)
    squares = np.empty(len(points))
    first = ROWS * len(points)
    counts = np.array([point.count for point in points])
    drop = math.inf
    for iteration in range(_MOST_ITERATIONS):
        columns = linearise(points, time, local, j2, _PRIORS)
        for n in range(len(points)):
            squares[n] = 0.0
            for row in range(ROWS * n, ROWS * (n + 1)):
                squares[n] += columns[LOCALS, row] ** 2
        changed = strict and iteration < _MOST_ITERATIONS - 6 and reject(squares, counts, kept, drop)
        eccentricity_partials(local, columns[:, first + 6 :])
        for k in range(LOCALS + 1):
            for row in range(first + _PRIORS):
                columns[k, row] *= kept[row // ROWS] if row < first else roundness
        for k in range(3, LOCALS):
            weight = 1 / _FASTEST if k < 6 else firmness
            columns[k, first + k - 3] = weight
            columns[LOCALS, first + k - 3] = weight * local[k] * (k >= 6)
        plain = triangulate(columns.copy()) if iteration > _UNDAMPED else np.empty((0, 0))
        for k in range(3, 6):
            columns[k, first + k - 3] *= 2.5 ** max(iteration - _UNDAMPED, 0)
        upper = triangulate(columns)
        drop = gauss_newton(upper, step)
        shrink = min(1.0, 0.3 * _FASTEST / math.sqrt(step[3] ** 2 + step[4] ** 2 + step[5] ** 2))
        for k in range(LOCALS):
            local[k] += shrink * step[k]
        if not drop < 1e30 or (drop < 0.1 + 1e-3 * upper[-1, -1] ** 2 and not changed):
            if len(plain):
                plain[-1, -1] = upper[-1, -1]
            return plain if len(plain) else upper
    upper[-1, -1] = math.nan
    return upper


@kernel
def _fit_all(
    points: Array,
    edges: Array,
    times: Array,
    guesses: Array,
    roundness: Array,
    firmness: float,
    j2: float,
    found: Array,
    roots: Array,
    kept: Array,
) -> None:
    """Of minima that fit alike, the roundest orbit is taken, or one in the geostationary belt."""
    shape = np.zeros((LOCALS + 1, 2))
    for n in range(len(times)):
        least, rival, radius = math.inf, math.inf, 0.0
        for guess in guesses[n]:
            if math.isnan(guess[0]):
                continue
            local = np.zeros(LOCALS)
            used = np.ones(edges[n + 1] - edges[n], np.bool_)
            for k in range(6):
                local[k] = guess[k]
            mine = points[edges[n] : edges[n + 1]]
            other = local.copy()
            strict = True
            penalty = 0.0
            upper = _fit(mine, times[n], local, roundness[n], firmness, j2, used, strict)
            for each in used:
                penalty += 0.0 if each else _OUTLIER
            if penalty and len(mine) < _FEW:
                everything = np.ones(len(mine), np.bool_)
                whole = _fit(mine, times[n], other, roundness[n], firmness, j2, everything, not strict)
                if whole[-1, -1] ** 2 < penalty + upper[-1, -1] ** 2 or math.isnan(upper[-1, -1]):
                    upper, local, used, penalty = whole, other, everything, 0.0
            eccentricity_partials(local, shape)
            cost = upper[-1, -1] ** 2 + penalty + 2 * math.log(1e-4 + shape[-1, 0] ** 2 + shape[-1, 1] ** 2)
            cost -= _BELT_ODDS * (roundness[n] > 0 and abs(norm(vector(local)) - GEO_RADIUS) < 2e6)
            if abs(norm(vector(local)) - radius) > 0.05 * radius and cost < rival:
                rival = max(cost, least)
            found[n, -1] = rival - min(cost, least) if cost < math.inf else found[n, -1]
            if cost < least:
                radius = norm(vector(local))
                least = cost
                found[n, LOCALS] = upper[-1, -1] ** 2
                inverse = invert(upper, LOCALS)
                for k in range(LOCALS):
                    found[n, k] = local[k]
                    for axis in range(6):
                        roots[n, axis, k] = inverse[axis, k]
                for k in range(len(used)):
                    kept[edges[n] + k] = used[k]
