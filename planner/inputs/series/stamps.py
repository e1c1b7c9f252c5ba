"""When each row of a series falls, as far as its table says: the clock, the date, the year and the time zone."""

import datetime
import math
import re
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from firmgrid.planner.inputs.cells.sheets import Cell
from firmgrid.workers.model.arrays import Bools, Ints
from firmgrid.workers.model.calendar import Calendar, Moments

HOUR, DAY = 60, 1440  # minutes
UTC = "UTC"
Known = Literal["clock", "date", "year"]
EPOCH = datetime.date(1970, 1, 1).toordinal() * DAY
COMMON_YEAR, LEAP_YEAR = 2023, 2024  # stand in where a table has no year of its own
_SIGNED = r"([-+\u2212]) ?([01]?[0-9])(?::?([0-5][0-9]))?"
_AFTER_CLOCK = re.compile(rf"(?i):[0-9]{{2}}(?:[.,][0-9]+)?(?: ?[ap]m)? ?\(?(?:(?:utc|gmt)? ?{_SIGNED}|z|utc|gmt)\)?$")
_IN_TITLE = re.compile(rf"(?i)(?:utc|gmt)(?: ?{_SIGNED})?(?![a-z])")
_ZONE_NAME = re.compile(
    r"(?i)(?<![a-z])([ecmp][sdp]t|[cew]es?t|mes?z|a[ecw][sd]t|(?:ak|nz|sa)[sd]t|[abhijk]st|brt|msk|sgt|hkt"
    r"|eastern|central|mountain|pacific|(?:africa|america|asia|australia|europe)/[a-z]+)(?![a-z])"
)
_ENDING = re.compile(r"(?i:ending|(?<![a-z])(?:ende?|he|fin)(?![a-z])|(?:hour|time|period|interval)end|endtime)")


@dataclass(frozen=True, eq=False)
class Stamps:
    local: Ints  # (hours,) when each begins by the table's clock, in minutes; the day is `date.toordinal`
    ahead: Ints  # (hours,) how far that clock is ahead of UTC; in any other `zone`, of itself in the first hour
    known: Known  # the most that `local` really tells
    zone: str = ""  # UTC if the offsets are known, or else any name that the table gives

    @property
    def calendar(self) -> Calendar | None:
        return None if self.known == "clock" else Calendar(moments_of(self.local))

    def shown(self, hour: int) -> str:
        form = {"clock": "%H:%M", "date": "%d %B %H:%M", "year": "%Y-%m-%d %H:%M"}[self.known]
        time, ahead = Calendar(moments_of(self.local)).time(hour).strftime(form), int(self.ahead[hour])
        offset = f"{'-' if ahead < 0 else '+'}{abs(ahead) // HOUR:02}:{abs(ahead) % HOUR:02}"
        return f"{time} {self.zone}{offset if self.zone == UTC and ahead else ''}".strip()

    def running_on(self, hours: int) -> Self:
        """So many hours from the same first one."""
        return replace(self, local=self.local[0] + HOUR * np.arange(hours), ahead=np.full(hours, self.ahead[0]))


def moments_of(local: Ints) -> Moments:
    return (local - EPOCH).astype("datetime64[m]")


def on_leap_day(local: Ints) -> Bools:
    on_it: Bools = into_year(local, leap=True) // DAY == 31 + 28
    return on_it


def into_year(local: Ints, leap: bool) -> Ints:
    """Minutes from New Year to the same month, day and time, in a year with or without 29 February."""
    moments = moments_of(local)
    months = moments.astype("datetime64[M]")
    days_before = np.cumsum([0, 31, 29 if leap else 28, 31, 30, 31, 30, 31, 31, 30, 31, 30])
    minutes: Ints = days_before[months.astype(np.int64) % 12] * DAY + (moments - months).astype(np.int64)
    return minutes


def as_typical_year(local: Ints) -> Ints | None:
    """In one year, if the rows leap between years, and yet follow each other by month, day and hour."""
    if np.diff(np.sort(local)).max(initial=0) < 270 * DAY:
        return None
    leap = bool(on_leap_day(local).any())
    minutes = into_year(local, leap)
    odd = (steps := np.diff(np.sort(minutes)))[steps != HOUR]
    if len(odd) > min(2, len(steps) // 24) or (odd > 2 * HOUR).any():  # more than the changes of the clock
        return None
    return datetime.date(LEAP_YEAR if leap else COMMON_YEAR, 1, 1).toordinal() * DAY + minutes


def offset_in_stamp(cell: Cell) -> float:
    """Minutes ahead of UTC, or NaN."""
    return _minutes(_AFTER_CLOCK.search(str(cell)[:60]))


def offset_in_title(title: str) -> float:
    return _minutes(_IN_TITLE.search(title[:200]))


def _minutes(found: re.Match[str] | None) -> float:
    if found is None:
        return math.nan
    sign, hours, minutes = found.groups()
    return (1 if sign == "+" else -1) * (int(hours or 0) * HOUR + int(minutes or 0))


def zone_name(text: str) -> str:
    """Such as CET. It gives no offset: people write it in summer too, and CST is in both Chicago and China."""
    found = _ZONE_NAME.search(text[:200])
    return found[1].upper() if found else ""


def says_ending(title: str) -> bool:
    """Whether the column's times are those at which the hours end."""
    return _ENDING.search(title[:200]) is not None
