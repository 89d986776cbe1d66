"""`convert`: tracklets, orbits and echoes between their formats."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from echorbit.config.files import scenario_for, tdm_conventions
from echorbit.config.scenario import load_scenario
from echorbit.io import echo_file, hdf5, sigmf, tracklet_file
from echorbit.io.ccsds.oem import oem_text
from echorbit.io.ccsds.opm import opm_text
from echorbit.io.records import Block
from echorbit.io.result_file import read_orbit
from echorbit.io.toml import Tables
from echorbit.io.tracklets import tracklet_blocks, write_blocks
from echorbit.outcome import Heading, Outcome, heading
from echorbit.runtime.files import PathLike, check_free, write_text
from orbit import NumericalOrbit
from stations import InputError

_SENSOR_TABLES = ("transmitter", "receiver", "telescope", "noise", "earth")
_POINTS_IN_A_BLOCK = 200_000
_MOST_STATES = 1_000_000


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
    source: PathLike,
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
        source: Tracklets, echoes, or the JSON result of `run`, `process`, `fit` or `associate`.
        out: The new file, whose ending gives the format. Tracklets go to .h5, .csv or a TDM (.tdm, .kvn,
            .xml); an orbit to .opm or .oem; and echoes to .h5, .sigmf-meta or .sigmf.
        tdm: What a TDM's ranges and Doppler mean, with the keys of a scenario's [tdm].
        labels: Whether tracklets keep their truth.
        orbit: Which of a result's orbits to write, counted from 0 with the fused ones first; by default 0.
        span: The length of an OEM, s.
        step: The time between the states of an OEM, s.
        overwrite: Whether to replace a file that is there already.

    Returns:
        What was written, with notes on what was left out.
    """
    source, out = Path(source), Path(out)
    check_free(out, overwrite)
    if source.suffix.lower() == ".json":
        return _convert_orbit(source, out, orbit, span, step, overwrite)
    is_echo_file = hdf5.is_hdf5(source) and hdf5.format_of(source) == echo_file.FORMAT
    if is_echo_file or source.suffix in sigmf.SUFFIXES:
        return _convert_echoes(source, out, overwrite)
    return _convert_tracklets(source, out, tdm, labels, overwrite)


def _convert_orbit(
    source: Path, out: Path, index: int | None, span: float, step: float, overwrite: bool
) -> Conversion:
    if out.suffix.lower() not in (".opm", ".oem"):
        raise InputError(f"{out}: an orbit is written as .opm or .oem")
    (name, epoch, state, covariance, flags), count = read_orbit(source, index or 0)
    comments = [f"Flagged {flag}." for flag in flags]
    notes = []
    if count > 1 and index is None:
        notes.append(f"A message holds one orbit, and this is the first of {count}; --orbit chooses another.")
    notes += comments
    if out.suffix.lower() == ".opm":
        text = opm_text(name, epoch, state, covariance, comments)
    elif step > 0 and 1 <= span / step <= _MOST_STATES:
        seconds = step * np.arange(span // step + 1)
        text = oem_text(name, epoch, seconds, NumericalOrbit(epoch, state).states(epoch, seconds), covariance)
        notes.append("The OEM is propagated under J2 alone, and has a covariance only at its start.")
    else:
        raise InputError(
            f"an OEM has from 1 to {_MOST_STATES:,} steps, not {span:g} s in steps of {step:g} s"
        )
    write_text(out, text, overwrite=overwrite)
    return Conversion(out, "orbits", 1, tuple(notes))


def _convert_echoes(source: Path, out: Path, overwrite: bool) -> Conversion:
    from_sigmf = source.suffix in sigmf.SUFFIXES
    dwells = sigmf.read_sigmf(source) if from_sigmf else echo_file.read_echoes(source)
    if out.suffix in sigmf.SUFFIXES:
        count = sigmf.write_sigmf(out, dwells, overwrite=overwrite)
    elif out.suffix.lower() in hdf5.SUFFIXES:
        count = echo_file.write_dwells(out, dwells, overwrite=overwrite)
    else:
        raise InputError(f"{out}: echoes are written as .h5, .sigmf-meta or .sigmf")
    notes = () if from_sigmf else ("The truth and the scenario of a simulated file are not carried over.",)
    return Conversion(out, "dwells", count, notes)


def _convert_tracklets(
    source: Path, out: Path, tdm: dict[str, str] | None, labels: bool, overwrite: bool
) -> Conversion:
    blocks, notes = tracklet_blocks(source, tdm_conventions(tdm), _POINTS_IN_A_BLOCK)
    counts = []

    def counted() -> Iterator[Block]:
        for tracklets, truth in blocks:
            counts.append(len(tracklets))
            yield tracklets, truth if labels else None

    notes += write_blocks(out, counted(), overwrite=overwrite, scenario=_carried_scenario(source, labels))
    return Conversion(out, "tracklets", sum(counts), tuple(notes))


def _carried_scenario(source: Path, labels: bool) -> Tables | None:
    """Give a dataset's scenario. Without `labels` give only its sensors, which cannot remake them."""
    if not tracklet_file.stored_scenario(source):
        return None
    scenario = scenario_for(source, None)
    if labels:
        return scenario.to_dict()
    kept = {key: each for key, each in scenario.to_dict().items() if key in _SENSOR_TABLES}
    return load_scenario(kept, {"survey.start_utc": scenario.survey and scenario.survey.start_utc}).to_dict()
