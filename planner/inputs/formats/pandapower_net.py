"""Reading a pandapower network. The branches' impedances are pandapower's own, from its conversion for a power flow."""

import copy
import json
import math
from typing import Any

import numpy as np

from firmgrid.planner.inputs.formats.assumptions import OUTSIDE_GRID
from firmgrid.planner.inputs.formats.extras import using
from firmgrid.planner.inputs.formats.fields import listed, remark_on_components
from firmgrid.planner.inputs.formats.links import add_link
from firmgrid.planner.inputs.formats.model import NAN, Bus, Circuit, Network, Store, Unit
from firmgrid.planner.inputs.formats.pandapower_costs import price_units
from firmgrid.planner.inputs.formats.pandapower_fields import DEFAULTS, FIELDS, INERT_TABLES
from firmgrid.planner.inputs.formats.pandapower_json import disarmed, entries_of
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.grid import islands

_RESISTANCE, _REACTANCE, _CHARGING, _TAP, _SHIFT, _LEAKAGE = 2, 3, 4, 8, 9, -1
_WINDINGS = "hv", "mv", "lv"
_BRANCHES = "line", "trafo", "trafo3w", "impedance"  # in the order of its matrix


def load_net(place: str, text: str) -> tuple[Any, dict[str, int]]:
    """And how many objects, which may be code, each of its tables lost."""
    with using("pandapower", f"{place}: cannot be read as a pandapower network") as pandapower:
        safe, lost = disarmed(entries_of(place, text))
        return pandapower.from_json_string(safe, convert=True), lost


def read_pandapower(place: str, text: str) -> Network:
    net, lost = load_net(place, text)
    with using("pandapower", f"{place}: cannot be read as a pandapower network") as pandapower:
        reader = _Reader(place, net, pandapower)
        reader.network.remark("objects that could run code, such as controllers, are not loaded", sum(lost.values()))
        return reader.read()


def number(row: Any, column: str, default: float = NAN) -> float:
    import pandas

    return default if pandas.isna(value := row.get(column)) else float(value)


def capacity_mw(table: str, row: Any) -> float:
    """A static generator that is not controllable gives at most what it is set to."""
    now = number(row, "p_mw", math.inf) * number(row, "scaling", 1.0)
    return now if table == "sgen" and row.get("controllable") is not True else number(row, "max_p_mw", now)


