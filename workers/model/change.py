"""A system with perfectly reliable capacity added, or with some parts resized: what `need` and `credit` try."""

import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from firmgrid.workers.model.arrays import Bools
from firmgrid.workers.model.demand import Profiles, hourly_curve, per_bus_curves
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.model.plant import CIRCUIT, NEW_UNIT, STORE, UNIT, Store, Unit
from firmgrid.workers.model.system import System

Part = TypeVar("Part", bound=Unit | Store)
Spread = tuple[tuple[int, float], ...]  # buses, each with its share


class Change(NamedTuple):
    """Every other part keeps its identity, and so its outages in sequence."""

    firm_mw: float = 0.0  # a negative one is a load that is the same in every hour, spread by the buses' peaks
    spread: Spread = ()
    # The kind and the row of some parts, and the factor on their size. NEW_UNIT is for an addition of any kind. For
    # CIRCUIT it is the change in their number.
    sizes: tuple[tuple[int, int, float], ...] = ()

    def applied(self, system: System) -> System:
        system = system.changed(self._resized) if self.sizes else system
        if self.firm_mw < 0:
            return _with_flat_load(system, -self.firm_mw, [bus for bus, _ in self.spread])
        units = [Unit(bus, share * self.firm_mw, 0.0, math.nan, CONSTANT) for bus, share in self.spread]
        return system.changed(lambda grid: grid.with_units(units)) if self.firm_mw else system

    def _resized(self, grid: Grid) -> Grid:
        def factor(kind: int, row: int) -> float:
            return factors.get((kind, row), 1.0)

        factors = {(kind, row): size for kind, row, size in self.sizes}
        more = [round(factors.get((CIRCUIT, row), 0)) for row in range(grid.corridors)]
        stores = (_times(store, factor(STORE, store.identity[0])) for store in grid.stores)
        return replace(
            grid,
            existing=grid.existing + np.array(more, np.int64),
            unit_mw=grid.unit_mw * [factor(UNIT, unit) for unit in range(len(grid.unit_mw))],
            stores=tuple(store for store in stores if store.power_mw),
            additions=tuple(
                each._replace(part=_times(each.part, factor(NEW_UNIT, at))) for at, each in enumerate(grid.additions)
            ),
        )


NO_CHANGE = Change()


def _times(part: Part, factor: float) -> Part:
    sizes = "power_mw", "charge_mw", "energy_mwh", "inflow_mw", "day_mwh"
    return part._replace(**{name: getattr(part, name) * factor for name in sizes if name in part._fields})  # type: ignore[return-value]


def _with_flat_load(system: System, mw: float, buses: list[int]) -> System:
    has_more: Bools = np.isin(np.arange(system.grid.buses), buses) & (system.grid.load_mw > 0)
    has_more = has_more if has_more.any() else system.grid.load_mw > 0
    if system.demand.one_shape and not system.demand.curves.is_flat and has_more.sum() < len(system.grid.load_buses):
        system = system.in_hours
    grid, demand, curves = system.grid, system.demand, system.demand.curves
    more = mw / grid.load_mw[has_more].sum()  # of each one's peak
    grid = replace(grid, load_mw=grid.load_mw * (1 + more * has_more))
    if (profiles := demand.profiles) is not None:
        old, place = np.unique(grid.bus_profile[has_more], return_inverse=True)
        grid = replace(grid, bus_profile=grid.bus_profile.copy())
        grid.bus_profile[has_more] = profiles.shares.shape[1] + place
        series = np.vstack([profiles.shares.T[1:], (profiles.shares.T[old] + more) / (1 + more)])
        demand = replace(demand, profiles=Profiles.of(series, profiles.start))
    elif curves.per_bus:
        demand = replace(demand, curves=per_bus_curves(curves.series[1:] + more * has_more[:, None], grid.load_mw))
    elif curves.low >= 0:
        demand = replace(demand, curves=curves._replace(low=(curves.low + more) / (1 + more)))
    elif not curves.is_flat:
        demand = replace(demand, curves=hourly_curve(curves.series[0] + more))
    futures = tuple(each._replace(system=_with_flat_load(each.system, mw, buses)) for each in system.futures)
    return replace(system, grid=grid, demand=demand, futures=futures)
