"""Sharing the least loss of one hour equally, on any network: the largest share lost is made least, then the next."""

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.system import Network
from firmgrid.workers.solvers.lp import INF, Model, Solver, SolverError
from firmgrid.workers.solvers.network import NetworkBlock

_ZERO = 1e-9


def shared_equally(
    grid: Grid, kind: Network, circuits: Ints, supply_mw: Floats, load_mw: Floats, rating_share: Floats
) -> tuple[Floats, Ints]:
    """Each bus's curtailment, and the corridors that bind."""
    model, buses = Model(), np.flatnonzero(load_mw > 0)
    network, load = NetworkBlock(model, grid, kind), load_mw[buses] / grid.base_mw
    served, level = model.columns(len(buses), 0.0, load, -1.0), model.columns(1, 0.0, 1.0)
    model.add(network.balance[buses], served, -1.0)
    reaching = model.rows(len(buses), -INF, INF)
    model.add(reaching, served)
    model.add(reaching, level, -load)
    solver = Solver(model)
    network.set_circuits(solver, circuits, rating_share)
    network.set_supply(solver, supply_mw)
    solver.solve()
    binding = np.flatnonzero((np.abs(solver.reduced_costs()[network.flow]) > _ZERO) & (circuits > 0))
    solver.confine_to_optima(_ZERO)
    solver.set_costs(np.append(served, level), np.append(0 * load, -1.0))
    solver.set_row_bounds(reaching, 0.0, INF)
    free = np.ones(len(buses), bool)
    while free.any() and -solver.solve() < 1 - _ZERO:
        if not (held := free & (np.abs(solver.duals()[reaching]) > _ZERO)).any():
            raise SolverError("HiGHS gave a share below 1 that no bus explains")
        solver.set_bounds(served[held], solver.values()[served[held]], solver.values()[served[held]])
        solver.set_row_bounds(reaching[held], -INF, INF)
        free &= ~held
    cut_mw = np.zeros(grid.buses)
    cut_mw[buses] = np.maximum(load - solver.values()[served], 0.0) * grid.base_mw
    return cut_mw, binding
