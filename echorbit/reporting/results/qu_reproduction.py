"""The report of `reproduce qu`."""

from collections.abc import Iterator
from typing import TypedDict

import numpy as np

from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table
from echorbit.reporting.formatting import RMSE_LABELS, figures
from echorbit.reporting.report import Report
from echorbit.studies.papers.qu import (
    NODES,
    ROOT_SEPARATION,
    SECONDS,
    QuReproduction,
    Rows,
    columns,
    is_regular,
)
from echorbit.studies.papers.qu_echoes import SNR_DB
from orbit.measurements.tracklets import RANGES
from stations.arrays import Array

_POSITION_FIGURES = {4: 1, 5: 2}
_VELOCITY_FIGURES = {6: 2, 7: 3, 8: 4, 9: 5}
"""The case that each of the paper's figures shows."""
_LOWEST_ELEVATION_DEG = 25
_CASE_COLUMNS = ("case", *RMSE_LABELS, "regular epochs", "Monte Carlo within", "wrong picks", "zeros of δ, s")
_ECHO_ROWS = {
    "cubic_loss_db": "SNR that the cubic loses, dB",
    **{f"{name}_error_sigmas": f"{name} error, in the paper's sigmas" for name in RANGES},
    "paper_position_error_m": "position error, the paper's model, m",
    "echorbit_position_error_m": "position error, echorbit, m",
    "paper_velocity_error_m_s": "velocity error, the paper's model, m/s",
    "echorbit_velocity_error_m_s": "velocity error, echorbit, m/s",
}


class CaseDocument(TypedDict):
    """One of the paper's five cases."""

    case: int
    singular_times_s: list[float]
    largest_departure: float


class QuDocument(TypedDict):
    """The format `echorbit.reproduction` for Qu. The rows are those of `cases.csv` and `echoes.csv`."""

    trials: int
    cases: list[CaseDocument]
    epochs: Rows
    physical_echoes: Rows


class QuReproductionReport(Report[QuReproduction]):
    """The paper's Figures 4 to 11, and its model on physical echoes."""

    def document(self) -> QuDocument:
        """Give each case, each epoch and each physical dwell."""
        study = self.result
        cases: list[CaseDocument] = [
            {"case": case, "singular_times_s": times, "largest_departure": study.departure(case)}
            for case, times in study.zeros.items()
        ]
        return {
            "trials": study.trials,
            "cases": cases,
            "epochs": study.cases,
            "physical_echoes": study.echoes,
        }

    def blocks(self) -> list[Block]:
        """Sum up the paper's model, and then the physical echoes."""
        return self._model_blocks() + self._echo_blocks()

    def files(self) -> dict[str, str]:
        """Write the data of the figures."""
        study, cells = self.result, []
        for inclination, vrmse in study.maps.items():
            node, time = np.nonzero(np.isfinite(vrmse))
            cells.append((np.full(len(node), inclination), NODES[node], SECONDS[time], vrmse[node, time]))
        names = ("inclination_deg", "ascending_node_deg", "time_s", "vrmse_m_s")
        return {
            "cases.csv": sheet_text("qu-cases", columns(study.cases)),
            "maps.csv": sheet_text("qu-maps", dict(zip(names, np.hstack(cells), strict=True))),
            "echoes.csv": sheet_text("qu-echoes", columns(study.echoes)),
        }

    def title(self) -> str:
        """Name the paper."""
        return "Qu et al. (2022), reproduced"

    def page(self) -> Iterator[Block | Picture]:
        """Follow each part with its figures."""
        study, draw = self.result, plots.qu
        yield from self._model_blocks()
        for number, case in _POSITION_FIGURES.items():
            yield Picture(
                draw.position(study, case), f"Case {case}: the pass and its PRMSE (Figure {number})."
            )
        for number, case in _VELOCITY_FIGURES.items():
            caption = f"Case {case}: the discriminant and the VRMSE (Figure {number})."
            yield Picture(draw.velocity(study, case), caption)
        yield Picture(draw.maps(study), "The theory's VRMSE as the ascending node moves (Figures 10 and 11).")
        yield from self._echo_blocks()
        yield Picture(draw.echoes(study), "The same echoes, through the paper's model and through echorbit.")

    def _model_blocks(self) -> list[Block]:
        study, second = self.result, columns(self.result.cases, 2)
        return [
            Note(f"The paper's model, {study.trials:,} runs an epoch", "heading"),
            Table(_CASE_COLUMNS, [self._case_row(case) for case in study.zeros]),
            Note(
                f"PRMSE and VRMSE are the theory's, above {_LOWEST_ELEVATION_DEG}°. The paper speaks of "
                "several m/s there; its stated noise gives these figures. Monte Carlo is compared at the "
                f"regular epochs, where the next root is over {ROOT_SEPARATION:.0f} times the VRMSE away. "
                "Roots meet at the zeros of the discriminant δ, and near them no linear theory holds."
            ),
            Note(
                "The closed form gives every root, and the paper does not say how it picks one. Monte Carlo "
                "scores the root that comes nearest. The wrong picks are the median share of runs in which "
                "angle rates, as noisy as the paper's angles imply, would take another."
            ),
            Note(
                "The theory's traces hold, but its ellipsoid does not. In Case 2 the mean NEES of eq. 36 is "
                f"{_span(second['linear_nees'])}, and with second-order terms it is "
                f"{_span(second['second_order_nees'])}. It should be 6."
            ),
        ]

    def _case_row(self, case: int) -> list[str]:
        epochs = columns(self.result.cases, case)
        high = epochs["elevation_deg"] > _LOWEST_ELEVATION_DEG
        return [
            str(case),
            *(_span(epochs[key][high]) for key in ("prmse_m", "vrmse_m_s")),
            f"{is_regular(epochs).sum()} of {len(high)}",
            f"{self.result.departure(case):.1%}",
            f"{np.median(epochs['wrong_root_share']):.2%}",
            ", ".join(f"{time:.0f}" for time in self.result.zeros[case]) or "none",
        ]

    def _echo_blocks(self) -> list[Block]:
        dwells = columns(self.result.echoes)
        rows = [
            [name, *(figures(statistic(np.abs(dwells[key]))) for statistic in (np.median, np.max))]
            for key, name in _ECHO_ROWS.items()
        ]
        return [
            Note("The paper's model on physical echoes", "heading"),
            Note(
                f"{len(self.result.echoes)} dwells of Cases 2 to 4, sample by sample, with J2 and light "
                f"time. At {SNR_DB:.0f} dB the noise is small, so the model's own error shows."
            ),
            Table(["", "median", "largest"], rows),
        ]


def _span(values: Array) -> str:
    return f"{figures(values.min())} to {figures(values.max())}"
