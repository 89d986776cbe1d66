"""The report of `validate --errors`."""

from collections.abc import Iterator

from echorbit.reporting.blocks import Block, Note, Picture
from echorbit.reporting.parts.statistics import (
    ComponentDocument,
    CorrelationDocument,
    EllipsoidDocument,
    VerdictDocument,
    component_document,
    component_table,
    correlation_document,
    ellipsoid_document,
    ellipsoid_table,
    error_pictures,
    verdict_notes,
)
from echorbit.reporting.report import Report
from echorbit.studies.validation.own_errors import ErrorValidation
from echorbit.studies.validation.statistics import Statistics


class ErrorValidationDocument(VerdictDocument):
    """The format `echorbit.error-validation`, where only sigmas were stated."""

    trials: int
    detected: int
    gross_errors: int
    measurement: dict[str, ComponentDocument]
    correlation: CorrelationDocument


class JointErrorValidationDocument(ErrorValidationDocument, EllipsoidDocument):
    """The same, where whole covariances were stated."""


class ErrorValidationReport(Report[ErrorValidation]):
    """A user's own errors, against their covariances."""

    def document(self) -> ErrorValidationDocument | JointErrorValidationDocument:
        """Give the statistics and the verdict."""
        result, statistics = self.result, self.result.statistics
        document: ErrorValidationDocument = {
            "trials": statistics.count + result.misses,
            "detected": statistics.count,
            "gross_errors": statistics.gross,
            "measurement": {
                name: component_document(statistics, index) for index, name in enumerate(statistics.names)
            },
            "correlation": correlation_document(statistics),
            "consistent": result.consistent,
            "findings": result.findings,
            "verdict": result.verdict,
        }
        if not result._claim.joint:
            return document
        joint: JointErrorValidationDocument = {**document, **ellipsoid_document(statistics)}
        return joint

    def blocks(self) -> list[Block]:
        """Tabulate each value, and then the covariance as a whole."""
        statistics, forms = self.result.statistics, self._forms()
        return [
            Note(f"{statistics.count:,} errors, {statistics.gross} of them gross", "heading"),
            component_table(statistics),
            *([ellipsoid_table(forms)] if forms else []),
            *verdict_notes(self.result.verdict, self.result.consistent),
        ]

    def title(self) -> str:
        """Say what was tested."""
        return "Errors against their covariances"

    def page(self) -> Iterator[Block | Picture]:
        """Add the Q-Q plots and the error clouds."""
        yield from self.blocks()
        yield from error_pictures(self.result.statistics, self._forms())

    def _forms(self) -> dict[str, Statistics]:
        """Name the covariance, if a whole one was stated."""
        return {"as stated": self.result.statistics} if self.result._claim.joint else {}
