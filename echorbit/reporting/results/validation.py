"""The report of `validate`."""

from collections.abc import Iterator

import numpy as np

from echorbit.config.targets import target_name
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table
from echorbit.reporting.parts.assumptions import ForceModelDocument, force_model_document, force_model_note
from echorbit.reporting.parts.samples import (
    SampleDocument,
    horizon_forms,
    sample_blocks,
    sample_document,
    trials_sheet,
)
from echorbit.reporting.parts.statistics import component_table, error_pictures
from echorbit.reporting.report import Report
from echorbit.studies.validation.sample import FORMS, Sample
from echorbit.studies.validation.study import Validation

_SWEEP_COLUMNS = (
    "SNR, dB",
    "detected",
    "flagged",
    "gross",
    "largest bias / sigma",
    "RMSE / sigma",
    "orbit NEES",
    "consistent",
)
_AMBIGUITY = (
    "A weak echo may not resolve its Doppler ambiguity. It is then flagged ambiguous, and its rate is off by "
    "whole ambiguities: the sigma is widened to match, but the error is not Gaussian."
)


class ValidationDocument(SampleDocument):
    """The format `echorbit.validation`: the sample at the scenario's own SNR, and those of the sweep."""

    level: str
    force_model: ForceModelDocument
    sweep: list[SampleDocument]
    threshold_snr_db: float | None


class ValidationReport(Report[Validation]):
    """The Monte Carlo errors of a scenario, against the stated covariances."""

    def document(self) -> ValidationDocument:
        """Give every sample."""
        validation = self.result
        return {
            "level": validation.level,
            "force_model": force_model_document(validation._force_models),
            **sample_document(validation.sample),
            "sweep": [sample_document(each) for each in validation.sweep],
            "threshold_snr_db": validation.threshold_snr_db,
        }

    def blocks(self) -> list[Block]:
        """Show the scenario's own SNR in full, and a line for each SNR of the sweep."""
        validation, sample = self.result, self.result.sample
        title = f"{len(sample.trials):,} trials at the {validation.level} level, {sample.snr_db:.1f} dB"
        return [
            Note(title, "heading"),
            force_model_note(validation._force_models),
            *sample_blocks(sample),
            *(_sweep_blocks(validation) if validation.sweep else []),
        ]

    def files(self) -> dict[str, str]:
        """List the trials at the scenario's own SNR."""
        return {"trials.csv": trials_sheet(self.result.sample)}

    def title(self) -> str:
        """Name the target."""
        return f"Validation: {target_name(self.result.scenario)}"

    def page(self) -> Iterator[Block | Picture]:
        """Add the RMSE against the SNR, and the errors of the measurements and of the orbit."""
        validation, sample = self.result, self.result.sample
        yield from self.blocks()
        if any(each.testable for each in (sample, *validation.sweep)):
            yield Picture(
                plots.validation.snr_curves(validation),
                "The RMSE found, and the Cramér-Rao bound, which steps where the polynomial's order rises. "
                "A wrong Doppler ambiguity puts the rate far above it."
                + ("" if validation.sweep else " --sweep adds more points."),
            )
        if not sample.testable:
            return
        forms = {
            "measurement": sample.measurement,
            "orbit, measurement coordinates": sample.orbit["coordinates"],
        }
        forms |= {f"orbit, {form}": sample.orbit[form] for form in FORMS}
        yield Note(f"The errors at {sample.snr_db:.1f} dB", "heading")
        yield from error_pictures(sample.measurement, forms)
        if sample.horizon:
            yield Picture(
                plots.validation.nees_quantiles(horizon_forms(sample.horizon)),
                "The same at the horizon. The cloud has bent along the orbit, which no ellipsoid follows.",
            )
        yield Note("The orbit's errors", "heading")
        yield component_table(sample.orbit["rtn"])
        yield Picture(
            plots.validation.orbit_clouds(validation),
            "The first dwell's errors, with 95% ellipses. The right panel looks along the sheet that they "
            "lie on. The sheet is curved, so the linear covariance can be far too thin across it.",
        )


def _sweep_blocks(validation: Validation) -> list[Block]:
    sweep = validation.sweep
    failed = [each for each in sweep if each.testable and each.findings]
    return [
        Note("SNR sweep", "heading"),
        Table(_SWEEP_COLUMNS, [_sweep_row(each) for each in sweep]),
        *(Note(f"At {each.snr_db:.1f} dB {each.findings[0]}.") for each in failed),
        *([Note(_AMBIGUITY)] if any("ambiguous" in each.flags for each in sweep) else []),
        _threshold_note(validation),
    ]


def _sweep_row(sample: Sample) -> list[str]:
    flags = ", ".join(f"{count / sample.detected:.0%} {kind}" for kind, count in sorted(sample.flags.items()))
    row = [
        f"{sample.snr_db:.1f}",
        f"{sample.detected / len(sample.trials):.1%}",
        flags,
        str(sample.gross_errors),
    ]
    if not sample.testable:
        return [*row, "", "", "", "not shown"]
    bias, rmse = sample.measurement.bias_over_sigma.value, sample.measurement.rmse_over_sigma.value
    return [
        *row,
        f"{np.abs(bias).max():,.2f}",
        f"{rmse.min():,.2f} to {rmse.max():,.2f}",
        f"{sample.orbit[sample._form].mean_nees.value:,.1f}",
        "yes" if sample.consistent else "no",
    ]


def _threshold_note(validation: Validation) -> Note:
    threshold, weakest, strongest = validation.threshold_snr_db, validation.sweep[0], validation.sweep[-1]
    if threshold is None and strongest._dependably_detected:
        text = "At the top of the sweep the sigmas do not hold."
    elif threshold is None:
        text = "At the top of the sweep under nine trials in ten are detected."
    elif threshold == weakest.snr_db:
        text = f"The sigmas hold over the whole sweep; the threshold is at or under {threshold:.1f} dB."
    else:
        text = f"From {threshold:.1f} dB on, nine trials in ten are detected and the sigmas hold."
    if validation.level != "raw":
        text += " This level takes the search to succeed, so only the raw level shows the real threshold."
    return Note(text)
