"""Which of a scenario's stations a file's participants are: by name, or else by their parts and order."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from echorbit.config.network import links_of, sensors_of
from echorbit.config.schema import Scenario
from echorbit.io.ccsds.tdm_keywords import receiver_index
from echorbit.io.records import folded
from echorbit.studies.association.names import unmatched, with_named_receivers, with_named_transmitters
from orbit import Tracklets
from orbit.measurements.tracklets import HORIZONTAL_ANGLES, RANGES
from stations import InputError
from stations.arrays import Array

_SAME_SITE = 1.0
"""Two antennas so near, m, may be one participant."""
_NAME_THEM = "give each of the scenario's stations the key name"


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
        return unmatched(
            f"taken in the order in which they come, they are {self.order}, but {cause}; {_NAME_THEM}"
        )


def from_radar(tracklets: Tracklets) -> Array:
    """Tell which points have a quantity that no telescope measures, [point]."""
    return np.any(~np.isnan(tracklets.stack([*RANGES, *HORIZONTAL_ANGLES])), axis=1)


def renumbered(tracklets: Tracklets, numbers: Mapping[int, int]) -> Tracklets:
    """Give some receivers other numbers."""
    return replace(
        tracklets, receiver=np.array([numbers.get(each, each) for each in tracklets.receiver.tolist()], int)
    )


def match_stations(tracklets: Tracklets, scenario: Scenario, notes: list[str], *, numbered: bool) -> Matching:
    """Match each participant to a station, or refuse. A `numbered` file gives its receivers' places."""
    sensors, matching = sensors_of(scenario), Matching(tracklets, [])
    if any(each.name for each in sensors):
        matching = Matching(with_named_receivers(tracklets, scenario), [])
    elif sensors and not numbered and tracklets.participants is not None:
        matching = _by_parts(tracklets, np.vectorize(folded)(tracklets.participants), scenario)
    return matching._replace(tracklets=with_named_transmitters(matching.tracklets, scenario, notes))


def _by_parts(tracklets: Tracklets, stations: Array, scenario: Scenario) -> Matching:
    """Match names [tracklet, 2] to sensors that have none, by what each does and by their order."""
    senders, listeners = stations.T.tolist()
    numbers = dict(sorted(zip(listeners, tracklets.receiver.tolist(), strict=True), key=lambda each: each[1]))
    transmitters = [each for each in dict.fromkeys(senders) if each]
    each_its_own = not scenario.transmitter and np.all(
        (stations[:, 0] == stations[:, 1]) | (stations[:, 0] == "")
    )
    if len(transmitters) > 1 and not (each_its_own or len(scenario.transmitters) > 1):
        raise unmatched(f"{', '.join(transmitters)} each transmit; {_NAME_THEM}")
    transmitters *= len(transmitters) == 1 and len(scenario.transmitters) <= 1
    at_transmitter = _check_transmitter(transmitters[0], numbers, scenario) if transmitters else None
    if all(receiver_index(name) is not None for name in numbers):
        if at_transmitter is not None and numbers[transmitters[0]] != at_transmitter:
            raise unmatched(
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
            raise unmatched(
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
        raise unmatched(f"{name} is a radar, and {scenario.source} has no [receiver]")
    (transmitter, *_), sites = zip(*links_of(scenario), strict=True)
    if name in receivers:
        distances = [math.dist(each.position, transmitter.position) for each in sites]
        if min(distances) > _SAME_SITE:
            raise unmatched(
                f"{name} hears its own pulses, and in {scenario.source} the transmitter is "
                f"{min(distances) / 1e3:,.3f} km from the nearest receiver; leave out [transmitter]"
            )
        return int(np.argmin(distances))
    if not scenario.transmitter:
        raise unmatched(
            f"{name} transmits to other stations, and {scenario.source} has no [transmitter]; add one, with "
            "baseline_m = 0 if it stands at the first receiver"
        )
    return None
