"""The distribution of the total supply where units share causes, are derated, or follow profiles.

Units that a cause joins form a cluster. Given which shared causes are on, its units are independent, each with a few
states of its own. So the table is convolved once for each such case, and the results are mixed.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from firmgrid.workers.jit import inner, kernel
from firmgrid.workers.model.arrays import Bools, Floats, Ints
from firmgrid.workers.model.grid import Cause, Grid, islands

_CASE, _STATE, _UNIT_END, _CASE_END, _CLUSTER_END = range(5)
TABLE, _MIXED, _CURRENT, _NEXT, _SPARE = range(5)


class Steps(NamedTuple):
    kind: Ints
    probability: Floats
    mw: Floats
    profile: Ints


class Tables(NamedTuple):
    """Five distributions. `slot` says where each stands, so that they change places without a copy."""

    mw: Floats  # (5, room) ascending
    probability: Floats  # (5, room)
    size: Ints  # (5,)
    slot: Ints  # (5,)
    resolution_mw: Floats  # (1,) the widest cell in which different totals were merged
    most: int  # cells
    least: float  # probability that a cell must have

    @staticmethod
    def of(most: int, least: float) -> "Tables":
        room = np.empty((2, 5, 2 * most + 4))
        return Tables(room[0], room[1], np.zeros(5, np.int64), np.arange(5), np.zeros(1), most, least)

    def result(self) -> tuple[Floats, Floats]:
        at = self.slot[TABLE]
        return self.mw[at, : self.size[at]].copy(), self.probability[at, : self.size[at]].copy()


def clusters(grid: Grid) -> list[tuple[list[int], list[Cause]]]:
    """The units that can lose anything, with the causes that they share."""
    causes = [cause for cause in grid.causes if cause.units and cause.unavailability]
    joins = [(cause.units[0], unit) for cause in causes for unit in cause.units]
    cluster = islands(len(grid.unit_mw), np.array(joins, np.int64).reshape(-1, 2))
    found: dict[int, tuple[list[int], list[Cause]]] = {}
    for unit in sorted({*np.flatnonzero(grid.unit_unavailability).tolist(), *(unit for _, unit in joins)}):
        found.setdefault(cluster[unit], ([], []))[0].append(unit)
    for cause in causes:
        found[cluster[cause.units[0]]][1].append(cause)
    return list(found.values())


def steps_of(grid: Grid, chosen: list[tuple[list[int], list[Cause]]]) -> Steps:
    rows: list[tuple[int, float, float, int]] = []
    for units, causes in chosen:
        shared = [cause for cause in causes if len(cause.units) > 1]
        for on in itertools.product((False, True), repeat=len(shared)):
            chances = [
                cause.unavailability if is_on else 1 - cause.unavailability
                for cause, is_on in zip(shared, on, strict=True)
            ]
            rows.append((_CASE, math.prod(chances), 0, 0))
            for unit in units:
                lost = sum(cause.share for cause in itertools.compress(shared, on) if unit in cause.units)
                own = [(1.0, grid.unit_unavailability[unit])]
                own += [(cause.share, cause.unavailability) for cause in causes if cause.units == (unit,)]
                for left, chance in _left(lost, own).items():
                    rows.append((_STATE, chance, left * grid.unit_mw[unit], grid.unit_profile[unit]))
                rows.append((_UNIT_END, 0, 0, 0))
            rows.append((_CASE_END, 0, 0, 0))
        rows.append((_CLUSTER_END, 0, 0, 0))
    kind, probability, mw, profile = np.array(rows, float).reshape(-1, 4).T.copy()
    return Steps(kind.astype(np.int64), probability, mw, profile.astype(np.int64))


def _left(lost: float, own: list[tuple[float, float]]) -> dict[float, float]:
    """The chance of each share of a unit that is left."""
    chances = {max(1 - lost, 0.0): 1.0}
    for share, down in own:
        before, chances = chances, {}
        for left, chance in before.items():
            for then, weight in ((left, 1 - down), (max(round(left - share, 9), 0.0), down)):
                chances[then] = chances.get(then, 0.0) + chance * weight
    return chances


@inner
def _swap(t: Tables, one: int, other: int) -> None:
    t.slot[one], t.slot[other] = t.slot[other], t.slot[one]


@inner
def _add(t: Tables, target: int, source: int, shift_mw: float, weight: float) -> None:
    """Merge a shifted and weighted table into another."""
    old, new, out = t.slot[target], t.slot[source], t.slot[_SPARE]
    one = other = size = 0
    while one < t.size[old] or other < t.size[new]:
        if other == t.size[new] or (one < t.size[old] and t.mw[old, one] <= t.mw[new, other] + shift_mw):
            mw, chance = t.mw[old, one], t.probability[old, one]
            one += 1
        else:
            mw, chance = t.mw[new, other] + shift_mw, t.probability[new, other] * weight
            other += 1
        if size and mw - t.mw[out, size - 1] <= 1e-13 * mw:
            t.probability[out, size - 1] += chance
        elif chance > t.least:
            t.mw[out, size], t.probability[out, size] = mw, chance
            size += 1
    t.size[out] = size if size <= t.most else _coarsen(t, out, size)
    _swap(t, target, _SPARE)


@inner
def _coarsen(t: Tables, at: int, size: int) -> int:
    """Neighbours share a cell, which keeps their probability and their mean."""
    low, kept, cell = t.mw[at, 0], -1, -1
    width = (t.mw[at, size - 1] - low) / (t.most - 1)
    t.resolution_mw[0] = max(t.resolution_mw[0], width)
    for entry in range(size):
        mw, chance = t.mw[at, entry], t.probability[at, entry]
        if int((mw - low) / width) > cell:
            cell, kept = int((mw - low) / width), kept + 1
            t.mw[at, kept], t.probability[at, kept] = mw, chance
        else:
            t.probability[at, kept] += chance
            t.mw[at, kept] += (mw - t.mw[at, kept]) * chance / t.probability[at, kept]
    return kept + 1


@kernel
def convolve_units(steps: Steps, shares: Floats, t: Tables) -> None:
    for at in range(5):
        t.size[at] = 0
    first = t.slot[TABLE]
    t.mw[first, 0], t.probability[first, 0], t.size[first] = 0.0, 1.0, 1
    for step in range(len(steps.kind)):
        kind = steps.kind[step]
        alone = step + 1 < len(steps.kind) and steps.kind[step + 1] == _CLUSTER_END and t.size[t.slot[_MIXED]] == 0
        if kind == _CASE:
            t.size[t.slot[_CURRENT]] = 0
            _add(t, _CURRENT, TABLE, 0.0, steps.probability[step])
        elif kind == _STATE:
            _add(t, _NEXT, _CURRENT, steps.mw[step] * shares[steps.profile[step]], steps.probability[step])
        elif kind == _UNIT_END:
            _swap(t, _CURRENT, _NEXT)
            t.size[t.slot[_NEXT]] = 0
        elif kind == _CASE_END and alone:
            _swap(t, _MIXED, _CURRENT)
        elif kind == _CASE_END:
            _add(t, _MIXED, _CURRENT, 0.0, 1.0)
        else:
            _swap(t, TABLE, _MIXED)
            t.size[t.slot[_MIXED]] = 0


def firm_units(grid: Grid) -> Bools:
    """Those that never lose anything."""
    firm = np.ones(len(grid.unit_mw), bool)
    firm[[unit for units, _ in clusters(grid) for unit in units]] = False
    return firm
