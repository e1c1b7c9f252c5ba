"""A study's network with a plan built, as other tools know networks. Any AC data come from its source."""

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from firmgrid.planner.exchange.standing import Standing
from firmgrid.planner.inputs.cells.sheets import cell_of
from firmgrid.planner.inputs.formats.model import Bus, Circuit, Interface, Network, Store, Unit
from firmgrid.planner.inputs.formats.tabulating import BETWEEN_ORIGINS
from firmgrid.planner.inputs.study import Study
from firmgrid.workers.model.grid import CONSTANT, Grid
from firmgrid.workers.model.plan import Plan

NEW = "new "  # begins the name of what the plan builds
_FROM_THE_STUDY = "rating_mw", "emergency_mw", "reverse_mw", "profile", "reactance_pu"
SHEDDING_PRICE = 10_000.0  # a MWh, beside a model's own fuel costs


def price_of(unit: Unit, otherwise: float = 0.0) -> float:
    return otherwise if math.isnan(unit.marginal_cost) else unit.marginal_cost


def shedding_price(network: Network, among_free_units: float = SHEDDING_PRICE) -> float:
    """Well above that of any unit."""
    dearest = max((abs(price_of(unit)) for unit in network.units), default=0.0)
    return max(SHEDDING_PRICE, 10 * dearest) if dearest else among_free_units


def peak_grid(study: Study, plan: Plan) -> Grid:
    """With the plan's units and stores; with profiles, in the hour of the highest load."""
    grid, profiles = study.grid.built(plan), study.system.demand.profiles
    return grid if profiles is None else grid.at_shares(profiles.shares[study.system.peak_hour()])


def planned_network(
    standing: Standing, source: Network | None, hourly: bool = False, prices: Sequence[float] = ()
) -> Network:
    """`prices` are the marginal costs of the units, if they have any."""
    study, plan = standing.study, standing.plan
    profiles = study.system.demand.profiles if hourly else None
    grid, network = study.grid.built(plan) if profiles else peak_grid(study, plan), Network(study.name)
    network.start = profiles.start if profiles else None

    def profile(number: int) -> str:
        return (
            network.add_profile(f"profile {number}", profiles.shares[:, number])
            if profiles and number != CONSTANT
            else ""
        )

    known = {as_read(name): bus for name, bus in source.buses.items()} if source else {}
    for at, name in enumerate(grid.bus_names):
        own = known.get(name.removeprefix("'"), Bus(name))
        mw, injected = float(grid.load_mw[at]), float(grid.injection_mw[at])
        mvar = own.load_mvar * (mw / own.load_mw if own.load_mw > 0 else 1.0)
        bus = network.buses[name] = replace(own, name=name, load_mw=mw, load_mvar=mvar)
        bus.profile = profile(grid.bus_profile[at]) if mw else ""
        bus.place = None if study.case.positions is None else tuple(study.case.positions[at].tolist())
        _weaken(network, bus, float(standing.share_left[at]))
        if injected:
            network.units.append(Unit(name, injected, f"injection {name}", profile=profile(grid.bus_profile[at])))
            network.units[-1].marginal_cost = 0.0 if prices else math.nan
    old = len(grid.unit_mw) - len(grid.new_units)
    names = [f"unit {n + 1}" for n in range(old)] + [
        f"{NEW}{grid.additions[at].name} {n + 1}" for at, n in grid.new_units
    ]
    first = standing.whole.grid.unit_mw
    for unit in np.delete(np.arange(len(names)), np.flatnonzero(first > study.grid.unit_mw[: len(first)])).tolist():
        where, mw = grid.bus_names[grid.unit_bus[unit]], float(grid.unit_mw[unit])
        price = prices[unit] if prices else math.nan
        network.units.append(Unit(where, mw, names[unit], "", profile(grid.unit_profile[unit]), marginal_cost=price))
    network.remark("demands get the power factor of their bus's own load, or else 1", source and len(standing.demands))
    network.remark("contracts for demand response are left out", sum(store.is_contract for store in grid.stores))
    for store in (each for each in grid.stores if not each.is_contract):
        name = f"{NEW * (store not in study.grid.stores)}{grid.store_names[store.identity[0]]} {store.identity[1] + 1}"
        sizes = store.power_mw, store.energy_mwh, store.efficiency, store.charge_mw, store.initial
        inflow: dict[str, Any] = {"inflow_mw": store.inflow_mw, "inflow_profile": profile(store.inflow_profile)}
        network.stores.append(Store(grid.bus_names[store.bus], name, *sizes, **inflow))
    _add_circuits(network, study, plan, source, grid, profile)
    for each in grid.interfaces:
        starts = {at: grid.from_bus[at] if sign > 0 else grid.to_bus[at] for at, sign in each.corridors}
        members = {grid.corridor_names[at]: grid.bus_names[bus] for at, bus in starts.items()}
        network.interfaces.append(Interface(each.name, members, each.forward_mw, each.back_mw, profile(each.profile)))
    return network


