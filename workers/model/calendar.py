"""When the hours of a study fall, and which of them make a day."""

import datetime
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmgrid.workers.model.arrays import Ints

Moments = NDArray[np.datetime64]


@dataclass(frozen=True, eq=False)
class Calendar:
    """By the clock of the table that gave the dates, so with its changes of the clock and any days that it lacks."""

    begins: Moments  # (hours,) to the minute

    @property
    def dates(self) -> Moments:
        return self.begins.astype("datetime64[D]")

    @property
    def months(self) -> Ints:
        """From 1 to 12."""
        return self.begins.astype("datetime64[M]").astype(np.int64) % 12 + 1

    def time(self, hour: int) -> datetime.datetime:
        time: datetime.datetime = self.begins[hour].item()
        return time


def day_of_each(hours: int, calendar: Calendar | None) -> Ints:
    """Each hour's day, counted from 0: a day is a date, or else 24 hours from the first."""
    if calendar is None:
        return np.arange(hours) // 24
    dates = np.maximum.accumulate(calendar.dates)  # a clock that goes back over midnight opens no day twice
    return np.append(0, np.cumsum(dates[1:] != dates[:-1]))
