"""The time columns of a series: whether its rows are hours, each once, and in what order."""

import datetime
import functools
import math
import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple, NoReturn

import numpy as np

from firmgrid.planner.inputs.cells.headers import carried_on, squeezed
from firmgrid.planner.inputs.cells.numbers import decimal_mark, is_number, number_or_nan
from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.planner.inputs.cells.text import shown
from firmgrid.planner.inputs.series.stamps import (
    DAY,
    EPOCH,
    HOUR,
    UTC,
    Known,
    Stamps,
    as_typical_year,
    offset_in_stamp,
    offset_in_title,
    says_ending,
    zone_name,
)
from firmgrid.planner.inputs.series.times import (
    clock_of,
    count_of,
    day_of,
    days_of,
    each_of,
    has_year,
    is_stamp,
    respelt,
    role_of,
    yearless_days,
)
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats, Ints

_TWICE = re.compile(r"0?[1-3] ?[*abx]", re.IGNORECASE)  # the hour that stands twice as the clocks go back
_UNDER_AN_HOUR = re.compile(r"(half|quarter|demi)(hour|heure)|(halb|viertel)e?stunde|(media|meia)hora|(5|10|30)min")
# What one hour is in a plain number: hours, a spreadsheet's days, 0100, seconds and milliseconds since 1970.
_HOUR_SIZES = (1.0, 1 / 24, 100.0, 3600.0, 3.6e6)
_MOST_YEARLESS_DAYS = 367  # beyond one year, there is no telling where the leap days fall
_SHEET_EPOCH = datetime.date(1899, 12, 30).toordinal() * DAY
_FIRST_YEAR, _LAST_YEAR = (datetime.date(year, 1, 1).toordinal() * DAY for year in (1975, 2200))  # of a plain number


class Timeline(NamedTuple):
    order: list[int]  # the rows, in time
    start: datetime.datetime | None = None  # the first date and time, as written
    stamps: Stamps | None = None  # in that order
    checked: bool = True  # whether the times could be read
    typical: bool = False  # whether months of several years were put into one


