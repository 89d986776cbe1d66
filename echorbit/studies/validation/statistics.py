"""How a sample of errors compares with the covariances that were stated for it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from orbit.estimation.covariance import normalised_square
from stations.arrays import Array

LEVELS = (0.68, 0.95, 0.99)
GROSS = 5.5
"""An error of more sigmas than this is gross. Chance gives one in 26 million."""
_Z = float(special.ndtri(0.975))


class Interval(NamedTuple):
    """An estimate and its 95% confidence interval. The three are numbers, or arrays of one shape."""

    value: Any
    low: Any
    high: Any

    def part(self, index: Any) -> "Interval":
        return Interval(*(float(each[index]) for each in self))

    def text(self, style: str) -> str:
        return f"{self.value:{style}} ({self.low:{style}} to {self.high:{style}})"


def share(hits: int, count: int) -> Interval:
    """A proportion, with Clopper and Pearson's exact interval."""
    low = special.betaincinv(hits, count - hits + 1, 0.025) if hits else 0.0
    high = special.betaincinv(hits + 1, count - hits, 0.975) if hits < count else 1.0
    return Interval(hits / count, float(low), float(high))


def mean_square(squares: Array, freedom: float = 1) -> Interval:
    """The mean of `squares` [trial, ...], each of about `freedom` degrees of freedom.

    The interval is that of a chi-square, widened to the sample's own scatter where its tails are heavier.
    """
    mean = squares.mean(axis=0)
    scatter = np.var(squares / np.maximum(mean, np.finfo(float).tiny), axis=0)
    total = 2 * len(squares) / np.maximum(scatter, 2 / freedom)
    return Interval(mean, *(mean * total / special.chdtri(total, tail) for tail in (0.025, 0.975)))


def root_mean_square(values: Array) -> Interval:
    return Interval(*np.sqrt(mean_square(values**2)))


def distance_from_uniform(probabilities: Array) -> tuple[float, float]:
    """Kolmogorov and Smirnov's statistic and its p-value."""
    count = len(probabilities)
    gaps = np.sort(probabilities) - np.arange(count) / count
    distance = float(max(gaps.max(), 1 / count - gaps.min()))
    return distance, min(2 * float(special.smirnov(count, distance)), 1.0)


@dataclass(frozen=True, eq=False, repr=False)
class Statistics:
    """Of errors [trial, n] and their covariances [trial, n, n]."""

    names: tuple[str, ...]
    errors: Array
    covariances: Array

    @property
    def count(self) -> int:
        return len(self.errors)

    @cached_property
    def sigma(self) -> Array:
        return np.sqrt(np.diagonal(self.covariances, axis1=1, axis2=2))

    @cached_property
    def scores(self) -> Array:
        """Each error over its own sigma, [trial, n]."""
        return self.errors / self.sigma

    @cached_property
    def bias_over_sigma(self) -> Interval:
        mean = self.scores.mean(axis=0)
        reach = (
            special.stdtrit(self.count - 1, 0.975) * self.scores.std(axis=0, ddof=1) / math.sqrt(self.count)
        )
        return Interval(mean, mean - reach, mean + reach)

    @cached_property
    def rmse_over_sigma(self) -> Interval:
        return root_mean_square(self.scores)

    @cached_property
    def _correlations(self) -> Array:
        return self.covariances / (self.sigma[:, :, None] * self.sigma[:, None, :])

    @cached_property
    def stated_correlation(self) -> Array:
        """The mean over the trials, [n, n]."""
        return self._correlations.mean(axis=0)

    @cached_property
    def correlation(self) -> Interval:
        """Of the scores about zero, [n, n], with Fisher's interval."""
        size = np.maximum(self.rmse_over_sigma.value, 1e-150)
        found = np.clip((self.scores / size).T @ (self.scores / size) / self.count, -1 + 1e-15, 1 - 1e-15)
        reach = _Z / math.sqrt(max(self.count - 2, 1))
        return Interval(found, np.tanh(np.arctanh(found) - reach), np.tanh(np.arctanh(found) + reach))

    def correlation_misfit(self, first: int, second: int) -> float:
        """The variance of two scores' sum over that of their difference, each relative to what was stated.

        It has the F distribution, also when the stated correlation differs from trial to trial.
        """
        a, b, stated = self.scores[:, first], self.scores[:, second], self._correlations[:, first, second]
        return float(
            (np.sum((a + b) ** 2 / (1 + stated)) + 1e-99) / (np.sum((a - b) ** 2 / (1 - stated)) + 1e-99)
        )

    @cached_property
    def nees(self) -> Array:
        """The normalised estimation error squared of each trial. It should be chi-square with n degrees."""
        return normalised_square(self.errors, self.covariances)

    @cached_property
    def mean_nees(self) -> Interval:
        return Interval(*map(float, mean_square(self.nees, len(self.names))))

    def inside(self, level: float) -> int:
        """How many errors lie in the ellipsoid that should hold this share of them."""
        return int(np.sum(self.nees <= special.chdtri(len(self.names), 1 - level)))

    @cached_property
    def coverage(self) -> dict[float, Interval]:
        """The share inside the 68, 95 and 99% ellipsoids."""
        return {level: share(self.inside(level), self.count) for level in LEVELS}

    @cached_property
    def distribution_test(self) -> tuple[float, float]:
        """The Kolmogorov-Smirnov distance of the NEES from chi-square, and its p-value."""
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
