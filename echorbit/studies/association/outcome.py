"""What `associate` gives, and how it is shown and stored."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.stats import chi2

from echorbit.config.schema import Scenario
from echorbit.io.sheets import sheet_text
from echorbit.outcome import Outcome, heading
from echorbit.reporting.tables import Block, Note, figures
from echorbit.studies.association.estimates import FittedOrbit, estimate_document
from echorbit.studies.association.scores import PairScore, pair_table, score_document, score_rows
from orbit import Tracklets
from orbit.estimation.covariance import normalised_square
from stations.arrays import Array

_STATE = ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")


@dataclass(frozen=True, eq=False, repr=False)
class CatalogueObject:
    """An object that `associate` found."""

    object_id: str
    tracklets: Array
    """Their places, in the order of time."""
    orbit: FittedOrbit
    """At the first point of its last tracklet."""
    log_odds: float
    """Of its being one object, against each tracklet being another."""

    def __repr__(self) -> str:
        return f"<Object {self.object_id} of {len(self.tracklets)} tracklets>"


@dataclass(frozen=True, eq=False, repr=False)
class Score:
    """An association against its labels."""

    objects: PairScore
    """Of the pairs that share an object."""
    links: PairScore | None
    """Of the pairs that a paper's method linked, up to its longest gap."""
    errors: Array
    """Each new object's state less the true one of its last tracklet, [object, 6];
    NaN where that is not known."""
    matched_rightly: int
    """How many tracklets were given the catalogue number that is their label."""

    def __repr__(self) -> str:
        return f"<Score: {self.objects.overall}>"


@dataclass(frozen=True, eq=False, repr=False)
class Association(Outcome):
    """`object_ids`, `reasons` and `rejected_points` have an item for each tracklet."""

    method: str
    tracklets: Tracklets
    object_ids: Array
    """A catalogue number, the id of one of `objects`, or empty if it is unassigned."""
    objects: tuple[CatalogueObject, ...]
    """The new ones."""
    reasons: Array
    """Why it could not be used, or empty."""
    rejected_points: Array
    links: Array | None
    """The places of the pairs that a paper's method linked, [link, 2]."""
    notes: tuple[str, ...]
    score: Score | None
    """If there were labels."""
    scenario: Scenario

    def _heading(self) -> dict[str, Any]:
        return heading("association")

    def _counts(self) -> dict[str, int]:
        assigned = int(np.sum(self.object_ids != ""))
        new = sum(len(each.tracklets) for each in self.objects)
        known = len(set(self.object_ids.tolist()) - {""}) - len(self.objects)
        return {
            "tracklets": len(self.tracklets),
            "assigned": assigned,
            "objects": len(self.objects) + known,
            "matched": assigned - new,
            "known_objects": known,
            "rejected_points": int(self.rejected_points.sum()),
        }

    def _errors(self) -> dict[str, float] | None:
        if not self.score or not (known := np.isfinite(self.score.errors[:, 0])).any():
            return None
        errors = self.score.errors[known]
        squares = normalised_square(errors, np.array([each.orbit.covariance for each in self.objects])[known])
        sizes = np.linalg.norm(errors.reshape(-1, 2, 3), axis=2)
        position, velocity = np.median(sizes, axis=0).tolist()
        return {
            "median_position_m": position,
            "median_velocity_m_s": velocity,
            "mean_nees": float(squares.mean()),
            "inside_99": float(np.mean(squares < chi2.isf(0.01, 6))),
        }

    def _document(self) -> dict[str, Any]:
        score = self.score and score_document(self.score.objects) | {
            "links": self.score.links and score_document(self.score.links),
            "orbit_errors": self._errors(),
            "matched_rightly": self.score.matched_rightly,
        }
        unusable = np.flatnonzero(self.reasons != "")
        return {
            "method": self.method,
            **self._counts(),
            "score": score,
            "orbits": [
                {
                    "object_id": each.object_id,
                    "tracklets": len(each.tracklets),
                    "log_odds": each.log_odds,
                    **estimate_document(each.orbit),
                }
                for each in self.objects
            ],
            "unusable": [
                {"tracklet_id": str(self.tracklets.ids[n]), "reason": str(self.reasons[n])} for n in unusable
            ],
            "notes": list(self.notes),
        }

    def _tables(self) -> dict[str, str]:
        orbits = [each.orbit for each in self.objects]
        ids = self.tracklets.ids
        columns: dict[str, Any] = {
            "object_id": [each.object_id for each in self.objects],
            "tracklets": [len(each.tracklets) for each in self.objects],
            "epoch_utc": [each.epoch.iso() for each in orbits],
            **{key: [each.state[k] for each in orbits] for k, key in enumerate(_STATE)},
            "prmse_m": [each.prmse for each in orbits],
            "vrmse_m_s": [each.vrmse for each in orbits],
            "flags": [" ".join(flag.partition(":")[0] for flag in each.flags) for each in orbits],
        }
        tables = {
            "objects.csv": sheet_text("objects", {"tracklet_id": ids, "object_id": self.object_ids}),
            "orbits.csv": sheet_text("orbits", columns),
        }
        if self.links is not None:
            tables["links.csv"] = sheet_text(
                "links",
                {"first_tracklet_id": ids[self.links[:, 0]], "second_tracklet_id": ids[self.links[:, 1]]},
            )
        return tables

    def _blocks(self) -> list[Block]:
        counts = self._counts()
        flags = Counter(flag for each in self.objects for flag in each.orbit.flags)
        title = (
            f"{counts['objects']:,} objects hold {counts['assigned']:,} of {counts['tracklets']:,} tracklets"
        )
        blocks: list[Block] = [Note(f"{title}, by the {self.method} method", "heading")]
        if counts["matched"]:
            blocks.append(
                Note(f"{counts['matched']:,} tracklets match {counts['known_objects']:,} known objects.")
            )
        if counts["matched"] and self.score:
            blocks.append(Note(f"Of those, {self.score.matched_rightly:,} have the number of their label."))
        if counts["rejected_points"]:
            blocks.append(Note(f"Stray points left out: {counts['rejected_points']:,}."))
        reasons = Counter(filter(None, self.reasons.tolist()))
        warnings = [f"Tracklets not used, {count:,}; {reason}." for reason, count in reasons.items()]
        warnings += [f"Orbits flagged, {count:,}; {flag}." for flag, count in flags.items()]
        blocks += [Note(each, "warning") for each in (*warnings, *self.notes)]
        if self.score and self.score.links:
            blocks.append(pair_table("the method's links", score_rows(self.score.links)))
        if self.score:
            blocks.append(pair_table("pairs in one object", score_rows(self.score.objects)))
        if errors := self._errors():
            blocks.append(
                Note(
                    f"Over the {len(self.objects):,} new orbits, the median errors are "
                    f"{figures(errors['median_position_m'])} m and "
                    f"{figures(errors['median_velocity_m_s'])} m/s; {errors['inside_99']:.1%} are inside "
                    "their 99% ellipsoids."
                )
            )
        return blocks

    def to_html(self) -> str:
        from echorbit.reporting.pages.page import picture, render
        from echorbit.reporting.plots.association import catalogue_orbits, catalogue_score

        pictures = []
        if self.objects:
            pictures.append(
                picture(catalogue_orbits(self), "The new objects' orbits, and how many tracklets each holds.")
            )
        if self.objects and self.score:
            pictures.append(picture(catalogue_score(self), "Against the labels."))
        return render("Catalogue", [*self._blocks(), *pictures], self.scenario)

    def __repr__(self) -> str:
        return f"<Association of {len(self.tracklets):,} tracklets: {self._counts()['objects']:,} objects>"
