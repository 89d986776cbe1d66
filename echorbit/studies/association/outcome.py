"""What `associate` gives."""

from dataclasses import dataclass, field

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.io.catalogue_file import StoredCatalogue
from echorbit.outcome import Heading, Outcome, heading
from echorbit.studies.association.estimates import FittedOrbit
from echorbit.studies.association.scores import PairScore, ProbabilityBin
from echorbit.studies.validation.statistics import Statistics
from orbit import ParameterEstimate, Tracklets
from orbit.parameters import STATE
from stations import Epoch
from stations.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class EstimatedManoeuvre:
    """A burn, or a change of the steady acceleration along the track, that an object's tracklets show."""

    kind: str
    """Whichever it is likelier to be: "burn", or "thrust" for a start, an end or a change of steady
    thrust."""
    epoch: Epoch
    """When it was."""
    time_sigma: float
    """The standard deviation of that time, s."""
    delta_v: Array
    """The change of velocity: radial, along-track and cross-track, [3] m/s."""
    delta_v_sigma: Array
    """Its standard deviations, [3] m/s."""
    accel_change: float
    """The change of the acceleration along the track, m/s²."""
    accel_change_sigma: float
    """Its standard deviation, m/s²."""
    log_odds: float
    """The natural logarithm of the odds ratio against the same object with no such manoeuvre."""

    @property
    def size(self) -> float:
        """The length of `delta_v`, m/s. The burn may have been larger in the parts that have wide sigmas."""
        return float(np.linalg.norm(self.delta_v))

    def __repr__(self) -> str:
        size = f"{self.size:.3g} m/s" if self.kind == "burn" else f"{self.accel_change:.2g} m/s²"
        return f"<{self.kind.capitalize()} of {size} at {self.epoch.rounded()} ± {self.time_sigma:.0f} s>"


@dataclass(frozen=True, eq=False, repr=False)
class Assignments:
    """The objects of the tracklets of a previous catalogue that were not given again."""

    ids: Array
    """Their ids as text, [tracklet]. One that has come again for another tracklet has "@" and its time
    added."""
    object_ids: Array
    """Each one's object as text, with all that has been learnt since, [tracklet]."""
    candidate_ids: Array
    """The object that each is likeliest to be of, as text, [tracklet]."""
    probabilities: Array
    """The probability that it is, or NaN, [tracklet]."""

    def __repr__(self) -> str:
        return f"<Assignments of {len(self.ids):,} tracklets>"


@dataclass(frozen=True, eq=False, repr=False)
class CatalogueObject:
    """A new object that `associate` found."""

    object_id: str
    """Its id, such as "new-1"."""
    tracklets: Array
    """The indices of its tracklets among those that were given, [tracklet], in the order of time."""
    orbit: FittedOrbit
    """Its orbit at the first point of its last tracklet."""
    log_odds: float
    """The natural logarithm of the odds ratio that they are one object, against each being another."""
    manoeuvres: tuple[EstimatedManoeuvre, ...] = ()
    """Those that it made, in the order of time."""
    earlier_tracklets: int = 0
    """How many more tracklets it has from a previous catalogue."""

    @property
    def _size(self) -> int:
        return len(self.tracklets) + self.earlier_tracklets

    def __repr__(self) -> str:
        return f"<Object {self.object_id} of {self._size} tracklets>"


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
    calibration: tuple[ProbabilityBin, ...] = ()
    """How often the links to new objects are right, by their stated probability. It leaves out the objects of
    a previous catalogue whose tracklets were not all given."""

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
    candidate_ids: Array = field(default_factory=lambda: np.zeros(0, str))
    """The object that each tracklet is likeliest to be of, as text, [tracklet]. It differs from `object_ids`
    only for a tracklet that is left in doubt."""
    probabilities: Array = field(default_factory=lambda: np.zeros(0))
    """The probability that each tracklet is of its candidate, [tracklet]. It is NaN for one that has none,
    and for the links of a paper's method."""
    biases: dict[str, dict[str, ParameterEstimate]] = field(default_factory=dict)
    """What was added to each sensor's measurements, by its name and then by key, such as "range_m", in the
    unit of that key. It holds those that have a `bias_sigma`, and any others that the tracklets showed."""
    earlier: Assignments | None = None
    """The rest of the previous catalogue's tracklets, or None if there was none."""
    _catalogue: StoredCatalogue | None = field(default=None, kw_only=True)

    @property
    def _object_count(self) -> int:
        """How many objects hold a tracklet, new and known together."""
        return len(
            {*self.object_ids.tolist(), *(self.earlier.object_ids.tolist() if self.earlier else ())} - {""}
        )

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
