"""`reproduce gronchi`: Gronchi, Dimare, Bracali Cioci and Ma (2015), MNRAS 451, Tables 4 and 5."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from echorbit.config.scenario import load_scenario
from echorbit.runtime.workers import spread
from echorbit.studies.datasets.study import tracklets_of
from echorbit.studies.papers.comparison import Section, median
from echorbit.studies.papers.pair_scores import MEASURES_REMARK, RATE_FORMS, Contest, rates
from echorbit.studies.papers.request import Request
from orbit import mean_elements
from orbit.association.published.gronchi import fit_pairs, radar_attributables, solve_linkage, solved_links
from orbit.association.published.methods import PUBLISHED, task_shares
from orbit.dynamics.mean_theory import INCLINATION, SEMI_MAJOR_AXIS
from orbit.iod.gibbs import gibbs_states
from sim.papers.gronchi import ORBIT, draw_tracklets, printed_attributables
from stations.arrays import Array
from stations.time import DAY

TITLE, TRIALS = "Gronchi et al. (2015)", 200
_PRINTED_ERRORS = {
    (1, "linear"): [2.9e-7, 1.8e-5, 1.7e-6, -1.5e-8, -7.4e-6, 1.5e-5],
    (2, "linear"): [-2.4e-5, -2.0e-3, -5.4e-4, 2.8e-6, 6.1e-4, -1.3e-3],
    (1, "integrals"): [-1.9e-4, 5.5e-3, 5.7e-4, -9.8e-6, -4.4e-4, 1.0e-3],
    (4, "integrals"): [-3.1e-4, 5.8e-3, 3.9e-4, 8.3e-6, 3.6e-5, 2.8e-5],
    (5, "integrals"): [-4.2e-4, 8.2e-3, 5.7e-4, -9.7e-6, 7.7e-5, 1.4e-6],
    (1, "quadratic"): [2.8e-7, 1.8e-5, 1.4e-6, 4.7e-8, -7.7e-6, 1.6e-5],
    (4, "quadratic"): [-9.3e-6, -8.4e-3, -3.1e-3, 2.3e-4, 7.2e-4, -1.7e-3],
    (5, "quadratic"): [7.9e-7, -1.9e-2, -7.2e-3, 5.8e-4, 9.9e-4, -2.6e-3],
}
"""Tables 4 and 5: the relative errors of a, e, I, Ω, ω and l, by case and form."""
_FORMS = {
    "integrals": "Keplerian integrals",
    "linear": "infinitesimal angles, linear",
    "quadratic": "infinitesimal angles, quadratic",
}
_METHODS = {"integrals": "gronchi-integrals", "linear": "gronchi-linear", "quadratic": "gronchi"}
"""The name that `associate` has for each form."""
_SURVEY = {
    "receiver": {"latitude_deg": -18.145, "longitude_deg": -141.153},
    "survey": {"duration_s": DAY, "tracklet_duration_s": 30.0, "point_interval_s": 10.0},
    "noise": {"range_m": 20.0, "angle_deg": 0.2},
}
"""The site that fits Table 3, the paper's four points, and the noise of Case 5, whose 10 m are one-way."""
_MOST_OBJECTS = 200


