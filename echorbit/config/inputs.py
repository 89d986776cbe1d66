"""The files that a scenario names: read once when a job starts, and understood wherever they are needed."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

from echorbit.config.schema import Scenario
from echorbit.config.schema.base import as_list
from echorbit.io.catalogues import Catalogue, parse_catalogue
from echorbit.io.ephemerides import ephemeris_segments
from echorbit.io.gain_file import parse_gains
from echorbit.io.plan_file import PlanFile, parse_plan
from echorbit.io.pulse_file import parse_pulse_samples
from echorbit.io.records import EphemerisSegment
from echorbit.io.space_weather import parse_space_weather
from echorbit.io.text import text_of
from echorbit.runtime.files import located
from echorbit.runtime.inputs import InputFile, InputFiles
from orbit import SpaceWeather
from stations import Earth, Epoch, GainTable
from stations.arrays import Array
from stations.earth import orientation_doubt
from stations.errors import warn_of_input

EARTH, TARGET, POPULATION = "earth.iers_file", "target.ephemeris", "population.catalogue"
WEATHER = "forces.space_weather"
PLAN = "survey.plan_file"
PULSE = "waveform.pulse_file"
GAINS = "transmitter.gain_file", "receiver.gain_file"
ENVIRONMENT = EARTH, WEATHER, PULSE, *GAINS
"""The keys of the files that every job reads."""
_HARMLESS_SHARE = 0.25
"""A station's error matters beyond this share of an orbit's PRMSE, to which it then adds 3% or more."""


@lru_cache(maxsize=4)
def _earth_in(file: InputFile) -> Earth:
    with located(file.path):
        return Earth.from_iers(text_of(file.contents, file.path).encode())


@lru_cache(maxsize=4)
def segments_in(file: InputFile) -> list[EphemerisSegment]:
    """Give the segments of an ephemeris."""
    with located(file.path):
        return ephemeris_segments(text_of(file.contents, file.path))


@lru_cache(maxsize=2)
def catalogue_in(file: InputFile) -> Catalogue:
    """Give the element sets of a catalogue. They are shared, so they must not be changed."""
    with located(file.path):
        return parse_catalogue(text_of(file.contents, file.path))


@lru_cache(maxsize=4)
def indices_in(file: InputFile) -> SpaceWeather:
    """Give the space weather of a file of indices."""
    with located(file.path):
        return SpaceWeather.from_days(*parse_space_weather(text_of(file.contents, file.path)))


@lru_cache(maxsize=4)
def pulse_in(file: InputFile) -> Array:
    """Give the samples of a file of pulses, [code, sample]."""
    with located(file.path):
        return parse_pulse_samples(file.contents)


@lru_cache(maxsize=16)
def gains_in(file: InputFile) -> GainTable:
    """Give the antenna of a file of gains."""
    with located(file.path):
        return parse_gains(text_of(file.contents, file.path))


@lru_cache(maxsize=2)
def plan_in(file: InputFile) -> PlanFile:
    """Give the tracklets of a user's plan."""
    with located(file.path):
        return parse_plan(text_of(file.contents, file.path))


_READERS: dict[str, Callable[[InputFile], object]] = {
    EARTH: _earth_in,
    WEATHER: indices_in,
    PULSE: pulse_in,
    **dict.fromkeys(GAINS, gains_in),
    TARGET: segments_in,
    POPULATION: catalogue_in,
    PLAN: plan_in,
}


def named_files(scenario: Scenario, keys: Iterable[str]) -> list[tuple[str, str]]:
    """Give each of these keys that has a value, with its path."""
    return [
        (key, path)
        for key in keys
        for table in as_list(getattr(scenario, key.partition(".")[0]))
        if (path := getattr(table, key.partition(".")[2], None))
    ]


def read_files(named: Iterable[tuple[str, str]]) -> dict[str, InputFile]:
    """Read the path that each key names, and refuse one that is not of its key's kind."""
    files: dict[str, InputFile] = {}
    for key, path in dict.fromkeys(named):
        files[path] = files.get(path) or InputFile.read(path)
        _READERS[key](files[path])
    return files


def holding(scenario: Scenario, files: Mapping[str, InputFile]) -> Scenario:
    """Give a copy that carries these files, as do the scenarios that are made from it."""
    copy = scenario.model_copy()
    copy._files = InputFiles(dict(files))
    return copy


def with_inputs(scenario: Scenario, *keys: str) -> Scenario:
    """Start a job: give a copy that carries the files of `ENVIRONMENT` and of `keys`, as they are now."""
    return holding(scenario, read_files(named_files(scenario, (*ENVIRONMENT, *keys))))


def with_survey_inputs(scenario: Scenario) -> Scenario:
    """Do the same for a survey, which is of the population if there is one."""
    return with_inputs(scenario, POPULATION if scenario.population else TARGET, PLAN)


def scenario_inputs(scenario: Scenario) -> dict[str, object]:
    """Give what a result's heading says of its scenario: the keys, and the digest of each file."""
    digests = scenario._files.digests
    return {"scenario": scenario.to_dict()} | ({"files": digests} if digests else {})


def earth_of(scenario: Scenario) -> Earth:
    """Give the Earth's orientation from the scenario's IERS file, or else from the packaged tables."""
    keys = scenario.earth
    earth = _earth_in(scenario._files[keys.iers_file]) if keys.iers_file else Earth()
    return earth if keys.polar_motion is None else replace(earth, polar_motion=keys.polar_motion)


def orientation_note(scenario: Scenario, first: Epoch, last: Epoch, prmse: float) -> str:
    """Say how far the stations of real data may be out of place, if that matters to an orbit's PRMSE, m."""
    return orientation_doubt(earth_of(scenario), first, last, _HARMLESS_SHARE * prmse)


def warn_beyond_tables(scenario: Scenario, first: Epoch, last: Epoch) -> None:
    """Warn if a simulation ties its stations to dates for which the Earth's turning has no forecast."""
    if doubt := orientation_doubt(earth_of(scenario), first, last):
        warn_of_input(doubt)
