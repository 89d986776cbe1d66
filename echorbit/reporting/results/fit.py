"""The report of `fit`."""

import math
from collections.abc import Iterator
from typing import NamedTuple, NotRequired, TypedDict

import numpy as np

from echorbit.io.orbit_forms import DynamicsDocument, dynamics_document
from echorbit.io.sheets import sheet_text
from echorbit.io.tracklet_columns import to_file_units
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table, warning_notes
from echorbit.reporting.formatting import STATE_LABELS, decimals, figures
from echorbit.reporting.parts.biases import BiasesDocument, bias_tables, biases_document
from echorbit.reporting.parts.orbits import EstimateDocument, estimate_document, flag_notes
from echorbit.reporting.report import Report
from echorbit.studies.association.fit_result import Fit
from orbit import Estimate
from stations import EARTH_RADIUS
from stations.arrays import Array
from stations.indices import POSITION
from stations.time import iso_times

_FOR_PREDICTION = ("forces", "earth", "transmitter", "receiver", "telescope", "waveform")
"""The tables of the scenario that go with the orbit."""


class ParameterDocument(TypedDict):
    """An estimated parameter, in the unit that its name ends in."""

    value: float
    sigma: float


class FitDocument(EstimateDocument):
    """The format `echorbit.fit`. `force_model` has the names of the forces.

    Each station of `biases` has a value under each key, and their sigmas under `sigma`.
    """

    epoch_utc: str
    force_model: list[str]
    advice: str
    parameters: dict[str, ParameterDocument]
    biases: BiasesDocument
    tracklets: int
    points: int
    rejected_points: int
    chi_square: float
    degrees_of_freedom: int
    residual_rms: dict[str, float]
    notes: list[str]
    dynamics: NotRequired[DynamicsDocument]


class _Rms(NamedTuple):
    """The root mean square of one quantity's residuals."""

    in_file_units: float
    in_sigmas: float


class FitReport(Report[Fit]):
    """An orbit from tracklets, the model that it was fitted with, and its residuals."""

    def document(self) -> FitDocument:
        """Give the orbit, the model and the quality of the fit."""
        fit = self.result
        document: FitDocument = {
            "epoch_utc": fit.orbit.epoch.iso(),
            **estimate_document(fit.orbit),
            "force_model": list(fit.force_model),
            "advice": fit.advice,
            "parameters": {
                name: {"value": each.value, "sigma": each.sigma} for name, each in fit.parameters.items()
            },
            "biases": biases_document(fit.biases),
            "tracklets": len(fit.tracklets),
            "points": len(fit.rejected),
            "rejected_points": int(fit.rejected.sum()),
            "chi_square": fit.chi_square,
            "degrees_of_freedom": fit.degrees_of_freedom,
            "residual_rms": {key: each.in_file_units for key, each in self._residual_rms().items()},
            "notes": list(fit.notes),
        }
        if fit._dynamics:
            tables = {key: each for key, each in fit.scenario.to_dict().items() if key in _FOR_PREDICTION}
            document["dynamics"] = dynamics_document(fit._dynamics, tables)
        return document

    def blocks(self) -> list[Block]:
        """Show the same."""
        fit, ids = self.result, self.result.tracklets.ids
        subject = f"tracklet {ids[0]}" if len(ids) == 1 else f"{len(ids):,} tracklets"
        parameters = [
            [name, f"{each.value:.4g}", f"{each.sigma:.2g}"] for name, each in fit.parameters.items()
        ]
        residuals = [
            [key, figures(each.in_file_units), f"{each.in_sigmas:.2f}"]
            for key, each in self._residual_rms().items()
        ]
        return [
            Note(f"The orbit of {subject} at {fit.orbit.epoch}, in the GCRS", "heading"),
            *_orbit_blocks(fit.orbit),
            Note(f"Force model: {'; '.join(fit.force_model) or 'not stated'}. {fit.advice}".strip()),
            *([Table(["parameter", "value", "sigma"], parameters)] if parameters else []),
            *bias_tables(fit.biases),
            Table(["residuals", "RMS", "in sigmas"], residuals),
            Note(
                f"{fit.rejected.sum():,} of {len(fit.rejected):,} points are rejected. Chi-square "
                f"{fit.chi_square:,.1f} for {fit.degrees_of_freedom:,} degrees of freedom."
            ),
            *flag_notes(fit.orbit),
            *warning_notes(fit.notes),
        ]

    def files(self) -> dict[str, str]:
        """List each point's residuals."""
        fit, points = self.result, self.result.tracklets
        columns: dict[str, Array | list[str]] = {
            "tracklet_id": points.ids[points.owner],
            "time_utc": iso_times(points.epoch, points.seconds),
            "rejected": fit.rejected,
            **{f"{name}_sigmas": each for name, each in fit.residuals.items()},
        }
        return {"residuals.csv": sheet_text("residuals", columns)}

    def title(self) -> str:
        """Say what it is."""
        return "Orbit fit"

    def page(self) -> Iterator[Block | Picture]:
        """Add the residuals."""
        yield from self.blocks()
        yield Picture(
            plots.association.fit_residuals(self.result),
            "Measured less fitted, point by point. Crosses are rejected, and triangles lie off the scale.",
        )

    def _residual_rms(self) -> dict[str, _Rms]:
        """Give the RMS over the points that were kept, by each quantity's name in a file."""
        fit, rms = self.result, {}
        for name, scores in fit.residuals.items():
            if (kept := ~fit.rejected & ~np.isnan(scores)).any():
                residuals = scores[kept] * fit.tracklets.columns[f"sigma_{name}"][kept]
                ((key, converted),) = to_file_units({name: residuals}).items()
                rms[key] = _Rms(*(math.sqrt(np.mean(each**2)) for each in (converted, scores[kept])))
        return rms


def _orbit_blocks(orbit: Estimate) -> list[Block]:
    elements = orbit.elements
    rows = [
        [name, *(f"{each:,.{decimals(sigma)}f}" for each in (value, sigma))]
        for name, value, sigma in zip(STATE_LABELS, orbit.state, orbit.sigma, strict=True)
    ]
    rtn_sigmas = np.sqrt(np.diag(orbit.rtn_covariance)[POSITION])
    return [
        Table(["", "value", "sigma"], rows),
        Note(
            f"Semi-major axis {elements.semi_major_axis / 1e3:,.3f} km, "
            f"eccentricity {elements.eccentricity:.5f}, "
            f"inclination {math.degrees(elements.inclination):.3f}°, "
            f"perigee {(elements.perigee_radius - EARTH_RADIUS) / 1e3:,.0f} km high."
        ),
        Note(
            f"PRMSE {figures(orbit.prmse)} m, VRMSE {figures(orbit.vrmse)} m/s. "
            f"Radial, along-track and cross-track sigmas {'; '.join(map(figures, rtn_sigmas))} m."
        ),
    ]
