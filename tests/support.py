"""What several test modules share."""

import csv
import json
import math
from pathlib import Path

import numpy as np
import pytest
from skyfield.api import load

import echorbit
from echorbit.io.units import KEYS, from_user_units
from echorbit.studies.datasets.plan import surveyed as population_of
from echorbit.studies.datasets.study import tracklets_of

ROOT = Path(__file__).parents[1]
REFERENCE = ROOT / "tests/reference"
CASES = ROOT / "tests/cases"
"""Synthetic files as users bring them. Their truth is SGP4's orbit of `object.tle`, an invented object."""
SHARED = ROOT.parent / "shared"
SMALL = {
    "waveform.bandwidth_hz": 2e6,
    "waveform.sample_rate_hz": 2.5e6,
    "waveform.pulse_width_s": 50e-6,
    "dwell.duration_s": 4.0,
    "dwell.snr_db": 40.0,
}
"""A radar whose dwells take a few milliseconds."""


def shared(name):
    path = SHARED / name
    if not path.exists():
        pytest.skip(f"needs ../shared/{name}, which is not part of the project")
    return path


def small(**overrides):
    """The small radar's scenario. A double underscore stands for the dot in a key."""
    return echorbit.load_scenario(None, SMALL | {k.replace("__", "."): v for k, v in overrides.items()})


def values_of(row):
    return from_user_units(np.array([float(row[key]) for key in KEYS]))


def sgp4_cases():
    return [json.loads(line) for line in (REFERENCE / "sgp4_truth.jsonl").read_text().splitlines()]


def qu_rows():
    with (REFERENCE / "qu_cases.csv").open() as stream:
        return [{key: float(value) for key, value in row.items()} for row in csv.DictReader(stream)]


def state_of(row):
    return np.array([row[key] for key in ("x_m", "y_m", "z_m", "vx_m_s", "vy_m_s", "vz_m_s")])


def scores(result, truth):
    """The six errors in their sigmas."""
    assert result.detected
    return result.measurement.error(truth.values) / result.measurement.sigma


def kinds(flags):
    return {flag.partition(":")[0] for flag in flags}


def rms_tolerance(count, sigmas=4):
    """How far the RMS of `count` unit Gaussians may lie from one."""
    return sigmas / math.sqrt(2 * count)


def settings(overrides):
    """Command-line arguments that set these keys."""
    return [f"--set={key}={value}" for key, value in overrides.items()]


def finals(x, y, days):
    """Rows of an IERS file with constant polar motion, in arcseconds, and skyfield's own UT1."""
    scale, rows = load.timescale(), []
    for day in days:
        ut1 = scale.utc(1858, 11, 17 + day).dut1
        rows.append(f"191220 {day:8.2f} I {x:9.6f} 0.000020 {y:9.6f} 0.000020  I{ut1:10.7f} 0.0000050")
    return "\n".join(rows).encode()


def gps_satellite(earth=None):
    return echorbit.read_ephemeris(shared("data/tracking/COD21234.sp3"), "G16", earth)


RADAR = {
    "transmitter": {"latitude_deg": 30.0, "longitude_deg": 108.0},
    "receiver": {"latitude_deg": 30.0, "longitude_deg": 105.0},
    "noise": {"range_m": 50.0, "angle_deg": 0.03},
}


def surveyed(tables, **overrides):
    """A survey's scenario, tracklets and labels. A double underscore stands for the dot in a key."""
    scenario = echorbit.load_scenario(tables, {k.replace("__", "."): v for k, v in overrides.items()})
    return scenario, *tracklets_of(scenario, population_of(scenario), 1)


def weather_csv(first_day, rows, forecast=None, monthly=None):
    """CelesTrak's CSV for rows of flux, mean flux and ap. Forecasts start at a row, and end with a
    month's."""
    lines = ["DATE,AP1,AP2,AP3,AP4,AP5,AP6,AP7,AP8,F10.7_OBS,F10.7_ADJ,F10.7_DATA_TYPE,F10.7_OBS_CENTER81"]
    for day, (flux, mean, *ap) in enumerate(rows):
        kind = "PRD" if forecast is not None and day >= forecast else "OBS"
        lines.append(f"{np.datetime64(first_day) + day},{','.join(map(str, ap))},{flux},77.7,{kind},{mean}")
    return "\n".join(lines + [f"{monthly},,,,,,,,,121.0,77.7,PRM,111.0"] * bool(monthly)) + "\n"


def weather_text(first_day, rows, forecast=None, monthly=None):
    """The same in fixed columns."""

    def line(date, flux, mean, ap, quality):
        activity = f"{' 10' * 8}  80{''.join(f'{each:4d}' for each in ap)}   4 0.1 0" if ap else " " * 70
        fluxes = f"  50  77.7 {quality}  77.7  77.7{flux:6.1f}{mean:6.1f}  88.8"
        return f"{str(date).replace('-', ' ')} 2542 10{activity}{fluxes}"

    lines = ["DATATYPE CssiSpaceWeather", "BEGIN OBSERVED"]
    for day, (flux, mean, *ap) in enumerate(rows):
        lines += ["END OBSERVED", "BEGIN DAILY_PREDICTED"] * (day == forecast)
        lines.append(
            line(np.datetime64(first_day) + day, flux, mean, ap, " " if day >= (forecast or 1e9) else 0)
        )
    return (
        "\n".join(lines + ["BEGIN MONTHLY_PREDICTED", line(monthly, 121, 111, (), " ")] * bool(monthly))
        + "\n"
    )
