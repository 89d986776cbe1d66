"""`budget`: the link budget line by line, what it detects, and where the orbit's error comes from."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from echorbit.config.assembly import to_decibels
from echorbit.config.scenario import ScenarioSource, load_scenario
from echorbit.config.schema import Scenario
from echorbit.outcome import Outcome, heading
from echorbit.pipeline.forecast import Forecast, forecast, grouped
from echorbit.pipeline.outlook import DEPENDABLE, Outlook
from echorbit.pipeline.simulation import scenes
from echorbit.reporting.tables import Block, Note, Table, figures
from orbit.iod.solving import middle_epoch

_GEOMETRY = (
    "from the transmitter",
    "to the receiver",
    "elevation there",
    "bistatic angle",
    "receiver's beamwidth",
)


@dataclass(frozen=True, eq=False, repr=False)
class Budget(Outcome):
    """Of a scenario's first orbit. Where a pass is fused, the link budget is that of its middle dwell."""

    scenario: Scenario
    _forecast: Forecast

    @property
    def _outlooks(self) -> list[Outlook]:
        epoch = middle_epoch([each.scene.epoch for each in self._forecast.outlooks])
        return [each for each in self._forecast.outlooks if each.scene.epoch == epoch]

    @property
    def snr_db(self) -> float:
        """The mean at the best receiver."""
        return to_decibels(max(each.snr for each in self._outlooks))

    @property
    def detection_probability(self) -> float:
        """At the best receiver."""
        return max(each.detection_probability for each in self._outlooks)

    @property
    def prmse(self) -> float | None:
        """Of the orbit, m; None if the echo is far too weak."""
        return self._forecast.rmse[0] if self._forecast.rmse else None

    @property
    def vrmse(self) -> float | None:
        return self._forecast.rmse[1] if self._forecast.rmse else None

    def __repr__(self) -> str:
        return f"<Budget of {self.scenario.source}: {self.snr_db:.1f} dB>"

    def _heading(self) -> dict[str, Any]:
        return heading("budget", {"scenario": self.scenario.to_dict()})

    def _document(self) -> dict[str, Any]:
        receivers = [
            {
                "terms_db": {name: to_decibels(factor) for name, factor in view.factors.items()},
                "snr_db": to_decibels(view.snr),
                "required_snr_db": to_decibels(view.required_snr),
                "detection_probability": view.detection_probability,
                "smallest_rcs_m2": view.smallest_rcs,
                "smallest_diameter_m": view.smallest_diameter,
            }
            for view in self._outlooks
        ]
        keys, found = ("prmse_m", "vrmse_m_s"), self._forecast
        return {
            "epoch_utc": self._outlooks[0].scene.epoch.iso(),
            "receivers": receivers,
            **dict(zip(keys, found.rmse or (None, None), strict=True)),
            "error_budget": {name: dict(zip(keys, each, strict=True)) for name, each in found.budget.items()},
            "flags": found.flags,
        }

    def _blocks(self) -> list[Block]:
        views, found = self._outlooks, self._forecast
        names = dict.fromkeys(name for view in views for name in view.factors)
        rows = [[name, *cells] for name, *cells in zip(_GEOMETRY, *map(_geometry, views), strict=True)]
        rows += [
            [name, *(f"{to_decibels(view.factors.get(name, 1.0)):+.2f} dB" for view in views)]
            for name in names
        ]
        rows += [
            ["SNR of the dwell", *(f"{to_decibels(view.snr):.2f} dB" for view in views)],
            [
                f"needed for {DEPENDABLE:.0%} detection",
                *(f"{to_decibels(view.required_snr):.1f} dB" for view in views),
            ],
            ["probability of detection", *(f"{view.detection_probability:.1%}" for view in views)],
        ]
        if any(view.smallest_rcs for view in views):
            rows.append(
                [
                    "smallest cross-section",
                    *(f"{view.smallest_rcs:.2g} m²" if view.smallest_rcs else "" for view in views),
                ]
            )
            rows.append(
                [
                    "smallest diameter",
                    *(
                        f"{figures(100 * size)} cm" if (size := view.smallest_diameter) else ""
                        for view in views
                    ),
                ]
            )
        blocks: list[Block] = [
            Note(f"Link budget at {views[0].scene.epoch}", "heading"),
            Table(
                ["", *(f"receiver {index}" if len(views) > 1 else "" for index in range(len(views)))], rows
            ),
        ]
        if found.solution and found.rmse:
            blocks += [Note("The orbit's error, by source", "heading"), error_table(found.budget, found.rmse)]
            blocks += [Note(f"Flagged {flag}.", "warning") for flag in found.solution.orbit.flags]
        return blocks + assumptions(self.scenario)


def _geometry(view: Outlook) -> list[str]:
    up, down = np.reshape(view.scene.arc.legs(0.0), (2, 3))
    ranges = np.linalg.norm([up, down], axis=1)
    angles = (
        view.scene.arc.observe().values[5],
        np.arccos(min(up @ down / ranges.prod(), 1)),
        view.scene.radar.beam.width,
    )
    return [*(f"{each / 1e3:,.1f} km" for each in ranges), *(f"{each:.2f}°" for each in np.degrees(angles))]


def error_table(sources: dict[str, tuple[float, float]], total: tuple[float, float]) -> Table:
    ranked = sorted(sources.items(), key=lambda pair: -pair[1][1])
    rows = [
        [
            name,
            *(figures(part) if part > 1e-4 * whole else "0" for part, whole in zip(each, total, strict=True)),
        ]
        for name, each in (*ranked, ("in all", total))
    ]
    return Table(["", "PRMSE, m", "VRMSE, m/s"], rows)


def assumptions(scenario: Scenario) -> list[Block]:
    return [Note(f"Assumed, not published: {', '.join(scenario.assumed)}.")] if scenario.assumed else []


def budget(scenario: ScenarioSource = None) -> Budget:
    """The link budget, the probability of detection, the smallest detectable size and the error budget."""
    scenario = load_scenario(scenario)
    return Budget(scenario, forecast(grouped(scenes(scenario))[0]))
