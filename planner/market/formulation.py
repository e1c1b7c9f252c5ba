"""The planner's choice above each scenario's pool, as one MILP (Garcés 2010, 5.42-5.61 and 6.1.2)."""

import math
from typing import NamedTuple

import numpy as np

from firmgrid.planner.market.clearing import Pool, add_pool, clear, least_shed_cost
from firmgrid.planner.market.data import Market, Scenario
from firmgrid.planner.market.duality import add_optimality
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.circuits import BASE_MVA, Additions, add_circuits
from firmgrid.workers.solvers.lp import Model, Solver, SolverError


class Formulation(NamedTuple):
    model: Model
    additions: Additions
    switched_duals: Ints
    dual_bounds: Floats  # on those
    bounds_sure: bool


def yearly_loss(market: Market, plan: Plan) -> float:
    """What the planner minimises, in the unit of cost, from each scenario's market cleared alone."""
    objective, hourly = market.rules.objective, 0.0
    for scenario in market.scenarios:
        if objective == "cost":
            hourly += scenario.weight * least_shed_cost(market, scenario, plan)
        else:
            cleared = clear(market, scenario, plan)
            hourly += scenario.weight * (cleared.shed_cost if objective == "shedding" else -cleared.welfare)
    return market.year * hourly + market.rules.annuity * market.grid.candidates.cost_of(plan)


def formulate(market: Market, widening: float = 1.0) -> Formulation:
    grid, rules, model = market.grid, market.rules, Model()
    additions = add_circuits(model, grid, grid.max_new, rules.annuity, rules.budget)
    full = rules.objective == "shedding" or (rules.objective == "welfare" and rules.formulation == "full")
    duals, bounds, sure = [np.empty(0, np.int64)], [np.empty(0)], True
    for scenario in market.scenarios:
        pool = add_pool(model, market, scenario, grid.existing, additions)
        counted = pool.loss if rules.objective == "welfare" else pool.shed_cost
        model.cost[pool.columns] = scenario.weight * market.year * grid.base_mw * counted
        sure &= pool.flows.bounds_sure
        if full:
            loss = pool.loss / (np.abs(np.append(market.offers.price, market.bids.price)).max() or 1.0)
            bound = widening * _dual_bound(market, scenario, model, pool, loss)
            duals.append(add_optimality(model, pool.columns, pool.rows, loss, np.full(len(pool.rows), bound)))
            bounds.append(np.full(len(duals[-1]), bound))
    return Formulation(model, additions, np.concatenate(duals), np.concatenate(bounds), sure)


def _dual_bound(market: Market, scenario: Scenario, model: Model, pool: Pool, loss: Floats) -> float:
    """The market can clear with no flow at all, so the rents of all limits together are at most the value at stake.

    That bounds the dual of each rating and angle limit; through shift factors, which are at most 1 in size, each
    difference of prices; and so the dual of each voltage law. Negative or zero reactances fall outside the argument,
    which is why the bound is checked after the solve.
    """
    grid, priced = market.grid, np.flatnonzero(loss)
    at_stake = float(np.abs(loss[priced]) @ model.upper[pool.columns[priced]])
    usable = grid.existing + grid.max_new > scenario.out
    reactance = np.abs(grid.relative_reactance[usable & (np.abs(grid.reactance_pu) > 0)])
    per_rating = grid.base_mw / grid.rating_mw[usable].min(initial=math.inf)
    per_angle = reactance.sum() * grid.typical_reactance_pu * grid.base_mw / (BASE_MVA * math.pi)
    price_difference = 2 * np.abs(loss).max() + at_stake * max(per_rating, per_angle)
    return float(2 * price_difference / reactance.min(initial=1.0))


def duals_have_room(formulation: Formulation, plan: Plan) -> bool:
    """Whether the plan's markets can be shown optimal with half of each dual bound."""
    solver, built = Solver(formulation.model, tolerance=1e-7), formulation.additions.values(plan)
    solver.set_bounds(formulation.additions.columns, built, built)
    solver.set_bounds(formulation.switched_duals, 0.0, formulation.dual_bounds / 2)
    try:
        solver.solve()
    except SolverError:
        return False
    return True
