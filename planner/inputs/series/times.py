"""Times and dates as people write them, in a header or a cell."""

import datetime
import functools
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from firmgrid.planner.inputs.cells.headers import carried_on, name_of, squeezed
from firmgrid.planner.inputs.cells.numbers import number_or_nan
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.series.stamps import COMMON_YEAR, HOUR, LEAP_YEAR
from firmgrid.workers.model.arrays import Floats

_ROLES = {
    "year": "year yr jahr ano año année",
    "month": "month monat mes mês mois",
    "day": "day dayofyear dayofmonth tag dia día jour",
    "other": "week weekday dayofweek woche wochentag semana semaine",
    "minute": "minute minutes min minuto",
    "hour": "hour hours hr h he hourending hourbeginning hourofday hourofyear hora stunde heure",
    "count": "time timestamp datetime date t index period settlementperiod interval snapshot step timestep unnamed0 "
    "zeit uhrzeit datum fecha data periodo período",
}
_ROLE = {title: role for role, titles in _ROLES.items() for title in titles.split()}
CLOCK = re.compile(r"(?<![0-9])([0-9]{1,2}):([0-9]{2})(?::[0-9.]+)? ?([ap]m)?", re.IGNORECASE)
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAMED = f"(?:{'|'.join(_MONTHS)})[a-z]*"
_DATE = re.compile(
    r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})(?![0-9])|([0-9]{1,2})/([0-9]{1,2})/([0-9]{2,4})"
    rf"|([0-9]{{1,2}})[.-]([0-9]{{1,2}})[.-]([0-9]{{4}}|(?<=\.)[0-9]{{2}}(?![0-9.,]))"
    rf"|([0-9]{{1,2}})[ -]({_NAMED})[ ,-]+([0-9]{{2,4}})(?![0-9:])"
    rf"|({_NAMED}) ([0-9]{{1,2}}),? ([0-9]{{4}})",
    re.IGNORECASE,
)
_YEARLESS = re.compile(
    rf"([0-9]{{1,2}})[/.-]([0-9]{{1,2}})\.?[ T]+[0-9]{{1,2}}:"
    rf"|([0-9]{{1,2}})[ .-]*({_NAMED})|({_NAMED})[ .-]*([0-9]{{1,2}})\b",
    re.IGNORECASE,
)
_PACKED = re.compile(r"((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])(?:[0-2][0-9])?")
_SPELLINGS = (  # 20300112T0115, 2030-01-12T01, 01h15 and 1 PM
    (re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T :_]?([0-2]\d)([0-5]\d)(?:[0-5]\d)?(Z?)$"), r"\1-\2-\3 \4:\5\6"),
    (re.compile(r"^((?:19|20)\d\d)-?([01]\d)-?([0-3]\d)[T _]([0-2]\d)h?(Z|[-+][0-9:]+)?$"), r"\1-\2-\3 \4:00\5"),
    (re.compile(r"\b([0-9]{1,2}) ?h ?([0-5][0-9])\b"), r"\1:\2"),
    (re.compile(r"(?<![0-9:.])([0-9]{1,2}) ?([ap]m)\b", re.IGNORECASE), r"\1:00 \2"),
)


def role_of(title: Cell) -> str | None:
    bare = squeezed(re.sub(r"[(\[].*", "", str(title)))
    return _ROLE.get(bare) or _ROLE.get(re.sub(r"(utc|gmt|cet|local|h|%)$", "", bare))


def is_stamp(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(CLOCK.search(cell[:60]) or _DATE.match(cell))


def has_year(times: dict[str, list[Cell]]) -> bool:
    return any(
        role_of(title) == "year" or math.isfinite(day_of(column[0], False)) or math.isfinite(day_of(column[0], True))
        for title, column in times.items()
    )


def counts_up(column: Sequence[Cell]) -> bool:
    first = name_of(column[0])
    return first in ("0", "1") and all(name_of(cell) == str(hour) for hour, cell in enumerate(column, int(first)))


def clock_of(cell: Cell) -> float:
    if not isinstance(cell, str) or (clock := CLOCK.search(cell[:60])) is None:
        return math.nan
    return HOUR * (int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])) + int(clock[2])


