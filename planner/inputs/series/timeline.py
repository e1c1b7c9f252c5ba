"""The time columns of a series: whether its rows are hours, each once, and in what order."""

import datetime
import functools
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple, NoReturn

import numpy as np

from firmgrid.planner.inputs.cells.headers import carried_on, name_of, squeezed
from firmgrid.planner.inputs.cells.numbers import decimal_mark, is_number, number_or_nan
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.workers.errors import InputError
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
_PACKED = re.compile(r"((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])(?:[0-2][0-9])?")
_SPELLINGS = (  # 20300112T0115, 01h15 and 1 PM
    (re.compile(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)[T :_]?([0-2]\d)([0-5]\d)(?:[0-5]\d)?Z?$"), r"\1-\2-\3 \4:\5"),
    (re.compile(r"\b([0-9]{1,2}) ?h ?([0-5][0-9])\b"), r"\1:\2"),
    (re.compile(r"(?<![0-9:.])([0-9]{1,2}) ?([ap]m)\b", re.IGNORECASE), r"\1:00 \2"),
)
_TWICE = re.compile(r"0?[1-3] ?[*abx]", re.IGNORECASE)  # the hour that stands twice as the clocks go back
_UNDER_AN_HOUR = re.compile(r"(half|quarter|demi)(hour|heure)|(halb|viertel)e?stunde|(media|meia)hora|(5|10|30)min")
# What one hour is in a plain number: hours, a spreadsheet's days, 0100, seconds and milliseconds since 1970.
_HOUR_SIZES = (1.0, 1 / 24, 100.0, 3600.0, 3.6e6)
HOUR, DAY = 60, 1440  # minutes


class Timeline(NamedTuple):
    order: list[int]  # the rows, in time
    start: datetime.datetime | None = None
    checked: bool = True  # whether the times could be read


def role_of(title: Cell) -> str | None:
    bare = squeezed(re.sub(r"[(\[].*", "", str(title)))
    return _ROLE.get(bare) or _ROLE.get(re.sub(r"(utc|gmt|cet|local|h|%)$", "", bare))


def is_stamp(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(CLOCK.search(cell[:60]) or _DATE.match(cell))


def counts_up(column: Sequence[Cell]) -> bool:
    first = name_of(column[0])
    return first in ("0", "1") and all(name_of(cell) == str(hour) for hour, cell in enumerate(column, int(first)))


def _clock(cell: Cell) -> float:
    if not isinstance(cell, str) or (clock := CLOCK.search(cell[:60])) is None:
        return math.nan
    return HOUR * (int(clock[1]) % 12 + 12 * (clock[3].lower() == "pm") if clock[3] else int(clock[1])) + int(clock[2])


def _count_of(cell: Cell, mark: str | None) -> float:
    name = name_of(cell)
    return number_or_nan(name if name[:1].isdigit() else re.sub(r"(?i)^(he|hour|h|t) ?", "", name), mark)


def _respelt(column: list[Cell]) -> list[Cell]:
    for spelling, usual in _SPELLINGS:
        if spelling.search(name_of(column[0])):
            return [spelling.sub(usual, name_of(cell)) for cell in column]
    return column


def _offset(cell: Cell) -> float:
    try:
        return (datetime.datetime.fromisoformat(str(cell)).utcoffset() or datetime.timedelta()).total_seconds() / 60
    except ValueError:
        return 0.0


def _ordinal(year: float, month: float, day: float) -> float:
    try:
        return datetime.date(int(year) + 2000 * (year < 100), int(month), int(day)).toordinal()
    except (ValueError, OverflowError):
        return math.nan


def _day(cell: Cell, month_first: bool) -> float:
    if packed := _PACKED.fullmatch(name_of(cell)):
        return _ordinal(*map(int, packed.groups()))
    if (date := _DATE.search(str(cell)[:60])) is None:
        return math.nan
    parts = [part for part in date.groups() if part]
    one, two, three = (int(part) if part.isdigit() else _MONTHS.index(part[:3].lower()) + 1 for part in parts)
    if date[1]:
        return _ordinal(one, two, three)
    return _ordinal(three, one, two) if date[13] or (month_first and not date[11]) else _ordinal(three, two, one)


def _each(read: Callable[[Cell], float], column: Sequence[Cell]) -> Floats | None:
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
            if (days := _each(functools.partial(_day, month_first=first), column)) is not None
        ]
        if readings:
            return min(readings, key=lambda days: np.abs(np.diff(days)).sum())
    parts = {
        role: _each(functools.partial(number_or_nan, mark="."), column)
        for title, column in times.items()
        if (role := role_of(title)) in ("year", "month", "day")
    }
    year, month, day = (parts.get(role) for role in ("year", "month", "day"))
    if day is None or month is None:
        return None if day is None or (np.diff(day) < 0).any() else day
    leap = ((month == 2) & (day == 29)).any()
    days = np.array(
        list(map(_ordinal, np.full(len(day), 2024.0 if leap else 2023.0) if year is None else year, month, day))
    )
    return days if np.isfinite(days).all() and (year is not None or len(days) <= 8784) else None


class Times:
    def __init__(self, times: dict[str, list[Cell]], at: Callable[[int], str], doubt: Callable[[str], None]) -> None:
        """`at` gives a row's place. `doubt` is told of gaps, which a load curve can bear and a profile cannot."""
        self._times = {title: _respelt(column) for title, column in times.items()}
        self._at, self._doubt = at, doubt
        self._title, self._rows = next(iter(times)), len(next(iter(times.values())))
        self._days = days_of(self._times)

    def follow(self) -> Timeline:
        self._check_columns()
        clock, offset = self._clock()
        if clock is None and (counted := self._count()) is not None:
            if _UNDER_AN_HOUR.search(squeezed(self._title)):
                self._refuse(0, "counts periods of under an hour")
            if self._days is None or np.ptp(counted) > 24 * HOUR:
                self._check_rows_a_day()
                return Timeline(self._counted_order(counted))
            clock = counted - HOUR * (counted.min() >= HOUR)
        self._check_rows_a_day(timed=clock is not None)
        if clock is None:
            start = None if self._days is None else self._moment(self._days[0] * DAY)
            return Timeline(list(range(self._rows)), start, checked=self._days is not None)
        if self._days is None:
            steps = np.diff(clock) % DAY
            order = list(range(self._rows))[:: -1 if len(steps) and np.median(steps) == DAY - HOUR else 1]
            self._check_steps(order, clock[order], np.diff(clock[order]) % DAY, dated=False)
            return Timeline(order)
        local = self._days * DAY + clock
        order = np.argsort(local - offset, kind="stable").tolist()
        self._check_steps(order, local[order], np.diff((local - offset)[order]), dated=True)
        return Timeline(order, self._moment(local[order[0]]))

    def _check_columns(self) -> None:
        if "%" in "".join(self._times) or any(str(column[-1]).endswith("%") for column in self._times.values()):
            self._refuse(0, "is in per cent of the time, so this is a duration curve")
        for title, column in self._times.items():
            for is_time in (is_stamp, is_number):
                if not is_time(column[0]):
                    continue
                for cell in dict.fromkeys(column):
                    if cell != "" and not is_time(cell) and not _TWICE.fullmatch(str(cell)):
                        place = f"{self._at(column.index(cell))}, {shown(title.strip() or 'time')}"
                        raise InputError(f"{place}: {shown(cell)} is not a time.")

    def _refuse(self, row: int, cause: str) -> NoReturn:
        raise InputError(f"{self._at(row)}, {shown(self._title.strip() or 'time')}: {cause}. Give one value an hour.")

    @staticmethod
    def _moment(minutes: float) -> datetime.datetime | None:
        real = 1000 * 365 * DAY < minutes < 9000 * 365 * DAY
        return datetime.datetime.min + datetime.timedelta(minutes=float(minutes) - DAY) if real else None

    def _clock(self) -> tuple[Floats | None, Floats | float]:
        for title, column in self._times.items():
            # A spreadsheet gives a date as midnight, and leaves the clock off a midnight among other times.
            clock = _each(lambda cell: 0.0 if math.isnan(time := _clock(cell)) and is_stamp(cell) else time, column)
            if clock is not None and clock.any():
                self._title, offset = title, _each(_offset, column)
                return clock, 0.0 if offset is None else offset
        return None, 0.0

    def _count(self) -> Floats | None:
        """Minutes, from a column that numbers the rows; one of hours first, with any of minutes beside it."""
        counts: dict[str, Floats] = {}
        for title, column in sorted(self._times.items(), key=lambda each: role_of(each[0]) != "hour"):
            role, mark = role_of(title) or "count", decimal_mark(column, True)
            values = _each(functools.partial(_count_of, mark=mark), column)
            if values is not None and role in ("hour", "count", "minute"):
                if values.min() > 1.9e9 and np.isfinite(_day(column[0], False)):  # 2025010613
                    values = values % 100
                elif np.isfinite(_day(column[0], False)):
                    continue
                if role != "minute" and "hour" not in counts:
                    self._title, counts["hour"] = title, values
                elif role == "minute":
                    counts["minute"] = values
                elif np.ptp(values) and np.ptp(counts["hour"]) == 0:
                    counts["hour"] = values
        if "hour" not in counts:
            return counts.get("minute")
        hours, size = counts["hour"], self._hour_size(counts["hour"])
        minutes: Floats = (hours if size == 1 else np.round(hours / size)) * HOUR + counts.get("minute", 0.0)
        return minutes.round(3)

    def _hour_size(self, counted: Floats) -> float:
        steps = np.diff(np.unique(counted))
        usual = np.median(steps) if len(steps) else 1.0
        if usual == HOUR and "min" in self._title.lower():
            return HOUR
        sizes = (size for size in _HOUR_SIZES if size != 100 or counted.max() <= 2500)
        return next((size for size in sizes if abs(usual / size - 1) < 0.02), 1.0)

    def _check_rows_a_day(self, timed: bool = False) -> None:
        if self._days is None:
            coarse = [
                title
                for title, column in self._times.items()
                if role_of(title) in ("month", "other", "year") and len(set(column)) == self._rows > 1
            ]
            if coarse:
                self._title = coarse[0]
                self._refuse(1, "each row has its own")
            return
        _, first, rows = np.unique(self._days, return_index=True, return_counts=True)
        usual = int(np.median(rows))
        if usual == 1 and len(rows) > 1 and not timed:
            self._refuse(1, "each row has its own date")
        whole_days = len(rows) > 1 and np.ptp(rows) == 0 and 24 % usual == 0 and usual < 24
        if not timed and (rows.max() > 25 or whole_days):
            row = int(first[rows.argmax()])
            self._refuse(
                row,
                f"this day has {rows.max()} rows or periods, so they repeat or are {DAY / rows.max():.3g} minutes long",
            )

    def _counted_order(self, minutes: Floats) -> list[int]:
        if len(np.unique(minutes)) == len(minutes):
            order: list[int] = np.argsort(minutes, kind="stable").tolist()
            self._check_steps(order, minutes[order], np.diff(minutes[order]), dated=False)
            return order
        steps = np.diff(minutes)  # the count starts again, each day or each year
        again = np.flatnonzero(steps < 0)
        steps[again] = HOUR
        self._check_steps(order := list(range(self._rows)), minutes, steps, dated=False)
        runs = np.diff(again, prepend=-1)
        if len(runs) and np.median(runs) in (48, 96, 144, 288):
            self._refuse(
                int(again[0]), f"counts {int(np.median(runs))} periods and starts again, so they are under an hour"
            )
        if len(runs):
            usual = np.median(lengths := np.append(runs, self._rows - 1 - again[-1]))
            slack = 24 if usual > 8000 else 1  # leap years, and changes of the clock
            odd = lengths > usual + slack
            odd[1:-1] |= lengths[1:-1] < usual - slack
            if odd.any():
                row = int(again[max(int(odd.argmax()) - 1, 0)]) + 1
                self._doubt(
                    f"{self._at(row)}: the count of hours starts again out of turn, so some repeat or are missing."
                )
        return order

    def _check_steps(self, order: list[int], minutes: Floats, steps: Floats, dated: bool) -> None:
        moving = steps[steps != 0]
        if len(moving) and (usual := Counter(moving.tolist()).most_common(1)[0][0]) != HOUR:
            apart = f"{usual:g} minutes" if usual < 2 * HOUR else f"{usual / HOUR:g} hours"
            curve = ", as in a duration curve" if np.ptp(moving) > DAY else ""
            self._refuse(order[int(np.argmax(steps == usual)) + 1], f"rows are {apart} apart{curve}")
        changes: set[object] = set()
        for at in np.flatnonzero(steps != HOUR).tolist():
            moment = self._moment(minutes[at]) if dated else None
            if moment and steps[at] == DAY + HOUR and (moment.month, moment.day) in ((2, 28), (2, 29)):
                continue  # a leap year without its extra day
            night = not 4 * HOUR < minutes[at] % DAY < 22 * HOUR
            season = (moment.year, moment.month > 6) if moment else (at // 8760, steps[at])
            in_season = moment.month in (3, 4, 9, 10, 11) if moment else self._rows > 2000
            if steps[at] in (0, 2 * HOUR) and night and in_season and season not in changes:
                changes.add(season)  # the clocks change
            elif steps[at] == 0:
                earlier = self._at(order[at]).rpartition(", ")[2]
                self._refuse(order[at + 1], f"this time stands twice, here and on {earlier}")
            else:
                self._doubt(
                    f"{self._at(order[at + 1])}: not one hour after the row before, but {steps[at] / HOUR:g}. A gap?"
                )
                return
