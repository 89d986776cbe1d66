"""Finding the sensors' biases before the tracklets can be linked properly.

Biases keep tracklets from linking, and only linked ones show the biases. So some are linked with a model
error that is wide enough for what is not yet known, the biases are estimated and taken off, and both narrow.
"""

from collections.abc import Callable, Iterable

import numpy as np

from orbit.association.biases import BIASES, BiasEquations, Biases, whitened_partials
from orbit.association.holdings import Holding
from orbit.association.priors import REGIMES, model_error_sigmas
from orbit.association.screening import inclinations
from orbit.association.search import Hypothesis
from orbit.association.tracks import Track
from orbit.estimation.settings import FitSettings
from orbit.measurements.tracklets import CELESTIAL_ANGLES, HORIZONTAL_ANGLES
from stations.arrays import Array
from stations.indices import POSITION, RECEIVER, VELOCITY
from stations.time import DAY

_ROUNDS, _FEWEST_TRACKLETS = 4, 4
_HARMLESS = 1.0
"""A bias may be left on if its root-mean-square effect on a tracklet is under so many of its sigmas."""
_SAMPLE, _SAMPLE_SHARE, _BANDS = 1500, 0.125, 3
"""So many tracklets are linked for a calibration, or this share, from so many bands of inclination."""
_PROBE, _PROBE_SPAN, _FEWEST_TO_PROBE = 300, 1.5 * DAY, 1500


def bias_equations(holdings: Iterable[Holding], tracks: Iterable[Track], model_error: float) -> BiasEquations:
    """Those of the pieces. One within which a track has a manoeuvre is given the freest regime."""
    jumps = {
        member: each.manoeuvres for each in tracks if each.manoeuvres for member in each.members.tolist()
    }
    orbits, rows, parts = [], 0, list(holdings)
    for holding in parts:
        for members, fit in (each for each in holding.pieces if len(each.members) >= _FEWEST_TRACKLETS):
            first, last = holding.attributables["time"][[members[0], members[-1]]]
            orbits.append(orbit := Hypothesis(tuple(rows + each for each in members), fit.copy()))
            if any(first < each.time < last for each in jumps.get(holding.tracklets[members[0]], ())):
                orbit.fit["regime"] = len(REGIMES) - 1
        rows += len(holding.tracklets)
    held = [each.attributables for each in parts if len(each.tracklets)] or [parts[0].attributables]
    attributables = np.concatenate(held, dtype=held[0].dtype) if held[1:] else held[0]
    return BiasEquations.of(
        attributables, np.vstack([each.corrections for each in parts]), orbits, model_error
    )


def matters(attributables: Array, errors: Array, model_error: float) -> bool:
    """Whether `errors` [sensor, BIASES] in the biases could keep some sensor's tracklets from linking."""
    if not errors.any():
        return False
    sensors, partials = (
        attributables["sensor"],
        whitened_partials(attributables, model_error)[..., : len(BIASES)],
    )
    squares = np.sum((partials * errors[sensors, None]) ** 2, axis=(1, 2))
    return bool(np.any(np.bincount(sensors, np.minimum(squares, 100) - _HARMLESS**2) > 0))


def sample_of(attributables: Array) -> Array:
    """The indices of enough usable attributables for a calibration."""
    share = max(_SAMPLE / max(len(attributables), 1), _SAMPLE_SHARE)
    return _in_bands(attributables, share if attributables["ranged"].all() else 1.0)


def probe_of(attributables: Array) -> Array:
    """The indices of a few that can show quickly whether there are biases; none if all are not many more."""
    if len(attributables) < _FEWEST_TO_PROBE or not attributables["ranged"].all():
        return np.zeros(0, int)
    early = np.flatnonzero(attributables["time"] < attributables["time"].min() + _PROBE_SPAN)
    return early[_in_bands(attributables[early], _PROBE / len(early))]


def _in_bands(attributables: Array, share: float) -> Array:
    """The indices of a share of the attributables, which holds most of each one's partners."""
    places = (np.argsort(np.argsort(inclinations(attributables))) + 0.5) / len(attributables)
    return np.flatnonzero(np.abs(places * _BANDS % 1 - 0.5) <= share / 2)


def calibrated(
    link: Callable[[Biases, Array, float], BiasEquations],
    attributables: Array,
    start: Biases,
    errors: Array,
    settings: FitSettings,
) -> Biases:
    """The biases, from a `start` that may be wrong by `errors` [sensor, BIASES].

    `link` gives the equations of the tracklets with some biases taken off, given their errors and a model
    error, m. The `attributables` are those that are usable at the start.
    """
    biases = start
    for _ in range(_ROUNDS):
        model_error = float(np.hypot(settings.model_error, _as_model_error(attributables, errors)))
        found = biases.or_better(link(biases, errors, model_error).estimate(start.priors, start.priors))
        change = np.abs(found.values - biases.values)
        biases, errors = found, np.minimum(np.hypot(found.sigmas, change / 4), errors)
        if not (matters(attributables, change / 4, settings.model_error)):
            break
    return biases


def _as_model_error(attributables: Array, errors: Array) -> float:
    """The model error of a low orbit, m, as large as the shifts that the worst sensor's `errors` make."""
    states, own = attributables["state"], dict(zip(BIASES, errors[attributables["sensor"]].T, strict=True))
    distances = np.linalg.norm(states[:, POSITION] - attributables["stations"][:, RECEIVER, 0], axis=1)
    angles = np.max([own[name] for name in (*HORIZONTAL_ANGLES, *CELESTIAL_ANGLES)], axis=0)
    along_track = own["time"] * np.linalg.norm(states[:, VELOCITY], axis=1)
    shifts = np.linalg.norm([own["range"] / 2, angles * distances, along_track], axis=0)
    ratios, sensors = shifts / model_error_sigmas(states, 1.0)[:, 0], attributables["sensor"]
    return float(max(np.median(ratios[sensors == each]) for each in np.unique(sensors)))