def count_of(cell: Cell, mark: str | None) -> float:
    name = name_of(cell)
    return number_or_nan(name if name[:1].isdigit() else re.sub(r"(?i)^(he|hour|h|t) ?", "", name), mark)


def respelt(column: list[Cell]) -> list[Cell]:
    for spelling, usual in _SPELLINGS:
        if spelling.search(name_of(column[0])):
            return [spelling.sub(usual, name_of(cell)) for cell in column]
    return column


def _ordinal(year: float, month: float, day: float) -> float:
    try:
        return datetime.date(int(year) + 2000 * (year < 100), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return math.nan


def day_of(cell: Cell, month_first: bool) -> float:
    if packed := _PACKED.fullmatch(name_of(cell)):
        return _ordinal(*map(int, packed.groups()))
    if (date := _DATE.search(str(cell)[:60])) is None:
        return math.nan
    parts = [part for part in date.groups() if part]
    one, two, three = (int(part) if part.isdigit() else _MONTHS.index(part[:3].lower()) + 1 for part in parts)
    if date[1]:
        return _ordinal(one, two, three)
    return _ordinal(three, one, two) if date[13] or (month_first and not date[11]) else _ordinal(three, two, one)


def _yearless_day(cell: Cell, month_first: bool, year: int) -> float:
    if (date := _YEARLESS.match(str(cell)[:60])) is None:
        return math.nan
    one, two = (int(part) if part.isdigit() else _MONTHS.index(part[:3].lower()) + 1 for part in date.groups() if part)
    return _ordinal(year, one, two) if date[5] or (month_first and date[1]) else _ordinal(year, two, one)


def yearless_days(column: Sequence[Cell]) -> Floats | None:
    """Of stamps in the order of time, like 06/02 13:00 or Jun 2 13:00. They may run over New Year."""
    for year, length in ((COMMON_YEAR, 365), (LEAP_YEAR, 366)):
        both = (
            each_of(functools.partial(_yearless_day, month_first=first, year=year), column) for first in (True, False)
        )
        if readings := [days[0] + np.append(0, np.cumsum(np.diff(days) % length)) for days in both if days is not None]:
            nearest: Floats = min(readings, key=lambda days: days[-1] - days[0])
            return nearest
    return None


def each_of(read: Callable[[Cell], float], column: Sequence[Cell]) -> Floats | None:
    """None unless every cell gives a value."""
    if not math.isfinite(read(column[0])):
        return None
    known = {cell: read(cell) for cell in set(column)}
    values = np.array([known[cell] for cell in carried_on(column)])
    return values if np.isfinite(values).all() else None


def days_of(times: dict[str, list[Cell]]) -> Floats | None:
    """Each row's day. Of the two ways to read 01/02, the one in which the days follow each other."""
    for column in times.values():
        readings = [
            days
            for first in (False, True)
            if (days := each_of(functools.partial(day_of, month_first=first), column)) is not None
        ]
        if readings:
            return min(readings, key=lambda days: np.abs(np.diff(days)).sum())
    parts = {
        role: each_of(functools.partial(number_or_nan, mark="."), column)
        for title, column in times.items()
        if (role := role_of(title)) in ("year", "month", "day")
    }
    year, month, day = (parts.get(role) for role in ("year", "month", "day"))
    if day is None or month is None:
        return None if day is None or (np.diff(day) < 0).any() else day
    leap = ((month == 2) & (day == 29)).any()
    days = np.array(
        list(map(_ordinal, np.full(len(day), LEAP_YEAR if leap else COMMON_YEAR) if year is None else year, month, day))
    )
    return days if np.isfinite(days).all() and (year is not None or len(days) <= 8784) else None


def with_zones(times: dict[str, list[Cell]], zones: list[Cell]) -> dict[str, list[Cell]]:
    """A column of time zones or offsets, moved to the end of each time; or with no clock, to the first header."""
    names = [
        f"UTC{name if name[0] in '+-' else '+' + name}" if re.match(r"[-+]?[0-9]", name) else name
        for name in map(name_of, carried_on(zones))
    ]
    for title, column in times.items():
        if not math.isnan(clock_of((spelt := respelt(column))[-1])):
            return times | {title: [f"{cell} {name}" for cell, name in zip(spelt, names, strict=True)]}
    return {title if at else f"{title} ({names[0]})": column for at, (title, column) in enumerate(times.items())}
