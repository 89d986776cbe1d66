"""The values that a fit estimates, each with its name, its prior and its scale."""

import math
from dataclasses import dataclass
from typing import NamedTuple


@dataclass(frozen=True)
class Parameter:
    """One number of a force or of a measurement modifier."""

    name: str
    value: float = 0.0
    sigma: float = math.inf


class ParameterEstimate(NamedTuple):
    """What a fit found for a `Parameter`."""

    value: float
    """The estimate, in the units of the parameter."""
    sigma: float
    """Its standard deviation, in the units of the parameter."""
