"""Whether a sample of errors contradicts its covariances.

A test fails when its figure is both outside a tolerance and beyond chance. The tolerance keeps a million
trials from rejecting what no user would notice, and the p-value keeps a few trials from rejecting noise.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

from scipy import special

from echorbit.studies.validation.statistics import GROSS, Statistics, distance_from_uniform

FALSE_REJECTION = 1e-3
"""The chance, at most, that a correct covariance fails any test."""
BIAS, RMSE, NEES = 0.1, 0.05, 1 / 6
"""The tolerances of the bias in sigmas, of the RMSE relative to the sigma, and of the relative mean NEES."""
_CORRELATION = 0.1
"""The tolerance of a correlation, in Fisher's z."""
_SHAPE = 0.08
"""The tolerance of the Kolmogorov-Smirnov distance of the NEES. That of a single value is half of it."""
_MOST_FINDINGS = 8
_GAUSSIAN_COVERAGE, _CURVED_COVERAGE = 0.98, 0.93
"""The least share of the errors that the 99% ellipsoid must hold."""
_CURVED_FREEDOM = 2 / 3
"""The NEES of a curved cloud scatters no more than a chi-square of this many degrees, scaled to its mean."""


@dataclass(frozen=True)
class Claim:
    """What a covariance is said to be."""

    gaussian: bool = True
    """Whether the errors are Gaussian. If not, it is the mean square error of a cloud with heavy tails."""
    exact: bool = True
    """If not exact, it allows for a bias that may not be there, and so may be too large."""
    joint: bool = True
    """Whether its correlations were stated, and not only its sigmas."""
    shaped: bool = True
    """Whether the errors have the shape of a Gaussian, and not only its moments."""
    covers: bool = True
    """Whether its ellipsoid is meant to hold the errors. That of a cloud which has bent far is not."""


@dataclass(frozen=True)
class _Test:
    p_value: float
    """The probability of a figure this bad if the claim is right."""
    intolerable: bool
    finding: str
    of_shape: bool = False


def failures(statistics: Statistics, claim: Claim) -> list[str]:
    """Give a phrase for each test that fails, with Bonferroni's correction for the number of tests."""
    tests = list(_ellipsoid_tests(statistics, claim)) if claim.joint else []
    if claim.gaussian and claim.exact:
        tests += _component_tests(statistics)
        tests += _correlation_tests(statistics) if claim.joint else []
    tests = [test for test in tests if claim.shaped or not test.of_shape]
    return [
        test.finding for test in tests if test.intolerable and test.p_value < FALSE_REJECTION / len(tests)
    ]


def verdict_of(findings: Sequence[str], statistics: Statistics) -> str:
    """Sum up the failures or, if there are none, say what size of fault the trials would have shown."""
    if findings:
        rest = len(findings) - _MOST_FINDINGS
        return f"Inconsistent: {'; '.join(findings[:_MOST_FINDINGS])}{f'; and {rest} more' * (rest > 0)}."
    bias, scale = _detectable_faults(statistics)
    return (
        f"Consistent: the errors bear out the stated covariances. {statistics.count:,} trials would very "
        f"likely have shown a bias of {bias:.2f} sigma, or a sigma that is off by {scale:.0%}."
    )


def shares_held(region: Statistics, cartesian: Statistics) -> str:
    """End a sentence about an orbit's `uncertainty` with what it holds, and add one on its covariance."""
    held, outside = (each.coverage[0.99] for each in (region, cartesian))
    text = f"whose 99% region holds {held.value:.1%} of the errors. "
    text += f"The Cartesian 99% ellipsoid holds {outside.value:.1%}"
    if outside.high < 0.99 and outside.value < held.value:
        return f"{text}: that covariance is only a mean square error, so gate with `contains`."
    return f"{text}."


