"""The sensor that a prediction is for: when it sees the orbit, where it points, and what its beam holds."""

import math
from abc import ABC, abstractmethod
from contextlib import suppress
from dataclasses import replace

import numpy as np

from echorbit.config.antennas import antenna_of, receiver_beam
from echorbit.config.assembly import impairments_of, radar_of
from echorbit.config.inputs import earth_of
from echorbit.config.network import links_of, senders_of, sensors_of
from echorbit.config.schema import Scenario
from echorbit.config.schema.radar import Dwell
from echorbit.config.surveys import radar_views
from echorbit.config.telescopes import telescope_of
from echorbit.io.ccsds.tdm_keywords import receiver_name
from echorbit.io.records import folded, some_of
from echorbit.io.units import KEYS, to_user_units
from echorbit.pipeline.long_dwells import in_parts
from echorbit.pipeline.reacquisition import in_beams, second_look
from echorbit.pipeline.simulation import ScenarioScene
from orbit import Arc, NumericalOrbit
from orbit.prediction.cloud import Cloud
from sim.surveys.fleet import Fleet
from sim.surveys.optics import TelescopeView
from sim.surveys.visibility import Windows
from stations import SPEED_OF_LIGHT, Epoch, Geometry, InputError, cross_section
from stations.arrays import Array, unit_vectors
from stations.indices import POSITION, VELOCITY
from stations.sky import UP, azimuth_elevation, ra_dec, tangent_axes

_TELESCOPE_TICK = 1.0
"""To which the ends of an optical pass are found, s."""
_NOT_SHOWN = ("range_accel_m_s2", "range_jerk_m_s3")


class Sensor(ABC):
    """A receiver with its transmitter, or a telescope. It follows the predicted orbit."""

    name: str
    width: float
    """Of its beam at half power, or of its field, rad."""
    slew_deg_s: dict[str, float | None]
    """How fast each of its mounts can turn, by what the names of that one's angles start with."""

    @abstractmethod
    def windows(self, fleet: Fleet, duration: float) -> Windows:
        """Find the passes within so many seconds of a fleet's epoch."""

    @abstractmethod
    def place(self, epoch: Epoch) -> tuple[Array, Array]:
        """Give its GCRS position [3] m, and its east, north and up as rows [3, 3]."""

    @abstractmethod
    def pointing(self, epoch: Epoch, cloud: Cloud) -> dict[str, float]:
        """Give where it points and the `in_beam_probability`, under the names and in the units of a file."""

    def height(self, epoch: Epoch, position: Array) -> float:
        """Give the sine of the elevation of a GCRS position [3] m, at the station that sees it lowest."""
        own, horizon = self.place(epoch)
        return float(horizon[UP] @ unit_vectors(position - own))

    def reacquisition(self, epoch: Epoch, cloud: Cloud) -> float | None:
        """Give the chance that the object is in the beam and is detected, if the scenario says enough."""
        return None


class _Radar(Sensor):
    def __init__(self, scenario: Scenario, index: int, name: str) -> None:
        self._scenario, self._index, self.name = scenario, index, name
        self._earth, self._link = earth_of(scenario), links_of(scenario)[index]
        (sending, receiving), beam = self._link, receiver_beam(scenario, index)
        self._antennas, self.width = [(receiving, beam)], beam.width
        self.slew_deg_s = {"": scenario.receivers[index].slew_deg_s}
        if sending != receiving:
            sender = senders_of(scenario)[index]
            self.slew_deg_s["transmitter_"] = sender.slew_deg_s
            carrier = scenario.need("waveform").carrier_hz if sender.aperture_m else 1.0
            if antenna := antenna_of(scenario, sender, SPEED_OF_LIGHT / carrier):
                self._antennas.append((sending, antenna))
                self.width = min(self.width, antenna.width)

    def windows(self, fleet: Fleet, duration: float) -> Windows:
        view, dwell = radar_views(self._scenario, fleet)[self._index], self._scenario.dwell
        mask = view.min_elevation
        if dwell and dwell.min_elevation_deg != Dwell.model_fields["min_elevation_deg"].default:
            mask = math.radians(dwell.min_elevation_deg)
        return replace(view, mode="tracking", min_elevation=mask).windows(fleet, duration)

    def place(self, epoch: Epoch) -> tuple[Array, Array]:
        geometry = Geometry.at(epoch, *self._link, self._earth)
        return geometry.receiver, geometry.horizon

    def height(self, epoch: Epoch, position: Array) -> float:
        geometry = Geometry.at(epoch, *self._link, self._earth)
        sine = geometry.vertical(geometry.transmitter) @ unit_vectors(position - geometry.transmitter)
        return min(float(sine), super().height(epoch, position))

    def pointing(self, epoch: Epoch, cloud: Cloud) -> dict[str, float]:
        sending, receiving = self._link
        geometry = Geometry.at(epoch, sending, receiving, self._earth)
        values = to_user_units(Arc.of_state(cloud.state, geometry).observe().values)
        row = {key: value for key, value in zip(KEYS, values.tolist(), strict=True) if key not in _NOT_SHOWN}
        if sending != receiving:
            own = Geometry.at(epoch, sending, sending, self._earth)
            angles = np.degrees(azimuth_elevation(own.horizon @ (cloud.state[POSITION] - own.receiver)))
            row |= zip(("transmitter_azimuth_deg", "transmitter_elevation_deg"), angles.tolist(), strict=True)
        states = np.vstack([cloud.state, cloud.points])[:, POSITION]
        paths = np.linalg.norm(states[:, None] - [geometry.transmitter, geometry.receiver], axis=2).sum(
            axis=1
        )
        row["search_range_m"] = reach(paths[1:] - paths[0])
        inside = in_beams(cloud, epoch, self._earth, self._antennas, impairments_of(self._scenario))
        return row | {"in_beam_probability": float(cloud.weights @ inside)}

    def reacquisition(self, epoch: Epoch, cloud: Cloud) -> float | None:
        with suppress(InputError):
            scenario = in_parts(self._scenario, NumericalOrbit(epoch, cloud.state))
            link = scenario.need("dwell").snr_db is None
            radar, target = radar_of(scenario, self._index, link=link), scenario.need("target")
            rcs = target.rcs_m2
            if target.diameter_m:
                rcs = float(cross_section(target.diameter_m, radar.waveform.wavelength, target.size_model))
            if rcs or not link:
                arc = Arc.of_state(cloud.state, radar.geometry(epoch))
                inside, detected = second_look(
                    ScenarioScene.of(scenario, radar, epoch, arc, rcs), epoch, cloud
                )
                return float(cloud.weights @ inside) * detected
        return None


