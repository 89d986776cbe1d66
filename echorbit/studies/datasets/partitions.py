"""Which part of a split each tracklet goes to, and what that part may know of the truth."""

import hashlib
import math
from collections.abc import Mapping

import numpy as np

from stations.arrays import Array

Tables = Mapping[str, dict[str, Array]]


def by_object(ids: Array, objects: Array, parents: Array, shares: Array, seed: int) -> Array:
    """Give each tracklet's part, [tracklet], so that the parts have these `shares` of the objects, [part].

    The other arrays are text, [tracklet]. A parent and its fragments stay together. The tracklets that have
    no object are dealt out in proportion to the others, so that every part has the same share of them.
    """
    parts, known = np.zeros(len(ids), int), objects != ""
    families, family = np.unique(np.where(parents == "", objects, parents)[known], return_inverse=True)
    sizes = np.bincount(family[np.unique(objects[known], return_index=True)[1]])
    parts[known] = _dealt(families, sizes, shares, seed)[family]
    true_shares = np.bincount(parts[known], minlength=len(shares)) / known.sum()
    parts[~known] = _dealt(ids[~known], np.ones(np.sum(~known)), true_shares, seed)
    return parts


def _dealt(names: Array, sizes: Array, shares: Array, seed: int) -> Array:
    """Shuffle some things, and cut them into parts by their `sizes`. Their given order plays no part."""
    order = np.argsort([hashlib.sha256(f"{seed} {each}".encode()).hexdigest() for each in names.tolist()])
    middles = np.cumsum(sizes[order]) - sizes[order] / 2
    parts = np.empty(len(names), int)
    parts[order] = np.searchsorted(np.cumsum(shares)[:-1] * sizes.sum(), middles)
    return parts


def own_truth(tables: Tables, objects: Array, start: float = -math.inf, stop: float = math.inf) -> Tables:
    """Keep of the tables of truth what concerns a part, and nothing of what happens after it.

    `objects` has the id of each of its tracklets' objects as text, and it lasts from `start` to `stop`, s.
    """
    ids, counts = np.unique(objects, return_counts=True)
    seen, own = dict(zip(ids.tolist(), counts.tolist(), strict=True)), {}
    for name, table in tables.items():
        if name == "biases":
            own[name] = table
        elif name != "skipped":
            kept = np.isin(table["object_id"].astype(str), ids)
            times = table.get("time_s", table.get("start_s", np.full(len(kept), -math.inf)))
            kept &= (times < stop) & ((times >= start) | (name != "schedule"))
            own[name] = {key: column[kept] for key, column in table.items()}
    if "thrusts" in own:
        own["thrusts"]["stop_s"] = np.minimum(own["thrusts"]["stop_s"], stop)
    if "objects" in own:
        own["objects"]["tracklets"] = np.array([seen[str(each)] for each in own["objects"]["object_id"]], int)
    return own
