"""The orbit's accuracy from the bounds, at the true state and the order that the processor would choose."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress, starmap
from typing import NamedTuple

import numpy as np

from echorbit.config.processor import ProcessorSettings
from echorbit.pipeline.levels import LEVELS
from echorbit.pipeline.simulation import ScenarioScene, generator
from echorbit.pipeline.solving import groups
from orbit import Orbit
from orbit.iod.determination import wrong_root_errors, wrong_roots
from orbit.iod.solving import DwellSolution, RawMeasurement, fuse_dwells, middle_epoch, solve_dwells
from orbit.measurements.effects import source_of
from orbit.measurements.looks import stacked
from sim.echoes.disturbance import RandomStreams
from sim.echoes.measuring import Draw, expected_report
from sim.echoes.outlook import Outlook
from stations import Flag, Impairments
from stations.arrays import Array
from stations.flags import DISCLAIMERS

_TRIALS = 24
_TRIALS_STREAM = 2**31 + 9
_IN_PIECES = Flag(
    "incoherent: no closed form holds for an echo that is not coherent, so the errors are the RMS of "
    f"{_TRIALS} simulated dwells, and good to about a third"
)
_PATTERNS_STREAM, _PATTERN_DRAWS = _TRIALS_STREAM + 1, 2000
_STRATA = (0.003, 0.01, 0.03, 0.1, 0.3, 0.65)
"""Quantiles of the number of detections. They are closest where it is least, since the errors peak there."""
_NOTABLE = 0.01
"""The share of the VRMSE from which a wrong root is listed in the error budget."""
_FAINTEST = 3.0
"""E/N0, as a ratio, under which a bound means nothing."""


class Outturn(NamedTuple):
    """One way in which the dwells may turn out, for a study that needs their errors and not just the RMSE."""

    share: float
    orbit: Orbit
    unstated: Sequence[Array] = ()
    """One sigma of each error of the measurements that the orbit's covariance lacks."""
    states: Array | None = None
    """If they stand in for that covariance, equally likely states [any, 6] about the orbit's."""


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
    outturns: Sequence[Outturn] = ()


def grouped(scenes: Sequence[ScenarioScene]) -> list[list[ScenarioScene]]:
    """Give the groups of scenes that are fused together."""
    runs = groups([(each.epoch, each.radar.receiver) for each in scenes], scenes[0].scenario.processing.fuse)
    return [[scenes[index] for index in run] for run in runs]


def forecast(scenes: Sequence[ScenarioScene]) -> Forecast:
    """Fit the expected measurements.

    The orbit is that of the dwells that will probably detect, or of the strongest if none will. Its errors
    are averaged over which of the dwells do.
    """
    outlooks = [scene.outlook() for scene in scenes]
    settings = ProcessorSettings.of(scenes[0].scenario)
    used = [each for each in outlooks if len(outlooks) > 1 and each.detection_probability > 0.5]
    used = used or [max(outlooks, key=lambda each: each.snr)]
    if used[0].snr < _FAINTEST:
        return Forecast(outlooks, None, {}, None, [], 0.0)
    if any(each.incoherent for each in used):
        return _from_trials(outlooks, [scenes[outlooks.index(each)] for each in used], settings)
    usual = replace(_from_bounds(used, settings), outlooks=outlooks)
    possible = [each for each in outlooks if each.snr >= _FAINTEST and not each.incoherent]
    if len(possible) == 1:
        return usual
    squares: dict[str, Array] = defaultdict(lambda: np.zeros(2))
    total, outturns = np.zeros(2), []
    for pattern, chance in _patterns([each.detection_probability for each in possible]):
        some = list(compress(possible, pattern))
        case = usual if some == used else _from_bounds(some, settings)
        total += chance * np.square(case.rmse or 0.0)
        outturns += [each._replace(share=chance * each.share) for each in case.outturns]
        for source, parts in case.budget.items():
            squares[source] += chance * np.square(parts)
    if not total.any():
        return usual
    budget = {key: _roots(each) for key, each in squares.items()}
    return replace(usual, budget=budget, rmse=_roots(total), outturns=outturns)


def _roots(squares: Array) -> tuple[float, float]:
    return math.sqrt(squares[0]), math.sqrt(squares[1])


