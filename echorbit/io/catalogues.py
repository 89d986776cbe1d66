"""Catalogues of element sets, from any of their formats."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from echorbit.io.ccsds.omm import is_omm, parse_omms
from echorbit.io.records import NamedElements, Skipped
from echorbit.io.text import parser_for, read_text
from echorbit.io.tle import parse_tles
from echorbit.runtime.files import PathLike, located
from orbit import ElementSet
from stations import InputError

Parser = Callable[[str], Iterable[NamedElements | Skipped]]

FORMATS: dict[Callable[[str], bool], Parser] = {is_omm: parse_omms}
"""For each format, the test that recognises its text, and its parser. Other text is taken for TLEs."""


class Catalogue(NamedTuple):
    """The element sets of a file."""

    objects: list[ElementSet]
    """The element sets in the file's order. An object may have several."""
    names: dict[int, str]
    """Each object's name by its catalogue number. It is empty where the file gives none."""
    skipped: list[Skipped]
    """The entries that could not be used."""

    def __repr__(self) -> str:
        return f"<Catalogue of {len(self.objects):,} element sets, {len(self.skipped):,} skipped>"


def read_catalogue(path: PathLike) -> Catalogue:
    """Read every usable entry of a catalogue. A bad entry is listed, and does not stop the others.

    Args:
        path: A file of TLEs, or of OMMs as CSV, JSON, XML or KVN. The format is recognised by the contents.

    Returns:
        The element sets, their names, and the entries that were skipped.
    """
    with located(path):
        return parse_catalogue(read_text(path))


def parse_catalogue(text: str) -> Catalogue:
    """Do what `read_catalogue` does, for a file's text."""
    entries = list(parser_for(text, FORMATS, parse_tles)(text))
    usable = [each for each in entries if isinstance(each, NamedElements)]
    skipped = [each for each in entries if isinstance(each, Skipped)]
    if not usable:
        first = f"; the first entry fails with: {skipped[0].reason}" if skipped else ""
        raise InputError(f"it has no usable TLE or OMM{first}")
    names = {each.elements.object_id: each.name for each in usable}
    return Catalogue([each.elements for each in usable], names, skipped)
