"""What a prediction needs of a batch fit: its smooth orbit at the last point, with its forces' estimates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from orbit.dynamics.forces.base import ForceModel
from orbit.dynamics.forces.drag import DRAG, ThermosphericDrag
from orbit.dynamics.forces.empirical import ConstantAcceleration
from orbit.dynamics.forces.full import force_of
from orbit.dynamics.forces.process_noise import NoiseLevels, ProcessNoise
from orbit.dynamics.frame import InertialFrame, frame_at
from orbit.dynamics.tables import Span
from orbit.estimation.batch import BatchFit
from orbit.estimation.curvature import off_sheet
from orbit.estimation.uncertainty import lower_triangle
from orbit.parameters import NoiseParameter
from orbit.prediction.motion import ForcedMotion
from orbit.prediction.predictor import Predictor
from stations import Epoch, Flag, InputError
from stations.arrays import Array
from stations.indices import STATE_SIZE


@dataclass(frozen=True, eq=False)
class FittedDynamics:
    """It is plain data, so that a result can store it.

    The orbit that a fit reports has the offset of one pass, which would grow into a great error if it were
    propagated. And its error is correlated with that of the drag, so the two must go on together.
    """

    frame_epoch: Epoch
    """That of the frame in which the forces count their time."""
    seen: Span
    """The span of the points, s from that. The state holds at its end."""
    state: Array
    """In the GCRS, [6] m and m/s."""
    estimates: dict[str, float]
    """Those of the forces' parameters that still act, by name."""
    factor: Array
    """A lower triangular factor of the covariance of the state and the estimates together."""
    offsets: Array
    """The sigmas of a pass's offset from this orbit, [6] m and m/s."""
    noise: NoiseLevels | None
    """The sizes of a full model's process noise."""
    stormy: bool
    force_names: tuple[str, ...]

    @classmethod
    def of(cls, fit: BatchFit) -> "FittedDynamics":
        """Carry a fit to its last point."""
        problem, solution = fit.problem, fit.solution
        propagator, times = problem.propagator, problem.passes.points["time"]
        seen, rotation = Span(float(times.min()), float(times.max())), propagator.frame.states_to_gcrs
        values, factor = solution.values[problem.dynamic], solution.factor[problem.dynamic]
        (motion,), (partials,) = propagator.transition(values, problem.time, np.array([seen.stop]))
        kept = [
            index
            for index, each in enumerate(propagator.parameters)
            if index >= STATE_SIZE and not (isinstance(each, NoiseParameter) and each.stop <= seen.stop)
        ]
        joint = np.vstack([rotation @ partials[:STATE_SIZE] @ factor, factor[kept]])
        if fit._sheet:
            curved = rotation @ off_sheet(fit._sheet, propagator, problem.time, solution.values, seen.stop)
            joint = np.hstack([joint, np.pad(curved, ((0, len(kept)), (0, 0)))])
        noise = force_of(ProcessNoise, propagator.forces)
        return cls(
            propagator.frame.epoch,
            seen,
            rotation @ motion[:STATE_SIZE],
            {propagator.parameters.names[index]: float(values[index]) for index in kept},
            lower_triangle(joint),
            problem.offset_sigmas[-1, :STATE_SIZE],
            noise.levels if noise else None,
            bool(noise and noise.stormy),
            tuple(force.name for force in propagator.forces),
        )

    @property
    def frame(self) -> InertialFrame:
        """That of the fit."""
        return frame_at(self.frame_epoch)

    def predictor(self, forces: Sequence[ForceModel], flags: Sequence[Flag]) -> Predictor:
        """Go on under the `forces` that the fit was given."""
        frame = self.frame
        model = [self._as_fitted(each) for each in forces]
        if self.noise:
            drag = force_of(ThermosphericDrag, forces)
            model.append(
                ProcessNoise(
                    frame, self.seen, self.noise, drag.weather if drag else None, self.seen, self.stormy
                )
            )
        names = {each.name for force in model for each in force.parameters}
        if tuple(force.name for force in model) != self.force_names or not names >= set(self.estimates):
            raise InputError(
                f"the fit had forces of its own ({'; '.join(self.force_names)}), which no file can store; in "
                "Python, pass predict what fit gave"
            )
        sigmas = dict(zip(self.estimates, np.linalg.norm(self.factor[STATE_SIZE:], axis=1), strict=True))
        epoch = self.frame_epoch + self.seen.stop
        motion = ForcedMotion(epoch, frame, model, self.offsets, self.estimates, True, sigmas.get(DRAG, 0.0))
        if not math.isfinite(self.factor.sum() + self.state.sum()):
            raise InputError("the fitted orbit meets the atmosphere by its last point")
        return Predictor.of_factor(motion, self.state, self.factor, flags)

    def _as_fitted(self, force: ForceModel) -> ForceModel:
        """An empirical acceleration takes the axes that the fit chose."""
        if isinstance(force, ConstantAcceleration):
            return replace(force, turning=force.parameters[0].name not in self.estimates)
        return force
