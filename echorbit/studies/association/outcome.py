"""What `associate` gives."""

from dataclasses import dataclass

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.outcome import Heading, Outcome, heading
from echorbit.studies.association.estimates import FittedOrbit
from echorbit.studies.association.scores import PairScore
from echorbit.studies.validation.statistics import Statistics
from orbit import Tracklets
from orbit.parameters import STATE
from stations.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class CatalogueObject:
    """A new object that `associate` found."""

    object_id: str
    """Its id, such as "new-1"."""
    tracklets: Array
    """The indices of its tracklets, [tracklet], in the order of time."""
    orbit: FittedOrbit
    """Its orbit at the first point of its last tracklet."""
    log_odds: float
    """The natural logarithm of the odds ratio that they are one object, against each being another."""

    def __repr__(self) -> str:
        return f"<Object {self.object_id} of {len(self.tracklets)} tracklets>"


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """How an association compares with its labels."""

    objects: PairScore
    """The recall and the false-link rate of the pairs that were put in one object."""
    links: PairScore | None
    """The same for the pairs that a paper's method linked, up to its longest gap; None for the default."""
    errors: Array
    """Each new object's GCRS state less the true one of its last tracklet, [object, 6] m and m/s. It is NaN
    where the truth is not known."""
    matched_rightly: int
    """How many tracklets were given the catalogue number that is their label."""

    def __repr__(self) -> str:
        return f"<Score: {self.objects.overall}>"


@dataclass(frozen=True, eq=False, repr=False)
class Association(Outcome):
    """What `associate` gives: the object of each tracklet, and the orbits of the new objects."""

    method: str
    """The name of the method: "default", or a paper's."""
    tracklets: Tracklets
    """The tracklets that were given."""
    object_ids: Array
    """Each tracklet's object as text, [tracklet]: a catalogue number, the id of one of `objects`, or empty if
    it is unassigned."""
    objects: tuple[CatalogueObject, ...]
    """The new objects. Those of a given catalogue are not among them."""
    reasons: Array
    """Why each tracklet could not be used, as text, [tracklet]. It is empty for one that was."""
    rejected_points: Array
    """The count of each tracklet's points that were rejected as outliers, [tracklet]."""
    links: Array | None
    """The indices of the pairs of tracklets that a paper's method linked, [link, 2]; None for the default."""
    notes: tuple[str, ...]
    """Warnings about the input and the result, each a sentence."""
    score: Score | None
    """The comparison with the labels, or None if there were none."""
    scenario: Scenario
    """The scenario that gave the stations and the settings."""

    @property
    def _object_count(self) -> int:
        """How many objects hold a tracklet, new and known together."""
        return len(set(self.object_ids.tolist()) - {""})

    @property
    def _orbit_statistics(self) -> Statistics | None:
        """The errors of the new orbits whose truth is known, against their covariances; None if none is."""
        if not self.score or not (known := np.isfinite(self.score.errors).all(axis=1)).any():
            return None
        covariances = np.array([each.orbit.covariance for each in self.objects])
        return Statistics(tuple(each.name for each in STATE), self.score.errors[known], covariances[known])

    def _heading(self) -> Heading:
        return heading("association")

    def __repr__(self) -> str:
        return f"<Association of {len(self.tracklets):,} tracklets: {self._object_count:,} objects>"
