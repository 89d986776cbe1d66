"""What the trials at one SNR show."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from echorbit.studies.validation.horizon import HorizonSample
from echorbit.studies.validation.judgement import Claim, failures, shares_held, verdict_of
from echorbit.studies.validation.statistics import (
    Interval,
    Statistics,
    position_and_velocity_norms,
    root_mean_square,
)
from sim.echoes.outlook import DEPENDABLE
from stations.arrays import Array
from stations.flags import DISCLAIMERS
from stations.indices import STATE_SIZE

FORMS = ("second-order", "linear")
"""The forms of an orbit's Cartesian covariance."""
_MEASUREMENT = ("range", "rate", "acceleration", "jerk", "azimuth", "elevation")
_STATE = ("x", "y", "z", "vx", "vy", "vz")
_RTN = tuple(
    f"{axis} {part}" for part in ("position", "velocity") for axis in ("radial", "along-track", "cross-track")
)
_COORDINATES = ("range", "cross-elevation", "elevation", "rate", "acceleration", "heading")


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The trials at one SNR. With too few detections there are no statistics, only counts."""

    trials: Array
    """A structured array with a row for each trial, [trial], in SI units and radians. A miss has NaN for its
    errors. Its `dtype` lists the fields."""
    _form: str
    """Which of `FORMS` is judged."""
    _allowed_accel: float
    """The sigma that the orbit's covariance allows on each axis for unmodelled forces, m/s²."""
    _unmodelled_accel: float
    """How far the true acceleration really is from the estimator's model, m/s²."""
    _gaussian_shape: bool
    """Whether the shape of the errors is tested. That of a tumbling object is not, since they are bounded."""
    _horizon: float | None = None
    _knows_motion: bool = False
    """Whether a prediction allows for no unknown force."""

    @property
    def snr_db(self) -> float:
        """The mean of the true SNR, dB."""
        return float(self.trials["snr_db"].mean())

    @cached_property
    def detected(self) -> int:
        """How many trials were detected."""
        return int(self.trials["detected"].sum())

    @property
    def _dependably_detected(self) -> bool:
        return self.detected >= DEPENDABLE * len(self.trials)

    @property
    def testable(self) -> bool:
        """Whether enough were detected for statistics: ten trials, or half of them, and at least two."""
        return self.detected >= max(2, min(10, len(self.trials) / 2))

    @cached_property
    def judged(self) -> Array:
        """The rows of `trials` that the statistics are of, [trial], in SI units and radians.

        They are the detections that are not flagged singular or ambiguous, since those flags say that the
        covariance does not cover the error. If most detections have such a flag, all are kept.
        """
        detections = self.trials[self.trials["detected"]]
        trusted = np.array([DISCLAIMERS.isdisjoint(kinds.split()) for kinds in detections["flags"]], bool)
        return detections[trusted] if trusted.sum() >= max(len(detections) / 2, 2) else detections

    @cached_property
    def flags(self) -> dict[str, int]:
        """How many trials have each kind of flag."""
        return dict(Counter(" ".join(self.trials["flags"]).split()))

    @property
    def gross_errors(self) -> int:
        """How many detections, judged or not, have a measurement error of more than 5.5 sigma."""
        rows = self.trials[self.trials["detected"]]
        return Statistics(_MEASUREMENT, rows["error"], rows["covariance"]).gross if len(rows) else 0

    @property
    def wrong_roots(self) -> tuple[int, int]:
        """How many orbits lie on a wrong root of the closed form, and how many of those have no flag."""
        rows = self.trials[self.trials["wrong_root"]]
        return len(rows), int(np.sum(rows["flags"] == ""))

    @cached_property
    def measurement(self) -> Statistics:
        """The statistics of range, rate, acceleration, jerk, azimuth and elevation."""
        return Statistics(_MEASUREMENT, self.judged["error"], self.judged["covariance"])

    @cached_property
    def orbit(self) -> dict[str, Statistics]:
        """The orbit's statistics for each form of its covariance.

        The keys are "second-order", "linear", "coordinates" and "rtn".
        """
        rows = self.judged
        return {
            "second-order": Statistics(_STATE, rows["state_error"], rows["state_covariance"]),
            "linear": Statistics(_STATE, rows["state_error"], rows["linear_covariance"]),
            "coordinates": Statistics(_COORDINATES, rows["coordinate_error"], rows["coordinate_covariance"]),
            "rtn": Statistics(_RTN, rows["rtn_error"], rows["rtn_covariance"]),
        }

    @property
    def rmse_over_bound(self) -> Interval:
        """The ratio of each measurement's RMSE to its Cramér-Rao bound at the true SNR, [6]."""
        return root_mean_square(self.judged["error"] / self.judged["bound"])

    @property
    def state_rmse(self) -> Interval:
        """The PRMSE and the VRMSE that the trials show, [2] m and m/s."""
        return root_mean_square(position_and_velocity_norms(self.judged["state_error"]))

    @property
    def stated_state_rmse(self) -> Array:
        """The PRMSE and the VRMSE that the covariances state, [2] m and m/s."""
        return position_and_velocity_norms(np.sqrt(np.mean(self.orbit[self._form].sigma ** 2, axis=0)))

    @cached_property
    def horizon(self) -> HorizonSample | None:
        """The same orbits at the scenario's `prediction.horizon_s`. None without one, or with too few."""
        rows = self.judged[np.isfinite(self.judged["predicted_error"]).all(axis=1)]
        if not (self._horizon and len(rows) > 1):
            return None
        return HorizonSample(self._horizon, rows, len(self.judged) - len(rows))

    @cached_property
    def findings(self) -> list[str]:
        """A phrase for each test that failed."""
        if not self.testable:
            return [
                f"only {self.detected} of {len(self.trials)} trials were detected, so nothing can be tested"
            ]
        exact = not self._allowed_accel
        findings = failures(self.measurement, Claim(shaped=self._gaussian_shape))
        state = failures(self.orbit[self._form], Claim(gaussian=False, exact=exact))
        findings += [f"for the orbit, {each} (in position and velocity)" for each in state]
        coordinates = failures(self.orbit["coordinates"], Claim(exact=exact, shaped=self._gaussian_shape))
        findings += [f"for the orbit in measurement coordinates, {each}" for each in coordinates]
        if self.horizon:
            findings += self.horizon._findings(exact and self._knows_motion, self._gaussian_shape)
        elif self._horizon:
            findings.append("the orbits are too poor to be predicted to the horizon")
        _, unflagged = self.wrong_roots
        if unflagged > 1 + 1e-3 * self.detected:
            findings.append(f"{unflagged} orbits lie on a wrong root and have no flag")
        return findings

    @property
    def consistent(self) -> bool:
        """Whether the trials could be tested, and passed every test."""
        return not self.findings

    @property
    def verdict(self) -> str:
        """The conclusion, in a few sentences."""
        if not self.testable:
            return f"Not shown: {self.findings[0]}."
        conclusion = verdict_of(self.findings, self.measurement)
        remarks = [*self._remarks_on_forms(), *self._remarks_on_counts(), *self._remarks_on_forces()]
        return " ".join([conclusion, *remarks])

    def _remarks_on_forms(self) -> list[str]:
        """Say which form of the orbit's uncertainty the verdict is about, and what each really holds."""
        remarks = [
            "For the orbit this is about its uncertainty in measurement coordinates, "
            + shares_held(self.orbit["coordinates"], self.orbit[self._form])
        ]
        return remarks + (self.horizon._remarks() if self.horizon else [])

    def _remarks_on_counts(self) -> list[str]:
        count, remarks = len(self.trials), []
        if missed := count - self.detected:
            remarks.append(f"This is about the detections only: {missed:,} of {count:,} were missed.")
        if set_aside := self.detected - len(self.judged):
            remarks.append(
                f"{set_aside:,} trials flagged singular or ambiguous are counted, but not in the statistics."
            )
        elif DISCLAIMERS.intersection(self.flags):
            remarks.append(
                "Most trials are flagged singular or ambiguous, which warns that the covariance is a guide."
            )
        return remarks

    def _remarks_on_forces(self) -> list[str]:
        nees = self.orbit["coordinates"].mean_nees
        forces = (
            f"{self._allowed_accel:.2g} m/s² on each axis for forces that its model lacks, and here they "
            f"come to {self._unmodelled_accel:.2g} m/s² in all"
        )
        if self._allowed_accel and nees.high < STATE_SIZE:
            return [
                f"The orbit's covariance is conservative, because it allows {forces}; "
                "processing.unmodelled_accel_m_s2 sets that."
            ]
        if nees.low > STATE_SIZE and self._unmodelled_accel > max(self._allowed_accel, 1e-6):
            return [f"The orbit's covariance allows {forces}; raise processing.unmodelled_accel_m_s2."]
        return []

    def __repr__(self) -> str:
        return f"<Sample of {len(self.trials)} trials at {self.snr_db:.1f} dB: {self.verdict}>"
