"""The buses, units and corridors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Candidates, Plan


class UnitGroups(NamedTuple):
    """Units of one size and unavailability at a bus."""

    bus: Ints
    capacity_mw: Floats
    unavailability: Floats
    size: Ints


@dataclass(frozen=True, eq=False)
class Grid:
    bus_names: tuple[str, ...]
    load_mw: Floats  # (buses,) peak demand, never negative
    injection_mw: Floats  # (buses,) what the case gives as negative load: constant, and may be spilled
    spare_order: Ints  # (buses,) the buses, from the first to be spared to the first to be cut
    unit_bus: Ints  # (units,)
    unit_mw: Floats  # (units,)
    unit_unavailability: Floats  # (units,)
    corridor_names: tuple[str, ...]
    from_bus: Ints  # (corridors,)
    to_bus: Ints  # (corridors,)
    rating_mw: Floats  # (corridors,) per circuit; inf is no limit
    reactance_pu: Floats  # (corridors,) per circuit; NaN is a controllable link
    cost: Floats  # (corridors,) per circuit
    existing: Ints  # (corridors,)
    max_new: Ints  # (corridors,)
    circuit_unavailability: Floats  # (corridors,)

    @property
    def buses(self) -> int:
        return len(self.bus_names)

    @property
    def corridors(self) -> int:
        return len(self.corridor_names)

    @cached_property
    def peak_mw(self) -> float:
        return float(self.load_mw.sum())

    @cached_property
    def load_buses(self) -> Ints:
        """The buses with load, from the first to be spared to the first to be cut."""
        return self.spare_order[self.load_mw[self.spare_order] > 0]

    @cached_property
    def base_mw(self) -> float:
        """The solvers' unit of power, so that their tolerances mean the same for a feeder and for a continent."""
        return float(2.0 ** round(np.log2(self.peak_mw / len(self.load_buses))))

    @cached_property
    def typical_reactance_pu(self) -> float:
        """The solvers' unit of reactance, for the same reason."""
        sizes = np.abs(self.reactance_pu[np.abs(self.reactance_pu) > 0])
        return float(np.median(sizes)) if len(sizes) else 1.0

    @cached_property
    def relative_reactance(self) -> Floats:
        return self.reactance_pu / self.typical_reactance_pu

    @cached_property
    def supply_mw(self) -> Floats:
        """What each bus can produce with nothing out."""
        return self.injection_mw + np.bincount(self.unit_bus, self.unit_mw, self.buses)

    @cached_property
    def unit_groups(self) -> UnitGroups:
        units = np.column_stack([self.unit_bus, self.unit_mw, self.unit_unavailability])
        kinds, size = np.unique(units, axis=0, return_counts=True)
        return UnitGroups(kinds[:, 0].astype(np.int64), kinds[:, 1].copy(), kinds[:, 2].copy(), size)

    @cached_property
    def candidates(self) -> Candidates:
        return Candidates(self.corridor_names, self.cost, self.max_new)

    def circuits(self, plan: Plan) -> Ints:
        return self.existing + np.array(plan, dtype=np.int64)

    def islands(self, circuits: Ints) -> Ints:
        return islands(self.buses, np.column_stack([self.from_bus, self.to_bus])[circuits > 0])

    def circuit_worth(self, prices: Floats) -> Floats:
        """To first order, what one more circuit in each corridor would earn between the prices at its ends."""
        worth: Floats = np.abs(prices[self.from_bus] - prices[self.to_bus]) * np.minimum(self.rating_mw, self.peak_mw)
        return worth

    def capacity_mw(self, circuits: Ints) -> Floats:
        return np.where(circuits > 0, self.rating_mw, 0.0) * circuits


def islands(buses: int, ends: Ints) -> Ints:
    """For each bus, the first bus of its island."""
    first = list(range(buses))

    def root(bus: int) -> int:
        while first[bus] != bus:
            first[bus] = bus = first[first[bus]]
        return bus

    for start, end in ends.tolist():
        one, other = root(start), root(end)
        first[max(one, other)] = min(one, other)
    return np.array([root(bus) for bus in range(buses)])
