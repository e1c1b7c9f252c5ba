"""A case's tables, checked and turned into arrays."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmgrid.planner.inputs.case.assumed import mark_assumed, remarks
from firmgrid.planner.inputs.case.causes import read_causes
from firmgrid.planner.inputs.case.columns import AREA, CANDIDATE, COLUMNS, INVESTMENT, MAX_MW, between
from firmgrid.planner.inputs.case.costs import check_one_money, costs, stated_unit
from firmgrid.planner.inputs.case.demands import Demands, drop_idle_rows, read_demands
from firmgrid.planner.inputs.case.investment import Investment, Scope, read_investment
from firmgrid.planner.inputs.case.naming import find_buses, unique_names
from firmgrid.planner.inputs.case.outage_data import doubt_duration, repair_hours, unavailability, unfit_for_sequence
from firmgrid.planner.inputs.case.plant import Counts, counts_by_status, read_additions, read_stores
from firmgrid.planner.inputs.case.profile_names import NamedProfiles, rows_of_units
from firmgrid.planner.inputs.case.ratings import read_interfaces, with_ratings
from firmgrid.planner.inputs.case.response import read_contracts
from firmgrid.planner.inputs.case.rows import doubt_repeats, doubt_unused, drop_totals, sums
from firmgrid.planner.inputs.case.status import left_out
from firmgrid.planner.inputs.case.terms import note_idle_years
from firmgrid.planner.inputs.cells.headers import Column, name_of, squeezed
from firmgrid.planner.inputs.cells.numbers import is_number
from firmgrid.planner.inputs.cells.sheets import Sheet
from firmgrid.planner.inputs.cells.sources import TABLE_NAMES
from firmgrid.planner.inputs.cells.tables import Choices, Table
from firmgrid.planner.inputs.cells.text import Findings, listed, shown
from firmgrid.planner.inputs.names import Names, corridor_names, route_names
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plant import Unit

MAX_BUSES = 20_000
MAX_ROWS = 100_000  # corridors, units, offers or bids
MAX_PROJECTS = 2000
MAX_CIRCUITS = 100  # existing, and new, in one corridor
_WORDY = ("projects", "maintenance")  # a row of these need hold no number
_USUALLY_NEEDED = ("from_bus", "to_bus", "unavailability")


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
    choices: Mapping[str, Choices]  # the study's own headers, by table
    profiles: dict[str, str]  # those that rows name, in the order of their numbers from 1, with the first such row
    unfit_for_sequence: list[str]  # what hours in sequence would have to refuse
    cost_unit: str | None
    origins: list[str]  # for each corridor, what it was in the model that it was imported from
    areas: tuple[str, ...] = ()  # for each bus; empty text for one that has none
    demands: Demands | None = None
    investment: Investment | None = None  # with projects, a horizon or money
    foreign: Mapping[str, str] = field(default_factory=dict)  # tables that only share a name with ours, and why
    factors: frozenset[str] = frozenset()  # the profiles that multiply only outages or inflows
    maintenance: Table | None = None  # it is read once the hours are known
    maintenance_days: Mapping[tuple[int, int], tuple[float, str]] = field(default_factory=dict)  # by kind and row


def _reactance(value: float) -> str | None:
    return None if value == 0 or 1e-9 <= abs(value) <= 1e6 else "is not 0, nor between 1e-9 and 1e6 in size."


def read_case(
    place: str, sheets: dict[str, Sheet], choices: Mapping[str, Choices], findings: Findings, scope: Scope
) -> Case:
    further, foreign = _later_tables(sheets, ("projects", "demands"), choices, findings, scope.discounted, {})
    invests = scope.discounted or "projects" in further
    more = dict(INVESTMENT) if invests else {}
    more["buses"] = (AREA,) if scope.areas or "area" in choices.get("buses", {}) else ()
    tables: dict[str, Table] = {}
    for name in ("buses", "generators", "corridors"):
        with findings.collecting():
            tables[name] = _table(place, sheets, name, choices, findings, more.get(name, ()))
    if "buses" not in tables:
        findings.raise_problems()
    _drop_totals(tables)
    for table in tables.values():
        table.refuse_short_rows()
        doubt_unused(table)
    buses = tables["buses"]
    bus_names = unique_names(buses, "bus", buses.names("bus"))
    load = buses.numbers("load_mw", between(-MAX_MW, MAX_MW))
    if not (load > 0).any() and not np.isnan(load).any():
        findings.problem(f"{buses.sheet.place}, load_mw: no bus has load.")
    priority = buses.numbers("priority", between(-1e15, 1e15), blank=math.inf)
    positions = np.column_stack([buses.numbers(axis, between(-1e15, 1e15), blank=math.nan) for axis in "xy"])
    names = Names(bus_names)
    if "generators" in tables:
        count, most_new = counts = counts_by_status(tables["generators"])
        units = _units(tables["generators"], names, counts)
    corridors = (
        _corridors(tables["corridors"], names, bus_names, "projects" in further) if "corridors" in tables else {}
    )
    findings.raise_problems()
    generators = tables["generators"]
    later, unread = _later_tables(sheets, ("response", "interfaces", "maintenance"), choices, findings, False, more)
    every, foreign = tables | further | later, foreign | unread
    for name in ("storage", "outages"):
        if (table_found := _optional_table(sheets, name, choices, findings, more.get(name, ()))) is not None:
            every[name] = table_found
    if "demands" in every:
        drop_idle_rows(every["demands"], names)
    stored = {name: _store_counts(every[name], names) for name in ("storage", "response") if name in every}
    profiles = NamedProfiles(every, "profiles" in sheets)
    demands = (
        read_demands(every["demands"], names, profiles.of("demands"), scope.horizon) if "demands" in every else None
    )
    units["unit_profile"] = profiles.of("generators")
    grid = Grid(
        bus_profile=profiles.of("buses"),
        unit_names=tuple(np.repeat(generators.names("name"), count).tolist()),
        bus_names=bus_names,
        load_mw=np.maximum(load, 0.0),
        injection_mw=np.maximum(-load, 0.0) + 0.0,
        spare_order=np.argsort(priority, kind="stable"),
        **{name: np.repeat(values, count) for name, values in units.items()},  # type: ignore[arg-type]
        **corridors,  # type: ignore[arg-type]
    )
    unfit = unfit_for_sequence(generators, units["unit_unavailability"], count + most_new > 0)
    unfit += unfit_for_sequence(tables["corridors"], grid.circuit_unavailability, grid.existing + grid.max_new > 0)
    grid = with_ratings(grid, tables["corridors"], profiles.of("corridors"))
    if "interfaces" in every:
        doubt_unused(every["interfaces"])
        grid = replace(grid, interfaces=read_interfaces(every["interfaces"], grid, profiles.of("interfaces")))
    grid = _with_plant(grid, units, every, stored | {"generators": counts}, profiles, unfit)
    if (outages := every.get("outages")) is not None:
        doubt_unused(outages)
        grid = replace(grid, causes=read_causes(outages, grid, list(grid.unit_names)))
        chances = np.array([cause.unavailability for cause in grid.causes])
        unfit += unfit_for_sequence(outages, chances, chances > 0)
    findings.raise_problems()
    grid = replace(grid, outage_profiles=profiles.of_outages(counts))
    days = _maintenance_days(generators, counts)
    investment = read_investment(every, grid, count, scope) if invests else None
    for name, table in every.items():
        if name not in ("buses", "outages", "interfaces", "maintenance") and not scope.horizon:
            note_idle_years(table)
    findings.raise_problems()
    area_title, area_cells = buses.glance(AREA)
    unused = {name: list(table.unused()) for name, table in tables.items()}
    unused["buses"] = [title for title in unused["buses"] if title != area_title]
    drawn = None if np.isnan(positions).any() else positions
    mark_assumed(generators, tables["corridors"])
    unit, origins = stated_unit(tables["corridors"]), remarks(tables["corridors"], "source")
    areas = tuple(map(name_of, area_cells))
    return Case(
        place=place,
        grid=replace(grid, bus_areas=areas),
        positions=drawn,
        sheets=sheets,
        unused_columns={name: titles for name, titles in unused.items() if titles},
        choices=choices,
        profiles=profiles.named,
        unfit_for_sequence=unfit,
        cost_unit=unit,
        origins=origins,
        areas=areas,
        demands=demands,
        investment=investment,
        foreign=foreign,
        factors=profiles.factors,
        maintenance=every.get("maintenance"),
        maintenance_days=days,
    )


def _maintenance_days(table: Table, counts: Counts) -> dict[tuple[int, int], tuple[float, str]]:
    days = table.numbers("maintenance_days", between(0, 1e5), blank=0.0, dash_is_blank=True)
    return {part: (float(days[row]), table.at(row)) for part, row in rows_of_units(counts) if days[row] > 0}


def _later_tables(
    sheets: dict[str, Sheet],
    names: tuple[str, ...],
    choices: Mapping[str, Choices],
    findings: Findings,
    are_ours: bool,
    more: Mapping[str, Sequence[Column]],
) -> tuple[dict[str, Table], dict[str, str]]:
    """An older study may keep something else under these names, which its header tells."""
    tables: dict[str, Table] = {}
    foreign: dict[str, str] = {}
    for name in (name for name in names if name in sheets):
        if not are_ours and not choices.get(name):
            try:
                _table("", sheets, name, choices, Findings())
            except InputError as error:
                foreign[name] = error.problems[0]
                continue
        with findings.collecting():
            if table := _optional_table(sheets, name, choices, findings, more.get(name, ())):
                tables[name] = table
    return tables, foreign


def read_blocks(case: Case, name: str, findings: Findings) -> Blocks:
    table = _table(case.place, case.sheets, name, case.choices, findings)
    names = Names(case.grid.bus_names)
    drop_totals(table, "quantity_mw", [names.find(bus) is not None for bus in table.names("bus")])
    table.refuse_short_rows()
    doubt_unused(table)
    if not len(table):
        findings.problem(f"{table.sheet.place}: has no rows, and a market needs {name}.")
    bus = find_buses(table, "bus", table.names("bus"), names)
    return Blocks(bus, table.numbers("quantity_mw", between(0, MAX_MW)), table.numbers("price", between(-1e9, 1e9)))


def _table(
    place: str,
    sheets: dict[str, Sheet],
    name: str,
    choices: Mapping[str, Choices],
    findings: Findings,
    more: Sequence[Column] = (),
) -> Table:
    columns = (*COLUMNS[name], *more)
    if name not in sheets:
        wanted = ", ".join(column.name for column in columns if column.required or column.name in _USUALLY_NEEDED)
        others = [title for title in sheets if title not in TABLE_NAMES]
        hint = (
            f" Each table needs its own sheet or file, by that name; there is also {listed(others)}." if others else ""
        )
        raise InputError(f"{place}: has no {name}.csv, nor a sheet named {name}. It needs the columns {wanted}.{hint}")
    if name in ("generators", "storage", "response") and _offers_new(sheets[name], choices.get(name, {})):
        columns = (*columns, *CANDIDATE)
    most = {"buses": MAX_BUSES, "projects": MAX_PROJECTS}.get(name, MAX_ROWS)
    table = Table(name, sheets[name], columns, choices.get(name, {}), findings, most, wordy=name in _WORDY)
    doubt_duration(table)
    if name == "storage" and not table.has("energy_mwh") and not table.has("duration_hours"):
        raise InputError(
            table.missing("energy_mwh").replace("missing.", "missing. Give it, or duration_hours at full power.", 1)
        )
    absent = [column for column in ("from_bus", "to_bus") if not table.has(column)]
    routes = table.has("ends") or (
        len(absent) == 2 and table.has("name") and all("-" in each for each in table.names("name"))
    )
    if name == "corridors" and absent and not routes:
        raise InputError(*map(table.missing, absent))
    return table


def _offers_new(sheet: Sheet, choices: Choices) -> bool:
    head = str([cells for _, cells in sheet.cells[:30]]) if sheet.text is None else sheet.text[:10_000]
    return "max_new" in choices or "maxnew" in squeezed(head)


def _optional_table(
    sheets: dict[str, Sheet], name: str, choices: Mapping[str, Choices], findings: Findings, more: Sequence[Column] = ()
) -> Table | None:
    """Without a table that is there, the study would be another one. So one that cannot be read stops the run."""
    if name not in sheets:
        return None
    if sheets[name].is_empty:
        findings.warn(f"{sheets[name].place}: is not used, as it is empty.")
        return None
    try:
        table = _table("", sheets, name, choices, findings, more)
    except InputError as error:
        *others, last = error.problems
        raise InputError(*others, f"{last} (If this table is no part of the study, give it another name.)") from None
    table.refuse_short_rows()
    if not len(table):
        findings.warn(f"{table.sheet.place}: has a header, but no rows.")
    return table


def _store_counts(table: Table, names: Names) -> Counts:
    drop_totals(table, "power_mw", [names.find(bus) is not None for bus in table.names("bus")])
    counts = counts_by_status(table)
    doubt_unused(table)
    return counts


def _with_plant(
    grid: Grid,
    units: Mapping[str, NDArray[Any]],
    tables: dict[str, Table],
    counts: dict[str, Counts],
    profiles: NamedProfiles,
    unfit: list[str],
) -> Grid:
    """With its stores and contracts, and with those and the units that may be built."""
    corridors, taken, may_lack_cost = corridor_names(grid), set[str](), "projects" in tables
    rows = [Unit(*values) for values in zip(*(column.tolist() for column in units.values()), strict=True)]
    new_units = counts["generators"].most_new.tolist()
    additions = read_additions(tables["generators"], rows, new_units, corridors, taken, may_lack_cost)
    priced = [tables["corridors"]] * bool(grid.max_new.any()) + [tables["generators"]] * any(new_units)
    for name, kind in (("storage", "store"), ("response", "contract")):
        if (table := tables.get(name)) is None:
            continue
        (count, most_new), first_row = counts[name], len(grid.store_names)
        bus = find_buses(table, "bus", table.names("bus"), Names(grid.bus_names)).tolist()
        if name == "storage":
            firsts = read_stores(table, bus, count.tolist(), profiles.of(name, "inflow_profile"))
            unfit += unfit_for_sequence(table, np.array([each.unavailability for each in firsts]), count + most_new > 0)
        else:
            firsts = read_contracts(table, bus, count.tolist(), first_row)
        stores = [
            each._replace(identity=(first_row + row, copy))
            for row, each in enumerate(firsts)
            for copy in range(count[row])
        ]
        labels = [label or f"{kind} {row + 1}" for row, label in enumerate(table.names("name"))]
        grid = replace(grid, stores=(*grid.stores, *stores), store_names=(*grid.store_names, *labels))
        additions += read_additions(table, firsts, most_new.tolist(), corridors, taken, may_lack_cost)
        priced += [table] * bool(most_new.any())
    if additions:
        check_one_money(priced)
    return replace(grid, additions=tuple(additions))


def _drop_totals(tables: dict[str, Table]) -> None:
    """A bus is real if a corridor or a unit stands at it, whatever its name."""
    buses, units, corridors = tables["buses"], tables.get("generators"), tables.get("corridors")
    names = Names(buses.names("bus"))
    joined: set[int | None] = set()
    if corridors is not None:
        ends = [{names.find(name) for name in pair} for pair in _ends(corridors, names)]
        drop_totals(corridors, "capacity_mw", [None not in pair for pair in ends])
        joined = joined.union(*(pair for pair in ends if None not in pair))
    if units is not None:
        at_bus, adding_up = [names.find(name) for name in units.names("bus")], sums(units, "capacity_mw")
        real = [
            bus is not None and (bus in joined or row not in adding_up or len(buses) == 1)
            for row, bus in enumerate(at_bus)
        ]
        drop_totals(units, "capacity_mw", real)
        joined |= {names.find(name) for name in units.names("bus")}
    drop_totals(buses, "load_mw", [bool(name) and names.find(name) in joined for name in buses.names("bus")])


def _ends(table: Table, names: Names) -> list[tuple[str, str]]:
    """From two columns, or from one like 1-2. A bus's own name may hold a dash."""
    if table.has("from_bus") and table.has("to_bus"):
        return list(zip(table.names("from_bus"), table.names("to_bus"), strict=True))
    pairs = []
    for route in table.names("ends" if table.has("ends") else "name"):
        splits = [
            (route[: dash.start()], route[dash.end() :])
            for dash in re.finditer(r" ?(?:<?->|[-\u2013\u2014/→]| to ) ?", route)
        ]
        known = [pair for pair in splits if None not in map(names.find, pair)]
        pairs.append(known[0] if len(known) == 1 else splits[0] if len(splits) == 1 else (route, route))
    return pairs


