"""The force models behind a result: the estimator's and, in a simulation, the truth's."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from echorbit.config.processor import ProcessorSettings, motion_of
from echorbit.config.schema import Scenario
from stations.arrays import Array


class ForceModels(NamedTuple):
    """What a result states about its dynamics. The user can set the two models apart."""

    gravity: str
    """The estimator's gravity: "j2", "two-body" or "full"."""
    gravity_source: str
    """The scenario key that chose it, or "default"."""
    unmodelled_accel: float
    """The sigma that the estimator allows on each axis for the forces that it lacks, m/s². Where that depends
    on the orbit, it is the greatest for these orbits."""
    truth: str | None
    """What moves the simulated target: "sgp4", "ephemeris", or one of the three above. None for recorded
    echoes."""
    forces: tuple[str, ...] = ()
    """The names of a full model's forces."""

    @classmethod
    def of(cls, scenario: Scenario, states: Sequence[Array] = (), *, simulated: bool = True) -> "ForceModels":
        """Read them from a scenario, for some GCRS states. Its target counts only if `simulated`."""
        settings = ProcessorSettings.of(scenario)
        model = settings.orbit
        allowance = float(model.allowances(np.array(states)).max()) if len(states) else model.unmodelled_accel
        truth = motion_of(scenario.model_copy(update={"population": None})) if simulated else None
        names = tuple(force.name for force in settings.forces)
        return cls(settings.gravity, settings.gravity_source, allowance, truth, names)
