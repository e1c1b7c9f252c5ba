"""The parts of a network that can fail, in groups of identical ones: first the corridors, then the unit groups."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid

MAX_STATES = 100_000_000


@dataclass(frozen=True, eq=False)
class States:
    """A state is a row that lists the group of each part that is out, ascending, padded with -1."""

    out: Ints  # (states, width)
    weight: Floats  # (states,) the probability of all the states that a row stands for, or its number of draws

    def __len__(self) -> int:
        return len(self.weight)


@dataclass(frozen=True, eq=False)
class Parts:
    """The causes of outage in one plan's network: how likely each is, its name, and what it takes out."""

    grid: Grid
    circuits: Ints  # (corridors,)

    @cached_property
    def unavailability(self) -> Floats:
        return np.concatenate([self.grid.circuit_unavailability, self.grid.unit_groups.unavailability])

    @cached_property
    def size(self) -> Ints:
        """How many parts each group has; 0 for one that never fails."""
        sizes: Ints = np.concatenate([self.circuits, self.grid.unit_groups.size]) * (self.unavailability > 0)
        return sizes

    def names(self, groups: Sequence[int]) -> list[str]:
        grid, units, first = self.grid, self.grid.unit_groups, self.grid.corridors
        return [
            f"circuit {grid.corridor_names[group]}"
            if group < first
            else f"{units.capacity_mw[group - first]:g} MW unit at bus {grid.bus_names[units.bus[group - first]]}"
            for group in groups
        ]

    def total_supply_mw(self, out: Ints) -> Floats:
        """What all buses together can produce, in each state."""
        lost_mw = np.concatenate([np.zeros(self.grid.corridors), self.grid.unit_groups.capacity_mw, [0.0]])
        total = np.full(len(out), self.grid.supply_mw.sum())
        for groups in out.T:
            total -= lost_mw[groups]
        return total

    def in_service(self, out: Ints) -> tuple[Ints, Floats]:
        """The circuits in each corridor and the supply at each bus, a row for each state."""
        grid, (state, position) = self.grid, np.nonzero(out >= 0)
        group = out[state, position]
        line = group < grid.corridors
        left = np.tile(self.circuits, (len(out), 1))
        np.subtract.at(left, (state[line], group[line]), 1)
        unit = group[~line] - grid.corridors
        supply = np.tile(grid.supply_mw, (len(out), 1))
        np.subtract.at(supply, (state[~line], grid.unit_groups.bus[unit]), grid.unit_groups.capacity_mw[unit])
        # Rounded, so that the same capacity reached by different sums is the same state.
        return left, np.maximum(supply.round(10), 0.0) + 0.0

    @cached_property
    def odds(self) -> Floats:
        return self.unavailability / (1 - self.unavailability)

    @cached_property
    def all_up(self) -> float:
        return float(np.exp(self.size @ np.log1p(-self.unavailability)))

    def depth(self, order: int) -> int:
        return min(order, int(self.size.sum()))

    def count(self, order: int) -> float:
        """The number of merged states up to `order`, with no cutoff."""
        ways = np.ones(1)
        for size in self.size[self.size > 0]:
            ways = np.minimum(np.convolve(ways, np.ones(size + 1))[: order + 1], 1e200)
        return float(ways.sum())

    def coverage(self, order: int) -> float:
        """The probability that at most `order` parts are out."""
        chances = np.ones(1)
        for down in np.repeat(self.unavailability, self.size):
            chances = np.convolve(chances, [1 - down, down])[: order + 1]
        return min(float(chances.sum()), 1.0)


def too_many_states(order: int) -> InputError:
    return InputError(
        f"reliability.order: order {order} gives more than {MAX_STATES:,} states for one plan. Lower the order or "
        "raise reliability.min_probability; reliability.samples estimates the states that are left out."
    )