def _whole(values: Floats) -> Ints:
    return np.nan_to_num(values).astype(np.int64)


def _units(table: Table, names: Names, counts: Counts) -> dict[str, NDArray[Any]]:
    """By row."""
    bus, capacity = (
        find_buses(table, "bus", table.names("bus"), names),
        table.numbers("capacity_mw", between(0, MAX_MW)),
    )
    # Identical units are ordinary, unless a column gives most rows a label of their own.
    if any(
        len(set(cells)) > max(len(table) / 2, 2)
        and not any(map(is_number, cells))
        and squeezed(title).endswith(("name", "id"))
        for title, cells in (table.unused() | {"name": table.cells("name")}).items()
    ):
        doubt_repeats(table, [tuple(cells) for _, cells in table.rows], "unit")
    if counts.existing.sum() > MAX_ROWS:
        raise InputError(f"{table.sheet.place}, count: more than {MAX_ROWS:,} units in all. Merge the small ones.")
    outages = {"unit_unavailability": unavailability(table), "unit_repair_hours": repair_hours(table)}
    return {"unit_bus": bus, "unit_mw": capacity, **outages}


def _corridors(table: Table, names: Names, bus_names: tuple[str, ...], may_lack_cost: bool) -> dict[str, object]:
    ends = _ends(table, names)
    start, end = (
        find_buses(table, column, [pair[side] for pair in ends], names)
        for side, column in enumerate(_USUALLY_NEEDED[:2])
    )
    for row in np.flatnonzero((start == end) & (start >= 0)).tolist():
        table.problem(row, "to_bus", f"the corridor starts and ends at bus {shown(bus_names[start[row]])}.")
    rating = table.numbers(
        "capacity_mw", lambda value: "is not above 0. For no limit, write inf." if value <= 0 else None
    )
    reactance = table.numbers("reactance_pu", _reactance, blank=math.nan)
    reactance *= 100 / (table.base_mva("reactance_pu") or 100)
    cost, (existing, max_new) = costs(table), _circuits(table)
    for row in () if may_lack_cost else np.flatnonzero((cost < 0) & (max_new > 0)).tolist():
        table.problem(row, "cost", "is empty, and max_new allows new circuits here.")
    labels = table.names("name")
    described = zip(
        rating.tolist(),
        np.nan_to_num(reactance).tolist(),
        cost.tolist(),
        existing.tolist(),
        max_new.tolist(),
        labels,
        *(table.cells(column.name) for column in INVESTMENT["corridors"]),
        *table.unused().values(),
        strict=True,
    )
    doubt_repeats(
        table, [(frozenset(pair), rest) for *pair, rest in zip(start, end, described, strict=True)], "corridor"
    )
    if (start >= 0).all() and (end >= 0).all():
        routes = route_names(bus_names, zip(start.tolist(), end.tolist(), strict=True))
        labels = list(
            unique_names(table, "name", [label or route for label, (route, _) in zip(labels, routes, strict=True)])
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
        "circuit_unavailability": unavailability(table),
        "circuit_repair_hours": repair_hours(table),
    }


