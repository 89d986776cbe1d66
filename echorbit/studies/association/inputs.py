"""Tracklets from a file or from memory, completed with the scenario's stations and sigmas."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from echorbit.config.assembly import load_earth, sites_of
from echorbit.config.files import tracklets_for
from echorbit.config.schema import Scenario
from echorbit.config.schema.survey import Association
from echorbit.config.surveys import fixed_sigmas
from echorbit.config.telescopes import telescope_of
from echorbit.io.tracklet_columns import FILE_NAMES, Labels
from echorbit.runtime.files import PathLike, located
from orbit import Tracklets
from orbit.association.tracking_data import TrackingData
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import Network
from orbit.measurements.tracklets import CELESTIAL_ANGLES, HORIZONTAL_ANGLES, OBSERVER, QUANTITIES, RANGES
from stations import Epoch, InputError
from stations.arrays import Array

_NO_TELESCOPE = -1
_LEAST_OBSERVER_RADIUS = 6.3e6


def check_method(method: str, methods: Sequence[str]) -> None:
    """Refuse a method that is not one of these."""
    if method not in methods:
        raise InputError(f"there is no method {method!r}; the known ones are {', '.join(methods)}")


def association_keys(scenario: Scenario) -> Association:
    """The scenario's `[association]` table, or its defaults."""
    return scenario.association or Association()


def load_tracking_data(
    source: Tracklets | PathLike, scenario: Scenario
) -> tuple[TrackingData, Labels | None, list[str]]:
    """What an estimator is given; and apart from it, the file's labels and notes on what was not used."""
    tracklets, labels, notes = tracklets_for(source, scenario)
    with located("" if isinstance(source, Tracklets) else source):
        if not len(tracklets):
            raise InputError(" ".join(["it holds no tracklets.", *notes]))
        telescopes = _telescope_indices(tracklets, scenario)
        tracklets = _with_sigmas(_with_observers(tracklets, telescopes, scenario), telescopes, scenario)
        network = _network(tracklets, scenario)
    keys = association_keys(scenario)
    settings = FitSettings(
        keys.roughness_m, scenario.processing.unmodelled_accel_m_s2, keys.eccentricity_sigma
    )
    return TrackingData(tracklets, network, settings), labels, notes


def _telescope_indices(tracklets: Tracklets, scenario: Scenario) -> Array:
    """The index [point] of each optical point's telescope among the scenario's, or `_NO_TELESCOPE`.

    Sensors are numbered with the radars' receivers first. An optical point that has the number of one of
    those, as it does by default, is the first telescope's.
    """
    receivers = len(scenario.receivers) if scenario.receiver else 0
    indices = np.maximum(tracklets.receiver[tracklets.owner] - receivers, 0)
    from_radar = ~np.isnan(tracklets.stack([*RANGES, *HORIZONTAL_ANGLES])).all(axis=1)
    optical = ~np.isnan(tracklets.stack(["ra"])[:, 0]) & ~from_radar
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


def _with_sigmas(tracklets: Tracklets, telescopes: Array, scenario: Scenario) -> Tracklets:
    """With a sigma for every measurement: the point's own, or else its telescope's, or else `[noise]`'s."""
    fixed = fixed_sigmas(scenario.noise) if scenario.noise else {}
    of_telescope = np.radians([*(each.sigma_deg or np.nan for each in scenario.telescopes), np.nan])[
        telescopes
    ]
    columns = dict(tracklets.columns)
    for name in (name for name in QUANTITIES if name in tracklets.columns):
        default = np.full(len(tracklets.seconds), fixed.get(name, np.nan))
        if name in CELESTIAL_ANGLES:
            default = np.where(np.isnan(of_telescope), default, of_telescope)
        if name == "ra":  # the scenario's sigma is an angle on the sky
            default /= np.maximum(np.cos(tracklets.stack(["dec"])[:, 0]), 1e-6)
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
        raise InputError(
            "it does not say where its stations are; pass --scenario, with a [receiver] or a [telescope]"
        )
    transmitter, receivers = sites_of(scenario) if scenario.receiver else (None, [])
    if len(needed) and needed.max() >= len(receivers):
        raise InputError(
            f"it has receiver {needed.max()}, counting from 0, and {scenario.source} has only "
            f"{len(receivers)}"
        )
    return Network(transmitter, receivers, load_earth(scenario.earth.iers_file))
