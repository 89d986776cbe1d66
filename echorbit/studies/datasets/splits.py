"""`split`: a dataset cut into parts for training and testing, by object or by time."""

import math
import re
from collections import deque
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from echorbit.config.scenario import load_scenario
from echorbit.io.records import Annex, Block, selected
from echorbit.io.tracklets import SUFFIXES, WRITERS, name_of, write_blocks
from echorbit.outcome import Heading, Outcome, heading
from echorbit.runtime.files import PathLike, check_free, located, together
from echorbit.studies.datasets.cards import Census, DataCard
from echorbit.studies.datasets.partitions import by_object, own_truth
from echorbit.studies.datasets.sources import Source
from stations import Epoch, InputError
from stations.arrays import Array, concatenated_columns

_USUAL_SHARES = {"train": 0.8, "validation": 0.1, "test": 0.1}
_NAME = re.compile(r"\w[\w-]{0,49}")
_WITH_LABELS = "-labelled"
"""Ends the name of the labelled copy of a part that is published without labels."""


class SplitPart(NamedTuple):
    """One part of a split."""

    tracklet_ids: Array
    """The ids of its tracklets as text, [tracklet], which are those that they had in the whole."""
    card: DataCard
    """Its counts, with those of its labels."""
    files: tuple[Path, ...]
    """The files of tracklets that were written of it. Each has its card beside it."""


@dataclass(frozen=True, eq=False, repr=False)
class Split(Outcome):
    """What `split` gives."""

    by: str
    """Either "object" or "time"."""
    parts: dict[str, SplitPart]
    """The parts by their names."""
    boundaries: tuple[Epoch, ...]
    """For a split by time, when each part after the first starts."""
    notes: tuple[str, ...]
    """What was not used, and what the files cannot carry."""

    def _heading(self) -> Heading:
        return heading("split")

    def __repr__(self) -> str:
        sizes = ", ".join(f"{name} {len(each.tracklet_ids):,}" for name, each in self.parts.items())
        return f"<Split by {self.by}: {sizes}>"


def split(
    source: PathLike | Any,
    out: PathLike | None = None,
    *,
    by: Literal["object", "time"] = "object",
    shares: Mapping[str, float] | None = None,
    at: Sequence[str] | str = (),
    seed: int | None = None,
    unlabelled: Collection[str] | str = (),
    format: str | None = None,
    tdm: dict[str, str] | None = None,
    overwrite: bool = False,
) -> Split:
    """Cut tracklets into parts that share no object, or that follow one another in time.

    No part stores the population or the seed, with which the labels of the others could be made again.

    Args:
        source: A file of tracklets in any format, a table of their points, or `Tracklets`.
        out: A folder for the parts' files and their cards. With none, nothing is written.
        by: With "object", which needs labels, a parent and its fragments stay together. With "time", a
            tracklet goes by its first point.
        shares: Each part's name with its share of the objects or of the time, dimensionless. By default train
            has 0.8, and validation and test have 0.1 each.
        at: For a split by time, in place of `shares`: the UTC at which test starts, or those at which
            validation and test start.
        seed: Chooses a split by object; by default 0.
        unlabelled: The parts to write without labels. Each also gets a copy with them, for scoring.
        format: The ending of the parts' files, such as "parquet". By default it is the source's, or "h5".
        tdm: The conventions of a TDM that echorbit did not write, with the keys of a scenario's [tdm].
        overwrite: Whether to replace files that are there already.

    Returns:
        The parts.
    """
    at, unlabelled = _texts(at), _texts(unlabelled)
    _check_choices(by, shares, at, seed)
    shares = _checked_shares(_USUAL_SHARES if shares is None else shares)
    names = ["train", "test"] if len(at) == 1 else list(shares)
    files = _files(source, out, names, unlabelled, format)
    paths = [path for own in files.values() for each in own for path in (each, each.with_suffix(".md"))]
    for each in paths:
        check_free(each, overwrite)
    opened = Source.open(source, tdm)
    with located(name_of(source)):
        cut = _Cut.of(opened, by, names, np.array(list(shares.values())), at, seed or 0)
        if unlabelled and not np.any(cut.objects != ""):
            raise InputError("it has no labels to leave out")
    parts, notes = {}, opened.notes + opened.seed_notes() * bool(unlabelled)
    public = opened.public_annex()
    stored = load_scenario(public.scenario) if public.scenario else None
    with together(paths, overwrite=overwrite) as scratches:
        scratch = dict(zip(paths, scratches, strict=True))

        def card_of(index: int, path: Path | None, labelled: bool) -> DataCard:
            """Count a part, and write it and its card if it has a path."""
            annex, census = cut.annex(index, public, labelled), Census()
            blocks = cut.blocks(index, census, labelled)
            if path is None:
                deque(blocks, 0)
                return census.card(names[index], annex, stored, is_whole=False)
            notes.extend(write_blocks(scratch[path], path.suffix, blocks, annex))
            held = annex._replace(tables={}) if path.suffix in WRITERS else annex
            card = census.card(path.name, held, stored, is_whole=False)
            scratch[path.with_suffix(".md")].write_text(card.to_markdown(), encoding="utf-8")
            return card

        for index, (name, own) in enumerate(files.items()):
            card = card_of(index, own[0] if own else None, labelled=True)
            parts[name] = SplitPart(cut.ids[cut.parts == index], card, tuple(own))
            if name in unlabelled:
                card_of(index, own[-1], labelled=False)
    boundaries = tuple(cut.epoch + each for each in cut.edges[1:-1] if by == "time")
    return Split(by, parts, boundaries, tuple(dict.fromkeys(notes)))


