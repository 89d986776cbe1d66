"""The dish against closed forms, and an antenna that is added from outside the packages."""

import math
from dataclasses import replace

import numpy as np
import pytest

import echorbit
from echorbit.pipeline.forecast import forecast
from echorbit.pipeline.simulation import generator, scenes
from sim.echoes.disturbance import RandomStreams
from sim.echoes.pointing import pointing_loss
from sim.echoes.scene import total_snr
from stations import Antenna, Beam, Geometry
from stations.sky import direction
from tests.support import scores, small


class FaceUpArray(Antenna):
    """Its gain falls as the cosine of the scan angle, and it has three channels in a triangle."""

    width = math.radians(1.2)

    def __init__(self, max_scan_deg=80.0):
        self.least_cosine = math.cos(math.radians(max_scan_deg))

    def field(self, pointing, direction):
        return np.sqrt(pointing[..., 2]) * Beam(self.width).field(pointing, direction)

    def channel_offsets(self, wavelength):
        return 15 * wavelength * np.array([[1.0, 0.0], [-0.5, 0.6], [-0.5, -0.6]])

    def can_point(self, pointing):
        return pointing[..., 2] > self.least_cosine


class PlainDish(Beam):
    """The dish, without its closed forms."""


def scene_with(receiving=None, sending=None, **keys):
    (scene,) = scenes(small(dwell__snr_db=None, dwell__duration_s=2.0, **{"dwell__cue_error_m": 10.0} | keys))
    radar = scene.radar
    radar = replace(radar, beam=receiving or radar.beam, transmit_beam=sending or radar.transmit_beam)
    return replace(scene, radar=radar)


@pytest.mark.parametrize("pattern", ["gaussian", "airy"])
def test_a_dish_has_half_its_power_at_half_its_width(pattern):
    field = Beam(0.02, pattern).field(direction(1.0, 0.5), direction(np.ones(2), np.array([0.5, 0.51])))
    assert field**2 == pytest.approx([1.0, 0.5], abs=1e-6)


@pytest.mark.parametrize(
    ("keys", "cue_sigma"), [({}, 0.0), ({"transmitter": None, "receiver__peak_power_w": 1e6}, 4e3)]
)
def test_the_mean_gain_of_any_antenna_is_the_dishs_closed_form(keys, cue_sigma):
    """The closed form takes two beams' errors as independent, so it is exact only if they share no cue."""
    keys = keys | {"pointing__sigma_deg": 0.2, "pointing__elevation_offset_deg": 0.3}
    dishes = scene_with(**keys)
    general = scene_with(PlainDish(dishes.radar.beam.width), **keys)
    closed, drawn = (pointing_loss(each, each.arc.observe(), cue_sigma).mean for each in (dishes, general))
    assert (drawn, closed < 0.7) == (pytest.approx(closed, rel=0.01), True)


def test_a_new_antenna_has_its_scan_loss_at_each_station():
    dishes = scene_with()
    transmitter = Geometry.at(dishes.epoch, dishes.radar.transmitter, dishes.radar.transmitter)
    sines = [
        each.horizon[2] @ (sight := dishes.arc.state[:3] - each.receiver) / np.linalg.norm(sight)
        for each in (dishes.arc.geometry, transmitter)
    ]
    assert abs(sines[0] - sines[1]) > 0.03
    for antennas, loss in zip([(FaceUpArray(), None), (None, FaceUpArray())], sines, strict=True):
        scene = scene_with(*antennas)
        snr = total_snr(scene.echoes(scene.aim(generator(0)), RandomStreams(0, ())))
        assert (snr, scene.outlook().snr) == pytest.approx([loss * dishes.outlook().snr] * 2, rel=1e-3)


def test_a_new_antennas_channels_give_the_angles():
    scene = scene_with(FaceUpArray(), target__rcs_m2=100.0)
    dwell, truth = scene.record_as(0)
    result = echorbit.process(dwell)
    assert (len(dwell.echoes.iq), np.abs(scores(result, truth)).max() < 4) == (3, True)
    rms_offsets = 15 * math.tau * np.sqrt([0.5, 0.24])
    wanted = 1 / (rms_offsets * math.sqrt(2 * 10 ** (truth.snr_db / 10))) / [math.cos(truth.values[5]), 1]
    assert result.measurement.sigma[4:] == pytest.approx(wanted, rel=0.02)
    assert forecast([scene]).solution.measurements[0].sigma[4:] == pytest.approx(wanted, rel=0.02)


@pytest.mark.parametrize("station", ["receiver", "transmitter"])
def test_an_antenna_sees_nothing_beyond_its_field_of_regard(station):
    scene = scene_with(**{"receiving" if station == "receiver" else "sending": FaceUpArray(1.0)})
    for call in (scene.check_in_view, lambda: scene.record_as(0)):
        with pytest.raises(echorbit.InputError, match=f"field of regard of the {station}'s antenna"):
            call()


def test_beams_are_at_half_power_and_the_airy_sidelobe_is_17_6_db_down():
    for pattern in ("gaussian", "airy"):
        assert Beam(0.02, pattern).amplitude(np.array([0, 0.01])) ** 2 == pytest.approx([1, 0.5])
    assert 20 * np.log10(-Beam(0.02, "airy").amplitude(np.linspace(0, 0.1, 5000)).min()) == pytest.approx(
        -17.57, abs=0.01
    )
