"""One design of a sweep, as a row of figures."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple, cast

import numpy as np

from echorbit.config.costs import costs_of
from echorbit.config.inputs import holding
from echorbit.config.motions import prediction_keys
from echorbit.config.populations import Population, population_at, under_forces
from echorbit.config.scenario import load_scenario, plain
from echorbit.config.schema import Scenario
from echorbit.config.surveys import survey_keys
from echorbit.io.records import skipped_notes
from echorbit.io.units import KEYS, to_user_units
from echorbit.pipeline.forecast import Forecast, forecast, grouped
from echorbit.pipeline.levels import check_level
from echorbit.pipeline.lookahead import LookAhead
from echorbit.pipeline.simulation import ScenarioScene, scenes, scenes_of
from echorbit.runtime.inputs import InputFile
from echorbit.studies.validation.sample import Sample
from echorbit.studies.validation.study import sample_of
from echorbit.studies.validation.trials import batches, run_batch
from sim.echoes.outlook import DEPENDABLE
from stations import Epoch, InputError
from stations.decibels import to_decibels
from stations.errors import warn_of_input

Row = dict[str, Any]
"""One design's figures by column. Which columns there are depends on the sweep."""

SAMPLE = 100
NOT_ASSESSED = "not assessed"
"""How the `reason` of a design starts if the machinery failed on it. That is no finding about the design."""
SOURCES = (
    *("range noise", "doppler noise", "angle noise", "fold", "root", "forces", "clock"),
    *("ionosphere", "troposphere", "pointing", "sites", "tumbling"),
)
"""Of the error budget. "fold" is an unresolved Doppler ambiguity, and "root" a wrong root of the orbit."""
_DETECTION = ("snr_db", "detection_probability", "smallest_diameter_m")
_ACCURACY = ("order", *(f"sigma_{key}" for key in KEYS), "prmse_m", "vrmse_m_s", "flagged_share")
FIGURES = (*_DETECTION, *_ACCURACY)
_PERCENTILES = ("prmse_90_m", "vrmse_90_m_s")
POPULATION_FIGURES = ("visible_share", "detected_share", *_PERCENTILES)
_CHANCES = ("in_beam_probability", "reacquisition_probability")
_PREDICTED = ("predicted_prmse_m", "predicted_prmse_from_dwell_m")
AHEAD = (*_PREDICTED, *_CHANCES, "reacquisition_time_s")
POPULATION_AHEAD = ("custody_share", "time_between_passes_s", "smallest_kept_m")
_DIAMETER, _HELD = "diameter", "held"
"""What the row of one object has for the figures of its population."""
MONTE_CARLO = (
    *("mc_detected_share", "mc_prmse_m", "mc_prmse_low_m", "mc_prmse_high_m"),
    *("mc_vrmse_m_s", "mc_vrmse_low_m_s", "mc_vrmse_high_m_s", "mc_consistent"),
)
MONTE_CARLO_AHEAD = ("mc_predicted_prmse_m", "mc_predicted_prmse_low_m", "mc_predicted_prmse_high_m")


def budget_columns(source: str) -> tuple[str, str]:
    """Name the two columns of one source in the error budget."""
    name = source.replace(" ", "_")
    return f"prmse_from_{name}_m", f"vrmse_from_{name}_m_s"


def is_of_the_budget(column: str) -> bool:
    """Tell whether a column is one of `budget_columns`."""
    return column.startswith(("prmse_from_", "vrmse_from_"))


@dataclass(frozen=True, eq=False)
class Block:
    """Some designs, as one task. `first` is the number of the first of them."""

    scenario: Scenario
    first: int
    designs: Sequence[dict[str, Any]]
    level: str | None
    trials: int

    def only(self, number: int) -> "Block":
        """Give a block of just one of these designs."""
        return replace(self, first=self.first + number, designs=self.designs[number : number + 1])


def run_block(block: Block) -> list[Row | None]:
    """Give each design's row; or None where it crashes, so that the others are kept."""
    rows: list[Row | None] = []
    for number in range(len(block.designs)):
        try:
            rows.append(run_design(block.only(number)))
        except Exception:  # the design is run again by itself, and the error is reported then
            rows.append(None)
    return rows