def sections(request: Request) -> list[Section]:
    """The paper's printed cases, the same methods on fresh noise, and their use for association."""
    trials = request.trials or TRIALS
    return [
        _printed_cases(),
        _fresh_draws(trials, np.random.default_rng(request.seed)),
        _association(request, min(max(trials // 4, 5), _MOST_OBJECTS)),
    ]


def solve_case(case: int, form: str) -> Array:
    """The Keplerian elements [6] that one form of the method finds from a case's printed observations."""
    (state,), _ = solve_linkage(printed_attributables(case)[None], form)
    return mean_elements(state, j2=0.0)


def _printed_cases() -> Section:
    rows = []
    for (case, form), printed in _PRINTED_ERRORS.items():
        rows += [
            [f"Case {case}, {_FORMS[form]}", "paper", *printed],
            ["", "ours", *(solve_case(case, form) / ORBIT - 1)],
        ]
    return Section(
        "cases",
        "Tables 4 and 5: relative errors of the elements, from the observations of Table 3",
        {"method": "", "source": ""} | dict.fromkeys(("a", "e", "I", "Ω", "ω", "l"), ".1e"),
        rows,
        "The paper gives no station; ours is the site that fits its ranges and angles. Differences under "
        "1e-5 come from the rounding of its orbit. Its Case 3 does not converge, and its column for Gibbs "
        "needs points that it does not print.",
    )


def _fresh_draws(trials: int, rng: np.random.Generator) -> Section:
    tracklets = draw_tracklets(trials, rng)
    early = tracklets.select(np.arange(0, len(tracklets), 2))
    pairs = radar_attributables(tracklets).reshape(trials, 2)
    states = {
        "Herrick-Gibbs": gibbs_states(early, coplanar=False),
        "the same, made coplanar": gibbs_states(early, coplanar=True),
    }
    for form, name in _FORMS.items():
        states[name], _ = solve_linkage(pairs, form)
    states["least squares on all eight points"], chi_square = fit_pairs(tracklets, pairs)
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
        [[name, *_accuracy(each @ tracklets.frame.states_to_gcrs.T)] for name, each in states.items()],
        "All the paper's cases are one draw, rescaled, and a lucky one for the quadratic form. Least "
        f"squares from either start is far better; its mean chi-square is {np.nanmean(chi_square):.1f} for "
        "18 degrees of freedom. These methods ignore J2, so they suit only gaps of a revolution or two.",
    )


def _accuracy(states: Array) -> list[float | None]:
    """The share of GCRS states [trial, 6] that are bound orbits, and their errors in a and I."""
    errors = np.abs(mean_elements(states, j2=0.0) - ORBIT)
    errors = errors[np.isfinite(errors[:, SEMI_MAJOR_AXIS])]
    axis_km = errors[:, SEMI_MAJOR_AXIS] / 1e3
    return [
        len(errors) / len(states),
        median(axis_km),
        float(np.percentile(axis_km, 95)) if len(errors) else None,
        math.degrees(median(errors[:, INCLINATION])),
    ]


def _association(request: Request, count: int) -> Section:
    scenario = load_scenario(_SURVEY | {"seed": request.seed})
    tracklets, labels = tracklets_of(scenario, request.population(count, "leo", ["shells"]), request.workers)
    max_gap = PUBLISHED["gronchi"].max_gap
    contest = Contest("gronchi", scenario, tracklets, labels.object_ids, max_gap, request.workers)
    problem, indices = contest.problem
    rows = []
    for form, name in _FORMS.items():
        tasks = task_shares(len(indices))
        parts = spread(partial(solved_links, problem, form=form), tasks, request.workers, "Pairs")
        pairs = contest.pairs_of(np.concatenate(list(parts)))
        rows.append([name, "none, as in the paper", *rates([contest.score(pairs).overall]), None, None])
        tested = replace(contest, method=_METHODS[form])
        counts = (contest.score(each).overall for each in (tested.links, tested.object_ids))
        rows.append([name, "our screening and fit", *rates(counts)])
    counts = (
        each.overall for each in (contest.default_link_score(), contest.score(contest.default.object_ids))
    )
    return Section(
        "association",
        f"{len(tracklets):,} tracklets of {count:,} synthetic low orbits: the pairs within half a day",
        {"method": "", "test": ""}
        | {f"{measure}: {rate}": form for measure in ("links", "objects") for rate, form in RATE_FORMS},
        [*rows, ["the default", "its own", *rates(counts)]],
        "The paper finds the orbit of two tracklets that are known to be of one object. It has no test, so "
        "by itself it links any pair that has a solution. These orbits feel J2, which it ignores. "
        f"{MEASURES_REMARK}",
    )
