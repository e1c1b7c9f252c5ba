"""A small LP whose value no plan between two given ones can beat.

It errs on the good side twice. Circuits not yet decided may be fractional and ignore the voltage law. And scenarios
with the same outages are merged into their mean, which is safe because a market's loss is convex in its demand.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from firmgrid.planner.market.clearing import add_pool, clear
from firmgrid.planner.market.data import Market, Scenario
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.circuits import Additions
from firmgrid.workers.solvers.lp import INF, Basis, Model, Solver

Groups = list[list[Scenario]]
_DEVEX = 1  # pricing that needs no setting up, which suits many short solves


class Relaxed(NamedTuple):
    loss: float
    extra: Floats  # (corridors,) circuits beyond the least plan
    marginal_loss: Floats  # (corridors,) the reduced cost of one more
    basis: Basis


def merge_alike(scenarios: Sequence[Scenario]) -> Groups:
    alike: dict[bytes, list[Scenario]] = {}
    for scenario in scenarios:
        alike.setdefault(scenario.out.tobytes(), []).append(scenario)
    return list(alike.values())


def split_loosest(market: Market, groups: Groups, plan: Plan) -> Groups:
    """Halve the group whose mean flatters the plan most. Scenarios with the same prices lose nothing by merging."""
    cleared = {each: clear(market, each, plan) for group in groups if len(group) > 1 for each in group}

    def flattery(group: list[Scenario]) -> float:
        mean = mean_scenario(group)
        return mean.weight * clear(market, mean, plan).welfare - sum(
            each.weight * cleared[each].welfare for each in group
        )

    loosest = max((group for group in groups if len(group) > 1), key=flattery)
    bus = np.std([cleared[each].price for each in loosest], axis=0).argmax()
    ordered = sorted(loosest, key=lambda each: cleared[each].price[bus])
    half = len(ordered) // 2
    return [group for group in groups if group is not loosest] + [ordered[:half], ordered[half:]]


def mean_scenario(group: Sequence[Scenario]) -> Scenario:
    weights = np.array([each.weight for each in group])
    demand = np.average([each.demand_factor for each in group], axis=0, weights=weights if weights.any() else None)
    return Scenario(float(weights.sum()), demand, group[0].out)


class Relaxation:
    def __init__(self, market: Market, groups: Groups) -> None:
        grid, model, scenarios = market.grid, Model(), [mean_scenario(group) for group in groups]
        self._market, self._open = market, np.flatnonzero(grid.max_new)
        cost = grid.cost[self._open]
        self._extra = model.columns(len(cost), 0.0, 0.0, market.rules.annuity * cost)
        self._budget = model.rows(1, -INF, INF)
        model.add(self._budget, self._extra, cost)
        additions = Additions(self._extra, self._open, 0 * self._open, grid.corridors, relaxed=True)
        pools = [add_pool(model, market, each, grid.existing + grid.max_new, additions) for each in scenarios]
        for scenario, pool in zip(scenarios, pools, strict=True):
            model.cost[pool.columns] = scenario.weight * market.year * grid.base_mw * pool.loss
        self._networks = [
            (pool.flows.standing, grid.existing - each.out) for pool, each in zip(pools, scenarios, strict=True)
        ]
        self.bounds_sure = all(pool.flows.bounds_sure for pool in pools)
        self._solver = Solver(model, tolerance=1e-7, simplex_dual_edge_weight_strategy=_DEVEX)

    def solve(self, least: Ints, most: Ints, cutoff: float, basis: Basis | None = None) -> Relaxed | None:
        """None if no plan from `least` to `most` loses less than `cutoff`."""
        grid, rules, solver = self._market.grid, self._market.rules, self._solver
        spent = float(grid.cost @ least)
        for standing, left in self._networks:
            standing.set_circuits(solver, left + least)
        solver.set_bounds(self._extra, 0.0, (most - least)[self._open])
        if rules.budget is not None:
            solver.set_row_bounds(self._budget, -INF, max(rules.budget * (1 + 1e-9) - spent, 0.0))
        if basis is not None:
            solver.start_from(basis)
        cutoff -= rules.annuity * spent
        if (loss := solver.solve_below(cutoff)) >= cutoff:
            return None
        extra, marginal = np.zeros((2, grid.corridors))
        extra[self._open], marginal[self._open] = solver.values()[self._extra], solver.reduced_costs()[self._extra]
        return Relaxed(loss + rules.annuity * spent, extra, marginal, solver.basis())
