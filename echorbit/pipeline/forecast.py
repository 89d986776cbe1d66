"""The orbit's accuracy from the bounds, at the true state and the order that the processor would choose."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from echorbit.config.processor import ProcessorSettings
from echorbit.pipeline.simulation import ScenarioScene
from echorbit.pipeline.solving import groups
from orbit.iod.solving import DwellSolution, RawMeasurement, middle_epoch, solve_dwells
from orbit.measurements.effects import source_of
from orbit.measurements.looks import stacked
from sim.echoes.measuring import expected_report
from sim.echoes.outlook import Outlook
from stations import Impairments

_FAINTEST = 3.0
"""E/N0, as a ratio, under which a bound means nothing."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """For dwells that make one orbit. All but the outlooks is None or empty if they are far too weak."""

    outlooks: list[Outlook]
    solution: DwellSolution | None
    budget: dict[str, tuple[float, float]]
    """What each source adds to PRMSE and VRMSE, whether the processor is told of it or not."""
    rmse: tuple[float, float] | None
    """PRMSE, m, and VRMSE, m/s."""
    flags: list[str]
    """The kinds of those that are likely."""
    flagged: float
    """The probability of a flag."""


def grouped(scenes: Sequence[ScenarioScene]) -> list[list[ScenarioScene]]:
    """Give the groups of scenes that are fused together."""
    runs = groups([(each.epoch, each.radar.receiver) for each in scenes], scenes[0].scenario.processing.fuse)
    return [[scenes[index] for index in run] for run in runs]


def forecast(scenes: Sequence[ScenarioScene]) -> Forecast:
    """Fit the expected measurements. A receiver that will probably miss is left out, unless all will."""
    outlooks = [scene.outlook() for scene in scenes]
    settings = ProcessorSettings.of(scenes[0].scenario)
    used = [each for each in outlooks if len(outlooks) > 1 and each.detection_probability > 0.5]
    used = used or [max(outlooks, key=lambda each: each.snr)]
    if used[0].snr < _FAINTEST:
        return Forecast(outlooks, None, {}, None, [], 0.0)
    reports = [expected_report(each, settings.impairments, settings.processing.order) for each in used]
    dwells = [
        RawMeasurement(report.measurement, outlook.scene.arc.geometry, outlook.scene.setup)
        for report, outlook in zip(reports, used, strict=True)
    ]
    epoch = middle_epoch([each.scene.epoch for each in used])
    state = next(each.scene.arc.state for each in used if each.scene.epoch == epoch)
    solution = solve_dwells(dwells, replace(settings.orbit, impairments=Impairments()), state[None])
    orbit = solution.orbit
    unstated = stacked([report.unstated for report in reports], solution.looks)
    budget = orbit.error_budget(unstated)
    parts = [(orbit.prmse, orbit.vrmse), *(budget[source] for source in set(map(source_of, unstated)))]
    prmse, vrmse = np.linalg.norm(parts, axis=0).tolist()
    kinds = {flag.kind for flag in orbit.flags}
    unresolved = 1 - math.prod(1 - report.unresolved for report in reports)
    likely = sorted(kinds | ({"ambiguous"} if unresolved > 0.5 else set()))
    return Forecast(outlooks, solution, budget, (prmse, vrmse), likely, 1.0 if kinds else unresolved)
