"""The buses, units and corridors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Candidates, Plan


class UnitGroups(NamedTuple):
    """Units of one size, unavailability and profile at a bus. One that a cause names is a group of its own."""

    bus: Ints
    capacity_mw: Floats
    unavailability: Floats
    size: Ints
    profile: Ints
    of_unit: Ints  # (units,) each one's group


class Losses(NamedTuple):
    """Each amount of supply that one unit can lose: first the whole of a unit of each group, then the shares."""

    group: Ints
    share: Floats
    bus: Ints
    mw: Floats
    profile: Ints


class Cause(NamedTuple):
    """A shared or partial outage."""

    name: str
    unavailability: float
    circuits: tuple[tuple[int, int], ...]  # a corridor, and how many of its first existing circuits, or EVERY_CIRCUIT
    units: tuple[int, ...]
    share: float  # of each unit's capacity


EVERY_CIRCUIT = -1  # the new ones too
CONSTANT = 0  # the profile that is 1 in every hour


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
    bus_profile: Ints  # (buses,) of the load or the injection
    unit_profile: Ints  # (units,)
    store_mw: Floats  # (buses,) the stores' power, which counts in the operation check with profiles
    causes: tuple[Cause, ...] = ()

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
        named = np.zeros(len(self.unit_mw))
        for cause in self.causes:
            named[list(cause.units)] = np.add(cause.units, 1)
        units = np.column_stack([self.unit_bus, self.unit_mw, self.unit_unavailability, self.unit_profile, named])
        kinds, of_unit, size = np.unique(units, axis=0, return_inverse=True, return_counts=True)
        bus, profile = (kinds[:, column].astype(np.int64) for column in (0, 3))
        return UnitGroups(bus, kinds[:, 1].copy(), kinds[:, 2].copy(), size, profile, of_unit.ravel())

    @cached_property
    def losses(self) -> Losses:
        groups = self.unit_groups
        reached: dict[int, set[int]] = {}
        for cause in self.causes:
            for group in groups.of_unit[list(cause.units)].tolist():
                sums = reached.setdefault(group, {0})
                sums |= {each + billionths(cause.share) for each in sums}
        whole = billionths(1)
        partial = sorted((group, each) for group, sums in reached.items() for each in sums if 0 < each < whole)
        listed = [(group, whole) for group in range(len(groups.size))] + partial
        group, share = np.array(listed, np.int64).reshape(-1, 2).T
        mw = groups.capacity_mw[group] * (share / whole)
        return Losses(group, share / whole, groups.bus[group], mw, groups.profile[group])

    def scaled(self, load: float, generation: float = 1.0) -> "Grid":
        if load == generation == 1:
            return self
        loads: dict[str, Any] = {"load_mw": self.load_mw * load, "injection_mw": self.injection_mw * load}
        return replace(self, **loads, unit_mw=self.unit_mw * generation)

    def with_stores_as_units(self) -> "Grid":
        """Each able to give its full power."""
        bus = np.flatnonzero(self.store_mw)
        more = {"bus": bus, "mw": self.store_mw[bus], "unavailability": 0.0 * bus, "profile": CONSTANT * bus}
        units: dict[str, Any] = {f"unit_{key}": np.append(getattr(self, f"unit_{key}"), more[key]) for key in more}
        return replace(self, **units, store_mw=0 * self.store_mw)

    def at_shares(self, shares: Floats) -> "Grid":
        """In one hour, given each profile's share."""
        by_bus, constant = shares[self.bus_profile], CONSTANT * self.bus_profile
        loads: dict[str, Any] = {"load_mw": self.load_mw * by_bus, "injection_mw": self.injection_mw * by_bus}
        units: dict[str, Any] = {
            "unit_mw": self.unit_mw * shares[self.unit_profile],
            "unit_profile": CONSTANT * self.unit_profile,
        }
        return replace(self, **loads, **units, bus_profile=constant)

    def by_profile(self, profiles: int) -> tuple[Floats, Floats]:
        """The MW of load, and of supply, that follow each profile."""
        supply = np.bincount(self.unit_profile, self.unit_mw, profiles) + np.bincount(
            self.bus_profile, self.injection_mw, profiles
        )
        return np.bincount(self.bus_profile, self.load_mw, profiles).astype(float), supply.astype(float)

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


def billionths(share: float) -> int:
    """Shares are added as whole numbers, so that the order of a sum cannot matter."""
    return round(share * 10**9)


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
