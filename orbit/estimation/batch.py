"""One numerical orbit fitted to the points of many passes.

During each pass the object lies a little off the smooth orbit, by an amount that is fitted too,
with the roughness as its prior. That keeps a precise pass from bending the orbit, and carries the
unmodelled forces into the covariance.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orbit.dynamics.propagator import FORCES, InertialFrame
from orbit.dynamics.taylor import advance
from orbit.estimation.settings import FitSettings
from orbit.measurements.located import LocatedTracklets
from orbit.measurements.residuals import LOCALS, ROWS, eccentricity_partials, linearise, reject
from stations.arrays import Array, qr_triangle

GLOBALS = 6 + FORCES
FORCE_SIGMAS = np.array([0.1, 0.01, 0.05, 2e-7])
_STEPS = np.array([0.1, 0.1, 0.1, 1e-4, 1e-4, 1e-4, 1e-6, 1e-7, 1e-3, 1e-9])
_DAMPING = 1 / np.array([1e7, 1e7, 1e7, 1e4, 1e4, 1e4])
"""It keeps what the points do not fix finite."""
_MOST_ITERATIONS = 30
_NEARBY = 300.0
_POLE = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class BatchFit:
    """`body` is the smooth state at `time`, with its forces. Each arc's `offsets` are in their sigmas."""

    model: "BatchProblem"
    body: Array
    offsets: Array
    residuals: Array
    """Whitened, [point, ROWS]."""
    kept: Array
    chi_square: float
    prior_share: float
    """How much of what is known of the eccentricity is the prior's, in its worse direction."""
    converged: bool
    _own: Array
    """Each arc's rows for its offsets, [arc, LOCALS, LOCALS + GLOBALS]."""
    _root: Array

    @property
    def freedom(self) -> int:
        return int(self.model.arcs.points["count"] @ self.kept) - 6

    def state_at(self, time: float) -> tuple[Array, Array]:
        """The state, and a root [6, any] of its covariance."""
        model, times = self.model, self.model.arcs.points["time"]
        arc = model.arcs.owner[nearest := np.abs(times - time).argmin()]
        if abs(times[nearest] - time) > _NEARBY:
            (smooth,), (slopes,) = model.fly(self.body, np.array([time]))
            return smooth, np.hstack([slopes @ self._root, np.diag(model.sigmas[arc, :6])])
        (smooth,), (slopes,) = model.fly(self.body, model.times[arc : arc + 1])
        own = np.linalg.inv(self._own[arc, :, :LOCALS]) * model.sigmas[arc, :, None]
        moved = np.vstack([slopes, np.zeros((3, GLOBALS))]) - own @ self._own[arc, :, LOCALS:]
        steps = np.append(_STEPS[:6], [1e-5] * 3)
        around = (
            np.append(smooth, [0, 0, 0])
            + model.sigmas[arc] * self.offsets[arc]
            + np.vstack([np.zeros(LOCALS), np.diag(steps)])
        )
        states = advance(around[:, :6], time - model.times[arc], _POLE, model.settings.j2, around[:, 6:])
        root = ((states[1:] - states[0]).T / steps) @ np.hstack([moved @ self._root, own])
        return states[0], np.hstack([root, _bend(states[0], root, model.arcs.points["stations"][nearest, 1])])


def _bend(state: Array, root: Array, receiver: Array) -> Array:
    """More columns for the root. Sharp ranges hold the state to a curved surface, which leaves the
    linear covariance by about the square of its errors."""
    distance = np.linalg.norm(state[:3] - receiver)
    speed = np.linalg.norm(state[3:])
    angle = np.linalg.norm(root[:3]) / distance
    turn = np.linalg.norm(root[3:]) / speed
    return np.diag(np.repeat([distance * angle**2, speed * (angle + turn) ** 2], 3)) / 2


