"""What the readers of tracklets, catalogues and ephemerides give, whatever the format."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from orbit import ElementSet, Tracklets
from orbit.estimation.uncertainty import Uncertainty, of_covariance
from orbit.prediction.from_fit import FittedDynamics
from stations import Epoch, InputError
from stations.arrays import Array, covariance_factor

TRUTH_TABLES = {
    "objects": ("object_id", "name"),
    "manoeuvres": ("object_id", "time_s"),
    "thrusts": ("object_id", "start_s", "stop_s"),
    "fragments": ("object_id", "parent_id", "time_s"),
    "biases": ("receiver", "name"),
    "skipped": ("object_id",),
    "schedule": ("sensor", "object_id", "start_s"),
}
"""The tables of truth that have no row for each tracklet or point, with the columns that come first."""
_MOST_NAMED = 8


@dataclass(frozen=True, eq=False, repr=False)
class Labels:
    """The truth about some tracklets. It is for scoring, and no estimator is given it."""

    object_ids: Array
    """The id of each tracklet's object as text, [tracklet]. It is empty if false or not known."""
    states: Array | None = None
    """The GCRS state at each tracklet's first point, [tracklet, 6] m and m/s."""
    points: dict[str, Array] = field(default_factory=dict)
    """The noise-free value of each quantity, [point] in SI units and radians; `stray` marks the outliers."""
    events: dict[str, Array] = field(default_factory=dict)
    """Each [tracklet] and dimensionless, if the survey has such events: `burns`, how many its object has made
    before it; `thrusting`, whether that thrusts during it; and `parent_id`, which only a fragment has."""

    def __repr__(self) -> str:
        objects = set(self.object_ids.tolist()) - {""}
        return f"<Labels of {len(self.object_ids):,} tracklets, {len(objects):,} objects>"


Block = tuple[Tracklets, Labels | None]
"""Some of a file's tracklets, with their labels if it has any."""


def selected(block: Block, kept: Array) -> Block:
    """Keep the tracklets that a mask marks, [tracklet], with their labels."""
    tracklets, labels = block
    if labels:
        labels = Labels(
            labels.object_ids[kept],
            None if labels.states is None else labels.states[kept],
            {name: each[kept[tracklets.owner]] for name, each in labels.points.items()},
            {name: each[kept] for name, each in labels.events.items()},
        )
    return tracklets.select(kept), labels


class Annex(NamedTuple):
    """What an HDF5 or Parquet file of tracklets holds beside them and their labels."""

    scenario: dict[str, Any] | None = None
    """Its tables: all of them, or only those of the sensors."""
    tables: Mapping[str, dict[str, Array]] = MappingProxyType({})
    """The tables of truth, each as columns."""
    history: tuple[str, ...] = ()
    """Sentences on how the file was made, if it does not have the whole scenario to say so."""

    @property
    def events(self) -> dict[str, dict[str, Array]]:
        """The tables of events and of biases that list any."""

        def lists_any(table: dict[str, Array]) -> bool:
            return any(np.nan_to_num(each).any() for each in table.values() if each.dtype.kind == "f")

        names = ("manoeuvres", "thrusts", "fragments", "biases")
        return {name: self.tables[name] for name in names if lists_any(self.tables.get(name, {}))}

    @classmethod
    def checked(cls, scenario: Any, tables: Mapping[str, dict[str, Array]], history: Any) -> "Annex":
        """Take what a file's JSON gave."""
        if not isinstance(scenario, dict | None):
            raise InputError("its scenario is not a set of tables")
        if not isinstance(history, list) or not all(isinstance(each, str) for each in history):
            raise InputError("its history is not a list of sentences")
        for name, columns in tables.items():
            keys, lengths = TRUTH_TABLES.get(name, ()), {np.shape(each) for each in columns.values()}
            if not keys or set(keys) - set(columns) or len(lengths) > 1 or len(lengths.pop()) != 1:
                raise InputError(f"its table of truth {name} is damaged")
        return cls(scenario, tables, tuple(history))


