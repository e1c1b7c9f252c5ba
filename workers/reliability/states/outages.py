"""States, which name groups of one plan's parts, as the outages of events, which mean the same under every plan."""

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.elements import Elements
from firmgrid.workers.model.grid import billionths
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.reliability.events import element_and_share, outage, rows_of


def _repeats(rows: Ints) -> Ints:
    """For each entry of ascending rows, how many equal ones come before it."""
    repeats = np.zeros_like(rows)
    for column in range(1, rows.shape[1]):
        repeats[:, column] = np.where(rows[:, column] == rows[:, column - 1], repeats[:, column - 1] + 1, 0)
    return repeats


def outages_of(parts: Parts, out: Ints, elements: Elements) -> Ints:
    """Of identical parts, the first ones are those that are out."""
    grid, taken = parts.grid, parts.taken(out)
    state, place = np.nonzero(taken >= 0)
    entry, repeat = taken[state, place], _repeats(taken)[state, place]
    groups, is_unit, outages = grid.unit_groups, entry >= grid.corridors, np.empty_like(entry)
    outages[~is_unit] = outage(elements.first_circuit[entry[~is_unit]] + repeat[~is_unit])
    loss, members = entry[is_unit] - grid.corridors, np.argsort(groups.of_unit, kind="stable")
    unit = members[(np.cumsum(groups.size) - groups.size)[grid.losses.group[loss]] + repeat[is_unit]]
    outages[is_unit] = outage(elements.of_units(grid)[unit], np.round(grid.losses.share[loss] * billionths(1)))
    return rows_of(state, outages, len(out))


class Ways:
    """In how many ways a plan can have these circuits out, by which a state's probability differs between plans."""

    def __init__(self, outages: Ints, elements: Elements) -> None:
        element = element_and_share(outages)[0]
        # A cause takes out particular circuits, however many stand beside them.
        is_picked = (outages >= 0) & (element < elements.circuits)
        self._state, place = np.nonzero(is_picked & (not any(cause.circuits for cause in elements.grid.causes)))
        self._corridor, self._states = elements.corridor[element[self._state, place]], len(outages)
        self._before = element[self._state, place] - elements.first_circuit[self._corridor]

    def under(self, circuits: Ints) -> Floats:
        ways = np.ones(self._states)
        np.multiply.at(ways, self._state, np.maximum(circuits[self._corridor] - self._before, 0) / (self._before + 1))
        return ways
