"""When units are out for maintenance: as a table says, or else where that levels the reserve."""

import datetime
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from firmgrid.planner.inputs.case.network import Case
from firmgrid.planner.inputs.cells.numbers import is_number
from firmgrid.planner.inputs.cells.tables import Table
from firmgrid.planner.inputs.cells.text import shown, suggestion
from firmgrid.planner.inputs.names import Names, corridor_names
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.demand import Demand
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plant import CIRCUIT, NEW_UNIT, STORE, UNIT, Maintenance, Unit
from firmgrid.workers.model.system import System

Identity = tuple[int, int, int]


def with_maintenance(system: System, case: Case) -> System:
    """The same hours hold in every future and every stage."""
    if case.maintenance is None and not case.maintenance_days:
        return system
    given = [] if case.maintenance is None else _listed(case.maintenance, system.grid, system.demand)
    spells = (*given, *_placed(system.in_hours, case, given))
    return system.changed(lambda grid: replace(grid, maintenance=spells))


def _units(grid: Grid) -> dict[Identity, tuple[float, int]]:
    """The MW and the profile of each that exists or may be built."""
    sizes = zip(grid.unit_mw.tolist(), grid.unit_profile.tolist(), strict=True)
    units: dict[Identity, tuple[float, int]] = {(UNIT, at, 0): each for at, each in enumerate(sizes)}
    for at, each in enumerate(grid.additions):
        if isinstance(each.part, Unit):
            units |= {(NEW_UNIT, at, copy): (each.part.power_mw, each.part.profile) for copy in range(each.max_new)}
    return units


def _placed(system: System, case: Case, given: list[Maintenance]) -> list[Maintenance]:
    """The largest unit first, from the midnight that leaves the lowest reserve during it highest. Units that may be
    built come last, and do not move the others.
    """
    units, shares, listed = _units(system.grid), system.shares, {each.part for each in given}
    load_mw, supply_mw = system.demand.hourly_mw(system.grid)
    reserve_mw, spells = supply_mw - load_mw, []

    def take(spell: Maintenance) -> None:
        if spell.part in units:
            mw, profile = units[spell.part]
            reserve_mw[spell.start : spell.end] -= mw * shares[spell.start : spell.end, profile]

    for spell in given:
        take(spell)
    waiting = [part for part in units if part[:2] in case.maintenance_days and part not in listed]
    starts = np.flatnonzero(np.diff(system.demand.day, prepend=-1))
    for part in sorted(waiting, key=lambda part: (part[0] == NEW_UNIT, -units[part][0])):
        days, place = case.maintenance_days[part[:2]]
        if (hours := max(round(24 * days), 1)) >= len(shares):
            raise InputError(
                f"{place}, maintenance_days: {days:g} days leave nothing of the study's {len(shares):,} hours."
            )
        start = _roomiest(
            reserve_mw - units[part][0] * shares[:, units[part][1]],
            starts[starts + hours <= len(shares)].tolist(),
            hours,
        )
        spells.append(spell := Maintenance(part, start, start + hours))
        take(spell)
    return spells


def _roomiest(reserve_mw: Floats, starts: list[int], hours: int) -> int:
    """By the lowest reserve, then by the mean one, then the earliest."""
    windows = sliding_window_view(reserve_mw, hours)[starts]
    return starts[int(np.lexsort([-windows.mean(axis=1).round(6), -windows.min(axis=1).round(6)])[0])]


def _listed(table: Table, grid: Grid, demand: Demand) -> list[Maintenance]:
    parts = _parts_by_name(grid)
    names, corridors = Names(parts), corridor_names(grid)
    spells: list[Maintenance] = []
    for row, name in enumerate(table.names("name")):
        start, end = _hour(table, row, "start", demand), _hour(table, row, "end", demand)
        if (found := names.find(name)) is not None:
            taken = list(parts.values())[found]
        elif (corridor := corridors.find(name)) is not None:
            taken = [(CIRCUIT, corridor, 0)]
        else:
            hint = suggestion(name, [*parts, *grid.corridor_names]) or " A unit goes by its name column."
            table.problem(row, "name", f"the case has no unit, store or corridor {shown(name)}.{hint}")
            continue
        if start is not None and end is not None and end <= start:
            table.problem(row, "end", "is before the start. For a spell over the end of the hours, give two rows.")
        elif start is not None and end is not None:
            # Of identical units, each row that names them takes the next.
            earlier = sum(each.part in taken for each in spells)
            spells.append(Maintenance(taken[earlier % len(taken)], start, end))
    table.findings.raise_problems()
    return spells


def _parts_by_name(grid: Grid) -> dict[str, list[Identity]]:
    parts: dict[str, list[Identity]] = {}
    for part in _units(grid):
        name = grid.additions[part[1]].name if part[0] == NEW_UNIT else grid.unit_names[part[1]]
        parts.setdefault(name, []).append(part)
    for store in grid.built(grid.candidates.everything).stores:
        parts.setdefault(grid.store_names[store.identity[0]], []).append((STORE, *store.identity))
    parts.pop("", None)
    return parts


def _hour(table: Table, row: int, column: str, demand: Demand) -> int | None:
    """From 0. An `end` is the last hour or day that is out, so the hour after it is given."""
    cell, hours, is_end = table.cell(row, column), round(demand.hours), column == "end"
    if is_number(cell):
        if (number := float(str(cell).replace(",", ""))).is_integer() and 1 <= number <= hours:
            return int(number) - (not is_end)
        table.problem(row, column, f"{shown(cell)} is not one of the hours, which run from 1 to {hours:,}.")
        return None
    try:
        time = datetime.datetime.fromisoformat(str(cell).strip()).replace(tzinfo=None)
    except ValueError:
        table.problem(row, column, f"{shown(cell)} is neither the number of an hour nor a date like 2030-04-15.")
        return None
    if demand.calendar is None:
        table.problem(row, column, "is a date, but the study's hours have none. Give the number of an hour, from 1.")
        return None
    is_date = time.time() == datetime.time()
    own = demand.calendar.begins.astype("datetime64[D]" if is_date else "datetime64[h]")
    if not len(found := np.flatnonzero(own == np.datetime64(time).astype(own.dtype))):
        first, last = demand.calendar.time(0), demand.calendar.time(-1)
        table.problem(row, column, f"is not among the study's hours, from {first:%Y-%m-%d} to {last:%Y-%m-%d}.")
        return None
    return int(found[-1]) + 1 if is_end else int(found[0])
