"""One pass's rows in a batch fit: its residuals, and their partials in its offset and the parameters."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orbit.dynamics.frame import InertialFrame
from orbit.measurements.modifiers import Modifier
from orbit.measurements.point_effects import modifier_partials
from orbit.measurements.residuals import LOCALS, ROWS, linearise
from orbit.measurements.station_effects import retagged
from stations.arrays import Array, qr_triangle

_DELAY_STEP = 1e-3
"""Of the finite differences in a timing bias, s."""


class PassModel(NamedTuple):
    """What turns a target's motion into measurements, with the present values of its parameters."""

    frame: InertialFrame
    j2: float
    modifiers: Sequence[Modifier]
    clocks: Sequence[int]
    """The receivers whose time tags are biased."""
    modifier_values: Array
    delays: Array
    """What is added to the tags of each of the `clocks`, s."""

    def rows(self, points: Array, edges: Array, times: Array, local: Array) -> Array:
        """The rows [point × ROWS, LOCALS + parameter of a modifier or a clock + 1].

        The pass's stretches lie between `edges`, and have the motion `local` [stretch, LOCALS] at their
        `times`.
        """

        def rows_of(points: Array) -> Array:
            stretches = zip(np.split(points, edges[1:-1]), times, local, strict=True)
            return np.hstack([linearise(*each, self.j2, 0) for each in stretches]).T

        of_clock = points["receiver"][:, None] == self.clocks
        delays = of_clock @ self.delays
        timed = retagged(points, delays) if of_clock.any() else points
        rows = rows_of(timed)
        by_clocks = np.repeat(of_clock, ROWS, axis=0).astype(float)
        if of_clock.any():
            by_clocks *= (rows_of(retagged(points, delays + _DELAY_STEP)) - rows)[:, -1:] / _DELAY_STEP
        by_modifiers = np.zeros((len(rows), 0))
        if self.modifiers:
            own = np.repeat(np.arange(len(times)), np.diff(edges))
            by_modifiers = modifier_partials(
                self.modifiers, timed, self.frame, times[own], local[own], self.j2
            )
        residuals = rows[:, -1] + by_modifiers @ self.modifier_values
        return np.column_stack([rows[:, :LOCALS], by_modifiers, by_clocks, residuals])


def reduced(stretches: list[Array], by_offset: Array, partials: Array, estimated: Array) -> Array:
    """R of one pass, [row, LOCALS + parameter + 1], from the rows of its stretches.

    `by_offset` and `partials` are those of each stretch's motion. The last parameters are those of the
    modifiers and the clocks, of which the mask `estimated` marks some.
    """
    whole = []
    for rows, in_offset, in_parameters in zip(stretches, by_offset, partials, strict=True):
        upper = qr_triangle(rows) if len(rows) > rows.shape[1] else rows
        jacobian = upper[:, :LOCALS] @ in_parameters
        jacobian[:, jacobian.shape[1] - len(estimated) :] = upper[:, LOCALS:-1] * estimated
        whole.append(np.column_stack([upper[:, :LOCALS] @ in_offset, jacobian, upper[:, -1]]))
    return qr_triangle(np.vstack([*whole, np.zeros((LOCALS, whole[0].shape[1]))]))


def carried(seconds: Array) -> Array:
    """The matrices [time, LOCALS, LOCALS] that carry a pass's offset in time."""
    matrices = np.tile(np.eye(3), (len(seconds), 1, 1))
    matrices[:, 0, 1] = matrices[:, 1, 2] = seconds
    matrices[:, 0, 2] = seconds**2 / 2
    return np.kron(matrices, np.eye(3))
