"""The association of up to about twelve days of tracklets, by the default method or by a published one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from orbit.association.biases import BiasEquations, Biases, blunted
from orbit.association.calibration import bias_equations, calibrated, matters, probe_of, sample_of
from orbit.association.default_method import Joining, sorted_out
from orbit.association.holdings import Holding
from orbit.association.matching import UNMATCHED
from orbit.association.preparing import LabelledMapper, Prepared, prepared
from orbit.association.published.links import LinkingProblem
from orbit.association.published.methods import PUBLISHED
from orbit.association.tracking_data import TrackingData
from orbit.association.tracks import Track
from orbit.dynamics.frame import InertialFrame
from orbit.ephemerides.element_set import ElementSet
from orbit.measurements.attributables import Status
from stations import InputError
from stations.arrays import Array

_MOST_PAIRED = 100_000
"""The most tracklets that a published method takes, since it tries every pair."""
_UNKNOWN = 0.95
"""A bias whose sigma is above this share of its prior has not been estimated yet."""


class Held(NamedTuple):
    """What the default method keeps of one span of time for the next."""

    frame: InertialFrame
    ordinary: Holding
    eccentric: Holding
    """Tracklets of angles that no near-circular orbit is sure of, compressed again for any eccentricity."""

    @classmethod
    def nothing(cls, frame: InertialFrame) -> "Held":
        """That of no tracklets."""
        return cls(frame, Holding.empty(), Holding.empty())

    @property
    def holdings(self) -> tuple[Holding, Holding]:
        """The two, which share no piece's tracklets."""
        return self.ordinary, self.eccentric

    def only(self, kept: Array, frame: InertialFrame) -> "Held":
        """With the tracklets of a mask [tracklet of the survey], and in another frame."""
        parts = (each.select(np.flatnonzero(kept[each.tracklets])) for each in self.holdings)
        return Held(frame, *(each.moved(self.frame, frame) for each in parts))


@dataclass(frozen=True, eq=False)
class Linking:
    """What one span of time gave. Indices count among the tracklets of the whole survey."""

    held: Held
    fresh: Prepared
    """What became of each of the tracklets that were not held before."""
    tracks: list[Track]
    """The new objects."""
    biases: Biases
    links: Array = field(default_factory=lambda: np.zeros((0, 2), int))
    """The pairs that a published method linked, [link, 2]."""


def check_suitable(method: str, data: TrackingData) -> None:
    """Refuse one of the `METHODS` if it cannot work on these tracklets."""
    if (published := PUBLISHED.get(method)) is None:
        return
    ranged, network = not np.isnan(data.tracklets.stack(["range"])).all(), data.network
    if len(data.tracklets) > _MOST_PAIRED:
        raise InputError(
            f"a paper's method takes up to {_MOST_PAIRED:,} tracklets, not {len(data.tracklets):,}"
        )
    if ranged and not published.ranged:
        raise InputError(f"the method {method} is for angles alone, and these tracklets have ranges")
    if published.ranged and not ranged:
        raise InputError(f"the method {method} needs ranges; for angles alone use default or huang")
    if published.monostatic and np.diff(network.links(data.tracklets)).any():
        raise InputError(f"the method {method} is for a monostatic radar")


@dataclass(frozen=True, eq=False)
class LinkSettings:
    """How tracklets are sorted into objects."""

    method: str
    """One of the `METHODS`."""
    min_tracklets: int
    """The fewest that confirm an object."""
    joining: Joining
    bias_priors: Array
    """The sigmas of the biases that are estimated in any case, [sensor, BIASES] in SI units and radians."""
    wider_priors: Array
    """The same, with those that are estimated if the tracklets call for it."""
    max_gap: float | None = None
    """In place of a published method's own, s."""

    @property
    def longest_gap(self) -> float:
        """The longest time over which a published method links two tracklets, s."""
        return self.max_gap or PUBLISHED[self.method].max_gap


