"""Which of a scenario's stations a file's names stand for, where the scenario has names too."""

from dataclasses import replace

import numpy as np

from echorbit.config.network import senders_of, sensors_of
from echorbit.config.schema import Scenario
from echorbit.io.ccsds.tdm_keywords import TRANSMITTER, receiver_index
from echorbit.io.records import folded, some_of
from orbit import Tracklets
from stations import InputError
from stations.indices import RECEIVER


def unmatched(cause: str) -> InputError:
    """Make the error for stations that are not the scenario's."""
    return InputError(f"its participants cannot be matched to the scenario's stations: {cause}")


def with_named_receivers(tracklets: Tracklets, scenario: Scenario) -> Tracklets:
    """Number the receivers as the scenario does. A number that is no station's name is a place among them."""
    names = [each.name for each in sensors_of(scenario)]
    places = {folded(name): index for index, name in enumerate(names) if name}
    if tracklets.participants is None:
        codes = {int(name): index for name, index in places.items() if name.isdecimal()}
        if not set(tracklets.receiver.tolist()) <= set(codes):
            return tracklets
        return replace(
            tracklets, receiver=np.array([codes[each] for each in tracklets.receiver.tolist()], int)
        )

    def place(name: str, number: int) -> int:
        index = places.get(folded(name), int(name) if name.isdecimal() else receiver_index(folded(name)))
        if name and (index is None or index >= len(names)):
            known = some_of([each for each in names if each])
            raise unmatched(f"{scenario.source} has no receiver or telescope named {name!r}, but has {known}")
        return number if index is None else index

    pairs = list(zip(tracklets.participants[:, RECEIVER].tolist(), tracklets.receiver.tolist(), strict=True))
    numbers = {pair: place(*pair) for pair in dict.fromkeys(pairs)}
    return replace(tracklets, receiver=np.array([numbers[pair] for pair in pairs], int))


def with_named_transmitters(tracklets: Tracklets, scenario: Scenario, notes: list[str]) -> Tracklets:
    """Spell each transmitter as the scenario does. The receivers must have the scenario's numbers already.

    The file says which station sent each echo, so it overrules the key `receiver.transmitter`. One name that
    the scenario lacks may stand for its transmitter, if that has none.
    """
    if tracklets.participants is None or not scenario.receiver:
        return tracklets
    stations = [each.name for each in scenario.receivers] + [each.name for each in scenario.transmitters]
    spellings = {folded(name): name for name in stations if name}
    usual = [each.name for each in senders_of(scenario)]
    strangers: dict[str, None] = {}

    def spelt(sender: str, listener: str, index: int) -> tuple[str, str]:
        if index >= len(usual) or not sender:
            return "", listener
        name = spellings.get(folded(sender))
        if name is None and folded(sender) == folded(listener):
            return listener, listener
        if name is None and folded(sender) != TRANSMITTER:
            strangers[sender] = None
            if usual[index] or len(strangers) > 1:
                known = some_of(list(spellings.values())) or "no names"
                raise unmatched(
                    f"{sender} transmits, and {scenario.source} has no such station, but has {known}"
                )
        if name and scenario.receivers[index].transmitter and name != usual[index]:
            notes.append(
                f"{listener} is taken to hear {name} where the file says so, and not {usual[index]}."
            )
        return name or "", listener

    keys = list(zip(*tracklets.participants.T.tolist(), tracklets.receiver.tolist(), strict=True))
    pairs = {key: spelt(*key) for key in dict.fromkeys(keys)}
    return replace(tracklets, participants=np.array([pairs[key] for key in keys], str))
