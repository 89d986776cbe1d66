"""From a scenario's [forces] to the estimators' force model, and to the truth's."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from echorbit.config.inputs import earth_of, indices_in
from echorbit.config.schema import Scenario
from echorbit.config.schema.forces import Forces
from orbit import ElementSet, ForceModel, SpaceWeather, Trajectory, full_forces
from orbit.dynamics.atmosphere import LOWEST_HEIGHT, height
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.integrated import IntegratedOrbit
from sim.weather import TrueWeather
from stations import EARTH_RADIUS, Epoch, InputError
from stations.arrays import Array
from stations.indices import POSITION
from stations.time import DAY

_LARGE_AREA_TO_MASS, _SIZE_EXPONENT, _SPREAD = 0.008, -0.8, 0.7
"""The median of objects of a metre or more, m²/kg; the power of the diameter that it goes as below that; and
the sigma of its logarithm."""
_MJD_2000 = 51_544


def _weather(scenario: Scenario, keys: Forces) -> SpaceWeather:
    if keys.space_weather:
        return replace(indices_in(scenario._files[keys.space_weather]), density_sigma=keys.density_sigma)
    return SpaceWeather(keys.f107, keys.ap, keys.density_sigma)


def _model(
    scenario: Scenario, weather: SpaceWeather, area_to_mass: float, empirical: float
) -> list[ForceModel]:
    keys = scenario.need("forces")
    return full_forces(
        keys.gravity_degree,
        drag=keys.drag,
        radiation=keys.radiation,
        third_body=keys.third_body,
        weather=weather,
        area_to_mass=area_to_mass,
        empirical_accel=empirical,
        earth=earth_of(scenario),
    )


def estimator_forces(scenario: Scenario) -> list[ForceModel]:
    """Give the full model with its priors, or none without [forces]. It holds nothing of the target."""
    if not (keys := scenario.forces):
        return []
    return _model(
        scenario, _weather(scenario, keys), keys.prior_area_to_mass_m2_kg, keys.empirical_accel_m_s2
    )


def true_forces(scenario: Scenario, area_to_mass: float) -> tuple[ForceModel, ...]:
    """Give the forces on an object, in weather that is drawn from the scenario's seed."""
    weather = TrueWeather.drawn(_weather(scenario, scenario.need("forces")), scenario.seed)
    return tuple(_model(scenario, weather, area_to_mass, 0.0))


def true_orbit(
    scenario: Scenario, epoch: Epoch, state: Array, area_to_mass: float, object_id: int = 1
) -> Trajectory:
    """Give the truth that starts from a GCRS state [6]."""
    return IntegratedOrbit(epoch, tuple(state.tolist()), true_forces(scenario, area_to_mass), object_id)


def from_element_sets(
    scenario: Scenario, sets: Sequence[ElementSet], epoch: Epoch, areas_to_mass: Array
) -> list[Trajectory]:
    """Give truths that start where SGP4 has some objects at an epoch. A decayed one is left as it is."""
    rotation = InertialFrame(epoch).states_to_gcrs
    objects: list[Trajectory] = []
    for each, ratio in zip(sets, areas_to_mass.tolist(), strict=True):
        (state,) = each._sgp4_states(epoch, np.zeros(1))
        _, apogee, _ = each.shape
        in_orbit = LOWEST_HEIGHT < height(state[POSITION]) < 2 * apogee + EARTH_RADIUS
        objects.append(
            true_orbit(scenario, epoch, rotation @ state, ratio, each.object_id) if in_orbit else each
        )
    return objects


def area_to_mass_of(diameters: Array, quantiles: Array) -> Array:
    """Give the area over the mass, m²/kg, at some quantiles of its lognormal law for some diameters, m."""
    return (
        _LARGE_AREA_TO_MASS
        * np.minimum(diameters, 1.0) ** _SIZE_EXPONENT
        * np.exp(_SPREAD * ndtri(quantiles))
    )


def weather_notes(scenario: Scenario, first: Epoch, last: Epoch) -> list[str]:
    """Say so if the file of indices has not observed all of some days. Refuse one that has none."""
    if not ((keys := scenario.forces) and keys.space_weather and keys.drag):
        return []
    weather = _weather(scenario, keys)
    begin, end = (InertialFrame(each).modified_julian_date for each in (first, last))
    if weather._knows_storms(begin) and weather._knows_storms(end):
        return []
    stop = weather._first_day + len(weather._table)
    dates = [
        (Epoch(0) + (day - _MJD_2000 + 0.5) * DAY).iso().partition("T")[0]
        for day in (weather._first_day, weather._last_observed, stop - 1)
    ]
    if end < weather._first_day or begin >= stop:
        raise InputError(
            f"{keys.space_weather}: it does not cover {first.rounded()}; "
            f"it runs from {dates[0]} to {dates[2]}"
        )
    return [
        f"The space weather was observed only from {dates[0]} to {dates[1]}. On other days the density is as "
        "uncertain as storms make it."
    ]
