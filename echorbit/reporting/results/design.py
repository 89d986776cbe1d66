"""The report of `design`."""

import textwrap
from collections.abc import Iterator
from typing import Any, TypedDict

from echorbit.config.network import site_keys
from echorbit.config.targets import target_name
from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table, warning_notes
from echorbit.reporting.labels import label_of, requirement_text
from echorbit.reporting.parts.assumptions import assumed_notes, horizon_notes
from echorbit.reporting.report import Report
from echorbit.studies.designs.result import Design
from echorbit.studies.trades.criteria import as_text, plain_rows

_MAIN_FIGURES = (
    *(
        "snr_db",
        "detection_probability",
        "prmse_m",
        "vrmse_m_s",
        "predicted_prmse_m",
        "reacquisition_probability",
    ),
    *("detected_share", "custody_share", "time_between_passes_s", "smallest_kept_m"),
)
_MOST_COLUMNS = 4
_ONE_PASS = (
    "The site is the best for this one pass of one object. To choose it for many, give a [population]."
)
_Row = dict[str, float | str | bool | None]


class RequirementDocument(TypedDict):
    """How one requirement bears on the best design. `best_without` is a value of the goal."""

    requirement: str
    value: float | None
    met: bool
    binds: bool
    best_without: float | None


class SensitivityDocument(TypedDict):
    """One free key: as `Design.sensitivity`; the end of its range that it lies at; and the designs tried."""

    relative_span: dict[str, float]
    at_end: str | None
    designs: list[_Row]


class CheckDocument(TypedDict):
    """One figure of the bounds, against the raw trials."""

    expected: float
    found: float
    found_interval: list[float]
    holds: bool


class ConfirmationDocument(TypedDict):
    """The raw trials of the best design."""

    trials: int
    confirmed: bool
    doubts: list[str]
    checks: dict[str, CheckDocument]


class DesignDocument(TypedDict):
    """The format `echorbit.design`. If no design is feasible, it has `nearest` in place of `best`."""

    best: _Row | None
    nearest: _Row | None
    evaluations: int
    requirements: list[RequirementDocument]
    sensitivity: dict[str, SensitivityDocument]
    confirmation: ConfirmationDocument | None


