"""The reports of `validate`."""

from collections.abc import Iterator, Mapping

from echorbit.config.targets import target_name
from echorbit.reporting import statistics as wording
from echorbit.reporting.pages.page import Picture, picture, render
from echorbit.reporting.plots.validation import (
    clouds,
    intervals,
    nees_quantiles,
    orbit_clouds,
    quantiles,
    snr_curves,
)
from echorbit.reporting.tables import Block, Note
from echorbit.studies.validation.statistics import Statistics
from echorbit.studies.validation.study import Validation


def errors_page(blocks: list[Block], statistics: Statistics, joint: bool) -> str:
    forms = {"as stated": statistics} if joint else {}
    return render("Errors against their covariances", [*blocks, *_common(statistics, forms)])


def validation_page(blocks: list[Block], validation: Validation) -> str:
    parts: list[Block | Picture] = [*blocks]
    sample = validation.sample
    if any(each.testable for each in (sample, *validation.sweep)):
        hint = "" if validation.sweep else " --sweep adds more points."
        caption = (
            "The RMSE found, and the Cramér-Rao bound, which steps where the polynomial's order rises. A "
            "wrong "
            f"Doppler fold puts the rate far above it.{hint}"
        )
        parts.append(picture(snr_curves(validation), caption))
    if sample.testable:
        forms = {
            "measurement": sample.measurement,
            "orbit, measurement coordinates": sample.orbit["coordinates"],
        }
        forms |= {f"orbit, {form}": sample.orbit[form] for form in ("second-order", "linear")}
        parts += [
            Note(f"The errors at {sample.snr_db:.1f} dB", "heading"),
            *_common(sample.measurement, forms),
        ]
        parts += [
            Note("The orbit's errors", "heading"),
            wording.component_table(sample.orbit["rtn"]),
            picture(
                orbit_clouds(validation),
                "The first dwell's errors, with 95% ellipses. The right panel looks along the sheet that "
                "they lie on. The sheet is curved, so the linear covariance can be far too thin across it.",
            ),
        ]
    return render(f"Validation: {target_name(validation.scenario)}", parts, validation.scenario)


def _common(statistics: Statistics, forms: Mapping[str, Statistics]) -> Iterator[Block | Picture]:
    yield picture(
        intervals(statistics), "Bias and RMSE with their 95% confidence intervals, over the tolerance."
    )
    yield picture(quantiles(statistics), "Q-Q plots. Gaussian errors with the stated sigma follow the line.")
    if forms:
        yield picture(
            nees_quantiles(forms),
            "The NEES against chi-square. Above the line, the errors are larger than stated.",
        )
    if len(statistics.names) > 1:
        yield picture(
            clouds(statistics), "The most correlated pairs, with the stated 68, 95 and 99% ellipses."
        )
        yield wording.correlation_table(statistics)
