"""What the buses ask for, hour by hour."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmgrid.workers.model.arrays import Floats, Ints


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
class Demand:
    peak_mw: Floats  # (buses,)
    curves: LoadCurves
    band: float = 0.0  # how far demand may lie either side of the peak in the operation check

    @property
    def hours(self) -> float:
        return self.curves.hours

    @property
    def one_shape(self) -> bool:
        """Whether all loads rise and fall together, so that one level tells a state's loss in every hour."""
        return not self.curves.per_bus

    @property
    def mean_mw(self) -> float:
        return self.curves.mean_level * float(self.peak_mw.sum())

    @property
    def firm_mw(self) -> Floats:
        """What each bus must get in the operation check."""
        return (1 - self.band) * self.peak_mw
