"""Tracklets from a file or from memory, completed with the scenario's stations and sigmas."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from echorbit.config.files import tracklets_for
from echorbit.config.network import fixed_sigmas, network_of, sensors_of, sigmas_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.linking import Association
from echorbit.config.telescopes import telescope_of
from echorbit.io.tracklet_columns import FILE_NAMES, Labels
from echorbit.runtime.files import PathLike, located
from echorbit.studies.association.participants import Matching, from_radar, match_stations
from orbit import Tracklets
from orbit.association.tracking_data import TrackingData
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import LONGEST_RADAR_GAP, filled_in
from orbit.measurements.network import Network
from orbit.measurements.tracklets import CELESTIAL_ANGLES, HORIZONTAL_ANGLES, OBSERVER, QUANTITIES, RANGES
from stations import Epoch, InputError
from stations.arrays import Array
from stations.indices import TRANSMITTER

_NO_TELESCOPE = -1
_LEAST_OBSERVER_RADIUS = 6.3e6


def check_method(method: str, methods: Sequence[str]) -> None:
    """Refuse a method that is not one of these."""
    if method not in methods:
        raise InputError(f"there is no method {method!r}; the known ones are {', '.join(methods)}")


def association_keys(scenario: Scenario) -> Association:
    """The scenario's `[association]` table, or its defaults."""
    return scenario.association or Association()


class Loaded(NamedTuple):
    """What an estimator is given, and what is kept apart from it."""

    data: TrackingData
    labels: Labels | None
    notes: list[str]
    """On what was not used."""
    matching: Matching
    targets: list[str]
    """The names that a message gives the targets of these tracklets."""


def load_tracking_data(
    source: Tracklets | PathLike, scenario: Scenario, ids: Sequence[str] = (), *, tests_order: bool = False
) -> Loaded:
    """Load all the tracklets, or those with these `ids`.

    Stations that are matched only by their order are refused, unless the caller `tests_order` on the data.
    """
    tracklets, labels, notes, _, numbered, targets = tracklets_for(source, scenario)
    with located("" if isinstance(source, Tracklets) else source):
        if not len(tracklets):
            raise InputError(" ".join(["it holds no tracklets.", *notes]))
        if ids and _needs_only_its_own_stations(tracklets, scenario):
            tracklets = tracklets.select(ids)
        matching = match_stations(tracklets, scenario, notes, numbered=numbered)
        if matching.by_order and not tests_order:
            raise matching.refusal("nothing confirms that order")
        tracklets = matching.tracklets.select(ids) if ids else matching.tracklets
        matching = matching._replace(tracklets=_with_one_type_of_angles(tracklets, notes))
        named = [targets[key] for key in tracklets.ids.tolist() if key in targets]
        return Loaded(tracking_data(matching.tracklets, scenario), labels, notes, matching, named)


def _needs_only_its_own_stations(tracklets: Tracklets, scenario: Scenario) -> bool:
    """Tell whether a scenario may lack the stations of the tracklets that are not chosen."""
    if tracklets.participants is None:
        return False
    transmitters = set(tracklets.participants[:, TRANSMITTER].tolist()) - {""}
    sensors = sensors_of(scenario)
    return any(each.name for each in sensors) or (
        len(transmitters) > 1 and len(set(tracklets.receiver)) != len(sensors)
    )


def _with_one_type_of_angles(tracklets: Tracklets, notes: list[str]) -> Tracklets:
    """A point's two types of angles are one measurement. Keep the fuller, or else azimuth and elevation."""
    horizontal, celestial = (
        np.sum(~np.isnan(tracklets.stack(each)), axis=1) for each in (HORIZONTAL_ANGLES, CELESTIAL_ANGLES)
    )
    columns = dict(tracklets.columns)
    for names, spare, what in (
        (CELESTIAL_ANGLES, (celestial > 0) & (horizontal >= celestial), "right ascension and declination"),
        (HORIZONTAL_ANGLES, (horizontal > 0) & (horizontal < celestial), "azimuth or elevation"),
    ):
        if spare.any():
            notes.append(
                f"Not used: the {what} of {spare.sum():,} points, which have the other type of angles too."
            )
            columns |= {name: np.where(spare, np.nan, columns[name]) for name in names if name in columns}
    return replace(tracklets, columns=columns)


def further_pass_notes(data: TrackingData) -> list[str]:
    """Give a note if a method that takes one pass of each tracklet leaves points out."""
    tracklets = data.tracklets
    durations = tracklets.seconds[tracklets.edges[1:] - 1] - tracklets.seconds[tracklets.edges[:-1]]
    if not len(long := np.flatnonzero(durations > LONGEST_RADAR_GAP)):
        return []
    some = data.select(long)
    lost = some.tracklets.counts - some.longest_passes(some.central_frame()).counts
    if not lost.any():
        return []
    return [
        f"Not used: {lost.sum():,} points of the tracklets that span several passes, such as "
        f"{str(some.tracklets.ids[lost.argmax()])!r}. Only each one's fullest pass is used; give each pass "
        "an id."
    ]