def run_design(block: Block) -> Row:
    """Give the row of a block's one design, in plain types. An impossible one has only its reason."""
    (settings,) = block.designs
    try:
        row = evaluate(load_scenario(block.scenario, settings), block.level, block.trials, block.first)
    except InputError as error:
        return {"reason": str(error).replace(f"{block.scenario.source}: ", "").replace("\n", "; ")}
    return plain(row)


def failed_row(error: Exception) -> Row:
    """Give the row of a design on which the machinery failed."""
    cause = str(error) if isinstance(error, OSError) else f"{type(error).__name__}: {error}"
    return {"reason": f"{NOT_ASSESSED}: {' '.join(cause.split())}"}


@lru_cache(maxsize=8)
def _population(tables: str, start: str | None, catalogue: InputFile | None) -> Population:
    scenario = holding(load_scenario(json.loads(tables)), {catalogue.path: catalogue} if catalogue else {})
    return population_at(scenario, Epoch.parse(start) if start else None, most=SAMPLE)


class Orbits(NamedTuple):
    """The orbits that a design makes."""

    groups: list[list[ScenarioScene]]
    """The dwells of each."""
    visible: float = 1.0
    """The share of the population that they are of."""
    diameters: Sequence[float] = ()
    """Of each one's object in a population, m."""


def design_groups(scenario: Scenario) -> Orbits:
    """Plan a design's dwells. Each object of a population is taken at its next good pass."""
    if not (keys := scenario.population):
        return Orbits(grouped(scenes(scenario)))
    tables = json.dumps(
        {
            "seed": scenario.seed,
            "population": keys.model_dump(
                exclude_none=True, exclude={"count", "families"} if keys.catalogue else None
            ),
        }
    )
    population = _population(
        tables, scenario.need("dwell").after_utc, scenario._files[keys.catalogue] if keys.catalogue else None
    )
    population = under_forces(scenario, population)
    warn_of_input(*skipped_notes(population.skipped))
    found, diameters, failures = [], list[float](), []
    for target, diameter in zip(population.objects, population.diameters.tolist(), strict=True):
        try:
            found += grouped(scenes_of(scenario, target, diameter, keys.size_model, population.start))
        except InputError as error:
            failures.append(error)
        diameters += [diameter] * (len(found) - len(diameters))
    if not found:
        raise failures[0]
    return Orbits(found, 1 - len(failures) / len(population.objects), diameters)


def evaluate(scenario: Scenario, level: str | None, trials: int, index: int) -> Row:
    """Over several orbits the figures are medians, and the probabilities are means."""
    groups, visible, diameters = design_groups(scenario)
    found = [orbit_figures(group, size) for group, size in zip_longest(groups, diameters)]
    if not (singles := [each for each in found if isinstance(each, dict)]):
        raise cast(InputError, found[0])
    looks_ahead = bool(prediction_keys(scenario).horizon_s)
    shares = _of_population(singles, visible / len(groups), looks_ahead) if diameters else {}
    row = singles[0] if len(groups) == 1 else _combined(singles, len(groups))
    row = {key: value for key, value in row.items() if key not in (_DIAMETER, _HELD)} | costs_of(scenario)
    if scenario.population:
        row |= {"visible_share": visible, **shares}
    if "vrmse_m_s" not in row:
        row["reason"] = "the echo is far too weak to detect"
    elif level:
        check_level(level, scenario)
        rows = np.concatenate([run_batch(batch) for batch in batches(groups, trials, level, (index,))])
        row |= monte_carlo_figures(sample_of(rows, groups, "second-order"))
    return row


def orbit_figures(group: list[ScenarioScene], diameter: float | None = None) -> Row | InputError:
    """Give the figures of one orbit, or why it has none. An object of a population has a `diameter`, m."""
    scenario = group[0].scenario
    try:
        found = forecast(group)
        row: Row = _figures(found, survey_keys(scenario).m_of_n) | ({_DIAMETER: diameter} if diameter else {})
        if (horizon := prediction_keys(scenario).horizon_s) and found.solution:
            row |= _ahead(LookAhead(group, found, horizon), row["flags"], bool(diameter))
    except InputError as error:
        return error
    return row


