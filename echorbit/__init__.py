"""From the LFM echoes of a bistatic radar to an orbit.

>>> import echorbit
>>> dwell, truth = echorbit.simulate(echorbit.load_scenario())
>>> echorbit.process(dwell).detected
True

The names are imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from echorbit.version import __version__

if TYPE_CHECKING:
    from echorbit.config.files import read_points, read_tracklets, write_echoes
    from echorbit.config.populations import Population, load_population
    from echorbit.config.scenario import init, load_scenario
    from echorbit.config.schema import Scenario
    from echorbit.dwell import Dwell, Truth
    from echorbit.io.catalogues import Catalogue, Skipped, read_catalogue
    from echorbit.io.echo_file import read_echoes, read_truth
    from echorbit.io.ephemerides import read_ephemeris
    from echorbit.io.tracklet_columns import Labels
    from echorbit.io.tracklets import read_labels, write_tracklets
    from echorbit.outcome import Outcome
    from echorbit.pipeline.processing import Fusion, Result, fuse, process
    from echorbit.pipeline.simulation import simulate, simulate_all
    from echorbit.runtime.workers import Workers
    from echorbit.studies.association.estimates import FittedOrbit
    from echorbit.studies.association.fit_result import Fit
    from echorbit.studies.association.fitting import fit
    from echorbit.studies.association.initial import InitialOrbits, initial_orbits
    from echorbit.studies.association.outcome import Association, CatalogueObject, Score
    from echorbit.studies.association.scores import PairCount, PairScore
    from echorbit.studies.association.scoring import Scoring, score
    from echorbit.studies.association.study import associate
    from echorbit.studies.budget import Budget, budget
    from echorbit.studies.conversion import Conversion, convert
    from echorbit.studies.datasets.passes import Passes, passes
    from echorbit.studies.datasets.study import Dataset, dataset
    from echorbit.studies.papers.study import reproduce
    from echorbit.studies.run import Run, process_file, run
    from echorbit.studies.trades.study import Trade, trade
    from echorbit.studies.validation.own_errors import ErrorValidation, validate_errors
    from echorbit.studies.validation.sample import Sample
    from echorbit.studies.validation.statistics import Interval, Statistics
    from echorbit.studies.validation.study import Validation, validate
    from stations import InputError, InputWarning

_HOMES = {
    "echorbit.studies.association.estimates": ("FittedOrbit",),
    "echorbit.studies.association.fitting": ("fit",),
    "echorbit.studies.association.fit_result": ("Fit",),
    "echorbit.studies.association.initial": ("InitialOrbits", "initial_orbits"),
    "echorbit.studies.association.outcome": ("Association", "CatalogueObject", "Score"),
    "echorbit.studies.association.scores": ("PairCount", "PairScore"),
    "echorbit.studies.association.scoring": ("Scoring", "score"),
    "echorbit.studies.association.study": ("associate",),
    "echorbit.studies.run": ("Run", "process_file", "run"),
    "echorbit.studies.conversion": ("Conversion", "convert"),
    "echorbit.studies.datasets.passes": ("Passes", "passes"),
    "echorbit.studies.datasets.study": ("Dataset", "dataset"),
    "echorbit.dwell": ("Dwell", "Truth"),
    "echorbit.io.catalogues": ("Catalogue", "Skipped", "read_catalogue"),
    "echorbit.io.echo_file": ("read_echoes", "read_truth"),
    "echorbit.config.files": ("read_points", "read_tracklets", "write_echoes"),
    "echorbit.io.ephemerides": ("read_ephemeris",),
    "echorbit.io.tracklet_columns": ("Labels",),
    "echorbit.io.tracklets": ("read_labels", "write_tracklets"),
    "echorbit.studies.budget": ("Budget", "budget"),
    "echorbit.outcome": ("Outcome",),
    "echorbit.studies.papers.study": ("reproduce",),
    "echorbit.config.populations": ("Population", "load_population"),
    "echorbit.pipeline.processing": ("Fusion", "Result", "fuse", "process"),
    "echorbit.config.scenario": ("init", "load_scenario"),
    "echorbit.config.schema": ("Scenario",),
    "echorbit.pipeline.simulation": ("simulate", "simulate_all"),
    "echorbit.studies.trades.study": ("Trade", "trade"),
    "echorbit.studies.validation.own_errors": ("ErrorValidation", "validate_errors"),
    "echorbit.studies.validation.sample": ("Sample",),
    "echorbit.studies.validation.statistics": ("Interval", "Statistics"),
    "echorbit.studies.validation.study": ("Validation", "validate"),
    "echorbit.runtime.workers": ("Workers",),
    "stations": ("InputError", "InputWarning"),
}

__all__ = [
    "Association",
    "Budget",
    "Catalogue",
    "CatalogueObject",
    "Conversion",
    "Dataset",
    "Dwell",
    "ErrorValidation",
    "Fit",
    "FittedOrbit",
    "Fusion",
    "InitialOrbits",
    "InputError",
    "InputWarning",
    "Interval",
    "Labels",
    "Outcome",
    "PairCount",
    "PairScore",
    "Passes",
    "Population",
    "Result",
    "Run",
    "Sample",
    "Scenario",
    "Score",
    "Scoring",
    "Skipped",
    "Statistics",
    "Trade",
    "Truth",
    "Validation",
    "Workers",
    "associate",
    "budget",
    "convert",
    "dataset",
    "fit",
    "fuse",
    "init",
    "initial_orbits",
    "load_population",
    "load_scenario",
    "passes",
    "process",
    "process_file",
    "read_catalogue",
    "read_echoes",
    "read_ephemeris",
    "read_labels",
    "read_points",
    "read_tracklets",
    "read_truth",
    "reproduce",
    "run",
    "score",
    "simulate",
    "simulate_all",
    "trade",
    "validate",
    "validate_errors",
    "write_echoes",
    "write_tracklets",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    raise AttributeError(f"module 'echorbit' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
