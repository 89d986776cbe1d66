"""A file or a table of tracklets that is to be written again or described, and what a copy may keep of it."""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, NamedTuple

from echorbit.config.files import scenario_for, tdm_conventions
from echorbit.config.scenario import load_scenario
from echorbit.config.schema import Scenario
from echorbit.config.surveys import survey_keys
from echorbit.io import hdf5, tracklet_file
from echorbit.io.frames import is_table
from echorbit.io.records import Annex, Block, TrackletFile
from echorbit.io.tracklets import read_annex, read_whole, unmatched_notes
from echorbit.runtime.files import PathLike
from echorbit.studies.datasets.provenance import sensor_sentences
from orbit import Tracklets

_SENSOR_TABLES = ("transmitter", "receiver", "telescope", "noise", "earth", "forces", "association")
_MEDIA_TABLES = ("troposphere", "ionosphere", "waveform")
_POINTS_IN_A_BLOCK = 200_000
_GUESSABLE_SEEDS = 2**32


class Source(NamedTuple):
    """Tracklets that can be gone through more than once."""

    blocks: Callable[[], Iterable[Block]]
    notes: list[str]
    """On what is not used."""
    annex: Annex = Annex()
    scenario: Scenario | None = None
    """That of the annex."""

    @classmethod
    def open(cls, source: PathLike | Any, tdm: dict[str, str] | None) -> "Source":
        """Open a file, a table or `Tracklets`. Only HDF5 is read a block at a time."""
        if isinstance(source, Tracklets):
            return cls.of(TrackletFile(source, None, []))
        annex = read_annex(source)
        scenario = scenario_for(source, None) if annex.scenario else None
        if is_table(source) or not hdf5.is_hdf5(source):
            return cls.of(read_whole(source, tdm_conventions(tdm)))._replace(annex=annex, scenario=scenario)
        blocks = partial(tracklet_file.read_blocks, source, _POINTS_IN_A_BLOCK)
        return cls(blocks, tracklet_file.unused_columns(source), annex, scenario)

    @classmethod
    def of(cls, contents: TrackletFile) -> "Source":
        """Take a file that has been read."""
        notes = [*contents.omissions, *unmatched_notes(contents)]
        return cls(lambda: [(contents.tracklets, contents.labels)], notes)

    @property
    def whole_scenario(self) -> Scenario | None:
        """The scenario, if it is the one that made the data and not only its sensors."""
        if self.annex.history or not self.scenario:
            return None
        return self.scenario if self.annex.tables or next(iter(self.blocks()))[1] else None

    def public_annex(self) -> Annex:
        """Give what a copy without labels keeps: the sensors, which cannot make the truth again."""
        if not (scenario := self.scenario):
            return Annex(history=self.annex.history)
        keys = survey_keys(scenario)
        is_uncorrected = keys.level == "bounds" and (scenario.troposphere or scenario.ionosphere)
        tables = _SENSOR_TABLES + (_MEDIA_TABLES if is_uncorrected else ())
        kept = {key: each for key, each in scenario.to_dict().items() if key in tables}
        changes = {"survey.start_utc": keys.start_utc, "receiver.bias": None, "telescope.bias": None}
        history = sensor_sentences(scenario) if self.whole_scenario else self.annex.history
        return Annex(load_scenario(kept, changes).to_dict(), history=tuple(history))

    def seed_notes(self) -> list[str]:
        """Give a warning for whoever withholds labels that can be made again by guessing."""
        if not (scenario := self.whole_scenario) or scenario.seed >= _GUESSABLE_SEEDS:
            return []
        return [
            f"The seed, {scenario.seed}, is left out but is easy to guess, and with it the labels can be "
            "made again. For a contest, make the dataset with a secret seed of twenty digits."
        ]
