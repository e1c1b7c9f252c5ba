"""One plan's system as arrays for the passes, with a quick proof that an hour needs no dispatch.

The proof tries a few dispatches whose flows are known without solving: constant supply runs at one share of what is
available, and supply with a profile at another.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmgrid.workers.jit import inner
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.model.system import System
from firmgrid.workers.solvers.dc.kernel import DcKernel

_MOST_FLOWS = 20_000_000  # hours times lines


def in_order(system: System) -> tuple[Grid, Floats]:
    """The grid with a profile for every load, and each profile's share in each hour."""
    grid, curves = system.grid, system.demand.curves
    if system.demand.profiles is not None:
        return grid, system.demand.profiles.shares
    series = np.resize(curves.series[0], round(curves.hours))
    shares = np.column_stack([np.ones(len(series)), series])
    shares.flags.writeable = False  # as profiles are, so that the kernels are compiled once
    return replace(grid, bus_profile=(grid.load_mw > 0).astype(np.int64)), shares


class Plant(NamedTuple):
    shares: Floats  # (hours, profiles)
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
    def of(grid: Grid, circuits: Ints, shares: Floats) -> "Plant":
        load, supply = grid.by_profile(shares.shape[1])
        fails = grid.unit_unavailability > 0
        fails[[unit for cause in grid.causes for unit in cause.units]] = True
        kinds = np.unique(np.append(CONSTANT, grid.unit_profile[fails]))
        units = grid.unit_bus, grid.unit_mw, np.searchsorted(kinds, grid.unit_profile) * fails, kinds
        stores = [np.array([getattr(store, name) for store in grid.stores], float) for name in Plant._fields[-5:]]
        store_bus = np.array([store.bus for store in grid.stores], np.int64)
        corridor = np.repeat(np.arange(grid.corridors), circuits)
        return Plant(shares, shares @ load, shares @ supply, supply[CONSTANT], corridor, *units, store_bus, *stores)


class Proof(NamedTuple):
    possible: bool  # while every circuit is in service
    rating: Floats  # (lines,)
    shift: Floats  # (buses, lines)
    load: Floats  # (hours, lines) the flows of each hour's load, as if it were injected
    varying: Floats  # (hours, lines) of the supply with a profile
    constant: Floats  # (lines,)
    lost: Floats  # (kinds, lines) of what is out, at a share of 1
    scratch: Floats  # (lines,)

    @staticmethod
    def of(grid: Grid, circuits: Ints, plant: Plant, wanted: bool) -> "Proof":
        network, hours, profiles = DcKernel(grid, circuits), *plant.shares.shape
        lines, shift = network.lines, network.shift
        if shift is None or not wanted or hours * len(lines) > _MOST_FLOWS or shift.shape[1] > len(lines) + 1:
            lines, shift, wanted = lines[:0], np.empty((grid.buses, 0)), False
        shift = np.ascontiguousarray(shift[:, : len(lines)])
        load, supply = np.zeros((2, profiles, grid.buses))
        np.add.at(load, (grid.bus_profile, np.arange(grid.buses)), grid.load_mw)
        np.add.at(supply, (grid.bus_profile, np.arange(grid.buses)), grid.injection_mw)
        np.add.at(supply, (grid.unit_profile, grid.unit_bus), grid.unit_mw)
        constant, supply[CONSTANT] = supply[CONSTANT] @ shift, 0.0
        flows = plant.shares @ (load @ shift), plant.shares @ (supply @ shift), constant
        rating = grid.capacity_mw(circuits)[lines] * (1 - 1e-9)
        return Proof(wanted, rating, shift, *flows, np.zeros((len(plant.kinds), len(lines))), np.empty(len(lines)))


@inner
def fits(
    rating: Floats, load: Floats, varying: Floats, constant: Floats, lost: Floats, one: float, other: float
) -> bool:
    """Whether the flows are within the ratings, with constant supply at `one` share and the rest at the `other`."""
    over = 0
    for line in range(len(rating)):
        over += abs(one * (constant[line] - lost[line]) + other * varying[line] - load[line]) > rating[line]
    return over == 0
