"""The report of `run` and `process`."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TypedDict

from echorbit.config.targets import target_name, target_of
from echorbit.dwell import Truth
from echorbit.pipeline.processing import Fusion, Result
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture
from echorbit.reporting.parts.assumptions import (
    ForceModelDocument,
    assumed_notes,
    force_model_document,
    force_model_note,
)
from echorbit.reporting.parts.dwell_documents import (
    DwellDocument,
    FusionDocument,
    dwell_document,
    fusion_document,
)
from echorbit.reporting.parts.dwell_tables import dwell_blocks, fusion_blocks, overview
from echorbit.reporting.report import Report
from echorbit.studies.run import Run
from orbit import Trajectory
from stations import InputError

_MOST_IN_FULL = 3


class RunDocument(TypedDict):
    """The format `echorbit.result`. `force_model` is None only for a `Run` that a user put together.

    `motion` is the kind that a simulated object has, which a prediction takes up.
    """

    force_model: ForceModelDocument | None
    motion: str | None
    dwells: list[DwellDocument]
    fused: list[FusionDocument]


class RunReport(Report[Run]):
    """Each dwell's measurement and orbit, against the truth if that is known."""

    def document(self) -> RunDocument:
        """Give every dwell and every fused orbit."""
        models = self.result._force_models
        return {
            "force_model": force_model_document(models) if models else None,
            "motion": next((each._motion for each in self.result.results), None),
            "dwells": [dwell_document(*pair) for pair in self.result.pairs()],
            "fused": [fusion_document(*pair) for pair in self._fused_pairs()],
        }

    def blocks(self) -> list[Block]:
        """Show a few dwells in full, or a line for each of many."""
        pairs = self.result.pairs()
        if len(pairs) > _MOST_IN_FULL:
            return overview(pairs) + self._shared_blocks()
        return [block for pair in pairs for block in dwell_blocks(*pair)] + self._shared_blocks()

    def title(self) -> str:
        """Name the target, if it is known."""
        scenario = self.result.scenario
        return f"Echoes to orbit: {target_name(scenario)}" if scenario else "Echoes to orbit"

    def page(self) -> Iterator[Block | Picture]:
        """Show all the dwells in brief, and then in full those that kept their diagnostics."""
        pairs, scenario = self.result.pairs(), self.result.scenario
        target = target_of(scenario) if scenario else None
        if len(pairs) > 1:
            yield from overview(pairs)
        yield from self._shared_blocks()
        for result, truth in pairs:
            if result._diagnostics:
                yield from dwell_blocks(result, truth)
                yield from _pictures(result, truth, target)

    def _fused_pairs(self) -> list[tuple[Fusion, Truth | None]]:
        truths = {truth.epoch: truth for truth in self.result.truths}
        return [(fusion, truths.get(fusion.epoch)) for fusion in self.result.fused]

    def _shared_blocks(self) -> list[Block]:
        """Show what belongs to no one dwell: the fused orbits, and the assumptions."""
        run, fused = self.result, self._fused_pairs()
        blocks = [block for pair in fused[:_MOST_IN_FULL] for block in fusion_blocks(*pair)]
        if len(fused) > _MOST_IN_FULL:
            blocks.append(Note(f"The JSON has {len(fused) - _MOST_IN_FULL} more fused orbits."))
        if run._force_models:
            blocks.append(force_model_note(run._force_models))
        return blocks + (assumed_notes(run.scenario) if run.scenario else [])


def _pictures(result: Result, truth: Truth | None, target: Trajectory | None) -> Iterator[Picture]:
    with suppress(InputError):  # no orbit was found, or it cannot be propagated
        whose = "true pass" if target else "pass of the orbit found"
        yield Picture(plots.dwell.sky(result, target), f"The {whose}, in azimuth and elevation.")
    yield Picture(
        plots.dwell.pulses(result),
        "The compressed pulses, with the channels summed and neighbouring pulses averaged in power. "
        "An echo too weak to show here can still be found by coherent integration.",
    )
    if result.detected:
        yield Picture(
            plots.dwell.phase_residuals(result),
            "The residuals of the echo's phase. If the model is right, about 19 points in 20 lie in the "
            "band, with no pattern.",
        )
    if result.detected and truth:
        yield Picture(
            plots.dwell.errors(result, truth.nearest(result.measurement)),
            "The errors against the truth, over bands of one and three sigma. The orbit's are strongly "
            "correlated, so they tend to move together.",
        )
