"""The biases and the media that a scenario says its tracklets have."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from echorbit.config.assembly import impairments_of, ionosphere_carrier
from echorbit.config.network import BiasKey, bias_keys, sensors_of
from echorbit.config.schema import Scenario
from echorbit.config.surveys import survey_keys
from echorbit.io.ccsds.tdm_keywords import receiver_name
from echorbit.io.tracklet_columns import FILE_NAMES
from orbit import Modifier, Parameter, ParameterEstimate
from orbit.association.biases import BIASES, Biases
from orbit.association.tracking_data import TrackingData
from orbit.measurements.impairments import Ionosphere
from orbit.measurements.station_effects import SiteTroposphere, StationBias, without_media
from orbit.measurements.tracklets import RANGES
from stations import Impairments
from stations.arrays import Array

_DWELLS_ONLY = ("clock", "pointing", "site_error")
_BIAS_KEYS = FILE_NAMES | {"time": "time_s"}


class _Prior(NamedTuple):
    """One bias that is estimated."""

    receiver: int
    station: str
    quantity: str
    key: BiasKey

    @property
    def parameter(self) -> Parameter:
        """In SI units and radians."""
        return Parameter(f"bias: {self.station} {self.key.key}", sigma=self.key.value * self.key.unit)


def sensor_names(scenario: Scenario) -> list[str]:
    """Give the name of each receiver and telescope, or else one for its place."""
    return [sensor.name or receiver_name(index) for index, sensor in enumerate(sensors_of(scenario))]


def _priors(data: TrackingData, scenario: Scenario) -> list[_Prior]:
    """Those of the sensors that have tracklets."""
    return [
        _Prior(index, name, *each)
        for index, (name, sensor) in enumerate(zip(sensor_names(scenario), sensors_of(scenario), strict=True))
        if index in data.tracklets.receiver
        for each in bias_keys(sensor, sensor.bias_sigma).items()
    ]


def _is_from_the_chain(scenario: Scenario) -> bool:
    """Tell whether the points come from simulated dwells, whose processor has corrected them already."""
    return survey_keys(scenario).level != "bounds"


def _media(data: TrackingData, scenario: Scenario) -> tuple[Impairments, float]:
    """Give the stated media that are not yet corrected; and the carrier, Hz, if it is needed."""
    media = Impairments() if _is_from_the_chain(scenario) else impairments_of(scenario, stated=True)
    is_delayed = (media.electron_content or media.electron_content_sigma) and set(RANGES) & set(
        data.tracklets.columns
    )
    return media, ionosphere_carrier(scenario) if is_delayed else 0.0


def with_effects(data: TrackingData, scenario: Scenario, own: list[Modifier]) -> TrackingData:
    """Give the data with the modifiers of the scenario's media and biases, and with the user's `own`."""
    (media, carrier), priors = _media(data, scenario), _priors(data, scenario)
    modifiers: list[Modifier] = []
    if media.refractivity or media.refractivity_sigma:
        modifiers += [
            SiteTroposphere(data.network.sites[index], index, media.refractivity, media.refractivity_sigma)
            for index in np.unique(data.network.links(data.tracklets)).tolist()
            if index >= 0
        ]
    if carrier:
        modifiers.append(Ionosphere(carrier, media.electron_content, media.electron_content_sigma))
    for receiver in dict.fromkeys(each.receiver for each in priors):
        biases = {each.quantity: each.parameter for each in priors if each.receiver == receiver}
        biases.pop("time", None)
        modifiers += [StationBias(receiver, biases)] if biases else []
    clocks = {each.receiver: each.parameter for each in priors if each.quantity == "time"}
    return replace(data, modifiers=[*modifiers, *own], clocks=clocks)


def roughly_corrected(data: TrackingData, scenario: Scenario) -> TrackingData:
    """Give the data with the scenario's media taken off as well as the points alone allow."""
    media, carrier = _media(data, scenario)
    if not (media.refractivity or carrier):
        return data
    return replace(data, tracklets=without_media(data.tracklets, data.network, media, carrier))


def split_off_biases(
    estimates: dict[str, ParameterEstimate], data: TrackingData, scenario: Scenario
) -> tuple[dict[str, ParameterEstimate], dict[str, dict[str, ParameterEstimate]]]:
    """Give the other parameters; and the biases by station and by key, in the units of those keys."""
    others, biases = dict(estimates), dict[str, dict[str, ParameterEstimate]]()
    for prior in _priors(data, scenario):
        value, sigma = others.pop(prior.parameter.name)
        estimate = ParameterEstimate(value / prior.key.unit, sigma / prior.key.unit)
        biases.setdefault(prior.station, {})[prior.key.key] = estimate
    return others, biases


def stated_priors(scenario: Scenario, sensors: int) -> Array:
    """Give each `bias_sigma`, [sensor, BIASES] in SI units and radians; zero where there is none."""
    priors = np.zeros((sensors, len(BIASES)))
    for row, sensor in zip(priors, sensors_of(scenario), strict=False):
        for quantity, key in bias_keys(sensor, sensor.bias_sigma).items():
            row[BIASES.index(quantity)] = key.value * key.unit
    return priors


def biases_by_key(biases: Biases, scenario: Scenario) -> dict[str, dict[str, ParameterEstimate]]:
    """Give a catalogue's biases by station and by key, as `fit` does."""
    found, sensors, names = (
        dict[str, dict[str, ParameterEstimate]](),
        sensors_of(scenario),
        sensor_names(scenario),
    )
    for index, column in np.argwhere(biases.priors > 0).tolist():
        stated = bias_keys(sensors[index], sensors[index].bias_sigma) if index < len(sensors) else {}
        key = stated.get(BIASES[column], BiasKey(_BIAS_KEYS[BIASES[column]], 0.0))
        estimate = ParameterEstimate(
            *(float(each[index, column] / key.unit) for each in (biases.values, biases.sigmas))
        )
        found.setdefault(names[index] if index < len(names) else receiver_name(index), {})[key.key] = estimate
    return found


def unapplied_notes(scenario: Scenario) -> list[str]:
    """Give a note on the stated impairments that are corrected only in a dwell."""
    tables = [name for name in _DWELLS_ONLY if (keys := getattr(scenario, name)) and keys.stated]
    if not tables or _is_from_the_chain(scenario):
        return []
    return [
        f"Not applied to tracklets: [{'], ['.join(tables)}]. A station's bias_sigma allows for such errors."
    ]


def true_bias_notes(scenario: Scenario) -> list[str]:
    """Give a note on biases that are only a simulation's truth, for points that were not simulated."""
    if not any(bias_keys(each, each.bias) for each in sensors_of(scenario)):
        return []
    return [
        "A station's bias is only for simulation, and is not taken off. To estimate one, give bias_sigma."
    ]


def unestimated_notes(data: TrackingData, scenario: Scenario, *, has_biases: bool = False) -> list[str]:
    """Give notes on what only `fit` makes use of, for a quicker method, which may estimate biases too."""
    notes = unapplied_notes(scenario)
    if _priors(data, scenario) and not has_biases:
        notes.append(
            "The stations' bias_sigma is not used here, so the points are taken as unbiased; `fit` uses it."
        )
    if scenario.forces:
        notes.append(
            "These orbits have a quick model, whose error they state; `fit` gives those of [forces]."
        )
    return notes
