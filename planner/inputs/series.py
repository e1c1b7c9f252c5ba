"""An hourly load series: one column for all buses, or a column headed by each load bus."""

import datetime
import itertools
import re
from collections import Counter

import numpy as np

from firmgrid.planner.inputs.cells.numbers import NumberError, decimal_mark, is_number, parse_number
from firmgrid.planner.inputs.cells.sheets import Cell, Row, Sheet
from firmgrid.planner.inputs.cells.tables import name_of, squeezed
from firmgrid.planner.inputs.cells.text import Findings, is_comment, shown
from firmgrid.planner.inputs.names import Names
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.demand import LoadCurves, hourly_curve, per_bus_curves
from firmgrid.workers.model.grid import Grid

_TIME_HEADER = re.compile(
    r"(time|timestamp|datetime|date|hour|hours|hr|h|t|he|hourending|hourof(year|day)|hora|stunde|index|period|snapshot"
    r"|year|month|week|day|weekday|step|timestep|unnamed0)(utc|h|local)?"
)
_LOAD_HEADER = re.compile(r"(system|total)?(load|demand)(mw|kw|gw|pu|%)?|value|mw")
_CLOCK = re.compile(r"(?<![0-9])([0-9]{1,2}):([0-9]{2})(?::[0-9.]+)? ?([ap]m)?", re.IGNORECASE)
_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}|[0-9]{1,4}/[0-9]{1,2}/[0-9]{1,4}|[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{4}")


def read_series(sheet: Sheet, grid: Grid, findings: Findings) -> LoadCurves:
    names = Names(grid.bus_names)
    separator = _separator(sheet, grid, names)
    rows = [
        row
        for row in sheet.rows(separator)
        if not is_comment(first := row[1][0]) and not re.match(r"[,; \t]+$", str(first))
    ]
    header, body = _split(sheet, rows, grid, names, findings)
    width = max(position + 1 for _, cells in body for position, cell in enumerate(cells) if cell != "")
    titles = [name_of(cell) for cell in header] + [""] * width
    columns = [[cells[at] if at < len(cells) else "" for _, cells in body] for at in range(width)]
    data = []
    for at, column in enumerate(columns):
        if width > 1 and _is_time(titles[at], column, names):
            _check_hourly(sheet, titles[at], column, body, findings)
        elif titles[at] or any(cell != "" for cell in column):
            data.append(at)
    named = [at for at in data if _LOAD_HEADER.fullmatch(squeezed(titles[at]))]
    buses = {at: bus for at in data if (bus := _bus_of(titles[at], names)) is not None}
    if len(named) == 1 and not buses and all(titles[at] for at in data):
        data = named
    if not data:
        raise InputError(f"{sheet.at(body[0][0])}: has times, but no column of load.")
    mark = decimal_mark((cell for at in data for cell in columns[at]), separator in ",\0")
    if len(data) == 1 and not (buses and len(grid.load_buses) > 1):
        if body[-1][0] - body[0][0] + 1 > len(body):
            findings.warn(f"{sheet.place}: empty rows among the hours were skipped; {len(body)} hours remain.")
        return hourly_curve(_values(sheet, titles[data[0]] or "load", columns[data[0]], body, mark))
    _check_buses(sheet.at(body[0][0] - 1), grid, [titles[at] for at in data if at not in buses], list(buses.values()))
    series = np.zeros((grid.buses, len(body)))
    for at, bus in buses.items():
        if grid.load_mw[bus] > 0:
            series[bus] = _values(sheet, f"bus {shown(titles[at])}", columns[at], body, mark)
    return per_bus_curves(series, grid.load_mw)


def _separator(sheet: Sheet, grid: Grid, names: Names) -> str:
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
    hours_first = len(values) > 2 and _counts_up([value.partition(",")[0] for value in values])
    return "," if not above and (hours_first or _heads_buses(list(values[0].split(",")), grid, names)) else "\0"


def _bus_of(title: str, names: Names) -> int | None:
    bus = names.find(title)
    return names.find(re.sub(r"(?i)^(bus|node)[ _]?| ?[(\[]mw[)\]]$", "", title)) if bus is None and title else bus


def _heads_buses(cells: list[Cell], grid: Grid, names: Names) -> bool:
    found = [bus for cell in cells if (bus := _bus_of(name_of(cell), names)) is not None]
    return len(set(found)) > 1 or (len(grid.load_buses) == 1 and found == grid.load_buses.tolist())


def _split(sheet: Sheet, rows: list[Row], grid: Grid, names: Names, findings: Findings) -> tuple[list[Cell], list[Row]]:
    """The header, if there is one, and the rows of values."""
    start = next((at for at, (_, cells) in enumerate(rows) if any(map(_is_value, cells))), len(rows))
    if start < len(rows):
        line, cells = rows[start]
        filled = [cell for cell in cells if cell != ""]
        above = [cell for cell in rows[start - 1][1] if cell != ""] if start else []
        words = any(_TIME_HEADER.fullmatch(squeezed(cell)) for cell in filled)
        labelled = len(above) >= len(filled) and (len(filled) > 1 or _LOAD_HEADER.search(squeezed(above[0])))
        if words or (_heads_buses(cells, grid, names) and not labelled and not any(map(_is_stamp, filled))):
            if len(filled) == 1:
                findings.warn(f"{sheet.at(line)}: {shown(filled[0])} is read as the name of the bus, not as an hour.")
            start += 1
    if start >= len(rows):
        raise InputError(f"{sheet.place}: has no hourly values. Give one number a row.")
    return rows[start - 1][1] if start else [], rows[start:]


def _is_value(cell: Cell) -> bool:
    """A missing first value must not pass for the header."""
    return is_number(cell) or bool(re.fullmatch(r"#\S+|n/?a|nan", str(cell), re.IGNORECASE))


def _is_stamp(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_CLOCK.search(cell[:60]) or _DATE.match(cell))


def _counts_up(column: list[Cell]) -> bool:
    first = name_of(column[0])
    return first in ("0", "1") and all(name_of(cell) == str(hour) for hour, cell in enumerate(column, int(first)))


def _is_time(title: str, column: list[Cell], names: Names) -> bool:
    if title in names.exact:
        return False
    return bool(_TIME_HEADER.fullmatch(squeezed(title))) or _is_stamp(column[0]) or (not title and _counts_up(column))


def _minutes(cell: Cell) -> float | None:
    if not isinstance(cell, str):
        return None
    if _DATE.match(cell) and len(cell) > 10:
        try:
            moment = datetime.datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or datetime.UTC).timestamp() / 60
        except (ValueError, OverflowError):
            pass
    clock = _CLOCK.search(cell[:60])
    if clock is None:
        return None
    return 60 * (int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])) + int(clock[2])


