"""Any hourly table, brought to one layout: a column for each subject, and a row for each hour, in order."""

import datetime
import itertools
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from firmgrid.planner.inputs.cells.headers import name_of, squeezed
from firmgrid.planner.inputs.cells.numbers import NumberError, decimal_mark, is_number, number_or_nan, parse_number
from firmgrid.planner.inputs.cells.sheets import Cell, Row, Sheet
from firmgrid.planner.inputs.cells.text import Findings, is_comment, shown
from firmgrid.planner.inputs.cells.units import stated
from firmgrid.planner.inputs.series.summaries import is_value, without_summaries
from firmgrid.planner.inputs.series.timeline import Times, counts_up, days_of, is_stamp, role_of
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats

_SUBJECT_TITLES = ("bus", "node", "busid", "busname", "substation", "profile", "name", "series", "variable")
VALUE_TITLE = re.compile(r"(system|total)?(load|demand)(mw|kw|gw|pu|%)?|value|mw")


class Subjects(NamedTuple):
    """What the columns may be named after: buses, or profiles."""

    find: Callable[[str], int | None]
    wanted: list[int]

    def are_headed_by(self, cells: Sequence[Cell]) -> bool:
        found = [subject for cell in cells if (subject := self.find(name_of(cell))) is not None]
        return len(set(found)) > 1 or (len(self.wanted) == 1 and found == self.wanted)


@dataclass(frozen=True)
class Hourly:
    sheet: Sheet
    titles: list[str]
    columns: list[list[Cell]]
    lines: list[int]  # of each hour
    commas_separate: bool
    start: datetime.datetime | None = None

    def at(self, hour: int) -> str:
        return self.sheet.at(self.lines[hour])

    def rows(self, hours: Sequence[int]) -> Self:
        columns = [[column[hour] for hour in hours] for column in self.columns]
        return replace(self, columns=columns, lines=[self.lines[hour] for hour in hours])

    def numbers(self, chosen: Sequence[int], labels: Sequence[str]) -> Floats:
        """Shaped (chosen, hours), and neither negative nor endless."""
        distinct = [set(self.columns[at]) for at in chosen]
        mark = decimal_mark(set().union(*distinct), self.commas_separate)
        values = np.empty((len(chosen), len(self.lines)))
        known: dict[Cell, float] = {}
        for row, (at, label, cells) in enumerate(zip(chosen, labels, distinct, strict=True)):
            for cell in sorted(cells - known.keys(), key=str):
                try:
                    known[cell] = parse_number(cell, mark, "share" if str(cell).endswith("%") else "power")
                    if not 0 <= known[cell] < 1e15:
                        raise NumberError(f"{shown(cell)} must be finite, and not negative.")
                except NumberError as error:
                    place = f"{self.at(self.columns[at].index(cell))}, {shown(label)}"
                    raise InputError(f"{place}: {'is empty.' if cell == '' else error}") from None
            values[row] = [known[cell] for cell in self.columns[at]]
        return values


def read_hourly(sheet: Sheet, subjects: Subjects, findings: Findings, gap: Callable[[str], None]) -> Hourly:
    for remark in sheet.remarks:
        findings.warn(remark)
    separator = _separator(sheet, subjects)
    rows = [
        row
        for row in sheet.rows(separator)
        if not is_comment(first := row[1][0]) and not re.match(r"[,; \t]+$", str(first))
    ]
    header, body = _split(sheet, rows, subjects, findings)
    body = without_summaries(sheet, header, body, findings)
    width = max(
        len(cells) - sum(1 for _ in itertools.takewhile(lambda cell: cell == "", reversed(cells))) for _, cells in body
    )
    titles = ([name_of(cell) for cell in header] + [""] * width)[:width]
    columns = [
        list(column) for column in zip(*(cells[:width] + [""] * (width - len(cells)) for _, cells in body), strict=True)
    ]
    timed = [at for at in range(width) if width > 1 and _is_time(titles[at], columns[at], subjects)]
    data = [at for at in range(width) if at not in timed and any(cell != "" for cell in [titles[at], *columns[at]])]
    if not data:
        raise InputError(f"{sheet.at(body[0][0])}: has times, but no column of values.")
    times = {titles[at] + " " * timed.index(at): columns[at] for at in timed}
    table = Hourly(
        sheet, [titles[at] for at in data], [columns[at] for at in data], [line for line, _ in body], separator in ",\0"
    )
    table, times = _from_days(table, times, subjects) or _from_long_form(table, times, subjects) or (table, times)
    if not times:
        if skipped := body[-1][0] - body[0][0] + 1 - len(body):
            gap(f"{sheet.place}: has {skipped:,} empty or skipped rows among its hours, so there may be a gap.")
        return table
    order, start = Times(times, table.at, gap).follow()
    return replace(table if order == list(range(len(order))) else table.rows(order), start=start)


