"""Writing a PyPSA network: whole, or as components added to the user's own."""

import datetime
from typing import Any

import numpy as np

from firmgrid.planner.exchange.changes import Changes
from firmgrid.planner.exchange.planned import NEW, price_of, shedding_price
from firmgrid.planner.exchange.to_matpower import LEAST_REACTANCE, kv_of
from firmgrid.planner.inputs.formats.model import Circuit, Network
from firmgrid.planner.inputs.formats.pypsa_net import circuits_in

_KINDS = {"lines": "Line", "transformers": "Transformer", "links": "Link"}
_NO_LIMIT_MW = 1e7


def whole_network(pypsa: Any, planned: Network, shedding: bool) -> Any:
    made, hours = pypsa.Network(name=planned.place), len(next(iter(planned.profiles.values()), [0]))
    if planned.profiles:
        start = planned.start
        made.set_snapshots([start + datetime.timedelta(hours=n) for n in range(hours)] if start else range(hours))
    buses, names = list(planned.buses.values()), list(planned.buses)
    x, y = zip(*(bus.place or (0.0, 0.0) for bus in buses), strict=True)
    made.add("Bus", names, v_nom=[kv_of(planned, name) for name in names], x=list(x), y=list(y))
    for bus in buses:
        if bus.load_mw:
            shares = planned.profiles.get(bus.profile, 1.0)
            made.add("Load", bus.name, bus=bus.name, p_set=bus.load_mw * shares, q_set=bus.load_mvar * shares)
        if bus.shunt_mvar:
            made.add("ShuntImpedance", bus.name, bus=bus.name, b=bus.shunt_mvar / kv_of(planned, bus.name) ** 2)
        made.buses.loc[bus.name, "v_mag_pu_set"] = bus.held_pu if bus.held_pu > 0 else 1.0
    for circuit in planned.circuits:
        _add_plain(made, circuit, _shares(planned, circuit.profile, np.arange(hours)))
    _add_plant(made, planned, np.arange(hours), only_new=False, shedding=shedding)
    return made


def add_to_network(own: Any, planned: Network, changes: Changes, scales: tuple[float, float], shedding: bool) -> None:
    if scales != (1, 1):
        for loads in (own.loads, own.loads_t):
            loads["p_set"], loads["q_set"] = loads["p_set"] * scales[0], loads["q_set"] * scales[0]
        own.generators["p_nom"] *= scales[1]
    hours = np.maximum(own.snapshot_weightings["generators"].to_numpy().round().astype(int), 0)
    starts = (np.cumsum(hours) - hours).clip(max=max(hours.sum() - 1, 0))
    for circuit in (each for each in planned.circuits if each.is_new):
        table, _, key = circuit.origin.partition(" ")
        if table not in ("lines", "transformers"):
            _add_plain(own, circuit, _shares(planned, circuit.profile, starts))
            continue
        row = getattr(own, table).loc[key].dropna().to_dict()
        row |= {
            name: values[key]
            for name, values in getattr(own, f"{table}_t").items()
            if key in values and name.endswith("_pu")
        }
        if (count := circuits_in(row)) > 1:
            if table == "transformers":  # its type would give one of them the rating of all
                own.calculate_dependent_values()
                row |= own.transformers.loc[key].dropna().to_dict() | {"type": ""}
            row |= {"s_nom": row["s_nom"] / count, "num_parallel": row["num_parallel"] / count}
        own.add(_KINDS[table], _free_name(own, circuit), **row | {"s_nom_extendable": False})
    _change(own, planned, changes, starts)
    _add_plant(own, planned, starts, only_new=True, shedding=shedding)


