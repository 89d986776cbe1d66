"""Whether a sample of errors contradicts its covariances.

A test fails when its figure is both outside a tolerance and beyond chance. The tolerance keeps a million
trials from rejecting what no user would notice, and the chance keeps a few trials from rejecting luck.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations

from scipy import special

from echorbit.studies.validation.statistics import GROSS, Statistics, distance_from_uniform

FALSE_REJECTION = 1e-3
"""The chance, at most, that a correct covariance fails any test."""
BIAS, RMSE, NEES = 0.1, 0.05, 1 / 6
_CORRELATION = 0.1
"""In Fisher's z."""
_SHAPE = 0.08
_GAUSSIAN_COVERAGE, _CURVED_COVERAGE = 0.98, 0.93
_CURVED_FREEDOM = 2 / 3
"""The NEES of a curved cloud scatters no more than a chi-square of this many degrees, scaled to its mean."""


@dataclass(frozen=True)
class Claim:
    """What a covariance is said to be."""

    gaussian: bool = True
    """Otherwise it is the mean square error of a cloud with heavy tails."""
    exact: bool = True
    """Otherwise it has an allowance for a bias that may not be there, and so may be too large."""
    joint: bool = True
    """Otherwise only its sigmas were stated."""
    shaped: bool = True
    """Otherwise its moments are those of a Gaussian, but not its shape."""


@dataclass(frozen=True)
class _Test:
    chance: float
    """Of a figure this bad if the claim is right."""
    intolerable: bool
    finding: str
    of_shape: bool = False


def failures(statistics: Statistics, claim: Claim) -> list[str]:
    """What is wrong, in words. Empty if the errors bear out the claim."""
    tests = list(_ellipsoid_tests(statistics, claim)) if claim.joint else []
    if claim.gaussian and claim.exact:
        tests += _component_tests(statistics)
        tests += _correlation_tests(statistics) if claim.joint else []
    tests = [test for test in tests if claim.shaped or not test.of_shape]
    return [test.finding for test in tests if test.intolerable and test.chance < FALSE_REJECTION / len(tests)]


def power(statistics: Statistics) -> tuple[float, float]:
    """The bias in sigmas, and the relative error of a sigma, that would fail nine times in ten."""
    size = len(statistics.names)
    sigmas = special.ndtri(1 - FALSE_REJECTION / (size * (size + 5) + 8))
    noise = 1 / math.sqrt(statistics.count)
    spare = special.ndtri(0.9)
    return (
        max(BIAS, sigmas * noise) + spare * noise,
        max(RMSE, sigmas * noise / math.sqrt(2)) + spare * noise / math.sqrt(2),
    )


def _either_side(below: float, above: float) -> float:
    return 2 * min(below, above)


def _mean_square_chance(ratio: float, freedom: float) -> float:
    return _either_side(special.chdtr(freedom, freedom * ratio), special.chdtrc(freedom, freedom * ratio))


def _component_tests(statistics: Statistics) -> Iterator[_Test]:
    count, size = statistics.scores.shape
    for index, name in enumerate(statistics.names):
        bias, rmse = statistics.bias_over_sigma.value[index], statistics.rmse_over_sigma.value[index]
        chance = 2 * special.ndtr(-abs(bias) * math.sqrt(count) / max(rmse, 1.0))
        yield _Test(chance, abs(bias) > BIAS, f"{name} is biased by {bias:+,.2f} sigma")
        yield _Test(
            _mean_square_chance(rmse**2, count),
            abs(rmse - 1) > RMSE,
            f"the sigma of {name} is too {'small' if rmse > 1 else 'large'}: the RMSE is {rmse:,.2f} times "
            "it",
        )
        scores = statistics.scores[:, index]
        distance, chance = distance_from_uniform(special.ndtr((scores - bias) / (scores.std() or 1.0)))
        yield _Test(chance, distance > _SHAPE / 2, f"the error of {name} is not Gaussian", of_shape=True)
    gross = statistics.gross
    chance = special.bdtrc(gross - 1, count, 2 * size * special.ndtr(-GROSS))
    yield _Test(chance, gross > 0, f"{gross} of {count} trials have an error of more than {GROSS} sigma")


def _correlation_tests(statistics: Statistics) -> Iterator[_Test]:
    count, names = statistics.count, statistics.names
    for pair in combinations(range(len(names)), 2):
        ratio = statistics.correlation_misfit(*pair)
        found, stated = statistics.correlation.value[pair], statistics.stated_correlation[pair]
        yield _Test(
            _either_side(special.fdtr(count, count, ratio), special.fdtrc(count, count, ratio)),
            abs(math.log(ratio)) / 2 > _CORRELATION
            and abs(math.atanh(found) - math.atanh(stated)) > _CORRELATION,
            f"{names[pair[0]]} and {names[pair[1]]} correlate by {found:+.3f}, not the stated {stated:+.3f}",
        )


def _ellipsoid_tests(statistics: Statistics, claim: Claim) -> Iterator[_Test]:
    count = statistics.count
    size = len(statistics.names)
    mean = statistics.mean_nees.value
    yield _Test(
        _mean_square_chance(mean / size, count * (size if claim.gaussian else _CURVED_FREEDOM)),
        mean / size > 1 + NEES or (claim.exact and mean / size < 1 - NEES),
        f"the covariance is too {'small' if mean > size else 'large'}: the mean NEES is {mean:,.2f}, not "
        f"{size}",
    )
    outside = count - statistics.inside(0.99)
    least = _GAUSSIAN_COVERAGE if claim.gaussian else _CURVED_COVERAGE
    yield _Test(
        special.bdtrc(outside - 1, count, 0.01 if claim.gaussian else 1 - least),
        outside / count > 1 - least,
        f"the 99% ellipsoid holds only {1 - outside / count:.1%} of the errors",
    )
    if claim.gaussian and claim.exact:
        distance, chance = statistics.distribution_test
        yield _Test(
            chance, distance > _SHAPE, "the NEES does not follow the chi-square distribution", of_shape=True
        )
