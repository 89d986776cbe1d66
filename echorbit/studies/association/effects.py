"""The biases and the media that a scenario says its tracklets have."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from echorbit.config.assembly import impairments_of, ionosphere_carrier
from echorbit.config.network import BiasKey, bias_keys, sensors_of
from echorbit.config.schema import Scenario
from echorbit.config.surveys import survey_keys
from echorbit.io.ccsds.tdm_keywords import receiver_name
from orbit import Modifier, Parameter, ParameterEstimate
from orbit.association.tracking_data import TrackingData
from orbit.measurements.impairments import Ionosphere
from orbit.measurements.station_effects import SiteTroposphere, StationBias, without_media
from orbit.measurements.tracklets import RANGES
from stations import Impairments

_DWELLS_ONLY = ("clock", "pointing", "site_error")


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


def _priors(data: TrackingData, scenario: Scenario) -> list[_Prior]:
    """Those of the sensors that have tracklets."""
    return [
        _Prior(index, sensor.name or receiver_name(index), *each)
        for index, sensor in enumerate(sensors_of(scenario))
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


def unestimated_notes(data: TrackingData, scenario: Scenario) -> list[str]:
    """Give notes on what only `fit` makes use of, for a quicker method."""
    notes = unapplied_notes(scenario)
    if _priors(data, scenario):
        notes.append(
            "The stations' bias_sigma is not used here, so the points are taken as unbiased; `fit` uses it."
        )
    if scenario.forces:
        notes.append(
            "These orbits have a quick model, whose error they state; `fit` gives those of [forces]."
        )
    return notes
