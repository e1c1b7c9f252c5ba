"""The hours that are dispatched, cut into windows."""

from dataclasses import dataclass, replace

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.economy import Economy
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.system import Network, System

_LEVELS = 480  # of a straight curve. The middle of each gives its cost to a millionth.
_APART = 24  # hours in one LP, where no store joins them
_CHUNK_ENTRIES = 80_000  # hours times buses: about half a second


@dataclass(frozen=True, eq=False)
class Windows:
    grid: Grid  # with nothing built, and with each bus's profile
    network: Network | None  # with none, all buses are one
    economy: Economy
    shares: Floats  # (rows, profiles)
    hours_a_row: float
    length: int  # rows
    uses_stores: bool

    @staticmethod
    def of(system: System) -> "Windows":
        """Of a system that is one future, or has none."""
        demand, grid, shares, economy = system.demand, system.in_hours.grid, system.shares, system.economy
        assert economy is not None
        is_straight = demand.profiles is None and (demand.curves.low >= 0 or demand.curves.is_flat)
        if is_straight:
            levels = 1 if demand.curves.is_flat else _LEVELS
            level = 1 - (1 - demand.curves.lowest) * (np.arange(levels) + 0.5) / levels
            shares = np.column_stack([np.ones(levels), level])
        uses_stores = system.has_stores and demand.is_in_order
        length = economy.window if uses_stores else _APART
        return Windows(grid, system.operation_network, economy, shares, demand.hours / len(shares), length, uses_stores)

    def __len__(self) -> int:
        return -(-len(self.shares) // self.length)

    def __getitem__(self, window: int) -> Floats:
        return self.shares[window * self.length : (window + 1) * self.length]

    def chunks(self) -> list[range]:
        """They follow from the study alone."""
        size = max(_CHUNK_ENTRIES // (self.length * self.grid.buses), 1)
        return [range(first, min(first + size, len(self))) for first in range(0, len(self), size)]

    def sampled(self, rows: int) -> "Windows":
        """So many single hours, evenly spaced by their net load and with no stores; or itself, if it has no more."""
        if len(self.shares) <= rows:
            return self
        load_mw, supply_mw = self.grid.by_profile(self.shares.shape[1])
        order = np.argsort((self.shares @ (load_mw - supply_mw)).round(6), kind="stable")
        # Neighbours in the order go to the same place of successive windows, so each solve starts near the last.
        chosen = order[((np.arange(rows) + 0.5) * len(order) / rows).astype(np.int64)]
        chosen = chosen[np.argsort(np.arange(rows) % -(-rows // _APART), kind="stable")]
        hours = self.hours_a_row * len(order) / rows
        return replace(self, shares=self.shares[chosen], hours_a_row=hours, length=_APART, uses_stores=False)
