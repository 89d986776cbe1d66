"""How a sample of errors compares with the covariances that were stated for it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from orbit.estimation.covariance import normalised_square
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY

LEVELS = (0.68, 0.95, 0.99)
"""The shares of the errors that the ellipsoids should hold."""
GROSS = 5.5
"""An error of more sigmas than this is gross. Chance gives one in 26 million."""
_Z = float(special.ndtri(0.975))


class Interval(NamedTuple):
    """An estimate and its 95% confidence interval. The three are numbers, or arrays of one shape."""

    value: Any
    """The estimate."""
    low: Any
    """The lower end of the interval, in the unit of `value`."""
    high: Any
    """The upper end of the interval, in the unit of `value`."""

    def part(self, index: Any) -> "Interval":
        """Pick one element of an interval of arrays.

        Args:
            index: The element's index, or a tuple of indices.

        Returns:
            Its estimate and its two ends, as numbers.
        """
        return Interval(*(float(each[index]) for each in self))

    def text(self, style: str) -> str:
        """Write an interval of numbers.

        Args:
            style: The format of each number, such as ".2f".

        Returns:
            Text such as "1.02 (0.98 to 1.07)".
        """
        return f"{self.value:{style}} ({self.low:{style}} to {self.high:{style}})"


def share(hits: int, count: int) -> Interval:
    """Estimate a proportion, with Clopper and Pearson's exact interval."""
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return Interval(hits / count, float(low), float(high))


def mean_square(squares: Array, freedom: float = 1) -> Interval:
    """Estimate the mean of `squares` [trial, ...], each of about `freedom` degrees of freedom.

    The interval is that of a chi-square, widened to the sample's own scatter where its tails are heavier.
    """
    mean = squares.mean(axis=0)
    scatter = np.var(squares / np.maximum(mean, np.finfo(float).tiny), axis=0)
    total = 2 * len(squares) / np.maximum(scatter, 2 / freedom)
    return Interval(mean, *(mean * total / special.chdtri(total, tail) for tail in (0.025, 0.975)))


def root_mean_square(values: Array) -> Interval:
    """Estimate the root mean square of `values` [trial, ...] over the trials."""
    return Interval(*np.sqrt(mean_square(values**2)))


def position_and_velocity_norms(errors: Array) -> Array:
    """Give the lengths of the two halves of state errors [..., 6], as [..., 2] m and m/s."""
    return np.stack([np.linalg.norm(errors[..., part], axis=-1) for part in (POSITION, VELOCITY)], axis=-1)


def distance_from_uniform(probabilities: Array) -> tuple[float, float]:
    """Give the Kolmogorov-Smirnov distance of a sample from the uniform distribution, and its p-value."""
    count = len(probabilities)
    gaps = np.sort(probabilities) - np.arange(count) / count
    distance = float(max(gaps.max(), 1 / count - gaps.min()))
    return distance, min(2 * float(special.smirnov(count, distance)), 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Statistics:
    """The statistics of a sample of errors in n values, against the covariance stated for each trial."""

    names: tuple[str, ...]
    """The names of the n values."""
    errors: Array
    """Estimate less truth, [trial, n], in the units of the values."""
    covariances: Array
    """The stated covariances, [trial, n, n], in the units of the values squared."""

    @property
    def count(self) -> int:
        """The number of trials."""
        return len(self.errors)

    @cached_property
    def sigma(self) -> Array:
        """The stated standard deviations, [trial, n], in the units of the values."""
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))

    @cached_property
    def scores(self) -> Array:
        """The ratio of each error to its own sigma, [trial, n]."""
        return self.errors / self.sigma

    @cached_property
    def bias_over_sigma(self) -> Interval:
        """The mean of each value's `scores`, [n], with Student's interval. It should be 0."""
        mean = self.scores.mean(axis=0)
        half_width = (
            special.stdtrit(self.count - 1, 0.975) * self.scores.std(axis=0, ddof=1) / math.sqrt(self.count)
        )
        return Interval(mean, mean - half_width, mean + half_width)

    @cached_property
    def rmse_over_sigma(self) -> Interval:
        """The root mean square of each value's `scores`, [n]. It should be 1."""
        return root_mean_square(self.scores)

    @cached_property
    def _correlations(self) -> Array:
        return self.covariances / (self.sigma[:, :, None] * self.sigma[:, None, :])

    @cached_property
    def stated_correlation(self) -> Array:
        """The stated correlation matrix, averaged over the trials, [n, n] and dimensionless."""
        return self._correlations.mean(axis=0)

    @cached_property
    def correlation(self) -> Interval:
        """The correlation of the `scores` about zero, [n, n], with Fisher's interval."""
        size = np.maximum(self.rmse_over_sigma.value, 1e-150)
        sampled = np.clip((self.scores / size).T @ (self.scores / size) / self.count, -1 + 1e-15, 1 - 1e-15)
        half_width = _Z / math.sqrt(max(self.count - 2, 1))
        return Interval(
            sampled, np.tanh(np.arctanh(sampled) - half_width), np.tanh(np.arctanh(sampled) + half_width)
        )

    def correlation_misfit(self, first: int, second: int) -> float:
        """Compare the correlation of two values with the stated one.

        Args:
            first: The index of one value.
            second: The index of the other.

        Returns:
            The ratio of the variance of their scores' sum to that of their difference, each relative to what
            was stated. It has the F distribution, also when the stated correlation differs between trials.
        """
        a, b, stated = self.scores[:, first], self.scores[:, second], self._correlations[:, first, second]
        return float(
            (np.sum((a + b) ** 2 / (1 + stated)) + 1e-99) / (np.sum((a - b) ** 2 / (1 - stated)) + 1e-99)
        )

    @cached_property
    def nees(self) -> Array:
        """Each trial's normalised estimation error squared, eᵀ C⁻¹ e, [trial] and dimensionless.

        It should be chi-square with n degrees of freedom.
        """
        return normalised_square(self.errors, self.covariances)

    @cached_property
    def mean_nees(self) -> Interval:
        """The mean of `nees`. It should be n."""
        return Interval(*map(float, mean_square(self.nees, len(self.names))))

    def inside(self, level: float) -> int:
        """Count the errors that lie within their stated ellipsoids.

        Args:
            level: The probability that each ellipsoid should hold, such as 0.99.

        Returns:
            The number of trials inside.
        """
        return int(np.sum(self.nees <= special.chdtri(len(self.names), 1 - level)))

    @cached_property
    def coverage(self) -> dict[float, Interval]:
        """The share of the errors inside the ellipsoid of each probability: 0.68, 0.95 and 0.99."""
        return {level: share(self.inside(level), self.count) for level in LEVELS}

    @cached_property
    def distribution_test(self) -> tuple[float, float]:
        """The dimensionless Kolmogorov-Smirnov distance of the NEES from chi-square, and its p-value."""
        return distance_from_uniform(special.chdtr(len(self.names), self.nees))

    @cached_property
    def gross(self) -> int:
        """How many trials have an error of more than 5.5 sigma. They are in every figure here."""
        return int(np.sum(np.abs(self.scores).max(axis=1) > GROSS))

    def __repr__(self) -> str:
        return (
            f"<Statistics of {self.count} errors in {len(self.names)} values, mean NEES "
            f"{self.mean_nees.value:.3g}>"
        )
