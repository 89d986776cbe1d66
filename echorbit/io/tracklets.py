"""Tracklets from and to any of their formats. A file is read by its contents, and written by its name."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from echorbit.io import hdf5, tracklet_file, tracklet_parquet
from echorbit.io.ccsds.tdm_meanings import Conventions
from echorbit.io.ccsds.tdm_reading import is_tdm, parse_tdm
from echorbit.io.ccsds.tdm_writing import TDM_COLUMNS, respelt_names, tdm_kvn, tdm_xml
from echorbit.io.frames import Frame, is_table
from echorbit.io.records import Annex, Block, Labels, TrackletFile
from echorbit.io.text import parser_for, read_text
from echorbit.io.tracklet_columns import FILE_NAMES, check_units
from echorbit.io.tracklet_csv import csv_text, parse_csv
from echorbit.runtime.files import PathLike, atomic, located
from orbit import Tracklets
from stations import InputError
from stations.indices import RECEIVER

Parser = Callable[[str, Conventions], TrackletFile]


class TextWriter(NamedTuple):
    """How tracklets are written in one text format."""

    name: str
    """The format's name, as it starts a sentence."""
    text: Callable[[Iterable[Block]], Iterable[str]]
    """Gives the file's text, piece by piece."""
    columns: Collection[str]
    """The columns of tracklets that the format can carry."""
    remarks: Callable[[Block], Iterable[str]] = lambda _: ()
    """Gives notes on what the format changes of a block."""
    has_events: bool = False
    """Whether it carries `Labels.events`."""


FORMATS: dict[Callable[[str], bool], Parser] = {is_tdm: parse_tdm}
"""For each text format, the test that recognises it, and its parser. Other text is taken for CSV."""
WRITERS = {
    ".csv": TextWriter("CSV", csv_text, FILE_NAMES, has_events=True),
    ".tdm": TextWriter("A TDM", tdm_kvn, TDM_COLUMNS, respelt_names),
    ".kvn": TextWriter("A TDM", tdm_kvn, TDM_COLUMNS, respelt_names),
    ".xml": TextWriter("A TDM", tdm_xml, TDM_COLUMNS, respelt_names),
}
"""The writer of each text format, by the ending of the file's name."""
SUFFIXES = (*hdf5.SUFFIXES, *tracklet_parquet.SUFFIXES, *WRITERS)


def parse_tracklets(text: str, conventions: Conventions) -> TrackletFile:
    """Read the text of a file of tracklets, and check that it is in the units that its format has."""
    contents = parser_for(text, FORMATS, parse_csv)(text, conventions)
    check_units(contents.tracklets)
    return contents


def read_whole(path: PathLike | Any, conventions: Conventions | None = None) -> TrackletFile:
    """Read all of a file of tracklets at once, or a table in memory."""
    if is_table(path):
        with located(name_of(path)):
            return tracklet_parquet.frame_tracklets(Frame.of(path))
    if hdf5.is_hdf5(path):
        ((tracklets, labels),) = tracklet_file.read_blocks(path)
        return TrackletFile(tracklets, labels, tracklet_file.unused_columns(path))
    if tracklet_parquet.is_parquet(path):
        return tracklet_parquet.read_parquet(path)
    with located(path):
        return parse_tracklets(read_text(path), conventions or {})


def name_of(source: PathLike | Any) -> str:
    """Give what messages call a file or a table."""
    return (
        "the table" if is_table(source) else "the tracklets" if isinstance(source, Tracklets) else str(source)
    )


def read_annex(source: PathLike | Any, *, tables: bool = True) -> Annex:
    """Read what a file holds beside its tracklets. Text and tables in memory hold nothing more."""
    if is_table(source):
        return Annex()
    if hdf5.is_hdf5(source):
        return tracklet_file.read_annex(source, tables=tables)
    return tracklet_parquet.read_annex(source) if tracklet_parquet.is_parquet(source) else Annex()


