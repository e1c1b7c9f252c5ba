"""The buses, units and corridors."""

import copy
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.limits import NO_SHARES, Interface, times
from firmgrid.workers.model.plan import Candidates, Plan
from firmgrid.workers.model.plant import Addition, Maintenance, Store, Unit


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
    share: float  # of each unit's capacity, and each store's power
    repair_hours: float = math.nan
    stores: tuple[tuple[int, int], ...] = ()  # their identities
    additions: tuple[int, ...] = ()  # those whose new units it takes too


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
    unit_repair_hours: Floats  # (units,) NaN if not given
    circuit_repair_hours: Floats  # (corridors,)
    stores: tuple[Store, ...] = ()
    store_names: tuple[str, ...] = ()  # by row
    causes: tuple[Cause, ...] = ()
    additions: tuple[Addition, ...] = ()  # a plan counts these after the corridors
    new_units: tuple[tuple[int, int], ...] = ()  # for the last units, once built: the addition, and which of its own
    emergency_mw: Floats | None = None  # (corridors,) this and the next two are None where no corridor has one
    reverse_mw: Floats | None = None  # (corridors,) per circuit, from `to_bus`
    corridor_profile: Ints | None = None  # (corridors,) of all its ratings
    interfaces: tuple[Interface, ...] = ()
    sharing: Literal["priority", "pro rata"] | None = None  # by default, the network's own rule
    outage_profiles: tuple[tuple[int, int, int], ...] = ()  # the kind and the row of some parts, and their profile
    maintenance: tuple[Maintenance, ...] = ()
    unit_names: tuple[str, ...] = ()  # of the existing ones; empty text for one that has none
    bus_areas: tuple[str, ...] = ()  # likewise
    # Of each area's LOLE, and of its LOLD, such that one limit holds for all. Empty where there is none.
    area_weights: tuple[tuple[float, ...], tuple[float, ...]] = ((), ())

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
        additions = tuple(
            each._replace(part=each.part._replace(power_mw=each.part.power_mw * generation))
            if isinstance(each.part, Unit)
            else each
            for each in self.additions
        )
        return replace(self, **loads, unit_mw=self.unit_mw * generation, additions=additions)

    @cached_property
    def store_mw(self) -> Floats:
        """The stores' power at each bus, without the contracts."""
        bus = np.array([store.bus for store in self.stores], np.int64)
        power_mw = [0.0 if store.is_contract else store.power_mw for store in self.stores]
        return np.bincount(bus, power_mw, self.buses).astype(float)

    @cached_property
    def area_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(filter(None, self.bus_areas)))

    @cached_property
    def area_of_bus(self) -> Ints:
        """(buses,) -1 for a bus in none."""
        number = {name: at for at, name in enumerate(self.area_names)}
        return np.array([number.get(name, -1) for name in self.bus_areas or [""] * self.buses], np.int64)

    def by_area(self, by_bus: Floats) -> Floats:
        """Sums along the last axis."""
        sums: Floats = by_bus @ (self.area_of_bus[:, None] == np.arange(len(self.area_names)))
        return sums

    @property
    def back_mw(self) -> Floats:
        """(corridors,) the rating of a circuit from `to_bus`."""
        return self.rating_mw if self.reverse_mw is None else self.reverse_mw

    @cached_property
    def membership(self) -> Floats:
        """(corridors, interfaces) how each one's flow counts."""
        signs = np.zeros((self.corridors, len(self.interfaces)))
        for at, interface in enumerate(self.interfaces):
            for corridor, sign in interface.corridors:
                signs[corridor, at] = sign
        return signs

    @cached_property
    def _limit_profile(self) -> Ints:
        own = np.full(self.corridors, CONSTANT) if self.corridor_profile is None else self.corridor_profile
        return np.array([*own, *(each.profile for each in self.interfaces)], np.int64)

    @cached_property
    def rated(self) -> Ints:
        """The profiles that ratings follow, the constant one first; empty if there is no other."""
        profiles = np.unique(np.append(CONSTANT, self._limit_profile))
        return profiles if len(profiles) > 1 else profiles[:0]

    @cached_property
    def rated_column(self) -> Ints:
        """For each corridor and then each interface, the place of its profile in `rated`."""
        return np.searchsorted(self.rated, self._limit_profile)

    def limits_mw(self, circuits: Ints, rating_share: Floats = NO_SHARES) -> tuple[Floats, Floats]:
        """The most flow forward and back, in each corridor and then over each interface, at the shares of `rated`."""
        count = circuits.astype(float)
        forward_mw, back_mw = (np.where(count > 0, mw, 0.0) * count for mw in (self.rating_mw, self.back_mw))
        if self.interfaces:
            forward_mw = np.append(forward_mw, [each.forward_mw for each in self.interfaces])
            back_mw = np.append(back_mw, [each.back_mw for each in self.interfaces])
        if not rating_share.shape[-1]:
            return forward_mw, back_mw
        share = rating_share[..., self.rated_column]
        return times(forward_mw, share), times(back_mw, share)

    def cuts_by_priority(self, network: str) -> bool:
        return network == "dc" if self.sharing is None else self.sharing == "priority"

    def is_flow_problem(self, network: str) -> bool:
        """Whether maximum flows solve it. Any other is for the simplex."""
        return network == "transport" and not (self.interfaces or len(self.rated) or self.cuts_by_priority(network))

    def built(self, plan: Plan) -> "Grid":
        """With the plan's units and stores in place. Its circuits are given to the solvers apart."""
        new = [(at, number) for at, count in enumerate(plan[self.corridors :]) for number in range(count)]
        if not new:
            return self
        parts = {each: self.additions[each[0]].part for each in new}
        units = {each: part for each, part in parts.items() if isinstance(part, Unit)}
        stores = [
            part._replace(identity=(part.identity[0], part.identity[1] + number))
            for (_, number), part in parts.items()
            if isinstance(part, Store)
        ]
        numbered = list(enumerate(units, len(self.unit_mw)))
        causes = tuple(
            cause._replace(units=(*cause.units, *(unit for unit, (at, _) in numbered if at in cause.additions)))
            for cause in self.causes
        )
        ordered = tuple(sorted([*self.stores, *stores], key=lambda store: store.identity))
        return replace(self.with_units(list(units.values())), stores=ordered, causes=causes, new_units=tuple(units))

    def with_units(self, units: list[Unit]) -> "Grid":
        names = "unit_bus", "unit_mw", "unit_unavailability", "unit_repair_hours", "unit_profile"
        columns = zip(names, zip(*units, strict=True), strict=False)
        return replace(self, **{name: np.append(getattr(self, name), more) for name, more in columns})  # type: ignore[arg-type]

    def with_stores_as_units(self) -> "Grid":
        """Each able to give its full power."""
        units = [
            Unit(bus, self.store_mw[bus], 0.0, math.nan, CONSTANT) for bus in np.flatnonzero(self.store_mw).tolist()
        ]
        return replace(self.with_units(units), stores=())

    def at_shares(self, shares: Floats) -> "Grid":
        """In one hour, given each profile's share."""
        by_bus, constant = shares[self.bus_profile], CONSTANT * self.bus_profile
        loads: dict[str, Any] = {"load_mw": self.load_mw * by_bus, "injection_mw": self.injection_mw * by_bus}
        units: dict[str, Any] = {
            "unit_mw": self.unit_mw * shares[self.unit_profile],
            "unit_profile": CONSTANT * self.unit_profile,
        }
        return replace(self._rated_at(shares), **loads, **units, bus_profile=constant)

    def _rated_at(self, shares: Floats) -> "Grid":
        if not len(self.rated):
            return self
        share = shares[self._limit_profile]
        names = [name for name in ("rating_mw", "emergency_mw", "reverse_mw") if getattr(self, name) is not None]
        ratings: dict[str, Any] = {name: times(getattr(self, name), share[: self.corridors]) for name in names}
        interfaces = tuple(
            Interface(each.name, each.corridors, *times(np.array(each[2:4]), own).tolist(), CONSTANT)  # type: ignore[call-arg]
            for each, own in zip(self.interfaces, share[self.corridors :], strict=True)
        )
        return replace(self, **ratings, corridor_profile=None, interfaces=interfaces)

    def by_profile(self, profiles: int) -> tuple[Floats, Floats]:
        """The MW of load, and of supply, that follow each profile."""
        supply = np.bincount(self.unit_profile, self.unit_mw, profiles) + np.bincount(
            self.bus_profile, self.injection_mw, profiles
        )
        return np.bincount(self.bus_profile, self.load_mw, profiles).astype(float), supply.astype(float)

    @cached_property
    def candidates(self) -> Candidates:
        names, cost, most = ([each[field] for each in self.additions] for field in range(3))
        counts = np.array([*self.max_new, *most], np.int64)
        return Candidates(
            (*self.corridor_names, *map(str, names)), np.array([*self.cost, *cost]), counts, self.corridors
        )

    def unit_name(self, bus: int, capacity_mw: float) -> str:
        return f"{capacity_mw:g} MW unit at bus {self.bus_names[bus]}"

    def circuits(self, plan: Plan) -> Ints:
        return self.existing + np.array(plan[: self.corridors], dtype=np.int64)

    def islands(self, circuits: Ints) -> Ints:
        return islands(self.buses, np.column_stack([self.from_bus, self.to_bus])[circuits > 0])

    def offering(self, supply_mw: Floats, bus: Ints, lost_mw: Floats) -> "Grid":
        """For the solvers alone: with this supply at each bus, of which these amounts can be lost."""
        twin, none = copy.copy(self), np.zeros(len(bus), np.int64)
        vars(twin).update(supply_mw=supply_mw, losses=Losses(none, np.ones(len(bus)), bus, lost_mw, none))
        return twin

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
