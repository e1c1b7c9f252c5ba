"""Tables of days by hours, and tables in long form, turned into a row for each hour."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from firmgrid.planner.inputs.cells.headers import name_of, squeezed
from firmgrid.planner.inputs.cells.numbers import (
    is_number,
)
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.series.hourly import VALUE_TITLE, Hourly, Subjects
from firmgrid.planner.inputs.series.times import days_of, role_of
from firmgrid.workers.errors import InputError

_SUBJECT_TITLES = ("bus", "node", "busid", "busname", "substation", "profile", "name", "series", "variable")


def hours_of_a_day(titles: Sequence[Cell]) -> list[int]:
    """The positions of titles such as H1 to H24, or 00:00 to 23:00; also where they count shorter periods."""
    found = {
        at: number
        for at, title in enumerate(titles)
        if (number := re.fullmatch(r"\D{0,12}([0-9]{1,2})(:[0-9]{2}.*|h|-[0-9]{1,2}h?)?", name_of(title)))
    }
    counted = [int(number[1]) for number in found.values()]
    in_turn = all((later - earlier) % 24 <= 1 for earlier, later in itertools.pairwise(counted))
    return list(found) if len(found) >= 24 and counted[0] <= 1 and in_turn and len(set(counted)) >= 24 else []


Layout = tuple[Hourly, dict[str, list[Cell]]]


def from_days(table: Hourly, times: dict[str, list[Cell]], subjects: Subjects) -> Layout | None:
    """A row for each day, and a column for each hour."""
    if not (hours := hours_of_a_day(table.titles)):
        return None
    days = days_of(times)
    daily = days is not None and len(np.unique(days)) == len(days) and "hour" not in map(role_of, times)
    if not daily and subjects.are_headed_by(table.titles):
        return None
    if len(hours) > 25:
        raise InputError(f"{table.at(0)}: a day has {len(hours)} columns here. Give one value an hour.")
    cells = [
        (row, hour)
        for row in range(len(table.lines))
        for hour in range(len(hours))
        if hour < 24 or table.columns[hours[hour]][row] != ""
    ]
    gaps = [(row, hour) for row, hour in cells if table.columns[hours[hour]][row] == ""]
    if 0 < len(gaps) <= len(table.lines) // 300 and all(hour < 4 or hour == 23 for _, hour in gaps):
        cells = [cell for cell in cells if cell not in gaps]  # the clocks go forward
    values = [table.columns[hours[hour]][row] for row, hour in cells]
    long = replace(table, titles=[""], columns=[values], lines=[table.lines[row] for row, _ in cells])
    spread = {
        title: [column[row] for row, _ in cells]
        for title, column in times.items()
        if days is not None and role_of(title) != "hour"
    }
    return long, spread | {"hour": [float(hour) for _, hour in cells]}


def from_long_form(table: Hourly, times: dict[str, list[Cell]], subjects: Subjects) -> Layout | None:
    """A column that names each row's subject, beside one of values."""
    naming = [
        at
        for at, (title, column) in enumerate(zip(table.titles, table.columns, strict=True))
        if len(table.titles) > 1 and subjects.find(title) is None
        if squeezed(title) in _SUBJECT_TITLES
        or (not is_number(column[0]) and subjects.find(name_of(column[0])) is not None)
    ]
    if not naming:
        return None
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(table.columns[naming[0]]):
        rows.setdefault(name_of(cell), []).append(row)
    each_time_once = len(set(zip(*times.values(), strict=True))) == len(table.lines)
    if len(rows) == 1 or (each_time_once and all(subjects.find(name) is None for name in rows)):
        return None  # the names only describe the hours
    first, place = next(iter(rows.values())), f"{table.at(0)}, {shown(table.titles[naming[0]])}"
    if max(map(len, rows.values())) == 1:
        raise InputError(
            f"{place}: has a row for each bus or name, not for each hour. Peaks belong in the table of buses."
        )
    others = [at for at in range(len(table.titles)) if at not in naming]
    values = [at for at in others if VALUE_TITLE.fullmatch(squeezed(table.titles[at]))] or others
    if len(values) != 1:
        raise InputError(f"{place}: names each row's bus or profile, so there must be one column of values beside it.")
    repeating = {title: column for title, column in times.items() if len(set(column)) < len(column)}

    def times_of(own: list[int]) -> dict[str, list[Cell]]:
        return {title: [column[row] for row in own] for title, column in repeating.items()}

    shared = times_of(first)
    for name, own in rows.items():
        if len(own) != len(first) or times_of(own) != shared:
            raise InputError(f"{table.at(own[0])}: {shown(name)} has other hours than {shown(next(iter(rows)))}.")
    columns = [[table.columns[values[0]][row] for row in own] for own in rows.values()]
    title = table.titles[values[0]]
    stating = [table.columns[at] for at in others if squeezed(table.titles[at]) in ("unit", "units")]
    units = {
        name: " ".join([title, table.units.get(title, ""), *(str(column[own[0]]) for column in stating)])
        for name, own in rows.items()
    }
    return replace(
        table, titles=list(rows), columns=columns, lines=[table.lines[row] for row in first], units=units
    ), shared
