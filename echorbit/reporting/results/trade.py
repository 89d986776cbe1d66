"""The report of `trade`."""

import io
import json
from collections.abc import Iterable, Iterator
from itertools import combinations, islice
from typing import Any, TypedDict

import numpy as np

from echorbit.config.targets import target_name
from echorbit.io import hdf5
from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table, warning_notes
from echorbit.reporting.formatting import figures
from echorbit.reporting.parts.assumptions import assumed_notes
from echorbit.reporting.report import Report
from echorbit.studies.trades.designs import NOT_ASSESSED
from echorbit.studies.trades.result import Trade
from stations.arrays import Array

_TITLES = {
    "snr_db": "SNR, dB",
    "detection_probability": "detected",
    "prmse_m": "PRMSE, m",
    "vrmse_m_s": "VRMSE, m/s",
    "mc_detected_share": "Monte Carlo:\ndetected",
    "mc_vrmse_m_s": "Monte Carlo:\nVRMSE, m/s",
}
"""The figures that the printed table shows."""
_FORMATS = {"snr_db": ".1f", "detection_probability": ".0%", "mc_detected_share": ".0%"}
_MOST_DESIGNS, _MOST_REASONS, _MOST_MAPS = 24, 4, 3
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
        table = self.result.columns
        cells = ([None if cell != cell else cell for cell in column.tolist()] for column in table.values())
        designs = [dict(zip(table, row, strict=True)) for row in zip(*cells, strict=True)]
        return {"designs": designs, "chosen": self.result.chosen}

    def blocks(self) -> list[Block]:
        """Show all of a few designs, or the best of many, and why any are impossible."""
        trade, table = self.result, self.result.columns
        met, wanted = table["meets_requirements"], " and ".join(map(str, trade._requirements))
        blocks: list[Block] = [Note(f"Designs that meet {wanted}: {met.sum():,} of {len(met):,}", "heading")]
        if len(met) <= _MOST_DESIGNS:
            blocks.append(self._table(range(len(met))))
        elif len(best := trade._best):
            count = f"first {_MOST_DESIGNS} of " * (len(best) > _MOST_DESIGNS) + f"{len(best):,}"
            kind = "on the Pareto front" if trade._goals else "that meet the requirements, by VRMSE"
            blocks += [Note(f"The {count} {kind}:"), self._table(best[:_MOST_DESIGNS])]
        reasons, counts = np.unique(table["reason"][table["reason"] != ""], return_counts=True)
        failed = np.strings.startswith(reasons, NOT_ASSESSED)
        blocks += warning_notes(
            f"{counts[index]:,} {'' if failed[index] else 'impossible: '}{reasons[index]}."
            for index in np.lexsort((-counts, ~failed))[:_MOST_REASONS]
        )
        if trade.scenario.population:
            blocks.append(Note(_POPULATION))
        return blocks + assumed_notes(trade.scenario)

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
        if len(trade._goals) > 1:
            yield Picture(
                draw.trade_front(trade),
                "The front is taken over all the Pareto columns, among the designs that meet "
                "the requirements.",
            )
        yield Note("Around one design", "heading")
        yield self._table([trade.chosen])
        yield Picture(
            draw.trade_curves(trade),
            "One key at a time, with the others as above. Dashed lines are requirements.",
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
            "Its accuracy in one dwell, over the receiver's sky. Blanks are out of view or too weak.",
        )

    def _table(self, indices: Iterable[int]) -> Table:
        """Tabulate the settings and the main figures of some designs."""
        table = self.result.columns
        titles = {key: key.replace(".", ".\n", 1) for key in self.result.vary}
        titles |= {key: title for key, title in _TITLES.items() if key in table}
        rows = [
            [*(_cell(key, table[key][index]) for key in titles), _verdict(table, index), _flags(table, index)]
            for index in indices
        ]
        return Table([*titles.values(), "by the bounds", "flags"], rows)


def _cell(key: str, value: Any) -> str:
    if isinstance(value, str):
        return value
    if value != value:
        return ""
    return figures(value) if "rmse" in key else format(value, _FORMATS.get(key, "g"))


def _verdict(table: dict[str, Array], index: int) -> str:
    if table["reason"][index].startswith(NOT_ASSESSED):
        return NOT_ASSESSED
    marks = {"impossible": "reason", "meets": "meets_requirements", "Pareto": "pareto"}
    return ", ".join(mark for mark, column in marks.items() if column in table and table[column][index])


def _flags(table: dict[str, Array], index: int) -> str:
    kinds, share, remarks = table["flags"][index], table["flagged_share"][index], []
    if kinds:
        remarks.append(f"{kinds} in {share:.0%}" if share < 1 else kinds)
    if "mc_consistent" in table and table["mc_consistent"][index] == 0:
        remarks.append("inconsistent in Monte Carlo")
    return "; ".join(remarks)
