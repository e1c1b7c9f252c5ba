"""What a case's tables say of projects, years and money."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.case.costs import Denomination, amounts_in, costs, denomination, denomination_of
from firmgrid.planner.inputs.case.prices import Prices, read_prices
from firmgrid.planner.inputs.case.projects import Project, drop_summaries, existing_units, read_projects
from firmgrid.planner.inputs.case.terms import Lifetimes, Terms, read_lifetimes, read_lives, years
from firmgrid.planner.inputs.cells.tables import Table, is_nothing
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plant import Store

_OF_STORES = ("storage", "response")  # whose rows are numbered as one table


class Scope(NamedTuple):
    """What the study asks of its tables. A column that it does not ask for may hold anything."""

    horizon: bool = False
    money: bool = False
    prices: bool = False
    areas: bool = False
    cost_unit: str | None = None

    @property
    def discounted(self) -> bool:
        return self.horizon or self.money


@dataclass(frozen=True, eq=False)
class Investment:
    lifetimes: dict[str, Lifetimes]  # by table
    unit_row: Ints  # (units,)
    unit_names: list[str]  # by row
    terms: tuple[Terms, ...]  # (candidates,)
    projects: tuple[Project, ...]
    prices: Prices | None
    denomination: Denomination  # of the costs, as far as the tables state it


class _Row(NamedTuple):
    table: Table
    row: int


def read_investment(tables: Mapping[str, Table], grid: Grid, count: Ints, scope: Scope) -> Investment:
    """`count` has the existing units of each row of the generators."""
    generators, listed = tables["generators"], tables.get("projects")
    if listed is not None:
        drop_summaries(listed)
    rows = _candidate_rows(tables, grid)
    offered = [each for each, most in zip(rows, grid.candidates.max_new, strict=True) if most]
    priced = [
        each.table for each, cost in zip(rows, grid.candidates.cost * grid.candidates.max_new, strict=True) if cost
    ]
    stated = denomination_of((priced or [listed or tables["corridors"]])[0], "cost")
    money = stated if stated.power is not None else denomination(scope.cost_unit or "")
    terms = {
        table: _terms(table, [each.row for each in offered if each.table is table], money, scope)
        for table in dict.fromkeys(each.table for each in rows)
    }
    projects: tuple[Project, ...] = ()
    if listed is not None:
        own = _terms(listed, list(range(len(listed))), money, scope)
        units = existing_units(generators, count.tolist())
        projects = read_projects(listed, grid, units, amounts_in(listed, "cost", money), own)
        _check_rows_of_projects(rows, grid, projects)
    existing = {"corridors": grid.existing, "generators": count}
    stores = np.bincount([each.identity[0] for each in grid.stores], minlength=len(grid.store_names))
    for name in (name for name in _OF_STORES if name in tables):
        existing[name], stores = stores[: len(tables[name])], stores[len(tables[name]) :]
    lifetimes = {name: read_lifetimes(tables[name], scope.horizon) for name in existing}
    for name, present in existing.items():
        _doubt_years_of_nothing(tables[name], lifetimes[name], present)
    if of_stores := [lifetimes.pop(name) for name in _OF_STORES if name in tables]:
        lifetimes["storage"] = Lifetimes._make(map(np.concatenate, zip(*of_stores, strict=True)))
    if not scope.money and not all(map(is_nothing, generators.cells("marginal_cost"))):
        generators.findings.warn(
            f"{generators.sheet.place}: {shown(generators.title('marginal_cost'))} is not used, as the study has no "
            "[money]. Add that section to count the cost of operation."
        )
    return Investment(
        lifetimes,
        np.repeat(np.arange(len(count)), count),
        generators.names("name"),
        tuple(terms[table][row] for table, row in rows),
        projects,
        read_prices(generators) if scope.prices else None,
        stated,
    )


def _candidate_rows(tables: Mapping[str, Table], grid: Grid) -> list[_Row]:
    names = {name: row for row, name in enumerate(tables["generators"].names("name"))}
    stores = [_Row(tables[name], row) for name in _OF_STORES if name in tables for row in range(len(tables[name]))]
    return [_Row(tables["corridors"], row) for row in range(grid.corridors)] + [
        stores[each.part.identity[0]] if isinstance(each.part, Store) else _Row(tables["generators"], names[each.name])
        for each in grid.additions
    ]


def _terms(table: Table, offered: list[int], money: Denomination, scope: Scope) -> list[Terms]:
    earliest = years(table, "earliest", -math.inf) if scope.horizon else np.full(len(table), -math.inf)
    if not (scope.discounted and offered):
        return [Terms(year) for year in earliest.tolist()]
    lives, fixed = read_lives(table, offered), np.maximum(amounts_in(table, "fixed_cost", money), 0.0).tolist()
    return [Terms(year, lives.get(row), fixed[row]) for row, year in enumerate(earliest.tolist())]


def _check_rows_of_projects(rows: list[_Row], grid: Grid, projects: tuple[Project, ...]) -> None:
    """A row needs no cost if every project that builds it has its own."""
    given = {table: costs(table) >= 0 for table in {each.table for each in rows}}
    for candidate in np.flatnonzero(grid.candidates.max_new).tolist():
        table, row = rows[candidate]
        builders = [project for project in projects if candidate in project.builds]
        if not given[table][row] and (not builders or any(each.cost is None and not each.is_out for each in builders)):
            table.problem(row, "cost", "is empty, and max_new allows new ones here. Give it, or that of its project.")
        own = [name for name in ("life", "fixed_cost") if table.has(name) and table.cell(row, name) not in ("", "0", 0)]
        if builders and own:
            table.findings.warn(
                f"{table.at(row)}, {own[0]}: is not used, as the row is built through the project "
                f"{shown(builders[0].name)}, whose own {own[0]} counts."
            )


def _doubt_years_of_nothing(table: Table, lifetimes: Lifetimes, existing: Ints) -> None:
    dated = np.isfinite(lifetimes.first) | np.isfinite(lifetimes.last)
    if rows := np.flatnonzero(dated & (existing == 0)).tolist():
        table.findings.warn(
            f"{table.sheet.place}: from_year and until_year are of existing parts, and these rows have none: "
            f"{table.lines(rows)}. The first year in which a new one can stand is its earliest."
        )
