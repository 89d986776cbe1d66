"""The orbit from which the batch fit of one object starts, and which of its passes are mis-tagged."""

import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.special import chdtri

from orbit.association.compression import compress
from orbit.association.mean_fit import state_at
from orbit.association.priors import QUIET, REGIMES
from orbit.association.search import BeamSearch, Hypothesis
from orbit.dynamics.forces.drag import DRAG
from orbit.dynamics.forces.empirical import THRUST
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.secular_drift import MOTION, decay_after, drag_decay, size_and_shape
from orbit.estimation.settings import FitSettings
from orbit.measurements.attributables import MISFIT_ADVICE, REASONS, Status
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.residuals import LOCALS, linearise
from orbit.parameters import ParameterSet
from orbit.vectors import Record
from stations import InputError
from stations.arrays import Array
from stations.indices import STATE_SIZE, VELOCITY

_SEEDS = 6
_CLEAR_LEAD = math.log(1e3)
"""The lead in score that rules out another orbit."""
_REGIME_MISFIT = 1e-3
"""A chi-square that is less likely than this has the next regime tried."""
_SHIFTS = np.arange(-300.0, 301)
"""By which a start may be early or late, s."""
_RETIMING_PASSES, _RETIMING_POINTS = 6, 20


@dataclass(frozen=True, eq=False)
class Start:
    """A first orbit, in the frame of the passes."""

    time: float
    state: Array
    decay: float = 0.0
    """The share of its size that the orbit loses in a second."""
    decay_partials: dict[str, float] = field(default_factory=dict)
    """In the parameters of the forces that can explain it."""
    regime: int = QUIET
    mistagged: tuple[int, ...] = ()
    """The indices of the passes that have an orbit of their own, and not this one."""
    ambiguous: bool = False
    """Whether another orbit fits nearly as well."""

    def values(self, parameters: ParameterSet) -> Array:
        """The state, and the force coefficients that give the decay at the least cost to their priors."""
        values = parameters.values.copy()
        values[parameters["state"]] = self.state
        partials = np.array([self.decay_partials.get(name, 0.0) for name in parameters.names])
        gain = np.where(np.isfinite(parameters.sigmas), parameters.sigmas, 0.0) ** 2 * partials
        return values + gain * (self.decay - partials @ values) / (gain @ partials) if gain.any() else values


def find_start(passes: LocatedTracklets, settings: FitSettings) -> Start:
    """The mean-element orbit that joins the most passes; or, without two usable ones, the best pass's own."""
    attributables = compress(passes, settings)
    usable = np.flatnonzero(attributables["status"] == Status.USABLE)
    return _from_several(attributables, usable) if len(usable) > 1 else _from_one(attributables, usable)


def start_despite_biases(passes: LocatedTracklets, sigma: float, settings: FitSettings) -> Start:
    """What `find_start` gives for points that may be `sigma`, m, out. None is then taken as mis-tagged."""
    wider = replace(settings, model_error=max(settings.model_error, sigma / 3))
    return replace(find_start(passes.blunted(sigma), wider), mistagged=(), ambiguous=False)


def retimed(start: Start, passes: LocatedTracklets, propagator: Propagator, j2: float) -> Start:
    """A start moved along its track to where it fits best, as the error of an old orbit lies mostly there."""
    some = passes.select(np.argsort(np.abs(passes.middles["time"] - start.time))[:_RETIMING_PASSES])
    times = np.append(some.middles["time"], start.time)[:, None] + _SHIFTS
    values = start.values(propagator.parameters)[None]
    states = propagator.states(values, start.time, times.ravel()).reshape(*times.shape, STATE_SIZE)
    if not np.isfinite(states).all():
        return start
    costs = np.zeros(len(_SHIFTS))
    for index, time in enumerate(some.middles["time"]):
        points = some[index][:: 1 + some.counts[index] // _RETIMING_POINTS].copy()
        motions = np.pad(states[index], [(0, 0), (0, LOCALS - STATE_SIZE)])
        costs += [np.log1p(np.abs(linearise(points, time, each, j2, 0)[-1])).mean() for each in motions]
    return replace(start, state=states[-1, costs.argmin()])


def _from_several(attributables: Array, usable: Array) -> Start:
    best, *others = (each.renumbered(usable) for each in _largest_hypotheses(attributables[usable]))
    if len(best.members) < 2:
        raise InputError(
            f"these are not the tracklets of one object: no orbit joins any two of the {len(usable)} passes"
        )
    mistagged = np.setdiff1d(usable, best.members).tolist()
    if len(mistagged) >= len(best.members):
        raise InputError(
            f"these are not the tracklets of one object: no orbit joins more than {len(best.members)} "
            f"of {len(usable)} passes. `associate` sorts them"
        )
    time = float(np.median(attributables["time"][list(best.members)]))
    rivals = [
        each
        for each in others
        if len(each.members) == len(best.members) and each.score > best.score - _CLEAR_LEAD
    ]
    parameters = best.fit["parameters"]
    axis, eccentricity = size_and_shape(parameters)
    return Start(
        time,
        state_at(best.fit, time)[0],
        decay_after(parameters, time - best.fit["epoch"]),
        {DRAG: drag_decay(axis, eccentricity), THRUST: -2 / (parameters[MOTION] * axis)},
        int(best.fit["regime"]),
        tuple(mistagged),
        any(_differ(best.fit, each.fit, time) for each in rivals),
    )


def _from_one(attributables: Array, usable: Array) -> Start:
    statuses, chi_squares = attributables["status"], attributables["points_chi_square"]
    if np.isnan(chi_squares).all():
        if np.any(statuses == Status.MISFIT):
            raise InputError(f"no orbit fits the points of any pass. Are they of one object? {MISFIT_ADVICE}")
        raise InputError(
            f"no pass gives a first orbit ({REASONS[statuses[0]].partition(';')[0]}); give an orbit or an "
            "element set to start from"
        )
    reduced_chi_squares = chi_squares / np.maximum(attributables["degrees_of_freedom"], 1)
    best = attributables[usable[0] if len(usable) else np.nanargmin(reduced_chi_squares)]
    has_other_minima = bool(best["transverse_sigma"] > 0 or best["ambiguous"])
    return Start(best["time"], best["state"], ambiguous=has_other_minima and len(attributables) == 1)


def _largest_hypotheses(attributables: Array) -> list[Hypothesis]:
    """Those that grow from a few seeds, largest and best first. Regimes are tried until one fits all."""
    search, count = BeamSearch.without_prices(attributables, takes_all=True), len(attributables)
    seeds = np.lexsort((attributables["energy_sigma"], ~attributables["determined"]))[:_SEEDS]
    hypotheses = list[Hypothesis]()
    for regime in range(len(REGIMES)):
        for index in seeds.tolist():
            hypotheses += search.grow(search.seed(index, regime), np.arange(count))[-1]
            if complete := [each for each in hypotheses if len(each.members) == count]:
                break
        if any(each.fit["chi_square"] < chdtri(STATE_SIZE * count, _REGIME_MISFIT) for each in complete):
            break
    return sorted(hypotheses, key=lambda each: (-len(each.members), -each.score))


def _differ(first: Record, second: Record, time: float) -> bool:
    """Whether the velocities of two fits are more than three sigmas and 1 m/s apart."""
    (state, factor), (other, _) = state_at(first, time), state_at(second, time)
    return bool(np.linalg.norm((state - other)[VELOCITY]) > 3 * np.linalg.norm(factor[VELOCITY]) + 1)
