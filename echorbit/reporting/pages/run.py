"""The report of `run` and `process`."""

from collections.abc import Iterator
from contextlib import suppress

from echorbit.config.schema import Scenario
from echorbit.config.targets import target_name, target_of
from echorbit.dwell import Truth
from echorbit.pipeline.processing import Result
from echorbit.reporting.pages.page import Picture, picture, render
from echorbit.reporting.plots import dwell as plots
from echorbit.reporting.summary import Pair, dwell_blocks, overview
from echorbit.reporting.tables import Block
from orbit import Trajectory
from stations import InputError


def run_page(pairs: list[Pair], fused: list[Block], scenario: Scenario | None) -> str:
    target = target_of(scenario) if scenario else None
    blocks: list[Block | Picture] = [*overview(pairs)] if len(pairs) > 1 else []
    blocks += fused
    for result, truth in pairs:
        if result._diagnostics:
            blocks += [*dwell_blocks(result, truth), *_pictures(result, truth, target)]
    return render(
        f"Echoes to orbit: {target_name(scenario)}" if scenario else "Echoes to orbit", blocks, scenario
    )


def _pictures(result: Result, truth: Truth | None, target: Trajectory | None) -> Iterator[Picture]:
    with suppress(InputError):  # no orbit was found, or it cannot be flown
        whose = "true pass" if target else "pass of the orbit found"
        yield picture(plots.sky(result, target), f"The {whose}, in azimuth and elevation.")
    yield picture(
        plots.pulses(result),
        "The compressed pulses, with the channels summed and neighbouring pulses averaged in power. "
        "An echo too weak to show here can still be found by adding the pulses in phase.",
    )
    if result.detected:
        yield picture(
            plots.phase_residuals(result),
            "What the fit leaves of the echo's phase. If the model is right, about 19 points in 20 lie in "
            "the band, with no pattern.",
        )
    if result.detected and truth:
        yield picture(
            plots.errors(result, truth.nearest(result.measurement)),
            "The errors against the truth, over bands of one and three sigma. The orbit's are strongly "
            "correlated, so they tend to move together.",
        )
