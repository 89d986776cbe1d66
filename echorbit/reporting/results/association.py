"""The report of `associate`."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import TypedDict

import numpy as np

from echorbit.io.catalogue_file import NAME, catalogue_bytes
from echorbit.io.sheets import sheet_text
from echorbit.reporting import plots
from echorbit.reporting.blocks import Block, Note, Picture, Table, warning_notes
from echorbit.reporting.formatting import figures
from echorbit.reporting.parts.biases import BiasesDocument, bias_tables, biases_document
from echorbit.reporting.parts.manoeuvres import (
    ManoeuvreDocument,
    manoeuvre_blocks,
    manoeuvre_documents,
    manoeuvres_sheet,
)
from echorbit.reporting.parts.orbits import EstimateDocument, estimate_document
from echorbit.reporting.parts.scores import ScoreDocument, score_document, score_table
from echorbit.reporting.report import Report
from echorbit.studies.association.outcome import Assignments, Association, CatalogueObject, Score
from echorbit.studies.validation.statistics import position_and_velocity_norms
from orbit.parameters import STATE


class CountsDocument(TypedDict):
    """`matched` counts the tracklets of known objects. `objects` counts the known and the new together.

    `earlier_tracklets` are those of a previous catalogue that were not given again, and are in no other
    count.
    """

    tracklets: int
    assigned: int
    objects: int
    matched: int
    known_objects: int
    rejected_points: int
    in_doubt: int
    earlier_tracklets: int


class OrbitErrorsDocument(TypedDict):
    """The errors of the new orbits whose truth is known."""

    median_position_m: float
    median_velocity_m_s: float
    mean_nees: float
    inside_99: float


class LabelScoreDocument(ScoreDocument):
    """A `Score`. Its own counts are of the pairs that were put in one object."""

    links: ScoreDocument | None
    orbit_errors: OrbitErrorsDocument | None
    matched_rightly: int
    calibration: list[dict[str, float]]


class ObjectDocument(EstimateDocument):
    """A `CatalogueObject`, with the number of its tracklets."""

    object_id: str
    tracklets: int
    log_odds: float
    epoch_utc: str


class UnusableDocument(TypedDict):
    """A tracklet that could not be used."""

    tracklet_id: str
    reason: str


class AssociationDocument(CountsDocument):
    """The format `echorbit.association`."""

    method: str
    score: LabelScoreDocument | None
    orbits: list[ObjectDocument]
    manoeuvres: list[ManoeuvreDocument]
    biases: BiasesDocument
    unusable: list[UnusableDocument]
    notes: list[str]


class AssociationReport(Report[Association]):
    """The catalogue that was made of some tracklets, and its score if they had labels."""

    def document(self) -> AssociationDocument:
        """Give the counts, the score and the new orbits."""
        result = self.result
        reasons = zip(result.tracklets.ids.tolist(), result.reasons.tolist(), strict=True)
        return {
            "method": result.method,
            **self._counts(),
            "score": self._score_document(result.score) if result.score else None,
            "orbits": [_object_document(each) for each in result.objects],
            "manoeuvres": manoeuvre_documents(result.objects),
            "biases": biases_document(result.biases),
            "unusable": [{"tracklet_id": str(key), "reason": reason} for key, reason in reasons if reason],
            "notes": list(result.notes),
        }

    def blocks(self) -> list[Block]:
        """Show the counts, the warnings and the score."""
        result, score, counts = self.result, self.result.score, self._counts()
        title = (
            f"{counts['objects']:,} objects hold {counts['assigned']:,} of {counts['tracklets']:,} tracklets"
        )
        blocks: list[Block] = [Note(f"{title}, by the {result.method} method", "heading")]
        if result.earlier:
            held = int(np.sum(result.earlier.object_ids != ""))
            blocks.append(
                Note(
                    f"They also hold {held:,} of the previous catalogue's {len(result.earlier.ids):,} others."
                )
            )
        if counts["in_doubt"]:
            blocks.append(
                Note(f"Left in doubt: {counts['in_doubt']:,} tracklets. objects.csv has their candidates.")
            )
        if counts["matched"]:
            blocks.append(
                Note(f"{counts['matched']:,} tracklets match {counts['known_objects']:,} known objects.")
            )
        if counts["matched"] and score:
            blocks.append(Note(f"Of those, {score.matched_rightly:,} have the number of their label."))
        if counts["rejected_points"]:
            blocks.append(Note(f"Outliers left out: {counts['rejected_points']:,} points."))
        blocks += [*manoeuvre_blocks(result.objects), *bias_tables(result.biases)]
        blocks += _tallied("Tracklets not used", filter(None, result.reasons.tolist()))
        blocks += _tallied("Orbits flagged", (flag for each in result.objects for flag in each.orbit.flags))
        blocks += warning_notes(result.notes)
        if score and score.links:
            blocks.append(score_table(score.links, "the method's links"))
        if score:
            blocks.append(score_table(score.objects))
        if score and len(score.calibration) > 1:
            rows = [
                [
                    f"from {each.least:g}",
                    f"{each.links:,}",
                    f"{each.mean_probability:.3f}",
                    f"{each.share_right:.3f}",
                ]
                for each in score.calibration
            ]
            blocks.append(Table(["probability", "links", "stated", "right"], rows))
        if errors := self._orbit_errors():
            position, velocity = figures(errors["median_position_m"]), figures(errors["median_velocity_m_s"])
            blocks.append(
                Note(
                    f"Over the {len(result.objects):,} new orbits, the median errors are {position} m and "
                    f"{velocity} m/s; {errors['inside_99']:.1%} are inside their 99% ellipsoids."
                )
            )
        return blocks

    def files(self) -> dict[str, str | bytes | None]:
        """Give the tables of tracklets, orbits, manoeuvres and a paper's links, and the catalogue."""
        result, ids = self.result, self.result.tracklets.ids
        files: dict[str, str | bytes | None] = {
            "objects.csv": _objects_sheet(result),
            "orbits.csv": _orbits_sheet(result.objects),
            "manoeuvres.csv": manoeuvres_sheet(result.objects),
            "links.csv": None,
            NAME: result._catalogue and catalogue_bytes(result._catalogue),
        }
        if result.links is not None:
            first, second = ids[result.links].T
            files["links.csv"] = sheet_text(
                "links", {"first_tracklet_id": first, "second_tracklet_id": second}
            )
        return files

    def title(self) -> str:
        """Say what it is."""
        return "Catalogue"

    def page(self) -> Iterator[Block | Picture]:
        """Add the new orbits, and the score."""
        result, draw = self.result, plots.association
        yield from self.blocks()
        if result.objects:
            yield Picture(
                draw.catalogue_orbits(result), "The new objects' orbits, and how many tracklets each holds."
            )
        if any(each.kind == "burn" for owner in result.objects for each in owner.manoeuvres):
            yield Picture(
                draw.catalogue_burns(result),
                "Each burn's time and its part along the track, with their sigmas.",
            )
        if result.objects and result.score:
            yield Picture(
                draw.catalogue_score(result), "The recall and the false-link rate, against the labels."
            )

    def _counts(self) -> CountsDocument:
        result, assigned = self.result, int(np.sum(self.result.object_ids != ""))
        return {
            "tracklets": len(result.tracklets),
            "assigned": assigned,
            "objects": result._object_count,
            "matched": assigned - sum(len(each.tracklets) for each in result.objects),
            "known_objects": result._object_count - len(result.objects),
            "rejected_points": int(result.rejected_points.sum()),
            "in_doubt": int(np.sum(result.candidate_ids != "")) - assigned,
            "earlier_tracklets": len(result.earlier.ids) if result.earlier else 0,
        }

    def _score_document(self, score: Score) -> LabelScoreDocument:
        return {
            **score_document(score.objects),
            "links": score_document(score.links) if score.links else None,
            "orbit_errors": self._orbit_errors(),
            "matched_rightly": score.matched_rightly,
            "calibration": [asdict(each) for each in score.calibration],
        }

    def _orbit_errors(self) -> OrbitErrorsDocument | None:
        if (statistics := self.result._orbit_statistics) is None:
            return None
        position, velocity = np.median(position_and_velocity_norms(statistics.errors), axis=0).tolist()
        return {
            "median_position_m": position,
            "median_velocity_m_s": velocity,
            "mean_nees": statistics.mean_nees.value,
            "inside_99": statistics.coverage[0.99].value,
        }


