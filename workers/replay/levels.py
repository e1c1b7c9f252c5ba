"""The quick case: under one load shape, the highest load level that a state carries tells all that it loses."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import States
from firmgrid.workers.reliability.convolution import convolve_supplies, exceedance
from firmgrid.workers.reliability.events import element_and_share
from firmgrid.workers.reliability.tally import WHOLE
from firmgrid.workers.replay.moments import Lost, Moments, Prices, in_service, with_links
from firmgrid.workers.solvers.choice import new_kernel, new_lp
from firmgrid.workers.solvers.curtailment_lp import CurtailmentLP
from firmgrid.workers.solvers.outcomes import Priced

_BLOCK = 60_000  # states times corridors


class _Future(NamedTuple):
    """Its states, by the distinct outages in them."""

    number: int
    rows: Ints
    entry: Ints  # (rows, width) in the three arrays below, or -1
    element: Ints
    bus: Ints
    mw: Floats


class LevelMoments(Moments):
    def tolerance(self) -> float:
        return TIE

    def plain_lack(self, plan: Ints) -> Floats:
        lack: Floats = np.maximum(1 - self.total_supply_mw(plan) / self.peak_mw, 0.0)
        return lack

    @cached_property
    def peak_mw(self) -> Floats:
        """(moments,)"""
        return np.array([future.grid.peak_mw for future in self.setting.futures])[self.events.future]

    @cached_property
    def _futures(self) -> list[_Future]:
        found, elements = [], self.elements
        for number in np.unique(self.events.future).tolist():
            out = self.events.out[rows := np.flatnonzero(self.events.future == number)]
            outages, entry = np.unique(np.append(-1, out), return_inverse=True)
            element, share = element_and_share(outages[1:])
            bus, mw, of_plant = np.zeros_like(element), np.zeros(len(element)), element >= elements.circuits
            plant = element[of_plant] - elements.circuits
            bus[of_plant], mw[of_plant] = (
                elements.bus[plant],
                self._output_mw(self.kind[rows[:1]], plant) * share[of_plant],
            )
            found.append(_Future(number, rows, entry[1:].reshape(out.shape) - 1, element, bus, mw))
        return found

    def _problem(self, future: _Future, plan: Ints, more: Floats | None) -> tuple[Grid, Ints, Ints]:
        """A grid whose losses are the future's outages, its circuits, and what each state takes out of it."""
        elements = self.elements
        grid, circuits = with_links(self._system(future.number).grid, self.grid, plan, more)
        standing = elements.standing(plan)[future.element]
        supply_mw = self.intact_mw(plan if more is None else plan + more)[self.kind[future.rows[0]]]
        taken = np.append(grid.corridors + np.arange(len(standing)), -1)
        is_circuit = np.flatnonzero((future.element < elements.circuits) & (standing > 0))
        taken[is_circuit] = elements.corridor[future.element[is_circuit]]
        return grid.offering(supply_mw, future.bus, future.mw * standing), circuits, taken[future.entry]

    def _one_by_one(self, plan: Ints, more: Floats | None, circuits: Ints, rows: Ints) -> Iterator[tuple[Ints, Floats]]:
        """The circuits and the supply of the states that a kernel could not certify, for HiGHS."""
        supply_mw, out = self.supply_mw(plan, more), self.circuits_out(plan)
        return ((in_service(circuits, *out, row), supply_mw[row]) for row in rows.tolist())

    def lost(self, plan: Ints, weight: Floats | None = None) -> Lost:
        self.setting.bench.count(len(self.events))
        by_bus, total_mw = weight is not None, self.total_supply_mw(plan)
        by_priority = self.grid.cuts_by_priority(self.setting.network)
        losses = np.zeros((len(self.events), 4))
        buses = np.zeros((len(self.setting.futures), 2, self.grid.buses if by_bus else 0))
        for future in self._futures:
            (grid, circuits, taken), rows = self._problem(future, plan, None), future.rows
            curves = self._system(future.number).demand.curves
            found = new_kernel(grid, circuits, self.setting.network).solve(taken, by_bus, curves.lowest)
            if len(unsolved := np.flatnonzero(np.isnan(found.level))):
                lp = new_lp(grid, self.setting.network)
                each = self._one_by_one(plan, None, circuits, rows[unsolved])
                found = found.completed(unsolved, [lp.solve(*state, by_bus) for state in each])
            if weight is None:  # the energy is then that of cutting all loads alike
                hours, energy = exceedance(curves, found.level)
                plain_hours, plain_energy = exceedance(curves, total_mw[rows] / grid.peak_mw)
                added = hours - plain_hours > 100 * TIE * hours, energy - plain_energy > 100 * TIE * energy
                losses[rows, 0], losses[rows, 2] = hours, (hours - plain_hours) * added[0]
                losses[rows, 1], losses[rows, 3] = (
                    grid.peak_mw * energy,
                    grid.peak_mw * (energy - plain_energy) * added[1],
                )
            else:
                states = States(taken, weight[rows])
                losses[rows], sums = convolve_supplies(grid, total_mw[rows], curves, by_priority, states, found, by_bus)
                buses[future.number] = sums[WHOLE, :, 1:]
        return Lost(losses[:, 0], losses[:, 1], losses[:, 2], losses[:, 3], buses)

    def prices(self, plan: Ints, more: Floats | None = None) -> Iterator[Prices]:
        self.setting.bench.count(len(self.events))
        corridors = self.grid.corridors
        size = max(_BLOCK // max(corridors, 1), 100)
        for future in self._futures:
            grid, circuits, taken = self._problem(future, plan, more)
            # HiGHS solves a single state in less than a kernel takes to start, let alone to compile.
            priced = (
                new_kernel(grid, circuits, self.setting.network).priced
                if len(taken) > 1
                else partial(Priced.unsolved, grid)
            )
            for first in range(0, len(taken), size):
                found, rows = priced(taken[first : first + size]), future.rows[first : first + size]
                if len(unsolved := np.flatnonzero(np.isnan(found.level))):
                    lp = CurtailmentLP(grid, self.setting.network)
                    for at, state in zip(unsolved, self._one_by_one(plan, more, circuits, rows[unsolved]), strict=True):
                        found.level[at] = lp.solve(*state, by_bus=False).level
                        found.price[at], found.interface_price[at] = lp.prices()
                        found.flow_mw[at], found.limit_price[at] = np.nan, 1.0
                losing = np.flatnonzero(found.level < 1 - TIE)
                by_corridor = found.flow_mw[losing, :corridors], found.limit_price[losing, :corridors]
                lack, interface_price = 1 - found.level[losing], found.interface_price[losing]
                yield Prices(rows[losing], lack, found.price[losing], *by_corridor, interface_price)
