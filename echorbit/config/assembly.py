"""From a scenario's keys, in the user's units, to the stations and the radars that are simulated."""

import math
from typing import Any

from dsp import Pulse
from echorbit.config.antennas import antenna_of, channels_of, gain_of, given, receiver_beam
from echorbit.config.inputs import earth_of
from echorbit.config.network import senders_of, site_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.stations import Receiver, Transmitter
from echorbit.config.waveforms import timing_of, waveform_of
from echorbit.runtime.files import located
from sim import Interference, Radar
from stations import EARTH_J2, Epoch, Impairments, InputError, LinkBudget
from stations.decibels import from_decibels

DEFAULT_EPOCH = Epoch.parse("2020-01-01T00:00:00Z")
"""For made-up orbits, when the scenario gives no time."""
STATED = ("clock", "ionosphere", "troposphere", "pointing", "site_error", "tumbling")
"""The tables of the impairments that a processor can be told of."""
_FOR_THE_LINK = "the link budget needs it, unless dwell.snr_db is given"


def j2_of(gravity: str | None) -> float:
    """Give the J2 of a scenario's word for its gravity."""
    return 0.0 if gravity == "two-body" else EARTH_J2


def radars_of(scenario: Scenario, *, link: bool) -> list[Radar]:
    """One for each receiver; with its link budget, if that is to set the SNR."""
    return [radar_of(scenario, index, link=link) for index in range(len(scenario.receivers))]


def radar_of(scenario: Scenario, index: int, *, link: bool) -> Radar:
    """That of one receiver, with the transmitter that it hears."""
    receiver, senders = scenario.receivers[index], senders_of(scenario)
    sender = senders[index]
    scenario.need("waveform")
    name = "transmitter" if isinstance(sender, Transmitter) else "receiver"
    sites = site_of(scenario, sender), site_of(scenario, receiver)
    with located(scenario.source):
        waveform, timing = waveform_of(scenario), timing_of(scenario)
        check_pulse_duty(scenario, sender)
        if receiver.peak_power_w and scenario.transmitter and not any(each is receiver for each in senders):
            raise InputError(
                "receiver.peak_power_w is for a radar with no [transmitter]; --set "
                "receiver.peak_power_w= removes it"
            )
        budget, wavelength = None, waveform.wavelength
        if link:
            budget = LinkBudget(
                given(sender.peak_power_w, f"{name}.peak_power_w", _FOR_THE_LINK),
                given(gain_of(scenario, sender, wavelength), f"{name}.gain_dbi or aperture_m", _FOR_THE_LINK),
                given(
                    gain_of(scenario, receiver, wavelength), "receiver.gain_dbi or aperture_m", _FOR_THE_LINK
                ),
                given(receiver.system_temperature_k, "receiver.system_temperature_k", _FOR_THE_LINK),
                from_decibels(receiver.loss_db + (0.0 if sender is receiver else sender.loss_db)),
            )
        beam = receiver_beam(scenario, index)
        return Radar(
            *sites,
            waveform,
            beam=beam,
            link=budget,
            transmit_beam=antenna_of(scenario, sender, wavelength),
            earth=earth_of(scenario),
            channels=channels_of(receiver, beam, wavelength),
            interference=_interference(scenario, waveform),
            slew_rates=(
                math.radians(sender.slew_deg_s or math.inf),
                math.radians(receiver.slew_deg_s or math.inf),
            ),
            **timing,
        )


def check_pulse_duty(scenario: Scenario, sender: Transmitter | Receiver) -> None:
    """Refuse a waveform whose pulses fill more of the time than a station can transmit for."""
    name = "transmitter" if isinstance(sender, Transmitter) else "receiver"
    duty = timing_of(scenario)["prf"] * waveform_of(scenario).pulse_width
    if sender.max_duty * (1 + 1e-9) < duty <= 1:
        raise InputError(
            f"the pulses fill {duty:.1%} of the time, and {name}.max_duty allows {sender.max_duty:.1%}"
        )


def _interference(scenario: Scenario, waveform: Pulse) -> Interference | None:
    if not (keys := scenario.interference):
        return None
    if abs(offset := keys.tone_offset_hz or 0.0) > waveform.sample_rate / 2:
        raise InputError(
            f"interference.tone_offset_hz is outside the sampled band, ±{waveform.sample_rate / 2:g} Hz"
        )
    burst, tone, direct = (
        0.0 if each is None else from_decibels(each) for each in (keys.burst_db, keys.tone_db, keys.direct_db)
    )
    return Interference(
        burst,
        keys.burst_share or 0.0,
        keys.burst_length_s,
        tone,
        offset,
        direct,
        scenario.processing.blanking,
    )


def ionosphere_carrier(scenario: Scenario) -> float:
    """Give the carrier, Hz, without which the ionosphere's delay of a tracklet is not known."""
    if scenario.waveform:
        return scenario.waveform.carrier_hz
    return float(scenario.need("ionosphere.carrier_hz", "with no [waveform], the delay depends on it"))


def impairments_of(scenario: Scenario, *, stated: bool = False) -> Impairments:
    """All that are switched on; or only those that the processor is told of."""

    def on(name: str) -> Any:
        table = getattr(scenario, name)
        return table if table and (table.stated or not stated) else None

    values: dict[str, Any] = {}
    if keys := on("clock"):
        values |= {"clock_offset": keys.offset_s, "clock_drift": keys.drift, "clock_noise": keys.noise}
        values |= {"clock_offset_sigma": keys.sigma_offset_s, "clock_drift_sigma": keys.sigma_drift}
        values |= {"allan_deviation": keys.allan_deviation}
    if keys := on("ionosphere"):
        values |= {"electron_content": keys.vertical_tecu, "electron_content_sigma": keys.sigma_tecu}
    if keys := on("troposphere"):
        values |= {"refractivity": keys.refractivity, "refractivity_sigma": keys.sigma_refractivity}
    if keys := on("pointing"):
        offset = math.radians(keys.cross_elevation_offset_deg), math.radians(keys.elevation_offset_deg)
        values |= {"pointing_offset": offset, "pointing_sigma": math.radians(keys.sigma_deg)}
    if keys := on("site_error"):
        values |= {"site_sigma": keys.sigma_m}
    if keys := on("tumbling"):
        values |= keys._impairments()
    if scenario.fluctuation and not stated:
        values |= {"swerling": scenario.fluctuation.swerling}
    return Impairments(**values)
