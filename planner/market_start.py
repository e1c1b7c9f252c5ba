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
        self._additions = add_circuits(model, grid, grid.max_new, 0.0)
        self._pool = add_pool(model, market, scenario, grid.existing, self._additions)
        model.cost[self._pool.columns] = self._pool.loss
        self._solver = Solver(model, tolerance=1e-7)

    def value(self, plan: Plan) -> tuple[float, Floats]:
        """The scenario's share of the yearly loss, and the worth of one more circuit in each corridor at its prices."""
        built = self._additions.values(plan)
        self._solver.set_bounds(self._additions.columns, built, built)
        loss, prices = self._solver.solve(), self._solver.duals()[self._pool.balance]
        return self._scale * loss, self._scale * self._grid.circuit_worth(prices)


class _LocalSearch:
    def __init__(self, market: Market) -> None:
        self._grid, self._annuity = market.grid, market.rules.annuity
        self._budget = np.inf if market.rules.budget is None else market.rules.budget
        self._cost = np.maximum(market.grid.cost, 1e-12)
        self._pools = [_WarmPool(market, scenario) for scenario in market.scenarios]
        self.known: dict[Plan, tuple[float, Floats]] = {}

    def _value(self, plan: Plan) -> tuple[float, Floats]:
        if plan not in self.known:
            losses, worths = zip(*(pool.value(plan) for pool in self._pools), strict=True)
            self.known[plan] = sum(losses) + self._annuity * self._grid.plan_cost(plan), np.sum(worths, axis=0)
        return self.known[plan]

    def loss(self, plan: Plan) -> float:
        return self._value(plan)[0]

    def promising(self, plan: Plan, budget: float) -> list[int]:
        worth = self._value(plan)[1] / self._cost
        free = (np.array(plan) < self._grid.max_new) & (self._grid.cost <= min(budget, self._budget)) & (worth > 0)
        return [c for c in np.argsort(-worth, kind="stable").tolist() if free[c]]

    def _best_step(self, plan: Plan, corridors: list[int], step: int) -> tuple[float, Plan]:
        """The gain for its cost, and the plan."""
        trials = ((changed(plan, corridor, step), self._cost[corridor]) for corridor in corridors)
        return max(
            (((self.loss(plan) - self.loss(trial)) / cost, trial) for trial, cost in trials), default=(0.0, plan)
        )

    def filled(self, plan: Plan, within_budget: bool = True) -> Plan:
        while True:
            left = self._budget - self._grid.plan_cost(plan) if within_budget else np.inf
            gain, more = self._best_step(plan, self.promising(plan, left)[:_ADDITIONS_TRIED], 1)
            if gain <= 0:
                return plan
            plan = more

    def trimmed(self, plan: Plan, kept: int = -1) -> Plan:
        """Drop what is least missed until the budget is met, and then whatever does not pay."""
        while True:
            built = [corridor for corridor, count in enumerate(plan) if count > (corridor == kept)]
            gain, fewer = self._best_step(plan, built, -1)
            if gain <= 0 and self._grid.plan_cost(plan) <= self._budget:
                return plan
            plan = fewer


def good_plan(market: Market, plan: Plan) -> Iterator[Plan]:
    """Yields the best plan so far, often, so that the caller can watch the time. Each move forces one circuit in."""
    search = _LocalSearch(market)
    plan = min(plan, search.filled(search.trimmed(search.filled(plan, within_budget=False))), key=search.loss)
    untried = search.promising(plan, np.inf)
    while untried and len(search.known) < _MOST_PLANS:
        yield plan
        corridor = untried.pop(0)
        trial = search.filled(search.trimmed(changed(plan, corridor, 1), kept=corridor))
        if search.loss(trial) < search.loss(plan) - 1e-9 * abs(search.loss(plan)):
            plan, untried = trial, search.promising(trial, np.inf)
    yield plan
