"""What the trials at one SNR show."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from echorbit.io.units import KEYS, to_user_units
from echorbit.reporting import statistics as wording
from echorbit.reporting.tables import Block, Note, Table, figures
from echorbit.studies.validation.judgement import Claim, failures
from echorbit.studies.validation.statistics import GROSS, Interval, Statistics, root_mean_square, share
from stations.arrays import Array

NAMES = ("range", "rate", "acceleration", "jerk", "azimuth", "elevation")
FORMS = ("second-order", "linear")
_STATE = ("x", "y", "z", "vx", "vy", "vz")
_RTN = tuple(
    f"{axis} {part}" for part in ("position", "velocity") for axis in ("radial", "along-track", "cross-track")
)
_COORDINATES = ("range", "cross-elevation", "elevation", "rate", "acceleration", "heading")


@dataclass(frozen=True, eq=False, repr=False)
class Sample:
    """The trials at one SNR. With too few detections there are no statistics, only counts."""

    trials: Array
    """A structured array with a row for each trial, misses included. See its `dtype`."""
    _form: str
    _allowance: float
    _departure: float
    """How far the truth's acceleration is from the orbit's model, m/s²."""
    _bell_shaped: bool
    """A tumbling body's error is bounded, so its shape is not tested."""

    @property
    def snr_db(self) -> float:
        """The mean of the true SNR."""
        return float(self.trials["snr_db"].mean())

    @cached_property
    def detected(self) -> int:
        return int(self.trials["detected"].sum())

    @property
    def testable(self) -> bool:
        return self.detected >= max(2, min(10, len(self.trials) / 2))

    @cached_property
    def judged(self) -> Array:
        """The trials that the statistics are of: those detected, without any flagged singular or ambiguous.

        Those flags say that the covariance does not cover the error. If most trials have one, all are kept.
        """
        found = self.trials[self.trials["detected"]]
        plain = np.array(
            [not {"singular", "ambiguous"} & set(flags.split()) for flags in found["flags"]], bool
        )
        return found[plain] if plain.sum() >= max(len(found) / 2, 2) else found

    @cached_property
    def flags(self) -> dict[str, int]:
        """How many trials have each kind of flag."""
        return dict(Counter(" ".join(self.trials["flags"]).split()))

    @property
    def gross_errors(self) -> int:
        """Among all detections, judged or not."""
        found = self.trials[self.trials["detected"]]
        return Statistics(NAMES, found["error"], found["covariance"]).gross if len(found) else 0

    @property
    def wrong_roots(self) -> tuple[int, int]:
        """How many orbits lie on another root than the truth, and how many of those have no flag."""
        wrong = self.trials[self.trials["wrong_root"]]
        return len(wrong), int(np.sum(wrong["flags"] == ""))

    @cached_property
    def measurement(self) -> Statistics:
        return Statistics(NAMES, self.judged["error"], self.judged["covariance"])

    @cached_property
    def orbit(self) -> dict[str, Statistics]:
        """By the form of the covariance: "second-order", "linear", "coordinates" and "rtn"."""
        rows = self.judged
        return {
            "second-order": Statistics(_STATE, rows["state_error"], rows["state_covariance"]),
            "linear": Statistics(_STATE, rows["state_error"], rows["linear_covariance"]),
            "coordinates": Statistics(_COORDINATES, rows["coordinate_error"], rows["coordinate_covariance"]),
            "rtn": Statistics(_RTN, rows["rtn_error"], rows["rtn_covariance"]),
        }

    @property
    def rmse_over_bound(self) -> Interval:
        """For the six measurements, against the closed-form bound at the true SNR."""
        return root_mean_square(self.judged["error"] / self.judged["bound"])

    @property
    def state_rmse(self) -> Interval:
        """PRMSE and VRMSE as found, [2]."""
        return root_mean_square(np.linalg.norm(self.judged["state_error"].reshape(-1, 2, 3), axis=2))

    @property
    def stated_state_rmse(self) -> Array:
        """PRMSE and VRMSE as the covariances give them, [2]."""
        return np.sqrt(np.mean(self.orbit[self._form].sigma ** 2, axis=0).reshape(2, 3).sum(axis=1))

    @cached_property
    def findings(self) -> list[str]:
        """What is wrong, in words."""
        if not self.testable:
            return [
                f"only {self.detected} of {len(self.trials)} trials were detected, so nothing can be tested"
            ]
        exact = not self._allowance
        found = failures(self.measurement, Claim(shaped=self._bell_shaped))
        state = failures(self.orbit[self._form], Claim(gaussian=False, exact=exact))
        found += [f"for the orbit, {each}" for each in state]
        coordinates = failures(self.orbit["coordinates"], Claim(exact=exact, shaped=self._bell_shaped))
        found += [f"for the orbit in measurement coordinates, {each}" for each in coordinates]
        if unflagged := self.wrong_roots[1] > 1 + 1e-3 * self.detected and self.wrong_roots[1]:
            found.append(f"{unflagged} orbits lie on a wrong root and have no flag")
        return found

    @property
    def consistent(self) -> bool:
        return not self.findings

    @property
    def verdict(self) -> str:
        if not self.testable:
            return f"Not shown: {self.findings[0]}."
        return " ".join([wording.verdict(self.findings, self.measurement), *self._remarks()])

    def _remarks(self) -> list[str]:
        count = len(self.trials)
        aside = self.detected - len(self.judged)
        remarks = []
        if self.detected < count:
            remarks.append(
                f"This is about the detections only: {count - self.detected:,} of {count:,} were missed."
            )
        if aside:
            remarks.append(
                f"{aside:,} trials flagged singular or ambiguous are counted, but not in the statistics."
            )
        elif {"singular", "ambiguous"} & set(self.flags):
            remarks.append(
                "Most trials are flagged singular or ambiguous, which warns that the covariance is a guide."
            )
        nees = self.orbit["coordinates"].mean_nees
        forces = (
            f"{self._allowance:.2g} m/s² on each axis for forces that its model lacks, and here they come to "
            f"{self._departure:.2g} m/s² in all"
        )
        if self._allowance and nees.high < 6:
            remarks.append(
                f"The orbit's covariance is conservative, because it allows {forces}; "
                "processing.unmodelled_accel_m_s2 sets that."
            )
        elif nees.low > 6 and self._departure > max(self._allowance, 1e-6):
            remarks.append(f"The orbit's covariance allows {forces}; raise processing.unmodelled_accel_m_s2.")
        return remarks

    def _document(self) -> dict[str, Any]:
        wrong, unflagged = self.wrong_roots
        document: dict[str, Any] = {
            "snr_db": self.snr_db,
            "trials": len(self.trials),
            "detected": self.detected,
            **wording.with_interval("detection_rate", share(self.detected, len(self.trials))),
            "judged": len(self.judged),
            "flags": self.flags,
            "gross_errors": self.gross_errors,
            "measurement": None,
            "orbit": None,
        }
        if self.testable:
            rmse = to_user_units(root_mean_square(self.judged["error"]).value)
            ratio = self.rmse_over_bound
            document["measurement"] = {
                key: wording.component_document(self.measurement, index)
                | wording.with_interval("rmse_over_bound", ratio.part(index))
                | {"rmse": float(rmse[index])}
                for index, key in enumerate(KEYS)
            }
            document["correlation"] = wording.correlation_document(self.measurement)
            document["orbit"] = {
                **wording.ellipsoid_document(self.orbit[self._form]),
                **wording.with_interval("position_rmse_m", self.state_rmse.part(0)),
                **wording.with_interval("velocity_rmse_m_s", self.state_rmse.part(1)),
                **dict(zip(("prmse_m", "vrmse_m_s"), self.stated_state_rmse.tolist(), strict=True)),
                **wording.with_interval("wrong_root_rate", share(wrong, self.detected)),
                "wrong_roots_unflagged": unflagged,
                "forms": {
                    form: wording.ellipsoid_document(self.orbit[form]) for form in (*FORMS, "coordinates")
                },
            }
        return document | {"consistent": self.consistent, "findings": self.findings, "verdict": self.verdict}

    def _blocks(self) -> list[Block]:
        flags = ", ".join(f"{count:,} {kind}" for kind, count in self.flags.items()) or "none"
        counts = Note(
            f"{self.detected:,} of {len(self.trials):,} detected; {self.gross_errors} with an error over "
            f"{GROSS} "
            f"sigma; {self.wrong_roots[0]} on a wrong root, {self.wrong_roots[1]} of them unflagged. Flags: "
            f"{flags}."
        )
        if not self.testable:
            return [counts, Note(self.verdict, "warning")]
        forms = {f"orbit, {form}{' (judged)' * (form == self._form)}": self.orbit[form] for form in FORMS}
        forms["orbit, measurement coordinates"] = self.orbit["coordinates"]
        rows = [
            [
                name,
                figures(self.stated_state_rmse[i]),
                "{} ({} to {})".format(*map(figures, self.state_rmse.part(i))),
            ]
            for i, name in enumerate(("PRMSE, m", "VRMSE, m/s"))
        ]
        ratios = [f"{each:,.3f}" for each in self.rmse_over_bound.value]
        return [
            counts,
            wording.component_table(self.measurement, {"RMSE / bound": ratios}),
            Table(["", "stated", "found"], rows),
            wording.ellipsoid_table({"measurement": self.measurement, **forms}),
            Note(
                "In position and velocity the tails are heavy by nature, so the KS test is not judged there."
            ),
            *wording.closing(self.verdict, self.consistent),
        ]

    def __repr__(self) -> str:
        return f"<Sample of {len(self.trials)} trials at {self.snr_db:.1f} dB: {self.verdict}>"
