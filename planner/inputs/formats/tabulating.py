"""Another tool's network as firmgrid's tables."""

import datetime
import math
from dataclasses import replace
from typing import Literal, NamedTuple

from firmgrid.planner.inputs.case.assumed import COST, OUTAGES
from firmgrid.planner.inputs.formats import assumptions
from firmgrid.planner.inputs.formats.model import Circuit, Demand, Network, Store, Years
from firmgrid.planner.inputs.names import route_names
from firmgrid.workers.errors import InputError

Tables = dict[str, list[list[object]]]  # each with its header
Row = dict[str, object]
BETWEEN_ORIGINS = " | "


class Gaps(NamedTuple):
    """How to fill what the source does not say."""

    unit_unavailability: float | None = None
    circuit_unavailability: float | None = None
    typical_outages: bool = False
    candidates: Literal["length", "reactance"] | None = None


def tabulate(network: Network, gaps: Gaps) -> Tables:
    drawn = all(bus.place for bus in network.buses.values()) and len({bus.place for bus in network.buses.values()}) > 1
    buses = [
        {"bus": bus.name, "load_mw": bus.load_mw, "profile": bus.profile, "area": bus.area}
        | (dict(zip("xy", bus.place, strict=True)) if drawn and bus.place else {})
        for bus in network.buses.values()
    ]
    is_priced = any(abs(unit.marginal_cost) > 0 for unit in network.units)
    units: list[Row] = [
        {"bus": unit.bus, "name": unit.name, "capacity_mw": unit.mw}
        | _outages(unit.outages, gaps.unit_unavailability, gaps, assumptions.unit_outages(unit))
        | {"profile": unit.profile, "outage_profile": unit.outage_profile, "kind": unit.kind}
        | _years(unit.years)
        | {"marginal_cost": unit.marginal_cost if is_priced else None, "co2": unit.co2 or None}
        for unit in network.units
    ]
    merged = _merged(network, gaps)
    corridors = [_corridor(network, circuit, outages, gaps) for circuit, outages in merged]
    tables = {
        "buses": _table(buses, "bus load_mw"),
        "generators": _table(units, "bus capacity_mw unavailability"),
        "corridors": _table(corridors, "from_bus to_bus capacity_mw reactance_pu cost existing max_new unavailability"),
    }
    if interfaces := _interfaces(network, [circuit for circuit, _ in merged]):
        tables["interfaces"] = _table(interfaces, "")
    if network.stores:
        tables["storage"] = _table([_store(store) for store in network.stores], "")
    if network.demands:
        tables["demands"] = _table([_dated(demand) for demand in network.demands], "")
    if network.profiles:
        columns: dict[str, list[object]] = {name: shares.tolist() for name, shares in network.profiles.items()}
        if network.start is not None:
            hours = range(len(next(iter(columns.values()))))
            columns = {
                "time": [f"{network.start + datetime.timedelta(hours=n):%Y-%m-%d %H:%M}" for n in hours],
                **columns,
            }
        tables["profiles"] = [list(columns), *map(list, zip(*columns.values(), strict=True))]
    return tables


def _table(rows: list[Row], always: str) -> list[list[object]]:
    """Without the columns that hold nothing."""
    cells = [{name: _cell(value) for name, value in row.items()} for row in rows]
    names = dict.fromkeys([name for row in cells for name in row] or always.split())
    kept = [name for name in names if name in always.split() or any(row.get(name, "") != "" for row in cells)]
    return [[*kept], *([row.get(name, "") for name in kept] for row in cells)]


def _years(years: Years) -> Row:
    return {"from_year": _year(years.first), "until_year": _year(years.last)}


def _year(year: float) -> int | None:
    return int(year) if math.isfinite(year) else None


def _dated(part: Store | Demand) -> Row:
    return {name: value for name, value in vars(part).items() if name != "years"} | _years(part.years)


def _store(store: Store) -> Row:
    row = {name: value for name, value in _dated(store).items() if name != "outages"}
    fails = store.outages and store.outages[0]
    return row | (dict(zip(("unavailability", "mttr"), store.outages, strict=True)) if store.outages and fails else {})


