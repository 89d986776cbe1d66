"""What a forecast orbit is worth later: its error at the horizon, and the chance of finding it again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from echorbit.config.motions import model_flags, model_for, simulated_motion
from echorbit.config.processor import motion_of
from echorbit.config.targets import regards_at
from echorbit.pipeline.forecast import Forecast, Outturn
from echorbit.pipeline.reacquisition import second_look
from echorbit.pipeline.simulation import ScenarioScene
from orbit.estimation.uncertainty import Equinoctial, Uncertainty, lower_triangle
from orbit.prediction.cloud import FirstErrors, Transition, transitions
from orbit.prediction.motion import Motion
from sim.surveys.revisits import STEP, Link, Looks, ground_track, looks_along
from stations.arrays import Array
from stations.geometry import orientation
from stations.time import DAY

_POINTS = 128
_PATIENT_DAYS = 3
"""For so long is a pass waited for, and over so long is the time between passes averaged."""
_SAME_PASS = 900.0
"""A look within so long of the last dwell, s, is on the same pass."""
_SURE = 0.999
_CACHED = 2048


@dataclass(frozen=True)
class _Reference:
    """One orbit, with all that does not depend on the design. Designs that share the orbit share this."""

    motion: Motion
    state: tuple[float, ...]

    @cached_property
    def elements(self) -> Equinoctial:
        return Equinoctial.around(np.array(self.state), self.motion.j2)


@lru_cache(maxsize=8 * _CACHED)
def _transitions(reference: _Reference, seconds: tuple[float, ...]) -> list[Transition | None]:
    """Give None for a time by which the orbit has met the atmosphere."""
    state = np.array(reference.state)
    with np.errstate(invalid="ignore"):
        found = transitions(reference.elements, state, reference.motion.linearised(state, np.array(seconds)))
    return [each if np.isfinite(each.matrix).all() else None for each in found]


@lru_cache(maxsize=256)
def _track(state: tuple[float, ...], start: float, stop: float) -> tuple[Array, Array]:
    seconds = np.arange(start, stop, STEP)
    return ground_track(np.array(state), seconds), seconds


@lru_cache(maxsize=8 * _CACHED)
def _looks(
    state: tuple[float, ...], span: tuple[float, float], links: tuple[Link, ...], mask: float
) -> Looks:
    return looks_along(*_track(state, *span), links, mask)


class LookAhead:
    """That of the orbit of some scenes, from their forecast. Times are in seconds from its epoch."""

    def __init__(self, scenes: Sequence[ScenarioScene], found: Forecast, horizon: float) -> None:
        assert found.solution
        self._epoch, self._horizon = found.solution.epoch, horizon
        self._scenes = [each for each in scenes if each.epoch == self._epoch]
        self._last = max(each.epoch - self._epoch for each in scenes)
        scene = self._scenes[0]
        state = scene.arc.state
        self._reference = _Reference(
            simulated_motion(scene.scenario, self._epoch, state), tuple(state.tolist())
        )
        parts = [(each.share, _errors(each, self._reference.elements)) for each in found.outturns]
        self._first = parts[0][1] if len(parts) == 1 else FirstErrors.mixed(parts)
        to_fixed, _ = orientation(scene.radar.earth, self._epoch)
        self._fixed_state = tuple((state.reshape(2, 3) @ to_fixed).ravel().tolist())

    def _looks(self, start: float, stop: float) -> Looks:
        scenario = self._scenes[0].scenario
        pairs = (tuple(dict.fromkeys((each.radar.transmitter, each.radar.receiver))) for each in self._scenes)
        links = tuple((sites, regards_at(scenario, sites)) for sites in pairs)
        mask = math.radians(scenario.need("dwell").min_elevation_deg)
        return _looks(self._fixed_state, (start, stop), links, mask)

    def errors(self) -> tuple[list[float], list[str]]:
        """Give the PRMSE at the horizon and that if the forces were known, m; and the kinds of its flags.

        An orbit that meets the atmosphere first has no PRMSE.
        """
        if not (transition := self._to_horizon_and_pass[0]):
            return [], ["decaying"]
        cloud = transition.cloud(self._first)
        known = transition.cloud(self._first, with_noise=False) if transition.noise.any() else cloud
        kind = motion_of(scenario := self._scenes[0].scenario)
        flags = *transition.flags(self._first, cloud), *model_flags(model_for(scenario, kind), kind)
        return [cloud.prmse, known.prmse], [flag.kind for flag in flags]

    @cached_property
    def return_time(self) -> float | None:
        """That of the first good pass from the horizon on, if there is one."""
        for day in range(_PATIENT_DAYS):
            looks = self._looks(self._horizon + day * DAY, self._horizon + (day + 1) * DAY)
            if len(looks.seconds):
                return looks.first_good()
        return None

    @property
    def _to_horizon_and_pass(self) -> list[Transition | None]:
        """One integration serves both."""
        return _transitions(self._reference, (self._horizon, self.return_time or self._horizon))

    def reacquisition(self) -> tuple[float, float]:
        """Give the chances that the object is in the beams on that pass, and that it is also detected."""
        if self.return_time is None:
            return 0.0, 0.0
        inside, found = self._chances(self.return_time, self._to_horizon_and_pass[1])
        return float(self._first.weights @ inside), float(self._first.weights @ found)

    def custody(self) -> float:
        """Give the chance that it is found again, if every pass is tried up to and including that one."""
        if self.return_time is None:
            return 0.0
        start = self._last + _SAME_PASS
        times = (
            *self._looks(start, max(self.return_time - _SAME_PASS, start)).seconds.tolist(),
            self.return_time,
        )
        missed = self._first.weights.copy()
        for time, transition in zip(times, _transitions(self._reference, times), strict=True):
            missed *= 1 - self._chances(time, transition)[1]
            if missed.sum() < 1 - _SURE:
                break
        return float(max(1 - missed.sum(), 0.0))

    def time_between_passes(self) -> float:
        """Give the mean time from the end of one pass to the start of the next, over three days."""
        return self._looks(0.0, _PATIENT_DAYS * DAY).gap

    def _chances(self, time: float, transition: Transition | None) -> tuple[Array, Array]:
        """Give each point's share in the best receiver's beams, and its chance of detection, [point]."""
        seen, missed = np.zeros(len(self._first.weights)), np.ones(len(self._first.weights))
        if transition:
            cloud = transition.cloud(self._first)
            for scene in self._scenes:
                inside, detected = second_look(scene, self._epoch + time, cloud)
                seen, missed = np.maximum(seen, inside), missed * (1 - inside * detected)
        return seen, 1 - missed


def _errors(outturn: Outturn, elements: Equinoctial) -> FirstErrors:
    orbit = outturn.orbit
    if outturn.states is not None:
        return FirstErrors.between(orbit.state, outturn.states, elements, _POINTS)
    own, (gain, _) = orbit.uncertainty, orbit._gains
    if outturn.unstated:
        factor = lower_triangle(np.hstack([own._factor, gain @ np.transpose(outturn.unstated)]))
        own = Uncertainty(own._coordinates, own._mean, factor)
    return FirstErrors.of(own, elements, _POINTS)
