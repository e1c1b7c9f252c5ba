"""What a user's own model must lose and gain to be a stage's network, apart from what the plan builds."""

import math
from collections import Counter
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np

from firmgrid.planner.exchange.planned import as_read
from firmgrid.planner.exchange.standing import Standing
from firmgrid.planner.inputs.formats.model import Bus, Network, Store, Unit
from firmgrid.planner.inputs.formats.tabulating import BETWEEN_ORIGINS
from firmgrid.workers.model.grid import CONSTANT

Part = TypeVar("Part", Unit, Store)


@dataclass
class Changes:
    """In the source's own names. What cannot be told there is left out, and then shows when the file is read back."""

    growth: dict[str, float] = field(default_factory=dict)  # by bus
    demands: list[Bus] = field(default_factory=list)
    circuits: Counter[str] = field(default_factory=Counter)  # that go, by origin
    units: list[Unit] = field(default_factory=list)  # that go
    stores: list[Store] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.growth or self.demands or self.circuits or self.units or self.stores)

    def growth_at(self, bus: object) -> float:
        """A bus that the import merged into another has no factor of its own."""
        return self.growth.get(str(bus), next(iter(self.growth.values()), 1.0))


def changes_to(source: Network, standing: Standing, planned: Network) -> Changes:
    first, known = standing.whole.grid, {as_read(name): name for name in source.buses}
    buses = [known.get(name.removeprefix("'"), name) for name in first.bus_names]
    changes = Changes(demands=_demands(standing, planned, buses))
    if (standing.growth != 1).any():
        changes.growth = dict(zip(buses, standing.growth.tolist(), strict=True))
    fallen = np.flatnonzero(standing.study.grid.existing < first.existing).tolist()
    origins = {origin for at in fallen for origin in standing.whole.case.origins[at].split(BETWEEN_ORIGINS)}
    changes.circuits = Counter(
        {each.origin: each.existing for each in source.circuits if as_read(each.origin) in origins}
    )
    changes.circuits -= Counter(each.origin for each in planned.circuits if not each.is_new)
    investment, scale = standing.whole.case.investment, standing.whole.settings.generation.scale
    units = [
        Unit(buses[first.unit_bus[at]], first.unit_mw[at] / scale, investment.unit_names[investment.unit_row[at]])
        for at in standing.absent_units
        if investment
    ]
    changes.units = _found(units, source.units)
    stores = [
        Store(buses[each.bus], first.store_names[each.identity[0]], each.power_mw, each.energy_mwh)
        for each in standing.absent_stores
    ]
    changes.stores = _found(stores, source.stores)
    return changes


def _demands(standing: Standing, planned: Network, buses: list[str]) -> list[Bus]:
    system, loads = standing.study.system, []
    profiles, as_planned = system.demand.profiles, list(planned.buses.values())
    for at, mw, profile in standing.demands:
        name = ""
        if profiles is not None and profile != CONSTANT:
            if planned.profiles:
                name = planned.add_profile(f"profile {profile}", profiles.shares[:, profile])
            else:
                mw *= float(profiles.shares[system.peak_hour(), profile])
        mvar = as_planned[at].load_mvar * mw / as_planned[at].load_mw if mw else 0.0
        loads.append(Bus(buses[at], mw, name, load_mvar=mvar))
    return loads


def _found(absent: list[Part], theirs: list[Part]) -> list[Part]:
    """By its name; or else by its bus and size, unless another of that size stays, which may burn another fuel."""
    found: list[Part] = []
    for part in absent:
        alike = [each for each in theirs if _is_like(each, part)]
        named = [each for each in alike if part.name and each.name == part.name]
        all_go = len(alike) == sum(_is_like(each, part) for each in absent)
        chosen = alike if all_go else named if len(named) == 1 else []
        found += [each for each in chosen if not any(each is other for other in found)]
    return found


def _is_like(one: Part, other: Part) -> bool:
    return one.bus == other.bus and math.isclose(_size_mw(one), _size_mw(other), rel_tol=1e-7)


def _size_mw(part: Unit | Store) -> float:
    return part.mw if isinstance(part, Unit) else part.power_mw
