"""The Villasana-Garver-Salon heuristic, which builds an operable plan one circuit at a time (Garcés 2010, 3.4.2)."""

import numpy as np

from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.operation import hardest_moment
from firmgrid.workers.solvers.lp import Model, Solver
from firmgrid.workers.solvers.network import NetworkBlock, add_transfers
from firmgrid.workers.workbench import Workbench

_COST_SPREAD = 0.8


def construct(bench: Workbench, seed: int, number: int) -> Plan:
    """Plan 0 uses the true costs; the others perturb them."""
    system, _ = hardest_moment(bench, bench.grid.candidates.nothing)
    grid, band = system.grid, system.demand.band
    rng = np.random.default_rng([seed, number])
    cost = np.maximum(grid.cost, 1e-6 * grid.cost.max(initial=0.0) or 1.0)
    cost = cost * (1 + _COST_SPREAD * rng.uniform(-1, 1, grid.corridors) * (number > 0)) / cost.max(initial=1e-300)
    model = Model()
    network = NetworkBlock(model, grid, bench.system.operation_network)
    rating = np.clip(grid.rating_mw, 1e-9 * grid.peak_mw, grid.peak_mw) / network.base_mw
    model.add(network.balance, model.columns(grid.buses, (1 - band) * network.load, network.load), -1.0)
    # Shedding, dearer than any path, keeps the LP feasible when the candidates are not enough.
    model.add(network.balance, model.columns(grid.buses, 0.0, network.load, cost=10 * (cost / rating).sum() + 1))
    along, against = (model.columns(grid.corridors, cost=cost / rating) for _ in range(2))
    add_transfers(model, network.balance, grid.from_bus, grid.to_bus, along)
    add_transfers(model, network.balance, grid.to_bus, grid.from_bus, against)
    solver = Solver(model, tolerance=1e-7)
    plan = np.zeros(grid.corridors, np.int64)
    while (plan < grid.max_new).any():
        network.set_circuits(solver, grid.existing + plan)
        solver.set_bounds(np.concatenate([along, against]), 0.0, np.tile(rating * (grid.max_new - plan), 2))
        solver.solve()
        wanted = (solver.values()[along] + solver.values()[against]).round(7)
        if not wanted.any():
            break
        plan[wanted.argmax()] += 1
    return (*plan.tolist(), *bench.grid.candidates.nothing[grid.corridors :])