def _weaken(network: Network, bus: Bus, share: float) -> None:
    """A unit that is gone holds no voltage. The source's reactive limits are known only for the whole bus."""
    if share < 1 and bus.held_pu > 0:
        network.remark("buses lose reactive power in proportion to the capacity that is gone from them")
        bus.mvar_range = share * bus.mvar_range[0], share * bus.mvar_range[1]
        bus.held_pu = bus.held_pu if share else math.nan


def as_read(name: str) -> str:
    return str(cell_of(name))


def _add_circuits(
    network: Network, study: Study, plan: Plan, source: Network | None, rated: Grid, profile: Callable[[int], str]
) -> None:
    """One for each circuit. A corridor's ratings are always those of the `rated` grid."""
    grid, scale = study.grid, 100 / source.base_mva if source else 1.0
    known = {as_read(circuit.origin): circuit for circuit in source.circuits} if source else {}
    names = {as_read(name.removeprefix("'")): name for name in grid.bus_names}
    for at, origins in enumerate(study.case.origins):
        ends, reactance = (
            [grid.bus_names[end[at]] for end in (grid.from_bus, grid.to_bus)],
            float(grid.reactance_pu[at]),
        )
        plain = Circuit(
            ends[0], ends[1], float(rated.rating_mw[at]), None if math.isnan(reactance) else reactance * scale
        )
        plain.kind = "link" if plain.reactance_pu is None else "line"
        if rated.back_mw[at] != plain.rating_mw:
            plain.reverse_mw = float(rated.back_mw[at])
        if rated.emergency_mw is not None and rated.emergency_mw[at] != plain.rating_mw:
            plain.emergency_mw = float(rated.emergency_mw[at])
        plain.profile = "" if rated.corridor_profile is None else profile(rated.corridor_profile[at])
        alike = []
        for own in filter(None, map(known.get, origins.split(BETWEEN_ORIGINS))):
            start, end = names.get(as_read(own.start), ""), names.get(as_read(own.end), "")
            # A tap that the table leaves out of the reactance changes it by a few per cent.
            if {start, end} == set(ends) and math.isclose(
                own.reactance_pu or 0, np.nan_to_num(reactance), rel_tol=0.05
            ):
                start, end = (start, end) if math.isnan(plain.reverse_mw) else ends
                own = replace(own, start=start, end=end, **{name: getattr(plain, name) for name in _FROM_THE_STUDY})
                own.resistance_pu, own.charging_pu = own.resistance_pu * scale, own.charging_pu / scale
                own.leakage_pu /= scale
                alike += [replace(own, existing=1, max_new=0)] * max(own.existing, 1)
        count = int(grid.existing[at])
        unknown = source is not None and not alike and plain.reactance_pu is not None
        network.remark(
            "circuits that the source does not have get no resistance or charging", unknown * (count + plan[at])
        )
        alike = alike or [plain]
        network.circuits += [
            replace(alike[min(number, len(alike) - 1)], name=grid.corridor_names[at]) for number in range(count)
        ]
        network.circuits += [replace(alike[-1], name=grid.corridor_names[at], is_new=True) for _ in range(plan[at])]


def differences(planned: Network, model: Network) -> list[str]:
    """What a model, read back, does not have as the planned network has it."""
    ours, theirs = _totals(planned), _totals(model)
    return [
        what
        for what in ours
        if any(
            not math.isclose(ours[what][key], theirs[what][key], rel_tol=1e-7, abs_tol=1e-7)
            for key in [*ours[what], *theirs[what]]
        )
    ]


def _totals(network: Network) -> dict[str, dict[object, float]]:
    totals: dict[str, Any] = {
        what: Counter() for what in ("loads", "units", "stores", "ratings", "reactances", "interfaces")
    }

    def key(name: str) -> str:
        return as_read(name).removeprefix("'")

    for bus in network.buses.values():
        totals["loads" if bus.load_mw > 0 else "units"][key(bus.name)] += abs(bus.load_mw)
    for unit in network.units:
        totals["units"][key(unit.bus)] += unit.mw
    for store in network.stores:
        totals["stores"][key(store.bus)] += store.power_mw + store.energy_mwh
    for each in (circuit for circuit in network.circuits if circuit.existing):
        pair = frozenset((key(each.start), key(each.end)))
        for start, mw in ((each.start, each.rating_mw), (each.end, each.back_mw)):
            totals["ratings"][pair, key(start)] += each.existing * min(mw, 1e9)
        for at, interface in enumerate(network.interfaces):
            if sign := interface.sign_of(each):
                limits = interface.capacity_mw, interface.reverse_mw
                totals["interfaces"][at, limits, pair, key(each.start if sign > 0 else each.end)] += each.existing
        if each.reactance_pu is not None:
            totals["reactances"][pair] += each.existing * network.base_mva / (each.reactance_pu or 1e-9)
    return totals
