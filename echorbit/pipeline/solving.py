"""Which dwells make one orbit together."""

from collections.abc import Iterator, Sequence

from orbit.iod.fusion import LONGEST_FUSION
from stations import Epoch, Site

MOST_DWELLS = 100


def groups(dwells: Sequence[tuple[Epoch, Site]], mode: str) -> Iterator[range]:
    """The runs of consecutive dwells, each given by its epoch and its receiver, that are fused.

    `mode` is the value of `processing.fuse`. A dwell that repeats one of its run starts a new run.
    """
    reach = {"none": -1.0, "receivers": 0.0, "pass": LONGEST_FUSION}[mode]
    start = 0
    for index, (epoch, _) in enumerate(dwells):
        joins = abs(epoch - dwells[start][0]) <= reach and index - start < MOST_DWELLS
        if index and (not joins or dwells[index] in dwells[start:index]):
            yield range(start, index)
            start = index
    yield range(start, len(dwells))