def _texts(given: object) -> list[str]:
    """Take one thing or several as text, which a datetime can be too."""
    return list(map(str, given if isinstance(given, Iterable) and not isinstance(given, str) else [given]))


def _check_choices(by: str, shares: object, at: list[str], seed: object) -> None:
    if by not in ("object", "time"):
        raise InputError(f'a split is by "object" or by "time", not {by!r}')
    if at and (by != "time" or shares is not None or len(at) > 2):
        raise InputError("`at` takes one or two times, for a split by time that has no shares")
    if seed is not None and (by == "time" or not isinstance(seed, Integral)):
        raise InputError("the seed is a whole number, and is only for a split by object")


def _checked_shares(shares: Mapping[str, float]) -> Mapping[str, float]:
    if not isinstance(shares, Mapping) or len(shares) < 2:
        raise InputError("a split needs the names and the shares of two parts or more, as in train=0.8")
    for name, share in shares.items():
        if not isinstance(name, str) or not _NAME.fullmatch(name) or name.lower().endswith(_WITH_LABELS):
            raise InputError(
                f"a part's name has up to 50 letters, digits, _ and -, and no {_WITH_LABELS}; not {name!r}"
            )
        if not isinstance(share, Real) or not 0 < float(share) < 1:
            raise InputError(f"the share of {name} must lie between 0 and 1, not {share!r}")
    if len({each.lower() for each in shares}) < len(shares):
        raise InputError("the parts' names must differ by more than their case")
    if not math.isclose(total := sum(shares.values()), 1, abs_tol=1e-6):
        raise InputError(f"the shares add up to {total:g}, and must add up to 1")
    return shares


