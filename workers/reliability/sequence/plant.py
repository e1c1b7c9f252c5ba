"""One plan's system as arrays for the passes."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.reliability.sequence.chains import Part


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
    fed: Ints  # the stores with an inflow
    first_contract: int
    store_bus: Ints  # (stores,)
    inflow_profile: Ints
    inflow_mw: Floats
    day_mwh: Floats
    power_mw: Floats
    charge_mw: Floats
    energy_mwh: Floats
    efficiency: Floats
    initial: Floats

    @staticmethod
    def of(grid: Grid, circuits: Ints, parts: list[Part], shares: Floats, day: Ints) -> "Plant":
        load, supply = grid.by_profile(shares.shape[1])
        taken = [element for part in parts for element, _ in part.takes]
        fails = np.isin(circuits.sum() + np.arange(len(grid.unit_mw)), taken)
        kinds = np.unique(np.append(CONSTANT, grid.unit_profile[fails]))
        units = grid.unit_bus, grid.unit_mw, np.searchsorted(kinds, grid.unit_profile) * fails, kinds
        numbers = [
            np.array([getattr(each, name) for each in grid.stores], np.int64) for name in ("bus", "inflow_profile")
        ]
        sizes = [np.array([getattr(each, name) for each in grid.stores], float) for name in Plant._fields[-7:]]
        stores = np.flatnonzero(sizes[0]), sum(not each.is_contract for each in grid.stores), *numbers, *sizes
        corridor = np.repeat(np.arange(grid.corridors), circuits)
        return Plant(shares, day, shares @ load, shares @ supply, supply[CONSTANT], corridor, *units, *stores)  # type: ignore[arg-type]
