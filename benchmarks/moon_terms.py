"""Makes `stations/moon_terms.txt`: `python -m benchmarks.moon_terms de440.bsp`.

The terms are the strongest lines in the spectrum of DE440's Moon less ERFA's. They are taken one at a time.
"""

import sys
from pathlib import Path

import erfa
import numpy as np
from scipy.fft import rfft, rfftfreq
from scipy.optimize import minimize_scalar
from skyfield.api import load, load_file

from stations.luminaries import uncorrected_moon

DAYS = np.arange(-50 * 365.25, 100 * 365.25)
TERMS_PER_AXIS = 120
HEADER = """\
Corrections to ERFA's moon98, fitted to JPL's DE440 from 1950 to 2100.
Each is amplitude * cos(rate * t + phase), where t is in days of TT after J2000.
The columns are the axis (outward, east, north), the rate (rad/day), the phase (rad) and the amplitude (m).\
"""


def errors_of_erfa(ephemeris, days):
    """On the axes of the correction, [3, time] m."""
    exact = (ephemeris["moon"] - ephemeris["earth"]).at(load.timescale().tt_jd(erfa.DJ00, days)).position.m
    moon, axes = uncorrected_moon(days)
    return np.matvec(axes, exact.T - moon).T


def waves(rates):
    angles = np.multiply.outer(DAYS, rates)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def strongest_rate(values):
    windowed, padded = values * np.hanning(len(values)), 8 * len(values)
    rates = 2 * np.pi * rfftfreq(padded)
    # A rate near zero would fit a drift, and be far off outside the span.
    peak = rates[4 + np.argmax(np.abs(rfft(windowed, padded))[4:])]
    return minimize_scalar(
        lambda rate: -np.linalg.norm(windowed @ waves(rate)),
        bounds=(peak - rates[1], peak + rates[1]),
        options={"xatol": 1e-10},
    ).x


def terms_of(values):
    """Each term's rate, phase and amplitude, [term, 3]. The first is a constant."""
    terms = [(0.0, 0.0, values.mean())]
    left = values - values.mean()
    while len(terms) < TERMS_PER_AXIS:
        basis = waves(rate := strongest_rate(left))
        cosine, sine = np.linalg.lstsq(basis, left)[0]
        left -= basis @ [cosine, sine]
        terms.append((rate, np.arctan2(-sine, cosine), np.hypot(cosine, sine)))
    print(f"The RMS falls from {np.sqrt(np.mean(values**2)):.0f} to {left.std():.0f} m.")
    return terms


if __name__ == "__main__":
    errors = errors_of_erfa(load_file(sys.argv[1]), DAYS)
    table = [(axis, *term) for axis, values in enumerate(errors) for term in terms_of(values)]
    path = Path(__file__).parents[1] / "stations/moon_terms.txt"
    np.savetxt(path, table, "%d %.8f %.3f %.0f", header=HEADER)
