"""`reproduce gronchi`: Gronchi, Dimare, Bracali Cioci and Ma (2015), MNRAS 451, Tables 4 and 5."""

import math

import numpy as np

from echorbit.studies.papers.comparison import Section, median
from echorbit.studies.papers.request import Request
from orbit import mean_elements, observe, osculating_states
from orbit.association.published.gronchi import TRACK, link_tracks, tracks_of
from orbit.dynamics.frame import InertialFrame
from orbit.dynamics.taylor import advance
from orbit.estimation.settings import FitSettings
from orbit.iod.gibbs import gibbs_states
from orbit.iod.tracklet_fit import fit_short_arcs
from orbit.measurements.located import LocatedTracklets, Network, locate
from orbit.measurements.tracklets import Tracklets
from stations import EARTH_MU, Earth, Epoch, Geometry, Site
from stations.arrays import Array
from stations.time import DAY

TITLE, TRIALS = "Gronchi et al. (2015)", 200
ORBIT = np.array([7_818_099.9, 0.0658, *np.radians([65.80983, 216.25046, 357.15809, 202.08739])])
_GAP = 36_900.0
_EPOCH = Epoch.parse("2007-01-27T03:43:15Z")
_SITE = Site.from_degrees(-18.145, -141.153)
_STATION = 1e3 * np.array(
    [
        [
            [4600.90298, 3946.80968, -1977.05127],
            [-0.287811892, 0.335603395, 0.000186204],
            [-2.4472582e-5, -2.0987581e-5, 1.7904e-8],
        ],
        [
            [-5863.48381, -1547.51779, -1969.54129],
            [0.112840758, -0.427472009, -0.000060633],
            [3.1171746e-5, 8.228480e-6, -2.2031e-8],
        ],
    ]
)
_TABLE_3 = {
    1: [
        [51.17532, -5.46610, 1984.41027020, -73313.62674, 116444362.776],
        [264.30369, -66.76998, 1893.53410762, -323586.56897, 123666888.648],
    ],
    2: [
        [51.20994, -5.43148, 1984.40936097, -73295.54760, 116449505.035],
        [264.27253, -66.80115, 1893.53635646, -323638.42016, 123507436.811],
    ],
    4: [
        [51.19696, -5.44446, 1984.40799713, -73268.42889, 116534873.370],
        [264.28421, -66.78946, 1893.53972972, -323716.19696, 123174331.770],
    ],
    5: [
        [51.17532, -5.46610, 1984.40572406, -73223.23105, 116677153.912],
        [264.30369, -66.76998, 1893.54535182, -323845.82495, 122619156.710],
    ],
}
"""For each case and track: the angles in degrees, and the range with two derivatives in km and days."""
_PRINTED = {
    (1, "linear"): [2.9e-7, 1.8e-5, 1.7e-6, -1.5e-8, -7.4e-6, 1.5e-5],
    (2, "linear"): [-2.4e-5, -2.0e-3, -5.4e-4, 2.8e-6, 6.1e-4, -1.3e-3],
    (1, "integrals"): [-1.9e-4, 5.5e-3, 5.7e-4, -9.8e-6, -4.4e-4, 1.0e-3],
    (4, "integrals"): [-3.1e-4, 5.8e-3, 3.9e-4, 8.3e-6, 3.6e-5, 2.8e-5],
    (5, "integrals"): [-4.2e-4, 8.2e-3, 5.7e-4, -9.7e-6, 7.7e-5, 1.4e-6],
    (1, "quadratic"): [2.8e-7, 1.8e-5, 1.4e-6, 4.7e-8, -7.7e-6, 1.6e-5],
    (4, "quadratic"): [-9.3e-6, -8.4e-3, -3.1e-3, 2.3e-4, 7.2e-4, -1.7e-3],
    (5, "quadratic"): [7.9e-7, -1.9e-2, -7.2e-3, 5.8e-4, 9.9e-4, -2.6e-3],
}
_NAMES = {
    "integrals": "Keplerian integrals",
    "linear": "infinitesimal angles, linear",
    "quadratic": "infinitesimal angles, quadratic",
}


def solve_case(case: int, form: str) -> tuple[Array, Array]:
    """The Keplerian elements from the printed observations, and the corrections to their angles."""
    tracks = np.zeros((1, 2), TRACK)
    printed = np.array(_TABLE_3[case])
    tracks["time"], tracks["station"] = [0, _GAP], _STATION
    tracks["angles"] = np.radians(printed[:, :2])
    tracks["ranges"] = 1e3 * printed[:, 2:] / DAY ** np.arange(3)
    (state,), (corrections,) = link_tracks(tracks, form)
    return mean_elements(state, 0.0), corrections


