"""An orbit from points that are said to be of one object: a start, the batch fit, and its flags."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import product

import numpy as np

from orbit.association.object_start import Start, find_start, retimed, start_despite_biases
from orbit.association.problems import FullProblems, standard_problem
from orbit.association.quality import WEAK, is_weak
from orbit.association.thrust import thrust_flags
from orbit.association.tracking_data import TrackingData
from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.empirical import ConstantAcceleration
from orbit.dynamics.forces.full import force_of, is_full
from orbit.dynamics.forces.geopotential import Geopotential
from orbit.dynamics.forces.gravity import ZonalGravity
from orbit.dynamics.propagator import Propagator
from orbit.estimation.batch import BatchFit, BatchProblem
from orbit.estimation.convergence import fit_gently, fit_outwards
from orbit.estimation.estimate import shape_flags
from orbit.estimation.settings import ANY_ECCENTRICITY, FitSettings
from orbit.iod.tracklet_fit import misfit_limit
from orbit.measurements.attributables import MISFIT_ADVICE
from orbit.measurements.located import LocatedTracklets, has_direction, locate, residuals_by_quantity
from orbit.measurements.residuals import OUTLIER_COST, ROWS
from orbit.measurements.tracklets import QUANTITIES
from stations import EARTH_J2, Epoch, Flag, InputError
from stations.arrays import Array

_NOT_CIRCULAR = Flag("not circular: no near-circular orbit fits the points, so the prior was widened")
_OR_A_BURN = ". If those are right, the object may have manoeuvred"
_STRAINED_PRIOR = 12.0
"""The chi-square of the eccentricity's prior above which the wider one is tried."""
_MOST_OUTLIERS = 0.25
"""A fit that rejects more than this share of its points is in doubt."""
_BIASES = 2e3, 30e3
"""The sizes of the biases that further starts allow for, m."""
_MOST_PASSES, _FEWEST_NUMBERS = 1000, 4


@dataclass(frozen=True, eq=False)
class ObjectFit:
    """A batch fit, with its verdict on each of the points that were given, in their order."""

    fit: BatchFit
    kept: Array
    """Whether each point is neither an outlier nor in a mis-tagged pass, [point]."""
    residuals: dict[str, Array]
    """For each quantity, measured less fitted, [point] in its sigmas; NaN in a mis-tagged pass."""
    flags: tuple[Flag, ...]
    cost: float
    """The chi-square, with that of the points which were left out. It compares fits of the same points."""


@dataclass(frozen=True, eq=False)
class _Attempt:
    """The fit from one start, under one prior on the eccentricity."""

    fit: BatchFit
    used: Array
    """Whether each point is in a pass that was fitted, [point] in the order of time."""
    flags: tuple[Flag, ...]

    @property
    def cost(self) -> float:
        """The chi-square, with that of the points which were left out."""
        return self.fit.cost + OUTLIER_COST * float(np.sum(~self.used))

    @property
    def is_sound(self) -> bool:
        """Whether all the passes fit, without straining the prior."""
        misfits = any(flag.kind in ("misfit", "strangers", "discarded", "unsettled") for flag in self.flags)
        return not misfits and self.fit.eccentricity_chi_square < _STRAINED_PRIOR


