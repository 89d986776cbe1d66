"""The Monte Carlo trials at one SNR, as JSON, as tables and as CSV."""

from itertools import combinations
from typing import NotRequired, TypedDict

import numpy as np

from echorbit.io.sheets import sheet_text
from echorbit.io.units import KEYS, to_user_units
from echorbit.reporting.blocks import Block, Note, Table
from echorbit.reporting.formatting import RMSE_LABELS, figures
from echorbit.reporting.parts.orbits import RmseDocument
from echorbit.reporting.parts.statistics import (
    ComponentDocument,
    CorrelationDocument,
    EllipsoidDocument,
    VerdictDocument,
    component_document,
    component_table,
    correlation_document,
    ellipsoid_document,
    ellipsoid_table,
    ends,
    verdict_notes,
)
from echorbit.studies.validation.horizon import HorizonSample
from echorbit.studies.validation.sample import FORMS, Sample
from echorbit.studies.validation.statistics import GROSS, Statistics, root_mean_square, share
from orbit.iod.chart import Chart
from stations.time import duration_text


class MeasurementErrorsDocument(ComponentDocument):
    """The errors of one measurement. `rmse` is in the unit of its key."""

    rmse_over_bound: float
    rmse_over_bound_interval: list[float]
    rmse: float


class OrbitErrorsDocument(EllipsoidDocument, RmseDocument):
    """The orbit's errors, in the form that is judged. `prmse_m` and `vrmse_m_s` are as stated."""

    position_rmse_m: float
    position_rmse_m_interval: list[float]
    velocity_rmse_m_s: float
    velocity_rmse_m_s_interval: list[float]
    wrong_root_rate: float
    wrong_root_rate_interval: list[float]
    wrong_roots_unflagged: int
    forms: dict[str, EllipsoidDocument]


class HorizonDocument(TypedDict):
    """The orbits' errors at the horizon. `prmse_m` is as stated."""

    horizon_s: float
    lost: int
    prmse_m: float
    position_rmse_m: float
    position_rmse_m_interval: list[float]
    forms: dict[str, EllipsoidDocument]


class SampleDocument(VerdictDocument):
    """A `Sample`. Unless it is testable, `measurement` and `orbit` are None, and `correlation` is absent."""

    snr_db: float
    trials: int
    detected: int
    detection_rate: float
    detection_rate_interval: list[float]
    judged: int
    verdict_form: str
    flags: dict[str, int]
    gross_errors: int
    measurement: dict[str, MeasurementErrorsDocument] | None
    orbit: OrbitErrorsDocument | None
    correlation: NotRequired[CorrelationDocument]
    horizon: NotRequired[HorizonDocument]


def sample_document(sample: Sample) -> SampleDocument:
    """Give the counts, the statistics and the verdict."""
    detection_rate = share(sample.detected, len(sample.trials))
    document: SampleDocument = {
        "snr_db": sample.snr_db,
        "trials": len(sample.trials),
        "detected": sample.detected,
        "detection_rate": detection_rate.value,
        "detection_rate_interval": ends(detection_rate),
        "judged": len(sample.judged),
        "verdict_form": Chart.form,
        "flags": sample.flags,
        "gross_errors": sample.gross_errors,
        "measurement": _measurement_errors(sample) if sample.testable else None,
        "orbit": _orbit_errors(sample) if sample.testable else None,
        "consistent": sample.consistent,
        "findings": sample.findings,
        "verdict": sample.verdict,
    }
    if sample.testable:
        document["correlation"] = correlation_document(sample.measurement)
    if sample.testable and (ahead := sample.horizon):
        document["horizon"] = {
            "horizon_s": ahead.seconds,
            "lost": ahead.lost,
            "prmse_m": ahead.stated_prmse,
            "position_rmse_m": ahead.prmse.value,
            "position_rmse_m_interval": ends(ahead.prmse),
            "forms": {form: ellipsoid_document(each) for form, each in ahead.orbit.items()},
        }
    return document


def _measurement_errors(sample: Sample) -> dict[str, MeasurementErrorsDocument]:
    rmse, ratio = to_user_units(root_mean_square(sample.judged["error"]).value), sample.rmse_over_bound
    return {
        key: {
            **component_document(sample.measurement, index),
            "rmse_over_bound": ratio.part(index).value,
            "rmse_over_bound_interval": ends(ratio.part(index)),
            "rmse": float(rmse[index]),
        }
        for index, key in enumerate(KEYS)
    }


