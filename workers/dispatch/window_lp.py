"""One window's dispatch on warm HiGHS. For each hour t:

    min   sum of price * output + a penalty * shed
    s.t.  the injections of each island add up to 0
          -rating <= shift factors @ injections <= rating       only for the lines and hours that ever broke it
          level[t] = level[t - 1] + efficiency * charge - discharge + inflow - spill
                                                                where the last hour comes before the first

Few limits ever bind, and most windows share them, so the LP stays small and starts from the last window's basis.
"""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.dispatch.fleet import Stores, Supplies, Wires
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.networks import price_across
from firmgrid.workers.solvers.lp import BRISK, INF, Model, Solver

_PENALTY = 100.0  # times the highest price. Where it does not prevent shedding, the least is found first.
_WEAR = 1e-7  # of the highest price, on a discharge, so that no store burns energy that would be spilled anyway
_TOLERANCE = 1e-8
_NO_FACTOR = 1e-11


class Solved(NamedTuple):
    """Each array has a row for each hour."""

    cost: float  # of the outputs
    lowest: float  # no dispatch that sheds only what was allowed costs less
    shed_mwh: float
    output_mw: Floats  # (hours, supplies)
    available_mw: Floats
    price: Floats  # (hours, buses)
    across: Floats  # (hours, corridors) what a MW sent freely from `from_bus` would save
    limit_price: Floats  # (hours, corridors) what one more MW of rating would save


class StoreBlock:
    """The columns of the stores' discharge and of their charge, each (hours, stores)."""

    def __init__(self, model: Model, stores: Stores, hours: int, base_mw: float) -> None:
        self.discharge, self.charge, level = (
            model.columns(hours * len(most), 0.0, np.tile(most / base_mw, hours)).reshape(hours, -1)
            for most in (stores.power_mw, stores.charge_mw, stores.energy_mwh)
        )
        rows = model.rows(level.size).reshape(level.shape)
        model.add(rows, level)
        model.add(rows, np.roll(level, 1, 0), -1.0)
        model.add(rows, self.charge, -stores.efficiency)
        model.add(rows, self.discharge)
        fed = stores.inflow_mw > 0
        self._fed, self._inflow, self._profile = (
            rows[:, fed],
            stores.inflow_mw[fed] / base_mw,
            stores.inflow_profile[fed],
        )

    def set_inflow(self, solver: Solver, shares: Floats) -> None:
        if self._fed.size:
            solver.set_row_bounds(self._fed.ravel(), 0.0, (self._inflow * shares[:, self._profile]).ravel())


