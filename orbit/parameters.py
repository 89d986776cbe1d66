"""The values that a fit estimates, each with its name, its prior and its scale."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stations import InputError
from stations.arrays import Array

_STEP_IN_SIGMAS = 1e-3


@dataclass(frozen=True)
class Parameter:
    """One number of a force or of a measurement modifier. A fit estimates it if its `sigma` is above zero."""

    name: str
    """It is the key of the estimate in a fit's `parameters`. End it with the unit, as in "range_bias_m"."""
    value: float = 0.0
    """The a priori value, in the units of the parameter. It is the mean of the prior."""
    sigma: float = 0.0
    """The standard deviation of the prior, in the units of the parameter. Zero holds the parameter at
    `value`, and infinity leaves it to the measurements alone."""
    scale: float | None = None
    """The step of its finite differences, in the units of the parameter; by default `sigma` / 1000."""

    def __post_init__(self) -> None:
        if not (math.isfinite(self.value) and self.sigma >= 0):
            raise InputError(f"the parameter {self.name!r} needs a finite value, and a sigma of 0 or more")
        if self.sigma and not 0 < self._step < math.inf:
            raise InputError(
                f"the parameter {self.name!r} needs a finite scale above 0: a small change in it, as in "
                f"Parameter({self.name!r}, sigma=math.inf, scale=1e-6)"
            )

    @property
    def _step(self) -> float:
        return _STEP_IN_SIGMAS * self.sigma if self.scale is None else self.scale


@dataclass(frozen=True)
class FreeParameter(Parameter):
    """A parameter with no prior, such as a component of the state, and what keeps its steps in hand."""

    sigma: float = math.inf
    extent: float = math.inf
    """How far it can plausibly range. This damps its steps and caps its sigma, but pulls it nowhere."""
    max_step: float = math.inf
    """The longest step of one iteration, for a parameter in which the model is far from linear."""


@dataclass(frozen=True)
class NoiseParameter(Parameter):
    """An amplitude of process noise. It acts only for a while, and a result does not list it."""

    start: float = -math.inf
    stop: float = math.inf
    """These two bound the time in which it acts, s from the frame's epoch."""


class ParameterEstimate(NamedTuple):
    """What a fit found for a `Parameter`."""

    value: float
    """The estimate, in the units of the parameter."""
    sigma: float
    """Its standard deviation, in the units of the parameter."""


STATE = (
    *(FreeParameter(f"{axis}_m", scale=0.1, extent=1e7) for axis in "xyz"),
    *(FreeParameter(f"v{axis}_m_s", scale=1e-4, extent=1e4) for axis in "xyz"),
)
"""Position and velocity, as the parameters of a fit."""


class ParameterSet:
    """Named groups of parameters, end to end in one vector. `parameters["forces"]` is a group's slice."""

    def __init__(self, **groups: Iterable[Parameter]) -> None:
        self._members: list[Parameter] = []
        self._slices = {}
        for group, members in groups.items():
            first = len(self._members)
            self._members += members
            self._slices[group] = slice(first, len(self._members))
        self.names = [each.name for each in self]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"two parameters are named {max(self.names, key=self.names.count)!r}")
        self.values = np.array([each.value for each in self], float)
        self.sigmas = np.array([each.sigma for each in self], float)
        self.scales = np.array([each._step for each in self], float)
        self.estimated = self.sigmas > 0

    def __len__(self) -> int:
        return len(self._members)

    def __iter__(self) -> Iterator[Parameter]:
        return iter(self._members)

    def __getitem__(self, group: str) -> slice:
        return self._slices[group]

    def prior_residuals(self, values: Array) -> Array:
        """How many sigmas each of `values` [..., parameter] lies from its a priori value."""
        return (values - self.values) / np.where(self.estimated, self.sigmas, math.inf)
