"""The master problem: an LP over the counts of the candidates, with those cuts of a larger pool that it needs."""

from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.risk_cuts import Cuts, RiskCutter
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.solvers.circuits import typical_cost
from firmgrid.workers.solvers.lp import BRISK, INF, Model, Solver, SolverError

_POOL_ENTRIES = 1_500_000  # cuts times candidates
_PENALTY = 1e4  # for breaking a limit by all of it, in the cost of everything. So the LP always has a solution.
_SLIGHT = 1e-6  # of a limit
_WORTH_SOLVING = 0.01  # of a limit, where the solution is not whole
_SPARE_ROWS = 60
_NEEDS_AT_ONCE = 30
WHOLE = 1e-6


class Point(NamedTuple):
    cost: float
    new: Floats
    risk: Floats  # of each group, in units of its limit; then by how much the limits are broken
    marginal: Floats  # the least that one more of each candidate adds to the cost

    @property
    def is_whole(self) -> bool:
        return bool(np.abs(self.new - self.new.round()).max(initial=0.0) < WHOLE)


class Master:
    """Each cut is `risk of its group + relief @ new >= most`. The last group stands for cuts that must simply hold."""

    def __init__(self, cost: Floats, max_new: Ints, risks: list[RiskCutter]) -> None:
        self._risks, self._count, self._cost, self._max_new = risks, len(cost), cost, max_new
        self._unit = typical_cost(cost)
        self._first = np.cumsum([0] + [risk.groups for risk in risks]).tolist()
        model, self._hard = Model(), self._first[-1]
        self._new = model.columns(len(cost), 0.0, max_new, cost / self._unit)
        groups = model.columns(self._hard)
        broken = model.columns(1, cost=_PENALTY * max(float(cost @ max_new) / self._unit, 1.0))
        model.add(model.rows(1, 0.0, INF), broken)
        for risk, first in zip(risks, self._first, strict=False):
            model.add(row := model.rows(1, -INF, risk.limit.most / risk.unit + _SLIGHT), broken, -1.0)
            model.add(row, groups[first : first + risk.groups])
            model.add(row, self._new, -np.minimum(risk.limit.rise, risk.total) / risk.unit)
        self._solver = Solver(model, 1e-8, **BRISK)
        self._fixed_rows, size = len(model.row_lower), max(_POOL_ENTRIES // max(len(cost), 1), 4 * self._hard + 1000)
        self._relief, self._most = np.zeros((len(cost), size)), np.zeros(size)
        self._group, self._used, self._size, self._clock = np.zeros(size, np.int64), np.zeros(size, np.int64), 0, 0
        self._row_most, self._row_is_local = np.empty(0), np.empty(0, bool)
        self._bases, self._local = np.empty((0, len(cost)), np.int64), np.empty((0, len(cost) + 1))

    def regrouped(self) -> "Master":
        """For risks whose groups have changed. Only the cuts that must simply hold carry over."""
        fresh, needs = (
            Master(self._cost, self._max_new, self._risks),
            np.flatnonzero(self._group[: self._size] == self._hard),
        )
        fresh.learn_needs(self._relief[:, needs].T, Point(0.0, 0.0 * self._cost, np.zeros(fresh._hard + 1), self._cost))
        return fresh

    def learn(self, number: int, cuts: Cuts, at: Point) -> float:
        """Keeps those of a risk's cuts that the point breaks, and says by how much of the limit it does."""
        unit, first = self._risks[number].unit, self._first[number]
        depth = self._keep(first + np.arange(len(cuts.most)), cuts.most / unit, cuts.relief / unit, at)
        return depth + self.learn_needs(cuts.needs, at)

    def learn_needs(self, share: Floats, at: Point) -> float:
        """The same for rows that say `share @ new >= 1`."""
        return self._keep(np.full(len(share), self._hard), np.ones(len(share)), share, at)

    def learn_from(self, plan: Ints, share: Floats) -> None:
        """For the plans that add to this one: `share @ what they add >= 1`."""
        self._bases = np.vstack([self._bases, plan])
        self._local = np.vstack([self._local, np.append(share := np.minimum(share, 1.0), 1 + share @ plan)])

    def has_cut_from(self, plan: Ints) -> bool:
        return bool((self._bases == plan).all(axis=1).any())

    def _keep(self, group: Ints, most: Floats, relief: Floats, at: Point) -> float:
        relief = np.minimum(relief, most[:, None])
        depth = most - relief @ at.new - at.risk[group]
        broken = np.flatnonzero(depth > _SLIGHT)[: len(self._most) // 4]
        if self._size + len(broken) > len(self._most):
            kept = np.sort(np.argsort(-self._used[: self._size], kind="stable")[: self._size // 2])
            for each in (self._relief, self._most, self._group, self._used):
                each[..., : len(kept)] = each[..., kept]
            self._size = len(kept)
        places = slice(self._size, self._size + len(broken))
        self._relief[:, places], self._most[places] = relief[broken].T, most[broken]
        self._group[places], self._used[places], self._size = group[broken], self._clock, places.stop
        return float(depth[broken].sum())

    def solve(self, least: Ints, most: Ints, ceiling: float) -> Point | None:
        """None if nothing between these counts costs less than the ceiling."""
        self._solver.set_bounds(self._new, least, most)
        self._drop(np.flatnonzero(self._row_is_local))
        try:
            return self._with_cuts(least, most, ceiling)
        except SolverError:  # with no cuts the bound is poor, but sound
            self._drop(np.arange(len(self._row_most)))
            return self._point(least, most, ceiling)

    def _point(self, least: Ints, most: Ints, ceiling: float) -> Point | None:
        solver, count, cutoff = self._solver, self._count, ceiling / self._unit
        if (cost := solver.solve_below(cutoff)) >= cutoff:
            return None
        values, marginal = solver.values(), solver.reduced_costs()[:count] * self._unit
        return Point(cost * self._unit, np.clip(values[:count], least, most), values[count:], marginal)

    def _with_cuts(self, least: Ints, most: Ints, ceiling: float) -> Point | None:
        local, self._clock = self._local[(self._bases <= least).all(axis=1)], self._clock + 1
        while point := self._point(least, most, ceiling):
            cuts, depth = self._broken(point)
            unmet = local[:, -1] - local[:, :-1] @ point.new - point.risk[-1] > _SLIGHT
            if not unmet.any() and depth < (100 * _SLIGHT if point.is_whole else _WORTH_SOLVING):
                return point
            if len(self._row_most) > 3 * self._hard + _SPARE_ROWS:
                slack = self._solver.activities()[self._fixed_rows :] - self._row_most
                self._drop(np.flatnonzero((slack > max(np.median(slack) / 2, _SLIGHT)) & ~self._row_is_local))
            self._used[cuts] = self._clock
            self._add(self._group[cuts], self._most[cuts], self._relief[:, cuts].T, False)
            self._add(np.full(unmet.sum(), self._hard), local[unmet, -1], local[unmet, :-1], True)
            local = local[~unmet]
        return None

    def _broken(self, point: Point) -> tuple[Ints, float]:
        """The cut of each group that the point breaks most, several of the last group's, and their depth together."""
        used, size = np.flatnonzero(point.new > 1e-9), self._size
        depth = self._most[:size] - point.new[used] @ self._relief[used, :size] - point.risk[self._group[:size]]
        cuts = np.flatnonzero(depth > 10 * _SLIGHT)
        cuts = cuts[np.argsort(-depth[cuts], kind="stable")]
        needs = cuts[self._group[cuts] == self._hard][:_NEEDS_AT_ONCE]
        cuts = np.union1d(cuts[np.unique(self._group[cuts], return_index=True)[1]], needs)
        return cuts, float(depth[cuts].sum())

    def _add(self, group: Ints, most: Floats, relief: Floats, is_local: bool) -> None:
        if len(group):
            self._solver.add_rows(np.hstack([relief, group[:, None] == np.arange(self._hard + 1)]), most)
            self._row_most = np.append(self._row_most, most)
            self._row_is_local = np.append(self._row_is_local, np.full(len(most), is_local))

    def _drop(self, rows: Ints) -> None:
        if len(rows):
            self._solver.drop_rows(self._fixed_rows + rows)
            self._row_most, self._row_is_local = np.delete(self._row_most, rows), np.delete(self._row_is_local, rows)
