"""One plan's windows in turn, and what their prices say each candidate would save."""

import numpy as np

from firmgrid.workers.dispatch.fleet import Stores, Supplies, Wires, most_flow_mw, stores_of
from firmgrid.workers.dispatch.totals import Totals
from firmgrid.workers.dispatch.window_lp import Solved, StoreBlock, WindowLP
from firmgrid.workers.dispatch.windows import Windows
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.networks import circuit_worth
from firmgrid.workers.model.plant import Store
from firmgrid.workers.solvers.lp import BRISK, Model, Solver


class Dispatcher:
    """`more` adds to the plan, in part too, with its circuits as links. The cost is convex in that."""

    def __init__(self, windows: Windows, plan: Ints, more: Floats | None = None) -> None:
        grid, more = windows.grid, np.zeros(len(plan)) if more is None else more
        counts = (plan + more)[grid.corridors :]
        self._windows, self._grid = windows, grid
        self._wires = Wires.of(windows, grid.existing + plan[: grid.corridors], more[: grid.corridors])
        self._supplies, self._stores = Supplies.of(windows, counts), stores_of(windows, counts)
        self._one_each = Supplies.of(windows, np.ones(len(counts)))
        self._lps: dict[int, WindowLP] = {}
        self._traders: dict[int, _Traders] = {}

    def solve(self, window: int, allowed_mwh: float | None = None) -> Solved:
        if (hours := len(shares := self._windows[window])) not in self._lps:
            self._lps[hours] = WindowLP(self._grid, self._supplies, self._stores, self._wires, hours)
        return self._lps[hours].solve(shares, allowed_mwh)

    def gains(self, window: int, found: Solved) -> Floats:
        """(candidates,) the most that one more of each can save: what it would earn at the window's prices."""
        grid, one, price = self._grid, self._one_each, found.price
        worth, shares = circuit_worth(grid, found.across, most_flow_mw(grid)), self._windows[window]
        if len(grid.rated):
            worth *= shares[:, grid.rated[grid.rated_column[: grid.corridors]]]
        new = slice(len(grid.unit_mw), len(grid.unit_mw) + len(grid.additions))
        margin = np.maximum(price[:, one.bus[new]] - one.price[new], 0.0)
        plant = (margin * shares[:, one.profile[new]]).sum(axis=0) * one.mw[new]
        parts = enumerate(each.part for each in grid.additions)
        stores = {at: part for at, part in parts if isinstance(part, Store) and not part.is_contract}
        if stores and self._windows.uses_stores:
            if len(price) not in self._traders:
                self._traders[len(price)] = _Traders(Stores.of([(each, 1.0) for each in stores.values()]), len(price))
            plant[list(stores)] = self._traders[len(price)].earnings(price, shares)
        return np.append(worth.sum(axis=0), plant)

    def totals(self, window: int) -> Totals:
        found, entries = self.solve(window), len(self._windows.economy.names)
        return Totals(
            np.array([found.cost, found.shed_mwh, len(found.price)]),
            found.output_mw[:, :entries].sum(axis=0),
            found.available_mw[:, :entries].sum(axis=0),
            found.price.sum(axis=0),
            np.count_nonzero(found.limit_price, axis=0).astype(float),
            found.limit_price.sum(axis=0),
            self.gains(window, found),
        ).times(self._windows.hours_a_row)


class _Traders:
    """Stores that buy and sell at given prices."""

    def __init__(self, stores: Stores, hours: int) -> None:
        self._bus, model = stores.bus, Model()
        self._block = StoreBlock(model, stores, hours, 1.0)
        self._discharge, self._charge = self._block.discharge, self._block.charge
        self._solver = Solver(model, 1e-8, **BRISK)

    def earnings(self, price: Floats, shares: Floats) -> Floats:
        own = price[:, self._bus]
        scaled = (own / (np.abs(own).max() or 1.0)).ravel()
        self._solver.set_costs(np.append(self._discharge, self._charge), np.append(-scaled, scaled))
        self._block.set_inflow(self._solver, shares)
        self._solver.solve()
        values = self._solver.values()
        earned: Floats = np.maximum((own * (values[self._discharge] - values[self._charge])).sum(axis=0), 0.0)
        return earned
