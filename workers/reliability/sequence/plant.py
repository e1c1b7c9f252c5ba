"""One plan's system as arrays for the passes."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import CONSTANT, Grid


class Plant(NamedTuple):
    shares: Floats  # (hours, profiles)
    day: Ints  # (hours,)
    load_mw: Floats  # (hours,) in all
    supply_mw: Floats  # (hours,) with nothing out
    constant_mw: float  # the part of that with no profile
    circuit_corridor: Ints  # (circuits,)
    unit_bus: Ints  # (units,)
    unit_mw: Floats
    unit_kind: Ints  # (units,) its profile, in `kinds`
    kinds: Ints  # CONSTANT, and the profiles of the units that can fail
    store_bus: Ints  # (stores,)
    power_mw: Floats
    charge_mw: Floats
    energy_mwh: Floats
    efficiency: Floats
    initial: Floats

    @staticmethod
    def of(grid: Grid, circuits: Ints, shares: Floats, day: Ints) -> "Plant":
        load, supply = grid.by_profile(shares.shape[1])
        fails = grid.unit_unavailability > 0
        fails[[unit for cause in grid.causes for unit in cause.units]] = True
        kinds = np.unique(np.append(CONSTANT, grid.unit_profile[fails]))
        units = grid.unit_bus, grid.unit_mw, np.searchsorted(kinds, grid.unit_profile) * fails, kinds
        stores = [np.array([getattr(store, name) for store in grid.stores], float) for name in Plant._fields[-5:]]
        store_bus = np.array([store.bus for store in grid.stores], np.int64)
        corridor = np.repeat(np.arange(grid.corridors), circuits)
        return Plant(
            shares, day, shares @ load, shares @ supply, supply[CONSTANT], corridor, *units, store_bus, *stores
        )
