"""The force models behind a result: the estimator's and, in a simulation, the truth's."""

from typing import NamedTuple

from echorbit.config.processor import ProcessorSettings
from echorbit.config.schema import Scenario


class ForceModels(NamedTuple):
    """What a result states about its dynamics. The user can set the two models apart."""

    gravity: str
    """The estimator's gravity: "j2" or "two-body"."""
    gravity_source: str
    """The scenario key that chose it, or "default"."""
    unmodelled_accel: float
    """The sigma that the estimator allows on each axis for the forces that it lacks, m/s²."""
    truth: str | None
    """What moves the simulated target: "sgp4", "ephemeris", "j2" or "two-body". None for recorded echoes."""

    @classmethod
    def of(cls, scenario: Scenario, *, simulated: bool = True) -> "ForceModels":
        """Read them from a scenario. Its target counts only if the echoes were `simulated` from it."""
        settings, truth = ProcessorSettings.of(scenario), None
        if simulated:
            target = scenario.need("target")
            truth = "sgp4" if target.tle else "ephemeris" if target.ephemeris else target.gravity or "j2"
        allowance = settings.processing.unmodelled_accel_m_s2
        return cls(settings.gravity, settings.gravity_source, allowance, truth)
