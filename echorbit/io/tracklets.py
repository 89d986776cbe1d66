"""Tracklets from and to any of their formats. A file is read by its contents, and written by its name."""

from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from echorbit.io import hdf5, tracklet_file
from echorbit.io.ccsds.tdm_meanings import Conventions
from echorbit.io.ccsds.tdm_reading import is_tdm, parse_tdm
from echorbit.io.ccsds.tdm_writing import TDM_COLUMNS, respelt_names, tdm_kvn, tdm_xml
from echorbit.io.records import Block, Labels, TrackletFile
from echorbit.io.text import parser_for, read_text
from echorbit.io.toml import Tables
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


FORMATS: dict[Callable[[str], bool], Parser] = {is_tdm: parse_tdm}
"""For each text format, the test that recognises it, and its parser. Other text is taken for CSV."""
WRITERS = {
    ".csv": TextWriter("CSV", csv_text, FILE_NAMES),
    ".tdm": TextWriter("A TDM", tdm_kvn, TDM_COLUMNS, respelt_names),
    ".kvn": TextWriter("A TDM", tdm_kvn, TDM_COLUMNS, respelt_names),
    ".xml": TextWriter("A TDM", tdm_xml, TDM_COLUMNS, respelt_names),
}
"""The writer of each text format, by the ending of the file's name."""


def parse_tracklets(text: str, conventions: Conventions) -> TrackletFile:
    """Read the text of a file of tracklets, and check that it is in the units that its format has."""
    contents = parser_for(text, FORMATS, parse_csv)(text, conventions)
    check_units(contents.tracklets)
    return contents


def read_whole(path: PathLike, conventions: Conventions | None = None) -> TrackletFile:
    """Read all of a file of tracklets at once."""
    if hdf5.is_hdf5(path):
        ((tracklets, labels),) = tracklet_file.read_blocks(path)
        return TrackletFile(tracklets, labels, tracklet_file.unused_columns(path))
    with located(path):
        return parse_tracklets(read_text(path), conventions or {})


def unmatched_notes(contents: TrackletFile) -> list[str]:
    """Give a file's notes, and say how its receivers were numbered with no scenario to match them to."""
    tracklets = contents.tracklets
    if contents.numbered or tracklets.participants is None:
        return list(contents.notes)
    numbers, first = np.unique(tracklets.receiver, return_index=True)
    names = ", ".join(map("{} {}".format, numbers, tracklets.participants[first, RECEIVER]))
    return [*contents.notes, *[f"The receivers are numbered: {names}."] * (len(numbers) > 1)]


def read_labels(path: PathLike) -> Labels:
    """Read the truth that a file of tracklets carries.

    Args:
        path: An HDF5 or CSV file of tracklets, or a TDM that echorbit wrote.

    Returns:
        The labels, in the order of `read_tracklets`.
    """
    if (labels := read_whole(path).labels) is None:
        raise InputError(f"{path}: it carries no labels")
    return labels


def write_blocks(
    path: PathLike, blocks: Iterable[Block], *, overwrite: bool, scenario: Tables | None = None
) -> list[str]:
    """Write blocks one at a time, and give notes on what the format cannot carry.

    Only an HDF5 file stores the scenario's tables.
    """
    suffix, suffixes = Path(path).suffix.lower(), (*hdf5.SUFFIXES, *WRITERS)
    if suffix not in suffixes:
        raise InputError(f"{path}: tracklets are written as {', '.join(suffixes)}")
    blocks = iter(blocks)
    first = next(blocks)
    blocks = chain([first], blocks)
    with atomic(path, overwrite=overwrite) as scratch:
        if suffix in hdf5.SUFFIXES:
            with tracklet_file.writing(scratch, first[0].epoch, scenario) as file:
                for block in blocks:
                    file.add(*block)
            return []
        writer, lost, remarks = WRITERS[suffix], dict[str, None](), dict[str, None]()

        def noted() -> Iterator[Block]:
            for tracklets, labels in blocks:
                lost.update(
                    dict.fromkeys(
                        FILE_NAMES[name] for name in tracklets.columns if name not in writer.columns
                    )
                )
                if labels and labels.states is not None:
                    lost["the true states and values"] = None
                if not remarks:
                    remarks.update(dict.fromkeys(writer.remarks((tracklets, labels))))
                yield tracklets, labels

        with scratch.open("w", encoding="utf-8", newline="") as stream:
            stream.writelines(writer.text(noted()))
    return [f"{writer.name} does not carry {', '.join(lost)}."] * bool(lost) + list(remarks)


def write_tracklets(
    path: PathLike, tracklets: Tracklets, labels: Labels | None = None, *, overwrite: bool = False
) -> list[str]:
    """Write tracklets in the format that the file's name ends in.

    Args:
        path: A name that ends in .h5 or .csv; or, for a CCSDS TDM, in .tdm, .kvn or .xml.
        tracklets: The tracklets.
        labels: Their truth, if it is to be stored with them.
        overwrite: Whether an existing file may be replaced.

    Returns:
        Notes on what the format cannot carry.
    """
    if not isinstance(tracklets, Tracklets):
        raise InputError(
            "these are not Tracklets; a DataFrame's own to_csv writes a file that echorbit reads"
        )
    return write_blocks(path, [(tracklets, labels)], overwrite=overwrite)
