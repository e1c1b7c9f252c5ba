"""Blocks for models that choose circuits: the choices, and the flows of the network that they leave standing."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, shortest_path

from firmgrid.workers.model.arrays import Bools, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.lp import INF, Model
from firmgrid.workers.solvers.network import Branches, add_transfers

BASE_MVA = 100.0
UNSURE_BOUNDS = (
    "The case has both unlimited lines and unlimited links or negative reactances, so no bound on its flows can be "
    "derived, and a better plan may exist. Give those corridors a rating."
)


@dataclass(frozen=True, eq=False)
class Additions:
    """One binary column for each circuit that may be built."""

    columns: Ints
    corridor: Ints
    number: Ints  # within its corridor, from 0
    corridors: int
    relaxed: bool = False  # each column is instead a corridor's fractional circuits, free of the voltage law

    def plan(self, values: Floats) -> Plan:
        built = self.corridor[values[self.columns] > 0.5]
        return tuple(np.bincount(built, minlength=self.corridors).tolist())

    def values(self, plan: Plan) -> Floats:
        return (self.number < np.array(plan, np.int64)[self.corridor]).astype(float)

    def forbid(self, model: Model, plan: Plan) -> None:
        built = self.values(plan)
        model.add(model.rows(1, 1 - built.sum(), INF), self.columns, 1 - 2 * built)


@dataclass(frozen=True, eq=False)
class Flows:
    standing: Branches  # the circuits that are there in any case
    new: Ints  # one for each addition
    bounds_sure: bool  # False if no big-M can be derived from the data


def typical_cost(cost: Floats) -> float:
    """The unit in which a model holds its costs, so that they are near 1."""
    return float(np.median(cost[cost > 0])) if cost.any() else 1.0


def add_circuits(model: Model, grid: Grid, most: Ints, cost_weight: float, budget: float | None = None) -> Additions:
    """The circuits of a corridor are identical, so each may be built only after the one before."""
    if budget is not None:
        affordable = np.floor(budget * (1 + 1e-9) / np.maximum(grid.cost, 1e-300 + budget * 1e-6))
        most = np.minimum(most, np.where(grid.cost > 0, affordable, most)).astype(np.int64)
    corridor = np.repeat(np.arange(grid.corridors), most)
    number = np.arange(len(corridor)) - np.repeat(np.cumsum(most) - most, most)
    columns = model.columns(len(corridor), 0.0, 1.0, cost_weight * grid.cost[corridor])
    model.integers += columns.tolist()
    later = np.flatnonzero(number)
    order = model.rows(len(later), 0.0, INF)
    model.add(order, columns[later - 1])
    model.add(order, columns[later], -1.0)
    if budget:
        model.add(model.rows(1, -INF, 1 + 1e-9), columns, grid.cost[corridor] / budget)
    return Additions(columns, corridor, number, grid.corridors)


def add_flows(
    model: Model,
    grid: Grid,
    balance: Ints,
    standing: Ints,
    additions: Additions,
    obeys_law: Bools,
    demand_mw: float,
    angle_limit: float = INF,
) -> Flows:
    """Flows within their ratings and, where `obeys_law`, the voltage law in its disjunctive form.

    Power is in units of `grid.base_mw` and angles in radians. The first bus is the reference if angles are limited.
    """
    new = additions.corridor
    obeys_law = obeys_law & ~np.isnan(grid.reactance_pu)
    most_mw, sure = _largest_flow_mw(grid, standing + np.bincount(new, minlength=grid.corridors), obeys_law, demand_mw)
    forward, back = (np.minimum(mw, most_mw) / grid.base_mw for mw in (grid.rating_mw, grid.back_mw))
    flows = Flows(Branches(model, grid, balance, standing), model.columns(len(new), -INF, INF), sure)
    add_transfers(model, balance, grid.from_bus[new], grid.to_bus[new], flows.new)
    flows.standing.count_in_interfaces(model, flows.new, 1.0, new)
    for sign, rating in ((1.0, forward), (-1.0, back)):
        only_if_built = model.rows(len(new), -INF, 0.0)
        model.add(only_if_built, flows.new, sign)
        model.add(only_if_built, additions.columns, -rating[new])
    if not obeys_law.any():
        return flows

    radians = grid.typical_reactance_pu * grid.base_mw / BASE_MVA
    limit = np.where(np.arange(grid.buses) == 0, 0.0 if angle_limit < INF else INF, angle_limit / radians)
    lines = np.flatnonzero(obeys_law & (standing > 0))
    flows.standing.obey_law(model, lines, limit)
    switched = np.flatnonzero(obeys_law[new])
    if len(switched) and not additions.relaxed:
        apart = _angles_apart(grid, lines, new[switched], np.abs(grid.relative_reactance) * np.maximum(forward, back))
        big_m = np.minimum(apart, 2 * angle_limit / radians)
        for sign in (1.0, -1.0):
            rows = model.rows(len(switched), -INF, big_m)
            flows.standing.add_law(model, rows, new[switched], flows.new[switched], sign, 1)
            model.add(rows, additions.columns[switched], big_m)
    return flows


def _largest_flow_mw(grid: Grid, circuits: Ints, obeys_law: Bools, demand_mw: float) -> tuple[float, bool]:
    """No flow need exceed the demand, plus what links and negative reactances can drive around a loop."""
    capacity = np.maximum(*grid.limits_mw(circuits))[: grid.corridors]
    limited = np.isfinite(capacity)
    driving = (circuits > 0) & (~obeys_law | (grid.reactance_pu < 0)) & (obeys_law.any() or bool(grid.interfaces))
    if limited[driving].all():
        return demand_mw + float(capacity[driving].sum()), True
    return demand_mw + float(capacity[limited].sum()), bool(limited[obeys_law].all())


def _angles_apart(grid: Grid, lines: Ints, candidates: Ints, span: Floats) -> Floats:
    """How far apart the angles at the ends of each candidate need ever be, given the most that each corridor spans.

    Within an island of the standing lines, it is the shortest path. Between islands, a plan may join them in any
    chain, which crosses each island once and at most one candidate fewer than there are islands.
    """
    pairs, pair = np.unique(np.sort([grid.from_bus[lines], grid.to_bus[lines]], axis=0), axis=1, return_inverse=True)
    length = np.full(pairs.shape[1], INF)
    np.minimum.at(length, pair.ravel(), span[lines] + 1e-12)  # a length of 0 would read as no line
    graph = coo_array((length, tuple(pairs.astype(np.int32))), shape=(grid.buses, grid.buses)).tocsr()
    count, island = connected_components(graph, directed=False)
    start, end = grid.from_bus[candidates], grid.to_bus[candidates]
    ends, place = np.unique([start, end], return_inverse=True)
    distance = shortest_path(graph, directed=False, indices=ends)[:, ends]
    widths = np.zeros(count)
    np.maximum.at(widths, island[ends], np.where(np.isfinite(distance), distance, 0.0).max(axis=1))
    joining = np.unique(candidates[island[start] != island[end]])
    chain = widths.sum() + np.sort(span[joining])[::-1][: count - 1].sum()
    apart: Floats = np.minimum(
        distance[tuple(place.reshape(2, -1))], np.where(island[start] == island[end], INF, chain)
    )
    return apart
