"""What `fit` gives."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from echorbit.config.schema import Scenario
from echorbit.io.sheets import sheet_text
from echorbit.io.tracklet_columns import FILE_NAMES
from echorbit.outcome import Outcome, heading
from echorbit.reporting.tables import Block, Note, Table, decimals, figures
from echorbit.studies.association.estimates import FittedOrbit, estimate_document
from orbit import Tracklets
from orbit.measurements.tracklets import QUANTITIES
from orbit.parameters import ParameterEstimate
from stations import EARTH_RADIUS
from stations.arrays import Array
from stations.time import iso_times


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Outcome):
    """`rejected` and `residuals` have a row for each of the tracklets' points."""

    orbit: FittedOrbit
    chi_square: float
    degrees_of_freedom: int
    tracklets: Tracklets
    rejected: Array
    residuals: dict[str, Array]
    """For each quantity, measured less fitted, in its sigmas; NaN in a pass that was left out."""
    notes: tuple[str, ...]
    scenario: Scenario
    force_model: tuple[str, ...] = ()
    """The names of the forces that the fit used."""
    parameters: dict[str, ParameterEstimate] = field(default_factory=dict)
    """The estimated coefficients of the forces and of the measurement modifiers, by name."""

    def _heading(self) -> dict[str, Any]:
        return heading("fit")

    def _rms(self) -> dict[str, tuple[float, float]]:
        """Of the kept residuals, by column: in its unit, and in sigmas."""
        found = {}
        for name, scores in self.residuals.items():
            if (used := ~self.rejected & ~np.isnan(scores)).any():
                sigma = self.tracklets.columns[f"sigma_{name}"][used] * (
                    180 / math.pi if name in QUANTITIES[4:] else 1
                )
                found[FILE_NAMES[name]] = (
                    math.sqrt(np.mean((scores[used] * sigma) ** 2)),
                    math.sqrt(np.mean(scores[used] ** 2)),
                )
        return found

    def _document(self) -> dict[str, Any]:
        return estimate_document(self.orbit) | {
            "tracklets": len(self.tracklets),
            "points": len(self.rejected),
            "rejected_points": int(self.rejected.sum()),
            "chi_square": self.chi_square,
            "degrees_of_freedom": self.degrees_of_freedom,
            "residual_rms": {key: each[0] for key, each in self._rms().items()},
            "notes": list(self.notes),
        }

    def _tables(self) -> dict[str, str]:
        points = self.tracklets
        columns: dict[str, Any] = {
            "tracklet_id": points.ids[points.owner],
            "time_utc": iso_times(points.epoch, points.seconds),
            "rejected": self.rejected,
        }
        return {
            "residuals.csv": sheet_text(
                "residuals", columns | {f"{name}_sigmas": each for name, each in self.residuals.items()}
            )
        }

    def _blocks(self) -> list[Block]:
        orbit, elements = self.orbit, self.orbit.elements
        names = [f"{axis}, m" for axis in "xyz"] + [f"v{axis}, m/s" for axis in "xyz"]
        sigmas = np.sqrt(np.diag(orbit.covariance))
        rows = [
            [name, *(f"{each:,.{decimals(sigma)}f}" for each in (value, sigma))]
            for name, value, sigma in zip(names, orbit.state, sigmas, strict=True)
        ]
        return [
            Note(f"The orbit of {_named(self.tracklets.ids)} at {orbit.epoch}, in the GCRS", "heading"),
            Table(["", "value", "sigma"], rows),
            Note(
                f"Semi-major axis {elements.semi_major_axis / 1e3:,.3f} km, eccentricity "
                f"{elements.eccentricity:.5f}, inclination "
                f"{math.degrees(elements.inclination):.3f}°, perigee "
                f"{(elements.perigee_radius - EARTH_RADIUS) / 1e3:,.0f} km high."
            ),
            Note(
                f"PRMSE {figures(orbit.prmse)} m, VRMSE {figures(orbit.vrmse)} m/s. Radial, along-track and "
                f"cross-track sigmas {'; '.join(map(figures, np.sqrt(np.diag(orbit.rtn_covariance)[:3])))} m."
            ),
            Table(
                ["residuals", "RMS", "in sigmas"],
                [[key, figures(rms), f"{score:.2f}"] for key, (rms, score) in self._rms().items()],
            ),
            Note(
                f"{self.rejected.sum():,} of {len(self.rejected):,} points are rejected. Chi-square "
                f"{self.chi_square:,.1f} for {self.degrees_of_freedom:,} degrees of freedom."
            ),
            *(Note(f"Flagged {flag}.", "warning") for flag in orbit.flags),
            *(Note(each, "warning") for each in self.notes),
        ]

    def to_html(self) -> str:
        from echorbit.reporting.pages.page import picture, render
        from echorbit.reporting.plots.association import fit_residuals

        return render(
            "Orbit fit",
            [
                *self._blocks(),
                picture(
                    fit_residuals(self),
                    "Measured less fitted, point by point. Crosses are rejected, and triangles lie off the "
                    "scale.",
                ),
            ],
            self.scenario,
        )

    def __repr__(self) -> str:
        return f"<Fit of {len(self.rejected):,} points: {self.orbit!r}>"


def _named(ids: Array) -> str:
    return f"tracklet {ids[0]}" if len(ids) == 1 else f"{len(ids):,} tracklets"
