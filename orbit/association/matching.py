"""Which arcs belong to objects whose element sets are known."""

import math
from collections.abc import Sequence

import numpy as np

from orbit.association.attributables import model_error_sigmas
from orbit.association.gating import RISE, SIGMAS
from orbit.ephemerides.element_set import ElementSet
from stations import EARTH_MU, Epoch
from stations.arrays import Array
from stations.time import DAY

_ODDS = math.log(100)
"""By which the best element set must beat the next, and an unknown object."""
_AT_EPOCH, _DAILY, _DAILY_ALONG, _OF_DRAG = 500.0, 100.0, 1.5e3, 0.3
"""The sigmas of a low element set: m on each axis, their growth, the growth along the track, and
the share of the shift that its own drag term gives."""


def score_matches(table: Array, objects: Sequence[ElementSet], epoch: Epoch) -> Array:
    """Rows of an arc's place, an object's place, and the logarithm of the odds against an unknown object.

    The summaries are in SGP4's frame at `epoch`.
    """
    time, normal, tilt = (np.ascontiguousarray(table[key]) for key in ("time", "normal", "tilt_sigma"))
    inclination = np.arccos(np.clip(normal[:, 2], -1, 1))
    rows = [np.zeros((0, 3))]
    for place, target in enumerate(objects):
        near = np.flatnonzero(np.abs(inclination - target.shape[2]) < SIGMAS * tilt + 0.01)
        days, which = np.unique(np.round(time[near] / DAY), return_inverse=True)
        states = target._sgp4_states(epoch, DAY * days)
        momentum = np.cross(states[:, :3], states[:, 3:])
        x, y, z = (momentum / np.linalg.norm(momentum, axis=1, keepdims=True))[which].T
        level = (x + 1j * y) * np.exp(1j * target._node_rate * (time[near] - DAY * days[which]))
        near = near[
            np.linalg.norm(np.column_stack([level.real, level.imag, z]) - normal[near], axis=1)
            < SIGMAS * tilt[near] + 0.005
        ]
        if len(near):
            arcs, odds = _compare(table, near, target, epoch)
            rows.append(np.column_stack([arcs, np.full(len(arcs), place), odds]))
    return np.vstack(rows)


def _compare(table: Array, near: Array, target: ElementSet, epoch: Epoch) -> tuple[Array, Array]:
    """The prediction is slid along its track to the arc, as in the gate of the search."""
    time, seen = table["time"][near], table["state"][near]
    states = target._sgp4_states(epoch, time)
    age = np.abs(time + (epoch - target.epoch))
    speed = np.linalg.norm(states[:, 3:], axis=1)
    rough = model_error_sigmas(states, _AT_EPOCH + _DAILY * age / DAY)
    lateness = np.hypot(_DAILY_ALONG * age / DAY / speed, _OF_DRAG * target._decay_rate * age**2 / 2)
    gap = seen[:, :3] - states[:, :3]
    close = np.linalg.norm(gap, axis=1) < SIGMAS * (
        lateness * speed + table["position_sigma"][near] + rough[:, 0]
    )
    slide = np.sum(gap * states[:, 3:], axis=1) / speed**2
    if close.any():
        states[close] = target._sgp4_states(epoch, (time + slide)[close])
    close &= np.isfinite(states[:, 0])
    if not close.any():
        return near[close], np.zeros(0)
    arcs, states, slide = table[near[close]], states[close], slide[close]
    motion = np.hstack(
        [states[:, 3:], -EARTH_MU * states[:, :3] / np.linalg.norm(states[:, :3], axis=1, keepdims=True) ** 3]
    )
    root = np.concatenate(
        [arcs["spread"], np.eye(6) * rough[close, None], (motion * lateness[close, None])[..., None]], axis=2
    )
    lower = np.swapaxes(np.linalg.qr(np.swapaxes(root, 1, 2), mode="r"), 1, 2)
    square = np.sum(
        np.linalg.solve(lower, (arcs["state"] - states + motion * slide[:, None])[..., None]) ** 2,
        axis=(1, 2),
    )
    odds = (
        np.linalg.slogdet(arcs["spread"])[1]
        - np.linalg.slogdet(lower)[1]
        - (square + arcs["chi_square"]) / 2
        - arcs["evidence"]
    )
    return near[close][square < RISE], odds[square < RISE]


def best_matches(rows: Array, arcs: int) -> Array:
    """Each arc's object, or −1 if none is clearly the one."""
    arc, target, odds = rows[np.lexsort((-rows[:, 2], rows[:, 0]))].T
    first = np.diff(arc, prepend=-1) > 0
    followed = np.diff(arc, append=-1) == 0
    clear = first & (odds - np.maximum(np.where(followed, np.roll(odds, -1), 0), 0) > _ODDS)
    found = np.full(arcs, -1)
    found[arc[clear].astype(int)] = target[clear]
    return found