class DesignReport(Report[Design]):
    """The best design, why it is no better, and whether raw trials bear it out."""

    def document(self) -> DesignDocument:
        """Give the best design and all that is said of it."""
        design, trials = self.result, self.result._confirmation
        confirmation = None
        if trials:
            checks: dict[str, CheckDocument] = {
                column: {
                    "expected": expected,
                    "found": found.value,
                    "found_interval": list(found[1:]),
                    "holds": holds,
                }
                for column, (expected, found, holds) in trials.checks.items()
            }
            confirmation = ConfirmationDocument(
                trials=trials.trials, confirmed=not trials.doubts, doubts=trials.doubts, checks=checks
            )
        return {
            "best": design.best,
            "nearest": None if design.best else design._winning_row,
            "evaluations": design.evaluations,
            "requirements": [
                {
                    "requirement": str(asked),
                    "value": value,
                    "met": met,
                    "binds": binds,
                    "best_without": without,
                }
                for asked, value, met, binds, without in design._bindings
            ],
            "sensitivity": {
                key: {"relative_span": spans, "at_end": design._end_of(key), "designs": self._sweep(key)}
                for key, spans in design.sensitivity.items()
            },
            "confirmation": confirmation,
        }

    def _sweep(self, key: str) -> list[_Row]:
        table = self.result._problem.criteria.table(self.result._sweeps[key], with_front=False)
        return plain_rows({name: table[name] for name in (key, *self.result._judged, "meets_requirements")})

    def blocks(self) -> list[Block]:
        """Show the settings, the figures, the requirements, the keys and the trials."""
        design, winner, (goal,) = self.result, self.result._winner, self.result._problem.criteria.goals
        aim = f"{'least' if goal.sign > 0 else 'greatest'} {label_of(goal.column).words}"
        if design.best:
            head = Note(f"The design with the {aim}, of {design.evaluations:,} assessed", "heading")
        else:
            head = Note(
                f"None of the {design.evaluations:,} designs meets the requirements. This came nearest.",
                "warning",
            )
        settings = [
            [
                label_of(key).words,
                _quantity(key, winner[key], 5),
                self._end_text(key),
                f"{key}={as_text(winner[key])}",
            ]
            for key in design._problem.keys
        ]
        costs = (
            f"cost.{name}" for name, each in (design.scenario.cost or {}).items() if isinstance(each, str)
        )
        shown = [
            key
            for key in dict.fromkeys([*design._judged, *_MAIN_FIGURES, *costs])
            if key not in design._problem.keys
        ]
        flags = (
            [f"Its dwells are flagged {winner['flags']}, so its figures are only a guide."]
            if winner.get("flags")
            else []
        )
        return [
            head,
            Table(["free key", "value", "", "for --set"], settings),
            Table(
                ["by the bounds", ""],
                [[label_of(key).words, _quantity(key, winner[key])] for key in shown if key in winner],
            ),
            *warning_notes(flags),
            Note("What holds it back", "heading"),
            self._requirements(),
            Note("How much each key matters", "heading"),
            self._sensitivity(),
            Note(
                "Each line has one key over its range, with the others held. The greatest effects come first."
            ),
            *self._trials(),
            *[Note(_ONE_PASS)] * bool(site_keys(design._problem.keys) and not design.scenario.population),
            *horizon_notes(design.scenario),
            *assumed_notes(design.scenario),
        ]

    def _end_text(self, key: str) -> str:
        return f"at the {end} end" if (end := self.result._end_of(key)) else ""

    def _requirements(self) -> Table:
        goal, rows = self.result._judged[0], []
        for requirement, value, met, binds, without in self.result._bindings:
            state = "not met" if not met else "binds" if binds else "has room"
            gain = "" if without is None else f"{_quantity(goal, without)} or better"
            rows.append([requirement_text(requirement), _quantity(requirement.column, value, 4), state, gain])
        return Table(["requirement", "value", "", f"without it,\n{label_of(goal).words}"], rows)

    def _sensitivity(self) -> Table:
        design, columns = self.result, self.result._judged[:_MOST_COLUMNS]
        deciding = [columns[0], *(each.requirement.column for each in design._bindings if each.binds)]
        weights = {
            key: sum(own.get(each, 0.0) for each in deciding) for key, own in design.sensitivity.items()
        }
        rows = []
        for key in sorted(weights, key=lambda each: -weights[each]):
            spans = design._spans(key)
            rows.append([label_of(key).words, *(_span_text(each, spans.get(each)) for each in columns)])
        return Table(["", *(textwrap.fill(label_of(each).words, 18) for each in columns)], rows)

    def _trials(self) -> list[Block]:
        if not (trials := self.result._confirmation):
            return []
        rows = []
        for column, (expected, found, _) in trials.checks.items():
            label = label_of(column, [expected])
            rows.append(
                [str(label), label.number(expected), "{} ({} to {})".format(*map(label.number, found))]
            )
        if trials.doubts:
            verdict = Note(f"Not confirmed: {'; '.join(trials.doubts)}.", "warning")
        else:
            verdict = Note(
                "Confirmed: the raw trials are no worse than the bounds say, within their 95% intervals.",
                "good",
            )
        table = [Table(["", "by the bounds", "found"], rows)] if rows else []
        return [Note(f"{trials.trials:,} raw trials", "heading"), *table, verdict]

    def files(self) -> dict[str, str]:
        """List every design that was assessed."""
        return {"designs.csv": sheet_text("trade", self.result.columns)}

    def title(self) -> str:
        """Name the target."""
        scenario = self.result.scenario
        return f"Radar design for {'a population' if scenario.population else target_name(scenario)}"

    def page(self) -> Iterator[Block | Picture]:
        """Add each key's effect, the sites, two keys as a map, and the course of the search."""
        design, draw = self.result, plots.design
        yield from self.blocks()
        yield Picture(draw.design_keys(design), "One key at a time, with the others as above.")
        sites = site_keys(design._problem.keys)
        if sites:
            yield Picture(
                draw.design_sites(design), "The sites that were tried. The coasts are Natural Earth's."
            )
        others = [key for key in design._problem.keys if key not in sites]
        if len(others) > 1:
            yield Picture(
                draw.design_map(design, *others[:2]), "Every design that was assessed, over two of the keys."
            )
        yield Picture(draw.design_search(design), "The search, which is first global and then local.")


def _quantity(column: str, value: Any, digits: int = 3) -> str:
    return "" if value is None else label_of(column, [value]).quantity(value, digits)


def _span_text(column: str, span: tuple[float, float] | None) -> str:
    if not span:
        return ""
    label = label_of(column, span)
    low, high = map(label.number, span)
    return "no change" if low == high else f"{low} to {label.quantity(span[1])}"
