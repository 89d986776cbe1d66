"""`reproduce qu`: Qu et al. (2022), doi:10.1109/ACCESS.2022.3181693, Figures 4 to 11."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.io.sheets import sheet_text
from echorbit.outcome import Outcome
from echorbit.reporting.tables import Block, Note, Table, figures
from echorbit.runtime.workers import Workers, spread
from echorbit.studies.papers import qu_echoes, qu_model
from echorbit.studies.papers.request import reproduction_heading
from stations.arrays import Array

Rows = list[dict[str, float]]

TRIALS = 100_000
NODES, SECONDS = np.arange(40, 90.01, 0.25), np.arange(0.0, 1101, 4)
_MAPPED = {90: 2, 75: 3}
"""The case that has each inclination."""
_APART = 20.0


def columns(rows: Rows, case: int | None = None) -> dict[str, Array]:
    return {key: np.array([row[key] for row in rows if case in (None, row["case"])]) for key in rows[0]}


def _regular(data: dict[str, Array]) -> Array:
    return data["root_gap_m_s"] > _APART * data["vrmse_m_s"]


@dataclass(frozen=True, eq=False, repr=False)
class Qu(Outcome):
    cases: Rows
    zeros: dict[int, list[float]]
    maps: dict[int, Array]
    """VRMSE [node, time] for each inclination."""
    echoes: Rows
    trials: int
    _inputs: dict[str, Any]

    def departure(self, case: int) -> float:
        """The most that Monte Carlo differs from the theory's PRMSE or VRMSE, at the regular epochs."""
        data = columns(self.cases, case)
        away = _regular(data)
        ratios = [data[f"monte_carlo_{key}"][away] / data[key][away] for key in ("prmse_m", "vrmse_m_s")]
        return float(np.abs(np.array(ratios) - 1).max())

    def _heading(self) -> dict[str, Any]:
        return self._inputs

    def _document(self) -> dict[str, Any]:
        summary = [
            {"case": case, "singular_times_s": times, "largest_departure": self.departure(case)}
            for case, times in self.zeros.items()
        ]
        return {"trials": self.trials, "cases": summary, "epochs": self.cases, "physical_echoes": self.echoes}

    def _tables(self) -> dict[str, str]:
        parts = [
            (np.full(len(node), inclination), NODES[node], SECONDS[time], values[node, time])
            for inclination, values in self.maps.items()
            for node, time in [np.nonzero(np.isfinite(values))]
        ]
        names = ("inclination_deg", "ascending_node_deg", "time_s", "vrmse_m_s")
        return {
            "cases.csv": sheet_text("qu-cases", columns(self.cases)),
            "maps.csv": sheet_text("qu-maps", dict(zip(names, np.hstack(parts), strict=True))),
            "echoes.csv": sheet_text("qu-echoes", columns(self.echoes)),
        }

    def _blocks(self) -> list[Block]:
        return self.model_blocks() + self.echo_blocks()

    def model_blocks(self) -> list[Block]:
        rows = []
        for case, zeros in self.zeros.items():
            data = columns(self.cases, case)
            high = data["elevation_deg"] > 25
            rows.append(
                [
                    str(case),
                    *(_span(data[key][high]) for key in ("prmse_m", "vrmse_m_s")),
                    f"{_regular(data).sum()} of {len(high)}",
                    f"{self.departure(case):.1%}",
                    f"{np.median(data['wrong_root_share']):.2%}",
                    ", ".join(f"{time:.0f}" for time in zeros) or "none",
                ]
            )
        second = columns(self.cases, 2)
        return [
            Note(f"The paper's model, {self.trials:,} runs an epoch", "heading"),
            Table(
                [
                    "case",
                    "PRMSE, m",
                    "VRMSE, m/s",
                    "regular epochs",
                    "Monte Carlo within",
                    "wrong picks",
                    "zeros of δ, s",
                ],
                rows,
            ),
            Note(
                "PRMSE and VRMSE are the theory's, above 25°. The paper speaks of several m/s there; its "
                "stated noise gives these figures. Monte Carlo is compared at the regular epochs, where the "
                f"next root is over {_APART:.0f} times the VRMSE away. Roots meet at the zeros of the "
                "discriminant δ, and near them no linear theory holds."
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

    def echo_blocks(self) -> list[Block]:
        data = columns(self.echoes)
        names = {
            "cubic_loss_db": "SNR that the cubic loses, dB",
            **{
                f"{key}_error_sigmas": f"{key} error, in the paper's sigmas"
                for key in ("range", "rate", "accel", "jerk")
            },
            "paper_position_error_m": "position error, the paper's model, m",
            "echorbit_position_error_m": "position error, echorbit, m",
            "paper_velocity_error_m_s": "velocity error, the paper's model, m/s",
            "echorbit_velocity_error_m_s": "velocity error, echorbit, m/s",
        }
        rows = [
            [name, *(figures(each(np.abs(data[key]))) for each in (np.median, np.max))]
            for key, name in names.items()
        ]
        return [
            Note("The paper's model on physical echoes", "heading"),
            Note(
                f"{len(self.echoes)} dwells of Cases 2 to 4, sample by sample, with J2 and light time. At "
                f"{qu_echoes.SNR_DB:.0f} dB the noise is small, so the model's own error shows."
            ),
            Table(["", "median", "largest"], rows),
        ]

    def to_html(self) -> str:
        from echorbit.reporting.pages.qu import qu_page

        return qu_page(self)


def _span(values: Array) -> str:
    return f"{figures(values.min())} to {figures(values.max())}"


def _map(case: int) -> Array:
    return qu_model.vrmse_map(case, NODES, SECONDS)


def study(trials: int | None, seed: int, workers: int | Workers) -> Qu:
    points = qu_model.epochs(trials or TRIALS, seed)
    quick = (trials or TRIALS) < TRIALS / 10
    return Qu(
        list(spread(qu_model.examine, points, workers, "Monte Carlo")),
        {case: qu_model.singular_times(case) for case in qu_model.CASES},
        dict(zip(_MAPPED, spread(_map, list(_MAPPED.values()), workers, "Maps"), strict=True)),
        list(
            spread(
                qu_echoes.compare,
                [each for each in points if qu_echoes.suits(each, quick)],
                workers,
                "Echoes",
            )
        ),
        trials or TRIALS,
        reproduction_heading("qu", trials, seed),
    )