class _Telescope(Sensor):
    def __init__(self, scenario: Scenario, index: int, name: str) -> None:
        def start() -> Epoch:
            return Epoch.parse(scenario.need("survey.start_utc", "the telescope's orbit starts then"))

        self._telescope = replace(telescope_of(scenario, index, start), pointing=None)
        self.name, self.width = name, self._telescope.field
        self.slew_deg_s = {"": scenario.telescopes[index].slew_deg_s}

    def windows(self, fleet: Fleet, duration: float) -> Windows:
        return TelescopeView(self._telescope, _TELESCOPE_TICK, 0.0).windows(fleet, duration)

    def place(self, epoch: Epoch) -> tuple[Array, Array]:
        return self._telescope.positions(epoch, np.zeros(1))[0], self._telescope.horizons(epoch, np.zeros(1))[
            0
        ]

    def pointing(self, epoch: Epoch, cloud: Cloud) -> dict[str, float]:
        position, horizon = self.place(epoch)
        sight = cloud.state[POSITION] - position
        sight -= cloud.state[VELOCITY] * np.linalg.norm(sight) / SPEED_OF_LIGHT
        angles = np.degrees([*azimuth_elevation(horizon @ sight), *ra_dec(sight)]).tolist()
        inside = np.abs(sky_offsets(cloud, position, horizon)).max(axis=1) <= self.width / 2
        row = dict(zip(("azimuth_deg", "elevation_deg", "ra_deg", "dec_deg"), angles, strict=True))
        return row | {"in_beam_probability": float(cloud.weights @ inside)}


def sky_offsets(cloud: Cloud, position: Array, horizon: Array) -> Array:
    """Give the points' angles from the prediction, [point, 2] rad, in cross-elevation and elevation."""
    sight = unit_vectors((np.vstack([cloud.state, cloud.points])[:, POSITION] - position) @ horizon.T)
    across = sight[1:] @ tangent_axes(*azimuth_elevation(sight[0])).T
    sines = np.linalg.norm(across, axis=1, keepdims=True)
    offsets = across * np.arctan2(sines, sight[1:] @ sight[0, :, None]) / np.maximum(sines, 1e-300)
    return np.nan_to_num(offsets, nan=math.pi / 2)


def reach(offsets: Array) -> float:
    """Give how far a search must go each way. Two such widths together hold 99% of the points."""
    return float(np.nanquantile(np.abs(offsets), 0.995))


def sensor_named(scenario: Scenario, name: str | int) -> Sensor:
    """Find a sensor by its name or its number. "receiver" and "telescope" are the first of their kinds."""
    sensors, radars = sensors_of(scenario), len(scenario.receivers) if scenario.receiver else 0
    if not sensors:
        raise InputError(f"no scenario says where the sensor {name} is; pass one with --scenario")
    names = [each.name or receiver_name(index) for index, each in enumerate(sensors)]
    places = {"RECEIVER": 0} if radars else {}
    places |= {"TELESCOPE": radars} if scenario.telescope else {}
    places |= {str(index): index for index in range(len(names))}
    places |= {folded(each): index for index, each in enumerate(names)}
    if (index := places.get(folded(str(name)))) is None:
        raise InputError(
            f"{scenario.source}: there is no receiver or telescope {name}; there are {some_of(names)}"
        )
    if index < radars:
        return _Radar(scenario, index, sensors[index].name or "the receiver" + f" {index}" * (radars > 1))
    return _Telescope(scenario, index - radars, sensors[index].name or "the telescope")
