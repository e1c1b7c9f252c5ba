"""Writing a pandapower network: whole, or as elements added to the user's own."""

import json
import math
from typing import Any

from firmgrid.planner.exchange.changes import Changes
from firmgrid.planner.exchange.planned import NEW, price_of, shedding_price
from firmgrid.planner.exchange.to_matpower import LEAST_REACTANCE, curvature, held_pu, kv_of
from firmgrid.planner.inputs.formats.model import Circuit, Network
from firmgrid.planner.inputs.formats.pandapower_json import as_net, entries_of
from firmgrid.planner.inputs.formats.pandapower_net import capacity_mw, load_net

_NO_LIMIT_MW = 1e6


class NetWriter:
    """`elements` gives, for each circuit that was added, its table and its row there."""

    def __init__(self, pandapower: Any, network: Network, net: Any = None) -> None:
        self._pp, self._network, self.elements = pandapower, network, list[tuple[str, int]]()
        self.net = pandapower.create_empty_network(network.place, sn_mva=100.0) if net is None else net
        self.bus = {name: int(name) for name in network.buses if net is not None and name.isdigit()}
        for name, bus in network.buses.items() if net is None else ():
            low, high = bus.limits_pu
            self.bus[name] = pandapower.create_bus(
                self.net, kv_of(network, name), name, geodata=bus.place, min_vm_pu=low, max_vm_pu=min(high, 2.0)
            )
            if bus.load_mw or bus.load_mvar:
                pandapower.create_load(self.net, self.bus[name], bus.load_mw, bus.load_mvar, controllable=False)
            if bus.shunt_mvar:
                pandapower.create_shunt(self.net, self.bus[name], -bus.shunt_mvar)
            for source_pu, r_ohm, x_ohm in bus.sources:
                pandapower.create_xward(self.net, self.bus[name], 0.0, 0.0, 0.0, 0.0, r_ohm, x_ohm, source_pu)

    def add_circuit(self, circuit: Circuit) -> None:
        pp, net, name = self._pp, self.net, NEW * circuit.is_new + circuit.name
        start, end, mw = self.bus[circuit.start], self.bus[circuit.end], min(circuit.rating_mw, _NO_LIMIT_MW)
        if circuit.reactance_pu is None:  # pandapower's DC line carries power one way
            held = {start: self._held_pu(circuit.start), end: self._held_pu(circuit.end)}
            for ends, most_mw in (((start, end), mw), ((end, start), min(circuit.back_mw, _NO_LIMIT_MW))):
                free = dict.fromkeys(("min_q_from_mvar", "max_q_from_mvar", "min_q_to_mvar", "max_q_to_mvar"), 0.0)
                row = pp.create_dcline(
                    net, *ends, 0.0, 0.0, 0.0, *map(held.get, ends), name=name, max_p_mw=most_mw, **free
                )
            self.elements.append(("dcline", row))
            return
        kv, far_kv = net.bus.vn_kv.at[start], net.bus.vn_kv.at[end]
        r, x, b = circuit.resistance_pu, (circuit.reactance_pu or LEAST_REACTANCE) / circuit.tap, circuit.charging_pu
        rest = {"name": name, "max_loading_percent": 100.0}
        if kv == far_kv and circuit.tap == 1 and not circuit.shift_degrees:
            ohms = kv**2 / 100
            nanofarads, ka = b / ohms / (2 * math.pi * net.f_hz) * 1e9, mw / kv / 3**0.5
            rest["g_us_per_km"] = circuit.leakage_pu / ohms * 1e6
            row = pp.create_line_from_parameters(net, start, end, 1.0, r * ohms, x * ohms, nanofarads, ka, **rest)
            self.elements.append(("line", row))
            return
        sizes = (
            mw,
            kv * circuit.tap,
            far_kv,
            r * mw,
            math.copysign(math.hypot(r, x), x) * mw,
            1e5 * circuit.leakage_pu,
            0.0,
        )
        row = pp.create_transformer_from_parameters(net, start, end, *sizes, circuit.shift_degrees, **rest)
        self.elements.append(("trafo", row))
        for bus, share in ((start, 1 / circuit.tap**2), (end, 1.0)) if b else ():
            pp.create_shunt(net, bus, -50 * b * share, name=f"charging of {name}")

    def _held_pu(self, bus: str) -> float:
        """pandapower refuses a bus whose units and DC lines hold different voltages."""
        links = self.net.dcline[self.net.dcline.in_service]
        own = [pu for end in ("from", "to") for pu in links[f"vm_{end}_pu"][links[f"{end}_bus"] == self.bus[bus]]]
        return float(own[0]) if own else held_pu(self._network, bus)

    def add_unit(self, bus: str, mw: float, name: str, price: float) -> None:
        limits = {"min_p_mw": 0.0, "max_p_mw": mw, "min_q_mvar": 0.0, "max_q_mvar": 0.0}
        row = self._pp.create_sgen(self.net, self.bus[bus], 0.0, name=name, controllable=True, **limits)
        self._pp.create_poly_cost(
            self.net, row, "sgen", price, cp2_eur_per_mw2=curvature(price) * self.net.pwl_cost.empty
        )

    def add_plant(self, only_new: bool) -> None:
        for store in self._network.stores:
            if store.name.startswith(NEW) or not only_new:
                limits = {"min_p_mw": -store.power_mw, "max_p_mw": store.charge_mw, "controllable": False}
                self._pp.create_storage(self.net, self.bus[store.bus], 0.0, store.energy_mwh, name=store.name, **limits)
        for unit in self._network.units if only_new else ():
            if unit.name.startswith(NEW):
                self.add_unit(unit.bus, unit.mw, unit.name, price_of(unit))

    def add_shedding(self, price: float) -> None:
        for bus in self._network.buses.values():
            if bus.load_mw > 0:
                self.add_unit(bus.name, bus.load_mw, f"shedding at {bus.name}", price)


