"""`trade`: every combination of some scenario keys, from the bounds and on request by Monte Carlo."""

import io
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

from echorbit.config.scenario import ScenarioSource, input_files, load_scenario, plain
from echorbit.config.schema import Scenario
from echorbit.config.schema.keys import check_key
from echorbit.io import hdf5
from echorbit.io.sheets import sheet_text
from echorbit.outcome import Outcome, claim, heading
from echorbit.pipeline.levels import check_level
from echorbit.pipeline.outlook import DEPENDABLE
from echorbit.reporting.tables import Block, Note, Table, figures
from echorbit.runtime.checkpoints import Checkpoints
from echorbit.runtime.files import PathLike, located
from echorbit.runtime.limits import check_size
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.budget import assumptions
from echorbit.studies.trades import designs
from echorbit.studies.trades.choice import Goal, Requirement, pareto_front
from echorbit.studies.validation.study import check_trials
from stations import InputError
from stations.arrays import Array

MOST_DESIGNS = 1_000_000
_BYTES_A_DESIGN = 6000
_MOST_TRIALS_IN_ALL = 1_000_000_000
_FILES = ("trade.csv", "trade.h5", "report.html", "result.json")
_SHOWN = {
    "snr_db": "SNR, dB",
    "detection_probability": "detected",
    "prmse_m": "PRMSE, m",
    "vrmse_m_s": "VRMSE, m/s",
    "mc_detected_share": "Monte Carlo:\ndetected",
    "mc_vrmse_m_s": "Monte Carlo:\nVRMSE, m/s",
}
_MOST_SHOWN = 24


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


