"""What `fit` gives."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from echorbit.config.schema import Scenario
from echorbit.outcome import Heading, Outcome, heading
from echorbit.studies.association.estimates import FittedOrbit
from orbit import ForceModel, Tracklets
from orbit.parameters import ParameterEstimate
from orbit.prediction.from_fit import FittedDynamics
from stations.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Outcome):
    """A batch least-squares orbit of one object, with the residuals of its points."""

    orbit: FittedOrbit
    """The state, its covariance and its flags."""
    chi_square: float
    """The weighted sum of the squared residuals, dimensionless. It should be near `degrees_of_freedom`."""
    degrees_of_freedom: int
    """The degrees of freedom of `chi_square`."""
    tracklets: Tracklets
    """The tracklets that were fitted. Their points are the rows of `rejected` and `residuals`."""
    rejected: Array
    """Whether each point was left out, as an outlier or with a mis-tagged pass, [point] boolean."""
    residuals: dict[str, Array]
    """For each quantity, measured less fitted, [point] in its sigmas; NaN in a pass that was left out."""
    notes: tuple[str, ...]
    """Warnings about the input and the result, each a sentence."""
    scenario: Scenario
    """The scenario that gave the stations and the sigmas."""
    force_model: tuple[str, ...] = ()
    """The names of the forces that the fit used."""
    parameters: dict[str, ParameterEstimate] = field(default_factory=dict)
    """The estimated coefficients of the forces and of the measurement modifiers, by name."""
    biases: dict[str, dict[str, ParameterEstimate]] = field(default_factory=dict)
    """What was added to each sensor's measurements, by its name and then by the key of its `bias_sigma`. Each
    is in the unit that its key ends in. A sensor with no name is RECEIVER-0, RECEIVER-1 and so on."""
    advice: str = ""
    """A sentence on a better force model for these data, if there is one."""
    _dynamics: FittedDynamics | None = None
    _forces: Sequence[ForceModel] = ()
    """Those that the fit was given. A prediction goes on from `_dynamics` under them."""

    def _heading(self) -> Heading:
        return heading("fit")

    def __repr__(self) -> str:
        return f"<Fit of {len(self.rejected):,} points: {self.orbit!r}>"