def _separator(sheet: Sheet, subjects: Subjects) -> str:
    """A NUL, which splits nothing, where the one column has decimal commas."""
    if sheet.declared or sheet.text is None:
        return sheet.declared or ";"
    lines = [line.strip(" ") for line in sheet.text.split("\n") if line.strip(" ,;\t") and not is_comment(line)]
    for separator in ";\t|":
        if lines and separator in lines[-1]:
            return separator
    values = list(itertools.takewhile(re.compile(r"[0-9.]+(,[0-9]+)? ?%?").fullmatch, reversed(lines)))[::-1]
    above = lines[: len(lines) - len(values)]
    if not values or (above and "," in re.sub(r'"[^"]*"', "", above[-1]).strip(",")):
        return ","
    hours_first = len(values) > 2 and counts_up([value.partition(",")[0] for value in values])
    return "," if not above and (hours_first or subjects.are_headed_by(list(values[0].split(",")))) else "\0"


def _split(sheet: Sheet, rows: list[Row], subjects: Subjects, findings: Findings) -> tuple[list[Cell], list[Row]]:
    """The header, if there is one, and the rows of values."""
    start = next((at for at, (_, cells) in enumerate(rows) if any(map(is_value, cells))), len(rows))
    if start < len(rows):
        line, cells = rows[start]
        filled = [cell for cell in cells if cell != ""]
        above = [cell for cell in rows[start - 1][1] if cell != ""] if start else []
        labelled = len(above) >= len(filled) and (len(filled) > 1 or VALUE_TITLE.search(squeezed(above[0])))
        stamped = any(map(is_stamp, filled))
        if any(map(role_of, filled)) or (_hours_of_a_day(filled) and not labelled and not stamped):
            start += 1
        elif subjects.are_headed_by(cells) and not labelled and not stamped:
            if len(filled) == 1:
                findings.warn(f"{sheet.at(line)}: {shown(filled[0])} is read as the name of the bus, not as an hour.")
            start += 1
        elif _is_year(filled, rows[start + 1 :]):
            findings.warn(
                f"{sheet.at(line)}: {shown(filled[-1])} is read as a year that heads the column, not as an hour."
            )
            return rows[start - 1][1] if labelled else [], rows[start + 1 :]
        while 0 < start < len(rows) and _is_hour_without_value(
            rows[start - 1][1], rows[start][1], rows[start - 2][1] if start > 1 else []
        ):
            start -= 1
    if start >= len(rows):
        raise InputError(f"{sheet.place}: has no hourly values. Give one number a row.")
    header = rows[start - 1][1] if start else []
    if start > 1 and len(upper := rows[start - 2][1]) >= len(header) > 1 and upper[len(header) - 1] != "":
        units = [stated(str(cell)) for cell in header[1:] if cell != ""]
        if units and not any(each.stem for each in units):
            return [
                f"{name} (%)" if "%" in str(unit) else name for name, unit in itertools.zip_longest(upper, header)
            ], rows[start:]
    return header, rows[start:]


def _is_hour_without_value(cells: list[Cell], below: list[Cell], above: list[Cell]) -> bool:
    """It has a time where the next row has one, or a spoilt number under the header. It must not pass for a header."""
    if any(is_stamp(one) and is_stamp(other) for one, other in zip(cells, below, strict=False)):
        return not _hours_of_a_day(cells)
    spoilt = re.fullmatch(r"inf|\D{0,8}\d[\d.,]*\W?", str(cells[0]), re.IGNORECASE)
    return len(cells) == len(above) == 1 and bool(spoilt and VALUE_TITLE.fullmatch(squeezed(above[0])))


