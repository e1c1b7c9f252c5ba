"""The table of projects: what each builds, removes and requires."""

import graphlib
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from firmgrid.planner.inputs.case.naming import unique_names
from firmgrid.planner.inputs.case.rows import doubt_unused, names_a_summary
from firmgrid.planner.inputs.case.status import left_out
from firmgrid.planner.inputs.case.terms import Terms
from firmgrid.planner.inputs.cells.numbers import NumberError
from firmgrid.planner.inputs.cells.tables import Table, is_nothing
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.cells.years import parse_year
from firmgrid.planner.inputs.entries import Entry, EntryReader
from firmgrid.planner.inputs.names import Names, corridor_names
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plant import CIRCUIT, STORE, UNIT

_YES, _NO = {"yes", "y", "true", "1", "x", "committed", "ja"}, {"no", "n", "false", "0", "nein"}
_ALL = 999_999_999  # the count that stands for ":all"


class Existing(NamedTuple):
    """A row's existing parts."""

    kind: int  # CIRCUIT, UNIT or STORE
    row: int
    name: str
    size: int


class Project(NamedTuple):
    name: str
    place: str
    builds: dict[int, int]  # by candidate
    removes: dict[Existing, int]
    cost: float | None  # its own
    requires: tuple[int, ...]
    one_of: str
    committed: float | None  # its year; minus infinity for as soon as it can
    terms: Terms
    is_out: bool  # by its status


def drop_summaries(table: Table) -> None:
    """A project may change nothing by itself, so only its name tells a row of totals from one."""
    rows = zip(*map(table.cells, ("name", "builds", "removes", "requires", "committed")), strict=True)
    totals = [row for row, (name, *others) in enumerate(rows) if names_a_summary(name) and all(map(is_nothing, others))]
    for row in totals:
        table.findings.warn(f"{table.at(row)}: {shown(table.cell(row, 'name'))} is skipped as a row of totals.")
    table.drop(totals)


def read_projects(
    table: Table, grid: Grid, units: Sequence[Existing], costs: Floats, terms: Sequence[Terms]
) -> tuple[Project, ...]:
    """`costs` are -1 where there is none."""
    doubt_unused(table)
    reader = _Cells(table, grid, units)
    out = set(left_out(table, [False] * len(table), [True] * len(table)).new)
    labels: dict[str, str] = {}
    projects = []
    for row, (name, label) in enumerate(zip(reader.names, table.names("one_of"), strict=True)):
        committed, cost = _committed(table, row), None if costs[row] < 0 else float(costs[row])
        key = unicodedata.normalize("NFKC", label).casefold().replace(" ", "")
        label = "" if is_nothing(label) or key in ("no", "false") else labels.setdefault(key, label)
        with table.lenient(row in out):  # what it named may be gone too
            parts = reader.builds(row), reader.removes(row), cost, reader.requires(row)
        projects.append(Project(name, table.at(row), *parts, label, committed, terms[row], row in out))
    for label, count in Counter(project.one_of for project in projects).items():
        if label and count == 1:
            place = next(project.place for project in projects if project.one_of == label)
            table.findings.warn(f"{place}, one_of: no other project has the label {shown(label)}, so it bars none.")
    _refuse_circle(table, projects)
    return tuple(projects)


def _committed(table: Table, row: int) -> float | None:
    cell = table.cell(row, "committed") if table.has("committed") else ""
    word = shown(cell).casefold()
    if is_nothing(cell) or word in _NO:
        return None
    try:
        return -math.inf if word in _YES else parse_year(cell)
    except NumberError as error:
        table.problem(row, "committed", str(error))
        return None


def _refuse_circle(table: Table, projects: list[Project]) -> None:
    try:
        graphlib.TopologicalSorter(
            {row: each.requires for row, each in enumerate(projects) if not each.is_out}
        ).prepare()
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        first, *others = (shown(projects[row].name) for row in circle)
        table.problem(
            circle[0],
            "requires",
            f"goes in a circle: {first} requires {', which requires '.join(others)}. What is only built together is "
            "one project.",
        )