def _files(
    source: PathLike | Any, out: PathLike | None, names: list[str], unlabelled: list[str], format: str | None
) -> dict[str, list[Path]]:
    """Give each part's files: the one that keeps any labels, and then the one that is without them."""
    if unknown := [each for each in unlabelled if each not in names]:
        raise InputError(f"there is no part {unknown[0]!r} to leave unlabelled; they are {', '.join(names)}")
    if out is None:
        if unlabelled or format:
            raise InputError("`unlabelled` and `format` are for the parts' files, so give a folder as `out`")
        return {name: [] for name in names}
    own = Path(source).suffix.lower() if isinstance(source, str | Path) else ""
    suffix = f".{format.lower().lstrip('.')}" if format else own if own in SUFFIXES else ".h5"
    if suffix not in SUFFIXES:
        raise InputError(f"the format is one of {', '.join(each[1:] for each in SUFFIXES)}, not {format!r}")
    endings = {name: [_WITH_LABELS, ""] if name in unlabelled else [""] for name in names}
    return {name: [Path(out) / f"{name}{each}{suffix}" for each in endings[name]] for name in names}


@dataclass(frozen=True, eq=False)
class _Cut:
    """Where each tracklet of a source goes."""

    source: Source
    names: list[str]
    epoch: Epoch
    ids: Array
    objects: Array
    parts: Array
    """Each of these three is [tracklet]."""
    edges: Array
    """For a split by time, the parts' limits from the epoch, [part + 1] s. One by object has none."""

    @classmethod
    def of(cls, source: Source, by: str, names: list[str], shares: Array, at: list[str], seed: int) -> "_Cut":
        rows = []
        for tracklets, labels in source.blocks():
            blank, starts = np.full(len(tracklets), ""), tracklets.seconds[tracklets.edges[:-1]]
            objects, parents = (
                (labels.object_ids, labels.events.get("parent_id", blank)) if labels else [blank] * 2
            )
            rows.append({"ids": tracklets.ids, "objects": objects, "parents": parents, "starts": starts})
        ids, objects, parents, starts = concatenated_columns(rows).values()
        epoch, edges = tracklets.epoch, np.zeros(0)
        if not len(ids):
            raise InputError("it holds no tracklets")
        if by == "object":
            if not np.any(objects != ""):
                raise InputError("it carries no labels, so it can be split only by time")
            parts = by_object(ids, objects, parents, shares, seed)
            cause = f"it has {len(set(objects.tolist()) - {''}):,} objects, and fragments stay with a parent"
        else:
            times = [Epoch.parse(each) - epoch for each in at]
            edges = np.array(
                [-np.inf, *(times or starts.min() + np.ptp(starts) * np.cumsum(shares)[:-1]), np.inf]
            )
            if any(one >= other for one, other in pairwise(times)):
                raise InputError("the times at which it is split must be in rising order")
            parts = np.searchsorted(edges[1:-1], starts, "right")
            cause = f"the tracklets start from {epoch + starts.min()} to {epoch + starts.max()}"
        if empty := [name for index, name in enumerate(names) if index not in parts]:
            raise InputError(f"the part {empty[0]} would be empty: {cause}")
        return cls(source, names, epoch, ids, objects, parts, edges)

    def blocks(self, index: int, census: Census, labelled: bool) -> Iterator[Block]:
        """Give the blocks of one part, and count them."""
        first = 0
        for tracklets, labels in self.source.blocks():
            kept = self.parts[first : (first := first + len(tracklets))] == index
            if kept.any():
                census.add(*(block := selected((tracklets, labels if labelled else None), kept)))
                yield block

    def annex(self, index: int, public: Annex, labelled: bool) -> Annex:
        """Add to a `public` annex how a part was chosen, and if it is `labelled` its own truth."""
        limits = self.edges[index : index + 2].tolist()
        rule = "by object. No object, and no parent and its fragment, are in two parts"
        if limits:
            ends = zip(("from", "before"), limits, strict=True)
            span = " and ".join(f"{word} {self.epoch + each}" for word, each in ends if math.isfinite(each))
            rule = f"by time, and has the tracklets that start {span}. An object may be in several parts"
        history = (*public.history, f"This is the part {self.names[index]} of a split {rule}.")
        tables = own_truth(self.source.annex.tables, self.objects[self.parts == index], *limits)
        return Annex(public.scenario, tables if labelled else {}, history)