def whole_net(pandapower: Any, network: Network, shedding: bool) -> str:
    writer, slack = NetWriter(pandapower, network), set(network.slack_buses())
    for circuit in network.circuits:
        writer.add_circuit(circuit)
    supply = dict.fromkeys(network.buses, 0.0)
    for unit in network.units:
        supply[unit.bus] += unit.mw
    share = min(sum(bus.load_mw for bus in network.buses.values()) / (sum(supply.values()) or 1.0), 1.0)
    units = [(unit.bus, unit.mw, unit.name, price_of(unit)) for unit in network.units if unit.mw]
    units += [
        (name, 0.0, "", 0.0)
        for name, bus in network.buses.items()
        if not supply[name] and (bus.held_pu > 0 or name in slack)
    ]
    for name, mw, title, price in units:
        bus, part = network.buses[name], mw / supply[name] if mw else 1.0
        least, most = (part * mvar for mvar in (bus.mvar_range if bus.held_pu > 0 else (-1e5, 1e5)))
        limits = {"min_p_mw": 0.0, "max_p_mw": mw, "min_q_mvar": least, "max_q_mvar": most, "controllable": True}
        row = pandapower.create_gen(
            writer.net, writer.bus[name], share * mw, held_pu(network, name), name=title, slack=name in slack, **limits
        )
        pandapower.create_poly_cost(writer.net, row, "gen", price, cp2_eur_per_mw2=0.0 if price else curvature(0.0))
        slack.discard(name)
    writer.add_plant(only_new=False)
    if shedding:
        writer.add_shedding(shedding_price(network, 1.0))
    return str(pandapower.to_json(writer.net))


def added_to_net(
    pandapower: Any,
    place: str,
    text: str,
    planned: Network,
    changes: Changes,
    scales: tuple[float, float],
    shedding: bool,
) -> str:
    """What was not loaded, since it could run code, passes through as it stands in the file."""
    net, lost = load_net(place, text)
    writer = NetWriter(pandapower, planned, net)
    _complete_for_opf(net, *scales)
    for circuit in (each for each in planned.circuits if each.is_new):
        table, _, key = circuit.origin.partition(" ")
        if table in ("line", "trafo"):
            kinds, row = net[table].dtypes, net[table].index.max() + 1
            net[table].loc[row] = net[table].loc[int(key)]
            net[table].loc[row, ["name", "parallel"]] = NEW + circuit.name, 1
            net[table] = net[table].astype(kinds)
        else:
            writer.add_circuit(circuit)
    _change(pandapower, net, changes)
    writer.add_plant(only_new=True)
    if shedding:
        writer.add_shedding(shedding_price(planned))
    entries, original = json.loads(pandapower.to_json(net))["_object"], entries_of(place, text)
    return as_net(entries | {key: original[key] for key in lost if key not in ("line", "trafo", "sgen", "gen", "load")})


def _change(pandapower: Any, net: Any, changes: Changes) -> None:
    """What goes is put out of service. A slack stays, since no power flow runs without it."""
    net.load["scaling"] *= [changes.growth_at(bus) for bus in net.load.bus]
    for each in changes.demands:
        if each.name.isdigit():
            own = {"name": f"{NEW}demand at {each.name}", "controllable": False}
            pandapower.create_load(net, int(each.name), each.load_mw, each.load_mvar, **own)
    plant = [unit.name for unit in changes.units] + [store.name for store in changes.stores]
    for origin, count in [*changes.circuits.items(), *((name, 1) for name in plant)]:
        table, _, key = origin.partition(" ")
        if table in ("line", "trafo", "impedance", "dcline", "gen", "sgen", "storage") and key.isdigit():
            row = net[table].loc[int(key)]
            if row.get("parallel", 1) > count:
                net[table].loc[int(key), "parallel"] -= count
            elif not row.get("slack", False):
                net[table].loc[int(key), "in_service"] = False


def _complete_for_opf(net: Any, load_scale: float, unit_scale: float) -> None:
    """Limits that it does not state become those that the import assumed, so that its OPF sees the same network."""
    for table in ("line", "trafo", "trafo3w"):
        net[table]["max_loading_percent"] = net[table].get("max_loading_percent", net[table].index * math.nan)
        net[table]["max_loading_percent"] = net[table]["max_loading_percent"].astype(float).fillna(100.0)
    net.load["scaling"] *= load_scale
    for table in ("ext_grid", "gen", "sgen"):
        rows = net[table].to_dict("records")
        sizes = [min(capacity_mw(table, row) * unit_scale, 1e9) for row in rows]
        if table == "sgen":
            fixed = [row.get("controllable") is not True for row in rows]
            net.sgen["controllable"] = [not each for each in fixed]
            net.sgen["scaling"] *= [unit_scale if each else 1.0 for each in fixed]
        net[table]["max_p_mw"] = sizes
        for column, default in (("min_p_mw", 0.0), ("min_q_mvar", -1e9), ("max_q_mvar", 1e9)):
            net[table][column] = [
                value if (value := row.get(column)) is not None and value == value else default for row in rows
            ]
