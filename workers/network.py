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
        lines = np.flatnonzero(~np.isnan(grid.reactance_pu) & (network == "dc"))
        self._law = law = np.full(grid.corridors, -1)
        law[lines] = model.rows(len(lines), -INF, INF)
        if len(lines):
            angle = model.columns(grid.buses, -INF, INF)
            model.add(law[lines], self.flow[lines], grid.relative_reactance[lines])
            model.add(law[lines], angle[grid.from_bus[lines]], -1.0)
            model.add(law[lines], angle[grid.to_bus[lines]], 1.0)
        self._standing = StandingCircuits(grid, self.flow, law, np.zeros(grid.corridors, np.int64))

    def afresh(self) -> Self:
        """This block as it was built, for a new solver of the same model."""
        twin = copy.copy(self)
        twin._standing = StandingCircuits(self.grid, self.flow, self._law, np.zeros(self.grid.corridors, np.int64))
        return twin

    def set_supply(self, solver: Solver, supply_mw: Floats) -> None:
        solver.set_bounds(self.generation, 0.0, supply_mw / self.base_mw)

    def set_circuits(self, solver: Solver, circuits: Ints) -> None:
        self._standing.set(solver, circuits)


class StandingCircuits:
    """The ratings and voltage laws in a solver, kept in step with the number of circuits in each corridor."""

    def __init__(self, grid: Grid, flow: Ints, law: Ints, circuits: Ints) -> None:
        """Each corridor's column and row (or -1), in a model that was built with these `circuits`."""
        self._grid, self._flow, self._circuits = grid, flow, circuits
        self._lines = np.flatnonzero(law >= 0)
        self._law = law[self._lines]
        self._divisor = np.maximum(circuits[self._lines], 1)
        self._reactance = grid.relative_reactance[self._lines]

    def set(self, solver: Solver, circuits: Ints) -> None:
        """Only what differs is passed on, since most calls change a corridor or two."""
        before, self._circuits = self._circuits, circuits
        changed = np.flatnonzero(circuits != before)
        if not len(changed):
            return
        capacity = self._grid.capacity_mw(circuits)[changed] / self._grid.base_mw
        solver.set_bounds(self._flow[changed], -capacity, capacity)
        if not len(self._lines):
            return
        count = circuits[self._lines]
        present = count > 0
        if len(switched := np.flatnonzero(present != (before[self._lines] > 0))):
            slack = np.where(present[switched], 0.0, INF)
            solver.set_row_bounds(self._law[switched], -slack, slack)
        for line in np.flatnonzero(present & (count != self._divisor)):
            self._divisor[line] = count[line]
            solver.set_coefficient(self._law[line], self._flow[self._lines[line]], self._reactance[line] / count[line])


def add_transfers(model: Model, balance: Ints, from_bus: Ints, to_bus: Ints, flow: Ints) -> None:
    model.add(balance[from_bus], flow, -1.0)
    model.add(balance[to_bus], flow, 1.0)
