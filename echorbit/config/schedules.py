"""From a scenario's keys to the groups of stations that point together, and to the limits of each."""

import math

import numpy as np
from scipy.sparse.csgraph import connected_components

from echorbit.config.assembly import check_pulse_duty
from echorbit.config.inputs import earth_of
from echorbit.config.network import senders_of, sensors_of, site_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.stations import Receiver, Transmitter
from echorbit.config.schema.survey import Survey
from echorbit.config.schema.telescope import Telescope
from echorbit.config.surveys import LONGEST_DEFAULT_DWELL, plan_of, point_dwell, survey_keys
from echorbit.config.telescopes import telescope_of
from echorbit.runtime.files import located
from sim.surveys import optics
from sim.surveys.schedules.mounts import Mount, PointingGroup, in_a_sentence
from sim.surveys.scheduling import points_within
from stations import Epoch, InputError, Site

_DUTY_WINDOW, _REVISIT = 3600.0, 600.0


def revisit_time(scenario: Scenario) -> float:
    """Give the least time before a sensor returns to an object, s."""
    given = survey_keys(scenario).revisit_s
    return _REVISIT if given is None else given


def sensor_names(scenario: Scenario) -> list[str]:
    """Give what reports call each sensor: its name; or its kind, with its number if there are several."""
    sensors = sensors_of(scenario)
    return [
        each.name or type(each).__name__.lower() + f" {index}" * (len(sensors) > 1)
        for index, each in enumerate(sensors)
    ]


def _radar_stations(scenario: Scenario) -> tuple[list[Receiver | Transmitter], list[int]]:
    """Give the receivers and then the transmitters that they hear, and the index of each one's sender."""
    if not scenario.receiver_count:
        return [], []
    senders = senders_of(scenario)
    stations = {id(each): each for each in (*scenario.receivers, *senders)}
    return list(stations.values()), [list(stations).index(id(each)) for each in senders]


def _mount(
    name: str, keys: Receiver | Transmitter | Telescope, place: Site | optics.Telescope, duty: float = 1.0
) -> Mount:
    rate = math.radians(keys.slew_deg_s or math.inf)
    return Mount(name, place, rate, keys.settle_s or 0.0, min(keys.max_observing_share or 1.0, duty))


def pointing_groups(scenario: Scenario, start: Epoch) -> list[PointingGroup]:
    """Give the sensors that follow their objects. A parked beam, a fence and a staring telescope do not.

    With no waveform, a station is taken to transmit throughout a tracklet, so `max_duty` limits its share.
    """
    keys, names, groups = survey_keys(scenario), sensor_names(scenario), []
    shared = keys.duty_window_s or min(_DUTY_WINDOW, keys.duration_s), earth_of(scenario)
    stations, senders = _radar_stations(scenario)
    if stations and keys._follows:
        mounts = [
            _mount(
                names[index] if isinstance(each, Receiver) else each.name or "transmitter",
                each,
                site_of(scenario, each),
                each.max_duty if index in senders and not scenario.waveform else 1.0,
            )
            for index, each in enumerate(stations)
        ]
        links, hears = np.column_stack([senders, range(len(senders))]), np.zeros((len(stations),) * 2)
        hears[*links.T] = 1
        count, labels = connected_components(hears, directed=False)
        for members in (np.flatnonzero(labels == label) for label in range(count)):
            sensors = members[members < len(senders)]
            own = tuple(mounts[each] for each in members), tuple(sensors.tolist())
            groups.append(
                PointingGroup(*own, np.searchsorted(members, links[sensors]), point_dwell(scenario), *shared)
            )
    for index, each in enumerate(scenario.telescopes):
        if each.pointing == "tracking":
            sensor, telescope = scenario.receiver_count + index, telescope_of(scenario, index, lambda: start)
            mount = _mount(
                names[sensor], each, telescope.place if isinstance(telescope.place, Site) else telescope
            )
            dwell = min(keys.point_interval_s, LONGEST_DEFAULT_DWELL)
            groups.append(PointingGroup((mount,), (sensor,), np.zeros((1, 2), int), dwell, *shared))
    return groups


def check_schedule(scenario: Scenario, groups: list[PointingGroup]) -> None:
    """Refuse a scheduled survey in which no plan could make a tracklet."""
    keys, plan = survey_keys(scenario), plan_of(scenario)
    stations, senders = _radar_stations(scenario)
    with located(scenario.source):
        if not groups:
            raise InputError('survey.mode = "scheduled" needs a radar, or a telescope that is tracking')
        for index in senders if scenario.waveform else ():
            check_pulse_duty(scenario, stations[index])
        if keys.plan_file:
            return
        if min(plan.durations) > keys.duration_s:
            raise InputError(
                f"a scheduled tracklet lasts all of survey.tracklet_duration_s, {min(plan.durations):g} s, "
                f"and the survey lasts {keys.duration_s:g} s"
            )
        for group, mount in ((each, mount) for each in groups for mount in each.mounts):
            length = (points_within(max(plan.durations), plan.interval) - 1) * plan.interval + group.dwell
            window = min(group.duty_window, keys.duration_s)
            if mount.duty < 1 and length > mount.duty * window:
                raise InputError(
                    f"a tracklet takes {length:g} s, and {in_a_sentence(mount.name)} may observe for only "
                    f"{mount.duty * window:g} s in any {window:g} s; shorten "
                    "survey.tracklet_duration_s, or lengthen survey.duty_window_s and the survey"
                )


def idle_limits(scenario: Scenario, groups: list[PointingGroup]) -> list[str]:
    """Give a note for each key of a schedule that is given, and that has no effect on this survey."""
    keys, (stations, senders), notes = survey_keys(scenario), _radar_stations(scenario), []
    for key in () if keys._follows else ("settle_s", "max_observing_share"):
        if any(getattr(each, key) is not None for each in stations):
            notes.append(f"Not used: {key}. A parked beam or a fence observes all the time, and never turns.")
    if keys.duty_window_s and all(mount.duty == 1 for group in groups for mount in group.mounts):
        notes.append("Not used: survey.duty_window_s. No sensor that tracks has a max_observing_share.")
    if keys.mode == "scheduled":
        if any(each.max_duty < 1 for index, each in enumerate(stations) if index not in senders):
            notes.append("Not used: max_duty of a receiver that does not transmit. See max_observing_share.")
        if keys.placement != Survey().placement and all(
            each.pointing == "tracking" for each in scenario.telescopes
        ):
            notes.append("Not used: survey.placement. The schedule decides where each tracklet lies.")
    return notes
