"""A case's tables, checked and turned into arrays."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.cells.sheets import Sheet
from firmgrid.planner.inputs.cells.tables import Column, Rule, Table, squeezed
from firmgrid.planner.inputs.cells.text import Findings, shown, suggestion
from firmgrid.planner.inputs.names import Names, route_names
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid

MAX_BUSES = 20_000
MAX_ROWS = 100_000  # corridors, units, offers or bids
MAX_CIRCUITS = 100  # existing, and new, in one corridor
MAX_MW = 1e9
HOURS_A_YEAR = 8760

_BUS = Column("bus", "busid busi busno busnumber busname node nodeid barra")
_OUTAGE = (
    Column("unavailability", "for forcedoutagerate efor unavail outageprobability", "share", required=False),
    Column("failures_per_year", "failurerate lambda λ failures outagesperyear outagerate", "rate", required=False),
    Column("repair_hours", "mttr mttrhours repairtime repair meantimetorepair outageduration", "hours", False),
    Column("mttf_hours", "mttf meantimetofailure", "hours", required=False),
)
_STATUS = Column("status", "inservice active enabled", required=False)
COLUMNS = {
    "buses": (
        Column("bus", f"{_BUS.aliases} id name number no"),
        Column("load_mw", "load pd pload demand peak peakload peakdemand", "power"),
        Column("priority", "", "number", required=False),
        Column("x", "lon lng longitude", "number", required=False),
        Column("y", "lat latitude", "number", required=False),
    ),
    "generators": (
        _BUS,
        Column("capacity_mw", "capacity pmax pnom size rating gmax installedcapacity maxp", "power"),
        Column("count", "units numberofunits nunits numunits noofunits quantity qty", "number", required=False),
        *_OUTAGE,
        _STATUS,
    ),
    "corridors": (
        Column("from_bus", "from fbus busfrom fromnode bus0"),
        Column("to_bus", "to tbus busto tonode"),
        Column("capacity_mw", "capacity rating ratea rate limit fmax pmax snom", "power"),
        Column("reactance_pu", "reactance x brx", "share"),
        Column("cost", "investment investmentcost constructioncost capex costpercircuit", "number"),
        Column("existing", "n0 existingcircuits circuits", "number"),
        Column("max_new", "maxnewcircuits newmax maxadditions candidates", "number"),
        Column("name", "corridor", required=False),
        *_OUTAGE,
        _STATUS,
    ),
    "blocks": (_BUS, Column("quantity_mw", "quantity mw size volume", "power"), Column("price", "", "number")),
}


class Blocks(NamedTuple):
    """Offers or bids."""

    bus: Ints
    quantity_mw: Floats
    price: Floats


@dataclass(frozen=True, eq=False)
class Case:
    place: str
    grid: Grid
    positions: Floats | None  # (buses, 2) for drawing
    sheets: dict[str, Sheet]  # the load series and the market's tables are read when something needs them
    unused_columns: dict[str, list[str]]


def between(low: float, high: float, whole: bool = False) -> Rule:
    def rule(value: float) -> str | None:
        if value < low:
            return "is negative." if low == 0 else f"is below {low:g}, the least that is allowed."
        if value > high:
            return f"is above {high:g}, the most that is allowed."
        return "is not a whole number." if whole and value != int(value) else None

    return rule


def probability(value: float) -> str | None:
    if 1 < value < 100:
        return f"is not a probability. If it is a percentage, write {value / 100:g} or {value:g}%."
    if value == 1:
        return "means always out. Remove the row, or if it is a percentage, write 0.01 or 1%."
    return None if 0 <= value < 1 else "is not a probability."


def _reactance(value: float) -> str | None:
    return None if value == 0 or 1e-9 <= abs(value) <= 1e6 else "is not 0, nor between 1e-9 and 1e6 in size."


def read_case(place: str, sheets: dict[str, Sheet], findings: Findings) -> Case:
    tables: dict[str, Table] = {}
    for name in ("buses", "generators", "corridors"):
        with findings.collecting():
            tables[name] = _table(place, sheets, name, COLUMNS[name], findings)
    if "buses" not in tables:
        findings.raise_problems()
    buses = tables["buses"]
    bus_names = _unique(buses, "bus", buses.names("bus"))
    load = buses.numbers("load_mw", between(-MAX_MW, MAX_MW))
    if not (load > 0).any() and not np.isnan(load).any():
        findings.problem(f"{buses.sheet.place}, load_mw: no bus has load.")
    priority = buses.numbers("priority", between(-1e15, 1e15), blank=math.inf)
    positions = np.column_stack([buses.numbers(axis, between(-1e15, 1e15), blank=math.nan) for axis in "xy"])
    names = Names(bus_names)
    units = _units(tables["generators"], names) if "generators" in tables else {}
    corridors = _corridors(tables["corridors"], names, bus_names) if "corridors" in tables else {}
    findings.raise_problems()
    grid = Grid(
        bus_names=bus_names,
        load_mw=np.maximum(load, 0.0),
        injection_mw=np.maximum(-load, 0.0) + 0.0,
        spare_order=np.argsort(priority, kind="stable"),
        **units,  # type: ignore[arg-type]
        **corridors,  # type: ignore[arg-type]
    )
    unused = {name: table.unused() for name, table in tables.items() if table.unused()}
    return Case(place, grid, None if np.isnan(positions).any() else positions, sheets, unused)


def read_blocks(case: Case, name: str, findings: Findings) -> Blocks:
    table = _table(case.place, case.sheets, name, COLUMNS["blocks"], findings)
    if not len(table):
        findings.problem(f"{table.sheet.place}: has no rows, and a market needs {name}.")
    bus = _buses(table, "bus", Names(case.grid.bus_names))
    return Blocks(bus, table.numbers("quantity_mw", between(0, MAX_MW)), table.numbers("price", between(-1e9, 1e9)))


def _table(place: str, sheets: dict[str, Sheet], name: str, columns: tuple[Column, ...], findings: Findings) -> Table:
    if name not in sheets:
        wanted = ", ".join(column.name for column in columns if column.required or column.name == "unavailability")
        raise InputError(f"{place}: has no {name}.csv, nor a sheet named {name}. It needs the columns {wanted}.")
    table = Table(sheets[name], columns, findings)
    if len(table) > (most := MAX_BUSES if name == "buses" else MAX_ROWS):
        raise InputError(
            f"{table.sheet.place}: has {len(table):,} rows, over the limit of {most:,}. Reduce the network."
        )
    for row, status in enumerate(table.names("status") if table.has("status") else ()):
        if squeezed(status) in ("0", "false", "no", "off", "out"):
            table.problem(row, "status", "this row is marked out of service. Delete the row, or the column to keep it.")
    return table


def _unique(table: Table, column: str, names: list[str]) -> tuple[str, ...]:
    first: dict[str, int] = {}
    for row, name in enumerate(names):
        if not name:
            table.problem(row, column, "is empty.")
        elif first.setdefault(name, row) != row:
            table.problem(row, column, f"{shown(name)} is already on line {table.rows[first[name]][0]}.")
    return tuple(names)


def _buses(table: Table, column: str, names: Names) -> Ints:
    found = np.full(len(table), -1)
    for row, name in enumerate(table.names(column)):
        if (bus := names.find(name)) is not None:
            found[row] = bus
        elif name:
            hint = "" if name.isdigit() else suggestion(name, names.exact)
            table.problem(row, column, f"{shown(name)} is not in the table of buses.{hint}")
        else:
            table.problem(row, column, "is empty.")
    return found


def _unavailability(table: Table) -> Floats:
    """As given, or else repair time over the whole cycle: MTTR / (MTTF + MTTR), with MTTF = 8760 / failures a year."""
    derived = table.has("repair_hours") and (table.has("mttf_hours") or table.has("failures_per_year"))
    if not derived and not table.has("unavailability"):
        table.findings.problem(
            f"{table.sheet.at(table.header_line)}, unavailability: this column is missing. Give it, or "
            "failures_per_year with repair_hours, or mttf with mttr."
        )
        return np.zeros(len(table))
    value = table.numbers("unavailability", probability, blank=-1.0 if derived else None)
    if not (value < 0).any():
        return value
    repair, mttf, rate = (
        table.numbers(name, between(low, 1e12), blank=-1.0)
        for name, low in (("repair_hours", 0), ("mttf_hours", 1e-3), ("failures_per_year", 0))
    )
    for row in np.flatnonzero(value < 0).tolist():
        if repair[row] < 0 or (mttf[row] < 0 and rate[row] < 0):
            table.problem(row, "unavailability", "is not given, and neither are both a repair time and a failure rate.")
            continue
        down, up = (repair[row], mttf[row]) if mttf[row] > 0 else (rate[row] * repair[row], HOURS_A_YEAR)
        value[row] = float(f"{down / (down + up):.12g}")  # so that it equals the figure that someone would type
        if value[row] >= 1:
            table.problem(row, "repair_hours", "leaves the part always out.")
    return value


def _whole(values: Floats) -> Ints:
    return np.nan_to_num(values).astype(np.int64)


def _units(table: Table, names: Names) -> dict[str, object]:
    bus, capacity = _buses(table, "bus", names), table.numbers("capacity_mw", between(0, MAX_MW))
    unavailability = _unavailability(table)
    count = _whole(table.numbers("count", between(0, 10_000, whole=True), blank=1.0))
    if count.sum() > MAX_ROWS:
        raise InputError(f"{table.sheet.place}, count: more than {MAX_ROWS:,} units in all. Merge the small ones.")
    columns = {"unit_bus": bus, "unit_mw": capacity, "unit_unavailability": unavailability}
    return {name: np.repeat(values, count) for name, values in columns.items()}


def _corridors(table: Table, names: Names, bus_names: tuple[str, ...]) -> dict[str, object]:
    start, end = _buses(table, "from_bus", names), _buses(table, "to_bus", names)
    for row in np.flatnonzero((start == end) & (start >= 0)).tolist():
        table.problem(row, "to_bus", f"the corridor starts and ends at bus {shown(bus_names[start[row]])}.")
    rating = table.numbers(
        "capacity_mw", lambda value: "is not above 0. For no limit, write inf." if value <= 0 else None
    )
    reactance = table.numbers("reactance_pu", _reactance, blank=math.nan)
    cost = table.numbers("cost", between(0, 1e15), blank=-1.0)
    existing, max_new = (
        _whole(table.numbers(name, between(0, MAX_CIRCUITS, True))) for name in ("existing", "max_new")
    )
    for row in np.flatnonzero((cost < 0) & (max_new > 0)).tolist():
        table.problem(row, "cost", "is empty, and max_new allows new circuits here.")
    labels = table.names("name")
    if (start >= 0).all() and (end >= 0).all():
        routes = route_names(bus_names, zip(start.tolist(), end.tolist(), strict=True))
        labels = list(
            _unique(table, "name", [label or route for label, (route, _) in zip(labels, routes, strict=True)])
        )
    return {
        "corridor_names": tuple(labels),
        "from_bus": start,
        "to_bus": end,
        "rating_mw": rating,
        "reactance_pu": reactance,
        "cost": np.maximum(cost, 0.0),
        "existing": existing,
        "max_new": max_new,
        "circuit_unavailability": _unavailability(table),
    }
