"""The tests on errors and covariances from any estimator, given as arrays or in a file."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from echorbit.io.error_files import read_errors
from echorbit.outcome import Heading, Outcome, heading
from echorbit.runtime.files import PathLike, located
from echorbit.studies.validation.judgement import Claim, failures, verdict_of
from echorbit.studies.validation.statistics import Statistics
from stations import InputError
from stations.arrays import Array

_MOST_VALUES = 50


@dataclass(frozen=True, eq=False, repr=False)
class ErrorValidation(Outcome):
    """What `validate_errors` gives: whether errors bear out their covariances."""

    statistics: Statistics
    """The statistics of the trials that gave an estimate."""
    misses: int
    """How many trials gave no estimate."""
    _claim: Claim

    @property
    def findings(self) -> list[str]:
        """A phrase for each test that failed."""
        return failures(self.statistics, self._claim)

    @property
    def consistent(self) -> bool:
        """Whether the errors passed every test."""
        return not self.findings

    @property
    def verdict(self) -> str:
        """The conclusion, in a few sentences."""
        text = verdict_of(self.findings, self.statistics)
        if self.misses:
            text += f" {self.misses:,} more trials gave no estimate."
        if not self._claim.joint:
            text += " No correlations were stated, so each value was tested alone."
        return text

    def _heading(self) -> Heading:
        return heading("error-validation")

    def __repr__(self) -> str:
        return f"<ErrorValidation: {self.verdict}>"


def validate_errors(
    errors: ArrayLike | PathLike,
    covariance: ArrayLike | None = None,
    *,
    sigma: ArrayLike | None = None,
    names: Sequence[str] | None = None,
    gaussian: bool = True,
) -> ErrorValidation:
    """Test the errors of any estimator against the covariances that it stated.

    Args:
        errors: Estimate less truth, [trial, n], in the units of your n values. A row of NaN is a trial that
            gave no estimate, and is counted. It may also be the path of a CSV or `.npz` file that holds the
            errors and their covariances; docs/validation.md has the layouts.
        covariance: One for all trials, [n, n], or one for each, [trial, n, n], in the units of `errors`
            squared.
        sigma: Standard deviations, [n] or [trial, n], in the units of `errors`, in place of a covariance.
            Each value is then tested alone.
        names: What to call the n values; by default x0, x1 and so on.
        gaussian: Whether the errors should be Gaussian. If not, the covariance is taken as a mean square
            error, and only the mean NEES and the 99% ellipsoid are tested.

    Returns:
        The statistics, the tests that failed, and a verdict.
    """
    if isinstance(errors, str | os.PathLike):
        if not (covariance is None and sigma is None and names is None):
            raise InputError("a file of errors holds its own covariance and names")
        with located(errors):
            return validate_errors(**read_errors(errors), gaussian=gaussian)
    values = _floats(errors, "the errors")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or not 1 <= values.shape[1] <= _MOST_VALUES:
        raise InputError(
            f"the errors must be [trial, n] with n up to {_MOST_VALUES}, not {list(values.shape)}"
        )
    count, size = values.shape
    names = [f"x{index}" for index in range(size)] if names is None else [str(name) for name in names]
    if len(set(names)) != size or len(names) != size:
        raise InputError(f"the errors have {size} columns, so they need {size} different names, not {names}")
    matrices = _matrices(covariance, sigma, count, size)
    given = np.asarray(~np.isnan(values).all(axis=1))
    _check_trials(values, matrices, given)
    if given.sum() < 2:
        raise InputError(f"there are {given.sum()} trials with an estimate; a test needs at least 2")
    claim = Claim(gaussian=gaussian, joint=covariance is not None or size == 1)
    if not (claim.gaussian or claim.joint):
        raise InputError(
            "a test of a cloud that is not Gaussian needs the whole covariance, not sigmas alone"
        )
    return ErrorValidation(
        Statistics(tuple(names), values[given], matrices[given]), int(count - given.sum()), claim
    )


def _floats(values: ArrayLike, what: str) -> Array:
    try:
        return np.ma.filled(np.ma.asarray(values).astype(float, casting="same_kind"), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a rectangular array of real numbers") from None


def _matrices(covariance: ArrayLike | None, sigma: ArrayLike | None, count: int, size: int) -> Array:
    """Give each trial's covariance, [count, size, size]. A negative sigma gives a negative variance."""
    if covariance is not None and sigma is None:
        matrices = _floats(covariance, "the covariance")
        if matrices.shape not in ((size, size), (count, size, size)):
            raise InputError(
                f"the covariance must be [{size}, {size}] or [{count}, {size}, {size}], not "
                f"{list(matrices.shape)}"
            )
    elif sigma is not None and covariance is None:
        sigmas = _floats(sigma, "sigma")
        sigmas = sigmas.reshape(-1, 1) if size == 1 and sigmas.shape == (count,) else sigmas
        if sigmas.shape not in ((), (size,), (count, size)):
            raise InputError(f"sigma must be [{size}] or [{count}, {size}], not {list(sigmas.shape)}")
        matrices = np.where(np.eye(size), (sigmas * np.abs(sigmas))[..., None], 0.0)
    else:
        raise InputError("give either a covariance or sigma")
    return np.broadcast_to(matrices, (count, size, size))


def _check_trials(errors: Array, covariances: Array, given: Array) -> None:
    """Refuse the first trial, of those in the mask `given`, that cannot be tested."""

    def refuse(bad: Any, cause: str) -> None:
        if bad.any():
            raise InputError(f"trial {np.flatnonzero(given)[bad.argmax()] + 1}, counting from 1: {cause}")

    errors, covariances = errors[given], covariances[given]
    refuse(
        ~np.isfinite(errors).all(axis=1), "some errors are missing or infinite; a miss leaves them all empty"
    )
    refuse(~np.isfinite(covariances).all(axis=(1, 2)), "its covariance or sigma is missing or infinite")
    variance = np.diagonal(covariances, axis1=1, axis2=2)
    refuse((variance <= 0).any(axis=1), "a sigma or variance is not positive")
    sigma = np.sqrt(variance)
    refuse((np.abs(errors) > 1e30 * sigma).any(axis=1), "an error is more than 1e30 sigma")
    correlation = covariances / sigma[:, :, None] / sigma[:, None, :]
    refuse(
        np.abs(correlation - correlation.swapaxes(1, 2)).max(axis=(1, 2)) > 1e-6,
        "its covariance is not symmetric",
    )
    refuse(np.abs(correlation).max(axis=(1, 2)) > 1 + 1e-6, "a correlation lies beyond ±1")
    refuse(np.linalg.eigvalsh(correlation)[:, 0] < 1e-15, "its covariance is not positive definite")
