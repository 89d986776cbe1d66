"""The batch problem of one object's passes, with the model error that goes with its forces."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from orbit.association.object_start import Start
from orbit.association.priors import REGIMES, model_error_sigmas
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.forces.drag import DRAG, ThermosphericDrag
from orbit.dynamics.forces.full import force_of
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.tables import Span
from orbit.estimation.batch import BatchFit, BatchProblem, Motion
from orbit.estimation.omissions import Omissions, unit_decay
from orbit.estimation.settings import MODEL_ERROR, UNMODELLED_ACCEL
from orbit.measurements.located import LocatedTracklets
from orbit.parameters import ParameterEstimate
from stations.arrays import Array
from stations.time import DAY

_ROUNDS, _SETTLED = 6, 0.2
"""The sizes of the process noise have settled when none changes by more than the second, as a share."""
_STORM_ODDS = 2 * math.log(5)
"""The lead in deviance that a storm needs, since about one span of a few days in six has one."""
_CALM_ITERATIONS = 16
_CLEAR_DECAY, _MOST_DRAG = 1e-5 / DAY, 10.0
"""A start's decay is put down to drag if it is above the first, 1/s, and needs no more than the second,
m²/kg."""


def standard_problem(
    passes: LocatedTracklets, data: TrackingData, propagator: Propagator, start: Start
) -> tuple[BatchProblem, Array]:
    """The problem under a model that lacks most of the gravity field, and the values to start from."""
    regime = REGIMES[start.regime]
    states = propagator.states(start.values(propagator.parameters)[None], start.time, passes.middles["time"])
    model_error = model_error_sigmas(
        states[:, 0], math.hypot(data.settings.model_error, regime.along_track_sigma / 2)
    )
    problem = BatchProblem(
        passes,
        propagator,
        start.time,
        model_error,
        data.settings,
        data.modifiers,
        regime.decay_factor,
        data.clocks,
    )
    return problem, start.values(problem.parameters)


class FullProblems:
    """The problems under a full model. Its process noise is sized by what the fit before found."""

    def __init__(
        self, passes: LocatedTracklets, data: TrackingData, propagator: Propagator, start: Start
    ) -> None:
        self._passes, self._data, self._propagator = passes, data, propagator
        drag, partials = force_of(ThermosphericDrag, propagator.forces), {}
        if drag and start.decay_partials:
            per_unit = unit_decay(drag, passes.frame, start.time, start.state)
            partials = (
                {DRAG: per_unit} if start.decay > _CLEAR_DECAY and per_unit > start.decay / _MOST_DRAG else {}
            )
        self._start = replace(start, decay_partials=partials)
        self._latest: list[Motion] = []

    def settled(self, fit: Callable[[BatchProblem, Array], BatchFit | None]) -> BatchFit | None:
        """Solve with `fit`, again and again until the sizes of the noise agree with the coefficients.

        Each round allows for a storm if the weather does not say, and then sees whether the points need one.
        """
        parameters, time = self._propagator.parameters, self._start.time
        values = self._start.values(parameters)
        states = self._propagator.states(values[None], time, self._passes.middles["time"])[:, 0]
        states[np.isnan(states).any(axis=1)] = self._start.state
        known = dict(zip(parameters.names, values, strict=True))
        first = {each.name: ParameterEstimate(known[each.name], each.sigma) for each in parameters}
        omissions, result = self._omissions(self._start.state, first), None
        for _ in range(_ROUNDS):
            stormy, calm = (self._problem(omissions, states, stormy=each) for each in (True, False))
            latest = fit(stormy, np.array([known.get(each.name, each.value) for each in stormy.parameters]))
            if not (latest and latest.solution.converged):
                return result or latest
            if not np.array_equal(calm.parameters.sigmas, stormy.parameters.sigmas):
                rival = calm.fit(latest.solution.values, max_iterations=_CALM_ITERATIONS)
                if rival and rival.solution.converged and rival.deviance < latest.deviance + _STORM_ODDS:
                    latest = rival
            result, known = latest, dict(zip(calm.parameters.names, latest.solution.values, strict=True))
            before, omissions = omissions.sizes, self._omissions(result.state, result.coefficients)
            if all(
                math.isclose(size, before[name], rel_tol=_SETTLED) for name, size in omissions.sizes.items()
            ):
                break
        return result

    def _omissions(self, state: Array, estimates: Mapping[str, ParameterEstimate]) -> Omissions:
        return Omissions(self._propagator.forces, self._passes.frame, self._start.time, state, estimates)

    def _problem(self, omissions: Omissions, states: Array, *, stormy: bool) -> BatchProblem:
        """The allowances for missing gravity go, unless the user has changed them."""
        passes, data, settings = self._passes, self._data, self._data.settings
        times = passes.points["time"]
        offsets = omissions.offset_sigmas(
            states,
            settings.model_error * (settings.model_error != MODEL_ERROR),
            settings.empirical_accel * (settings.empirical_accel != UNMODELLED_ACCEL),
        )
        forces = omissions.forces(Span(float(times.min()), float(times.max())), stormy=stormy)
        problem = BatchProblem(passes, Propagator(passes.frame, forces), self._start.time, offsets, settings)
        return replace(problem, modifiers=data.modifiers, clocks=data.clocks, latest=self._latest)
