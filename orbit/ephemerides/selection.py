"""Choosing among the element sets of a catalogue, which may have several for one object."""

from collections.abc import Sequence

from orbit.ephemerides.element_set import ElementSet
from stations import Epoch


def median_epoch(element_sets: Sequence[ElementSet]) -> Epoch:
    """Give the median of the sets' epochs; of two in the middle, the later."""
    return sorted(each.epoch for each in element_sets)[len(element_sets) // 2]


def nearest_sets(element_sets: Sequence[ElementSet], when: Epoch) -> list[ElementSet]:
    """Give each object's element set whose epoch is nearest to a time, in the order of the objects' ids."""
    furthest_first = sorted(element_sets, key=lambda each: -abs(each.epoch - when))
    nearest = {each.object_id: each for each in furthest_first}
    return [nearest[key] for key in sorted(nearest)]
