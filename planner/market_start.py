"""A good first plan for the welfare MILP, by local search on each scenario's market."""

from collections.abc import Iterator

import numpy as np

from planner.circuits import add_circuits
from planner.clearing import add_pool
from planner.market_data import Market, Scenario
from workers.assessment import changed
from workers.grid import Floats, Plan
from workers.lp import Model, Solver

_MOST_PLANS = 1500
_ADDITIONS_TRIED = 8


class _WarmPool:
    """One scenario, with the choice of circuits as bounds that can be changed."""

    def __init__(self, market: Market, scenario: Scenario) -> None:
        grid, model = market.grid, Model()
        self._grid, self._scale = grid, scenario.weight * market.year * grid.base_mw
        self._additions = add_circuits(model, grid, grid.max_new, 0.0, market.rules.budget)
        self._pool = add_pool(model, market, scenario, grid.existing, self._additions)
        model.cost[self._pool.columns] = self._pool.loss
        self._solver = Solver(model, tolerance=1e-7)

    def loss(self, plan: Plan) -> float:
        built = self._additions.values(plan)
        self._solver.set_bounds(self._additions.columns, built, built)
        return self._scale * self._solver.solve()

    def worth(self, plan: Plan) -> Floats:
        """Of one more circuit in each corridor, at present prices."""
        self.loss(plan)
        grid, prices = self._grid, self._solver.duals()[self._pool.balance]
        worth: Floats = np.abs(prices[grid.from_bus] - prices[grid.to_bus]) * np.minimum(grid.rating_mw, grid.peak_mw)
        return self._scale * worth


def good_plan(market: Market, plan: Plan) -> Iterator[Plan]:
    """Yields the best plan so far, often, so that the caller can watch the time."""
    grid, rules = market.grid, market.rules
    pools = [_WarmPool(market, scenario) for scenario in market.scenarios]
    budget = np.inf if rules.budget is None else rules.budget
    losses: dict[Plan, float] = {}

    def loss(plan: Plan) -> float:
        if plan not in losses:
            losses[plan] = sum(pool.loss(plan) for pool in pools) + rules.annuity * grid.plan_cost(plan)
        return losses[plan]

    def filled(plan: Plan, barred: int) -> Plan:
        """Add the circuit that gains most for its cost, for as long as one gains."""
        while True:
            worth = np.sum([pool.worth(plan) for pool in pools], axis=0) / np.maximum(grid.cost, 1e-12)
            free = (np.array(plan) < grid.max_new) & (grid.cost <= budget - grid.plan_cost(plan)) & (worth > 0)
            tried = [c for c in np.argsort(-worth, kind="stable").tolist() if free[c] and c != barred][
                :_ADDITIONS_TRIED
            ]
            gains = [((loss(plan) - loss(changed(plan, c, 1))) / max(grid.cost[c], 1e-12), c) for c in tried]
            if max(gains, default=(0.0, 0))[0] <= 0:
                return plan
            plan = changed(plan, max(gains)[1], 1)

    plan, improved = filled(plan, -1), True
    while improved and len(losses) < _MOST_PLANS:
        improved = False
        built = [corridor for corridor in grid.dearest_first.tolist() if plan[corridor]]
        for dropped in [[one] for one in built] + [
            [one, other] for at, one in enumerate(built) for other in built[at + 1 :]
        ]:
            yield plan
            fewer = tuple(count - (corridor in dropped) for corridor, count in enumerate(plan))
            if improved := loss(trial := filled(fewer, dropped[0])) < loss(plan) - 1e-9 * abs(loss(plan)):
                plan = trial
            if improved or len(losses) >= _MOST_PLANS:
                break
    yield plan
