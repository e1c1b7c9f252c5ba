"""Generation alone, over every state, by the method of moments (Garcés 2010, 3.16-3.19)."""

from dataclasses import dataclass, field

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.demand import LoadCurves
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.convolution import exceedance, plain_bus_losses

MAX_CELLS = 2**18


@dataclass(frozen=True, eq=False)
class CapacityTable:
    supply_mw: Floats  # (cells,) ascending
    probability: Floats  # (cells,)
    lole: float
    eens: float
    unit_energy_mwh: Floats  # (units,) expected, with the units loaded in the order listed
    resolution_mw: float  # 0 while the table is exact
    _bus_losses: dict[bool, Floats] = field(default_factory=dict)

    def bus_losses(self, grid: Grid, curves: LoadCurves, by_priority: bool) -> Floats:
        """Each bus's LOLE and EENS with no network, (2, buses): the control variate of the bus indices."""
        if by_priority not in self._bus_losses:
            short = self.supply_mw < grid.peak_mw
            losses = plain_bus_losses(grid, curves, by_priority, self.supply_mw[short], self.probability[short])
            self._bus_losses[by_priority] = losses
        return self._bus_losses[by_priority]


def capacity_table(system: System) -> CapacityTable:
    """Convolve the units one by one. Each cell carries a probability and a first moment.

    A cell is one value of the total, unless the totals outnumber `MAX_CELLS`. Neighbours then share a cell, which
    keeps both moments, and `resolution_mw` says how wide it is.
    """
    grid, curves = system.grid, system.demand.curves
    supply, probability = np.array([grid.injection_mw.sum()]), np.ones(1)
    unserved = [_indices(grid, curves, supply, probability)[1]]
    resolution = 0.0
    for size, unavailability in zip(grid.unit_mw, grid.unit_unavailability, strict=True):
        supply = np.concatenate([supply, supply + size])
        probability = np.concatenate([probability * unavailability, probability * (1 - unavailability)])
        order = np.argsort(supply, kind="stable")
        order = order[probability[order] > 1e-60]  # far below anything that the sums can show
        supply, probability = supply[order], probability[order]
        starts = np.flatnonzero(np.diff(supply, prepend=-np.inf) > 1e-13 * supply[-1])
        if len(starts) > MAX_CELLS:
            width = (supply[-1] - supply[0]) / MAX_CELLS
            resolution = max(resolution, float(width))
            starts = np.flatnonzero(np.diff(np.floor(supply / width), prepend=-np.inf))
        moment, probability = np.add.reduceat(supply * probability, starts), np.add.reduceat(probability, starts)
        supply = moment / probability
        unserved.append(_indices(grid, curves, supply, probability)[1])
    lole, eens = _indices(grid, curves, supply, probability)
    return CapacityTable(supply, probability, lole, eens, np.maximum(-np.diff(unserved), 0.0), resolution)


def _indices(grid: Grid, curves: LoadCurves, supply_mw: Floats, probability: Floats) -> tuple[float, float]:
    hours, energy = exceedance(curves, supply_mw / grid.peak_mw)
    return float((probability * hours).sum()), float((probability * energy).sum()) * grid.peak_mw