def tracking_data(tracklets: Tracklets, scenario: Scenario) -> TrackingData:
    """Complete tracklets whose receivers are numbered as the scenario's."""
    telescopes = _telescope_indices(tracklets, scenario)
    sensors = np.where(
        telescopes == _NO_TELESCOPE, tracklets.receiver[tracklets.owner], _receivers(scenario) + telescopes
    )
    tracklets = _with_sigmas(_with_observers(tracklets, telescopes, scenario), sensors, scenario)
    tracklets = replace(tracklets, receiver=np.minimum.reduceat(sensors, tracklets.edges[:-1]))
    network = _network(tracklets, scenario)
    keys = association_keys(scenario)
    settings = FitSettings(
        keys.roughness_m, scenario.processing.unmodelled_accel_m_s2, keys.eccentricity_sigma
    )
    return TrackingData(tracklets, network, settings)


def _receivers(scenario: Scenario) -> int:
    return len(scenario.receivers) if scenario.receiver else 0


def _telescope_indices(tracklets: Tracklets, scenario: Scenario) -> Array:
    """The index [point] of each optical point's telescope among the scenario's, or `_NO_TELESCOPE`.

    Sensors are numbered with the radars' receivers first. An optical point that has the number of one of
    those, as it does by default, is the first telescope's.
    """
    indices = np.maximum(tracklets.receiver[tracklets.owner] - _receivers(scenario), 0)
    optical = ~np.isnan(tracklets.stack(CELESTIAL_ANGLES)).all(axis=1) & ~from_radar(tracklets)
    return np.where(optical & (indices < len(scenario.telescopes)), indices, _NO_TELESCOPE)


def _with_observers(tracklets: Tracklets, telescopes: Array, scenario: Scenario) -> Tracklets:
    """With the position of its telescope at each optical point that has no observer's position of its own."""

    def start() -> Epoch:
        return Epoch.parse(scenario.need("survey.start_utc", "the telescope's orbit counts from it"))

    positions = tracklets.stack(OBSERVER)
    lacking = np.isnan(positions).any(axis=1) & (telescopes != _NO_TELESCOPE)
    for index in np.unique(telescopes[lacking]):
        telescope, own = telescope_of(scenario, int(index), start), lacking & (telescopes == index)
        positions[own] = telescope.positions(tracklets.epoch, tracklets.seconds[own])
    if np.any(np.linalg.norm(positions, axis=1) < _LEAST_OBSERVER_RADIUS):
        raise InputError("an observer lies inside the Earth; its position is in metres, in the GCRS")
    if not lacking.any():
        return tracklets
    return replace(tracklets, columns=tracklets.columns | dict(zip(OBSERVER, positions.T, strict=True)))


def _with_sigmas(tracklets: Tracklets, sensors: Array, scenario: Scenario) -> Tracklets:
    """With a sigma for every measurement: the point's own, or else that of its sensor, or else `[noise]`'s.

    `sensors` [point] are the indices of those.
    """
    fixed = [*(sigmas_of(scenario, each) for each in sensors_of(scenario)), fixed_sigmas(scenario.noise)]
    columns = dict(tracklets.columns)
    for name in (name for name in QUANTITIES if name in tracklets.columns):
        default = np.array([each.get(name, np.nan) for each in fixed])[np.minimum(sensors, len(fixed) - 1)]
        if name == "ra":  # the scenario's sigma is an angle on the sky
            declination = tracklets.stack(["dec"])[:, 0]
            if np.isnan(declination[~np.isnan(columns[name])]).any():
                declination = filled_in(declination, tracklets.seconds, tracklets.owner)
            default /= np.maximum(np.cos(declination), 1e-6)
        given = tracklets.stack([f"sigma_{name}"])[:, 0]
        columns[f"sigma_{name}"] = sigma = np.where(np.isnan(given), default, given)
        if np.any(np.isnan(sigma) & ~np.isnan(columns[name])):
            key = FILE_NAMES[name] if name in RANGES else "angle_deg"
            raise InputError(
                f"{FILE_NAMES[name]} has no sigma; give noise.{key} in a scenario, or the column "
                f"sigma_{FILE_NAMES[name]}"
            )
    return replace(tracklets, columns=columns)


def _network(tracklets: Tracklets, scenario: Scenario) -> Network:
    """The scenario's stations, which must include the receiver of each point with no observer's position."""
    needed = tracklets.receiver[tracklets.owner][np.isnan(tracklets.stack(OBSERVER)).any(axis=1)]
    if len(needed) and not scenario.receiver:
        if scenario.telescope and from_radar(tracklets).any():
            raise InputError(
                "ranges, rates, azimuths and elevations need a [receiver] in the scenario; a [telescope] "
                "measures only right ascension and declination"
            )
        raise InputError(
            "it does not say where its stations are; pass --scenario, with a [receiver] or a [telescope]"
        )
    if len(needed) and needed.max() >= _receivers(scenario):
        raise InputError(
            f"it has receiver {needed.max()}, counting from 0, and {scenario.source} has only "
            f"{_receivers(scenario)}"
        )
    return network_of(scenario)
