"""The network block that the fixed-topology LPs share (Garcés 2010, 2.1-2.7 and 2.17-2.25)."""

import copy
from typing import Self

import numpy as np

from workers.grid import Floats, Grid, Ints, Network
from workers.lp import INF, Model, Solver


class NetworkBlock:
    """Generation, flows, the balance at each bus and, under `dc`, the voltage law.

    Power is in units of `base_mw`. Callers add their demand to the `balance` rows, negatively.
    """

    def __init__(self, model: Model, grid: Grid, network: Network) -> None:
        self.grid = grid
        self.base_mw = grid.base_mw
        self.load = grid.load_mw / self.base_mw
        self.generation = model.columns(grid.buses, 0.0, grid.supply_mw / self.base_mw)
        self.flow = model.columns(grid.corridors, 0.0, 0.0)
        self.balance = model.rows(grid.buses)
        model.add(self.balance, self.generation)
        add_transfers(model, self.balance, grid.from_bus, grid.to_bus, self.flow)
        self._lines = np.flatnonzero(~np.isnan(grid.reactance_pu) & (network == "dc"))
        self._circuits = np.zeros(grid.corridors, np.int64)
        self._divisor = np.ones(len(self._lines), np.int64)
        self._reactance = grid.relative_reactance[self._lines]
        self._law = model.rows(len(self._lines), -INF, INF)
        if len(self._lines):
            angle = model.columns(grid.buses, -INF, INF)
            model.add(self._law, self.flow[self._lines], self._reactance)
            model.add(self._law, angle[grid.from_bus[self._lines]], -1.0)
            model.add(self._law, angle[grid.to_bus[self._lines]], 1.0)

    def afresh(self) -> Self:
        """This block as it was built, for a new solver of the same model."""
        twin = copy.copy(self)
        twin._circuits, twin._divisor = np.zeros_like(self._circuits), np.ones_like(self._divisor)
        return twin

    def set_supply(self, solver: Solver, supply_mw: Floats) -> None:
        solver.set_bounds(self.generation, 0.0, supply_mw / self.base_mw)

    def set_circuits(self, solver: Solver, circuits: Ints) -> None:
        """Only what differs is passed on, since most calls change a corridor or two."""
        before, self._circuits = self._circuits, circuits
        changed = np.flatnonzero(circuits != before)
        if not len(changed):
            return
        capacity = self.grid.capacity_mw(circuits)[changed] / self.base_mw
        solver.set_bounds(self.flow[changed], -capacity, capacity)
        if not len(self._lines):
            return
        count = circuits[self._lines]
        present = count > 0
        if len(switched := np.flatnonzero(present != (before[self._lines] > 0))):
            slack = np.where(present[switched], 0.0, INF)
            solver.set_row_bounds(self._law[switched], -slack, slack)
        for line in np.flatnonzero(present & (count != self._divisor)):
            self._divisor[line] = count[line]
            solver.set_coefficient(self._law[line], self.flow[self._lines[line]], self._reactance[line] / count[line])


def add_transfers(model: Model, balance: Ints, from_bus: Ints, to_bus: Ints, flow: Ints) -> None:
    model.add(balance[from_bus], flow, -1.0)
    model.add(balance[to_bus], flow, 1.0)
