"""Each stage's system: its load, and the parts that stand in it.

All stages have the same buses, corridors, units and candidates in the same order, so that a part keeps its draws.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.added_loads import LoadAdder
from firmgrid.planner.inputs.case.investment import Investment
from firmgrid.planner.inputs.horizon import Period
from firmgrid.planner.inputs.removals import Removals
from firmgrid.workers.model.arrays import Bools, Floats
from firmgrid.workers.model.demand import per_bus_curves
from firmgrid.workers.model.grid import EVERY_CIRCUIT, Cause, Grid
from firmgrid.workers.model.system import System


def stage_systems(
    system: System, periods: Sequence[Period], investment: Investment, removals: Removals, loads: LoadAdder
) -> tuple[System, ...]:
    """`system` has no demands yet."""
    stages, opened = [], system.changed(removals.opened)
    for period in periods:
        stages.append(loads.added(_in_period(opened, period, investment, system.grid), period.year))
    return tuple(stages)


def _in_period(system: System, period: Period, investment: Investment, as_read: Grid) -> System:
    grid, demand = _grown(_standing(system.grid, period.year, investment, as_read), period.load_scale), system.demand
    if demand.curves.per_bus and np.ptp(period.load_scale):  # the system's curve is the buses' weighted mean
        demand = replace(demand, curves=per_bus_curves(demand.curves.series[1:], grid.load_mw))
    futures = [each._replace(system=_in_period(each.system, period, investment, as_read)) for each in system.futures]
    return replace(system, grid=grid, demand=demand, futures=tuple(futures))


def _grown(grid: Grid, scale: Floats) -> Grid:
    return replace(grid, load_mw=grid.load_mw * scale, injection_mw=grid.injection_mw * scale)


def _standing(grid: Grid, year: int | None, investment: Investment, as_read: Grid) -> Grid:
    stand = {table: lifetimes.stand_in(year) for table, lifetimes in investment.lifetimes.items()}
    units, corridors = stand["generators"][investment.unit_row], stand["corridors"]
    absent = {store.identity for store in as_read.stores if not stand["storage"][store.identity[0]]}
    return replace(
        grid,
        unit_mw=grid.unit_mw * units,
        unit_unavailability=grid.unit_unavailability * units,
        existing=grid.existing * corridors,
        stores=tuple(store for store in grid.stores if store.identity not in absent),
        causes=tuple(_of_present(cause, units, corridors, absent) for cause in grid.causes),
    )


def _of_present(cause: Cause, units: Bools, corridors: Bools, absent_stores: set[tuple[int, int]]) -> Cause:
    """One that is left with nothing keeps its place, and never happens."""
    cause = cause._replace(
        circuits=tuple((at, count) for at, count in cause.circuits if corridors[at] or count == EVERY_CIRCUIT),
        units=tuple(unit for unit in cause.units if units[unit]),
        stores=tuple(store for store in cause.stores if store not in absent_stores),
    )
    takes_any = cause.circuits or cause.units or cause.stores or cause.additions
    return cause if takes_any else cause._replace(unavailability=0.0)
