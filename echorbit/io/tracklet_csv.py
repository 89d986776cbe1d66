"""Tracklets as CSV: a row for each point."""

from collections.abc import Iterable, Iterator

import numpy as np

from echorbit.io.records import Block, TrackletFile
from echorbit.io.sheets import parse_sheet, sheet_text
from echorbit.io.tracklet_columns import point_table
from echorbit.io.tracklet_table import table_tracklets
from stations.time import iso_times


def parse_csv(text: str, _conventions: object) -> TrackletFile:
    """Read a table of points. It needs no conventions, since its columns' names state them."""
    sheet = parse_sheet(text, lambda name: name == "tracklet_id", "the column tracklet_id")
    contents = table_tracklets(sheet, "line", with_truth=False)
    contents.notes.extend(["A column that has no name is not used."] * any(sheet.columns.get("", ())))
    return contents


def csv_text(blocks: Iterable[Block]) -> Iterator[str]:
    """Give the text of a file, block by block."""
    for index, (tracklets, labels) in enumerate(blocks):
        times = np.array(iso_times(tracklets.epoch, tracklets.seconds))
        yield sheet_text("tracklets", point_table(tracklets, labels, times), header=not index)
