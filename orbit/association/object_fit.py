"""An orbit from points that are said to be of one object: a start, the batch fit, and its flags."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.stats import chi2

from orbit.association.attributables import model_error_sigmas
from orbit.association.mean_fit import state_at
from orbit.association.priors import TEMPERS, drag_decay
from orbit.association.reduction import MISFITS, REASONS, SLIPS, USABLE, reduce_arcs
from orbit.association.search import Candidate, Search
from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.drag import DRAG
from orbit.dynamics.forces.empirical import THRUST
from orbit.dynamics.forces.gravity import ZonalGravity
from orbit.dynamics.mean_theory import axis_of
from orbit.dynamics.propagator import Propagator
from orbit.estimation.batch import BatchFit, BatchProblem
from orbit.estimation.estimate import shape_flags
from orbit.estimation.settings import MISFIT, FitSettings
from orbit.iod.tracklet_fit import fit_short_arcs
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.modifiers import Modifier
from orbit.measurements.residuals import ROWS
from orbit.parameters import ParameterSet
from orbit.vectors import Record
from stations import Flag, InputError
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY

WEAK = Flag("weak: the points fix the orbit so poorly that the covariance is only a guide")
_NOT_CIRCULAR = Flag("not circular: no near-circular orbit fits the angles, so the prior was widened")
_SEEDS = 6
_CLEAR = math.log(1e3)
"""The lead in score that rules out another orbit."""
_ANY_ECCENTRICITY = 0.3
"""The prior for angles that no near-circular orbit fits."""
_STRAINED_PRIOR = 12.0
"""The chi-square of the eccentricity's prior above which the wider one is tried."""
_OUTLIER_COST = 30.0
"""The chi-square that a rejected point counts for when two fits are compared."""
_CURVED = 0.02
"""A sigma above this share of the position or of the velocity is not Gaussian."""


@dataclass(frozen=True, eq=False)
class ObjectFit:
    """A batch fit, with its verdict on each of the points that were given."""

    fit: BatchFit
    kept: Array
    """Whether each point is neither an outlier nor in a mis-tagged pass, [point]."""
    residuals: Array
    """Whitened, [point, ROWS], with NaN in a mis-tagged pass."""
    flags: tuple[Flag, ...]


@dataclass(frozen=True, eq=False)
class _Start:
    time: float
    state: Array
    decay: float = 0.0
    """The share of its size that the orbit loses in a second."""
    partials: dict[str, float] = field(default_factory=dict)
    """Of `decay`, in the parameters of the forces that can explain it."""
    temper: int = 0
    mistagged: tuple[int, ...] = ()
    """The passes that have an orbit of their own, and not this one."""
    ambiguous: bool = False

    def values(self, parameters: ParameterSet) -> Array:
        """The state, and the force coefficients that give the decay at the least cost to their priors."""
        values = parameters.values.copy()
        values[parameters["state"]] = self.state
        partials = np.array([self.partials.get(name, 0.0) for name in parameters.names])
        gain = np.where(np.isfinite(parameters.sigmas), parameters.sigmas, 0.0) ** 2 * partials
        return values + gain * (self.decay - partials @ values) / (gain @ partials) if gain.any() else values


