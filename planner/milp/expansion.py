"""Classical least-cost expansion at peak load: the transport, hybrid and DC models (Garcés 2010, 2.1-2.25)."""

import math
from collections.abc import Callable

import numpy as np

from firmgrid.cache.keys import content_key
from firmgrid.planner.milp.checked_solve import Found, recall, solve_checked
from firmgrid.planner.runtime.run import Run
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.circuits import add_circuits
from firmgrid.workers.solvers.expansion_model import ExpansionNetwork, round_cut_sets, serve, tie_parallel_circuits
from firmgrid.workers.solvers.lp import Model, Solver

VERSION = 1
Searcher = Callable[[], tuple[Plan | None, bool]]  # gives its best plan, and whether Ctrl-C ended it
_ALONE_SECONDS = 10.0


def shed_mw(grid: Grid, network: ExpansionNetwork, plan: Plan) -> float:
    """The least shedding at the peak with a plan built, from an LP with no big-M in it."""
    model = Model()
    balance, _ = serve(model, grid, network, grid.circuits(plan), add_circuits(model, grid, 0 * grid.max_new, 0.0))
    model.add(balance, model.columns(grid.buses, 0.0, grid.load_mw / grid.base_mw, cost=1.0))
    return max(Solver(model).solve() * grid.base_mw, 0.0)


def least_cost(
    run: Run, grid: Grid, network: ExpansionNetwork, seconds: float | None, search: Searcher | None
) -> tuple[Found, bool]:
    """The plan, with costs in the case's unit, and whether every big-M is sure to be valid.

    If HiGHS does not finish soon, it starts again from the plan of the `search`.
    """
    model, deadline = Model(), run.deadline(seconds)
    unit = float(np.median(grid.cost[grid.cost > 0])) if grid.cost.any() else 1.0
    additions = add_circuits(model, grid, grid.max_new, 1 / unit)
    _, flows = serve(model, grid, network, grid.existing, additions)
    tie_parallel_circuits(model, grid, additions, flows)
    round_cut_sets(model, grid, additions, grid.load_mw)
    corridors = grid.from_bus, grid.to_bus, grid.rating_mw, grid.reactance_pu, grid.cost, grid.existing, grid.max_new
    key = content_key("expansion", VERSION, network, grid.load_mw, grid.supply_mw, corridors)
    found = recall(run, key)
    if found is None or found.ending in ("time", "interrupted"):

        def true_cost(plan: Plan) -> float:
            return (
                grid.candidates.cost_of(plan) / unit if shed_mw(grid, network, plan) < SHED_TOLERANCE_MW else math.inf
            )

        def describe(best: float, bound: float) -> str:
            cost = f"best cost {best * unit:.7g}" if best < math.inf else "no plan yet"
            return f"{cost}, bound {max(bound, 0.0) * unit:.7g}"

        alone = deadline if search is None else run.deadline(min(_ALONE_SECONDS, (seconds or math.inf) / 10))
        found = first = solve_checked(run, model, additions, true_cost, found and found.plan, alone, describe)
        if search is not None and first.ending == "time":
            plan, interrupted = search()
            if plan is not None and true_cost(plan) < first.objective:
                found = first._replace(plan=plan, objective=true_cost(plan))
            if interrupted:
                found = found._replace(ending="interrupted")
            else:
                found = solve_checked(run, model, additions, true_cost, found.plan, deadline, describe)
                found = found._replace(bound=min(max(found.bound, first.bound), found.objective))
        found = found._replace(objective=found.objective * unit, bound=max(found.bound, 0.0) * unit)
        run.keep(key, found)
    return found, flows.bounds_sure
