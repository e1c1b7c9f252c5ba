"""Generation alone, over every state, by the method of moments (Garcés 2010, 3.16-3.19)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.demand import LoadCurves
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.convolution import exceedance, plain_bus_losses
from firmgrid.workers.reliability.supply import Tables, clusters, convolve_units, firm_units, steps_of

MAX_CELLS = 2**18


@dataclass(frozen=True, eq=False)
class Generation:
    lole: float
    eens: float
    unit_energy_mwh: Floats  # (units,) expected, with the units loaded in the order listed; empty where not computed
    resolution_mw: float  # 0 while the table is exact
    # Each bus's LOLE and EENS with no network, (2, buses), by priority or in equal shares: their control variate.
    bus_losses: Callable[[bool], Floats]


def _from_table(
    system: System, supply_mw: Floats, probability: Floats, energies: Floats, resolution_mw: float
) -> Generation:
    grid, curves, short = system.grid, system.demand.curves, supply_mw < system.grid.peak_mw

    @functools.cache
    def bus_losses(by_priority: bool) -> Floats:
        return plain_bus_losses(grid, curves, by_priority, supply_mw[short], probability[short])

    return Generation(*_indices(grid, curves, supply_mw, probability), energies, resolution_mw, bus_losses)


def capacity_table(system: System) -> Generation:
    """Convolve the units one by one. Each cell carries a probability and a first moment.

    A cell is one value of the total, unless the totals outnumber `MAX_CELLS`. Neighbours then share a cell, which
    keeps both moments, and `resolution_mw` says how wide it is.
    """
    grid, curves = system.grid, system.demand.curves
    if any(cause.units for cause in grid.causes):
        convolve_units(steps_of(grid, clusters(grid)), np.ones(1), tables := Tables.of(MAX_CELLS, 1e-60))
        (supply, probability), firm_mw = tables.result(), grid.injection_mw.sum() + grid.unit_mw[firm_units(grid)].sum()
        return _from_table(system, supply + firm_mw, probability, np.empty(0), float(tables.resolution_mw[0]))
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
    return _from_table(system, supply, probability, np.maximum(-np.diff(unserved), 0.0), resolution)


def _indices(grid: Grid, curves: LoadCurves, supply_mw: Floats, probability: Floats) -> tuple[float, float]:
    hours, energy = exceedance(curves, supply_mw / grid.peak_mw)
    return float((probability * hours).sum()), float((probability * energy).sum()) * grid.peak_mw