class _Reader:
    def __init__(self, place: str, net: Any, pandapower: Any) -> None:
        self._net, self._pandapower, self.network = net, pandapower, Network(place)
        self._remark = self.network.remark
        self._bus: dict[int, Bus] = {}

    def read(self) -> Network:
        self._add_buses()
        self._add_loads()
        self._add_units()
        self._add_branches()
        self._add_stores()
        self._remark_on_the_rest()
        return self.network

    def _remark_on_the_rest(self) -> None:
        import pandas

        net, network = self._net, self.network
        sizes = {name: len(table) for name, table in net.items() if isinstance(table, pandas.DataFrame)}
        for table in ("poly_cost", "pwl_cost"):
            self._remark_on_fields(table, net[table].to_dict("records"))
        remark_on_components(network, sizes, FIELDS, INERT_TABLES)
        options = net.get("user_pf_options") or {}
        self._remark(f"its user_pf_options are ignored: {listed(options)}", len(options))
        place = {name: at for at, name in enumerate(network.buses)}
        ends = [(place[each.start], place[each.end]) for each in network.circuits if each.reactance_pu is not None]
        island = islands(len(place), np.array(ends, int).reshape(-1, 2))
        slacks = [island[place[name]] for name, bus in network.buses.items() if bus.is_slack]
        self._remark(
            "further slacks of one island are dispatched freely, where pandapower holds each at its va_degree",
            len(slacks) - len(set(slacks)),
        )
        network.remark_on_shifts()

    def _rows(self, table: str, *ends: str) -> list[tuple[int, Any]]:
        """Those that count. Fields that are lost are named."""
        kept, ends = [], ends or ("bus",)
        for key, row in self._net[table].to_dict("index").items() if table in self._net else ():
            if unknown := [row[end] for end in ends if row[end] not in self._net.bus.index]:
                raise InputError(f"{self.network.place}, {table} {key}: there is no bus {unknown[0]}.")
            out = not row.get("in_service", True) or any(row[end] not in self._bus for end in ends)
            if not self._remark("elements that are out of service, or at such a bus, are dropped", out):
                kept.append((key, row))
        self._remark_on_fields(table, [row for _, row in kept])
        return kept

    def _remark_on_fields(self, table: str, rows: list[Any]) -> None:
        FIELDS[table].remark_on(self.network, table, rows, DEFAULTS | {"controllable": table == "gen"})

    def _add_buses(self) -> None:
        """Buses that closed switches join are one, named after the first."""
        rows = {key: row for key, row in self._net.bus.to_dict("index").items() if row["in_service"]}
        self._remark("elements that are out of service, or at such a bus, are dropped", len(self._net.bus) - len(rows))
        self._remark_on_fields("bus", list(rows.values()))
        self._remark_on_fields("switch", self._net.switch.to_dict("records"))
        keys, place = list(rows), {key: at for at, key in enumerate(rows)}
        joins = [
            (place[row["bus"]], place[row["element"]])
            for row in self._net.switch.to_dict("records")
            if row["et"] == "b" and row["closed"] and not number(row, "z_ohm") > 0
            if row["bus"] in place and row["element"] in place
        ]
        for key, first in zip(keys, islands(len(keys), np.array(joins, int).reshape(-1, 2)).tolist(), strict=True):
            if not self._remark("buses that a closed switch joins to another become part of it", keys[first] != key):
                row = rows[key]
                self.network.buses[str(key)] = Bus(str(key), kv=float(row["vn_kv"]), place=_place(row))
            self._bus[key] = self.network.buses[str(keys[first])]
        tightest: dict[str, tuple[float, float]] = {}
        for key, row in rows.items():
            low, high = tightest.get(name := self._bus[key].name, (0.0, math.inf))
            tightest[name] = max(low, number(row, "min_vm_pu", 0.0)), min(high, number(row, "max_vm_pu", 0.0) or high)
        for name, limits in tightest.items():
            self.network.buses[name].set_limits(*limits)

    def _add_loads(self) -> None:
        for _, row in self._rows("load"):
            self._take(row, row["p_mw"] * row["scaling"], row["q_mvar"] * row["scaling"])
        for table, sign in (("asymmetric_load", 1), ("asymmetric_sgen", -1)):
            for _, row in self._rows(table):
                self._remark(
                    f"each {table} counts by the sum of its phases, as in pandapower's AC flow but not its DC one"
                )
                mw, mvar = (sum(row[name.format(phase)] for phase in "abc") for name in ("p_{}_mw", "q_{}_mvar"))
                self._take(row, sign * mw * row["scaling"], sign * mvar * row["scaling"])
        for _, row in self._rows("motor"):
            mw = row["pn_mech_mw"] / row["efficiency_percent"] * row["loading_percent"] * row["scaling"]
            self._take(row, mw, mw * math.tan(math.acos(row["cos_phi"])))
        for table in ("ward", "xward"):
            for _, row in self._rows(table):
                bus = self._take(row, row["ps_mw"] + row["pz_mw"], row["qs_mvar"])
                bus.shunt_mvar -= row["qz_mvar"]
                if table == "xward":
                    bus.sources += ((row["vm_pu"], row["r_ohm"], row["x_ohm"]),)
        for key, row in self._rows("shunt"):
            kv, (mw, mvar) = self._bus[row["bus"]].kv, self._shunt_power(key, row)
            size = (kv / number(row, "vn_kv", kv)) ** 2
            self._take(row, mw * size, 0.0).shunt_mvar -= mvar * size

    def _shunt_power(self, key: int, row: Any) -> tuple[float, float]:
        """At its present step and its rated voltage."""
        if not number(row, "step_dependency_table", 0.0):
            return row["p_mw"] * row["step"], row["q_mvar"] * row["step"]
        table = self._net.get("shunt_characteristic_table")
        for step in () if table is None else table.to_dict("records"):
            if (step["id_characteristic"], step["step"]) == (number(row, "id_characteristic_table"), row["step"]):
                return number(step, "p_mw", 0.0), number(step, "q_mvar", 0.0)
        raise InputError(
            f"{self.network.place}, shunt {key}: shunt_characteristic_table has no row for its step, {row['step']:g}."
        )

    def _take(self, row: Any, mw: float, mvar: float) -> Bus:
        if math.isnan(mw):
            raise InputError(f"{self.network.place}, bus {row['bus']}: an element there has no power, or no scaling.")
        bus = self._bus[row["bus"]]
        bus.load_mw, bus.load_mvar = bus.load_mw + mw, bus.load_mvar + mvar
        return bus

    def _add_units(self) -> None:
        units = {}
        for table in ("ext_grid", "gen", "sgen"):
            for key, row in self._rows(table):
                bus, mw = self._bus[row["bus"]], capacity_mw(table, row)
                if table == "sgen":
                    self._take(row, -min(mw, 0.0), -row["q_mvar"] * row["scaling"])
                else:
                    bus.add_control(row["vm_pu"], number(row, "min_q_mvar"), number(row, "max_q_mvar"))
                    bus.is_slack |= table == "ext_grid" or bool(row.get("slack"))
                unstated = table == "gen" and math.isnan(number(row, "max_p_mw"))
                self._remark("generators with no max_p_mw get their present output as their size", unstated)
                self._remark(
                    "what a gen or ext_grid takes, at a negative size, is not load", table != "sgen" and mw < 0
                )
                bus.output_mw += max(number(row, "p_mw", 0.0) * number(row, "scaling", 1.0), 0.0)
                kind = row.get("type") if isinstance(row.get("type"), str) else ""
                if table != "sgen" or mw >= 0:
                    units[table, key] = Unit(
                        bus.name, mw, f"{table} {key}", OUTSIDE_GRID if table == "ext_grid" else kind
                    )
        for unit in units.values():
            self.network.add_unit(unit)
        price_units(self.network, self._net, {key: unit for key, unit in units.items() if unit.mw > 0})

    def _add_stores(self) -> None:
        for key, row in self._rows("storage"):
            sizes = -number(row, "min_p_mw"), number(row, "sn_mva"), abs(row["p_mw"] * row["scaling"])
            power, energy = (
                next((mw for mw in sizes if mw > 0), 0.0),
                number(row, "max_e_mwh") - number(row, "min_e_mwh", 0),
            )
            if not self._remark("stores with no power or no energy are dropped", not (power and energy > 0)):
                charge = number(row, "max_p_mw") if number(row, "max_p_mw") > 0 else NAN
                store = Store(self._bus[row["bus"]].name, f"storage {key}", power, energy, 1.0, charge)
                usable = number(row, "soc_percent") / 100 * row["max_e_mwh"] - number(row, "min_e_mwh", 0.0)
                beyond = usable < 0 or usable > energy * (1 + 1e-9)
                self._remark("stores whose soc_percent lies beyond their limits start at the limit", beyond)
                store.initial = float(np.clip(usable / energy, 0, 1))
                self.network.stores.append(store)

    def _add_branches(self) -> None:
        net, switches = self._net, self._net.switch.to_dict("index")
        opened = {(row["et"], row["element"], row["bus"]) for row in switches.values() if not row["closed"]}
        lengths_are_real = not (net.line.length_km == 1).all()  # a converted case has 1 km for each
        self._branches = self._converted()
        for key, row in self._rows("line", "from_bus", "to_bus"):
            if not self._is_open(opened, "l", key, row["from_bus"], row["to_bus"]):
                rating = row["max_i_ka"] * row["df"] * 3**0.5 * net.bus.vn_kv.at[row["from_bus"]]
                made = self._add("line", key, row, self._bus[row["from_bus"]], self._bus[row["to_bus"]], rating)
                made.km = row["length_km"] if lengths_are_real else NAN
        for key, row in self._rows("trafo", "hv_bus", "lv_bus"):
            if not self._is_open(opened, "t", key, row["hv_bus"], row["lv_bus"]):
                ends = self._bus[row["hv_bus"]], self._bus[row["lv_bus"]]
                self._add("trafo", key, row, *ends, row["sn_mva"] * row["df"]).kind = "transformer"
        for key, row in self._rows("trafo3w", "hv_bus"):
            self._remark("a three-winding transformer becomes a bus and three windings, which fail apart")
            star = self.network.buses[f"star{key}"] = Bus(f"star{key}", kv=self._bus[row["hv_bus"]].kv)
            star.place, star.limits_pu = self._bus[row["hv_bus"]].place, (0.0, math.inf)
            for at, side in enumerate(_WINDINGS):
                if (bus := row[f"{side}_bus"]) in self._bus and not self._is_open(opened, "t3", key, bus):
                    ends = (star, self._bus[bus]) if at else (self._bus[bus], star)
                    made = self._add("trafo3w", key, row, *ends, row[f"sn_{side}_mva"], at)
                    made.kind, made.origin = "winding", f"{made.origin} {side}"
        for key, row in self._rows("impedance", "from_bus", "to_bus"):
            pairs = ("rft_pu", "rtf_pu"), ("xft_pu", "xtf_pu"), ("gf_pu", "gt_pu"), ("bf_pu", "bt_pu")
            for near, far in pairs:
                uneven = number(row, far, number(row, near, 0.0)) != number(row, near, 0.0)
                self._remark(f"{far} of impedance is ignored, so {near} holds from both ends", uneven)
            ends = self._bus[row["from_bus"]], self._bus[row["to_bus"]]
            self._add("impedance", key, {}, *ends, row["sn_mva"]).kind = "other"
        resisting = [
            key for key, row in switches.items() if row["et"] == "b" and row["closed"] and number(row, "z_ohm") > 0
        ]
        for key in resisting:
            if (row := switches[key])["bus"] in self._bus and row["element"] in self._bus:
                start, end = self._bus[row["bus"]], self._bus[row["element"]]
                per_unit = row["z_ohm"] / start.kv**2 * 100 / 5**0.5  # pandapower takes R as twice X
                made = Circuit(start.name, end.name, math.inf, per_unit, f"switch {key}", "other")
                made.resistance_pu = 2 * per_unit
                self.network.add_circuit(made)
        for key, row in self._rows("dcline", "from_bus", "to_bus"):
            self._remark("DC lines with no max_p_mw get their p_mw as their limit", math.isnan(number(row, "max_p_mw")))
            mw = number(row, "max_p_mw", abs(row["p_mw"]))
            limits = (mw, 0.0) if row["p_mw"] > 0 else (0.0, mw)  # its optimiser runs one only the way that it is set
            names = self._bus[row["from_bus"]].name, self._bus[row["to_bus"]].name
            add_link(self.network, "DC lines", f"dcline {key}", names, *limits)

    def _is_open(self, opened: set[tuple[str, int, int]], kind: str, key: int, *buses: int) -> bool:
        return self._remark(
            "branches behind an open switch are dropped", any((kind, key, bus) in opened for bus in buses)
        )

    def _converted(self) -> dict[tuple[str, int, int], list[float]]:
        """The row of pandapower's branch matrix for each table, key and winding that is in service."""
        from pandapower.converter.pypower.to_ppc import to_ppc

        net = copy.deepcopy(self._net)
        net.ext_grid, net.gen = net.ext_grid.iloc[:0], net.gen.iloc[:0]  # it needs one slack, and none that disagree
        net.bus["in_service"], net.switch = True, net.switch.iloc[:0]
        self._pandapower.create_ext_grid(net, net.bus.index[0])
        net.xward, net.shunt = net.xward.iloc[:0], net.shunt.iloc[:0]
        for table in _BRANCHES:  # it leaves out those that are not in service, and says nothing of which rows went
            net[table] = net[table][net[table].in_service.astype(bool)]
        case = to_ppc(net, calculate_voltage_angles=True, check_connectivity=False, init="flat", mode="pf")
        rows = np.column_stack([case["branch"], case.get("branch_g", np.zeros(len(case["branch"])))]).real.tolist()
        keys = [
            (table, key, winding)
            for table in _BRANCHES
            for winding in range(3 if table == "trafo3w" else 1)
            for key in net[table].index
        ]
        return dict(zip(keys, rows, strict=True))

    def _add(self, table: str, key: int, row: Any, start: Bus, end: Bus, rating: float, winding: int = 0) -> Circuit:
        values = self._branches[table, key, winding]
        count = max(round(number(row, "parallel", 1.0)), 1)
        scale, rating = count * 100 / self._net.sn_mva, rating * number(row, "max_loading_percent", 100.0) / 100
        rating = (
            math.inf if self._remark("branches with no rating get no limit", not 0 < rating < 1e8) else float(rating)
        )
        made = Circuit(start.name, end.name, rating, values[_REACTANCE] * values[_TAP] * scale, f"{table} {key}")
        made.existing, made.tap, made.shift_degrees = count, values[_TAP], values[_SHIFT]
        made.resistance_pu, made.charging_pu = values[_RESISTANCE] * scale, values[_CHARGING] / scale
        made.leakage_pu = values[_LEAKAGE] / scale
        self.network.add_circuit(made)
        return made


def _place(row: Any) -> tuple[float, float] | None:
    try:
        point = json.loads(row["geo"]) if isinstance(row["geo"], str) else row["geo"]
        x, y = map(float, point["coordinates"][:2])
    except (KeyError, TypeError, ValueError):
        return None
    return (x, y) if math.isfinite(x + y) else None