def monte_carlo_figures(sample: Sample) -> Row:
    """Give the columns that some trials of a design fill."""
    row: Row = {"mc_detected_share": sample.detected / len(sample.trials)}
    if sample.testable:
        errors = sample.state_rmse
        row |= zip(MONTE_CARLO[1:], [*errors.part(0), *errors.part(1), sample.consistent], strict=True)
        row |= zip(MONTE_CARLO_AHEAD, sample.horizon.prmse if sample.horizon else (), strict=False)
    return row


def _ahead(ahead: LookAhead, flags: str, is_of_population: bool) -> Row:
    """Give the figures that look ahead. A flag of the prediction joins the dwell's `flags`."""
    errors, doubts = ahead.errors()
    row: Row = dict(zip(_PREDICTED, errors, strict=False))
    if doubts:
        row |= {"flags": " ".join(sorted([*flags.split(), *doubts])), "flagged_share": 1.0}
    row |= zip(_CHANCES, ahead.reacquisition(), strict=True)
    if ahead.return_time:
        row["reacquisition_time_s"] = ahead.return_time
    if is_of_population:
        row |= {_HELD: ahead.custody(), "time_between_passes_s": ahead.time_between_passes()}
    return row


def _of_population(singles: list[Row], share_of_one: float, looks_ahead: bool) -> Row:
    """An object is held if it is detected, and then found again.

    A size is kept if nine in ten of the objects that are at least so large are held.
    """
    detected = np.array([each["detection_probability"] for each in singles])
    row: Row = {"detected_share": share_of_one * detected.sum()}
    if looks_ahead:
        held = detected * [each.get(_HELD, 0.0) for each in singles]
        row["custody_share"] = share_of_one * held.sum()
        sizes = np.array([each[_DIAMETER] for each in singles])
        if kept := [size for size in sizes.tolist() if held[sizes >= size].mean() >= DEPENDABLE]:
            row["smallest_kept_m"] = min(kept)
    return row


def _figures(found: Forecast, m_of_n: list[int] | None) -> Row:
    best = max(found.outlooks, key=lambda each: each.snr)
    row: Row = {"snr_db": to_decibels(best.snr), "detection_probability": best.detection_probability}
    if m_of_n:
        row["m_of_n_probability"] = best.confirmation_probability(*m_of_n)
    if size := best.smallest_diameter:
        row["smallest_diameter_m"] = size
    if found.solution and found.rmse:
        measurement = found.solution.measurements[0]
        row |= zip(
            _ACCURACY,
            [measurement.order, *to_user_units(measurement.sigma), *found.rmse, found.flagged],
            strict=True,
        )
        row["flags"] = " ".join(found.flags)
        for source, parts in found.budget.items():
            row |= zip(budget_columns(source), parts, strict=True)
    return row


def _combined(singles: list[Row], attempted: int) -> Row:
    """The accuracy is that of the orbits that will probably be detected, if there are any."""
    solved = [each for each in singles if "vrmse_m_s" in each]
    solved = [each for each in solved if each["detection_probability"] > 0.5] or solved
    row: Row = {}
    for key in dict.fromkeys(key for each in (*singles, *solved) for key in each if key != "flags"):
        pool = singles if key in _DETECTION else solved
        if values := [each.get(key, 0.0) for each in pool if key in each or is_of_the_budget(key)]:
            row[key] = float(np.median(values))
    for key in {"detection_probability", "m_of_n_probability"} & set(row):
        row[key] = sum(each[key] for each in singles) / attempted
    detected = [each["detection_probability"] + 1e-12 for each in singles]
    for key in set(_CHANCES) & set(row):
        row[key] = float(np.average([each.get(key, 0.0) for each in singles], weights=detected))
    if solved:
        row["flagged_share"] = float(np.mean([each["flagged_share"] for each in solved]))
        row["flags"] = " ".join(sorted({kind for each in solved for kind in each["flags"].split()}))
        row |= zip(
            _PERCENTILES,
            np.quantile([[each[key] for key in ("prmse_m", "vrmse_m_s")] for each in solved], 0.9, axis=0),
            strict=True,
        )
    return row
