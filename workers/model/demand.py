"""What the buses ask for and the units offer, hour by hour."""

import datetime
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.calendar import Calendar, day_of_each
from firmgrid.workers.model.grid import Grid

SLOTS = 12 * 24  # the values of `Profiles.month_and_hour`
# A shorter series, or one with fewer changes, may well only fall or rise and still be in the order of its hours.
_SORTED_STEPS, _SORTED_CHANGES = 24, 3


class LoadCurves(NamedTuple):
    """Load duration curves, as shares of the peak. Row 0 is the system's; with per-bus series, row 1 + b is bus b's."""

    hours: float
    low: float  # where a straight line from the peak ends; negative for a curve of steps
    levels: Floats  # (rows, steps) ascending; each step lasts equally long
    above: Floats  # (rows, steps + 1) the sum of the levels from each step on
    step_hour: Ints  # (rows, steps) the hour of the series that each step came from

    @property
    def per_bus(self) -> bool:
        return len(self.levels) > 1

    @property
    def series(self) -> Floats:
        """The steps of each row, in the order of their hours."""
        series = np.empty_like(self.levels)
        np.put_along_axis(series, self.step_hour, self.levels, axis=1)
        return series

    @property
    def is_flat(self) -> bool:
        return self.low < 0 and self.levels.size == 1

    @property
    def is_sorted(self) -> bool:
        """Whether the series only falls or only rises, as a duration curve does."""
        steps = np.diff(self.series[0])
        is_long = len(steps) >= _SORTED_STEPS and np.count_nonzero(steps) >= _SORTED_CHANGES
        return bool(is_long and ((steps <= 0).all() or (steps >= 0).all()))

    def by_hour(self) -> Floats:
        """Each row's level in each hour. A straight line falls in even steps, from the peak to its end."""
        hours = max(round(self.hours), 1)
        if self.low >= 0:
            return np.linspace(1.0, self.low, hours)[None, :]
        return np.ones((1, hours)) if self.is_flat else self.series

    @property
    def lowest(self) -> float:
        return self.low if self.low >= 0 else float(self.levels[:, 0].min())

    @property
    def mean_level(self) -> float:
        return (1 + self.low) / 2 if self.low >= 0 else float(self.levels[0].mean())


def _steps(rows: Floats, hours: float) -> LoadCurves:
    step_hour = np.argsort(rows, axis=1, kind="stable")
    levels = np.take_along_axis(rows, step_hour, axis=1)
    above = np.zeros((len(rows), rows.shape[1] + 1))
    above[:, :-1] = np.cumsum(levels[:, ::-1], axis=1)[:, ::-1]
    return LoadCurves(float(hours), -1.0, np.ascontiguousarray(levels), above, np.ascontiguousarray(step_hour))


def straight_curve(low: float, hours: float) -> LoadCurves:
    """A straight line from the peak down to `low`; a `low` of 1 is a constant load."""
    flat = _steps(np.ones((1, 1)), hours)
    return flat if low >= 1 else flat._replace(low=float(low))


def hourly_curve(series: Floats) -> LoadCurves:
    """One series for all buses, scaled so that its maximum is the peak."""
    return _steps(series[None, :] / series.max(), len(series))


def per_bus_curves(series: Floats, load_mw: Floats) -> LoadCurves:
    """A series for each bus, shaped (buses, hours). The system's curve is their hourly total."""
    peaks = series.max(axis=1, keepdims=True)
    shares = series / np.where(peaks > 0, peaks, 1.0)
    return _steps(np.vstack([load_mw @ shares / load_mw.sum(), shares]), series.shape[1])


@dataclass(frozen=True, eq=False)
class Profiles:
    shares: Floats  # (hours, profiles) read-only, so that the actors of a node share it; the first is constant
    start: datetime.datetime | None = None  # of the first hour, if its table says

    @staticmethod
    def of(series: Floats, start: datetime.datetime | None = None) -> "Profiles":
        """From (profiles, hours). The constant one is put before them."""
        shares = np.ascontiguousarray(np.vstack([np.ones(series.shape[1]), series]).T)
        shares.flags.writeable = False
        return Profiles(shares, start)

    @cached_property
    def month_and_hour(self) -> Ints:
        """For each hour, 24 times its month, from 0, plus its hour of the day. Without dates, each year starts anew."""
        hours = np.arange(len(self.shares))
        if self.start is None:
            leap = len(hours) % 8784 == 0
            moments = np.datetime64("2024" if leap else "2023", "h") + hours % (8784 if leap else 8760)
        else:
            moments = np.datetime64(self.start, "h") + hours
        slots: Ints = moments.astype("datetime64[M]").astype(np.int64) % 12 * 24 + moments.astype(np.int64) % 24
        return slots


@dataclass(frozen=True, eq=False)
class Demand:
    curves: LoadCurves  # without profiles, every bus follows these
    band: float = 0.0  # how far demand may lie either side of the peak in the operation check
    profiles: Profiles | None = None
    calendar: Calendar | None = None  # of the hours of the profiles, or else of the series, if they have dates

    @property
    def hours(self) -> float:
        return self.curves.hours if self.profiles is None else float(len(self.profiles.shares))

    @property
    def times_a_year(self) -> float:
        """What makes a sum over its hours a yearly one. From 52 weeks to a leap year they are a year as they stand."""
        return 1.0 if 8736 <= self.hours <= 8784 else 8760 / self.hours

    @cached_property
    def day(self) -> Ints:
        """Each hour's day, from 0. All that counts days goes by this."""
        return day_of_each(max(round(self.hours), 1), self.calendar)

    @property
    def one_shape(self) -> bool:
        """Whether all loads rise and fall together, so that one level tells a state's loss in every hour."""
        return self.profiles is None and not self.curves.per_bus

    @property
    def is_in_order(self) -> bool:
        """Whether the hours follow each other in time. Those of a straight line or a duration curve do not."""
        return self.profiles is not None or (self.curves.low < 0 and not self.curves.is_sorted)

    def hourly_mw(self, grid: Grid) -> tuple[Floats, Floats]:
        """With profiles: each hour's total load, and total supply with nothing out."""
        assert self.profiles is not None
        load, supply = grid.by_profile(self.profiles.shares.shape[1])
        return self.profiles.shares @ load, self.profiles.shares @ supply

    def mean_mw(self, grid: Grid) -> float:
        return self.curves.mean_level * grid.peak_mw if self.profiles is None else float(self.hourly_mw(grid)[0].mean())
