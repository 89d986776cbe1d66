"""What a user asks of a paper's experiment."""

from dataclasses import dataclass

import numpy as np

from echorbit.config.inputs import holding
from echorbit.config.populations import Population, population_at
from echorbit.config.scenario import load_scenario
from echorbit.io.records import skipped_notes
from echorbit.outcome import Heading, heading
from echorbit.runtime.inputs import InputFile
from echorbit.runtime.workers import Workers
from sim.papers.copies import EPOCH, copies_of
from stations import InputError
from stations.errors import warn_of_input

_MOST_TRIALS = {"qu": 10_000_000, "huyan": 5000, "gronchi": 100_000, "liu": 2000, "huang": 5000}
_WITH_OBJECTS = ("huyan", "liu", "huang")


@dataclass(frozen=True)
class Request:
    """The arguments of `reproduce`."""

    trials: int | None
    seed: int
    catalogue: InputFile | None
    workers: int | Workers

    def population(self, count: int, orbit: str, families: list[str], **filters: object) -> Population:
        """Draw `count` objects of one class of orbit from the catalogue, or else from the `families`."""
        source = (
            {"catalogue": self.catalogue.path, "orbits": [orbit], "sample": count}
            if self.catalogue
            else {"count": count, "families": families}
        )
        scenario = load_scenario({"seed": self.seed, "population": source | filters})
        files = {self.catalogue.path: self.catalogue} if self.catalogue else {}
        population = population_at(holding(scenario, files), None)
        warn_of_input(*skipped_notes(population.skipped))
        return population

    def copies(self, count: int, orbit: tuple[float, float, float]) -> Population:
        """Make `count` objects that share the a, e and i of an orbit, m and rad."""
        objects = copies_of(orbit, count, np.random.default_rng(self.seed))
        return Population(objects, 1 + np.arange(count), ("",) * count, np.ones(count), (), EPOCH)


def reproduction_heading(
    name: str, trials: int | None, seed: int, catalogue: InputFile | None = None
) -> Heading:
    """Check the arguments of `reproduce`, and give the heading that its result will have."""
    if name not in _MOST_TRIALS:
        raise InputError(
            f"there is no study of a paper {name!r}; the known ones are {', '.join(_MOST_TRIALS)}"
        )
    if trials is not None and not 10 <= trials <= _MOST_TRIALS[name]:
        raise InputError(f"the number of trials must be from 10 to {_MOST_TRIALS[name]:,}, not {trials:,}")
    if catalogue and name not in _WITH_OBJECTS:
        raise InputError(f"{name} has its own orbits; a catalogue goes with {', '.join(_WITH_OBJECTS)}")
    return heading(
        "reproduction",
        {"name": name, "trials": trials, "seed": seed}
        | ({"catalogue": catalogue.path, "files": {catalogue.path: catalogue.digest}} if catalogue else {}),
    )
