"""From a scenario's keys to the estimators' own settings."""

from dataclasses import dataclass

from echorbit.config.assembly import impairments_of, j2_of
from echorbit.config.forces import estimator_forces
from echorbit.config.inputs import earth_of
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.schema.radar import Processing
from orbit import ForceModel
from orbit.estimation.settings import UNMODELLED_ACCEL
from orbit.iod.solving import OrbitSettings
from stations import Earth, Impairments


@dataclass(frozen=True)
class ProcessorSettings:
    """All that the processor is given beyond the samples. It holds nothing of the target's orbit."""

    processing: Processing
    impairments: Impairments
    """Those that are stated."""
    earth: Earth
    gravity: str
    """The force model of the orbit's estimator: "j2", "two-body" or "full"."""
    gravity_source: str
    """The key that chose it, or "default". Results report both."""
    forces: tuple[ForceModel, ...]
    """Those of a full model."""
    motion: str | None
    """The kind of motion that the scenario says its targets have: one of those, "sgp4" or "ephemeris"."""

    @classmethod
    def of(cls, scenario: ScenarioSource) -> "ProcessorSettings":
        """The settings of a scenario.

        The estimator's gravity is `processing.gravity`. Only where that is left out does it default to
        [forces], or to a `target.gravity` that is given, so that a two-body study needs one key.
        """
        keys = load_scenario(scenario or {})
        choices = {
            "processing.gravity": keys.processing.gravity,
            "forces": "full" if keys.forces else None,
            "target.gravity": keys.target.gravity if keys.target else None,
            "default": "j2",
        }
        source, gravity = next((key, value) for key, value in choices.items() if value)
        forces = tuple(estimator_forces(keys)) if gravity == "full" else ()
        stated = impairments_of(keys, stated=True)
        return cls(keys.processing, stated, earth_of(keys), gravity, source, forces, motion_of(keys))

    @property
    def j2(self) -> float:
        """The J2 of the estimator's gravity."""
        return j2_of(self.gravity)

    @property
    def orbit(self) -> OrbitSettings:
        """The part that the orbit's estimator takes.

        An allowance that the user has changed is taken as it is. The default one goes under a full model, and
        under J2 it grows where the scenario's kind of motion departs further from that.
        """
        allowance = self.processing.unmodelled_accel_m_s2
        is_default = allowance == UNMODELLED_ACCEL
        return OrbitSettings(
            self.j2,
            0.0 if is_default and self.forces else allowance,
            self.forces,
            is_default and self.motion not in ("j2", "two-body"),
            is_default and self.motion == "sgp4",
            self.impairments,
        )


def motion_of(scenario: Scenario) -> str | None:
    """Name what moves a scenario's objects, or give None if it has none."""
    target = None if scenario.population else scenario.target
    if target and (target.ephemeris or target.gravity):
        return target.gravity or "ephemeris"
    if not (target or scenario.population or scenario.survey):
        return None
    return "full" if scenario.forces else "j2" if target and not target.tle else "sgp4"
