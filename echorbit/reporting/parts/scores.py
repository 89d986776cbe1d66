"""An association's recall and false-link rate, as JSON and as a table."""

from typing import TypedDict

from echorbit.reporting.blocks import Table
from echorbit.studies.association.scores import PairCount, PairScore, percent


class CountDocument(TypedDict):
    """A `PairCount`. `found` is the same as `recall`, and `wrong` as `false_link_rate`."""

    true_pairs: int
    joined_pairs: int
    correct_pairs: int
    recall: float | None
    false_link_rate: float | None
    found: float | None
    wrong: float | None


class GapDocument(CountDocument):
    """The pairs that are more than `from_days` apart, and up to `to_days`."""

    from_days: float
    to_days: float


class ScoreDocument(CountDocument):
    """A `PairScore`."""

    by_gap: list[GapDocument]
    by_orbit: dict[str, CountDocument]


def score_document(score: PairScore) -> ScoreDocument:
    """Give the counts in all, and by kind."""
    return {
        **_count(score.overall),
        "by_gap": [
            {"from_days": low, "to_days": high, **_count(each)} for (low, high), each in score.by_gap.items()
        ],
        "by_orbit": {name: _count(each) for name, each in score.by_orbit.items()},
    }


def _count(count: PairCount) -> CountDocument:
    return {
        "true_pairs": count.true,
        "joined_pairs": count.joined,
        "correct_pairs": count.correct,
        "recall": count.recall,
        "false_link_rate": count.false_link_rate,
        "found": count.found,
        "wrong": count.wrong,
    }


def score_table(score: PairScore, title: str = "pairs in one object") -> Table:
    """Tabulate the counts in all, and by kind."""
    counts = {"all": score.overall}
    counts |= {f"{low:g} to {high:g} days apart": each for (low, high), each in score.by_gap.items()}
    for name, each in score.by_orbit.items():
        counts["unknown orbit" if name == "unknown" else name.upper()] = each
    rows = [
        [name, f"{each.true:,}", percent(each.recall), f"{each.joined:,}", percent(each.false_link_rate, 2)]
        for name, each in counts.items()
    ]
    return Table([title, "true pairs", "recall\n(found)", "joined", "false-link rate\n(wrong)"], rows)
