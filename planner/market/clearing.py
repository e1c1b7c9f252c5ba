"""One scenario's pool market (Garcés 2010, 5.46-5.60): as a block of a larger model, and cleared alone."""

import math
from dataclasses import dataclass

import numpy as np

from firmgrid.planner.market.data import Market, Scenario
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.circuits import Additions, Flows, add_circuits, add_flows
from firmgrid.workers.solvers.lp import INF, Model, Solver


@dataclass(frozen=True, eq=False)
class Pool:
    """A scenario's columns and rows. Power is in units of the grid's `base_mw`, and prices are as given."""

    sold: Ints
    bought: Ints
    shed: Ints
    balance: Ints
    flows: Flows
    columns: Ints  # all of them
    rows: Ints
    loss: Floats  # (columns,) the negative of welfare, which the market minimises
    shed_cost: Floats  # (columns,)


def add_pool(model: Model, market: Market, scenario: Scenario, built: Ints, additions: Additions) -> Pool:
    grid, offers, bids = market.grid, market.offers, market.bids
    first_column, first_row = len(model.cost), len(model.row_lower)
    wanted = bids.quantity_mw * scenario.demand_factor[bids.bus] / grid.base_mw
    demand = np.bincount(bids.bus, wanted, grid.buses)[market.consumers]

    sold = model.columns(len(offers.bus), 0.0, offers.quantity_mw / grid.base_mw)
    bought = model.columns(len(bids.bus), 0.0, wanted)
    shed = model.columns(len(demand), 0.0, demand)
    least = model.rows(len(demand), market.rules.min_demand * demand, INF)
    model.add(least[np.searchsorted(market.consumers, bids.bus)], bought)
    balance = model.rows(grid.buses)
    model.add(balance[offers.bus], sold)
    model.add(balance[market.consumers], shed)
    model.add(balance[bids.bus], bought, -1.0)
    injecting = np.flatnonzero(grid.injection_mw)
    model.add(balance[injecting], model.columns(len(injecting), 0.0, grid.injection_mw[injecting] / grid.base_mw))
    every = np.ones(grid.corridors, bool)
    flows = add_flows(
        model, grid, balance, built - scenario.out, additions, every, demand.sum() * grid.base_mw, math.pi
    )

    columns, rows = np.arange(first_column, len(model.cost)), np.arange(first_row, len(model.row_lower))
    shed_cost = np.zeros(len(columns))
    shed_cost[shed - first_column] = market.shed_price
    loss = shed_cost.copy()
    loss[sold - first_column], loss[bought - first_column] = offers.price, -bids.price
    return Pool(sold, bought, shed, balance, flows, columns, rows, loss, shed_cost)


@dataclass(frozen=True, eq=False)
class Cleared:
    """Money is per hour. The arrays are by bus, but the flows."""

    welfare: float
    shed_cost: float
    generation_mw: Floats
    demand_mw: Floats
    shed_mw: Floats
    price: Floats
    flow_mw: Floats
    capacity_mw: Floats


def _alone(market: Market, scenario: Scenario, plan: Plan) -> tuple[Model, Pool]:
    model, grid = Model(), market.grid
    return model, add_pool(
        model, market, scenario, grid.circuits(plan), add_circuits(model, grid, 0 * grid.max_new, 0.0)
    )


def clear(market: Market, scenario: Scenario, plan: Plan) -> Cleared:
    """Of the dispatches with the highest welfare, the one that sheds least: the planner's side of a tie."""
    grid = market.grid
    model, pool = _alone(market, scenario, plan)
    model.cost[pool.columns] = pool.loss
    solver = Solver(model, tolerance=1e-8)
    loss = solver.solve()
    price = solver.duals()[pool.balance]
    if solver.values()[pool.shed].max(initial=0.0) > 1e-9:
        solver.confine_to_optima()
        solver.set_costs(pool.columns, pool.shed_cost)
        solver.solve()
    mw = solver.values() * grid.base_mw

    def by_bus(bus: Ints, columns: Ints) -> Floats:
        return (np.bincount(bus, mw[columns], grid.buses).round(7) + 0.0).astype(np.float64)

    return Cleared(
        welfare=-loss * grid.base_mw,
        shed_cost=float(mw[pool.columns] @ pool.shed_cost),
        generation_mw=by_bus(market.offers.bus, pool.sold),
        demand_mw=by_bus(market.bids.bus, pool.bought),
        shed_mw=by_bus(market.consumers, pool.shed),
        price=price + 0.0,
        flow_mw=mw[pool.flows.standing.flow] + 0.0,
        capacity_mw=grid.capacity_mw(grid.circuits(plan) - scenario.out),
    )


def least_shed_cost(market: Market, scenario: Scenario, plan: Plan) -> float:
    """Per hour, when prices play no part."""
    model, pool = _alone(market, scenario, plan)
    model.cost[pool.columns] = pool.shed_cost
    return Solver(model, tolerance=1e-8).solve() * market.grid.base_mw