class _Cells:
    def __init__(self, table: Table, grid: Grid, units: Sequence[Existing]) -> None:
        self._table, self._candidates = table, grid.candidates
        self.names = unique_names(table, "name", table.names("name"))
        new = corridor_names(grid, (each.name for each in grid.additions))
        for row, name in enumerate(self.names):
            if name in new.exact:
                table.problem(row, "name", f"{shown(name)} is also that of a corridor, unit or store. Rename one.")
        stores = Counter(store.identity[0] for store in grid.stores)
        self._plant: dict[str, list[Existing]] = {}
        for each in (*units, *(Existing(STORE, row, name, stores[row]) for row, name in enumerate(grid.store_names))):
            if each.name:
                self._plant.setdefault(each.name, []).append(each)
        circuits = [
            [Existing(CIRCUIT, row, name, int(grid.existing[row]))] for row, name in enumerate(grid.corridor_names)
        ]
        self._existing = [*circuits, *self._plant.values()]
        self._corridors = corridor_names(grid)
        self._readers = {
            "builds": EntryReader(new, "candidate", " A unit or a store needs a name, and a max_new above 0."),
            "removes": EntryReader(
                corridor_names(grid, self._plant), "corridor, unit or store", " A unit goes by its name column."
            ),
            "requires": EntryReader(Names(self.names), "project", ""),
        }

    def builds(self, row: int) -> dict[int, int]:
        counts: Counter[int] = Counter()
        for candidate, count, _ in self._entries(row, "builds"):
            counts[candidate] += int(self._candidates.max_new[candidate]) if count == _ALL else count
        for candidate, count in counts.items():
            if count > (most := self._candidates.max_new[candidate]):
                name = shown(self._candidates.names[candidate])
                hint = "" if most else " If its status takes that row out, take this project out too."
                self._table.problem(row, "builds", f"{count} of {name}, but its max_new is {most}.{hint}")
        return dict(+counts)

    def removes(self, row: int) -> dict[Existing, int]:
        counts: Counter[int] = Counter()
        for position, count, _ in self._entries(row, "removes"):
            counts[position] += max(sum(each.size for each in self._existing[position]), 1) if count == _ALL else count
        removed: dict[Existing, int] = {}
        for position, count in (+counts).items():
            rows = self._existing[position]
            name, present = shown(rows[0].name), sum(each.size for each in rows)
            if rows[0].name in self._plant and self._corridors.find(rows[0].name) is not None:
                self._table.problem(row, "removes", f"{name} is both a corridor and a unit or a store. Rename one.")
            elif count > present:
                self._table.problem(row, "removes", f"{count} of {name}, but it has only {present} existing.")
            elif count < present and len(rows) > 1:
                self._table.problem(row, "removes", f"{name} names {len(rows)} rows. Write {name}:all, or rename one.")
            else:
                removed |= {each: min(count, each.size) for each in rows if each.size}
                if count == 1 < present and not re.search(r"[:=*x(] ?1\b", str(self._table.cell(row, "removes"))):
                    self._table.findings.warn(
                        f"{self._table.at(row)}, removes: takes 1 of the {present} of {name}. To say so, write "
                        f"{name}:1; for all of them, {name}:{present}."
                    )
        return removed

    def requires(self, row: int) -> tuple[int, ...]:
        return tuple(dict.fromkeys(entry.item for entry in self._entries(row, "requires")))

    def _entries(self, row: int, column: str) -> Iterator[Entry]:
        text = self._table.names(column)[row]
        try:
            for entry in self._readers[column].read(
                re.sub(r"(?i): ?all\b", f":{_ALL}", "" if is_nothing(text) else text), ""
            ):
                if entry.year is not None:
                    self._table.problem(row, column, "takes no year. A project's year is its earliest, or committed.")
                yield entry
        except InputError as error:
            self._table.problem(row, column, str(error).lstrip(":, "))


def existing_units(table: Table, count: Sequence[int]) -> list[Existing]:
    return [Existing(UNIT, row, name, count[row]) for row, name in enumerate(table.names("name"))]