def _patterns(probabilities: list[float]) -> list[tuple[Array, float]]:
    """Give a few patterns [dwell] of which dwells detect, each with its chance given that some dwell does.

    If there are many, one stands for all those that have about as many detections.
    """
    draws = generator(0, _PATTERNS_STREAM).random((_PATTERN_DRAWS, len(probabilities))) < probabilities
    if draws.all():
        return [(draws[0], 1.0)]
    draws = draws[draws.any(axis=1)]
    patterns, counts = np.unique(draws, axis=0, return_counts=True)
    if len(patterns) <= len(_STRATA) + 1:
        return [(each, count / len(draws)) for each, count in zip(patterns, counts, strict=True)]
    ranked = draws[np.argsort(draws.sum(axis=1), kind="stable")]
    strata = np.split(ranked, (len(ranked) * np.array(_STRATA)).astype(int))
    return [(each[len(each) // 2], len(each) / len(draws)) for each in strata if len(each)]


def _from_bounds(used: list[Outlook], settings: ProcessorSettings) -> Forecast:
    """Fit the expected measurements of some dwells that all detect."""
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
    kinds = {flag.kind for flag in orbit.flags}
    unresolved = 1 - math.prod(1 - report.unresolved for report in reports)
    likely = sorted(kinds | ({"ambiguous"} if unresolved > 0.5 else set()))
    others = []
    if "ambiguous" in likely and (wrong := wrong_root_errors(orbit))[1] > _NOTABLE * orbit.vrmse:
        budget["root"] = wrong  # otherwise such dwells are the few that are flagged, and are not judged
        parts.append(wrong)
        others = [Outturn(chance, orbit, states=root[None]) for root, chance in wrong_roots(orbit)]
    right = Outturn(1 - sum(each.share for each in others), orbit, list(unstated.values()))
    prmse, vrmse = np.linalg.norm(parts, axis=0).tolist()
    flagged = 1.0 if kinds else unresolved
    return Forecast(used, solution, budget, (prmse, vrmse), likely, flagged, [right, *others])


def _from_trials(
    outlooks: list[Outlook], scenes: list[ScenarioScene], settings: ProcessorSettings
) -> Forecast:
    """Take the errors from a few trials at the compressed level, and the rest from the typical one."""

    def draws(member: int, scene: ScenarioScene) -> Iterator[Draw]:
        trials = (
            (generator(0, _TRIALS_STREAM, k, member), RandomStreams(0, (_TRIALS_STREAM, k)))
            for k in range(_TRIALS)
        )
        return LEVELS["compressed"].draws(scene, generator(0, _TRIALS_STREAM), trials)

    found = []
    for drawn in zip(*starmap(draws, enumerate(scenes)), strict=True):
        pairs = [
            (scene, each.measurement) for scene, each in zip(scenes, drawn, strict=True) if each.measurement
        ]
        if dwells := [RawMeasurement(each, scene.arc.geometry, scene.setup) for scene, each in pairs]:
            alone = [solve_dwells([dwell], settings.orbit) for dwell in dwells]
            solution = (
                fuse_dwells(dwells, [each.orbit for each in alone], settings.orbit) if alone[1:] else alone[0]
            )
            state = next(scene.arc.state for scene in scenes if scene.epoch == solution.epoch)
            found.append(
                (solution, solution.orbit.state - state, {flag.kind for flag in solution.orbit.flags})
            )
    if not found:
        return Forecast(outlooks, None, {}, None, [], 0.0)
    counts = Counter(kind for *_, kinds in found for kind in kinds)
    trusted = [each for each in found if DISCLAIMERS.isdisjoint(each[2])]
    judged = trusted if len(trusted) >= len(found) / 2 else found
    rmse = np.sqrt(np.mean(np.reshape([error**2 for _, error, _ in judged], (-1, 2, 3)).sum(axis=2), axis=0))
    typical = sorted((solution for solution, *_ in judged), key=lambda each: each.orbit.vrmse)[
        len(judged) // 2
    ]
    parts = typical.orbit.error_budget()
    scale = rmse / np.linalg.norm(list(parts.values()), axis=0)
    likely = sorted({"incoherent", *(kind for kind, count in counts.items() if count > len(found) / 2)})
    flags = (_IN_PIECES, *(flag for flag in typical.orbit.flags if flag.kind in likely))
    return Forecast(
        outlooks,
        replace(typical, orbit=replace(typical.orbit, flags=flags)),
        {
            source: (position * scale[0], velocity * scale[1])
            for source, (position, velocity) in parts.items()
        },
        (float(rmse[0]), float(rmse[1])),
        likely,
        float(np.mean([bool(kinds) for *_, kinds in found])),
        [Outturn(1.0, typical.orbit, states=typical.orbit.state + np.array([each[1] for each in judged]))],
    )
