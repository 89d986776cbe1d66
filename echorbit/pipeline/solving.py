"""Which dwells make one orbit together."""

from collections.abc import Iterator, Sequence
from typing import Any

from echorbit.config.processor import ProcessorSettings as ProcessorSettings  # TEMPORARY: use echorbit.config.processor
from orbit.iod.solving import DwellSolution as Solution  # TEMPORARY: use orbit.iod.solving.DwellSolution
from orbit.iod.solving import RawMeasurement as RawMeasurement  # TEMPORARY: use orbit.iod.solving.RawMeasurement
from orbit.iod.solving import fuse_dwells, solve_dwells
from orbit.iod.solving import middle_epoch as middle  # noqa: F401  # TEMPORARY: use orbit.iod.solving.middle_epoch
from stations import Epoch, Site

LONGEST_PASS = 1800.0
"""The longest time, s, over which dwells are fused."""
_MOST_DWELLS = 100


def solve(dwells: Any, settings: Any, guesses: Any = None) -> Solution:  # TEMPORARY: use orbit.iod.solving.solve_dwells(dwells, settings.orbit)
    return solve_dwells(dwells, settings.orbit, guesses)


def solve_together(dwells: Any, orbits: Any, settings: Any) -> Solution:  # TEMPORARY: use orbit.iod.solving.fuse_dwells(dwells, orbits, settings.orbit)
    return fuse_dwells(dwells, orbits, settings.orbit)


def groups(dwells: Sequence[tuple[Epoch, Site]], mode: str) -> Iterator[range]:
    """The runs of consecutive dwells, each given by its epoch and its receiver, that are fused.

    `mode` is the value of `processing.fuse`. A dwell that repeats one of its run starts a new run.
    """
    reach = {"none": -1.0, "receivers": 0.0, "pass": LONGEST_PASS}[mode]
    start = 0
    for index, (epoch, _) in enumerate(dwells):
        joins = abs(epoch - dwells[start][0]) <= reach and index - start < _MOST_DWELLS
        if index and (not joins or dwells[index] in dwells[start:index]):
            yield range(start, index)
            start = index
    yield range(start, len(dwells))
