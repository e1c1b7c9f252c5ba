"""Each area's indices under states. An area loses load when any of its buses does.

What is sampled is how far its LOLE exceeds that of its first bus to be cut with no network, which is known.
"""

import numpy as np

from firmgrid.workers.model.arrays import TIE, Floats, Ints
from firmgrid.workers.model.demand import LoadCurves
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.parts import States, WeightedDraws
from firmgrid.workers.reliability.convolution import exceedance


def first_cut(grid: Grid) -> Ints:
    """(areas,) a load bus of each; any bus, for an area that has none."""
    buses = np.zeros(len(grid.area_names), np.int64)
    for bus in grid.load_buses[grid.area_of_bus[grid.load_buses] >= 0]:
        buses[grid.area_of_bus[bus]] = bus
    return buses


def area_sums(grid: Grid, states: States, lost_hours: Floats, plain_hours: Floats) -> Floats:
    """As `Tally.sums`, of the LOLE alone. Both are (states, areas)."""
    ratio = states.ratio[:, None] if isinstance(states, WeightedDraws) else 1.0
    added = lost_hours - plain_hours * (grid.by_area(grid.load_mw) > 0)
    added[np.abs(added) <= 100 * TIE * lost_hours] = 0.0
    sums: Floats = np.array(
        [states.weight @ each for each in (lost_hours, added, added**2 * ratio, (added != 0) / ratio)]
    )
    return sums[:, None]


def hours_under_curve(grid: Grid, curves: LoadCurves, ramps: Floats, states: int) -> Floats:
    """(states, areas) those at the load levels that some ramp of the area covers."""
    areas = len(grid.area_names)
    area = grid.area_of_bus[ramps[:, 1].astype(np.int64)]
    cell, (start, end) = (ramps[:, 0].astype(np.int64) * areas + area)[area >= 0], ramps[area >= 0, 2:4].T
    order = np.lexsort([start, cell])
    cell, start, end = cell[order], start[order], end[order]
    # Levels are at most 1, so with twice a cell's rank added one running maximum serves all cells.
    rank = 2.0 * np.unique(cell, return_inverse=True)[1]
    start = np.maximum(start, np.append(-1.0, np.maximum.accumulate(end + rank))[:-1] - rank)
    hours = np.maximum(exceedance(curves, start)[0] - exceedance(curves, end)[0], 0.0)
    return np.bincount(cell, hours, states * areas).reshape(states, areas).astype(float)


def plain_hours_under_curve(grid: Grid, curves: LoadCurves, by_priority: bool, supply_mw: Floats) -> Floats:
    """(states, areas)"""
    served_first_mw = np.full(grid.buses, grid.peak_mw)
    if by_priority:
        served_first_mw[grid.load_buses] = np.cumsum(grid.load_mw[grid.load_buses])
    levels = supply_mw[:, None] / served_first_mw[first_cut(grid)]
    return exceedance(curves, levels.ravel())[0].reshape(levels.shape)
