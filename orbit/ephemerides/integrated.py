"""A state, integrated under any forces, as a trajectory."""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import comb

from orbit.dynamics.elements import Elements
from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.frame import frame_at
from orbit.dynamics.propagator import Propagator
from orbit.dynamics.taylor import fitted_series
from orbit.ephemerides.numerical import check_above_air
from orbit.ephemerides.trajectory import DecayedError
from stations import EARTH_MU, EARTH_RADIUS, Epoch, InputError
from stations.arrays import Array
from stations.indices import POSITION
from stations.time import DAY

_LONGEST_INTEGRATION = 400 * DAY
_SEGMENT = 5400.0
"""How much is integrated at once, s."""
_ROW_ARC = 0.06
"""Between the rows of the table at the perigee, rad."""
_NODES = np.arange(-4, 6)
"""The rows through which a position is interpolated. It is then good to 0.1 mm."""
_WEIGHTS = (-1.0) ** _NODES * comb(len(_NODES) - 1, _NODES - _NODES[0])


@dataclass(frozen=True)
class IntegratedOrbit:
    """A GCRS `state` at an `epoch` under some `forces`, whose parameters have their a priori values.

    It is tabulated on a fixed grid, one segment after another, so that a position does not depend on which
    others are asked for.
    """

    epoch: Epoch
    state: tuple[float, ...]
    forces: tuple[ForceModel, ...]
    object_id: int = 1
    start: float = 0.0
    """When the state holds, s after the epoch. Orbits of one epoch share the tables of their forces."""
    arcs: int = 1
    """How many times the usual length its segments have."""

    def __post_init__(self) -> None:
        check_above_air(np.array(self.state))

    def restarted(self, start: float, state: Array, forces: tuple[ForceModel, ...]) -> "IntegratedOrbit":
        """The orbit that has another GCRS state [6] at `start`, s after the epoch, and other forces."""
        return replace(self, state=tuple(state.tolist()), forces=forces, start=start)

    def state_at(self, seconds: float) -> Array:
        """The GCRS state, [6] m and m/s, at a time from the epoch, s."""
        return (
            np.array(self.state) if seconds == self.start else self.series(self.epoch + seconds)[:2].ravel()
        )

    @property
    def _length(self) -> float:
        """Of a segment, s."""
        return self.arcs * _SEGMENT

    @cached_property
    def _rows_in_a_segment(self) -> int:
        elements = Elements.from_state(np.array(self.state))
        perigee = max(elements.perigee_radius, EARTH_RADIUS)
        fastest = math.sqrt(EARTH_MU * (1 + elements.eccentricity) / perigee**3)
        return math.ceil(self._length / _ROW_ARC * fastest)

    @property
    def _propagator(self) -> Propagator:
        return Propagator(frame_at(self.epoch), self.forces)

    def _rows(self, rows: Array) -> Array:
        """The table's states in the frame, [..., 6]. Row zero is at the start."""
        count = self._rows_in_a_segment
        first, last = int(rows.min() // count), int(rows.max() // count)
        if max(-first, last) * self._length > _LONGEST_INTEGRATION:
            raise InputError(
                f"that is {max(-first, last) * self._length / DAY:.0f} days from the orbit's epoch, "
                f"{self.epoch}; with [forces] it is integrated for up to {_LONGEST_INTEGRATION / DAY:.0f}"
            )
        table = np.concatenate([_segment(self, index)[:-1] for index in range(first, last + 1)])
        if np.isnan(states := table[rows - first * count]).any():
            raise self._decay(int(rows.min() if np.isnan(table[0, 0]) and first < 0 else rows.max()))
        return states

    def _decay(self, lost_row: int) -> DecayedError:
        """The error that says when the orbit meets the atmosphere, on the way to a row."""
        count, side = self._rows_in_a_segment, 1 if lost_row > 0 else -1
        index = min(side, 0)
        while not np.isnan(table := _segment(self, index)[:, 0]).any():
            index += side
        kept = np.flatnonzero(~np.isnan(table))
        segments = index + (kept.max() if side > 0 else kept.min()) / count
        end = (self.epoch + (self.start + self._length * segments)).rounded()
        message = f"the target has decayed: its orbit meets the atmosphere at {end}"
        return DecayedError(message, end + -side * len(_NODES) * self._length / count)

    def positions(self, epoch: Epoch, seconds: ArrayLike) -> Array:
        """The GCRS positions, [time, 3] m, at some `seconds` from an epoch."""
        elapsed = (epoch - self.epoch - self.start) + np.atleast_1d(seconds)
        places = elapsed * self._rows_in_a_segment / self._length
        rows = np.floor(places).astype(int)
        weights = _WEIGHTS / ((places - rows)[:, None] - _NODES + 1e-30)
        positions = np.vecmat(weights, self._rows(rows[:, None] + _NODES)[..., POSITION])
        return positions / weights.sum(axis=1, keepdims=True) @ frame_at(self.epoch).to_gcrs.T

    def series(self, epoch: Epoch) -> Array:
        """The Taylor coefficients of the GCRS position, [term, 3] m/sᵏ, good for a minute each way."""
        time, spacing = epoch - self.epoch, self._length / self._rows_in_a_segment
        row, propagator = int((time - self.start) / spacing), self._propagator
        vectors = propagator.vectors(self._rows(np.array([row])))

        def positions(seconds: Array) -> Array:
            states = propagator.states(vectors, self.start + row * spacing, time + seconds)[:, 0]
            if np.isnan(states).any():
                raise DecayedError(
                    f"the target meets the atmosphere within a minute of {epoch}", epoch + -120.0
                )
            return states[:, POSITION] @ propagator.frame.to_gcrs.T

        return fitted_series(positions)


@lru_cache(maxsize=65_536)
def _waypoints(orbit: IntegratedOrbit) -> dict[int, Array]:
    """The states at the starts of the segments so far, so that a later day need not start afresh."""
    return {0: np.array(orbit.state) @ frame_at(orbit.epoch).states_to_gcrs}


@lru_cache(maxsize=8192)
def _segment(orbit: IntegratedOrbit, index: int) -> Array:
    """The rows of a segment with both its ends, [row, 6] in the frame. They are NaN after a decay."""
    waypoints, side = _waypoints(orbit), 1 if index >= 0 else -1
    near = index + (side < 0)
    while near not in waypoints:
        _segment(orbit, max(waypoints) if side > 0 else min(waypoints) - 1)
    propagator, times = (
        orbit._propagator,
        orbit.start + orbit._length * (index + np.linspace(0, 1, orbit._rows_in_a_segment + 1)),
    )
    vectors = propagator.vectors(waypoints[near][None])
    table = propagator.states(vectors, times[0 if side > 0 else -1], times)[:, 0]
    waypoints[near + side] = table[-1 if side > 0 else 0].copy()
    return table
