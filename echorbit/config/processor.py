"""From a scenario's keys to the estimators' own settings."""

from dataclasses import dataclass

from echorbit.config.assembly import impairments_of, j2_of
from echorbit.config.inputs import earth_of
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema.radar import Processing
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
    """The force model of the orbit's estimator: "j2" or "two-body"."""
    gravity_source: str
    """The key that chose it, or "default". Results report both."""

    @classmethod
    def of(cls, scenario: ScenarioSource) -> "ProcessorSettings":
        """The settings of a scenario.

        The estimator's gravity is `processing.gravity`. Only where that is left out does it default to a
        `target.gravity` that is given, so that a two-body study needs one key.
        """
        keys = load_scenario(scenario or {})
        choices = {
            "processing.gravity": keys.processing.gravity,
            "target.gravity": keys.target.gravity if keys.target else None,
            "default": "j2",
        }
        source, gravity = next((key, value) for key, value in choices.items() if value)
        return cls(
            keys.processing,
            impairments_of(keys, stated=True),
            earth_of(keys),
            gravity,
            source,
        )

    @property
    def j2(self) -> float:
        """The J2 of the estimator's gravity."""
        return j2_of(self.gravity)

    @property
    def orbit(self) -> OrbitSettings:
        """The part that the orbit's estimator takes."""
        return OrbitSettings(self.j2, self.processing.unmodelled_accel_m_s2, self.impairments)