class WindowLP:
    def __init__(self, grid: Grid, supplies: Supplies, stores: Stores, wires: Wires, hours: int) -> None:
        self._grid, self._supplies, self._wires, self._hours = grid, supplies, wires, hours
        self._unit, base_mw, model = float(np.abs(supplies.price).max()) or 1.0, grid.base_mw, Model()
        # Supplies of one price at one bus are one column.
        offers, offer = np.unique(np.column_stack([supplies.bus, supplies.price]), axis=0, return_inverse=True)
        used = np.flatnonzero(np.bincount(offer.ravel(), supplies.mw) > 0)
        self._pooling = (offer.reshape(-1, 1) == used).astype(float)  # (supplies, offers)
        self._price, self._loaded = offers[used, 1], np.flatnonzero(grid.load_mw > 0)
        self._output = self._each_hour(model, 0 * self._price, self._price / self._unit)
        self._shed = self._each_hour(model, np.zeros(len(self._loaded)), _PENALTY)
        self._link = self._each_hour(model, np.zeros(len(wires.links)), 0.0)
        self._stores, limits = StoreBlock(model, stores, hours, base_mw), len(wires.limited)
        discharge, charge = self._stores.discharge, self._stores.charge
        model.cost[discharge] = _WEAR
        self._most_wear = _WEAR * hours * float(stores.power_mw.sum()) / base_mw
        # What each of an hour's columns adds to each line's flow, and then to each island's balance.
        self._columns, shift = np.hstack([self._output, self._shed, self._link, discharge, charge]), wires.shift
        across = shift[grid.to_bus[wires.links]] - shift[grid.from_bus[wires.links]]
        if len(wires.links):
            across[:, len(wires.lines) : limits] += grid.membership[wires.links]
        at_buses = shift[offers[used, 0].astype(np.int64)], shift[self._loaded]
        self._effect = np.vstack([*at_buses, across, shift[stores.bus], -shift[stores.bus]])
        self._effect[np.abs(self._effect) < _NO_FACTOR] = 0.0
        column, island = np.nonzero(self._effect[:, limits:])
        balance = model.rows(hours * (islands := shift.shape[1] - limits)).reshape(hours, islands)
        model.add(balance[:, island], self._columns[:, column], self._effect[column, limits + island])
        # Shedding up to an allowance has its penalty paid back.
        self._allowed, self._beyond = model.columns(1, 0.0, 0.0, -_PENALTY), model.rows(1, 0.0, INF)
        model.add(self._beyond, self._shed)
        model.add(self._beyond, self._allowed, -1.0)
        self._row = np.hstack([np.full((hours, limits), -1), balance])  # (hours, limits + islands), or -1
        self._solver, self._costs, self._rows = Solver(model, _TOLERANCE, **BRISK), model.cost, len(model.row_lower)
        self._lower, self._upper = np.zeros((2, *self._row.shape))

    def _each_hour(self, model: Model, upper: Floats, cost: Floats | float) -> Ints:
        most, costs = (np.broadcast_to(each, (self._hours, len(upper))).ravel() for each in (upper, cost))
        return model.columns(len(most), 0.0, most, costs).reshape(self._hours, len(upper))

    def solve(self, shares: Floats, allowed_mwh: float | None = None) -> Solved:
        """First the least load shed, then the least cost. Or else, for a bound, with so much shed free of charge."""
        grid, solver, supplies = self._grid, self._solver, self._supplies
        load, available_mw = (
            grid.load_mw * shares[:, grid.bus_profile] / grid.base_mw,
            supplies.mw * shares[:, supplies.profile],
        )
        offered_mw = available_mw @ self._pooling
        solver.set_bounds(self._output.ravel(), 0.0, offered_mw.ravel() / grid.base_mw)
        solver.set_bounds(self._shed.ravel(), 0.0, load[:, self._loaded].ravel())
        solver.set_bounds(self._allowed, 0.0, (allowed_mwh or 0.0) / grid.base_mw)
        self._stores.set_inflow(solver, shares)
        self._set_limits(load @ self._wires.shift, self._wires.limits_at(grid, shares) / grid.base_mw)
        lowest, values = self._within_limits()
        if allowed_mwh is None and values[self._shed].sum() > _TOLERANCE:
            lowest, values = self._shedding_least()
        output_mw = values[self._output] * grid.base_mw
        used = np.divide(output_mw, offered_mw, out=np.zeros_like(output_mw), where=offered_mw > 0)
        return Solved(
            float(output_mw.sum(axis=0) @ self._price),
            (lowest - self._most_wear) * self._unit * grid.base_mw,
            float(values[self._shed].sum()) * grid.base_mw,
            available_mw * (used @ self._pooling.T),
            available_mw,
            *self._prices(),
        )

    def _set_limits(self, drawn: Floats, room: Floats) -> None:
        limits, (hour, limit) = len(self._wires.limited), np.nonzero(self._row >= 0)
        self._lower, self._upper = drawn.copy(), drawn
        self._lower[:, :limits] -= room[1, :, :limits]
        self._upper[:, :limits] += room[0, :, :limits]
        self._solver.set_row_bounds(self._row[hour, limit], *self._bounds(hour, limit))
        self._solver.set_bounds(self._link.ravel(), -room[1, :, limits:].ravel(), room[0, :, limits:].ravel())

    def _bounds(self, hour: Ints, limit: Ints) -> tuple[Floats, Floats]:
        return self._lower[hour, limit], self._upper[hour, limit]

    def _within_limits(self) -> tuple[float, Floats]:
        while True:
            cost, values = self._solver.solve(), self._solver.values()
            flow = values[self._columns] @ self._effect
            over = np.maximum(flow - self._upper, self._lower - flow) > _TOLERANCE
            hour, limit = np.nonzero(over & (self._row < 0))
            if not len(hour):
                return cost, values
            self._solver.add_sparse_rows(self._columns[hour], self._effect[:, limit].T, *self._bounds(hour, limit))
            self._row[hour, limit], self._rows = self._rows + np.arange(len(hour)), self._rows + len(hour)

    def _shedding_least(self) -> tuple[float, Floats]:
        solver, output = self._solver, self._output.ravel()
        solver.set_costs(output, 0.0)
        least = self._within_limits()[1][self._shed].sum()
        solver.set_costs(output, self._costs[output])
        solver.set_bounds(self._allowed, 0.0, least + 10 * _TOLERANCE)
        solver.set_row_bounds(self._beyond, 0.0, 0.0)
        found = self._within_limits()
        solver.set_row_bounds(self._beyond, 0.0, INF)
        return found

    def _prices(self) -> tuple[Floats, Floats, Floats]:
        grid, wires, lines = self._grid, self._wires, len(self._wires.lines)
        duals = np.append(self._solver.duals(), 0.0)[self._row] * self._unit
        price, interface_price = duals @ wires.shift.T, np.zeros((self._hours, len(grid.interfaces)))
        interface_price[:, : len(wires.limited) - lines] = duals[:, lines : len(wires.limited)]
        across, limit_price = price_across(grid, price, interface_price), np.zeros((self._hours, grid.corridors))
        limit_price[:, wires.links], limit_price[:, wires.lines] = (
            np.abs(across[:, wires.links]),
            np.abs(duals[:, :lines]),
        )
        limit_price[limit_price < 100 * _WEAR * self._unit] = 0.0
        return price, across, limit_price
