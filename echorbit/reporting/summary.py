"""A run's results in words and tables."""

import math

import numpy as np

from echorbit.dwell import Truth
from echorbit.io.units import to_user_units
from echorbit.pipeline.processing import Fusion, Result
from echorbit.reporting.tables import Block, Note, Table, decimals, figures
from orbit import Orbit
from stations import Measurement

Pair = tuple[Result, Truth | None]

MEASUREMENTS = ("range, m", "rate, m/s", "acceleration, m/s²", "jerk, m/s³", "azimuth, °", "elevation, °")
STATE = ("x, m", "y, m", "z, m", "vx, m/s", "vy, m/s", "vz, m/s")
_MOST_IN_FULL = 3


def run_blocks(pairs: list[Pair]) -> list[Block]:
    """A few dwells in full, or a line for each of many."""
    if len(pairs) > _MOST_IN_FULL:
        return overview(pairs)
    return [block for pair in pairs for block in dwell_blocks(*pair)]


def dwell_blocks(result: Result, truth: Truth | None) -> list[Block]:
    blocks = _echo_blocks(result, truth, f"{result.epoch}: detected")
    for other in result.others:
        blocks += _echo_blocks(other, truth, "Also detected")
    if truth and result.detected and len(truth.others) != len(result.others):
        blocks.append(
            Note(f"Targets: {1 + len(truth.others)} simulated, {1 + len(result.others)} found.", "warning")
        )
    return blocks


def _echo_blocks(result: Result, truth: Truth | None, start: str) -> list[Block]:
    truth = truth and truth.nearest(result.measurement)
    true_snr = f" (truth {truth.snr_db:.1f} dB)" if truth else ""
    if not (result.measurement and result.orbit):
        return [
            Note(f"{result.epoch}: not detected{true_snr}", "heading"),
            Note(
                f"The strongest track is {result.peak_db:.1f} dB over the noise, and the threshold is "
                f"{result.threshold_db:.1f} dB."
            ),
        ]
    measurement, orbit = result.measurement, result.orbit
    title = f"{start} at {result.snr_db:.1f} dB{true_snr}, order {measurement.order}"
    return [
        Note(title, "heading"),
        _table(measurement, orbit, truth),
        *_orbit_notes(orbit, truth),
        *(Note(f"Flagged {flag}.", "warning") for flag in orbit.flags),
    ]


def fusion_blocks(pairs: list[tuple[Fusion, Truth | None]]) -> list[Block]:
    blocks: list[Block] = []
    for fusion, truth in pairs[:_MOST_IN_FULL]:
        blocks += [
            Note(f"{fusion.epoch}: fused from {len(fusion.dwells)} dwells", "heading"),
            *_orbit_notes(fusion.orbit, truth),
        ]
        blocks += [Note(f"Flagged {flag}.", "warning") for flag in fusion.orbit.flags]
    rest = len(pairs) - _MOST_IN_FULL
    return blocks + ([Note(f"The JSON has {rest} more fused orbits.")] if rest > 0 else [])


def _table(measurement: Measurement, orbit: Orbit, truth: Truth | None) -> Table:
    estimate = np.append(to_user_units(measurement.values), orbit.state)
    sigma = np.append(to_user_units(measurement.sigma), orbit.sigma)
    columns = {"estimate": estimate, "sigma": sigma}
    if truth:
        error = np.append(to_user_units(measurement.error(truth.values)), orbit.state - truth.state)
        true = np.append(to_user_units(truth.values), truth.state)
        columns = {"truth": true, "estimate": estimate, "error": error, "sigma": sigma}
    rows = [
        [name, *(f"{column[i]:.{decimals(sigma[i])}f}" for column in columns.values())]
        + ([f"{error[i] / sigma[i]:+.1f}"] if truth else [])
        for i, name in enumerate(MEASUREMENTS + STATE)
    ]
    return Table(["", *columns, *(["error/σ"] if truth else [])], rows)


def _orbit_notes(orbit: Orbit, truth: Truth | None) -> list[Note]:
    elements = orbit.elements
    notes = [
        f"Orbit (GCRS): a {elements.semi_major_axis / 1e3:.2f} km, e {elements.eccentricity:.5f}, "
        f"i {math.degrees(elements.inclination):.4f}°, node {math.degrees(elements.ascending_node):.4f}°.",
        f"Expected error: PRMSE {figures(orbit.prmse)} m, VRMSE {figures(orbit.vrmse)} m/s.",
    ]
    if truth:
        position, velocity = np.linalg.norm((orbit.state - truth.state).reshape(2, 3), axis=1)
        notes.append(
            f"Actual error: {figures(position)} m and {figures(velocity)} m/s. "
            f"NEES {orbit.nees(truth.state):.1f}, of 6 on average."
        )
    return [Note(text) for text in notes]


def overview(pairs: list[Pair]) -> list[Block]:
    rows, flags = [], set()
    receivers = list(dict.fromkeys(result.receiver for result, _ in pairs))
    for result, truth in pairs:
        row = [result.epoch.iso()[:23], "not detected", "", "", "", "", ""]
        if result.measurement and result.orbit:
            orbit = result.orbit
            kinds = sorted({flag.partition(":")[0] for flag in orbit.flags})
            flags.update(kinds)
            nees = f"{orbit.nees(truth.nearest(result.measurement).state):.1f}" if truth else ""
            distance = f"{result.measurement.values[0]:.1f}"
            row[1:] = (
                f"{result.snr_db:.1f}",
                distance,
                figures(orbit.prmse),
                figures(orbit.vrmse),
                nees,
                ", ".join(kinds + ([f"{len(result.others)} more echoes"] if result.others else [])),
            )
        rows.append(
            [row[0], *([str(receivers.index(result.receiver))] if len(receivers) > 1 else []), *row[1:]]
        )
    found = sum(result.detected for result, _ in pairs)
    blocks: list[Block] = [
        Note(f"{found} of {len(pairs)} dwells detected", "heading"),
        Table(
            [
                "epoch, UTC",
                *(["receiver"] if len(receivers) > 1 else []),
                "SNR, dB",
                "range, m",
                "PRMSE, m",
                "VRMSE, m/s",
                "NEES",
                "flags",
            ],
            rows,
        ),
    ]
    return [*blocks, Note("The JSON explains each flag.", "warning")] if flags else blocks
