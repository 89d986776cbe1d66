"""What one tracklet adds to an object's score: each of its own, and each other that passes its gate."""

import numpy as np

from orbit.association.mean_fit import PRIOR_ROWS, linearise_fit
from orbit.association.priors import REGIMES, drift_sigmas
from orbit.association.search import BeamSearch, Hypothesis
from orbit.association.shortlisting import shortlisted
from orbit.dynamics.mean_theory import semi_major_axis
from orbit.dynamics.secular_drift import LONGITUDE, MOTION, PARAMETERS
from orbit.estimation.square_root import RESIDUALS
from orbit.measurements.attributables import SIZE
from orbit.vectors import Record
from stations.arrays import Array, unit_vectors

_NO_MEMBERS = np.zeros(0, int)


def whitened_rows(attributables: Array, members: Array, fit: Record) -> Array:
    """The Jacobian and residuals [row, PARAMETERS + 1] of a `MEAN_FIT`: the members', then the priors'."""
    rows: Array = linearise_fit(attributables, members, fit, drift_sigmas(fit["parameters"], fit["regime"]))[
        0
    ].T
    return rows


def along_track_whitening(rows: Array, fit: Record) -> tuple[Array, Array]:
    """The direction [member, SIZE] in which each member's `whitened_rows` were shrunk, and by what [member].

    That was for the regime's error σ along the track. The partials in the longitude were divided by w too, so
    1/w² is 1 − σ² times their square.
    """
    sigma = REGIMES[fit["regime"]].along_track_sigma / semi_major_axis(fit["parameters"][MOTION])
    partials = rows[:-PRIOR_ROWS, LONGITUDE].reshape(-1, SIZE)
    return unit_vectors(partials), np.sqrt(np.maximum(1 - sigma**2 * np.vecdot(partials, partials), 1e-12))


def member_gains(attributables: Array, hypothesis: Hypothesis) -> Array:
    """By how much the score would fall without each member, [member], if the others fix the orbit.

    With H a member's block of the hat matrix and r its residuals, the others predict it with the chi-square
    rᵀ(I − H)⁻¹r, and the volume of the orbit's errors grows by 1/√det(I − H).
    """
    members, fit = np.array(hypothesis.members), hypothesis.fit
    rows, count = whitened_rows(attributables, members, fit), SIZE * len(members)
    basis = np.linalg.qr(rows[:, :PARAMETERS]).Q
    residuals = (rows[:, RESIDUALS] - basis @ (rows[:, RESIDUALS] @ basis))[:count].reshape(-1, SIZE)
    blocks = basis[:count].reshape(-1, SIZE, PARAMETERS)
    unexplained = (1 + 1e-12) * np.eye(SIZE) - blocks @ blocks.mT
    chi_squares = np.vecdot(residuals, np.linalg.solve(unexplained, residuals[..., None])[..., 0])
    log_ratio = np.linalg.slogdet(unexplained).logabsdet + 2 * np.log(along_track_whitening(rows, fit)[1])
    gains: Array = (log_ratio - chi_squares) / 2 - attributables["own_log_likelihood"][members]
    return gains


def gated(search: BeamSearch, fit: Record, partners: Array, most: int) -> tuple[Array, Array]:
    """The indices [n] of the `most` partners that a `MEAN_FIT` predicts best, and their gains [n].

    They are best first, and may have been measured at the same time as a member.
    """
    gains, indices, _ = shortlisted(search.attributables, partners, _NO_MEMBERS, fit, search.prices, most)
    order = np.argsort(-gains, kind="stable")[: np.count_nonzero(indices >= 0)]
    if len(order) < 2:
        return indices[order], gains[order]
    order = order[np.sort(np.unique(indices[order], return_index=True)[1])]
    return indices[order], gains[order]
