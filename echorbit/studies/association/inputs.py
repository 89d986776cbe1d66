"""Tracklets from a file or from memory, completed with the scenario's stations and sigmas."""

from dataclasses import dataclass, replace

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
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import Network
from orbit.measurements.tracklets import OBSERVER, QUANTITIES
from stations import Epoch, InputError
from stations.arrays import Array


@dataclass(frozen=True, eq=False)
class Observed:
    """All that an estimator is given. It has no labels."""

    tracklets: Tracklets
    network: Network
    settings: FitSettings
    keys: Association

    def select(self, indices: Array) -> "Observed":
        return replace(self, tracklets=self.tracklets.select(indices))


def observed(source: Tracklets | PathLike, scenario: Scenario) -> tuple[Observed, Labels | None, list[str]]:
    """And the file's labels, and notes on what it did not use."""
    tracklets, labels, notes = tracklets_for(source, scenario)
    keys = scenario.association or Association()
    with located("" if isinstance(source, Tracklets) else source):
        if not len(tracklets):
            raise InputError(" ".join(["it holds no tracklets.", *notes]))
        tracklets = _with_sigmas(_with_telescopes(tracklets, scenario), scenario)
        network = _network(tracklets, scenario)
    settings = FitSettings(
        keys.roughness_m, scenario.processing.unmodelled_accel_m_s2, keys.eccentricity_sigma
    )
    return Observed(tracklets, network, settings, keys), labels, notes


def _telescopes_of(tracklets: Tracklets, scenario: Scenario) -> Array:
    """For each point its place among the telescopes, or −1. Right ascension alone
    is by default the first's."""
    radars = len(scenario.receivers) if scenario.receiver else 0
    places = np.repeat(tracklets.receiver, tracklets.counts) - radars
    optical = ~np.isnan(tracklets.stack(["ra"])[:, 0]) & np.isnan(tracklets.stack(QUANTITIES[:6])).all(axis=1)
    return np.where(optical & (np.maximum(places, 0) < len(scenario.telescopes)), np.maximum(places, 0), -1)


def _with_telescopes(tracklets: Tracklets, scenario: Scenario) -> Tracklets:
    def start() -> Epoch:
        return Epoch.parse(scenario.need("survey.start_utc", "the telescope's orbit counts from it"))

    places = _telescopes_of(tracklets, scenario)
    positions = tracklets.stack(OBSERVER)
    places[~np.isnan(positions).any(axis=1)] = -1
    for place in np.unique(places[places >= 0]):
        positions[places == place] = telescope_of(scenario, int(place), start).positions(
            tracklets.epoch, tracklets.seconds[places == place]
        )
    if np.any(np.linalg.norm(positions, axis=1) < 6.3e6):
        raise InputError("an observer lies inside the Earth; its position is in metres, in the GCRS")
    return (
        replace(tracklets, columns=tracklets.columns | dict(zip(OBSERVER, positions.T, strict=True)))
        if np.any(places >= 0)
        else tracklets
    )


def _with_sigmas(tracklets: Tracklets, scenario: Scenario) -> Tracklets:
    fixed = fixed_sigmas(scenario.noise) if scenario.noise else {}
    columns = dict(tracklets.columns)
    own = np.radians([*(each.sigma_deg or np.nan for each in scenario.telescopes), np.nan])
    for name in (name for name in QUANTITIES if name in columns):
        sigma = np.full(len(tracklets.seconds), fixed.get(name, np.nan))
        if name in ("ra", "dec"):
            arcs = own[_telescopes_of(tracklets, scenario)]
            sigma = np.where(np.isnan(arcs), sigma, arcs) / (
                np.maximum(np.cos(tracklets.stack(["dec"])[:, 0]), 1e-6) if name == "ra" else 1
            )
        given = tracklets.stack([f"sigma_{name}"])[:, 0]
        columns[f"sigma_{name}"] = sigma = np.where(np.isnan(given), sigma, given)
        if np.any(np.isnan(sigma) & ~np.isnan(columns[name])):
            key = FILE_NAMES[name] if name in QUANTITIES[:4] else "angle_deg"
            raise InputError(
                f"{FILE_NAMES[name]} has no sigma; give noise.{key} in a scenario, or the column "
                f"sigma_{FILE_NAMES[name]}"
            )
    return replace(tracklets, columns=columns)


def _network(tracklets: Tracklets, scenario: Scenario) -> Network:
    grounded = np.repeat(tracklets.receiver, tracklets.counts)[
        np.isnan(tracklets.stack(OBSERVER)).any(axis=1)
    ]
    if len(grounded) and not scenario.receiver:
        raise InputError(
            "it does not say where its stations are; pass --scenario, with a [receiver] or a [telescope]"
        )
    transmitter, receivers = sites_of(scenario) if scenario.receiver else (None, [])
    if len(grounded) and grounded.max() >= len(receivers):
        raise InputError(
            f"it has receiver {grounded.max()}, counting from 0, and {scenario.source} has only "
            f"{len(receivers)}"
        )
    return Network(transmitter, receivers, load_earth(scenario.earth.iers_file))
