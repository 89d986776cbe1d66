"""`passes`: when the targets are in view of both stations."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.io.catalogues import Skipped
from echorbit.io.sheets import sheet_text
from echorbit.outcome import Outcome, heading
from echorbit.reporting.tables import Block, Note, Table
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.datasets.plan import Part, parts_of, surveyed, with_decays
from stations import Epoch
from stations.arrays import Array
from stations.time import DAY, iso_times

_MOST_PASSES, _PASSES_A_DAY = 1e7, 5
_SHOWN = 20


@dataclass(frozen=True, eq=False, repr=False)
class Passes(Outcome):
    """In the order of their starts, in seconds from `epoch`.

    A pass that an end of the survey cuts has that end.
    """

    epoch: Epoch
    object_ids: Array
    start: Array
    stop: Array
    receiver: Array
    skipped: tuple[Skipped, ...]
    scenario: Scenario

    def _columns(self, count: int | None = None) -> dict[str, list[Any]]:
        start, stop = (iso_times(self.epoch, np.round(each[:count], 3)) for each in (self.start, self.stop))
        return {
            "object_id": self.object_ids[:count].tolist(),
            "start_utc": start,
            "stop_utc": stop,
            "receiver": self.receiver[:count].tolist(),
        }

    def _heading(self) -> dict[str, Any]:
        return heading("passes", {"scenario": self.scenario.to_dict()})

    def _document(self) -> dict[str, Any]:
        columns = self._columns()
        passes = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        return {"passes": passes, "skipped": [each._asdict() for each in self.skipped]}

    def _tables(self) -> dict[str, str]:
        return {"passes.csv": sheet_text("passes", self._columns())}

    def _blocks(self) -> list[Block]:
        columns = self._columns(_SHOWN)
        rest = len(self.start) - _SHOWN
        rows = [
            [str(number), start[:21], stop[:21], f"{seconds:.1f}", str(receiver)]
            for number, start, stop, receiver, seconds in zip(
                *columns.values(), self.stop - self.start, strict=False
            )
        ]
        return [
            Note(
                f"{len(self.start):,} passes of {len(np.unique(self.object_ids)):,} objects from "
                f"{self.epoch.rounded()}",
                "heading",
            ),
            Table(["object", "start, UTC", "stop, UTC", "seconds", "receiver"], rows),
            *(
                [Note(f"The other {rest:,} are in the JSON, and in passes.csv with --out.")]
                if rest > 0
                else []
            ),
            *skipped_notes(self.skipped),
        ]

    def __repr__(self) -> str:
        return f"<Passes: {len(self.start):,}, with {len(self.skipped):,} entries skipped>"


def skipped_notes(skipped: tuple[Skipped, ...]) -> list[Block]:
    if len(skipped) <= 5:
        return [
            Note(f"Skipped {each.object_id or 'an entry'}: {each.reason}.", "warning") for each in skipped
        ]
    kinds = Counter(
        kind if (kind := each.reason.partition(":")[0]) in ("stale", "decayed") else "bad" for each in skipped
    )
    return [
        Note(
            f"Skipped {', '.join(f'{count:,} {kind}' for kind, count in kinds.items())}. The JSON lists "
            "them.",
            "warning",
        )
    ]


def _part_passes(part: Part) -> tuple[Array, Array]:
    """Place, receiver, start and stop, [4, pass], and the places of the decayed."""
    fleet = part.fleet()
    found = [view.windows(fleet, part.length) for view in part.views(fleet)]
    offset = part.day * DAY
    rows = [
        [part.first + each.owner, np.full(len(each.owner), index), offset + each.start, offset + each.stop]
        for index, each in enumerate(found)
    ]
    return np.hstack(rows), part.first + found[0].decayed


def passes(scenario: ScenarioSource = None, *, workers: int | Workers = 1) -> Passes:
    """Of the scenario's population, or else of its target, over its survey: by default a day above 10°.

    In a beam-park or fence survey a pass is a crossing. Edges are good to 0.01 s, and have no light
    time. A telescope's are good to one `survey.point_interval_s`.
    """
    scenario = load_scenario(scenario)
    population = surveyed(scenario)
    parts = parts_of(scenario, population)
    check_size(
        _PASSES_A_DAY
        * (scenario.receiver_count + len(scenario.telescopes))
        * sum(len(part.ids) * part.length for part in parts)
        / DAY,
        "passes",
        _MOST_PASSES,
        400,
    )
    decays: dict[int, int] = {}
    found = []
    for part, (rows, decayed) in zip(parts, spread(_part_passes, parts, workers, "Passes"), strict=True):
        decays = dict.fromkeys(decayed.tolist(), part.day) | decays
        found.append(rows[:, ~np.isin(rows[0], list(decays))])
    place, receiver, start, stop = (table := np.hstack(found))[:, np.lexsort(table[2::-1])]
    joined = (start[1:] == stop[:-1]) & (np.diff(place) == 0) & (np.diff(receiver) == 0)  # across midnight
    first = ~np.append(False, joined)[: len(start)]
    last = ~np.append(joined, False)[: len(start)]
    order = np.argsort(start[first], kind="stable")
    columns = (
        population.object_ids[place[first].astype(int)],
        start[first],
        stop[last],
        receiver[first].astype(int),
    )
    ids, starts, stops, receivers = (each[order] for each in columns)
    return Passes(
        population.start, ids, starts, stops, receivers, tuple(with_decays(population, decays)), scenario
    )
