"""Time in a PyPSA network: its snapshots as hours, its investment periods as stages, and its components' years."""

import math
from typing import Any

import numpy as np

from firmgrid.planner.inputs.cells.years import FIRST_YEAR, LAST_YEAR
from firmgrid.planner.inputs.formats.fields import Row, listed
from firmgrid.planner.inputs.formats.model import ALWAYS, Network, Years
from firmgrid.planner.inputs.series.profiles import MOST_HOURS
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Floats, Ints


class Periods:
    """A network without investment periods has a single one."""

    def __init__(self, source: Any, network: Network) -> None:
        self._source, self._network = source, network
        self.years: list[int] = [int(year) for year in source.investment_periods] if source.has_periods else []
        if wrong := [year for year in self.years if not FIRST_YEAR <= year <= LAST_YEAR]:
            raise InputError(f"{network.place}: its investment period {wrong[0]} is no year. Name each by its first.")
        owner = source.snapshots.get_level_values(0)
        own = [np.flatnonzero(owner == year) for year in self.years] or [np.arange(len(owner))]
        hours = [self._hours_of(snapshots) for snapshots in own]
        if len({len(each) for each in hours}) > 1:
            lengths = listed(f"{len(each):,} in {year}" for year, each in zip(self.years, hours, strict=True))
            raise InputError(
                f"{network.place}: its investment periods differ in their hours: {lengths}. All stages of a study have "
                "the same number. Resample the network, or import one period."
            )
        self.snapshot: Ints = np.array(hours)  # (periods, hours)
        if self.years:
            self._add_horizon()

    def _hours_of(self, snapshots: Ints) -> Ints:
        """Each snapshot is repeated for as many hours as it weighs."""
        if len(snapshots) == 1:
            return snapshots
        network, weights = self._network, self._source.snapshot_weightings["generators"].to_numpy()[snapshots]
        times = self._source.snapshots.get_level_values(-1)[snapshots]
        wrong = np.flatnonzero((np.abs(weights - weights.round()) > 1e-9) | (weights < 0))
        if len(wrong) or not 0 < weights.sum() <= MOST_HOURS:
            at = wrong[0] if len(wrong) else 0
            raise InputError(
                f"{network.place}, snapshot {times[at]}: its generator weighting is {weights[at]:g}. The "
                f"weightings must be whole numbers of hours, and at most {MOST_HOURS:,} in all. Resample the network."
            )
        hours = weights.round().astype(int)
        network.remark(
            "snapshots that do not weigh 1 are repeated for as many hours as they weigh", int((hours != 1).sum())
        )
        if times.dtype.kind == "M" and (np.diff(times.values) == hours[:-1].astype("timedelta64[h]")).all():
            network.start = network.start or times[0].to_pydatetime().replace(tzinfo=None)
        return np.repeat(snapshots, hours)

    def _add_horizon(self) -> None:
        network, weightings = self._network, self._source.investment_period_weightings
        lengths = weightings["years"].fillna(1.0).to_numpy()
        network.stages, network.last_year = self.years, self.years[-1] + max(round(lengths[-1]), 1) - 1
        network.remark(
            "investment periods become stages, each of which lasts until the next. Their objective weightings are "
            "ignored: money.discount_rate weighs the years",
            len(self.years),
        )

    def by_hour(self, values: Any) -> Floats:
        """(periods, hours), from one value or one for each snapshot."""
        series = np.broadcast_to(np.asarray(values, float), len(self._source.snapshots))
        hourly: Floats = np.nan_to_num(series, nan=0.0)[self.snapshot]
        return hourly

    def years_of(self, row: Row) -> Years | None:
        """PyPSA has it stand while build_year <= period < build_year + lifetime. None if that is in no real year."""
        built = row.get("build_year", 0)
        end = built + row.get("lifetime", math.inf)
        first = math.ceil(built) if built >= FIRST_YEAR else -math.inf
        if not (end > max(first, FIRST_YEAR) and first <= LAST_YEAR):
            return None if self.years else ALWAYS  # without periods, a lifetime serves the annuity alone
        return Years(first, math.ceil(end) - 1 if end <= LAST_YEAR else math.inf)

    def during(self, years: Years) -> list[int]:
        """The periods whose series count for a component: those in which it stands, or else the nearest."""
        standing = [at for at, year in enumerate(self.years) if years.first <= year <= years.last]
        return standing or [max(sum(year < years.first for year in self.years) - 1, 0)]

    def runs(self, values: Floats, years: Years = ALWAYS) -> list[tuple[int, Years]]:
        """Cuts `years` wherever the periods' `values` change. Each part comes with its first period."""
        first, *later = self.during(years)
        changes = [at for at in later if not np.array_equal(values[at], values[at - 1])]
        firsts = [years.first, *(self.years[at] for at in changes)]
        lasts = [*(self.years[at] - 1 for at in changes), years.last]
        return list(zip([first, *changes], map(Years, firsts, lasts), strict=True))
