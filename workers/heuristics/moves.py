"""The steps that one stage's counts may take, one item at a time and within the rules."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firmgrid.workers.model.arrays import Bools, Floats, Ints
from firmgrid.workers.model.grid import Grid
from firmgrid.workers.model.portfolio import Portfolio, Stage


@dataclass(frozen=True, eq=False)
class Moves:
    portfolio: Portfolio
    stage: Stage
    grid: Grid  # of the stage
    least: Ints  # (items,) with all that these require
    most: Ints
    cost: Floats  # (items,) what one more adds to the objective

    def plan(self, counts: Ints) -> Ints:
        return self.stage.plan(counts)

    def with_one(self, counts: Ints, item: int) -> Ints:
        """And with what it requires."""
        more, required = counts.copy(), self.portfolio.with_required([item])[1:]
        more[item] += 1
        more[required] = 1
        return more

    def without(self, counts: Ints, item: int, count: int = 1) -> Ints:
        """And without what requires it."""
        less = counts.copy()
        less[item] = max(less[item] - count, self.least[item])
        less[self.portfolio.with_dependants([item])[1:]] = 0
        return less

    def open(self, counts: Ints, most: Ints) -> Bools:
        """The items of which one more may be built."""
        is_open = counts < most
        for item in self._ruled:
            is_open[item] = is_open[item] and self._allows(self.with_one(counts, item), most)
        return is_open

    def nearest(self, wanted: Ints) -> Ints:
        """Counts within the bounds and the rules, with as much of these as fits."""
        counts, ruled = np.clip(wanted, self.least, self.most), self._ruled
        chosen = [item for item in ruled if counts[item]]
        counts[ruled] = self.least[ruled]
        for item in chosen:
            if not counts[item] and self._allows(more := self.with_one(counts, item), self.most):
                counts = more
        return counts

    def _allows(self, counts: Ints, most: Ints) -> bool:
        """Nor may they stand in the way of what is committed for later."""
        later = np.maximum(counts, self.portfolio.least[-1])
        return bool((counts <= most).all()) and all(rule.holds(later) for rule in self.portfolio.rules)

    @cached_property
    def _ruled(self) -> list[int]:
        return sorted({item for rule in self.portfolio.rules for item in rule.items})

    @cached_property
    def _building(self) -> Stage:
        return self.stage._replace(effect=np.maximum(self.stage.effect, 0))

    def promise(self, by_candidate: Floats) -> Floats:
        """(..., items) by what each builds. Only a trial tells what it loses by what it removes."""
        return self._building.by_item(by_candidate)

    def suppliers(self, is_open: Bools, cost: Floats) -> tuple[Ints, Floats]:
        """For each corridor: the open item that gives it a circuit most cheaply, or -1; and its share in that cost."""
        corridors, builds = self.grid.corridors, self._building.effect
        item, share = np.where(is_open[:corridors], np.arange(corridors), -1), np.ones(corridors)
        for project in np.flatnonzero(is_open[self.stage.own :] & builds.any(axis=1)):
            own, part = self.stage.own + project, 1 / builds[project].sum()
            better = (builds[project, :corridors] > 0) & ((item < 0) | (cost[own] * part < cost[item] * share))
            item[better], share[better] = own, part
        return item, share

    def most_plan(self, counts: Ints, most: Ints, is_open: Bools) -> Ints:
        """With all that is open built, and nothing more removed."""
        room = self._building._replace(kept=0 * self.stage.kept).plan((most - counts) * is_open)
        return self.plan(counts) + room

    def near(self, chosen: Bools) -> Bools:
        """The items that share a bus with one of these. Units and stores stand in for each other from anywhere."""
        rows = self._changing.plan(chosen.astype(np.int64)) > 0
        near = np.logical_or(*np.isin(self._ends, self._ends[:, rows]))
        near[self.grid.corridors :] |= rows[self.grid.corridors :].any()
        return self._changing.by_item(near.astype(float)) > 0

    @cached_property
    def _changing(self) -> Stage:
        return self.stage._replace(kept=0 * self.stage.kept, effect=np.abs(self.stage.effect))

    @cached_property
    def _ends(self) -> Ints:
        """(2, candidates) the buses of each."""
        grid = self.grid
        plant = np.array([each.part.bus for each in grid.additions], np.int64)
        return np.array([np.append(grid.from_bus, plant), np.append(grid.to_bus, plant)])