def fit_object(
    data: TrackingData,
    forces: Sequence[ForceModel],
    guess: Callable[[Epoch], Array] | None = None,
) -> ObjectFit:
    """Fit one orbit, in the data's central frame, to all the points, which are first sorted into passes.

    `guess` gives a GCRS state [6] at an epoch, to start from. By default the start comes from the points
    alone.
    """
    frame = data.central_frame()
    points = locate(data.tracklets, data.network, frame)
    merged, order = points.merged()
    passes, _ = merged.split()
    if len(passes) > _MOST_PASSES or passes.points["count"].sum() < _FEWEST_NUMBERS:
        raise InputError(
            f"a fit takes at least four numbers and up to {_MOST_PASSES:,} passes; here are "
            f"{passes.points['count'].sum():,} in {len(passes):,}"
        )
    time = passes.middles["time"][len(passes) // 2]
    start = Start(time, guess(frame.epoch + time) @ frame.states_to_gcrs) if guess else None
    data = replace(data, settings=replace(data.settings, j2=_j2_of(forces)))
    best = _best_attempt(passes, data, Propagator(frame, forces), start)
    if force_of(ConstantAcceleration, forces):
        turned = [
            replace(each, turning=True) if isinstance(each, ConstantAcceleration) else each for each in forces
        ]
        with suppress(InputError):
            rival = _best_attempt(
                passes, data, Propagator(frame, turned), Start(best.fit.problem.time, best.fit.state)
            )
            best = min(best, rival, key=lambda each: each.cost)

    kept, whitened = np.zeros(len(order), bool), np.full((len(order), ROWS), np.nan)
    kept[order[best.used]], whitened[order[best.used]] = best.fit.kept, best.fit.residuals
    return ObjectFit(best.fit, kept, residuals_by_quantity(points, whitened), best.flags, best.cost)


def _j2_of(forces: Sequence[ForceModel]) -> float:
    gravity = [force for force in forces if isinstance(force, ZonalGravity | Geopotential)]
    if len(gravity) != 1:
        raise InputError(
            "forces is the whole force model, so it needs exactly one ZonalGravity or full field; to add a "
            "force, pass forces=[*orbit.standard_forces(), your_force], or the same with orbit.full_forces()"
        )
    return float(gravity[0].j2) if isinstance(gravity[0], ZonalGravity) else EARTH_J2


def _best_attempt(
    passes: LocatedTracklets, data: TrackingData, propagator: Propagator, start: Start | None
) -> _Attempt:
    """Try until a fit is sound: from any `start` that is given, from the points' own, and from it retimed.

    Biased points are also given starts that trust them less.
    Angles that no near-circular orbit fits are tried again with a wide prior on the eccentricity.
    """
    priors = [settings := data.settings]
    if not passes.ranged.any() and settings.eccentricity < ANY_ECCENTRICITY:
        priors.append(replace(settings, eccentricity=ANY_ECCENTRICITY))
    attempts, errors = [], []
    starts: list[Callable[[FitSettings], Start]] = [partial(find_start, passes)]
    if start:
        starts = [lambda _: start, *starts, lambda each: retimed(start, passes, propagator, each.j2)]
    if data.modifiers or data.clocks:
        starts += [partial(start_despite_biases, passes, each) for each in _BIASES]
    for each, first in product(priors, starts):
        try:
            attempts.append(_attempt(passes, replace(data, settings=each), propagator, first(each)))
        except InputError as error:
            errors.append(error)
            continue
        if attempts[-1].is_sound:
            break
    if not attempts:
        raise errors[0]
    best = min(attempts, key=lambda each: each.cost)
    widened = best.fit.problem.settings != settings
    return replace(best, flags=(*best.flags, _NOT_CIRCULAR)) if widened else best


def _attempt(passes: LocatedTracklets, data: TrackingData, propagator: Propagator, start: Start) -> _Attempt:
    members = np.setdiff1d(np.arange(len(passes)), start.mistagged)
    own = passes.select(members)
    if is_full(propagator.forces):
        fit = FullProblems(own, data, propagator, start).settled(_robust_fit)
    else:
        fit = _robust_fit(*standard_problem(own, data, propagator, start))
    if fit is None and not has_direction(own.points).any():
        raise InputError(
            "the fit does not converge. With no angles it needs two passes or more, and a start that is near "
            "the object. If it has those, are the stations right, and is range the whole path in metres?"
        )
    if fit is None:
        raise InputError(
            "the fit does not converge: no Earth orbit passes near these points. Are the stations right, "
            "and is range the whole path in metres?"
        )
    attempt = _Attempt(fit, np.isin(passes.owner, members), _flags(fit, start))
    if start.mistagged:  # that was the verdict of a cruder model, which knows nothing of biases
        with suppress(InputError):
            whole = _attempt(passes, data, propagator, replace(start, mistagged=()))
            if (
                whole.is_sound
                and whole.cost < attempt.cost
                and whole.fit.kept[~attempt.used].mean() > 1 - _MOST_OUTLIERS
            ):
                return whole
    return attempt


def _robust_fit(problem: BatchProblem, values: Array) -> BatchFit | None:
    """Fit all the passes at once; or, failing that, more and more of them."""
    fit = fit_gently(problem, values)
    if not (fit and fit.solution.converged):
        fit = fit_outwards(problem, values) or fit
    if fit and _discarded(fit) and (whole := problem.fit(values, rejecting=False)):
        again = problem.fit(whole.solution.values)  # from where all the points put it
        fit = again if again and again.cost < fit.cost else fit
    return fit


def _discarded(fit: BatchFit) -> str:
    """Say what a fit rejects, if that is more than outliers explain: much of all, or most of one type."""
    passes, lost = fit.problem.passes, ~fit.kept
    if lost.sum() > max(_MOST_OUTLIERS * len(lost), 1):
        return f"{lost.sum():,} of the {len(lost):,} points"
    groups = {
        f"values of {name}": ~np.isnan(passes.columns[name]) for name in QUANTITIES if name in passes.columns
    }
    receivers = passes.points["receiver"]
    groups |= {f"points of receiver {each}": receivers == each for each in np.unique(receivers)}
    for name, members in groups.items():
        if 2 * lost[members].sum() > members.sum():
            return f"{lost[members].sum():,} of the {members.sum():,} {name}"
    return ""


def _flags(fit: BatchFit, start: Start) -> tuple[Flag, ...]:
    chi_square, freedom = fit.solution.chi_square, fit.degrees_of_freedom
    flags: list[str] = []
    if chi_square > misfit_limit(freedom):
        flags.append(
            f"misfit: the chi-square is {chi_square:,.0f} for {freedom:,} degrees of freedom, so the "
            f"covariance does not hold. {MISFIT_ADVICE}{_OR_A_BURN * (len(fit.problem.passes) > 1)}"
        )
    if lost := _discarded(fit):
        flags.append(
            f"discarded: the fit rejects {lost}, so it may have settled on a wrong orbit. {MISFIT_ADVICE}"
        )
    if not fit.solution.converged:
        flags.append("unsettled: the iteration did not converge")
    if start.mistagged:
        flags.append(
            f"strangers: {len(start.mistagged)} of the passes are mis-tagged; they fit another orbit, and "
            "are left out"
        )
    if start.ambiguous:
        flags.append(
            "ambiguous: another orbit, perhaps with another count of revolutions, fits nearly as well"
        )
    flags += [*thrust_flags(fit), *shape_flags(fit.state)]
    if is_weak(*fit.linear_state_at(start.time)):
        flags.append(WEAK)
    if fit.prior_share > 0.5:
        flags.append("prior: the eccentricity rests on its prior more than on the points")
    return tuple(map(Flag, flags))