def _change(own: Any, planned: Network, changes: Changes, hours: Any) -> None:
    growth = own.loads.bus.map(changes.growth_at)
    for column in ("p_set", "q_set") if changes.growth else ():
        own.loads[column] *= growth
        own.loads_t[column] = own.loads_t[column] * growth[own.loads_t[column].columns]
    for number, each in enumerate(changes.demands, 1):
        shares = _shares(planned, each.profile, hours)
        if each.name in own.buses.index:
            powers = {"p_set": each.load_mw * shares, "q_set": each.load_mvar * shares}
            own.add("Load", f"{NEW}demand {number}", bus=each.name, **powers)
    for origin, count in changes.circuits.items():
        table, _, key = origin.partition(" ")
        if table in _KINDS and circuits_in(getattr(own, table).loc[key].dropna().to_dict()) <= count:
            own.remove(_KINDS[table], key)
    for unit in changes.units:
        if unit.name in own.generators.index:
            own.remove("Generator", unit.name)
    for store in changes.stores:
        if store.name in own.storage_units.index:
            own.remove("StorageUnit", store.name)


def _free_name(network: Any, circuit: Circuit) -> str:
    name, number = NEW * circuit.is_new + circuit.name, 1
    while any(f"{name} {number}" in getattr(network, table).index for table in _KINDS):
        number += 1
    return f"{name} {number}"


def _shares(planned: Network, profile: str, hours: Any) -> Any:
    return planned.profiles[profile][hours] if profile else 1.0


def _add_plain(network: Any, circuit: Circuit, shares: Any) -> None:
    name, mw = _free_name(network, circuit), min(circuit.rating_mw, _NO_LIMIT_MW)
    ends = {"bus0": circuit.start, "bus1": circuit.end}
    if circuit.reactance_pu is None:
        back = 0.0 - min(circuit.back_mw, _NO_LIMIT_MW) / mw
        network.add("Link", name, **ends, p_nom=mw, p_max_pu=shares, p_min_pu=back * shares)
        return
    kv, far_kv = network.buses.v_nom[[circuit.start, circuit.end]]
    is_line = kv == far_kv and circuit.tap == 1 and not circuit.shift_degrees
    base = kv**2 / 100 if is_line else mw / 100  # ohms, or per unit on its own rating
    x = (circuit.reactance_pu or LEAST_REACTANCE) / circuit.tap
    values = {
        "s_nom": mw,
        "s_max_pu": shares,
        "x": x * base,
        "r": circuit.resistance_pu * base,
        "b": circuit.charging_pu / base,
    }
    values["g"] = circuit.leakage_pu / base
    taps = {} if is_line else {"tap_ratio": circuit.tap, "phase_shift": circuit.shift_degrees, "model": "pi"}
    network.add("Line" if is_line else "Transformer", name, **ends, **values, **taps)


def _add_plant(network: Any, planned: Network, hours: Any, only_new: bool, shedding: bool) -> None:
    """`hours` gives the hour of the profiles at which each snapshot begins."""

    def add_unit(name: str, bus: str, mw: float, profile: str, price: float, control: str = "PQ") -> None:
        shares = _shares(planned, profile, hours)
        network.add("Generator", name, bus=bus, p_nom=mw, p_max_pu=shares, marginal_cost=price, control=control)

    for unit in planned.units:
        if unit.name.startswith(NEW) or not only_new:
            control = "PV" if planned.buses[unit.bus].held_pu > 0 else "PQ"
            add_unit(unit.name, unit.bus, unit.mw, unit.profile, price_of(unit, 1.0), control)
    for store in planned.stores:
        if store.power_mw and (store.name.startswith(NEW) or not only_new):
            sizes = {"p_nom": store.power_mw, "max_hours": store.energy_mwh / store.power_mw}
            sizes |= {"p_min_pu": -store.charge_mw / store.power_mw, "efficiency_store": store.efficiency}
            sizes["state_of_charge_initial"] = store.initial * store.energy_mwh
            sizes["inflow"] = store.inflow_mw * _shares(planned, store.inflow_profile, hours)
            network.add("StorageUnit", store.name, bus=store.bus, **sizes, cyclic_state_of_charge=False)
    dear = shedding_price(planned)
    for bus in planned.buses.values() if shedding else ():
        if bus.load_mw > 0:
            add_unit(f"shedding at {bus.name}", bus.name, bus.load_mw, bus.profile, dear)
