"""A problem for the pairwise methods, from the tracklets of the default method's scene."""

from orbit.association.compression import compress
from orbit.association.published.links import LinkingProblem
from tests.orbit.association.scene import SETTINGS, measured


def problem_of(sightings, sigmas, kind=LinkingProblem, **options):
    """The tracklets are in the order of time, and those of one time in the order of the `sightings`."""
    tracklets = measured(sorted(sightings, key=lambda each: each[1]), sigmas, **options)
    return kind(tracklets, compress(tracklets, SETTINGS), SETTINGS, 3 * 86_400.0)
