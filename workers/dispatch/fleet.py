"""What a plan leaves standing, as the dispatch sees it."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.dispatch.windows import Windows
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.model.plant import Store, Unit
from firmgrid.workers.solvers.dc.shift_factors import shift_factors
from firmgrid.workers.solvers.lp import SolverError

_NO_PART = 1e-7  # of a candidate, which is only an LP's rounding


class Supplies(NamedTuple):
    """First one for each entry of the economy, and then each bus's injection."""

    bus: Ints
    mw: Floats
    profile: Ints
    price: Floats

    @staticmethod
    def of(windows: Windows, counts: Floats) -> "Supplies":
        """With so many of each addition."""
        grid = windows.grid
        new = [
            each.part if isinstance(each.part, Unit) else Unit(0, 0.0, 0.0, 0.0, CONSTANT) for each in grid.additions
        ]
        return Supplies(
            np.array([*grid.unit_bus, *(unit.bus for unit in new), *range(grid.buses)], np.int64),
            np.concatenate([grid.unit_mw, counts * [unit.power_mw for unit in new], grid.injection_mw]),
            np.array([*grid.unit_profile, *(unit.profile for unit in new), *grid.bus_profile], np.int64),
            np.append(windows.economy.marginal_cost, np.zeros(grid.buses)),
        )


class Stores(NamedTuple):
    bus: Ints
    power_mw: Floats
    charge_mw: Floats
    energy_mwh: Floats
    efficiency: Floats

    @staticmethod
    def of(counted: list[tuple[Store, float]]) -> "Stores":
        rows = [
            (store.bus, *(count * np.array([store.power_mw, store.charge_mw, store.energy_mwh])), store.efficiency)
            for store, count in counted
        ]
        bus, *columns = np.array(rows).reshape(-1, 5).T
        return Stores(bus.astype(np.int64), *columns)


def stores_of(windows: Windows, counts: Floats) -> Stores:
    """The identical stores of a row act as one."""
    rows: dict[int, tuple[Store, float]] = {}
    new = [(each.part, count) for each, count in zip(windows.grid.additions, counts, strict=True) if count > _NO_PART]
    for store, count in [*((each, 1.0) for each in windows.grid.stores), *new]:
        if isinstance(store, Store) and windows.uses_stores:
            rows[store.identity[0]] = store, rows.get(store.identity[0], (store, 0.0))[1] + count
    return Stores.of(list(rows.values()))


class Wires(NamedTuple):
    """Lines obey the voltage law, and links carry what they are told to."""

    lines: Ints  # corridors
    line_mw: Floats
    shift: Floats  # (buses, lines + islands)
    links: Ints  # corridors
    link_mw: Floats

    @staticmethod
    def of(windows: Windows, circuits: Ints, more: Floats) -> "Wires":
        """`more` circuits, in part too, are links."""
        grid, capacity_mw = windows.grid, windows.grid.capacity_mw(circuits)
        if windows.network is None:
            return Wires(circuits[:0], more[:0], np.ones((grid.buses, 1)), circuits[:0], more[:0])
        is_line = (circuits > 0) & ~np.isnan(grid.reactance_pu) & (windows.network == "dc")
        link_mw = np.where(is_line, 0.0, capacity_mw) + most_flow_mw(grid) * np.where(more > _NO_PART, more, 0.0)
        lines, links = np.flatnonzero(is_line), np.flatnonzero(link_mw)
        ends = np.column_stack([grid.from_bus, grid.to_bus])[lines]
        if (shift := shift_factors(grid.buses, ends, grid.relative_reactance[lines] / circuits[lines])) is None:
            raise SolverError(
                "The network cannot be dispatched: it is too large, or its reactances leave the flows in a loop open. "
                "Give each circuit in a loop a reactance above 0, or set money.operation = false."
            )
        return Wires(lines, capacity_mw[lines], shift, links, link_mw[links])


def most_flow_mw(grid: Grid) -> Floats:
    """In one circuit. One with no rating is taken to carry no more than twice the peak."""
    return np.minimum(grid.rating_mw, 2 * grid.peak_mw)
