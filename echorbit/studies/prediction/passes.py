"""The next passes of a predicted orbit over a sensor, and the search that each needs."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from echorbit.studies.prediction.sensors import Sensor, reach, sky_offsets
from orbit.prediction.cloud import Cloud
from orbit.prediction.predictor import Predictor
from sim.surveys.fleet import Fleet
from sim.surveys.revisits import LONG_PASS
from stations import Epoch
from stations.arrays import Array
from stations.indices import POSITION, VELOCITY
from stations.time import DAY

SPANS = (2 * DAY, 10 * DAY)
"""Passes are searched for over the first of these that has enough."""
_ROWS, _LEAST_STEP = 60, 10.0
"""A pass's table has up to so many rows, at whole multiples of the second, s."""
_HELD = 0.99
_DRAWN_STRIDE = 5


@dataclass(frozen=True, eq=False, repr=False)
class PredictedPass:
    """One pass of a predicted orbit over a sensor."""

    start: Epoch
    """When it comes into view; or when the search began, or a further day of a long pass."""
    stop: Epoch
    """When it leaves the view, or when that search or that day ended."""
    epoch: Epoch
    """When it is highest, for the station that sees it lowest."""
    look: dict[str, float]
    """Where to point at `epoch`, how large the search is, and the chances. Each is in the unit of its name,
    and docs/prediction.md lists them."""
    seconds: Array
    """The times of `track`, [time] s from `epoch`."""
    track: dict[str, Array]
    """The same through the pass, as columns [time], each in the unit of its name."""
    _offsets: Array
    """Some points of the cloud at `epoch`, as `sky_offsets` gives them."""

    def __repr__(self) -> str:
        return f"<PredictedPass at {self.epoch}: in the beam with {self.look['in_beam_probability']:.0%}>"


def next_passes(predictor: Predictor, sensor: Sensor, after: Epoch, count: int) -> list[PredictedPass]:
    """Give up to `count` passes. A short one that is under way at the orbit's own epoch is not among them.

    A pass of over a day counts as one for each day.
    """
    origin = predictor.motion.epoch
    for span in SPANS:
        table, end = predictor.ephemeris(after - origin, after - origin + span)
        fleet = Fleet([table], after)
        windows = sensor.windows(fleet, end - (after - origin))
        is_own = (windows.start <= origin - after + 1) & (origin - after <= windows.stop)
        kept = ~is_own | (windows.stop - windows.start > LONG_PASS)
        ends = [
            (after + begin, after + min(begin + DAY, stop))
            for start, stop in zip(windows.start[kept].tolist(), windows.stop[kept].tolist(), strict=True)
            for begin in np.arange(start, stop, DAY).tolist()
        ]
        if len(ends) > count or end < after - origin + span:
            break
    ends = ends[:count]
    tops = []
    for start, stop in ends:
        times = [start + float(each) for each in np.linspace(0, stop - start, _ROWS + 1)]
        heights = [sensor.height(each, table.positions(each, 0.0)[0]) for each in times]
        top = times[int(np.argmax(heights))]
        tops.append(top.rounded() if start <= top.rounded() <= stop else top)
    offsets = [_table_times(start - top, stop - top) for (start, stop), top in zip(ends, tops, strict=True)]
    seconds = [top - origin + own for top, own in zip(tops, offsets, strict=True)]
    clouds = iter(predictor.clouds(np.concatenate(seconds)) if seconds else ())
    return [
        _described(sensor, *pair, top, own, [next(clouds) for _ in own])
        for pair, top, own in zip(ends, tops, offsets, strict=True)
    ]


def _table_times(first: float, last: float) -> Array:
    step = _LEAST_STEP * math.ceil((last - first) / (_ROWS * _LEAST_STEP) + 1e-9)
    return step * np.arange(math.ceil(first / step), math.floor(last / step) + 1)


def _described(
    sensor: Sensor, start: Epoch, stop: Epoch, top: Epoch, seconds: Array, clouds: list[Cloud]
) -> PredictedPass:
    rows = [_row(sensor, top + each, cloud) for each, cloud in zip(seconds.tolist(), clouds, strict=True)]
    middle = int(np.abs(seconds).argmin())
    look = dict(rows[middle])
    if (chance := sensor.reacquisition(top, clouds[middle])) is not None:
        look["reacquisition_probability"] = chance
    track = {key: np.array([row[key] for row in rows]) for key in rows[0]}
    offsets = sky_offsets(clouds[middle], *sensor.place(top))[::_DRAWN_STRIDE]
    return PredictedPass(start, stop, top, look, seconds, track, offsets)


def _row(sensor: Sensor, epoch: Epoch, cloud: Cloud) -> dict[str, float]:
    """The search is a box along the cloud's own axes on the sky. Its beams are those that hold the most."""
    offsets = sky_offsets(cloud, *sensor.place(epoch))
    turned = offsets @ np.linalg.svd(offsets, full_matrices=False).Vh.T
    _, counts = np.unique(np.round(turned / sensor.width) @ [1, 1j], return_counts=True)
    velocity = cloud.state[VELOCITY]
    leads = (cloud.points - cloud.state)[:, POSITION] @ velocity / (velocity @ velocity)
    return sensor.pointing(epoch, cloud) | {
        "search_along_deg": math.degrees(reach(turned[:, 0])),
        "search_across_deg": math.degrees(reach(turned[:, 1])),
        "search_time_s": reach(leads),
        "search_beams": 1 + int(np.searchsorted(np.cumsum(np.sort(counts)[::-1]), _HELD * len(offsets))),
        "prmse_m": cloud.prmse,
    }


def slew_notes(sensor: Sensor, passes: list[PredictedPass]) -> list[str]:
    """Give a sentence for each pass of which a part is too fast for one of the sensor's mounts."""
    notes = []
    for seen, (prefix, most) in product(passes, sensor.slew_deg_s.items()):
        angles = np.unwrap(
            [seen.track[f"{prefix}{axis}_deg"] for axis in ("azimuth", "elevation")], period=360
        )
        if most and (needed := np.abs(np.diff(angles) / np.diff(seen.seconds)).max(initial=0.0)) > most:
            notes.append(
                f"To follow the whole pass at {seen.epoch}, {'the transmitter' if prefix else sensor.name} "
                f"would have to turn at {needed:.2g}°/s, and its slew_deg_s is {most:g}."
            )
    return notes
