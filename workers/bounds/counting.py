"""Cuts for a limit on a count of hours or days.

One event's line says little: the event counts in full until its last MW is served. But one moment's prices hold for
every moment on the same network, and say of each how much capacity it needs, valued at those prices. A plan must then
have what all but the limit's worth of events need. And how many events still lack something falls with that capacity
along a curve that is nearly convex, so a tangent to its hull loses little.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.limits import Limit
from firmgrid.workers.bounds.tangents import MARGIN, Lines, Tangents
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.replay.moments import Prices

_MOST_BOTTLENECKS = 150
_MOST_ENTRIES = 3_000_000  # bottlenecks times moments
_SAFETY = 1e-6  # of a limit


class _Bottlenecks(NamedTuple):
    """Distinct sets of prices, each scaled to a highest price of 1. An event is lost while its need is above a
    plan's capacity, `gain @ counts`.
    """

    gain: Floats  # (bottlenecks, candidates)
    need: Floats  # (bottlenecks, events) -inf where the prices do not hold


def counting_cuts(tangents: Tangents, limit: Limit, more: Floats, prices: list[Prices], lines: Lines) -> Floats:
    """Rows that say `row @ counts >= 1`, from the prices and the lines at `more`."""
    if not len(lines.rows):
        return np.empty((0, len(more)))
    gain, need = _bottlenecks(tangents, more, Prices(*map(np.concatenate, zip(*prices, strict=True))))
    weight = np.zeros(need.shape[1])
    weight[tangents.event] = tangents.weight
    capacity, least = gain @ more, np.array([_least_capacity(own, weight, limit.highest) for own in need])
    depth = need - np.maximum(capacity, least)[:, None]
    home = depth.argmax(axis=0)
    # An event that loses here, but by none of these prices, keeps its own line.
    alone = (lines.left(more) > 0) & ((need - capacity[:, None]).max(axis=0) <= 0)[tangents.event[lines.rows]]
    home[tangents.event[lines.rows[alone]]] = -1
    most, relief = float(lines.most[alone].sum()), lines.most[alone] @ lines.share[alone]
    for at, own in enumerate(need):
        members = (home == at) & (own > least[at])
        height, slope = _below_count(own[members], weight[members], least[at], max(capacity[at], least[at]))
        most, relief = most + height, relief + np.minimum(slope * gain[at], height)
    rows = gain[least > 0] / least[least > 0, None]
    if (excess := most - limit.most * (1 + _SAFETY)) > _SAFETY * most:
        rows = np.vstack([rows, (relief + limit.rise) / excess])
    return np.where(rows < 1, rows, 1.0)


def _bottlenecks(tangents: Tangents, more: Floats, found: Prices) -> _Bottlenecks:
    """Those that the most events lose by."""
    moments, nothing = tangents.moments, np.zeros(len(more), np.int64)
    scale = np.maximum(found.price.max(axis=1), 1e-300)
    probe = np.random.default_rng(0).random(moments.grid.buses)
    length = moments.events.length[found.rows]
    _, first, same = np.unique(
        (found.price @ probe / scale).round(7) + 1j * length, return_index=True, return_inverse=True
    )
    ranked = np.argsort(-np.bincount(same, tangents.weight[found.rows]).astype(np.float32), kind="stable")
    chosen = first[ranked[: min(_MOST_BOTTLENECKS, max(_MOST_ENTRIES // len(tangents.weight), 10))]]
    found = found.only(chosen)
    need = moments.needs_of_all(found, nothing, more) - MARGIN * moments.tolerance()
    counted = (tangents.allowed(nothing) < moments.tolerance() / 2) & (tangents.sure.row < 0)
    need = np.where(counted, need / scale[chosen, None], -np.inf)
    order = np.argsort(tangents.event, kind="stable")
    by_event = np.maximum.reduceat(need[:, order], np.flatnonzero(np.diff(tangents.event[order], prepend=-1)), axis=1)
    return _Bottlenecks(moments.gains(found) / scale[chosen, None], by_event)


def _least_capacity(need: Floats, weight: Floats, most: float) -> float:
    """With less, the events that are lost weigh more than is allowed."""
    lacking: Ints = np.flatnonzero(need > 0)
    order = lacking[np.argsort(-need[lacking], kind="stable")]
    place = int(np.searchsorted(np.cumsum(weight[order]), max(most, 0.0) * (1 + _SAFETY), "right"))
    return float(need[order[place]]) if place < len(order) else 0.0


def _below_count(need: Floats, weight: Floats, least: float, capacity: float) -> tuple[float, float]:
    """A line below the weight of the events that lack something, for each capacity from the `least` up, and as high
    as it can be at this one: its height at no capacity, and how fast it falls.
    """
    order = np.argsort(need, kind="stable")
    corner = np.append(least, need[order])
    count = np.append(np.cumsum(weight[order][::-1])[::-1], 0.0)
    if (split := int(np.searchsorted(corner, capacity, "right"))) == len(corner):
        return 0.0, 0.0
    right, slope = len(corner) - 1, 0.0
    for _ in range(8):  # the edge of the hull, by tangents from one side and the other
        left = int(((count[:split] - count[right]) / (corner[right] - corner[:split])).argmin())
        slopes = (count[left] - count[split:]) / (corner[split:] - corner[left])
        right, slope = split + int(slopes.argmax()), float(slopes.max())
    return float((count + slope * corner).min()), slope
