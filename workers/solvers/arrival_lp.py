"""Power arrivals on the transport network, by warm-started LPs (Garcés 2010, 3.23-3.29)."""

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.solvers.flow_kernel import FlowKernel
from firmgrid.workers.solvers.lp import INF, Model, Solver, SolverError
from firmgrid.workers.solvers.network import NetworkBlock
from firmgrid.workers.solvers.outcomes import Outcome


class ArrivalLP:
    """Maximise the level that all free buses reach; hold those whose row has a dual; solve again for the rest."""

    def __init__(self, grid: Grid) -> None:
        model = Model()
        self._grid = grid
        self._buses = np.flatnonzero(grid.load_mw)
        self.network = NetworkBlock(model, grid, "transport")
        self._load = self.network.load[self._buses]
        level = model.columns(1, 0.0, 1.0, cost=-1.0)
        self._served = model.columns(len(self._buses), 0.0, self._load)
        model.add(self.network.balance[self._buses], self._served, -1.0)
        self._reaches_level = model.rows(len(self._buses), 0.0, INF)
        model.add(self._reaches_level, self._served)
        model.add(self._reaches_level, level, -self._load)
        self.solver = Solver(model)
        self._cuts = FlowKernel(grid, np.ones(grid.corridors, np.int64))

    def solve(self, circuits: Ints, supply_mw: Floats, by_bus: bool) -> Outcome:
        self.network.set_circuits(self.solver, circuits)
        self.network.set_supply(self.solver, supply_mw)
        level = max(0.0, -self.solver.solve())
        if not by_bus or level >= 1 - TIE:
            return Outcome(level)
        arrival = np.ones(self._grid.buses)
        try:
            arrival[self._buses] = self._raise_the_rest(level)
        finally:
            self.solver.set_bounds(self._served, 0.0, self._load)
            self.solver.set_row_bounds(self._reaches_level, 0.0, INF)
        short = np.flatnonzero(arrival < 1 - TIE)
        cut_mw = (1 - arrival[short]) * self._grid.load_mw[short]
        ramps = np.column_stack([short, arrival[short], np.ones(len(short)), np.zeros(len(short)), cut_mw])
        return Outcome(level, ramps, self._binding(circuits, supply_mw, arrival))

    def _raise_the_rest(self, level: float) -> Floats:
        arrival = np.ones(len(self._buses))
        free = np.ones(len(self._buses), bool)
        while level < 1 - 1e-12:
            held = free & (np.abs(self.solver.duals()[self._reaches_level]) > 1e-9)
            if not held.any():
                raise SolverError("HiGHS gave a level below 1 that no bus explains")
            arrival[held] = level
            free &= ~held
            if not free.any():
                break
            self.solver.set_bounds(self._served[held], level * self._load[held], level * self._load[held])
            self.solver.set_row_bounds(self._reaches_level[held], -INF, INF)
            level = max(0.0, -self.solver.solve())
        return arrival

    def _binding(self, circuits: Ints, supply_mw: Floats, arrival: Floats) -> Ints:
        values_mw = self.solver.values() * self.network.base_mw
        (capacity, back), flow = self._grid.limits_mw(circuits), values_mw[self.network.flow]
        room = np.column_stack([capacity - flow, back + flow]).ravel()
        return self._cuts.binding(
            room, supply_mw - values_mw[self.network.generation], arrival, 2e-10 * self._grid.peak_mw
        )