def _tallied(title: str, texts: Iterable[str]) -> list[Block]:
    """Warn once of each distinct text, with the number of times that it occurs."""
    return warning_notes(f"{title}, {count:,}; {text}." for text, count in Counter(texts).items())


def _object_document(new: CatalogueObject) -> ObjectDocument:
    return {
        "object_id": new.object_id,
        "tracklets": new._size,
        "log_odds": new.log_odds,
        "epoch_utc": new.orbit.epoch.iso(),
        **estimate_document(new.orbit),
    }


def _objects_sheet(result: Association) -> str:
    own = Assignments(result.tracklets.ids, result.object_ids, result.candidate_ids, result.probabilities)
    parts = [result.earlier, own] if result.earlier else [own]
    names = {
        "tracklet_id": "ids",
        "object_id": "object_ids",
        "probability": "probabilities",
        "candidate_id": "candidate_ids",
    }
    columns = {name: np.concatenate([getattr(each, key) for each in parts]) for name, key in names.items()}
    return sheet_text("objects", columns | {"probability": np.round(columns["probability"], 6)})


def _orbits_sheet(objects: tuple[CatalogueObject, ...]) -> str:
    orbits = [each.orbit for each in objects]
    columns: dict[str, list[object]] = {
        "object_id": [each.object_id for each in objects],
        "tracklets": [each._size for each in objects],
        "epoch_utc": [each.epoch.iso() for each in orbits],
        **{component.name: [each.state[index] for each in orbits] for index, component in enumerate(STATE)},
        "prmse_m": [each.prmse for each in orbits],
        "vrmse_m_s": [each.vrmse for each in orbits],
        "flags": [" ".join(flag.kind for flag in each.flags) for each in orbits],
    }
    return sheet_text("orbits", columns)
