"""What the trials show of their orbits at a later time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from echorbit.studies.validation.judgement import Claim, failures, shares_held
from echorbit.studies.validation.statistics import Interval, Statistics, root_mean_square
from stations.arrays import Array
from stations.indices import POSITION, STATE_SIZE
from stations.time import duration_text

_STATE = ("x", "y", "z", "vx", "vy", "vz")
_SCORES = tuple(f"component {number}" for number in range(1, STATE_SIZE + 1))


@dataclass(frozen=True, eq=False, repr=False)
class HorizonSample:
    """The judged trials of a `Sample`, each predicted to the horizon and compared with the truth."""

    seconds: float
    """The horizon, s after each orbit's epoch."""
    _rows: Array
    lost: int
    """How many orbits were not bound or met the atmosphere first, and so are not in the statistics."""

    @cached_property
    def orbit(self) -> dict[str, Statistics]:
        """The statistics of the `covariance`, as "cartesian", and of `uncertainty`, as "coordinates".

        The errors of the second are in sigmas, and have been made independent of each other.
        """
        rows = self._rows
        unit = np.tile(np.eye(STATE_SIZE), (len(rows), 1, 1))
        return {
            "cartesian": Statistics(_STATE, rows["predicted_error"], rows["predicted_covariance"]),
            "coordinates": Statistics(_SCORES, rows["predicted_scores"], unit),
        }

    @property
    def prmse(self) -> Interval:
        """The PRMSE that the trials show, m."""
        return Interval(
            *map(float, root_mean_square(np.linalg.norm(self._rows["predicted_error"][:, POSITION], axis=1)))
        )

    @property
    def stated_prmse(self) -> float:
        """The PRMSE that the predictions state, m."""
        return float(np.sqrt(np.mean(np.sum(self.orbit["cartesian"].sigma[:, POSITION] ** 2, axis=1))))

    def _findings(self, exact: bool, shaped: bool) -> list[str]:
        """Give a phrase for each test that fails. A prediction that allows for forces is not `exact`."""
        claims = {
            "coordinates": ("in the carried coordinates", Claim(exact=exact, shaped=shaped)),
            "cartesian": ("in position and velocity", Claim(gaussian=False, exact=exact, covers=False)),
        }
        return [
            f"after {duration_text(self.seconds)}, {where}, {each}"
            for form, (where, claim) in claims.items()
            for each in failures(self.orbit[form], claim)
        ]

    def _remarks(self) -> list[str]:
        held = shares_held(self.orbit["coordinates"], self.orbit["cartesian"])
        remarks = [
            f"After {duration_text(self.seconds)} it is about those coordinates carried forward, {held}"
        ]
        if self.lost:
            remarks.append(f"{self.lost:,} orbits were too poor to be predicted, and are left out of that.")
        return remarks

    def __repr__(self) -> str:
        return f"<HorizonSample of {len(self._rows)} trials after {duration_text(self.seconds)}>"
