"""`convert`: tracklets, orbits and echoes between their formats."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np

from echorbit.config.files import tdm_conventions
from echorbit.io import echo_file, hdf5, sigmf, tracklet_parquet
from echorbit.io.ccsds.oem import interpolation_error, oem_text
from echorbit.io.ccsds.opm import flag_comments, opm_text
from echorbit.io.ephemerides import is_ephemeris
from echorbit.io.frames import is_table
from echorbit.io.orbits import is_orbit, parse_orbits
from echorbit.io.records import Block, StoredOrbit
from echorbit.io.text import read_text
from echorbit.io.tracklets import parse_tracklets, suffix_of, write_blocks
from echorbit.outcome import Heading, Outcome, heading
from echorbit.runtime.files import PathLike, atomic, check_free, located, write_text
from echorbit.studies.datasets.sources import Source
from orbit import NumericalOrbit
from stations import Earth, InputError
from stations.indices import POSITION

_MOST_STATES = 1_000_000
_HARMLESS_INTERPOLATION = 1.0
"""An error, m, that is small beside that of any orbit here."""


@dataclass(frozen=True, repr=False)
class Conversion(Outcome):
    """What `convert` wrote."""

    path: Path
    """The new file."""
    kind: Literal["tracklets", "orbits", "dwells"]
    """What it holds."""
    count: int
    """How many of them it holds."""
    notes: tuple[str, ...]
    """What was not used, and what the new format cannot carry."""

    def _heading(self) -> Heading:
        return heading("conversion")

    def __repr__(self) -> str:
        return f"<Conversion of {self.count:,} {self.kind} to {self.path}>"


def convert(
    source: PathLike | Any,
    out: PathLike,
    *,
    tdm: dict[str, str] | None = None,
    labels: bool = True,
    orbit: int | None = None,
    span: float = 5400.0,
    step: float = 60.0,
    overwrite: bool = False,
) -> Conversion:
    """Write a file again in another format.

    Args:
        source: A file of tracklets or of echoes, an OPM, or the JSON result of `run`, `process`, `fit` or
            `associate`; or a table of points, such as a DataFrame.
        out: The new file, whose ending gives the format. Tracklets go to .h5, .parquet, .csv or a TDM (.tdm,
            .kvn, .xml); an orbit to .opm or .oem; and echoes to .h5, .sigmf-meta or .sigmf.
        tdm: What a TDM's ranges and Doppler mean, with the keys of a scenario's [tdm].
        labels: Whether tracklets keep their truth.
        orbit: Which of a result's orbits to write, counted from 0 with the fused ones first; by default 0.
        span: The length of an OEM, s.
        step: The time between the states of an OEM, s.
        overwrite: Whether to replace a file that is there already.

    Returns:
        What was written, with notes on what was left out.
    """
    check_free(out := Path(out), overwrite)
    if is_table(source):
        return _convert_tracklets(Source.open(source, tdm), out, labels, overwrite)
    source = Path(source)
    if sigmf.is_sigmf(source) or (hdf5.is_hdf5(source) and hdf5.format_of(source) == echo_file.FORMAT):
        return _convert_echoes(source, out, overwrite)
    if hdf5.is_hdf5(source) or tracklet_parquet.is_parquet(source):
        return _convert_tracklets(Source.open(source, tdm), out, labels, overwrite)
    with located(source):
        text = read_text(source)
        if source.suffix.lower() == ".json" or is_orbit(text):
            orbits = parse_orbits(text, Earth())
            if not 0 <= (orbit or 0) < len(orbits):
                raise InputError(f"it holds {len(orbits)} orbits, which count from 0")
        elif is_ephemeris(text):
            raise InputError("it is an ephemeris, which is not converted; `fit --start` and a target read it")
        else:
            orbits, contents = [], parse_tracklets(text, tdm_conventions(tdm))
    if not orbits:
        return _convert_tracklets(Source.of(contents), out, labels, overwrite)
    notes = list(flag_comments(orbits[orbit or 0]))
    if len(orbits) > 1 and orbit is None:
        notes.insert(
            0, f"A message holds one orbit, and this is the first of {len(orbits)}; --orbit chooses another."
        )
    if out.suffix.lower() == ".opm":
        text = opm_text(orbits[orbit or 0])
    elif out.suffix.lower() == ".oem":
        text = _propagated(orbits[orbit or 0], span, step, notes)
    else:
        raise InputError(f"{out}: an orbit is written as .opm or .oem")
    write_text(out, text, overwrite=overwrite)
    return Conversion(out, "orbits", 1, tuple(notes))


def _propagated(orbit: StoredOrbit, span: float, step: float, notes: list[str]) -> str:
    """Give the text of an OEM, and add to the `notes`."""
    if not (step > 0 and 1 <= span / step <= _MOST_STATES):
        raise InputError(
            f"an OEM has from 1 to {_MOST_STATES:,} steps, not {span:g} s in steps of {step:g} s"
        )
    seconds = step * np.arange(math.floor(span / step * (1 + 1e-12)) + 1)
    trajectory = NumericalOrbit(orbit.epoch, orbit.state)
    states = trajectory.states(orbit.epoch, seconds)
    covariance = ", and has a covariance only at its start" if orbit.covariance is not None else ""
    notes.append(f"The OEM is propagated under J2 alone{covariance}.")
    if span - seconds[-1] > 1e-6:
        notes.append(f"It ends after {seconds[-1]:g} s, at the last whole step.")
    if (error := interpolation_error(trajectory, seconds, states[:, POSITION])) > _HARMLESS_INTERPOLATION:
        notes.append(
            f"Interpolation between its states is up to {error:,.1f} m out; a shorter step mends that."
        )
    return oem_text(orbit.object_id, orbit.epoch, seconds, states, orbit.covariance)


def _convert_echoes(source: Path, out: Path, overwrite: bool) -> Conversion:
    from_sigmf = sigmf.is_sigmf(source)
    dwells = sigmf.read_sigmf(source) if from_sigmf else echo_file.read_echoes(source)
    if out.suffix in sigmf.SUFFIXES:
        count = sigmf.write_sigmf(out, dwells, overwrite=overwrite)
    elif out.suffix.lower() in hdf5.SUFFIXES:
        count = echo_file.write_dwells(out, dwells, overwrite=overwrite)
    else:
        raise InputError(f"{out}: echoes are written as .h5, .sigmf-meta or .sigmf")
    notes = () if from_sigmf else ("The truth and the scenario of a simulated file are not carried over.",)
    return Conversion(out, "dwells", count, notes)


def _convert_tracklets(source: Source, out: Path, labels: bool, overwrite: bool) -> Conversion:
    suffix, counts = suffix_of(out), []

    def counted() -> Iterator[Block]:
        for tracklets, truth in source.blocks():
            counts.append(len(tracklets))
            yield tracklets, truth if labels else None

    with atomic(out, overwrite=overwrite) as scratch:
        lost = write_blocks(scratch, suffix, counted(), source.annex if labels else source.public_annex())
    notes = *source.notes, *lost, *(() if labels else source.seed_notes())
    return Conversion(out, "tracklets", sum(counts), notes)
