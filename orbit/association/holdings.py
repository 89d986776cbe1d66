"""The attributables that the default method works on, and keeps from one span of time for the next."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from orbit.association.biases import BIASES
from orbit.association.search import Hypothesis
from orbit.dynamics.frame import InertialFrame
from orbit.measurements.attributables import ATTRIBUTABLE
from stations.arrays import Array


@dataclass(frozen=True, eq=False)
class Holding:
    """Usable attributables in the order of time, and the smooth orbits that have been found among them."""

    attributables: Array
    tracklets: Array
    """The index of each one's tracklet in the whole survey, [row]."""
    corrections: Array
    """The biases that were taken off each one's points, [row, BIASES]."""
    pieces: tuple[Hypothesis, ...] = ()
    """Once rows have been dropped or moved, their fits are only starts for new ones."""

    @classmethod
    def empty(cls) -> "Holding":
        """That of no tracklets."""
        return cls(np.zeros(0, ATTRIBUTABLE), np.zeros(0, int), np.zeros((0, len(BIASES))))

    def select(self, rows: Array) -> "Holding":
        """With only the rows at these indices, which keep the order of any piece's members."""
        places = np.full(len(self.tracklets), -1)
        places[rows] = np.arange(len(rows))
        pieces = []
        for each in self.pieces:
            members = places[list(each.members)]
            if len(members := members[members >= 0]) > 1:
                pieces.append(Hypothesis(tuple(members.tolist()), each.fit))
        return Holding(
            self.attributables.take(rows), self.tracklets[rows], self.corrections[rows], tuple(pieces)
        )

    def without(self, tracklets: Array) -> "Holding":
        """Without those at these indices in the survey."""
        return self.select(np.flatnonzero(~np.isin(self.tracklets, tracklets))) if len(tracklets) else self

    def tracklets_of(self, pieces: Iterable[Hypothesis]) -> Array:
        """The indices in the survey of some pieces' members."""
        return self.tracklets[[member for each in pieces for member in each.members]]

    def with_rows(self, new: "Holding") -> "Holding":
        """With those of another holding too, which may be in any order, and has no pieces."""
        if not len(self.tracklets):
            times = new.attributables["time"]
            return new if np.all(times[1:] >= times[:-1]) else new.select(np.argsort(times, kind="stable"))
        both = Holding(
            np.concatenate([self.attributables, new.attributables], dtype=ATTRIBUTABLE),
            np.append(self.tracklets, new.tracklets),
            np.vstack([self.corrections, new.corrections]),
            self.pieces,
        )
        return both.select(np.argsort(both.attributables["time"], kind="stable"))

    def moved(self, old: InertialFrame, new: InertialFrame) -> "Holding":
        """In another frame. The orbits keep their elements, which the precession of weeks hardly changes."""
        rows, shift = self.attributables.copy(), old.epoch - new.epoch
        turn, states = new.to_gcrs.T @ old.to_gcrs, new.states_to_gcrs.T @ old.states_to_gcrs
        for key in ("time", "start", "stop"):
            rows[key] += shift
        for key in ("stations", "acceleration", "normal", "axes"):
            rows[key] = rows[key] @ turn.T
        rows["state"] = rows["state"] @ states.T
        for key in ("factor", "gate_factor"):
            rows[key] = states @ rows[key]
        pieces = tuple(Hypothesis(each.members, each.fit.copy()) for each in self.pieces)
        for each in pieces:
            each.fit["epoch"] += shift
        return replace(self, attributables=rows, pieces=pieces)
