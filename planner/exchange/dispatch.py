"""One dispatch that serves the most load on the DC network: of all such, the nearest to a given one."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.solvers.lp import Model, Solver
from firmgrid.workers.solvers.network import NetworkBlock

_STEPS = 0.02, 0.05, 0.13, 0.3, 1.0  # of a bus's capacity. Each further one costs more, which spreads the change.


class Dispatch(NamedTuple):
    output_mw: Floats  # (buses,)
    shed_mw: Floats  # (buses,)
    flow_mw: Floats  # (corridors,)


def dispatch_near(grid: Grid, circuits: Ints, output_mw: Floats) -> Dispatch:
    """`output_mw` is scaled to the load first. If it is all 0, each bus starts from the same share of its capacity."""
    model = Model()
    network, supply = NetworkBlock(model, grid, "dc"), grid.supply_mw / grid.base_mw
    served = model.columns(grid.buses, 0.0, network.load, cost=-1.0)
    model.add(network.balance, served, -1.0)
    shape = np.clip(output_mw, 0.0, grid.supply_mw)
    lacking = grid.peak_mw - shape.sum()  # which the units make up by their room, or give up by their output
    room = grid.supply_mw - shape if lacking > 0 else shape
    wanted = np.clip(shape + lacking * room / max(room.sum(), 1e-300), 0.0, grid.supply_mw) / grid.base_mw
    model.add(rows := model.rows(grid.buses, wanted, wanted), network.generation)
    moves = []
    for rank, step in enumerate(_STEPS, 1):
        for sign in (1.0, -1.0):
            model.add(rows, columns := model.columns(grid.buses, 0.0, step * supply), sign)
            moves.append((columns, rank))
    solver = Solver(model)
    network.set_circuits(solver, circuits)
    solver.solve()
    solver.confine_to_optima()
    solver.set_costs(served, 0.0)
    for columns, rank in moves:
        solver.set_costs(columns, rank)
    solver.solve()
    mw = solver.values() * grid.base_mw
    return Dispatch(mw[network.generation], np.maximum(grid.load_mw - mw[served], 0.0).round(7), mw[network.flow])
