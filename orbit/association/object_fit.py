"""An orbit from points that are said to be of one object: a start, the
numerical fit, and what to beware of."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.stats import chi2

from orbit.association.attributables import model_error_sigmas
from orbit.association.mean_fit import state_at
from orbit.association.priors import TEMPERS, drag_decay
from orbit.association.reduction import MISFITS, REASONS, SLIPS, USABLE, reduce_arcs
from orbit.association.search import Candidate, Search
from orbit.dynamics.elements import Elements
from orbit.dynamics.mean_theory import axis_of
from orbit.dynamics.propagator import InertialFrame
from orbit.estimation.batch import FORCE_SIGMAS, BatchFit, BatchProblem
from orbit.estimation.settings import MISFIT, FitSettings
from orbit.iod.tracklet_fit import fit_short_arcs
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.residuals import ROWS
from orbit.vectors import Record
from stations import EARTH_RADIUS, InputError
from stations.arrays import Array

WEAK = "weak: the points fix the orbit so poorly that the covariance is only a guide"
_SEEDS, _CLEAR = 6, math.log(1e3)
_ANY_ECCENTRICITY = 0.3
_CURVED = 0.02
"""A sigma of velocity above this share of the speed is not Gaussian."""


@dataclass(frozen=True, eq=False)
class ObjectFit:
    fit: BatchFit
    kept: Array
    """For each of the points that were given."""
    residuals: Array
    """The same, with NaN in a pass that was left out."""
    flags: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class _Start:
    time: float
    body: Array
    temper: int = 0
    strangers: tuple[int, ...] = ()
    """Arcs that have an orbit of their own, and not this one."""
    ambiguous: bool = False


def fit_object(
    passes: LocatedTracklets, frame: InertialFrame, settings: FitSettings, start: Array | None = None
) -> ObjectFit:
    """`start` is a state at the middle point of the middle pass; by default it comes from the points alone.

    Angles that a near-circular orbit does not fit are tried again with next to no prior on the eccentricity.
    """
    priors = [settings.eccentricity] + (
        [_ANY_ECCENTRICITY] if not passes.ranged.any() and settings.eccentricity < _ANY_ECCENTRICITY else []
    )
    found, errors = [], []
    for prior in priors:
        try:
            found.append(_attempt(passes, frame, replace(settings, eccentricity=prior), start))
        except InputError as error:
            errors.append(error)
            continue
        if (
            not any(flag.startswith(("misfit", "strangers")) for flag in found[-1].flags)
            and _shape_cost(found[-1].fit) < 12
        ):
            break
    if not found:
        raise errors[0]
    best = min(found, key=lambda each: each.fit.chi_square + 30 * np.sum(~each.kept))
    eccentric = best.fit.model.settings.eccentricity != settings.eccentricity
    return replace(
        best,
        flags=best.flags
        + ("not circular: no near-circular orbit fits the angles, so the prior was widened",) * eccentric,
    )


def _shape_cost(fit: BatchFit) -> float:
    return float(np.sum(fit.model.priors(fit.body)[-2:, -1] ** 2))


def _attempt(
    passes: LocatedTracklets, frame: InertialFrame, settings: FitSettings, state: Array | None
) -> ObjectFit:
    start = (
        _find_start(passes, settings)
        if state is None
        else _Start(passes.middles["time"][len(passes) // 2], np.append(state, [0.0] * 4))
    )
    members = np.setdiff1d(np.arange(len(passes)), start.strangers)
    arcs = passes.select(members)
    (hurry, _, slack, _) = TEMPERS[start.temper]
    states = frame.fly(start.body[None], start.time, arcs.middles["time"])[:, 0]
    model = BatchProblem(
        arcs,
        frame,
        start.time,
        model_error_sigmas(states, math.hypot(settings.model_error, slack / 2)),
        FORCE_SIGMAS * hurry,
        settings,
    )
    fit = model.fit(start.body)
    if not (fit and fit.converged):
        fit = _outwards(model, start.body) or fit
    if fit is None:
        raise InputError(
            "the fit does not converge: no Earth orbit passes near these points. Are the stations right, "
            "and is range the whole path in metres?"
        )
    kept = np.isin(passes.owner, members)
    residuals = np.full((len(passes.points), ROWS), np.nan)
    residuals[kept] = fit.residuals
    kept[kept.copy()] = fit.kept
    return ObjectFit(fit, kept, residuals, _flags(fit, start))


def _outwards(model: BatchProblem, body: Array) -> BatchFit | None:
    """From the passes nearest to the start, taking in half as many again each time."""
    order, count = np.argsort(np.abs(model.times - model.time)), 3
    while True:
        some = np.sort(order[:count])
        fit = replace(model, arcs=model.arcs.select(some), roughness=model.roughness[some]).fit(body)
        if fit is None or count >= len(order):
            return fit
        body, count = fit.body, count + count // 2


def is_weak(state: Array, root: Array) -> bool:
    return any(
        np.linalg.norm(root[part]) > _CURVED * np.linalg.norm(state[part]) for part in (slice(3), slice(3, 6))
    )


def _flags(fit: BatchFit, start: _Start) -> tuple[str, ...]:
    elements = Elements.from_state(fit.body[:6])
    misfit = (
        f"misfit: the chi-square is {fit.chi_square:,.0f} for {fit.freedom:,} degrees of freedom, so the "
        f"covariance does not hold. {SLIPS}"
    )
    flags = (
        (fit.chi_square > chi2.isf(MISFIT, max(fit.freedom, 2)), misfit),
        (not fit.converged, "unsettled: the iteration did not converge"),
        (
            start.strangers,
            f"strangers: {len(start.strangers)} of the passes fit another orbit, and are left out",
        ),
        (
            start.ambiguous,
            "ambiguous: another orbit, perhaps with another count of revolutions, fits nearly as well",
        ),
        (not elements.semi_major_axis > 0, "unbound: the orbit escapes"),
        (elements.perigee_radius < EARTH_RADIUS, "suborbital: the perigee is under the surface"),
        (is_weak(*fit.state_at(start.time)), WEAK),
        (
            fit.prior_share > 0.5,
            "prior: the eccentricity rests on its prior more than on the points",
        ),
    )
    return tuple(flag for raised, flag in flags if raised)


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
        body = np.append(state_at(best.fit, middle)[0], _forces(best.fit, middle))
        return _Start(
            middle,
            body,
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
        np.append(alone.states[arc], [0.0] * 4),
        ambiguous=bool(alone.sway[arc] or alone.rivalled[arc]) and len(passes) == 1,
    )


def _forces(fit: Record, time: float) -> Array:
    """The drag and the thrust that most likely give the drifting orbit's decay."""
    parameters = fit["parameters"]
    motion, axis = parameters[0], axis_of(parameters[0])
    decay = (parameters[6] + parameters[7] * (time - fit["epoch"])) / (1.5 * motion)
    effects = FORCE_SIGMAS * [drag_decay(axis, math.hypot(*parameters[1:3])), 0, 0, -2 / (motion * axis)]
    return FORCE_SIGMAS * effects * decay / (effects @ effects)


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