@dataclass(frozen=True, eq=False)
class Span:
    """The fresh tracklets of one span of time, and all that their association needs."""

    data: TrackingData
    numbers: Array
    """Their indices in the whole survey, [tracklet]."""
    held: Held
    """It gives the frame."""
    known: Sequence[ElementSet]
    settings: LinkSettings
    mapper: LabelledMapper

    def link(self, biases: Biases) -> Linking:
        """Match tracklets to the known objects, and link the rest into new ones.

        `biases` are those that were known before.
        """
        if self.settings.method in PUBLISHED:
            return self._by_published(biases)
        fresh, model_error = self._prepared(biases), self.data.settings.model_error
        if not (biases.priors.any() or len(self.held.ordinary.tracklets)):
            biases = self._probed(fresh, biases)
        if matters(fresh.usable, biases.sigmas * (biases.sigmas > _UNKNOWN * biases.priors), model_error):
            biases = self._calibrated(fresh, biases, biases.sigmas)
            fresh = self._prepared(biases)
        linking = self._by_default(fresh, biases)
        found = linking.biases
        change = np.abs(found.values - biases.values)
        is_news = np.any((found.priors > 0) & (biases.priors == 0))
        if is_news or matters(fresh.usable, change, model_error):
            found = self._calibrated(fresh, found, np.hypot(found.sigmas, change))
            linking = self._by_default(self._prepared(found), found)
        return linking

    def _prepared(self, biases: Biases, among: Array | None = None) -> Prepared:
        """The tracklets without their biases; or those at the indices `among`, for any eccentricity."""
        data = self.data if among is None else self.data.select(among)
        data = replace(data, tracklets=biases.taken_off(data.tracklets))
        return prepared(data, self.held.frame, self.known, self.mapper, eccentric=among is not None)

    def _holding(self, fresh: Prepared, indices: Array, biases: Biases) -> Holding:
        """Those that are left to link, of some tracklets that are at these indices."""
        rows = np.flatnonzero(fresh.to_link)
        rows = rows[np.argsort(fresh.attributables["time"][rows], kind="stable")]
        attributables = fresh.attributables.take(rows)
        return Holding(attributables, self.numbers[indices[rows]], biases.values[attributables["sensor"]])

    def _by_default(self, fresh: Prepared, biases: Biases) -> Linking:
        fresh, settings = fresh if fresh.attributables["ranged"].all() else fresh.copy(), self.settings

        def as_eccentric(sure: Array) -> Holding:
            is_open = np.isin(fresh.attributables["status"], [Status.USABLE, Status.NOT_CIRCULAR])
            is_open &= ~fresh.attributables["ranged"] & (fresh.matches == UNMATCHED)
            if not len(indices := np.flatnonzero(is_open & ~np.isin(self.numbers, sure))):
                return Holding.empty()
            again = self._prepared(biases, indices)
            fresh.take_from(again, indices)
            return self._holding(again, indices, biases)

        new = self._holding(fresh, np.arange(len(self.numbers)), biases)
        parts = sorted_out(self.held.holdings, new, as_eccentric, partial(self.mapper, label="Linking"))
        tracks = settings.joining.tracks(parts)
        held = Held(self.held.frame, *(each.holding for each in parts))
        priors = np.maximum(settings.bias_priors, biases.priors)
        if settings.wider_priors.any():
            equations = bias_equations(held.holdings, tracks, self.data.settings.model_error)
            biases = biases.or_better(equations.estimate(priors, np.maximum(settings.wider_priors, priors)))
        return Linking(held, fresh, tracks, biases)

    def _probed(self, fresh: Prepared, biases: Biases) -> Biases:
        """The wider priors, if a few tracklets call for them. That saves a long search that would fail."""
        new = self._holding(fresh, np.arange(len(self.numbers)), biases)
        if not (self.settings.wider_priors.any() and len(rows := probe_of(new.attributables))):
            return biases
        parts = sorted_out(self.held.holdings, new.select(rows), lambda _: Holding.empty(), map)
        equations = bias_equations((each.holding for each in parts), [], self.data.settings.model_error)
        return Biases.unknown(equations.estimate(biases.priors, self.settings.wider_priors).priors)

    def _calibrated(self, fresh: Prepared, start: Biases, errors: Array) -> Biases:
        """The biases from a sample of the tracklets; or from all, with those that are held."""
        indices = np.arange(len(self.numbers))
        if not len(self.held.ordinary.tracklets):
            is_usable = fresh.attributables["status"] == Status.USABLE
            left_out = np.delete(np.flatnonzero(is_usable), sample_of(fresh.usable))
            indices = np.delete(indices, left_out)
        settings = replace(self.settings, wider_priors=0 * start.priors)
        sample = replace(
            self, data=self.data.select(indices), numbers=self.numbers[indices], known=(), settings=settings
        )

        def link(biases: Biases, errors: Array, model_error: float) -> BiasEquations:
            wide = replace(sample.data.settings, model_error=model_error)
            data = replace(sample.data, tracklets=blunted(sample.data.tracklets, errors), settings=wide)
            widened = replace(
                sample, data=data, mapper=lambda *task, label: self.mapper(*task, label="Biases")
            )
            linking = widened._by_default(widened._prepared(biases), biases)
            return bias_equations(linking.held.holdings, linking.tracks, self.data.settings.model_error)

        return calibrated(link, fresh.usable, start, errors, self.data.settings)

    def _by_published(self, biases: Biases) -> Linking:
        fresh, frame = self._prepared(biases), self.held.frame
        rest = np.flatnonzero(fresh.to_link)
        rest = rest[np.argsort(fresh.attributables["time"][rest], kind="stable")]
        if len(rest) < 2:
            return Linking(self.held, fresh, [], biases)
        passes = self.data.select(rest).longest_passes(frame)
        problem = LinkingProblem(
            passes, fresh.attributables[rest], self.data.settings, self.settings.longest_gap
        )
        objects, links = PUBLISHED[self.settings.method].run(problem, partial(self.mapper, label="Linking"))
        numbers = self.numbers[rest]
        tracks = [Track.of(each, np.nan).renumbered(numbers) for each in objects]
        return Linking(
            self.held, fresh, tracks, biases, numbers[np.column_stack([links["first"], links["second"]])]
        )