def folded(name: str) -> str:
    """Give the form in which names are compared, since letter case and runs of spaces do not matter."""
    return " ".join(name.upper().split())


def some_of(names: Sequence[str]) -> str:
    """List the first few names, for a message."""
    return ", ".join(names[:_MOST_NAMED]) + (" and more" if len(names) > _MOST_NAMED else "")


def several_targets(names: Iterable[str]) -> str:
    """List some of the names of targets, if they differ by more than their case; or else give ""."""
    different = list({folded(each): each for each in names}.values())
    return some_of(different) if len(different) > 1 else ""


class TrackletFile(NamedTuple):
    """The whole of a file of tracklets."""

    tracklets: Tracklets
    labels: Labels | None
    notes: list[str]
    """A sentence for each thing in the file that might have changed a number, and was not used."""
    omissions: Sequence[str] = ()
    """A sentence for each kind of data that is left behind, and that would change no number."""
    numbered: bool = True
    """Whether the file gives its receivers their numbers. If not, they count in the order in which they
    come."""
    targets: Mapping[str, str] = MappingProxyType({})
    """The name that a message from elsewhere gives each tracklet's target, by the tracklet's id."""


class NamedElements(NamedTuple):
    """A usable entry of a catalogue. The name is empty if the entry has none."""

    elements: ElementSet
    name: str


class Skipped(NamedTuple):
    """An entry of a catalogue that was not used."""

    object_id: int | None
    """The catalogue number, or None if even that could not be read."""
    reason: str
    """Why the entry was not used."""


def skipped_notes(skipped: Sequence[Skipped]) -> list[str]:
    """Give a sentence on any skipped entries of a catalogue, for a result that does not list them."""
    if not skipped:
        return []
    return [f"Entries of the catalogue skipped, {len(skipped):,}; the first for {skipped[0].reason}."]


@dataclass
class EphemerisSegment:
    """A stretch of one satellite's positions, within which they may be interpolated."""

    names: tuple[str, ...]
    """Every name and id of the satellite, in capitals. Messages show the first."""
    frame: str
    """The CCSDS name of the reference frame."""
    epochs: list[Epoch] = field(default_factory=list)
    positions_km: list[list[float]] = field(default_factory=list)
    """The position at each epoch, [time, 3] km."""
    velocities_km_s: list[list[float]] = field(default_factory=list)
    """The velocity at each epoch, [time, 3] km/s. It is empty if the file gives none."""
    frame_epoch: Epoch | None = None
    """The time whose axes a frame of date has, if that is not each position's own."""
    useable: tuple[Epoch | None, Epoch | None] = (None, None)
    """The first and the last time at which the segment holds, where those are not its ends."""


@dataclass(frozen=True, eq=False, repr=False)
class StoredOrbit:
    """An orbit from a file."""

    object_id: str
    """The object's name or id. It is "UNKNOWN" if the file gives none."""
    epoch: Epoch
    """The time at which the state holds."""
    state: Array
    """The GCRS position and velocity, [6] m and m/s."""
    covariance: Array | None
    """That of `state`, [6, 6] in SI units; or None if the file has none."""
    flags: tuple[str, ...] = ()
    """The reasons for doubt that were stored with it."""
    _uncertainty: Uncertainty | None = None
    """That of a dwell, in its measurement coordinates."""
    _motion: str | None = None
    """The kind of motion of a simulated object."""
    _dynamics: FittedDynamics | None = None
    _has_offset: bool = False
    """Whether it is of tracklets, so that its covariance has the model error of a pass."""
    _tables: Mapping[str, Any] = field(default_factory=dict)
    """Those of the scenario that the file stores."""
    _coefficients: Mapping[str, float] = field(default_factory=dict)
    """Of drag and radiation, m²/kg, by the names of those parameters."""

    @property
    def uncertainty(self) -> Uncertainty | None:
        """The error in a form that holds its stated share, or None if the file has no covariance."""
        if self.covariance is None:
            return None
        return self._uncertainty or of_covariance(self.state, covariance_factor(self.covariance))

    def __repr__(self) -> str:
        return f"<StoredOrbit of {self.object_id} at {self.epoch}>"