def _printed_cases() -> Section:
    rows = []
    for (case, form), printed in _PRINTED.items():
        rows += [
            [f"Case {case}, {_NAMES[form]}", "paper", *printed],
            ["", "ours", *(solve_case(case, form)[0] / ORBIT - 1)],
        ]
    return Section(
        "cases",
        "Tables 4 and 5: relative errors of the elements, from the observations of Table 3",
        {"method": "", "source": ""} | dict.fromkeys(("a", "e", "I", "Ω", "ω", "l"), ".1e"),
        rows,
        "The paper gives no station; ours is the site that fits its ranges and angles. Differences under "
        "1e-5 come from the rounding of its orbit. Its Case 3 does not converge, and its column for Gibbs "
        "needs points "
        "that it does not print.",
    )


def _noisy_tracks(trials: int, rng: np.random.Generator) -> tuple[LocatedTracklets, InertialFrame]:
    """Two tracks of four points for each trial, on two-body motion with the noise of Case 5."""
    seconds = (np.array([[0], [_GAP]]) + np.array([-15.0, -5, 5, 15])).ravel()
    elements = ORBIT + np.outer(seconds, [0, 0, 0, 0, 0, math.sqrt(EARTH_MU / ORBIT[0] ** 3)])
    seen = np.array(
        [
            observe(state, Geometry.at(_EPOCH + time, _SITE, _SITE), j2=0.0).values
            for state, time in zip(osculating_states(elements, 0.0), seconds, strict=True)
        ]
    )
    columns: dict[str, Array] = {}
    for name, column, sigma in (
        ("range", 0, 20.0),
        ("azimuth", 4, math.radians(0.2)),
        ("elevation", 5, math.radians(0.2)),
    ):
        columns |= {
            name: rng.normal(np.tile(seen[:, column], trials), sigma),
            f"sigma_{name}": np.full(8 * trials, sigma),
        }
    tracklets = Tracklets(
        _EPOCH,
        np.arange(2 * trials).astype(str),
        4 * np.arange(2 * trials + 1),
        np.tile(seconds, trials),
        columns,
        np.zeros(2 * trials, int),
    )
    return locate(tracklets, Network(_SITE, [_SITE], Earth()), InertialFrame(_EPOCH)), InertialFrame(_EPOCH)


def _fresh_draws(trials: int, rng: np.random.Generator) -> Section:
    arcs, frame = _noisy_tracks(trials, rng)
    first = arcs.select(np.arange(0, len(arcs), 2))
    pairs = tracks_of(arcs).reshape(-1, 2)
    states = {
        "Herrick-Gibbs": gibbs_states(first, coplanar=False),
        "the same, made coplanar": gibbs_states(first, coplanar=True),
    }
    states |= {name: link_tracks(pairs, form)[0] for form, name in _NAMES.items()}
    whole = arcs.with_edges(arcs.edges[::2])
    starts = link_tracks(pairs[:, ::-1], "integrals")[0]
    fits = fit_short_arcs(
        whole, FitSettings(empirical_accel=0.0, j2=0.0), advance(starts, -15.0, np.array([0.0, 0.0, 1.0]), 0.0)[:, None]
    )
    rows = []
    for name, found in (states | {"least squares on all eight points": fits.states}).items():
        errors = np.abs(mean_elements(found @ frame.states_to_gcrs.T, 0.0) - ORBIT)
        errors = errors[np.isfinite(errors[:, 0])]
        rows.append(
            [
                name,
                len(errors) / trials,
                median(errors[:, 0]) / 1e3,
                np.percentile(errors[:, 0], 95) / 1e3 if len(errors) else None,
                math.degrees(median(errors[:, 2])),
            ]
        )
    return Section(
        "draws",
        f"{trials:,} fresh draws of Case 5's noise, 0.2° and 10 m",
        {
            "method": "",
            "solved": ".0%",
            "a: median error, km": ",.2f",
            "a: 95%, km": ",.2f",
            "I: median error, °": ".3f",
        },
        rows,
        "All the paper's cases are one draw, rescaled, and a lucky one for the quadratic form. Least "
        "squares from either start is far better; "
        f"its mean chi-square is {np.nanmean(fits.chi_square):.1f} for 18 degrees of freedom. These methods "
        "ignore J2, so they suit only gaps of a revolution or two.",
    )


def sections(request: Request) -> list[Section]:
    return [_printed_cases(), _fresh_draws(request.trials or TRIALS, np.random.default_rng(request.seed))]
