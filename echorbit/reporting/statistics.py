"""A sample's statistics as tables and as JSON."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any

from echorbit.reporting.tables import Block, Note, Table
from echorbit.studies.validation.judgement import power
from echorbit.studies.validation.statistics import LEVELS, Interval, Statistics

_MOST_FINDINGS = 8


def with_interval(key: str, interval: Interval) -> dict[str, Any]:
    return {key: float(interval.value), f"{key}_interval": [float(interval.low), float(interval.high)]}


def component_document(statistics: Statistics, index: int) -> dict[str, Any]:
    return {
        **with_interval("bias_over_sigma", statistics.bias_over_sigma.part(index)),
        **with_interval("rmse_over_sigma", statistics.rmse_over_sigma.part(index)),
    }


def correlation_document(statistics: Statistics) -> dict[str, Any]:
    found, low, high = (each.tolist() for each in statistics.correlation)
    return {"stated": statistics.stated_correlation.tolist(), "found": found, "low": low, "high": high}


def ellipsoid_document(statistics: Statistics) -> dict[str, Any]:
    document = with_interval("mean_nees", statistics.mean_nees)
    for level, interval in statistics.coverage.items():
        document |= with_interval(f"inside_{100 * level:.0f}", interval)
    distance, chance = statistics.distribution_test
    return document | {"ks_distance": distance, "ks_p_value": chance}


def component_table(statistics: Statistics, more: Mapping[str, Sequence[str]] | None = None) -> Table:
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


def correlation_table(statistics: Statistics) -> Table:
    names, stated = statistics.names, statistics.stated_correlation
    rows = [
        [f"{names[i]}, {names[j]}", f"{stated[i, j]:+.3f}", statistics.correlation.part((i, j)).text("+.3f")]
        for i, j in combinations(range(len(names)), 2)
    ]
    return Table(["correlation of", "stated", "found"], rows)


def ellipsoid_table(forms: Mapping[str, Statistics]) -> Table:
    rows = [
        [
            name,
            each.mean_nees.text(",.2f" if each.mean_nees.value < 100 else ",.0f"),
            *(f"{each.coverage[level].value:.1%}" for level in LEVELS),
            f"{each.distribution_test[1]:.2g}",
        ]
        for name, each in forms.items()
    ]
    return Table(["covariance", "mean NEES", *(f"in {level:.0%}" for level in LEVELS), "KS p-value"], rows)


def verdict(findings: Sequence[str], statistics: Statistics) -> str:
    if findings:
        rest = len(findings) - _MOST_FINDINGS
        return f"Inconsistent: {'; '.join(findings[:_MOST_FINDINGS])}{f'; and {rest} more' * (rest > 0)}."
    bias, scale = power(statistics)
    return (
        f"Consistent: the errors bear out the stated covariances. {statistics.count:,} trials would very "
        f"likely have shown a bias of {bias:.2f} sigma, or a sigma that is off by {scale:.0%}."
    )


def closing(text: str, consistent: bool) -> list[Block]:
    return [
        Note("Ranges in brackets are 95% confidence intervals."),
        Note(text, "good" if consistent else "warning"),
    ]
