"""The report of `predict`."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table, warning_notes
from echorbit.reporting.formatting import figures, to_the_second
from echorbit.reporting.parts.orbits import EstimateDocument, Matrix, estimate_document
from echorbit.reporting.report import Report
from echorbit.studies.prediction.passes import PredictedPass
from echorbit.studies.prediction.study import Prediction
from orbit import PredictedOrbit
from stations.arrays import concatenated_columns
from stations.indices import POSITION
from stations.time import duration_text, iso_times

_MOST_ROWS = 24
_LOOK = {
    "azimuth_deg": ("azimuth,\n°", ".2f"),
    "elevation_deg": ("elevation,\n°", ".2f"),
    "search_along_deg": ("search\nalong, ±°", ""),
    "search_across_deg": ("search\nacross, ±°", ""),
    "search_beams": ("beams", ",.0f"),
    "search_time_s": ("early or\nlate, ±s", ""),
    "in_beam_probability": ("in the\nbeam", ".0%"),
    "reacquisition_probability": ("and\ndetected", ".0%"),
}
"""The title and the format of each figure that the table of passes shows."""


class StateDocument(EstimateDocument):
    """An `orbit.PredictedOrbit`."""

    epoch_utc: str
    prmse_from_forces_m: float
    rtn_covariance: Matrix


class PredictionDocument(TypedDict):
    """The format `echorbit.prediction`. A pass has its three times, and the keys of `PredictedPass.look`."""

    orbit_epoch_utc: str
    force_model: list[str]
    flags: list[str]
    states: list[StateDocument]
    sensor: str | None
    passes: list[dict[str, str | float]]
    notes: list[str]


class PredictionReport(Report[Prediction]):
    """An orbit at later times, and where to look for it."""

    def document(self) -> PredictionDocument:
        """Give every state and every pass."""
        prediction = self.result
        return {
            "orbit_epoch_utc": prediction.epoch.iso(),
            "force_model": list(prediction.force_model),
            "flags": self._flags(),
            "states": [_state_document(each) for each in prediction.states],
            "sensor": prediction.sensor,
            "passes": [
                {
                    "start_utc": each.start.iso(),
                    "epoch_utc": each.epoch.iso(),
                    "stop_utc": each.stop.iso(),
                    **each.look,
                }
                for each in prediction.passes
            ],
            "notes": list(prediction.notes),
        }

    def _flags(self) -> list[str]:
        own = (flag for each in self.result.states for flag in each.flags)
        return list(dict.fromkeys([*self.result._origin.predictor.flags, *own]))

    def blocks(self) -> list[Block]:
        """Show the states with their errors, and a line for each pass."""
        prediction = self.result
        blocks: list[Block] = [Note(f"Predicted from the orbit at {prediction.epoch}", "heading")]
        if states := prediction.states[:_MOST_ROWS]:
            axes = [
                f"{axis}, {unit}"
                for part, unit in (("", "km"), ("v", "km/s"))
                for axis in (f"{part}{k}" for k in "xyz")
            ]
            errors = [
                "PRMSE, m",
                "radial, m",
                "along-track, m",
                "cross-track, m",
                "PRMSE from\nthe forces, m",
            ]
            blocks += [
                Table(["in the GCRS at", *axes], [_state_row(each) for each in states]),
                Table(["the error after", *errors], [self._error_row(each) for each in states]),
            ]
        if len(prediction.states) > _MOST_ROWS:
            blocks.append(Note(f"The JSON has {len(prediction.states) - _MOST_ROWS:,} more states."))
        if prediction.passes:
            keys = [key for key in _LOOK if key in prediction.passes[0].look]
            blocks += [
                Note(f"The next passes over {prediction.sensor}", "heading"),
                Table(
                    ["highest at", "in view\nfor", *(_LOOK[key][0] for key in keys)],
                    [_pass_row(each, keys) for each in prediction.passes],
                ),
                Note(
                    "Each line is for a sensor that points at the predicted place when the pass is highest. "
                    "The search holds the object 99 times in 100."
                ),
            ]
        return [
            *blocks,
            Note(f"Force model: {'; '.join(prediction.force_model)}."),
            *warning_notes(f"Flagged {flag}." for flag in self._flags()),
            *warning_notes(prediction.notes),
        ]

    def _error_row(self, orbit: PredictedOrbit) -> list[str]:
        errors = [orbit.prmse, *np.sqrt(np.diag(orbit.rtn_covariance)[POSITION]), orbit.prmse_from_forces]
        return [duration_text(orbit.epoch - self.result.epoch), *(figures(round(each, 3)) for each in errors)]

    def files(self) -> dict[str, str | None]:
        """List where to point through each pass."""
        tables = [
            {
                "pass": np.full(len(each.seconds), number),
                "time_utc": np.array(iso_times(each.epoch, each.seconds)),
            }
            | each.track
            for number, each in enumerate(self.result.passes)
        ]
        return {"pointing.csv": sheet_text("pointing", concatenated_columns(tables)) if tables else None}

    def title(self) -> str:
        """Say what it is."""
        return "Orbit prediction"

    def page(self) -> Iterator[Block | Picture]:
        """Add the growth of the error, and the passes."""
        yield from self.blocks()
        if self.result.states or self.result.passes:
            yield Picture(
                plots.prediction.prediction_errors(self.result),
                "How the error grows, and the cloud at the last time, in the orbit's plane. A wide cloud "
                "bends with the orbit, and the ellipse of the Cartesian covariance then does not fit it.",
            )
        if self.result.passes:
            yield Picture(
                plots.prediction.prediction_passes(self.result),
                "The first passes: the path over the sky; where the object may be when it is highest, with "
                "the beam; and the chance that it is in the beam through the pass.",
            )


def _state_document(orbit: PredictedOrbit) -> StateDocument:
    return {
        "epoch_utc": orbit.epoch.iso(),
        **estimate_document(orbit),
        "prmse_from_forces_m": orbit.prmse_from_forces,
        "rtn_covariance": orbit.rtn_covariance.tolist(),
    }


def _state_row(orbit: PredictedOrbit) -> list[str]:
    position, velocity = orbit.position / 1e3, orbit.velocity / 1e3
    return [str(orbit.epoch), *(f"{each:,.3f}" for each in position), *(f"{each:.6f}" for each in velocity)]


def _pass_row(seen: PredictedPass, keys: list[str]) -> list[str]:
    cells = [
        format(seen.look[key], style) if (style := _LOOK[key][1]) else figures(seen.look[key]) for key in keys
    ]
    return [to_the_second(seen.epoch), duration_text(seen.stop - seen.start), *cells]