@dataclass(frozen=True, eq=False, repr=False)
class Trade(Outcome):
    """A row for each design. The last key of `vary` changes fastest."""

    scenario: Scenario
    vary: dict[str, list[Any]]
    rows: list[dict[str, Any]]
    """Each design's settings and figures. An impossible one has a `reason` in place of the figures."""
    _figures: tuple[str, ...]
    _requirements: list[Requirement]
    _goals: list[Goal]
    _inputs: dict[str, Any]

    @cached_property
    def columns(self) -> dict[str, Array]:
        """The table of `trade.csv`, with NaN for an empty figure. `pandas.DataFrame` takes it as it is."""
        table: dict[str, Array] = {}
        for key, values in self.vary.items():
            cells = [row[key] for row in self.rows]
            text = [cell if isinstance(cell, str) else json.dumps(cell) for cell in cells]
            table[key] = np.array(cells if all(map(_is_number, values)) else text)
        needed = {each.column for each in self._requirements} | {each.column for each in self._goals}
        for key in self._figures:
            if "_from_" not in key or key in needed or any(key in row for row in self.rows):
                table[key] = np.array([row.get(key, np.nan) for row in self.rows], float)
        table |= {key: np.array([row.get(key, "") for row in self.rows]) for key in ("flags", "reason")}
        met = np.all([table["reason"] == "", *(each.met(table) for each in self._requirements)], axis=0)
        table["meets_requirements"] = met
        if self._goals:
            table["pareto"] = pareto_front(table, self._goals, met)
        return table

    @property
    def chosen(self) -> int | None:
        """The design that the report looks into: the best in the first Pareto column, or else in VRMSE."""
        table = self.columns
        for among in (table.get("pareto"), table["meets_requirements"], table["reason"] == ""):
            if among is not None and among.any():
                cost = (
                    self._goals[0].sign * table[self._goals[0].column]
                    if among is table.get("pareto")
                    else table["vrmse_m_s"]
                )
                return int(np.flatnonzero(among)[cost[among].argmin()])
        return None

    def _heading(self) -> dict[str, Any]:
        return self._inputs

    def _document(self) -> dict[str, Any]:
        cells = (
            [None if cell != cell else cell for cell in column.tolist()] for column in self.columns.values()
        )
        return {
            "designs": [dict(zip(self.columns, row, strict=True)) for row in zip(*cells, strict=True)],
            "chosen": self.chosen,
        }

    def _tables(self) -> dict[str, str | bytes]:
        stream = io.BytesIO()
        with hdf5.new_file(stream, "echorbit.trade", 1) as file:
            file.attrs["inputs"] = json.dumps(self._inputs["inputs"])
            for key, values in self.columns.items():
                hdf5.put(file, key, values, hdf5.units_in(key))
        return {"trade.csv": sheet_text("trade", self.columns), "trade.h5": stream.getvalue()}

    def _blocks(self) -> list[Block]:
        table = self.columns
        impossible = table["reason"] != ""
        met = table["meets_requirements"]
        wanted = " and ".join(map(str, self._requirements))
        blocks: list[Block] = [
            Note(
                f"Designs that meet {wanted}: {met.sum():,} of {len(met):,}",
                "heading",
            )
        ]
        if len(met) <= _MOST_SHOWN:
            blocks.append(self._table(range(len(met))))
        elif (best := np.flatnonzero(table.get("pareto", met))).size:
            cost = self._goals[0].sign * table[self._goals[0].column] if self._goals else table["vrmse_m_s"]
            kind = "on the Pareto front" if self._goals else "that meet the requirements, by VRMSE"
            blocks += [
                Note(f"The {f'first {_MOST_SHOWN} of ' * (len(best) > _MOST_SHOWN)}{len(best):,} {kind}:"),
                self._table(best[np.argsort(cost[best], kind="stable")][:_MOST_SHOWN]),
            ]
        reasons, counts = np.unique(table["reason"][impossible], return_counts=True)
        blocks += [
            Note(f"{counts[i]:,} impossible: {reasons[i]}.", "warning")
            for i in np.argsort(-counts, kind="stable")[:4]
        ]
        if self.scenario.population:
            blocks.append(
                Note(
                    "Each object is taken at the top of its next good pass. Errors are medians over those "
                    "detected. Sizes are the population's, and any [target] is not used."
                )
            )
        return blocks + assumptions(self.scenario)

    def _table(self, indices: Iterable[int]) -> Table:
        table = self.columns
        shown = [key for key in _SHOWN if key in table]

        def cell(key: str, value: Any) -> str:
            if isinstance(value, str) or value != value:
                return value if isinstance(value, str) else ""
            if "rmse" in key:
                return figures(value)
            return format(
                value,
                {"snr_db": ".1f", "detection_probability": ".0%", "mc_detected_share": ".0%"}.get(
                    key, "g" if key in self.vary else ".3g"
                ),
            )

        def verdict(index: int) -> str:
            marks = {
                "impossible": table["reason"][index],
                "meets": table["meets_requirements"][index],
                "Pareto": "pareto" in table and table["pareto"][index],
            }
            return ", ".join(mark for mark, holds in marks.items() if holds)

        def flags(index: int) -> str:
            kinds, share = table["flags"][index], table["flagged_share"][index]
            inconsistent = "mc_consistent" in table and table["mc_consistent"][index] == 0
            text = f"{kinds} in {share:.0%}" if kinds and share < 1 else kinds
            return "; ".join(filter(None, [text, "inconsistent in Monte Carlo" if inconsistent else ""]))

        rows = [
            [*(cell(key, table[key][index]) for key in (*self.vary, *shown)), verdict(index), flags(index)]
            for index in indices
        ]
        keys = [key.replace(".", ".\n", 1) for key in self.vary]
        return Table([*keys, *(_SHOWN[key] for key in shown), "by the bounds", "flags"], rows)

    def to_html(self) -> str:
        from echorbit.reporting.pages.trade import trade_page

        return trade_page(self._blocks(), self)

    def __repr__(self) -> str:
        return f"<Trade of {len(self.rows):,} designs over {', '.join(self.vary)}>"


def _values(key: str, values: Iterable[Any]) -> list[Any]:
    check_key(key)
    listed = [plain(each) for each in ([values] if isinstance(values, str | int | float) else values)]
    if not listed or any(isinstance(each, float) and not math.isfinite(each) for each in listed):
        raise InputError(f"{key} needs one or more values, all finite")
    return listed