def unmatched_notes(contents: TrackletFile) -> list[str]:
    """Give a file's notes, and say how its receivers were numbered with no scenario to match them to."""
    tracklets = contents.tracklets
    if contents.numbered or tracklets.participants is None:
        return list(contents.notes)
    numbers, first = np.unique(tracklets.receiver, return_index=True)
    names = ", ".join(map("{} {}".format, numbers, tracklets.participants[first, RECEIVER]))
    return [*contents.notes, *[f"The receivers are numbered: {names}."] * (len(numbers) > 1)]


def read_labels(path: PathLike | Any) -> Labels:
    """Read the truth that a file of tracklets carries.

    Args:
        path: An HDF5, Parquet or CSV file of tracklets, a TDM that echorbit wrote, or a table of points.

    Returns:
        The labels, in the order of `read_tracklets`.
    """
    if (labels := read_whole(path).labels) is None:
        raise InputError(f"{name_of(path)}: it carries no labels")
    return labels


def suffix_of(path: PathLike) -> str:
    """Give the ending that chooses the format in which tracklets are written."""
    if (suffix := Path(path).suffix.lower()) not in SUFFIXES:
        raise InputError(f"{path}: tracklets are written as {', '.join(SUFFIXES)}")
    return suffix


def write_blocks(path: Path, suffix: str, blocks: Iterable[Block], annex: Annex) -> list[str]:
    """Write blocks one at a time to a scratch file, and give notes on what the format cannot carry."""
    blocks = iter(blocks)
    first = next(blocks)
    blocks = chain([first], blocks)
    if suffix in hdf5.SUFFIXES:
        with tracklet_file.writing(path, first[0].epoch, annex) as file:
            for block in blocks:
                file.add(*block)
        return []
    if suffix in tracklet_parquet.SUFFIXES:
        tracklet_parquet.write_parquet(path, blocks, annex)
        return []
    writer, lost, remarks = WRITERS[suffix], dict[str, None](), dict[str, None]()

    def noted() -> Iterator[Block]:
        for tracklets, labels in blocks:
            names = (FILE_NAMES[name] for name in tracklets.columns if name not in writer.columns)
            lost.update(dict.fromkeys(names))
            if labels and labels.states is not None:
                lost["the true states and values"] = None
            if labels and labels.events and not writer.has_events:
                lost["the labels of events"] = None
            if not remarks:
                remarks.update(dict.fromkeys(writer.remarks((tracklets, labels))))
            yield tracklets, labels

    with path.open("w", encoding="utf-8", newline="") as stream:
        stream.writelines(writer.text(noted()))
    if annex.events:
        lost["the tables of events and biases"] = None
    return [f"{writer.name} does not carry {', '.join(lost)}."] * bool(lost) + list(remarks)


def write_tracklets(
    path: PathLike, tracklets: Tracklets | Any, labels: Labels | None = None, *, overwrite: bool = False
) -> list[str]:
    """Write tracklets in the format that the file's name ends in.

    Args:
        path: A name that ends in .h5, .parquet or .csv; or, for a CCSDS TDM, in .tdm, .kvn or .xml.
        tracklets: The tracklets; or a table of their points, such as a DataFrame, with any labels in it.
        labels: The truth of `Tracklets`, if it is to be stored with them.
        overwrite: Whether an existing file may be replaced.

    Returns:
        Notes on what was not used, and on what the format cannot carry.
    """
    suffix, notes = suffix_of(path), []
    if is_table(tracklets):
        if labels:
            raise InputError("a table carries its labels in its own column object_id")
        contents = read_whole(tracklets)
        tracklets, labels, notes = contents.tracklets, contents.labels, unmatched_notes(contents)
    check_block(tracklets, labels)
    with atomic(path, overwrite=overwrite) as scratch:
        return notes + write_blocks(scratch, suffix, [(tracklets, labels)], Annex())


def check_block(tracklets: Tracklets, labels: Labels | None) -> None:
    """Refuse what a caller gave as tracklets and their labels, if it is not that."""
    if not isinstance(tracklets, Tracklets):
        raise InputError(f"Tracklets are needed, not a {type(tracklets).__name__}")
    if labels and len(labels.object_ids) != len(tracklets):
        raise InputError(f"there are {len(labels.object_ids):,} labels for {len(tracklets):,} tracklets")
