"""All that a worker needs to know of a study."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.demand import Demand, Profiles, straight_curve
from firmgrid.workers.model.economy import Economy
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.model.plant import Store

Network = Literal["transport", "dc"]


@dataclass(frozen=True, eq=False)
class System:
    grid: Grid
    demand: Demand
    operation_network: Network = "dc"
    futures: "tuple[Future, ...]" = ()
    hold_each: bool = False  # each future must meet the limits and be operable, and not only their mean
    n_minus_1: bool = False  # a plan is operable only if it also is with any one circuit out
    economy: Economy | None = None  # if the cost of operation counts. Each future has it too.
    stages: "tuple[System, ...]" = ()  # with years or projects. It is then they that are judged, and never itself.

    def changed(self, change: Callable[[Grid], Grid]) -> "System":
        """With the same change to its grid and to each future's."""
        futures = tuple(future._replace(system=future.system.changed(change)) for future in self.futures)
        return replace(self, grid=change(self.grid), futures=futures)

    @property
    def weighted(self) -> "list[tuple[float, System]]":
        """Each future with its weight; or itself, if it has none."""
        return [(future.weight, future.system) for future in self.futures] or [(1.0, self)]

    @cached_property
    def asked_mwh(self) -> Floats:
        """(buses,) over its hours; the mean over its futures."""
        if self.futures:
            mean: Floats = np.sum([future.weight * future.system.asked_mwh for future in self.futures], axis=0)
            return mean
        if self.demand.one_shape:
            return self.grid.load_mw * self.demand.curves.mean_level * self.demand.hours
        asked_mwh: Floats = self.grid.load_mw * self.shares.sum(axis=0)[self.in_hours.grid.bus_profile]
        return asked_mwh

    @property
    def has_stores(self) -> bool:
        """Those that may be built count."""
        return bool(self.grid.stores) or any(isinstance(each.part, Store) for each in self.grid.additions)

    @property
    def check_bounds_shedding(self) -> bool:
        """Whether a plan that passes the operation check sheds, in a dispatch, only what no network would serve."""
        is_whole = self.demand.one_shape or self.demand.profiles is not None
        return is_whole and not (self.has_stores or self.demand.band or (self.futures and not self.hold_each))

    @cached_property
    def in_hours(self) -> "System":
        """The same system, and the same futures, with the load shape as profiles. Itself, if it has profiles."""
        if self.demand.profiles is not None:
            return self
        curves, loaded = self.demand.curves, np.flatnonzero(self.grid.load_mw > 0)
        levels = curves.by_hour()
        series, column = np.unique(levels[1 + loaded] if curves.per_bus else levels, axis=0, return_inverse=True)
        bus_profile = np.full(self.grid.buses, CONSTANT, np.int64)
        bus_profile[loaded] = 1 + column.ravel()
        return replace(
            self,
            grid=replace(self.grid, bus_profile=bus_profile),
            demand=Demand(
                straight_curve(1.0, series.shape[1]), self.demand.band, Profiles.of(series), self.demand.calendar
            ),
            futures=tuple(future._replace(system=future.system.in_hours) for future in self.futures),
        )

    @cached_property
    def operates_by_hour(self) -> bool:
        """Whether the operation check goes through the hours of `in_hours`, and not to the peak alone.

        Stores that may be built count, so that every plan of a study meets the same check.
        """
        return self.demand.profiles is not None or (self.has_stores and self.demand.is_in_order)

    @property
    def shares(self) -> Floats:
        """(hours, profiles) for the grid of `in_hours`."""
        profiles = self.in_hours.demand.profiles
        assert profiles is not None
        return profiles.shares

    def peak_hour(self) -> int:
        """The first hour of the highest total load."""
        return int(self.in_hours.demand.hourly_mw(self.in_hours.grid)[0].round(7).argmax())

    def at_hour(self, hour: int) -> "System":
        """One hour, as a system with a constant load."""
        grid = self.in_hours.grid.at_shares(self.shares[hour])
        return System(grid, Demand(straight_curve(1.0, 1.0), self.demand.band), self.operation_network)


class Future(NamedTuple):
    name: str
    weight: float
    system: System  # with the same parts and candidates
