"""The Villasana-Garver-Salon heuristic, which builds an operable plan one circuit at a time (Garcés 2010, 3.4.2)."""

import math

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.operation import hardest_moment
from firmgrid.workers.solvers.lp import BRISK, Model, Solver
from firmgrid.workers.solvers.network import NetworkBlock, add_transfers
from firmgrid.workers.workbench import Workbench


def _hardest_load(_: System, bench: Workbench) -> System:
    return hardest_moment(bench)


class Builder:
    """An LP in which new circuits may be built in part, and are free of the voltage law."""

    def __init__(self, bench: Workbench) -> None:
        """For the load that troubles the existing network most."""
        system = bench.kept(_hardest_load, bench)
        grid, band = system.grid, system.demand.band
        self._grid, model = grid, Model()
        self._network = network = NetworkBlock(model, grid, system.operation_network)
        self._rating = np.clip(grid.rating_mw, 1e-9 * grid.peak_mw, grid.peak_mw) / network.base_mw
        model.add(network.balance, model.columns(grid.buses, (1 - band) * network.load, network.load), -1.0)
        self._shed = model.columns(grid.buses, 0.0, network.load)
        model.add(network.balance, self._shed)
        self._new = model.columns(2 * grid.corridors)
        add_transfers(model, network.balance, grid.from_bus, grid.to_bus, self._new[: grid.corridors])
        add_transfers(model, network.balance, grid.to_bus, grid.from_bus, self._new[grid.corridors :])
        network.count_in_interfaces(model, self._new[: grid.corridors], 1.0)
        network.count_in_interfaces(model, self._new[grid.corridors :], -1.0)
        self._room = np.append(self._rating, np.minimum(grid.back_mw, grid.peak_mw) / network.base_mw)
        self._solver = Solver(model, 1e-7, **BRISK)

    def set_costs(self, cost: Floats) -> None:
        """Of a circuit in each corridor, above 0."""
        cost = cost / cost.max(initial=1e-300) / self._rating
        self._solver.set_costs(self._new, np.tile(cost, 2))
        # Shedding, dearer than any path, keeps the LP feasible when the candidates are not enough.
        self._solver.set_costs(self._shed, 10 * cost.sum() + 1)

    def wanted(self, plan: Ints, most: Ints) -> Floats:
        """The flow that it would send over further circuits in each corridor."""
        grid = self._grid
        supply_mw = grid.supply_mw.copy()
        for each, count in zip(grid.additions, plan[grid.corridors :], strict=True):
            supply_mw[each.part.bus] += count * each.part.power_mw
        plan, most = plan[: grid.corridors], most[: grid.corridors]
        self._network.set_supply(self._solver, supply_mw)
        self._network.set_circuits(self._solver, grid.existing + plan)
        self._solver.set_bounds(self._new, 0.0, self._room * np.tile(most - plan, 2))
        self._solver.solve()
        flows: Floats = self._solver.values()[self._new].reshape(2, -1).sum(axis=0).round(7)
        return flows

    def least_cost(self, cost: Floats) -> float:
        """After `wanted`: that of the parts of circuits that it would build, or infinite if they are not enough."""
        values = self._solver.values()
        parts = values[self._new].reshape(2, -1).sum(axis=0) / self._rating
        return math.inf if values[self._shed].sum() > 1e-6 else float(cost @ parts)