def _circuits(table: Table) -> tuple[Ints, Ints]:
    """Existing, and the most new ones. A table that counts neither lists one existing circuit in each row."""
    count = between(0, MAX_CIRCUITS, True)
    given = [name for name in ("existing", "max_new", "cost") if table.has(name)]
    for name in ("max_new", "cost", "existing") if {"max_new", "cost"} & set(given) else ():
        if name not in given and not (name == "existing" and table.has("parallel")):
            raise InputError(table.missing(name))
    if not given and not table.has("parallel"):
        table.findings.warn(
            f"{table.sheet.place}: has no column existing, so each row is one circuit, and none may be built."
        )
    existing, max_new = (
        _whole(table.numbers(name, count, blank=None if name in given else default))
        for name, default in (("existing", 1.0), ("max_new", 0.0))
    )
    with table.lenient(table.has("existing")):
        parallel = table.numbers("parallel", count, blank=1.0)
    if np.isnan(parallel).any():
        table.findings.warn(
            f"{table.sheet.place}: {shown(table.title('parallel'))} is not used, as it counts no circuits."
        )
    elif existing.max(initial=0) <= 1:
        existing = existing * _whole(parallel)
    else:
        for row in np.flatnonzero((parallel > 1) & (parallel != existing) & (existing > 0)).tolist():
            table.problem(
                row, "existing", f"is {existing[row]}, but {shown(table.title('parallel'))} says {parallel[row]:g}."
            )
    gone = left_out(table, (existing > 0).tolist(), (max_new > 0).tolist())
    existing[gone.existing], max_new[gone.new] = 0, 0
    if rebuilt := [row for row in gone.existing if max_new[row]]:  # a right of way outlives its circuits
        table.findings.warn(
            f"{table.sheet.place}: new circuits may still be built in rows {table.lines(rebuilt)}. If not, set max_new "
            "to 0."
        )
    return existing, max_new
