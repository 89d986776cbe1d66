"""The report of `trade`."""

import io
import json
import textwrap
from collections.abc import Iterable, Iterator
from itertools import combinations, islice
from typing import Any, TypedDict

import numpy as np

from echorbit.config.network import site_keys
from echorbit.config.targets import target_name
from echorbit.io import hdf5
from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table, warning_notes
from echorbit.reporting.formatting import figures
from echorbit.reporting.labels import Label, label_of, requirement_text
from echorbit.reporting.parts.assumptions import assumed_notes, horizon_notes
from echorbit.reporting.report import Report
from echorbit.studies.trades.criteria import plain_rows
from echorbit.studies.trades.designs import NOT_ASSESSED
from echorbit.studies.trades.result import Trade
from stations.arrays import Array

_SHOWN = ("snr_db", "detection_probability", "prmse_m", "vrmse_m_s", "mc_detected_share", "mc_vrmse_m_s")
_AHEAD = ("predicted_prmse_m", "reacquisition_probability", "custody_share")
"""The figures that the printed table shows, beside those of the goals and of the requirements."""
_SHORT = {
    "detection_probability": "detected, %",
    "reacquisition_probability": "found again, %",
    "custody_share": "in custody, %",
    "mc_detected_share": "Monte Carlo: detected, %",
}
_MOST_DESIGNS, _MOST_REASONS, _MOST_MAPS = 24, 4, 3
_AT_THE_DWELL = (
    "These errors are those at the dwell, and a day later the designs may rank otherwise. To judge them "
    "then, set prediction.horizon_s=86400."
)
_POPULATION = (
    "Each object is taken at the top of its next good pass. Errors are medians over those detected. Sizes "
    "are the population's, and any [target] is not used."
)


class TradeDocument(TypedDict):
    """The format `echorbit.trade`. A design has the keys of `Trade.columns`, with None in place of NaN."""

    designs: list[dict[str, float | str | bool | None]]
    chosen: int | None


