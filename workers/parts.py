"""The parts of a network that can fail, in groups of identical ones: first the corridors, then the unit groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from workers.errors import InputError
from workers.grid import Floats, Grid, Ints

MAX_STATES = 100_000_000


@dataclass(frozen=True, eq=False)
class Parts:
    """The parts of one network that can fail."""

    size: Ints  # (groups,) 0 for a group that never fails
    unavailability: Floats  # (groups,)

    @staticmethod
    def of(grid: Grid, circuits: Ints) -> "Parts":
        unavailability = np.concatenate([grid.circuit_unavailability, grid.unit_groups.unavailability])
        return Parts(np.concatenate([circuits, grid.unit_groups.size]) * (unavailability > 0), unavailability)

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
