"""Going on from an earlier catalogue: which tracklets it has already, and whether its sensors are these."""

import hashlib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from echorbit.config.schema import Scenario
from echorbit.io.catalogue_file import FIRST_POINT, StoredCatalogue, catalogue_path, read_catalogue_file
from echorbit.runtime.files import PathLike
from echorbit.studies.association.effects import sensor_names
from echorbit.studies.association.inputs import association_keys
from echorbit.studies.association.outcome import Association
from orbit import Tracklets
from orbit.association.biases import Biases
from orbit.association.linking import LinkSettings
from orbit.association.survey_objects import SurveyObjects
from orbit.association.windows import start_times
from stations import InputError
from stations.arrays import Array

_SAME_POINT = np.array([1e-3, 0.01, 1e-7, 1e-7, 1e-7, 1e-7])
"""Two first points are one if they differ by less in time, s, and in each of `FIRST_POINT`, m and rad."""


def previous_catalogue(previous: Association | PathLike, method: str) -> StoredCatalogue:
    """Give what an earlier association left."""
    if method != "default":
        raise InputError(f"only the default method goes on from a previous catalogue, and not {method}")
    if not isinstance(previous, Association):
        return read_catalogue_file(catalogue_path(previous))
    if previous._catalogue is None:
        raise InputError(f"the previous catalogue is by the method {previous.method}, and not by the default")
    return previous._catalogue


def digest_of(catalogue: StoredCatalogue) -> str:
    """Give text that differs between catalogues."""
    verdicts = catalogue.survey.verdicts
    parts = (
        catalogue.first_points,
        catalogue.survey.biases.values,
        verdicts["candidate"],
        verdicts["probability"],
    )
    return hashlib.sha256(b"".join(each.tobytes() for each in parts)).hexdigest()


def assumptions_of(scenario: Scenario) -> dict[str, float]:
    """Give the keys that an attributable depends on."""
    keys = association_keys(scenario)
    return {
        "association.roughness_m": keys.roughness_m,
        "association.eccentricity_sigma": keys.eccentricity_sigma,
        "processing.unmodelled_accel_m_s2": scenario.processing.unmodelled_accel_m_s2,
    }


class Sequel(NamedTuple):
    """Where some given tracklets stand among all of a catalogue's, the earlier ones first."""

    earlier: StoredCatalogue | None
    places: Array
    """The index of each given one, [tracklet]."""
    is_fresh: Array
    """Whether the earlier catalogue lacks it, [tracklet]."""
    ids: Array
    """Of all, as text. An earlier one whose id has come again has its time added to it."""
    first_points: Array
    """Of all, as in `StoredCatalogue`."""

    @classmethod
    def of(cls, tracklets: Tracklets, earlier: StoredCatalogue | None) -> "Sequel":
        """Find the tracklets that the earlier catalogue has, by their first points."""
        points = np.nan_to_num(tracklets.stack(FIRST_POINT)[tracklets.edges[:-1]])
        if earlier is None:
            return cls(None, np.arange(len(points)), np.ones(len(points), bool), tracklets.ids, points)
        epoch, starts, count = earlier.survey.epoch, earlier.survey.verdicts["start"], len(earlier.ids)
        own = np.column_stack([start_times(tracklets) + (tracklets.epoch - epoch), points])
        tree = scipy.spatial.KDTree(
            np.column_stack([starts, earlier.first_points]) / _SAME_POINT, balanced_tree=False
        )
        places = np.asarray(tree.query(own / _SAME_POINT, distance_upper_bound=1.0)[1])
        is_fresh = np.ones(len(places), bool)
        is_fresh[np.unique(places, return_index=True)[1]] = False
        is_fresh |= places == count
        places[is_fresh] = count + np.arange(is_fresh.sum())

        ids = np.append(earlier.ids, tracklets.ids[is_fresh]).astype(object)
        for index in np.flatnonzero(np.isin(earlier.ids, tracklets.ids) & ~np.isin(np.arange(count), places)):
            ids[index] = f"{ids[index]}@{(epoch + starts[index]).iso()}"
        ids[places] = tracklets.ids
        return cls(
            earlier, places, is_fresh, ids.astype(str), np.vstack([earlier.first_points, points[is_fresh]])
        )

    def survey(self, scenario: Scenario, settings: LinkSettings, notes: list[str]) -> SurveyObjects | None:
        """Give the earlier survey, with biases for today's sensors and priors."""
        if self.earlier is None:
            return None
        before, now = self.earlier.sensors, sensor_names(scenario)
        if before != now[: len(before)]:
            raise InputError(
                f"the previous catalogue has the sensors {', '.join(before)}, and {scenario.source} has "
                f"{', '.join(now) or 'none'}. Keep their names and their order, and add any new ones last"
            )
        changed = [
            key
            for key, value in assumptions_of(scenario).items()
            if self.earlier.assumptions.get(key) != value
        ]
        if changed:
            notes.append(
                f"The previous catalogue's tracklets keep the values that they had of {', '.join(changed)}."
            )
        old, new = self.earlier.survey.biases, Biases.unknown(settings.bias_priors)
        rows = ((0, len(new.priors) - len(old.priors)), (0, 0))
        priors, values, sigmas = (np.pad(each, rows) for each in (old.priors, old.values, old.sigmas))
        is_kept = (priors > 0) & ((new.priors > 0) | association_keys(scenario).find_biases)
        priors = np.where(new.priors > 0, new.priors, priors * is_kept)
        biases = Biases(priors, values * is_kept, np.where(is_kept, sigmas, new.sigmas))
        return replace(self.earlier.survey, biases=biases)
