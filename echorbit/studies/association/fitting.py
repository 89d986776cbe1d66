"""`fit`: one orbit from the tracklets of one object."""

import os
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from echorbit.config.populations import nearest_sets
from echorbit.config.scenario import ScenarioSource
from echorbit.io.catalogues import read_catalogue
from echorbit.io.tracklets import scenario_for
from echorbit.runtime.files import PathLike, located
from echorbit.studies.association.estimates import estimate_in_gcrs
from echorbit.studies.association.fit_result import Fit
from echorbit.studies.association.inputs import observed
from orbit import Tracklets, Trajectory
from orbit.association.object_fit import fit_object
from orbit.dynamics.propagator import InertialFrame
from orbit.measurements.located import LocatedTracklets, locate
from orbit.measurements.tracklets import QUANTITIES
from stations import Epoch, InputError
from stations.arrays import Array
from stations.time import DAY

_LONGEST = 30 * DAY
_MOST_PASSES = 1000
_MOST_POINTS = 1_000_000


def fit(
    tracklets: Tracklets | PathLike,
    scenario: ScenarioSource = None,
    *,
    ids: Sequence[str | int] | None = None,
    epoch: Epoch | str | None = None,
    start: Trajectory | PathLike | None = None,
) -> Fit:
    """The weighted least-squares orbit of one object, from any mix of radar and optical points.

    The scenario gives the stations, and the sigmas that the points lack; by default it is the one in a
    dataset's file. `ids` picks tracklets. The orbit holds at `epoch`, by default the first point's time.
    `start` is a trajectory or a file of the object's TLEs or OMMs. It is a first guess, needed only where no
    pass gives one, as with ranges alone.
    """
    scenario = scenario_for(tracklets, scenario)
    data, _, notes = observed(tracklets, scenario)
    with located("" if isinstance(tracklets, Tracklets) else tracklets):
        data = data.select(np.array(ids, str)) if ids is not None and len(ids) else data
        points, seconds = data.tracklets, data.tracklets.seconds
        frame = InertialFrame(points.epoch + float(seconds.min() + seconds.max()) / 2)
        order = np.argsort(seconds, kind="stable")
        when = (
            points.epoch + float(seconds.min())
            if epoch is None
            else Epoch.parse(epoch)
            if isinstance(epoch, str)
            else epoch
        )
        if np.ptp(seconds) > _LONGEST or abs(when - frame.epoch) > _LONGEST or len(seconds) > _MOST_POINTS:
            raise InputError(
                f"a fit takes up to {_MOST_POINTS:,} points, and they and its epoch may span "
                f"{_LONGEST / DAY:.0f} days; here are {len(seconds):,} over "
                f"{max(np.ptp(seconds), abs(when - frame.epoch)) / DAY:.1f}"
            )
        everything = locate(points, data.network, frame).points[order]
        passes = LocatedTracklets(everything, np.array([0, len(order)])).split()[0]
        if len(passes) > _MOST_PASSES or everything["count"].sum() < 4:
            raise InputError(
                f"a fit takes at least four numbers and up to {_MOST_PASSES:,} passes; here are "
                f"{everything['count'].sum():,} in {len(passes):,}"
            )
        middle = frame.epoch + passes.middles["time"][len(passes) // 2]
        guess = _guess(start, middle) @ frame.states_to_gcrs if start else None
        found = fit_object(passes, frame, data.settings, guess)
        state, root = found.fit.state_at(when - frame.epoch)
        if not np.isfinite(root).all():
            raise InputError(f"the orbit meets the atmosphere before {when}")
    if found.fit.freedom > 30 and found.fit.chi_square < found.fit.freedom / 10:
        notes.append("The residuals are far smaller than the sigmas, so the covariance is too wide.")
    back = np.argsort(order)
    orbit = estimate_in_gcrs(frame, when - frame.epoch, state, root, found.flags)
    residuals = _by_quantity(points, everything[back], found.residuals[back])
    return Fit(
        replace(orbit, epoch=when),
        found.fit.chi_square,
        found.fit.freedom,
        points,
        ~found.kept[back],
        residuals,
        tuple(notes),
        scenario,
    )


def _guess(start: Trajectory | PathLike, when: Epoch) -> Array:
    if isinstance(start, str | os.PathLike):
        sets = nearest_sets(read_catalogue(start).objects, when)
        if len(sets) > 1:
            raise InputError(f"{start} holds {len(sets):,} objects, and a start is one")
        start = sets[0]
    return start.series(when)[:2].ravel()


def _by_quantity(tracklets: Tracklets, points: Array, whitened: Array) -> dict[str, Array]:
    """Takes the correlations out of the whitened residuals."""
    weights = points["weights"] + np.eye(4) * ~points["weights"].any(axis=1, keepdims=True)
    errors = np.linalg.solve(weights, np.nan_to_num(whitened[:, :4, None]))[..., 0] + 0 * whitened[:, :4]
    scores = errors / tracklets.stack([f"sigma_{name}" for name in QUANTITIES[:4]])
    return {
        name: np.where(np.isnan(tracklets.columns[name]), np.nan, -column)
        for name, column in zip(
            QUANTITIES, np.hstack([scores, whitened[:, 4:], whitened[:, 4:]]).T, strict=True
        )
        if name in tracklets.columns
    }
