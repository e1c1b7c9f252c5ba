"""When a row's parts stand, and on what terms new ones may be built."""

import math
import re
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.case.columns import YEARS
from firmgrid.planner.inputs.cells.headers import name_of
from firmgrid.planner.inputs.cells.numbers import NumberError, parse_number
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.tables import Table, is_nothing
from firmgrid.planner.inputs.cells.text import listed, shown
from firmgrid.planner.inputs.cells.years import parse_year
from firmgrid.workers.model.arrays import Bools, Floats

_NO_END = {"never", "inf", "open", "indefinite"}
_LONGEST_LIFE = 1000  # years; more is likelier a year, or hours


class Lifetimes(NamedTuple):
    """For each row, the first and the last year in which it stands. They may be infinite."""

    first: Floats
    last: Floats

    def stand_in(self, year: int | None) -> Bools:
        return np.ones(len(self.first), bool) if year is None else (self.first <= year) & (year <= self.last)


class Terms(NamedTuple):
    """Of something that may be built."""

    earliest: float = -math.inf
    life: float | None = None
    fixed_cost: float = 0.0


def years(table: Table, column: str, blank: float) -> Floats:
    values = np.full(len(table), blank)
    for row, cell in enumerate(table.cells(column)):
        word = name_of(cell).casefold()
        if is_nothing(cell) or (word in _NO_END if blank > 0 else word == "0"):
            continue
        try:
            values[row] = parse_year(cell)
        except NumberError as error:
            table.problem(row, column, str(error))
    return values


def read_lifetimes(table: Table, has_horizon: bool) -> Lifetimes:
    if not has_horizon:
        return Lifetimes(np.full(len(table), -math.inf), np.full(len(table), math.inf))
    first, last = years(table, "from_year", -math.inf), years(table, "until_year", math.inf)
    for row in np.flatnonzero(last < first).tolist():
        table.problem(row, "until_year", f"{last[row]:g} is before its from_year, {first[row]:g}.")
    return Lifetimes(first, last)


def read_lives(table: Table, rows: list[int]) -> dict[int, float]:
    lives, cells = {}, table.cells("life")
    if re.search(r"(?i)month|day|hour|cycle|\(h\)", table.title("life")) and rows:
        table.findings.problem(f"{table.sheet.place}, life: {shown(table.title('life'))} is not in years.")
    for row in (row for row in rows if not is_nothing(cells[row])):
        bare = re.sub(r"(?i) ?(years?|yrs?|y|a)\.?$", "", name_of(cells[row]))
        try:
            lives[row] = parse_number(bare, table.mark)
            if not 1 <= lives[row] <= _LONGEST_LIFE and lives[row] != math.inf:
                raise NumberError(
                    f"{shown(cells[row])} is not from 1 to {_LONGEST_LIFE} years. For the usual life, leave it empty."
                )
        except NumberError as error:
            table.problem(row, "life", str(error))
    return lives


def note_idle_years(table: Table) -> None:
    """For a study with no horizon, whose columns may have another purpose."""
    found = [table.glance(column) for column in YEARS]
    if titles := [title for title, cells in found if any(map(_is_year, set(cells)))]:
        table.findings.warn(
            f"{table.sheet.place}: the years under {listed(titles)} are not used, as the study has no [horizon]. Every "
            "row stands, and everything may be built."
        )


def _is_year(cell: Cell) -> bool:
    try:
        parse_year(cell)
    except NumberError:
        return False
    return True
