"""Each part as a two-state chain with a step of one hour. Only the times of its changes are drawn.

A part has a random stream of its own, from the seed, the pass and what it is, so two plans meet the same luck.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.workers.jit import inner
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import CONSTANT, EVERY_CIRCUIT, Grid, billionths
from firmgrid.workers.model.plant import CAUSE, CIRCUIT, MAINTENANCE, NEW_UNIT, STORE, UNIT
from firmgrid.workers.reliability.splitmix import GOLDEN, mix

WHOLE = billionths(1)


class Part(NamedTuple):
    identity: tuple[int, int, int]  # its kind, its row, and which of that row's it is
    unavailability: float
    repair_hours: float
    takes: list[tuple[int, int]]  # an element, and the billionths of it. Elements are the circuits, units and stores.
    profile: int = CONSTANT  # multiplies its chance of failing
    window: tuple[int, int] = (-1, -1)  # of maintenance, which takes the place of chance


def parts_of(grid: Grid, circuits: Ints) -> list[Part]:
    """Those that can fail, and each spell of maintenance."""
    old = len(grid.unit_mw) - len(grid.new_units)
    units = [(UNIT, unit, 0) for unit in range(old)] + [(NEW_UNIT, *each) for each in grid.new_units]
    elements = [
        ((CIRCUIT, corridor, copy), grid.circuit_unavailability[corridor], grid.circuit_repair_hours[corridor])
        for corridor, count in enumerate(circuits.tolist())
        for copy in range(count)
    ]
    first_circuit, first_unit = np.cumsum(circuits) - circuits, len(elements)
    elements += zip(units, grid.unit_unavailability, grid.unit_repair_hours, strict=True)
    stores = {store.identity: at for at, store in enumerate(grid.stores, len(elements))}
    elements += [((STORE, *store.identity), store.unavailability, store.repair_hours) for store in grid.stores]
    parts = [Part(*element, [(at, WHOLE)]) for at, element in enumerate(elements)]
    for row, cause in enumerate(grid.causes):
        takes = [
            (int(first_circuit[corridor]) + copy, WHOLE)
            for corridor, count in cause.circuits
            for copy in range(circuits[corridor] if count == EVERY_CIRCUIT else count)
        ]
        plant = [first_unit + unit for unit in cause.units] + [stores[each] for each in cause.stores if each in stores]
        takes += [(element, billionths(cause.share)) for element in plant]
        parts.append(Part((CAUSE, row, 0), cause.unavailability, cause.repair_hours, takes))
    profiles = {(kind, row): profile for kind, row, profile in grid.outage_profiles}
    failing = [part for part in parts if part.unavailability > 0 and part.takes]
    failing = [part._replace(profile=profiles.get(part.identity[:2], CONSTANT)) for part in failing]
    place = {element[0]: at for at, element in enumerate(elements)}
    return failing + [
        Part((MAINTENANCE, row, 0), 0.0, 1.0, [(place[each.part], WHOLE)], window=(each.start, each.end))
        for row, each in enumerate(grid.maintenance)
        if each.part in place
    ]


class Chains(NamedTuple):
    key: NDArray[np.uint64]  # (parts,)
    chance: Floats  # (parts,) of being out in the first hour
    scale: Floats  # (parts, 2) while up, and while out: 1 / log(the chance of staying so)
    failing: Floats  # (parts, 2) the chance in an hour, at a share of 1 and at its profile's highest
    profile: Ints  # (parts,)
    shares: Floats  # (hours, profiles)
    window: Ints  # (parts, 2)
    first: Ints  # (parts + 1,) where each one's rows of `takes` start
    takes: Ints  # (rows, 2)
    luck: NDArray[np.uint64]  # (parts,) the rest is the state of a pass
    down: Ints  # (parts,)
    due: Ints  # (hours,) a part that changes then, or -1
    also: Ints  # (parts,) another that changes in the same hour, or -1

    @staticmethod
    def of(parts: list[Part], shares: Floats, seed: int, stream: int) -> "Chains":
        root = np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)
        identity = [kind << 56 | row << 24 | copy for kind, row, copy in (part.identity for part in parts)]
        key = mix.py_func(root ^ mix.py_func(np.array(identity, np.uint64) + GOLDEN))  # type: ignore[attr-defined]
        chance, repair = np.array([part[1:3] for part in parts]).reshape(-1, 2).T.copy()
        profile = np.array([part.profile for part in parts], np.int64)
        window = np.array([part.window for part in parts], np.int64).reshape(-1, 2)
        failing = chance / ((1 - chance) * repair)
        at_first, at_most = (np.minimum(failing * share[profile], 1.0) for share in (shares[0], shares.max(axis=0)))
        chance = np.where(window[:, 0] == 0, 1.0, np.where(profile, at_first / (at_first + 1 / repair), chance))
        leaving = np.column_stack([at_most, np.minimum(1 / repair, 1.0)])
        with np.errstate(divide="ignore"):
            scale = 1 / np.log1p(-leaving)
        first = np.cumsum([0, *(len(part.takes) for part in parts)])
        takes = np.array([each for part in parts for each in part.takes], np.int64).reshape(-1, 2)
        down, also = np.zeros((2, len(parts)), np.int64)
        by_hour, due = (np.column_stack([failing, at_most]), profile, shares, window), np.full(len(shares), -1)
        return Chains(key, chance, scale, *by_hour, first, takes, key.copy(), down, due, also)


@inner
def _uniform(luck: NDArray[np.uint64], part: int) -> float:
    """Above 0, and below 1."""
    luck[part] += GOLDEN
    return (float(mix(luck[part]) >> np.uint64(12)) + 0.5) / 2.0**52


@inner
def schedule(c: Chains, part: int, hour: int) -> None:
    """Draw when a part next changes, given that it is as it is in this hour.

    One that follows a profile is tried at its highest chance, and fails at each try with the hour's share of that.
    """
    change = hour + 1 + math.log(_uniform(c.luck, part)) * c.scale[part, c.down[part]]
    if c.window[part, 0] >= 0:
        change = c.window[part, c.down[part]] if c.window[part, c.down[part]] > hour else len(c.due)
    while c.profile[part] and not c.down[part] and change < len(c.due):
        if _uniform(c.luck, part) * c.failing[part, 1] < c.failing[part, 0] * c.shares[int(change), c.profile[part]]:
            break
        change = int(change) + 1 + math.log(_uniform(c.luck, part)) * c.scale[part, 0]
    if change < len(c.due):
        c.also[part], c.due[int(change)] = c.due[int(change)], part


@inner
def begin(c: Chains, number: int) -> None:
    """All are up, and those that start a pass out change in its first hour."""
    for part in range(len(c.key)):
        c.luck[part], c.down[part] = mix(c.key[part] ^ mix(np.uint64(number) + GOLDEN)), 0
        if _uniform(c.luck, part) < c.chance[part]:
            c.also[part], c.due[0] = c.due[0], part
        else:
            schedule(c, part, 0)
