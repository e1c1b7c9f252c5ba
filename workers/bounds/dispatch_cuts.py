"""Cuts that bound every plan's cost of operation from below, from the prices of every hour.

Load that a dispatch sheds costs nothing, so each window is allowed to shed for free what any operable plan could.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from firmgrid.workers.bounds.risk_cuts import Cuts
from firmgrid.workers.dispatch.dispatcher import Dispatcher
from firmgrid.workers.dispatch.windows import Windows
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats
from firmgrid.workers.workbench import Workbench

_GROUPS = 60  # of successive windows
_SAFETY = 1e-8  # of a cost, for the LP's tolerances


class DispatchCutter:
    """A group's amount is its yearly cost above a floor: that with every unit and store built, and no network."""

    def __init__(self, bench: Workbench, price: float, scale: float) -> None:
        """`price` is what one of the currency adds to the objective, in which `scale` is an amount that matters."""
        self.price, self.unit, self._system = price, scale / price, bench.system
        self._nothing = np.array(bench.grid.candidates.nothing)
        self._futures = [future.kept(Windows.of) for future in bench.futures or [bench]]
        self._weights = [weight * own.demand.times_a_year for weight, own in bench.system.weighted]
        self.groups = min(_GROUPS, *map(len, self._futures))
        self.size = sum(len(each.shares) for each in self._futures) * bench.grid.buses
        self._allowed_mwh: list[list[float]] = []
        self._floors = np.zeros(self.groups)

    @property
    def floor(self) -> float:
        return self.price * float(self._floors.sum())

    def prepare(self) -> Iterator[None]:
        """In short steps."""
        for windows in self._futures:
            self._allowed_mwh.append(self._allowance(windows))
            yield
        everything = self._system.grid.candidates.max_new.astype(float)
        self._floors = self._at([replace(each, network=None) for each in self._futures], everything)[0]

    def _allowance(self, windows: Windows) -> list[float]:
        """What no network would serve, where the operation check tells that; or else what nothing built sheds."""
        if not self._system.check_bounds_shedding:
            dispatcher = Dispatcher(windows, self._nothing)
            return [dispatcher.solve(window).shed_mwh for window in range(len(windows))]
        load_mw, supply_mw = windows.grid.by_profile(windows.shares.shape[1])
        lack_mw = (np.maximum(windows[window] @ (load_mw - supply_mw), 0.0) for window in range(len(windows)))
        return [float((each + SHED_TOLERANCE_MW).sum()) for each in lack_mw]

    def _at(self, futures: list[Windows], more: Floats) -> tuple[Floats, Floats]:
        cost, gain = np.zeros(self.groups), np.zeros((self.groups, len(more)))
        for windows, weight, allowed_mwh in zip(futures, self._weights, self._allowed_mwh, strict=True):
            dispatcher, times = Dispatcher(windows, self._nothing, more), weight * windows.hours_a_row
            for window, allowed in enumerate(allowed_mwh):
                found, group = dispatcher.solve(window, allowed), window * self.groups // len(windows)
                cost[group] += times * (found.lowest - _SAFETY * abs(found.lowest))
                gain[group] += times * dispatcher.gains(window, found)
        return cost, gain

    def cuts(self, more: Floats) -> Cuts:
        cost, gain = self._at(self._futures, more)
        return Cuts(np.maximum(cost - self._floors + gain @ more, 0.0), gain, np.empty((0, len(more))))
