"""Which of a scenario's stations the participants of a Tracking Data Message are. Stations have no names."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from echorbit.config.assembly import sites_of
from echorbit.config.schema import Scenario
from echorbit.io.ccsds.tdm_keywords import receiver_index
from echorbit.io.records import Participants, transmitters_of
from orbit import Tracklets
from orbit.measurements.tracklets import HORIZONTAL_ANGLES, RANGES
from stations import InputError
from stations.arrays import Array

_SAME_SITE = 1.0
"""Two antennas so near, m, may be one participant."""
_NAME_THEM = "call them RECEIVER-0, RECEIVER-1 and so on, in the scenario's order with its telescopes last"


class Matching(NamedTuple):
    """Tracklets whose receivers are numbered as the scenario's."""

    tracklets: Tracklets
    by_order: list[dict[str, int]]
    """Each group of like stations that were matched only by the order in which the message first has them."""

    def rivals(self) -> Iterator[dict[int, int]]:
        """Give each exchange of two stations that the message itself does not rule out."""
        return ({a: b, b: a} for group in self.by_order for a, b in combinations(group.values(), 2))

    @property
    def order(self) -> str:
        """The names and the numbers of those stations."""
        return ", ".join(f"{index} {name}" for group in self.by_order for name, index in group.items())

    def refusal(self, cause: str) -> InputError:
        """Make the error for a matching that is not borne out."""
        return _unmatched(
            f"taken in the order in which they come, they are {self.order}, but {cause}; {_NAME_THEM}"
        )


def _unmatched(cause: str) -> InputError:
    return InputError(f"its participants cannot be matched to the scenario's stations: {cause}")


def from_radar(tracklets: Tracklets) -> Array:
    """Tell which points have a quantity that no telescope measures, [point]."""
    return np.any(~np.isnan(tracklets.stack([*RANGES, *HORIZONTAL_ANGLES])), axis=1)


def renumbered(tracklets: Tracklets, numbers: Mapping[int, int]) -> Tracklets:
    """Give some receivers other numbers."""
    return replace(
        tracklets, receiver=np.array([numbers.get(each, each) for each in tracklets.receiver.tolist()], int)
    )


def match_stations(
    tracklets: Tracklets, participants: Mapping[str, Participants], scenario: Scenario
) -> Matching:
    """Match each participant to a station with its part, or refuse. `participants` is by tracklet id."""
    if not (participants and (scenario.receiver or scenario.telescope)):
        return Matching(tracklets, [])
    stations = [participants[key] for key in tracklets.ids.tolist()]
    if len(transmitters := transmitters_of(stations)) > 1:
        raise _unmatched(
            f"{', '.join(transmitters)} each transmit, and a scenario has one transmitter. Fit the tracklets "
            "of one at a time, with --ids and a scenario that has only its stations"
        )
    numbers = dict(
        sorted(
            zip((each.receiver for each in stations), tracklets.receiver.tolist(), strict=True),
            key=lambda each: each[1],
        )
    )
    at_transmitter = _check_transmitter(transmitters[0], numbers, scenario) if transmitters else None
    if all(receiver_index(name) is not None for name in numbers):
        if at_transmitter is not None and numbers[transmitters[0]] != at_transmitter:
            raise _unmatched(
                f"{transmitters[0]} transmits, and in the scenario receiver {at_transmitter} does"
            )
        return Matching(tracklets, [])

    radars = set(tracklets.receiver[tracklets.owner[from_radar(tracklets)]].tolist())
    is_telescope = {
        name: bool(scenario.telescope) and number not in radars for name, number in numbers.items()
    }
    receivers = len(scenario.receivers) if scenario.receiver else 0
    matched, by_order = {} if at_transmitter is None else {transmitters[0]: at_transmitter}, []
    for kind, indices in (
        ("receiver", range(receivers)),
        ("telescope", range(receivers, receivers + len(scenario.telescopes))),
    ):
        if not (names := [name for name in numbers if is_telescope[name] == (kind == "telescope")]):
            continue
        if len(names) != len(indices):
            raise _unmatched(
                f"it has {_counted(len(names), kind)} ({', '.join(names[:8])}), and {scenario.source} has "
                f"{len(indices)}; give a scenario with just those, or {_NAME_THEM}"
            )
        free = [index for index in indices if index not in matched.values()]
        group = dict(zip((name for name in names if name not in matched), free, strict=True))
        matched |= group
        by_order += [group] * (len(group) > 1)
    return Matching(
        renumbered(tracklets, {numbers[name]: index for name, index in matched.items()}), by_order
    )


def _counted(count: int, kind: str) -> str:
    return f"{count} {kind}{'s' * (count != 1)}"


def _check_transmitter(name: str, receivers: Mapping[str, int], scenario: Scenario) -> int | None:
    """Refuse a radar of the wrong kind. If the transmitter also receives, give that receiver's index."""
    if not scenario.receiver:
        raise _unmatched(f"{name} is a radar, and {scenario.source} has no [receiver]")
    transmitter, sites = sites_of(scenario)
    if name in receivers:
        distances = [math.dist(each.position, transmitter.position) for each in sites]
        if min(distances) > _SAME_SITE:
            raise _unmatched(
                f"{name} hears its own pulses, and in {scenario.source} the transmitter is "
                f"{min(distances) / 1e3:,.3f} km from the nearest receiver; leave out [transmitter]"
            )
        return int(np.argmin(distances))
    if not scenario.transmitter:
        raise _unmatched(
            f"{name} transmits to other stations, and {scenario.source} has no [transmitter]; add one, with "
            "baseline_m = 0 if it stands at the first receiver"
        )
    return None