def _is_year(filled: list[Cell], rest: list[Row]) -> bool:
    """A lone number like 2025 on top, which is far from the others or is one more than whole days."""
    numbers = [cell for cell in filled if is_number(cell)]
    if len(numbers) != 1 or len(rest) < 12 or not re.fullmatch(r"(19|20)[0-9]{2}", name_of(numbers[0])):
        return False
    below = np.array([number_or_nan([cell for cell in cells if cell != ""][-1], None) for _, cells in rest])
    below = below[~np.isnan(below)]
    far = len(below) > 0 and not below.min() / 1.3 < float(name_of(numbers[0])) < below.max() * 1.3
    return not any(map(is_stamp, filled)) and (far or len(rest) % 24 == 0)


def _is_time(title: str, column: list[Cell], subjects: Subjects) -> bool:
    if title and subjects.find(title) is not None:
        return False
    if role_of(title) or ("%" in title and "time" in title.casefold()):
        return title.casefold() not in ("data", "min") or is_stamp(column[0]) or len(set(column)) <= 60
    if is_stamp(column[0]) or (not title and counts_up(column)):
        return True
    if len(column) < 12 or VALUE_TITLE.search(squeezed(title)) or name_of(column[0]) not in ("0", "1"):
        return False
    steps = np.diff([number_or_nan(cell, decimal_mark(column[:12], True)) for cell in column[:12]])
    return bool(steps[0] > 0 and np.ptp(steps) < 1e-9)  # under any title, even steps from the start are time


def _hours_of_a_day(titles: Sequence[Cell]) -> list[int]:
    """The positions of titles such as H1 to H24, or 00:00 to 23:00; also where they count shorter periods."""
    found = {
        at: number
        for at, title in enumerate(titles)
        if (number := re.fullmatch(r"\D{0,12}([0-9]{1,2})(:[0-9]{2}.*|h)?", name_of(title)))
    }
    counted = [int(number[1]) for number in found.values()]
    in_turn = all((later - earlier) % 24 <= 1 for earlier, later in itertools.pairwise(counted))
    return list(found) if len(found) >= 24 and counted[0] <= 1 and in_turn and len(set(counted)) >= 24 else []


Layout = tuple[Hourly, dict[str, list[Cell]]]


def _from_days(table: Hourly, times: dict[str, list[Cell]], subjects: Subjects) -> Layout | None:
    """A row for each day, and a column for each hour."""
    hours, days = _hours_of_a_day(table.titles), days_of(times)
    daily = (
        days is not None and len(np.unique(days)) == len(days) and not any(role_of(title) == "hour" for title in times)
    )
    if not hours or (not daily and subjects.are_headed_by(table.titles)):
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
    if (
        len(table.lines) > 300
        and len(gaps) <= len(table.lines) // 300
        and all(hour < 4 or hour == 23 for _, hour in gaps)
    ):
        cells = [cell for cell in cells if cell not in gaps]  # the clocks go forward
    values = [table.columns[hours[hour]][row] for row, hour in cells]
    long = replace(table, titles=[""], columns=[values], lines=[table.lines[row] for row, _ in cells])
    spread = {
        title: [column[row] for row, _ in cells]
        for title, column in times.items()
        if days is not None and role_of(title) != "hour"
    }
    return long, spread | {"hour": [float(hour) for _, hour in cells]}


def _from_long_form(table: Hourly, times: dict[str, list[Cell]], subjects: Subjects) -> Layout | None:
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
    if len(rows) == 1:
        return None
    first, place = next(iter(rows.values())), f"{table.at(0)}, {shown(table.titles[naming[0]])}"
    if max(map(len, rows.values())) == 1:
        raise InputError(
            f"{place}: has a row for each bus or name, not for each hour. Peaks belong in the table of buses."
        )
    others = [at for at in range(len(table.titles)) if at not in naming]
    values = [at for at in others if VALUE_TITLE.fullmatch(squeezed(table.titles[at]))] or others
    if len(values) != 1:
        raise InputError(f"{place}: names each row's bus or profile, so there must be one column of values beside it.")
    for name, own in rows.items():
        when = [
            [column[row] for row in each]
            for each in (own, first)
            for column in times.values()
            if len(set(column)) < len(column)
        ]
        if len(own) != len(first) or when[: len(when) // 2] != when[len(when) // 2 :]:
            raise InputError(f"{table.at(own[0])}: {shown(name)} has other hours than {shown(next(iter(rows)))}.")
    columns = [[table.columns[values[0]][row] for row in own] for own in rows.values()]
    wide = replace(table, titles=list(rows), columns=columns, lines=[table.lines[row] for row in first])
    return wide, {
        title: [column[row] for row in first] for title, column in times.items() if len(set(column)) < len(column)
    }