def _orbit_errors(sample: Sample) -> OrbitErrorsDocument:
    position, velocity = map(sample.state_rmse.part, range(2))
    prmse, vrmse = sample.stated_state_rmse.tolist()
    wrong_roots, unflagged = sample.wrong_roots
    wrong_root_rate = share(wrong_roots, sample.detected)
    return {
        **ellipsoid_document(sample.orbit[sample._form]),
        "position_rmse_m": position.value,
        "position_rmse_m_interval": ends(position),
        "velocity_rmse_m_s": velocity.value,
        "velocity_rmse_m_s_interval": ends(velocity),
        "prmse_m": prmse,
        "vrmse_m_s": vrmse,
        "wrong_root_rate": wrong_root_rate.value,
        "wrong_root_rate_interval": ends(wrong_root_rate),
        "wrong_roots_unflagged": unflagged,
        "forms": {form: ellipsoid_document(sample.orbit[form]) for form in (*FORMS, "coordinates")},
    }


def sample_blocks(sample: Sample) -> list[Block]:
    """Show the counts, the statistics and the verdict."""
    flags = ", ".join(f"{count:,} {kind}" for kind, count in sample.flags.items()) or "none"
    wrong_roots, unflagged = sample.wrong_roots
    counts = Note(
        f"{sample.detected:,} of {len(sample.trials):,} detected; {sample.gross_errors} with an error over "
        f"{GROSS} sigma; {wrong_roots} on a wrong root, {unflagged} of them unflagged. Flags: {flags}."
    )
    if not sample.testable:
        return [counts, Note(sample.verdict, "warning")]
    forms = {"measurement": sample.measurement}
    forms |= {f"orbit, {form}{' (judged)' * (form == sample._form)}": sample.orbit[form] for form in FORMS}
    forms["orbit, measurement coordinates (judged)"] = sample.orbit["coordinates"]
    rmse_rows = [
        [name, figures(stated), f"{figures(value)} ({figures(low)} to {figures(high)})"]
        for name, stated, value, low, high in zip(
            RMSE_LABELS, sample.stated_state_rmse, *sample.state_rmse, strict=True
        )
    ]
    if ahead := sample.horizon:
        found = "{} ({} to {})".format(*map(figures, ahead.prmse))
        rmse_rows.append(
            [f"PRMSE after {duration_text(ahead.seconds)}, m", figures(ahead.stated_prmse), found]
        )
        forms |= horizon_forms(ahead)
    ratios = [f"{each:,.3f}" for each in sample.rmse_over_bound.value]
    return [
        counts,
        component_table(sample.measurement, {"RMSE / bound": ratios}),
        Table(["", "stated", "found"], rmse_rows),
        ellipsoid_table(forms),
        Note("In position and velocity the tails are heavy by nature, so the KS test is not judged there."),
        *verdict_notes(sample.verdict, sample.consistent),
    ]


def horizon_forms(ahead: HorizonSample) -> dict[str, Statistics]:
    """Name the two forms of a predicted orbit's uncertainty, for a table or a legend."""
    when = f"after {duration_text(ahead.seconds)}"
    return {
        f"{when}, Cartesian": ahead.orbit["cartesian"],
        f"{when}, carried coordinates": ahead.orbit["coordinates"],
    }


def trials_sheet(sample: Sample) -> str:
    """Write each trial's errors, sigmas and correlations as CSV that `validate_errors` reads."""
    rows = sample.trials
    covariance = rows["covariance"]
    sigma = np.sqrt(np.diagonal(covariance, axis1=1, axis2=2))
    columns = {"trial": rows["index"], **{key: rows[key] for key in ("snr_db", "detected", "flags")}}
    for kind, values in (("error", rows["error"]), ("sigma", sigma)):
        columns |= {f"{kind}_{key}": each for key, each in zip(KEYS, to_user_units(values).T, strict=True)}
    for i, j in combinations(range(len(KEYS)), 2):
        columns[f"corr_{KEYS[i]}_{KEYS[j]}"] = covariance[:, i, j] / (sigma[:, i] * sigma[:, j])
    return sheet_text("errors", columns)
