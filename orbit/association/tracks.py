"""One linked object: its tracklets with their probabilities, its orbit and its manoeuvres."""

from dataclasses import dataclass, replace

import numpy as np

from orbit.association.manoeuvres import Manoeuvre
from orbit.association.search import Hypothesis
from orbit.vectors import Record
from stations.arrays import Array


@dataclass(frozen=True, eq=False)
class Track:
    """One object."""

    members: Array
    """The indices of its tracklets, [member], in the order of time."""
    fit: Record
    """The `MEAN_FIT` that holds after any manoeuvres, with the score of the whole."""
    probabilities: Array
    """That each member is of the same object as most of the others, [member]; NaN if the method gives
    none."""
    manoeuvres: tuple[Manoeuvre, ...] = ()

    @classmethod
    def of(cls, hypothesis: Hypothesis, probability: float = 1.0) -> "Track":
        """The object of a smooth orbit, whose members all have this probability."""
        return cls(
            np.array(hypothesis.members), hypothesis.fit, np.full(len(hypothesis.members), probability)
        )

    def keeping(self, mask: Array) -> "Track":
        """With only the members of a mask [member], and the same orbit."""
        return replace(self, members=self.members[mask], probabilities=self.probabilities[mask])

    def renumbered(self, indices: Array) -> "Track":
        """The same among other tracklets, where tracklet i has become `indices[i]`."""
        return replace(self, members=indices[self.members])