@dataclass(frozen=True, eq=False)
class BatchProblem:
    """The arcs of one object, and the priors. A force whose sigma is zero is left out."""

    arcs: LocatedTracklets
    frame: InertialFrame
    time: float
    roughness: Array
    """[arc, 6]."""
    force_sigmas: Array
    settings: FitSettings

    @cached_property
    def times(self) -> Array:
        return np.ascontiguousarray(self.arcs.middles["time"])

    @cached_property
    def sigmas(self) -> Array:
        """Where an orbit is rougher than a low one, that further swing has its acceleration too."""
        position, velocity = self.roughness[:, :3], self.roughness[:, 3:]
        further = (
            np.maximum(position - self.settings.model_error, 0) * (velocity / np.maximum(position, 1)) ** 2
        )
        return np.hstack([self.roughness, np.hypot(self.settings.empirical_accel, further)])

    def fly(self, body: Array, times: Array) -> tuple[Array, Array]:
        """States [time, 6] and their slopes [time, 6, GLOBALS]."""
        free = np.append(np.ones(6, bool), self.force_sigmas > 0)
        slopes = np.zeros((len(times), 6, GLOBALS))
        states = self.frame.fly(
            body + np.vstack([np.zeros(GLOBALS), np.diag(_STEPS)[free]]), self.time, times
        )
        slopes[:, :, free] = np.swapaxes(states[:, 1:] - states[:, :1], 1, 2) / _STEPS[free]
        return states[:, 0], slopes

    def priors(self, body: Array) -> Array:
        """Rows [prior, GLOBALS + 1]; the last two are for the eccentricity."""
        rows = np.zeros((GLOBALS + 2, GLOBALS + 1))
        shape = np.zeros((LOCALS + 1, 2))
        weights = 1 / np.where(self.force_sigmas > 0, self.force_sigmas, 1.0)
        rows[:GLOBALS, :GLOBALS] = np.diag(np.append(_DAMPING, weights))
        rows[6:GLOBALS, -1] = weights * body[6:]
        if not self.arcs.ranged.any():
            eccentricity_partials(body[:LOCALS].copy(), shape)
            rows[GLOBALS:, [0, 1, 2, 3, 4, 5, -1]] = (
                shape[[0, 1, 2, 3, 4, 5, -1]].T / self.settings.eccentricity
            )
        return rows

    def fit(
        self, body: Array, *, rejecting: bool = True, patience: int = _MOST_ITERATIONS
    ) -> BatchFit | None:
        """Gauss-Newton steps from a start; None if they leave every orbit behind."""
        arcs = self.arcs
        offsets = np.zeros((len(self.arcs), LOCALS))
        kept = np.ones(len(self.arcs.points), bool)
        residuals = np.empty((len(kept), ROWS))
        systems = np.zeros((len(arcs), 2 * LOCALS + 1, LOCALS + GLOBALS + 1))
        systems[:, -LOCALS:, :LOCALS] = np.eye(LOCALS)
        drop = np.inf
        for iteration in range(patience):
            (smooth, slopes), changed = self.fly(body, self.times), False
            if not np.isfinite(slopes).all():
                return None
            for n, local in enumerate(np.pad(smooth, ((0, 0), (0, 3))) + self.sigmas * offsets):
                rows = linearise(arcs[n], self.times[n], local, self.settings.j2, LOCALS + 1).T
                mine = slice(*arcs.edges[n : n + 2])
                residuals[mine] = rows[: -LOCALS - 1, -1].reshape(-1, ROWS)
                if rejecting and iteration < patience - 8:
                    changed |= reject(
                        np.sum(residuals[mine] ** 2, axis=1), arcs[n]["count"].copy(), kept[mine], drop
                    )
                rows[: -LOCALS - 1] *= np.repeat(kept[mine], ROWS)[:, None]
                upper = qr_triangle(rows)
                systems[n, : LOCALS + 1] = np.hstack(
                    [upper[:, :LOCALS] * self.sigmas[n], upper[:, :6] @ slopes[n], upper[:, -1:]]
                )
            systems[:, -LOCALS:, -1], priors = offsets, self.priors(body)
            own = qr_triangle(systems)
            shared = qr_triangle(np.vstack([own[:, LOCALS:, LOCALS:].reshape(-1, GLOBALS + 1), priors]))
            if not np.isfinite(shared).all():
                return None
            root, own = np.linalg.inv(shared[:-1, :-1]), own[:, :LOCALS]
            step = -root @ shared[:-1, -1]
            body = body + step
            offsets = (
                offsets
                - np.linalg.solve(own[:, :, :LOCALS], own[:, :, LOCALS:] @ np.append(step, 1)[:, None])[
                    ..., 0
                ]
            )
            drop = np.sum(shared[:-1, -1] ** 2) + np.sum(own[:, :, -1] ** 2)
            if settled := (drop < 0.01 + 1e-5 * shared[-1, -1] ** 2 and not changed):
                break
        share = np.linalg.norm(priors[GLOBALS:, :-1] @ root, 2) ** 2
        return BatchFit(
            self,
            body,
            offsets,
            residuals,
            kept,
            shared[-1, -1] ** 2,
            float(share),
            settled,
            own[:, :, :-1],
            root,
        )
