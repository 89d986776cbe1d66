"""Raw trials of the winning design, against the figures by which it won."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.trades.designs import Row, design_groups, monte_carlo_figures, orbit_figures
from echorbit.studies.validation.statistics import Interval, root_mean_square, share
from echorbit.studies.validation.study import sample_of
from echorbit.studies.validation.trials import batches, run_batch
from stations import InputError
from stations.indices import POSITION, VELOCITY

_ERRORS = {
    "prmse_m": ("state_error", POSITION),
    "vrmse_m_s": ("state_error", VELOCITY),
    "predicted_prmse_m": ("predicted_error", POSITION),
}
"""For each figure, the field of a trial and its part."""
_ERROR_TOLERANCE, _DETECTION_TOLERANCE = 1.1, 0.02
"""A figure fails if the whole 95% interval of the trials is worse than it by this factor, or this share."""


class Check(NamedTuple):
    """One figure of the bounds, and what the trials found."""

    expected: float
    found: Interval
    holds: bool


@dataclass(frozen=True, eq=False)
class Confirmation:
    """What the trials show."""

    trials: int
    checks: dict[str, Check]
    figures: Row
    """The columns of a Monte Carlo."""
    doubts: list[str]
    """A phrase for each reason why the design is not confirmed."""


def confirm(scenario: Scenario, trials: int, workers: Workers) -> Confirmation:
    """Run the whole chain. Over several orbits, each trial is set against the figures of its own."""
    groups = design_groups(scenario).groups
    groups = groups[:: -(-len(groups) // trials)]
    pairs = [(group, figures) for group in groups if isinstance(figures := orbit_figures(group), dict)]
    groups, expected = [group for group, _ in pairs], [figures for _, figures in pairs]
    try:
        rows = np.concatenate(list(spread(run_batch, batches(groups, trials, "raw"), workers, "Raw trials")))
    except InputError as error:
        cause = str(error).replace(f"{scenario.source}: ", "")
        return Confirmation(0, {}, {}, [f"its raw trials are refused, since {cause}"])
    sample = sample_of(rows, groups, "second-order")
    chance = float(np.mean([expected[each]["detection_probability"] for each in rows["group"]]))
    detected = share(sample.detected, trials)
    checks = {
        "detection_probability": Check(chance, detected, detected.high >= chance - _DETECTION_TOLERANCE)
    }
    for column, (field, part) in _ERRORS.items() if sample.testable else ():
        own = np.array([expected[each].get(column, np.nan) for each in sample.judged["group"]])
        ratios = np.linalg.norm(sample.judged[field][:, part], axis=1) / own
        if (known := np.isfinite(ratios)).sum() > 1:
            typical, ratio = float(np.median(own[known])), root_mean_square(ratios[known])
            found = Interval(*(typical * float(each) for each in ratio))
            checks[column] = Check(typical, found, bool(ratio.low <= _ERROR_TOLERANCE))
    doubts = [f"{column} is worse than the bounds say" for column, each in checks.items() if not each.holds]
    if len(checks) == 1:
        doubts.append(f"only {sample.detected} of them were detected, which is too few to test the errors")
    return Confirmation(trials, checks, monte_carlo_figures(sample), doubts)
