"""`convert`: tracklets, orbits and echoes between their formats."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from echorbit.config.files import scenario_for, tdm_conventions
from echorbit.config.scenario import load_scenario
from echorbit.io import echo_file, hdf5, sigmf, tracklet_file
from echorbit.io.ccsds.oem import oem_text
from echorbit.io.ccsds.opm import opm_text
from echorbit.io.text import read_text
from echorbit.io.toml import Tables
from echorbit.io.tracklets import Block as TrackletBlock
from echorbit.io.tracklets import tracklet_blocks, write_blocks
from echorbit.outcome import Outcome, heading
from echorbit.reporting.tables import Block, Note
from echorbit.runtime.files import PathLike, check_free, check_version, located, write_text
from orbit import NumericalOrbit
from stations import Epoch, InputError

_SENSORS = ("transmitter", "receiver", "telescope", "noise", "earth")
_BLOCK = 200_000
_MOST_STATES = 1_000_000


@dataclass(frozen=True, repr=False)
class Conversion(Outcome):
    """`count` of `kind`, which is "tracklets", "orbits" or "dwells", went to `path`."""

    path: Path
    kind: str
    count: int
    notes: tuple[str, ...]
    """What was not used, and what the new format cannot carry."""

    def _heading(self) -> dict[str, Any]:
        return heading("conversion")

    def _document(self) -> dict[str, Any]:
        return {"file": str(self.path), self.kind: self.count, "notes": list(self.notes)}

    def _blocks(self) -> list[Block]:
        kind = self.kind[: -1 if self.count == 1 else None]
        return [
            Note(f"Wrote {self.count:,} {kind} to {self.path}."),
            *(Note(each, "warning") for each in self.notes),
        ]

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
    """Write a file in the format that the name `out` ends in.

    Tracklets go between .h5, .csv and a TDM (.tdm, .kvn, .xml); `tdm` has the keys of a scenario's [tdm], and
    `labels=False` withholds the truth. An orbit in a result's JSON, by its place `orbit`, goes to .opm, or to
    an .oem of `span` in steps of `step`. Echoes go between .h5 and .sigmf-meta or .sigmf.
    """
    source, out = Path(source), Path(out)
    check_free(out, overwrite)
    if source.suffix.lower() == ".json":
        return Conversion(out, "orbits", 1, tuple(_orbit_message(source, out, orbit, span, step, overwrite)))
    if source.suffix in sigmf.SUFFIXES or (
        hdf5.is_hdf5(source) and hdf5.format_of(source) == echo_file.FORMAT
    ):
        dwells = (
            sigmf.read_sigmf(source) if source.suffix in sigmf.SUFFIXES else echo_file.read_echoes(source)
        )
        if out.suffix in sigmf.SUFFIXES:
            count = sigmf.write_sigmf(out, dwells, overwrite=overwrite)
        elif out.suffix.lower() in hdf5.SUFFIXES:
            count = echo_file.write_dwells(out, dwells, overwrite=overwrite)
        else:
            raise InputError(f"{out}: echoes are written as .h5, .sigmf-meta or .sigmf")
        lost = (
            ("The truth and the scenario of a simulated file are not carried over.",)
            if source.suffix not in sigmf.SUFFIXES
            else ()
        )
        return Conversion(out, "dwells", count, lost)
    blocks, notes = tracklet_blocks(source, tdm_conventions(tdm), _BLOCK)
    counts = []

    def counted() -> Iterator[TrackletBlock]:
        for tracklets, truth in blocks:
            counts.append(len(tracklets))
            yield tracklets, truth if labels else None

    notes += write_blocks(out, counted(), overwrite=overwrite, scenario=_carried(source, labels))
    return Conversion(out, "tracklets", sum(counts), tuple(notes))


def _carried(source: Path, labels: bool) -> Tables | None:
    """A dataset's scenario. With no labels, only its sensors, from which they cannot be made again."""
    if not tracklet_file.stored_scenario(source):
        return None
    scenario = scenario_for(source, None)
    if labels:
        return scenario.to_dict()
    kept = {key: each for key, each in scenario.to_dict().items() if key in _SENSORS}
    return load_scenario(kept, {"survey.start_utc": scenario.survey and scenario.survey.start_utc}).to_dict()


def _orbits(document: dict[str, Any]) -> list[dict[str, Any]]:
    """Fused ones first."""
    nested = [*document.get("fused", []), *(each for each in document.get("dwells", []) if "orbit" in each)]
    flat = [document] if "position_m" in document else document.get("orbits", [])
    return [{"epoch_utc": each["epoch_utc"], **each["orbit"]} for each in nested] + flat


def _orbit_message(
    source: Path, out: Path, place: int | None, span: float, step: float, overwrite: bool
) -> list[str]:
    if out.suffix.lower() not in (".opm", ".oem"):
        raise InputError(f"{out}: an orbit is written as .opm or .oem")
    with located(source):
        try:
            document = json.loads(read_text(source))
            check_version(document.get("format", "a result"), document.get("version", 1), 1)
            orbits = _orbits(document)
            if not 0 <= (place or 0) < len(orbits):
                raise InputError(f"it holds {len(orbits)} orbits, which count from 0")
            keys = orbits[place or 0]
            epoch = Epoch.parse(keys["epoch_utc"])
            state = np.array([*keys["position_m"], *keys["velocity_m_s"]], float).reshape(6)
            name = str(keys.get("object_id", "UNKNOWN"))
            covariance = np.array(keys["covariance"], float).reshape(6, 6)
            if not (np.isfinite(state).all() and np.isfinite(covariance).all()):
                raise InputError("the orbit holds a value that is not a finite number")
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
            raise InputError(
                f"it is not the JSON result of run, process, fit or associate ({error})"
            ) from None
    notes = (
        [f"A message holds one orbit, and this is the first of {len(orbits)}; --orbit chooses another."]
        if len(orbits) > 1 and place is None
        else []
    )
    flags = [f"Flagged {flag}." for flag in keys.get("flags", [])]
    if out.suffix.lower() == ".opm":
        write_text(out, opm_text(name, epoch, state, covariance, flags), overwrite=overwrite)
        return notes + flags
    if not (step > 0 and 1 <= span / step <= _MOST_STATES):
        raise InputError(
            f"an OEM has from 1 to {_MOST_STATES:,} steps, not {span:g} s in steps of {step:g} s"
        )
    seconds = step * np.arange(span // step + 1)
    write_text(
        out,
        oem_text(name, epoch, seconds, NumericalOrbit(epoch, state).states(epoch, seconds), covariance),
        overwrite=overwrite,
    )
    return [*notes, *flags, "The OEM is flown under J2 alone, and has a covariance only at its start."]
