"""The sensors' biases, as a fit or a catalogue estimates them."""

from echorbit.reporting.blocks import Block, Table
from echorbit.reporting.formatting import decimals
from orbit import ParameterEstimate

Biases = dict[str, dict[str, ParameterEstimate]]
BiasesDocument = dict[str, dict[str, float | dict[str, float]]]
"""Each station has a value under each key, and their sigmas under `sigma`."""


def biases_document(biases: Biases) -> BiasesDocument:
    """Give them by station and by key."""
    return {
        station: {key: each.value for key, each in own.items()}
        | {"sigma": {key: each.sigma for key, each in own.items()}}
        for station, own in biases.items()
    }


def bias_tables(biases: Biases) -> list[Block]:
    """Give their table, if there are any."""
    rows = [
        [station, key, *(f"{number:,.{decimals(each.sigma)}f}" for number in each)]
        for station, own in biases.items()
        for key, each in own.items()
    ]
    return [Table(["station", "bias", "value", "sigma"], rows)] if rows else []
