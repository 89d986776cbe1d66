"""A modifier must move a point, and a dwell, as its cause does."""

from dataclasses import replace

import numpy as np
import pytest

from orbit import Arc, Effect, Modifier, Parameter
from orbit.measurements.effects import DwellSetup, dwell_effects, range_responses
from orbit.measurements.impairments import Ionosphere, SiteError, Troposphere
from orbit.measurements.point_effects import modifier_partials
from stations import EARTH_J2, Impairments, InputError
from tests.orbit.measurements.scene import EPOCH, FRAME, LOCAL, SECONDS, SIGMAS, SITES, arcs, located, values


def partials(*modifiers):
    """In the units of the six measurements, [parameter, point, 6]."""
    rows = modifier_partials(modifiers, located(values()).points, FRAME, 0.0, LOCAL, EARTH_J2)
    return rows.T.reshape(-1, len(SECONDS), 6) * SIGMAS


class Given(Modifier):
    parameters = (Parameter("given"),)

    def __init__(self, effects):
        self._effects = effects

    def partials(self, path):
        return self._effects(path)


@pytest.mark.parametrize(("leg", "station"), [(0, "transmitter"), (1, "receiver")])
def test_a_site_error_equals_a_moved_station(leg, station):
    for axis, found in enumerate(partials(SiteError(SITES[leg], leg, 1.0))):
        moved = []
        for arc in arcs():
            position = getattr(arc.geometry, station) + arc.geometry.horizon[axis]
            moved.append(Arc(arc.series, replace(arc.geometry, **{station: position})).observe().values)
        wanted = np.array(moved) - values()
        sizes = np.append(np.abs(wanted[:, :4]).max(axis=0), [1e-6, 1e-6])  # a metre at 1,000 km
        assert np.all(np.abs(found - wanted) <= 1e-3 * sizes)


def test_a_late_time_tag_moves_each_derivative_by_the_next():
    (found,) = partials(Given(lambda path: [Effect(range=path.range_rate)]))
    wanted = np.array([arc.observe(4).range_derivatives[1:] for arc in arcs()])
    assert np.all(np.abs(found[:, :4] - wanted) < 1e-3 * np.abs(wanted).max(axis=0))


def test_a_bias_of_the_carrier_alone_leaves_the_range():
    (found,) = partials(Given(lambda path: [Effect(carrier=path.seconds, elevation=2.0)]))
    assert found == pytest.approx(
        np.tile([0, 1, 0, 0, 0, 2], (len(SECONDS), 1)), abs=2e-4
    )  # light time is left out


def test_the_media_move_a_point_as_they_move_a_short_dwell():
    ionosphere, *troposphere = partials(
        Ionosphere(4e8, 1, 0), Troposphere(SITES[0], 0, 1, 0), Troposphere(SITES[1], 1, 1, 0)
    )
    for index, arc in enumerate(arcs()):
        setup = DwellSetup(EPOCH + SECONDS[index], *SITES, 4e8, 1.0)
        effects = dwell_effects(Impairments(electron_content=1, refractivity=1), arc, setup)
        wanted = np.array([ionosphere[index], sum(troposphere)[index]])[:, :3]
        assert range_responses(effects.known, 5, 1.0)[:, :3] == pytest.approx(wanted, rel=5e-3, abs=1e-8)


@pytest.mark.parametrize(
    ("effects", "words"),
    [
        (Effect(range=1.0), "a list with one Effect"),
        ([Effect(), Effect()], "a list with one Effect"),
        ([1.0], "a list with one Effect"),
        (None, "a list with one Effect"),
        ([Effect(range=np.ones(2))], "one for each time"),
        ([Effect(elevation=np.inf)], "not finite"),
    ],
)
def test_a_faulty_modifier_is_named(effects, words):
    with pytest.raises(InputError, match=words) as caught:
        partials(Given(lambda path: effects))
    assert "Given" in str(caught.value)