def fit_object(
    passes: LocatedTracklets,
    settings: FitSettings,
    forces: Sequence[ForceModel],
    modifiers: Sequence[Modifier] = (),
    start: Array | None = None,
) -> ObjectFit:
    """Fit one orbit to some passes.

    `start` is a state [6] in their frame at the middle point of the middle pass; by default it comes from the
    points alone. Angles that no near-circular orbit fits are tried again with a wide prior on the eccentricity.
    """
    gravity = [force for force in forces if isinstance(force, ZonalGravity)]
    if len(gravity) != 1:
        raise InputError(
            "forces is the whole force model, so it needs exactly one ZonalGravity; to add a force, pass "
            "forces=[*orbit.standard_forces(), your_force]"
        )
    settings = replace(settings, j2=float(gravity[0].j2))
    propagator = Propagator(passes.frame, forces)
    attempts = [settings]
    if not passes.ranged.any() and settings.eccentricity < _ANY_ECCENTRICITY:
        attempts.append(replace(settings, eccentricity=_ANY_ECCENTRICITY))
    found, errors = [], []
    for each in attempts:
        try:
            found.append(_attempt(passes, each, propagator, modifiers, start))
        except InputError as error:
            errors.append(error)
            continue
        doubted = any(flag.kind in ("misfit", "strangers") for flag in found[-1].flags)
        if not doubted and found[-1].fit.eccentricity_chi_square < _STRAINED_PRIOR:
            break
    if not found:
        raise errors[0]
    best = min(found, key=lambda each: each.fit.solution.chi_square + _OUTLIER_COST * np.sum(~each.kept))
    return (
        best if best.fit.problem.settings == settings else replace(best, flags=(*best.flags, _NOT_CIRCULAR))
    )