def _check_hourly(sheet: Sheet, title: str, column: list[Cell], body: list[Row], findings: Findings) -> None:
    minutes = [time for time in map(_minutes, column) if time is not None]
    if len(minutes) < len(column):
        if len(column) > 1 and all(map(_is_stamp, column)) and len(set(column)) == len(column):
            raise InputError(
                f"{sheet.at(body[1][0])}, {shown(title)}: each row has its own date. Give one value an hour."
            )
        return
    steps = [round(later - earlier) % 1440 for earlier, later in itertools.pairwise(minutes)]
    usual = Counter(steps).most_common(1)[0][0] if steps else 60
    if usual == 0 and len(set(column)) < len(column):  # a column of dates, beside one of hours
        return
    if usual not in (60, 1380):
        line = body[steps.index(usual) + 1][0]
        raise InputError(
            f"{sheet.at(line)}, {shown(title)}: rows are {usual or 1440} minutes apart. Give one value an hour."
        )
    if odd := [row for row, step in enumerate(steps, 1) if step != usual]:
        findings.warn(f"{sheet.at(body[odd[0]][0])}: not one hour after the row before. Each row counts as one hour.")


def _check_buses(place: str, grid: Grid, strangers: list[str], buses: list[int]) -> None:
    rule = "Give one column for all buses, or one headed by each load bus."
    if strangers:
        column = f"the column {shown(strangers[0])}" if strangers[0] else "a column with no header"
        raise InputError(f"{place}: {column} names no bus. {rule}")
    if twice := [bus for bus, count in Counter(buses).items() if count > 1]:
        raise InputError(f"{place}: bus {shown(grid.bus_names[twice[0]])} has two columns.")
    if missing := sorted(set(grid.load_buses.tolist()) - set(buses)):
        raise InputError(f"{place}: bus {shown(grid.bus_names[missing[0]])} has load but no column. {rule}")


def _values(sheet: Sheet, title: str, column: list[Cell], body: list[Row], mark: str | None) -> Floats:
    known: dict[Cell, float] = {}
    for (line, _), cell in zip(body, column, strict=True):
        if cell not in known:
            try:
                known[cell] = parse_number(cell, mark, "share" if str(cell).endswith("%") else "power")
                if not 0 <= known[cell] < 1e15:
                    raise NumberError(f"{shown(cell)} is not a load: it must be finite, and not negative.")
            except NumberError as error:
                raise InputError(f"{sheet.at(line)}, {shown(title)}: {'is empty.' if cell == '' else error}") from None
    if not any(known.values()):
        raise InputError(f"{sheet.at(body[0][0])}, {shown(title)}: every value is 0, so there is no peak to scale to.")
    return np.array([known[cell] for cell in column])
