"""The network as a block of an LP: the one formulation of flows and the voltage law (Garcés 2010, 2.1-2.25)."""

import copy
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.limits import NO_SHARES
from firmgrid.workers.model.system import Network
from firmgrid.workers.solvers.lp import INF, Model, Solver


class Branches:
    """The flow in each corridor, within the rating of its circuits. Power is in units of the grid's `base_mw`."""

    def __init__(self, model: Model, grid: Grid, balance: Ints, circuits: Ints) -> None:
        self._grid, self._circuits = grid, circuits
        forward, back = (mw / grid.base_mw for mw in grid.limits_mw(circuits))
        self.flow = model.columns(grid.corridors, -back[: grid.corridors], forward[: grid.corridors])
        self.interfaces = model.rows(len(grid.interfaces), -back[grid.corridors :], forward[grid.corridors :])
        self.count_in_interfaces(model, self.flow, 1.0)
        add_transfers(model, balance, grid.from_bus, grid.to_bus, self.flow)
        self._angle = self._lines = self._law = self._divisor = np.empty(0, np.int64)

    def count_in_interfaces(self, model: Model, flow: Ints, sign: float, corridors: Ints | None = None) -> None:
        """A column for each of these corridors, by default all."""
        membership = self._grid.membership if corridors is None else self._grid.membership[corridors]
        column, interface = np.nonzero(membership)
        model.add(self.interfaces[interface], flow[column], sign * membership[column, interface])

    def obey_law(self, model: Model, lines: Ints, angle_limit: ArrayLike = INF) -> None:
        """Give the buses angles, scaled so that a typical line's coefficient is 1, and hold these lines to them."""
        self._angle = model.columns(self._grid.buses, np.negative(angle_limit), angle_limit)
        slack = np.where(self._circuits[lines] > 0, 0.0, INF)
        self._lines, self._law = lines, model.rows(len(lines), -slack, slack)
        self._divisor = np.maximum(self._circuits[lines], 1)
        self.add_law(model, self._law, lines, self.flow[lines], 1.0, self._divisor)

    def add_law(self, model: Model, rows: Ints, lines: Ints, flow: Ints, sign: float, circuits: Ints | int) -> None:
        """Add to each row the flow times its reactance, less the difference of the angles at its ends."""
        model.add(rows, flow, sign * self._grid.relative_reactance[lines] / circuits)
        model.add(rows, self._angle[self._grid.from_bus[lines]], -sign)
        model.add(rows, self._angle[self._grid.to_bus[lines]], sign)

    def set_circuits(self, solver: Solver, circuits: Ints, rating_share: Floats = NO_SHARES) -> None:
        """Only what differs is passed on, since most calls change a corridor or two. An hour's ratings all do."""
        grid, before, self._circuits = self._grid, self._circuits, circuits
        changed = np.arange(grid.corridors) if len(rating_share) else np.flatnonzero(circuits != before)
        if not len(changed):
            return
        forward, back = (mw / grid.base_mw for mw in grid.limits_mw(circuits, rating_share))
        solver.set_bounds(self.flow[changed], -back[changed], forward[changed])
        if len(rating_share) and grid.interfaces:
            solver.set_row_bounds(self.interfaces, -back[grid.corridors :], forward[grid.corridors :])
        if not len(self._lines):
            return
        count = circuits[self._lines]
        present = count > 0
        if len(switched := np.flatnonzero(present != (before[self._lines] > 0))):
            slack = np.where(present[switched], 0.0, INF)
            solver.set_row_bounds(self._law[switched], -slack, slack)
        for at in np.flatnonzero(present & (count != self._divisor)):
            line = self._lines[at]
            solver.set_coefficient(self._law[at], self.flow[line], self._grid.relative_reactance[line] / count[at])
        self._divisor = np.where(present, count, self._divisor)


class NetworkBlock:
    """Generation, the balance at each bus, and branches that start with no circuits.

    Callers add their demand to the `balance` rows, negatively.
    """

    def __init__(self, model: Model, grid: Grid, network: Network) -> None:
        self.base_mw = grid.base_mw
        self.load = grid.load_mw / self.base_mw
        self.generation = model.columns(grid.buses, 0.0, grid.supply_mw / self.base_mw)
        self.balance = model.rows(grid.buses)
        model.add(self.balance, self.generation)
        self._as_built = Branches(model, grid, self.balance, np.zeros(grid.corridors, np.int64))
        if network == "dc" and len(lines := np.flatnonzero(~np.isnan(grid.reactance_pu))):
            self._as_built.obey_law(model, lines)
        self._branches, self.flow = copy.copy(self._as_built), self._as_built.flow
        self.interfaces, self.count_in_interfaces = self._as_built.interfaces, self._as_built.count_in_interfaces

    def afresh(self) -> Self:
        """This block as it was built, for a new solver of the same model."""
        twin = copy.copy(self)
        twin._branches = copy.copy(self._as_built)
        return twin

    def set_supply(self, solver: Solver, supply_mw: Floats) -> None:
        """One below 0 is drawn in full."""
        solver.set_bounds(self.generation, np.minimum(supply_mw, 0.0) / self.base_mw, supply_mw / self.base_mw)

    def set_circuits(self, solver: Solver, circuits: Ints, rating_share: Floats = NO_SHARES) -> None:
        self._branches.set_circuits(solver, circuits, rating_share)


def add_transfers(model: Model, balance: Ints, from_bus: Ints, to_bus: Ints, flow: Ints) -> None:
    model.add(balance[from_bus], flow, -1.0)
    model.add(balance[to_bus], flow, 1.0)
