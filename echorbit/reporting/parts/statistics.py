"""The statistics of a sample of errors, as JSON, as tables and as pictures.

In the JSON, a key that ends in `_interval` has the 95% confidence interval of the key without that ending.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from typing import TypedDict

from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table
from echorbit.reporting.parts.orbits import Matrix
from echorbit.studies.validation.statistics import LEVELS, Interval, Statistics


class ComponentDocument(TypedDict):
    """The errors of one value."""

    bias_over_sigma: float
    bias_over_sigma_interval: list[float]
    rmse_over_sigma: float
    rmse_over_sigma_interval: list[float]


class CorrelationDocument(TypedDict):
    """The stated correlations, those that the errors show, and the ends of their intervals."""

    stated: Matrix
    found: Matrix
    low: Matrix
    high: Matrix


class EllipsoidDocument(TypedDict):
    """The NEES, the shares inside three ellipsoids, and the Kolmogorov-Smirnov test against chi-square."""

    mean_nees: float
    mean_nees_interval: list[float]
    inside_68: float
    inside_68_interval: list[float]
    inside_95: float
    inside_95_interval: list[float]
    inside_99: float
    inside_99_interval: list[float]
    ks_distance: float
    ks_p_value: float


class VerdictDocument(TypedDict):
    """Whether the errors bear out their covariances, and why not."""

    consistent: bool
    findings: list[str]
    verdict: str


def ends(interval: Interval) -> list[float]:
    """Give the two ends of an interval of numbers."""
    return [interval.low, interval.high]


def component_document(statistics: Statistics, index: int) -> ComponentDocument:
    """Give the bias and the RMSE of one value."""
    bias, rmse = statistics.bias_over_sigma.part(index), statistics.rmse_over_sigma.part(index)
    return {
        "bias_over_sigma": bias.value,
        "bias_over_sigma_interval": ends(bias),
        "rmse_over_sigma": rmse.value,
        "rmse_over_sigma_interval": ends(rmse),
    }


def correlation_document(statistics: Statistics) -> CorrelationDocument:
    """Give the correlation matrices."""
    sampled, low, high = (each.tolist() for each in statistics.correlation)
    return {"stated": statistics.stated_correlation.tolist(), "found": sampled, "low": low, "high": high}


def ellipsoid_document(statistics: Statistics) -> EllipsoidDocument:
    """Give the tests of the covariance as a whole."""
    coverage = statistics.coverage
    distance, p_value = statistics.distribution_test
    return {
        "mean_nees": statistics.mean_nees.value,
        "mean_nees_interval": ends(statistics.mean_nees),
        "inside_68": coverage[0.68].value,
        "inside_68_interval": ends(coverage[0.68]),
        "inside_95": coverage[0.95].value,
        "inside_95_interval": ends(coverage[0.95]),
        "inside_99": coverage[0.99].value,
        "inside_99_interval": ends(coverage[0.99]),
        "ks_distance": distance,
        "ks_p_value": p_value,
    }


def component_table(statistics: Statistics, more: Mapping[str, Sequence[str]] | None = None) -> Table:
    """Tabulate the bias and the RMSE of each value, and any `more` columns."""
    more = more or {}
    rows = [
        [
            name,
            statistics.bias_over_sigma.part(index).text("+,.2f"),
            statistics.rmse_over_sigma.part(index).text(",.3f"),
            *(column[index] for column in more.values()),
        ]
        for index, name in enumerate(statistics.names)
    ]
    return Table(["", "bias / sigma", "RMSE / sigma", *more], rows)


def ellipsoid_table(forms: Mapping[str, Statistics]) -> Table:
    """Tabulate the NEES and the coverage of each named covariance."""
    rows = []
    for name, each in forms.items():
        _, p_value = each.distribution_test
        nees = each.mean_nees.text(",.2f" if each.mean_nees.value < 100 else ",.0f")
        rows.append(
            [name, nees, *(f"{each.coverage[level].value:.1%}" for level in LEVELS), f"{p_value:.2g}"]
        )
    return Table(["covariance", "mean NEES", *(f"in {level:.0%}" for level in LEVELS), "KS p-value"], rows)


def verdict_notes(verdict: str, consistent: bool) -> list[Block]:
    """Close the tables of a test."""
    return [
        Note("Ranges in brackets are 95% confidence intervals."),
        Note(verdict, "good" if consistent else "warning"),
    ]


def error_pictures(statistics: Statistics, forms: Mapping[str, Statistics]) -> Iterator[Block | Picture]:
    """Draw a sample's errors, and the NEES of any named covariances."""
    draw = plots.validation
    yield Picture(
        draw.intervals(statistics), "Bias and RMSE with their 95% confidence intervals, over the tolerance."
    )
    yield Picture(
        draw.quantiles(statistics), "Q-Q plots. Gaussian errors with the stated sigma follow the line."
    )
    if forms:
        yield Picture(
            draw.nees_quantiles(forms),
            "The NEES against chi-square. Above the line, the errors are larger than stated.",
        )
    if len(statistics.names) > 1:
        yield Picture(
            draw.clouds(statistics), "The most correlated pairs, with the stated 68, 95 and 99% ellipses."
        )
        yield _correlation_table(statistics)


def _correlation_table(statistics: Statistics) -> Table:
    names, stated = statistics.names, statistics.stated_correlation
    rows = [
        [f"{names[i]}, {names[j]}", f"{stated[i, j]:+.3f}", statistics.correlation.part((i, j)).text("+.3f")]
        for i, j in combinations(range(len(names)), 2)
    ]
    return Table(["correlation of", "stated", "found"], rows)