class TradeReport(Report[Trade]):
    """The designs of a sweep, and a closer look at the best one."""

    def document(self) -> TradeDocument:
        """Give every design."""
        return {"designs": plain_rows(self.result.columns), "chosen": self.result.chosen}

    def blocks(self) -> list[Block]:
        """Show all of a few designs, or the best of many, and why any are impossible."""
        trade, table = self.result, self.result.columns
        met, wanted = (
            table["meets_requirements"],
            " and ".join(map(requirement_text, trade._criteria.requirements)),
        )
        blocks: list[Block] = [Note(f"Designs that meet {wanted}: {met.sum():,} of {len(met):,}", "heading")]
        if len(met) <= _MOST_DESIGNS:
            blocks.append(self._table(range(len(met))))
        elif len(best := trade._best):
            count = f"first {_MOST_DESIGNS} of " * (len(best) > _MOST_DESIGNS) + f"{len(best):,}"
            kind = f"that meet the requirements, by {label_of(trade._error).words}"
            kind = "on the Pareto front" if trade._criteria.goals else kind
            blocks += [Note(f"The {count} {kind}:"), self._table(best[:_MOST_DESIGNS])]
        reasons, counts = np.unique(table["reason"][table["reason"] != ""], return_counts=True)
        failed = np.strings.startswith(reasons, NOT_ASSESSED)
        blocks += warning_notes(
            f"{counts[index]:,} {'' if failed[index] else 'impossible: '}{reasons[index]}."
            for index in np.lexsort((-counts, ~failed))[:_MOST_REASONS]
        )
        if trade._error == "vrmse_m_s":
            blocks.append(Note(_AT_THE_DWELL))
        if trade.scenario.population:
            blocks.append(Note(_POPULATION))
        return blocks + horizon_notes(trade.scenario) + assumed_notes(trade.scenario)

    def files(self) -> dict[str, str | bytes]:
        """Write the whole table as CSV and as HDF5."""
        table, stream = self.result.columns, io.BytesIO()
        with hdf5.new_file(stream, "echorbit.trade", 1) as (file, _):
            file.attrs["inputs"] = json.dumps(self.result._heading()["inputs"])
            for key, values in table.items():
                hdf5.put(file, key, values, hdf5.units_in(key))
        return {"trade.csv": sheet_text("trade", table), "trade.h5": stream.getvalue()}

    def title(self) -> str:
        """Name the target."""
        scenario = self.result.scenario
        return f"Trade study: {'a population' if scenario.population else target_name(scenario)}"

    def page(self) -> Iterator[Block | Picture]:
        """Add the Pareto front, and the curves, maps and error budget around the chosen design."""
        trade, draw = self.result, plots.trade
        yield from self.blocks()
        if trade.chosen is None:
            return
        if len(trade._criteria.goals) > 1:
            yield Picture(
                draw.trade_front(trade),
                "The front is taken over all the Pareto columns, among the designs that meet "
                "the requirements. The numbers are those of the table.",
            )
        yield Note("Around one design", "heading")
        yield self._table([trade.chosen])
        yield Picture(
            draw.trade_curves(trade),
            "One key at a time, with the others as above. Dashed lines are requirements.",
        )
        if site_keys(draw.varied(trade)):
            yield Picture(
                draw.trade_sites(trade),
                "The sites, with the other keys as above. The coasts are Natural Earth's.",
            )
        for across, up in islice(combinations(draw.varied(trade), 2), _MOST_MAPS):
            yield Picture(
                draw.trade_map(trade, across, up),
                "Two keys at a time. Dots meet the requirements, and blanks are impossible.",
            )
        yield Picture(
            draw.trade_budget(trade), "Its errors by source. They add in squares to the dashed line."
        )
        yield Picture(
            draw.trade_sky(trade),
            "Its accuracy in one dwell, over the receiver's sky. Blanks are out of view, too weak "
            "or not coherent.",
        )

    def _table(self, indices: Iterable[int]) -> Table:
        """Tabulate the settings and the main figures of some designs."""
        table = self.result.columns
        trade = self.result
        ranks = (
            {int(index): str(rank) for rank, index in enumerate(trade._best, 1)}
            if trade._criteria.goals
            else {}
        )
        judged = [each.column for each in (*trade._criteria.goals, *trade._criteria.requirements)]  # type: ignore[attr-defined]
        keys = [key for key in dict.fromkeys([*trade.vary, *_SHOWN, *_AHEAD, *judged]) if key in table]
        if "predicted_prmse_m" in keys:
            keys = [key for key in keys if key != "prmse_m" or key in judged]
        indices = list(indices)
        labels = {key: label_of(key, table[key][indices].tolist()) for key in keys}
        rows = [
            [
                *(_cell(label, table[key][index].item(), key in trade.vary) for key, label in labels.items()),
                f"Pareto {ranks[index]}" if index in ranks else _verdict(table, index),
                _flags(table, index),
            ]
            for index in indices
        ]
        titles = [
            textwrap.fill(_SHORT.get(key, str(label)), 11, break_long_words=False)
            for key, label in labels.items()
        ]
        if not any(row[-1] for row in rows):
            return Table([*titles, "by the bounds"], [row[:-1] for row in rows])
        return Table([*titles, "by the bounds", "flags"], rows)


def _cell(label: Label, value: Any, is_setting: bool) -> str:
    if is_setting or value != value:
        return label.number(value, 6)
    return (
        format(value / label.size, {"%": ".0f", "dB": ".1f"}[label.unit])
        if label.unit in ("%", "dB")
        else figures(value / label.size)
    )


def _verdict(table: dict[str, Array], index: int) -> str:
    if table["reason"][index].startswith(NOT_ASSESSED):
        return NOT_ASSESSED
    marks = {"impossible": "reason", "meets": "meets_requirements"}
    return ", ".join(mark for mark, column in marks.items() if table[column][index])


def _flags(table: dict[str, Array], index: int) -> str:
    kinds, share, remarks = table["flags"][index], table["flagged_share"][index], []
    if kinds:
        remarks.append(f"{kinds} in {share:.0%}" if share < 1 else kinds)
    if "mc_consistent" in table and table["mc_consistent"][index] == 0:
        remarks.append("inconsistent in Monte Carlo")
    return "; ".join(remarks)