def _detectable_faults(statistics: Statistics) -> tuple[float, float]:
    """Give the bias in sigmas, and the relative error of a sigma, that would fail nine times in ten."""
    size = len(statistics.names)
    sigmas = special.ndtri(1 - FALSE_REJECTION / (size * (size + 5) + 8))
    noise = 1 / math.sqrt(statistics.count)
    spare = special.ndtri(0.9)
    return (
        max(BIAS, sigmas * noise) + spare * noise,
        max(RMSE, sigmas * noise / math.sqrt(2)) + spare * noise / math.sqrt(2),
    )


def _two_sided(below: float, above: float) -> float:
    return 2 * min(below, above)


def _mean_square_p_value(ratio: float, freedom: float) -> float:
    return _two_sided(special.chdtr(freedom, freedom * ratio), special.chdtrc(freedom, freedom * ratio))


def _component_tests(statistics: Statistics) -> Iterator[_Test]:
    count, size = statistics.scores.shape
    for index, name in enumerate(statistics.names):
        bias, rmse = statistics.bias_over_sigma.value[index], statistics.rmse_over_sigma.value[index]
        p_value = 2 * special.ndtr(-abs(bias) * math.sqrt(count) / max(rmse, 1.0))
        yield _Test(p_value, abs(bias) > BIAS, f"{name} is biased by {bias:+,.2f} sigma")
        yield _Test(
            _mean_square_p_value(rmse**2, count),
            abs(rmse - 1) > RMSE,
            f"the sigma of {name} is too {'small' if rmse > 1 else 'large'}: "
            f"the RMSE is {rmse:,.2f} times it",
        )
        scores = statistics.scores[:, index]
        distance, p_value = distance_from_uniform(special.ndtr((scores - bias) / (scores.std() or 1.0)))
        yield _Test(p_value, distance > _SHAPE / 2, f"the error of {name} is not Gaussian", of_shape=True)
    gross = statistics.gross
    p_value = special.bdtrc(gross - 1, count, 2 * size * special.ndtr(-GROSS))
    yield _Test(p_value, gross > 0, f"{gross} of {count} trials have an error of more than {GROSS} sigma")


def _correlation_tests(statistics: Statistics) -> Iterator[_Test]:
    count, names = statistics.count, statistics.names
    for pair in combinations(range(len(names)), 2):
        ratio = statistics.correlation_misfit(*pair)
        found, stated = statistics.correlation.value[pair], statistics.stated_correlation[pair]
        yield _Test(
            _two_sided(special.fdtr(count, count, ratio), special.fdtrc(count, count, ratio)),
            abs(math.log(ratio)) / 2 > _CORRELATION
            and abs(math.atanh(found) - math.atanh(stated)) > _CORRELATION,
            f"{names[pair[0]]} and {names[pair[1]]} correlate by {found:+.3f}, not the stated {stated:+.3f}",
        )


def _ellipsoid_tests(statistics: Statistics, claim: Claim) -> Iterator[_Test]:
    count = statistics.count
    size = len(statistics.names)
    mean = statistics.mean_nees.value
    yield _Test(
        _mean_square_p_value(mean / size, count * (size if claim.gaussian else _CURVED_FREEDOM)),
        mean / size > 1 + NEES or (claim.exact and mean / size < 1 - NEES),
        f"the covariance is too {'small' if mean > size else 'large'}: "
        f"the mean NEES is {mean:,.2f}, not {size}",
    )
    outside = count - statistics.inside(0.99)
    least = _GAUSSIAN_COVERAGE if claim.gaussian else _CURVED_COVERAGE
    yield _Test(
        special.bdtrc(outside - 1, count, 0.01 if claim.gaussian else 1 - least),
        claim.covers and outside / count > 1 - least,
        f"the 99% ellipsoid holds only {1 - outside / count:.1%} of the errors",
    )
    if claim.gaussian and claim.exact:
        distance, p_value = statistics.distribution_test
        yield _Test(
            p_value, distance > _SHAPE, "the NEES does not follow the chi-square distribution", of_shape=True
        )
