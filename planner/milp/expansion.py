"""Classical least-cost expansion at peak load: the transport, hybrid and DC models (Garcés 2010, 2.1-2.25)."""

import functools
import math
from collections.abc import Callable

import numpy as np

from firmgrid.cache.keys import content_key
from firmgrid.planner.milp.checked_solve import Found, recall, solve_checked
from firmgrid.planner.milp.projects import ProjectChoices, Projects
from firmgrid.planner.runtime.keys import further_limits
from firmgrid.planner.runtime.run import Run
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.networks import in_emergency
from firmgrid.workers.model.plan import Plan, without_one
from firmgrid.workers.solvers.circuits import Additions, add_circuits, typical_cost
from firmgrid.workers.solvers.expansion_model import (
    ExpansionNetwork,
    round_cut_sets,
    serve,
    serve_without,
    tie_parallel_circuits,
)
from firmgrid.workers.solvers.lp import Model, Solver

VERSION = 1
Searcher = Callable[[], tuple[Plan | None, bool]]  # gives its best plan, and whether Ctrl-C ended it
_ALONE_SECONDS = 10.0
_OUTAGES_A_ROUND = 4


def shed_mw(grid: Grid, network: ExpansionNetwork, circuits: Ints) -> float:
    """The least shedding at the peak, from an LP with no big-M in it."""
    model = Model()
    balance, _ = serve(model, grid, network, circuits, add_circuits(model, grid, 0 * grid.max_new, 0.0))
    model.add(balance, model.columns(grid.buses, 0.0, grid.load_mw / grid.base_mw, cost=1.0))
    return max(Solver(model).solve() * grid.base_mw, 0.0)


def failing_outages(grid: Grid, network: ExpansionNetwork, circuits: Ints) -> list[int]:
    """The corridors in which the loss of one circuit sheds load, the worst first."""
    grid = in_emergency(grid)
    shed = {out: shed_mw(grid, network, without_one(circuits, out)) for out in np.flatnonzero(circuits).tolist()}
    return sorted((out for out, mw in shed.items() if mw >= SHED_TOLERANCE_MW), key=lambda out: -round(shed[out], 6))


class _Expansion:
    """Under N-1, an outage joins the model once a plan has failed it."""

    def __init__(self, run: Run, grid: Grid, network: ExpansionNetwork, projects: Projects | None) -> None:
        self._run, self._grid, self._network, self._secure = run, grid, network, run.study.system.n_minus_1
        self._projects, self._model = projects, Model()
        model = self._model
        self._choices: Additions | ProjectChoices
        if projects is None:
            self.unit, self._untouched, richest = typical_cost(grid.cost), grid, grid
            self._choices = self._additions = add_circuits(model, grid, grid.max_new, 1 / self.unit)
        else:
            self.unit, self._untouched = typical_cost(projects.portfolio.cost), projects.untouched
            richest = projects.supplied(grid, projects.widest)
            self._additions = add_circuits(model, grid, np.array(projects.widest[: grid.corridors], np.int64), 0.0)
            self._choices = ProjectChoices(model, projects, self._additions, 1 / self.unit)
        balance, flows = serve(model, self._untouched, network, grid.existing, self._additions)
        self._add_supply(balance)
        tie_parallel_circuits(model, grid, self._additions, flows)
        round_cut_sets(model, richest, self._additions, self._secure)
        self.sure, self._held = flows.bounds_sure, set[int]()
        self._failing = functools.cache(self._failing_outages)

    def solve(self, start: Plan | None, deadline: float) -> Found:
        question = self._model, self._choices, self.true_cost
        return solve_checked(self._run, *question, start, deadline, self._describe, self._refute)

    def true_cost(self, plan: Plan) -> float:
        grid, circuits = self._built(plan)
        if shed_mw(grid, self._network, circuits) >= SHED_TOLERANCE_MW or (self._secure and self._failing(plan)):
            return math.inf
        return (self._projects.portfolio if self._projects else grid.candidates).cost_of(plan) / self.unit

    def _built(self, plan: Plan) -> tuple[Grid, Ints]:
        return self._projects.network(plan) if self._projects else (self._grid, self._grid.circuits(plan))

    def _failing_outages(self, plan: Plan) -> list[int]:
        grid, circuits = self._built(plan)
        return failing_outages(grid, self._network, circuits)

    def _add_supply(self, balance: Ints) -> None:
        if isinstance(self._choices, ProjectChoices):
            self._choices.add_supply(self._model, balance)

    def _refute(self, plan: Plan) -> bool:
        new = [out for out in self._failing(plan) if out not in self._held][:_OUTAGES_A_ROUND] if self._secure else []
        for out in new:
            served = serve_without(
                self._model, self._untouched, self._network, self._additions, out, self._grid.existing
            )
            self._add_supply(served.balance)
        self._held.update(new)
        return bool(new)

    def _describe(self, best: float, bound: float) -> str:
        cost = f"best cost {best * self.unit:.7g}" if best < math.inf else "no plan yet"
        outages = f"; {len(self._held)} outages in the model, and a plan may fail others" * self._secure
        return f"{cost}, bound {max(bound, 0.0) * self.unit:.7g}{outages}"


def least_cost(
    run: Run,
    grid: Grid,
    network: ExpansionNetwork,
    seconds: float | None,
    search: Searcher | None,
    projects: Projects | None = None,
) -> tuple[Found, bool]:
    """The plan, with costs in the case's unit, and whether every big-M is sure to be valid.

    If HiGHS does not finish soon, it starts again from the plan of the `search`. With `projects`, the plan counts
    their portfolio's items.
    """
    deadline, problem = run.deadline(seconds), _Expansion(run, grid, network, projects)
    corridors = grid.from_bus, grid.to_bus, grid.rating_mw, grid.reactance_pu, grid.cost, grid.existing, grid.max_new
    terms = ["N-1"] * run.study.system.n_minus_1 + ([projects.key().hex()] if projects else [])
    further = further_limits(grid) + [grid.emergency_mw] * (
        run.study.system.n_minus_1 and grid.emergency_mw is not None
    )
    key = content_key("expansion", VERSION, network, grid.load_mw, grid.supply_mw, corridors, *terms, *further)
    if (found := recall(run, key)) is not None and found.ending not in ("time", "interrupted"):
        return found, problem.sure
    alone = deadline if search is None else run.deadline(min(_ALONE_SECONDS, (seconds or math.inf) / 10))
    found = first = problem.solve(found and found.plan, alone)
    if search is not None and first.ending == "time":
        plan, interrupted = search()
        if plan is not None and (cost := problem.true_cost(plan)) < first.objective:
            found = first._replace(plan=plan, objective=cost)
        found = found._replace(ending="interrupted") if interrupted else problem.solve(found.plan, deadline)
        found = found._replace(bound=min(max(found.bound, first.bound), found.objective))
    found = found._replace(objective=found.objective * problem.unit, bound=max(found.bound, 0.0) * problem.unit)
    run.keep(key, found)
    return found, problem.sure
