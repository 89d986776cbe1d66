"""The entries of a catalogue that a survey did not use."""

from collections import Counter
from collections.abc import Sequence
from typing import TypedDict

from echorbit.io.records import Skipped
from echorbit.reporting.blocks import Block, warning_notes
from stations import Flag

_MOST_LISTED = 5


class SkippedDocument(TypedDict):
    """A `Skipped`."""

    object_id: int | None
    reason: str


def skipped_documents(skipped: Sequence[Skipped]) -> list[SkippedDocument]:
    """List them all."""
    return [{"object_id": each.object_id, "reason": each.reason} for each in skipped]


def skipped_notes(skipped: Sequence[Skipped]) -> list[Block]:
    """List a few, or count many by kind."""
    if len(skipped) <= _MOST_LISTED:
        return warning_notes(f"Skipped {each.object_id or 'an entry'}: {each.reason}." for each in skipped)
    kinds = (Flag(each.reason).kind for each in skipped)
    counts = Counter(kind if kind in ("stale", "decayed") else "bad" for kind in kinds)
    listed = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
    return warning_notes([f"Skipped {listed}. The JSON lists them."])
