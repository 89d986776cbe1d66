"""Single orbits, from any of their formats; and a first guess at an orbit, from any file that has one."""

from collections.abc import Callable

import numpy as np

from echorbit.io.catalogues import parse_catalogue
from echorbit.io.ccsds.opm import is_opm, parse_opm
from echorbit.io.ephemerides import ephemeris_segments, is_ephemeris, state_near
from echorbit.io.records import StoredOrbit, skipped_notes
from echorbit.io.result_file import is_result, parse_result
from echorbit.io.text import parser_for, read_text
from echorbit.runtime.files import PathLike, located
from orbit import NumericalOrbit, Trajectory
from orbit.ephemerides.selection import nearest_sets
from stations import Earth, Epoch, InputError
from stations.errors import warn_of_input

Parser = Callable[[str, Earth], list[StoredOrbit]]

FORMATS: dict[Callable[[str], bool], Parser] = {is_result: parse_result, is_opm: parse_opm}
"""For each format, the test that recognises its text, and its parser."""


def is_orbit(text: str) -> bool:
    """Tell whether the text is in one of the `FORMATS`."""
    return any(recognises(text) for recognises in FORMATS)


def read_orbits(path: PathLike, earth: Earth | None = None) -> list[StoredOrbit]:
    """Read the orbits of a file.

    Args:
        path: A CCSDS OPM in KVN or XML, or the JSON result of `run`, `process`, `fit` or `associate`. The
            format is recognised by the contents.
        earth: The Earth orientation that takes an Earth-fixed state to the GCRS; by default the built-in one.

    Returns:
        Each orbit, in the GCRS. Those that a result fused from several dwells come first.
    """
    with located(path):
        return parse_orbits(read_text(path), earth or Earth())


def parse_orbits(text: str, earth: Earth) -> list[StoredOrbit]:
    """Do what `read_orbits` does, for a file's text."""
    if not is_orbit(text):
        raise InputError("it is neither an OPM nor the JSON result of run, process, fit or associate")
    return parser_for(text, FORMATS, parse_result)(text, earth)


def read_start(path: PathLike, near: Epoch, earth: Earth) -> Trajectory:
    """Read one object's orbit nearest to a time, from element sets, an ephemeris, an OPM or a result."""
    with located(path):
        text = read_text(path)
        if is_orbit(text):
            orbits = parse_orbits(text, earth)
            _check_one(len({each.object_id for each in orbits}))
            orbit = orbits[np.argmin([abs(each.epoch - near) for each in orbits])]
            return NumericalOrbit(orbit.epoch, orbit.state)
        if is_ephemeris(text):
            segments = ephemeris_segments(text)
            _check_one(len({each.names for each in segments}))
            return NumericalOrbit(*state_near(segments, near, earth))
        catalogue = parse_catalogue(text)
        warn_of_input(*skipped_notes(catalogue.skipped))
        sets = nearest_sets(catalogue.objects, near)
        _check_one(len(sets))
        return sets[0]


def _check_one(objects: int) -> None:
    if objects != 1:
        raise InputError(f"it holds {objects:,} objects, and a start is one; give a file of that one alone")