def _check_values(scenario: Scenario, axes: dict[str, list[Any]]) -> None:
    """Some values of a key may be impossible. If it can have none of them, that is a slip."""
    first = {key: values[0] for key, values in axes.items()}
    for key, values in axes.items():
        refusals = (_refusal(scenario, first | {key: value}, key) for value in values[:1000])
        if (refusal := next(refusals)) and all(refusals):
            raise refusal


def _refusal(scenario: Scenario, settings: dict[str, Any], key: str) -> InputError | None:
    try:
        load_scenario(scenario, settings)
    except InputError as error:
        return error if f": {key}: " in str(error) else None
    return None


def trade(
    scenario: ScenarioSource,
    vary: Mapping[str, Iterable[Any]],
    *,
    require: Sequence[str] = (),
    pareto: Sequence[str] = (),
    level: str | None = None,
    trials: int = 200,
    out: PathLike | None = None,
    overwrite: bool = False,
    workers: int | Workers = 1,
) -> Trade:
    """Assess every combination of the values in `vary`, whose keys are dotted scenario keys.

    `require` has conditions such as "vrmse_m_s<=10"; for a single target, 90% detection is one of them unless
    another is given. `pareto` names columns, in which less is better unless they start with "max:". A `level`
    adds a Monte Carlo of `trials` to each design. With `out`, the results are written to that folder, and a
    sweep that was interrupted goes on from where it was.
    """
    scenario = load_scenario(scenario)
    with located(scenario.source):
        axes = {key: _values(key, values) for key, values in vary.items()}
    count = math.prod(map(len, axes.values()))
    if not axes:
        raise InputError("a trade varies at least one key")
    check_size(count, "designs", MOST_DESIGNS, _BYTES_A_DESIGN)
    _check_values(scenario, axes)
    if level:
        check_level(level, scenario)
        check_trials(trials)
        if count * trials > _MOST_TRIALS_IN_ALL:
            raise InputError(
                f"{count:,} designs of {trials:,} trials each are {count * trials:,} trials; the limit is "
                f"{_MOST_TRIALS_IN_ALL:,}"
            )
    many = bool(scenario.population) or any(key.startswith("population") for key in axes)
    columns = (*designs.FIGURES, *designs.POPULATION_FIGURES * many, *designs.MONTE_CARLO * bool(level))
    columns += tuple(column for source in designs.SOURCES for column in designs.budget_columns(source))
    known = [*(key for key, values in axes.items() if all(map(_is_number, values))), *columns]
    requirements = [Requirement.parse(each, known) for each in require]
    goals = [Goal.parse(each, known) for each in pareto]
    if all(each.column != "detection_probability" for each in requirements):
        requirements.append(
            Requirement("detection_probability", *((">", 0.0) if many else (">=", DEPENDABLE)))
        )

    work = {
        "scenario": scenario.to_dict(),
        "vary": [[key, values] for key, values in axes.items()],
        "level": level,
        "trials": trials,
    }
    start = heading("trade", work | {"require": list(require), "pareto": list(pareto)})
    settings = [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]
    size = 1 if level or many else 100
    blocks = [
        designs.Block(scenario, first, settings[first : first + size], level, trials)
        for first in range(0, count, size)
    ]
    checkpoints = None
    if out is not None:
        claim(out, start, overwrite, _FILES)
        checkpoints = Checkpoints(out, "trade", heading("trade", work), input_files(scenario))
    parts = (checkpoints.spread if checkpoints else spread)(designs.run_block, blocks, workers, "Designs")
    rows = [row for part in parts for row in json.loads(part["rows"].tobytes())]
    outcome = Trade(
        scenario,
        axes,
        [each | row for each, row in zip(settings, rows, strict=True)],
        columns,
        requirements,
        goals,
        start,
    )
    if out is not None and checkpoints:
        outcome.write(out, overwrite=overwrite)
        checkpoints.discard()
    return outcome