def _interfaces(network: Network, corridors: list[Circuit]) -> list[Row]:
    buses = {name: at for at, name in enumerate(network.buses)}
    routes = route_names(tuple(buses), [(buses[each.start], buses[each.end]) for each in corridors])
    rows: list[Row] = []
    for interface in network.interfaces:
        named = [
            both[interface.members[first] != each.start]
            for each, both in zip(corridors, routes, strict=True)
            if (first := each.origin.split(BETWEEN_ORIGINS)[0]) in interface.members
        ]
        if not network.remark("interfaces with no circuit in service are dropped", not named):
            limits = {name: getattr(interface, name) for name in ("capacity_mw", "reverse_mw", "profile")}
            rows.append({"name": interface.name, "corridors": ",".join(named)} | limits)
    return rows


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else float(f"{value:.12g}")
    return "" if value is None else value


def _outages(own: tuple[float, float] | None, given: float | None, gaps: Gaps, typical: tuple[float, float]) -> Row:
    assumed = given is None and own is None and gaps.typical_outages
    chance, hours = (given, own[1] if own else math.nan) if given is not None else own or (0.0, math.nan)
    chance, hours = typical if assumed else (chance, hours)
    return {"unavailability": chance, "mttr": hours if chance else math.nan, "assumed": OUTAGES * assumed}


def _merged(network: Network, gaps: Gaps) -> list[tuple[Circuit, Row]]:
    """Identical circuits merge, whichever way they run. Candidates merge only at one cost."""
    if gaps.candidates and any(circuit.max_new for circuit in network.circuits):
        raise InputError(f"--candidates: {network.place} has candidates of its own, in its own unit of cost.")
    merged: list[tuple[Circuit, Row]] = []
    alike: dict[object, list[Circuit]] = {}
    for circuit in network.circuits:
        typical = assumptions.circuit_outages(network, circuit)
        outages = _outages(circuit.outages, gaps.circuit_unavailability, gaps, typical)
        figures = map(_cell, (circuit.rating_mw, circuit.reactance_pu, *outages.values(), circuit.years))
        further = _cell(circuit.emergency_mw), circuit.profile, circuit.outage_profile
        one_way = None if math.isnan(circuit.reverse_mw) else (circuit.start, circuit.reverse_mw)
        counted = tuple(each.members.get(circuit.origin) for each in network.interfaces)
        same = alike.setdefault((frozenset((circuit.start, circuit.end)), *figures, further, one_way, counted), [])
        found = next((each for each in same if not each.max_new or each.cost == circuit.cost), None)
        if found is None:
            same.append(found := replace(circuit))
            merged.append((found, outages))
            continue
        found.existing, found.cost = found.existing + circuit.existing, circuit.cost
        found.max_new = found.max_new + circuit.max_new if not circuit.existing else circuit.max_new
        found.origin += BETWEEN_ORIGINS + circuit.origin
    return merged


def _corridor(network: Network, circuit: Circuit, outages: Row, gaps: Gaps) -> Row:
    assumed = str(outages.pop("assumed"))
    if gaps.candidates and not network.remark(
        "links, switches and the windings of three-winding transformers are not offered as candidates",
        circuit.kind not in ("line", "transformer"),
    ):
        unknown = gaps.candidates == "length" and circuit.kind == "line" and not circuit.km > 0
        network.remark("lines with no length are costed by their reactance", unknown)
        circuit.cost = assumptions.cost(network, circuit, gaps.candidates == "reactance")
        circuit.max_new, circuit.cost_is_assumed, network.cost_unit = circuit.existing, True, assumptions.COST_UNIT
    assumed += f" {COST}" * circuit.cost_is_assumed
    route: Row = {"from_bus": circuit.start, "to_bus": circuit.end, "capacity_mw": circuit.rating_mw}
    route |= {name: getattr(circuit, name) for name in ("reactance_pu", "cost", "existing", "max_new")}
    route |= outages | _years(circuit.years)
    route |= {name: getattr(circuit, name) for name in ("emergency_mw", "reverse_mw", "profile", "outage_profile")}
    if circuit.max_new:  # a copy comes no sooner than what it copies, and lasts as long
        route |= {"earliest": _year(circuit.years.first), "life": circuit.life}
    return route | {"assumed": assumed.strip(), "source": circuit.origin}