class Times:
    def __init__(self, times: dict[str, list[Cell]], at: Callable[[int], str], doubt: Callable[[str], None]) -> None:
        """`at` gives a row's place. `doubt` is told of gaps, which a load curve can bear and a profile cannot."""
        self._times = {title: respelt(column) for title, column in times.items()}
        self._at, self._doubt = at, doubt
        self._title, self._rows = next(iter(times)), len(next(iter(times.values())))
        self._days = days_of(self._times)

    def follow(self) -> Timeline:
        self._check_columns()
        clock, ending = self._clock(), False
        if clock is not None:
            ending = says_ending(self._title) or (clock.max() == DAY and clock.min() > 0)
        elif (counted := self._count()) is not None:
            if _UNDER_AN_HOUR.search(squeezed(self._title)):
                self._refuse(0, "counts periods of under an hour")
            if self._days is None or np.ptp(counted) > 24 * HOUR:
                self._check_rows_a_day()
                order = self._counted_order(counted)
                return Timeline(order, stamps=self._counted_stamps(order, counted[order]))
            # The 25th hour of a day on which the clocks go back is still of that day.
            clock = counted - HOUR * (counted.min() >= HOUR)
            clock = (
                np.where(clock == DAY, DAY - HOUR, clock)
                if np.count_nonzero(clock == DAY) <= 1 + self._rows // 8760
                else clock
            )
        self._check_rows_a_day(timed=clock is not None)
        if clock is None:
            order = list(range(self._rows))
            if self._days is None:
                return Timeline(order, checked=False)
            return Timeline(order, self._moment(self._days[0] * DAY), self._date_stamps(order))
        if self._days is None:
            return self._by_clock(clock, ending)
        return self._by_date(self._days * DAY + clock, clock, ending)

    def _by_clock(self, clock: Floats, ending: bool) -> Timeline:
        steps = np.diff(clock) % DAY
        order = list(range(self._rows))[:: -1 if len(steps) and np.median(steps) == DAY - HOUR else 1]
        changed = self._check_steps(order, clock[order], np.diff(clock[order]) % DAY, dated=False)
        for column in self._times.values():
            if (days := yearless_days([column[row] for row in order])) is not None and days[-1] - days[
                0
            ] < _MOST_YEARLESS_DAYS:
                local = days * DAY + clock[order] - HOUR * ending
                return Timeline(order, stamps=self._stamps(local, changed, self._offsets(clock), order, "date"))
        return Timeline(
            order, stamps=self._stamps(clock[order] - HOUR * ending, changed, self._offsets(clock), order, "clock")
        )

    def _by_date(self, written: Floats, clock: Floats, ending: bool) -> Timeline:
        local, offsets, known = written - HOUR * ending, self._offsets(clock), self._known(written)
        typical = as_typical_year(local.astype(np.int64)) if known == "year" else None
        if typical is not None:
            local, known = typical.astype(float), "date"
        steady = local if offsets is None else local - offsets
        order = np.argsort(steady, kind="stable").tolist()
        changed = self._check_steps(order, local[order], np.diff(steady[order]), dated=True)
        stamps = self._stamps(local[order], changed, offsets, order, known)
        return Timeline(order, self._moment(local[order[0]] + HOUR * ending), stamps, typical=typical is not None)

    def _known(self, minutes: Floats) -> Known:
        if self._moment(minutes.min()) is None or self._moment(minutes.max()) is None:
            return "clock"  # the days are only numbered
        return "year" if has_year(self._times) else "date"

    def _stamps(self, local: Floats, changed: Ints, offsets: Floats | None, order: list[int], known: Known) -> Stamps:
        if known == "clock":
            local = EPOCH + local % DAY
        if offsets is not None:
            return Stamps(local.astype(np.int64), offsets[order].astype(np.int64) + changed, known, UTC)
        zone = zone_name(str(self._times[self._title][order[0]])) or zone_name(" ".join(self._times))
        return Stamps(local.astype(np.int64), changed, known, zone)

    def _offsets(self, clock: Floats) -> Floats | None:
        """How far each row's clock is ahead of UTC, if the stamps or their header say."""
        column = self._times[self._title]
        offsets = np.full(self._rows, math.nan)
        if any(math.isfinite(offset_in_stamp(cell)) for cell in (column[0], column[-1])):
            offsets = np.array([offset_in_stamp(cell) for cell in carried_on(column)])
        is_range = self._rows > 1 and ((clock + HOUR + offsets) % DAY == 0)[:12].all()  # like 13:00-14:00
        if not is_range and np.isfinite(offsets).any():
            return np.where(np.isnan(offsets), 0.0, offsets)
        titles = (
            [self._title]
            if sum(is_stamp(each[0]) and ":" in str(each[0]) for each in self._times.values()) > 1
            else list(self._times)
        )
        offset = offset_in_title(" ".join(titles))
        return None if math.isnan(offset) or zone_name(" ".join(titles)) else np.full(self._rows, offset)

    def _date_stamps(self, order: list[int]) -> Stamps | None:
        """Where rows have only a date, each date's rows are its hours in turn. A short first day lacks its start."""
        assert self._days is not None
        days = self._days[order]
        if (known := self._known(days * DAY)) == "clock":
            return None
        if len(back := np.flatnonzero(np.diff(days) < 0)):
            self._doubt(f"{self._at(order[back[0] + 1])}: the dates go back, and no time of day tells the rows' order.")
            return None
        hour, first_day = np.arange(len(days)) - np.searchsorted(days, days), days == days[0]
        if not first_day.all():
            hour[first_day] += max(24 - int(first_day.sum()), 0)
        local = days * DAY + np.minimum(hour, 23) * HOUR
        changed = self._check_steps(order, local, np.diff(local), dated=True)
        return Stamps(local.astype(np.int64), changed, known)

    def _counted_stamps(self, order: list[int], minutes: Floats) -> Stamps | None:
        """A plain number may be a spreadsheet's date, seconds since 1970, or the hour of the day."""
        if self._days is not None:
            return self._date_stamps(order)
        column, steady = self._times[self._title], np.zeros(self._rows, np.int64)
        mark = decimal_mark(column, True)
        first, last = (number_or_nan(column[row], mark) for row in (order[0], order[-1]))
        a_unit = (minutes[-1] - minutes[0]) / (last - first) if last > first else HOUR  # in minutes
        epoch, zone = (_SHEET_EPOCH, "") if a_unit > DAY / 2 else (EPOCH, UTC)
        if not 0.5 < a_unit < DAY / 2 and epoch + minutes.min() > _FIRST_YEAR and epoch + minutes.max() < _LAST_YEAR:
            return Stamps((epoch + minutes - HOUR * says_ending(self._title)).astype(np.int64), steady, "year", zone)
        if (np.diff(minutes) < 0).any() and np.ptp(minutes) == DAY - HOUR and minutes.min() in (0, HOUR):
            return Stamps((EPOCH + minutes - minutes.min()).astype(np.int64), steady, "clock")
        return None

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

    def _clock(self) -> Floats | None:
        for title, column in self._times.items():
            # A spreadsheet gives a date as midnight, and leaves the clock off a midnight among other times.
            clock = each_of(lambda cell: 0.0 if math.isnan(time := clock_of(cell)) and is_stamp(cell) else time, column)
            if clock is not None and clock.any():
                self._title = title
                return clock
        return None

    def _count(self) -> Floats | None:
        """Minutes, from a column that numbers the rows; one of hours first, with any of minutes beside it."""
        counts: dict[str, Floats] = {}
        for title, column in sorted(self._times.items(), key=lambda each: role_of(each[0]) != "hour"):
            role, mark = role_of(title) or "count", decimal_mark(column, True)
            values = each_of(functools.partial(count_of, mark=mark), column)
            if values is not None and role in ("hour", "count", "minute"):
                is_date = self._days is not None and np.isfinite(day_of(column[0], False))
                if is_date and values.min() > 1.9e9:  # 2025010613
                    values = values % 100
                elif is_date:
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

    def _check_steps(self, order: list[int], minutes: Floats, steps: Floats, dated: bool) -> Ints:
        """Returns how far the clock has been changed by each row, in minutes."""
        moving = steps[steps != 0]
        if len(moving) and (usual := Counter(moving.tolist()).most_common(1)[0][0]) != HOUR:
            apart = f"{usual:g} minutes" if usual < 2 * HOUR else f"{usual / HOUR:g} hours"
            curve = ", as in a duration curve" if np.ptp(moving) > DAY else ""
            self._refuse(order[int(np.argmax(steps == usual)) + 1], f"rows are {apart} apart{curve}")
        changes: set[object] = set()
        changed, has_gap = np.zeros(len(order), np.int64), False
        for at in np.flatnonzero(steps != HOUR).tolist():
            moment = self._moment(minutes[at]) if dated else None
            if moment and steps[at] == DAY + HOUR and (moment.month, moment.day) in ((2, 28), (2, 29)):
                continue  # a leap year without its extra day
            night = not 4 * HOUR < minutes[at] % DAY < 22 * HOUR
            season = (moment.year, moment.month > 6) if moment else (at // 8760, steps[at])
            in_season = moment.month in (3, 4, 9, 10, 11) if moment else self._rows > 2000
            if steps[at] in (0, 2 * HOUR) and night and in_season and season not in changes:
                changes.add(season)  # the clocks change
                changed[at + 1 :] += int(steps[at]) - HOUR
            elif steps[at] == 0:
                earlier = self._at(order[at]).rpartition(", ")[2]
                self._refuse(order[at + 1], f"this time stands twice, here and on {earlier}")
            elif not has_gap:
                has_gap = True
                self._doubt(
                    f"{self._at(order[at + 1])}: not one hour after the row before, but {steps[at] / HOUR:g}. A gap?"
                )
        return changed
