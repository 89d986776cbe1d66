"""What the readers of tracklets, catalogues and ephemerides give, whatever the format."""

from dataclasses import dataclass, field
from typing import NamedTuple

from orbit import ElementSet, Tracklets
from stations import Epoch
from stations.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class Labels:
    """The truth about some tracklets. It is for scoring, and no estimator is given it."""

    object_ids: Array
    """The id of each tracklet's object as text, [tracklet]. It is empty if false or not known."""
    states: Array | None = None
    """The GCRS state at each tracklet's first point, [tracklet, 6] m and m/s."""
    points: dict[str, Array] = field(default_factory=dict)
    """The noise-free value of each quantity, [point] in SI units and radians; `stray` marks the outliers."""

    def __repr__(self) -> str:
        objects = set(self.object_ids.tolist()) - {""}
        return f"<Labels of {len(self.object_ids):,} tracklets, {len(objects):,} objects>"


Block = tuple[Tracklets, Labels | None]
"""Some of a file's tracklets, with their labels if it has any."""


class TrackletFile(NamedTuple):
    """The whole of a file of tracklets."""

    tracklets: Tracklets
    labels: Labels | None
    notes: list[str]
    """A sentence for each thing in the file that was not used."""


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
