"""A stage with its projects decided: what exists in it, what is new, and how it differs from the tables."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.horizon import periods
from firmgrid.planner.inputs.study import Study
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.plant import Store
from firmgrid.workers.model.portfolio import Schedule, flat


class NewLoad(NamedTuple):
    bus: int
    mw: float
    profile: int


@dataclass(frozen=True, eq=False)
class Standing:
    whole: Study
    number: int  # of the stage
    counts: Schedule  # how many of each item stand in it

    @cached_property
    def _kept(self) -> Ints:
        """Of the stage's candidates, those that are existing parts which no project has removed."""
        stage = self.whole.portfolio.stages[self.number]
        kept: Ints = stage.kept + np.array(self.counts[stage.own :], np.int64) @ np.minimum(stage.effect, 0)
        return kept

    @cached_property
    def plan(self) -> Plan:
        """What is new, among the candidates of `study`."""
        stage = self.whole.portfolio.stages[self.number]
        return flat((stage.plan(np.array(self.counts, np.int64)) - self._kept)[: stage.own])

    @cached_property
    def study(self) -> Study:
        """Of one year, whose existing parts are those that still stand. It is for networks, and not for reliability."""
        study = self.whole.stages[self.number]
        if not self.whole.portfolio.has_projects:
            return study
        kept = flat(self._kept)
        additions = study.grid.additions[: len(self.whole.grid.additions)]
        grid = replace(study.grid.built(kept), existing=study.grid.circuits(kept), additions=additions, new_units=())
        return replace(study, system=replace(study.system, grid=grid, futures=()))

    @cached_property
    def added_units(self) -> list[int]:
        """For each unit after those of the tables, kept or new, which of the stage's additions it is."""
        kept = self.whole.stages[self.number].grid.built(flat(self._kept))
        return [at for grid in (kept, self.study.grid.built(self.plan)) for at, _ in grid.new_units]

    @cached_property
    def growth(self) -> Floats:
        """(buses,) the factor on each one's own load."""
        whole = self.whole
        return periods(whole.settings, whole.case, whole.source, Findings())[self.number].load_scale

    @cached_property
    def demands(self) -> list[NewLoad]:
        if (demands := self.whole.case.demands) is None:
            return []
        stand = demands.lifetimes.stand_in(self.whole.portfolio.stages[self.number].year) & (demands.load_mw > 0)
        columns = demands.bus, demands.load_mw, demands.profile
        return [NewLoad(*row) for row in zip(*(column[stand].tolist() for column in columns), strict=True)]

    @cached_property
    def absent_units(self) -> list[int]:
        """Those of the tables that do not stand."""
        first, left = self.whole.grid, self.study.grid
        count = len(first.unit_mw)
        # Those that a project might have removed, and that stay, have moved to the end.
        moved = Counter(_kind(left, unit) for unit in range(count, len(left.unit_mw)))
        absent = []
        for unit in np.flatnonzero(first.unit_mw > left.unit_mw[:count]).tolist():
            moved[_kind(first, unit)] -= 1
            absent += [unit] * (moved[_kind(first, unit)] < 0)
        return absent

    @cached_property
    def absent_stores(self) -> list[Store]:
        left = {store.identity for store in self.study.grid.stores}
        return [store for store in self.whole.grid.stores if store.identity not in left]

    @cached_property
    def share_left(self) -> Floats:
        """(buses,) of the capacity of each one's existing units."""
        first, left = (np.bincount(g.unit_bus, g.unit_mw, g.buses) for g in (self.whole.grid, self.study.grid))
        return np.divide(left, first, out=np.ones(len(first)), where=left < first * (1 - 1e-9))


def _kind(grid: Grid, unit: int) -> tuple[float, ...]:
    return grid.unit_bus[unit], grid.unit_mw[unit], grid.unit_unavailability[unit], grid.unit_profile[unit]