def _attempt(
    passes: LocatedTracklets,
    settings: FitSettings,
    propagator: Propagator,
    modifiers: Sequence[Modifier],
    state: Array | None,
) -> ObjectFit:
    start = (
        _find_start(passes, settings)
        if state is None
        else _Start(passes.middles["time"][len(passes) // 2], state)
    )
    members = np.setdiff1d(np.arange(len(passes)), start.mistagged)
    own = passes.select(members)
    (prior_factor, _, slack, _) = TEMPERS[start.temper]
    states = propagator.states(start.values(propagator.parameters)[None], start.time, own.middles["time"])[
        :, 0
    ]
    model_error = model_error_sigmas(states, math.hypot(settings.model_error, slack / 2))
    problem = BatchProblem(own, propagator, start.time, model_error, settings, modifiers, prior_factor)
    values = start.values(problem.parameters)
    fit = problem.fit(values)
    if not (fit and fit.solution.converged):
        fit = _fit_outwards(problem, values) or fit
    if fit is None:
        raise InputError(
            "the fit does not converge: no Earth orbit passes near these points. Are the stations right, "
            "and is range the whole path in metres?"
        )
    fitted = np.isin(passes.owner, members)
    kept, residuals = fitted.copy(), np.full((len(fitted), ROWS), np.nan)
    kept[fitted], residuals[fitted] = fit.kept, fit.residuals
    return ObjectFit(fit, kept, residuals, _flags(fit, start))


def _fit_outwards(problem: BatchProblem, values: Array) -> BatchFit | None:
    """Begin with the passes that are nearest to the start, and take in half as many again each time."""
    order, count = np.argsort(np.abs(problem.times - problem.time)), 3
    while True:
        some = np.sort(order[:count])
        fit = replace(problem, passes=problem.passes.select(some), model_error=problem.model_error[some]).fit(
            values
        )
        if fit is None or count >= len(order):
            return fit
        values, count = fit.solution.values, count + count // 2


def is_weak(state: Array, factor: Array) -> bool:
    """Whether a square-root factor [6, any] of the covariance is too wide for the error to be Gaussian."""
    return any(
        np.linalg.norm(factor[part]) > _CURVED * np.linalg.norm(state[part]) for part in (POSITION, VELOCITY)
    )


def _flags(fit: BatchFit, start: _Start) -> tuple[Flag, ...]:
    chi_square, freedom = fit.solution.chi_square, fit.degrees_of_freedom
    flags: list[str] = []
    if chi_square > chi2.isf(MISFIT, max(freedom, 2)):
        flags.append(
            f"misfit: the chi-square is {chi_square:,.0f} for {freedom:,} degrees of freedom, so the covariance "
            f"does not hold. {SLIPS}"
        )
    if not fit.solution.converged:
        flags.append("unsettled: the iteration did not converge")
    if start.mistagged:
        flags.append(
            f"strangers: {len(start.mistagged)} of the passes are mis-tagged; they fit another orbit, and are "
            "left out"
        )
    if start.ambiguous:
        flags.append(
            "ambiguous: another orbit, perhaps with another count of revolutions, fits nearly as well"
        )
    flags += shape_flags(fit.state)
    if is_weak(*fit.state_at(start.time)):
        flags.append(WEAK)
    if fit.prior_share > 0.5:
        flags.append("prior: the eccentricity rests on its prior more than on the points")
    return tuple(map(Flag, flags))


def _find_start(passes: LocatedTracklets, settings: FitSettings) -> _Start:
    """The drifting orbit that joins the most passes; or else the best single pass's own."""
    reduced = reduce_arcs(passes, settings)
    usable = np.flatnonzero(reduced.status == USABLE)
    times = passes.middles["time"]
    search = Search(
        reduced.table[usable],
        reduced.alone[usable],
        np.zeros(len(usable)),
        1 / settings.eccentricity,
        eager=True,
    )
    if candidates := _joined(search):
        best = candidates[0]
        middle = float(np.median(times[usable[list(candidates[0].members)]]))
        rivals = [
            each
            for each in candidates[1:]
            if len(each.members) == len(best.members) and each.score > best.score - _CLEAR
        ]
        strangers = np.delete(usable, best.members).tolist()
        if 2 * len(strangers) >= len(usable):
            raise InputError(
                f"these are not the tracklets of one object: no orbit joins more than {len(best.members)} "
                f"of {len(usable)} passes. `associate` sorts them"
            )
        return _Start(
            middle,
            state_at(best.fit, middle)[0],
            *_decay(best.fit, middle),
            int(best.fit["temper"]),
            tuple(strangers),
            any(_differ(best.fit, each.fit, middle) for each in rivals),
        )
    if len(usable) > 1:
        raise InputError(
            f"these are not the tracklets of one object: no orbit joins any two of the {len(usable)} passes"
        )
    alone = fit_short_arcs(passes, settings)
    if np.isnan(alone.chi_square).all() and MISFITS in reduced.status:
        raise InputError(f"no orbit fits the points of any pass. Are they of one object? {SLIPS}")
    if np.isnan(alone.chi_square).all():
        raise InputError(
            f"no pass gives a first orbit ({REASONS[reduced.status[0]]}); give an element set to start from"
        )
    arc = usable[0] if len(usable) else np.nanargmin(alone.chi_square / np.maximum(alone.freedom, 1))
    return _Start(
        times[arc],
        alone.states[arc],
        ambiguous=bool(alone.sway[arc] or alone.rivalled[arc]) and len(passes) == 1,
    )


def _decay(fit: Record, time: float) -> tuple[float, dict[str, float]]:
    """The relative decay −a′/a = n′/(1.5 n) of a mean-element fit, 1/s, and its partials in drag and thrust."""
    parameters = fit["parameters"]
    motion, axis = parameters[0], axis_of(parameters[0])
    decay = (parameters[6] + parameters[7] * (time - fit["epoch"])) / (1.5 * motion)
    return decay, {DRAG: drag_decay(axis, math.hypot(*parameters[1:3])), THRUST: -2 / (motion * axis)}


def _differ(first: Record, second: Record, time: float) -> bool:
    state, root = state_at(first, time)
    other = state_at(second, time)[0]
    return bool(np.linalg.norm(state[3:] - other[3:]) > 3 * np.linalg.norm(root[3:]) + 1)


def _joined(search: Search) -> list[Candidate]:
    """Largest and best first."""
    table, found = search.table, list[Candidate]()
    everything = np.arange(len(table))
    order = np.lexsort((table["energy_sigma"], ~table["firm"]))
    for temper in range(len(TEMPERS)):
        for seed in order[:_SEEDS]:
            fit = search.alone[seed].copy()
            fit["temper"] = temper
            found += [[], *search.levels(Candidate((int(seed),), fit), everything)][-1]
            if any(len(each.members) == len(table) for each in found):
                break
        if any(
            len(each.members) == len(table) and each.fit["chi_square"] < chi2.isf(1e-3, 6 * len(table))
            for each in found
        ):
            break
    return sorted(found, key=lambda each: (-len(each.members), -each.score))
