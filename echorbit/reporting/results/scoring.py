"""The report of `score`."""

from echorbit.reporting.blocks import Block
from echorbit.reporting.parts.scores import ScoreDocument, score_document, score_table
from echorbit.reporting.report import Report
from echorbit.studies.association.scoring import Scoring


class ScoringReport(Report[Scoring]):
    """The recall and the false-link rate of a user's own association."""

    def document(self) -> ScoreDocument:
        """Give the format `echorbit.score`."""
        return score_document(self.result.objects)

    def blocks(self) -> list[Block]:
        """Tabulate the same."""
        return [score_table(self.result.objects)]
