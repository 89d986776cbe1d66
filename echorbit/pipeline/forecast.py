"""The orbit's accuracy from the bounds, at the true state and with the order
that the processor would choose."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from echorbit.config.processor import ProcessorSettings
from echorbit.pipeline.outlook import Outlook, outlook
from echorbit.pipeline.simulation import Scene
from echorbit.pipeline.solving import groups
from orbit.iod.solving import DwellSolution, RawMeasurement, middle_epoch, solve_dwells
from orbit.measurements.effects import Effects, dwell_effects, responses
from orbit.measurements.looks import stacked
from sim.echoes.measuring import expected_measurement, with_expected_fold
from stations import Impairments

_FAINTEST = 3.0
"""E/N0 under which a bound means nothing."""


@dataclass(frozen=True, eq=False)
class Forecast:
    """For dwells that make one orbit. The rest is None or empty if they are far too weak."""

    outlooks: list[Outlook]
    solution: DwellSolution | None
    budget: dict[str, tuple[float, float]]
    """What each source adds to PRMSE and VRMSE, whether the processor is told of it or not."""
    rmse: tuple[float, float] | None
    flags: list[str]
    """Their kinds."""
    flagged: float
    """The chance of a flag."""


def grouped(scenes: Sequence[Scene]) -> list[list[Scene]]:
    """The scenes that are fused together."""
    runs = groups([(each.epoch, each.radar.receiver) for each in scenes], scenes[0].scenario.processing.fuse)
    return [[scenes[index] for index in run] for run in runs]


def forecast(scenes: Sequence[Scene]) -> Forecast:
    """Receivers that will probably miss the target are left out, unless all will."""
    outlooks = [outlook(scene) for scene in scenes]
    knowledge = ProcessorSettings.of(scenes[0].scenario)
    used = [each for each in outlooks if len(outlooks) > 1 and each.detection_probability > 0.5]
    used = used or [max(outlooks, key=lambda each: each.snr)]
    if used[0].snr < _FAINTEST:
        return Forecast(outlooks, None, {}, None, [], 0.0)
    sightings, hidden, clear = [], [], 1.0
    for view in used:
        scene = view.scene
        expected = expected_measurement(
            scene.arc, scene.radar, scene.duration, view.snr, knowledge.processing.order
        )
        expected, doubt = with_expected_fold(expected, scene.radar, scene.duration)
        told = scene.effects
        if knowledge.impairments != replace(scene.impairments, swerling=0):
            told = (
                dwell_effects(knowledge.impairments, scene.arc, scene.setup)
                if knowledge.impairments
                else Effects()
            )
        untold = {f"{key}: known": each for key, each in scene.effects.known.items() if key not in told.known}
        untold |= {key: each for key, each in scene.effects.random.items() if key not in told.random}
        hidden.append(responses(untold, expected, scene.duration))
        expected = replace(
            expected.widened(responses(told.random, expected, scene.duration)),
            flags=(*expected.flags, *view.flags),
        )
        sightings.append(RawMeasurement(expected, scene.arc.geometry, scene.setup))
        clear *= 1 - doubt
    epoch = middle_epoch([each.scene.epoch for each in used])
    state = next(each.scene.arc.state for each in used if each.scene.epoch == epoch)
    solution = solve_dwells(sightings, replace(knowledge.orbit, impairments=Impairments()), state[None])
    orbit = solution.orbit
    unstated = stacked(hidden, orbit._looks)
    budget = orbit.error_budget(unstated)
    sources = {name.partition(":")[0] for name in unstated}
    prmse, vrmse = np.linalg.norm([(orbit.prmse, orbit.vrmse), *(budget[name] for name in sources)], axis=0)
    kinds = {flag.partition(":")[0] for flag in orbit.flags}
    flagged = 1.0 if kinds else 1 - clear
    return Forecast(
        outlooks,
        solution,
        budget,
        (float(prmse), float(vrmse)),
        sorted(kinds | ({"ambiguous"} if clear < 0.5 else set())),
        flagged,
    )
