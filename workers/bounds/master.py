"""The master problem: an LP over the counts of a schedule, with those cuts of each stage's pool that it needs."""

import math
from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.cut_pool import SLIGHT, CutPool, Rows, StagePoint
from firmgrid.workers.bounds.risk_cuts import RiskCutter
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.portfolio import Portfolio
from firmgrid.workers.solvers.circuits import typical_cost
from firmgrid.workers.solvers.lp import BRISK, INF, Model, Solver, SolverError

_PENALTY = 1e4  # for breaking a limit by all of it, in the cost of everything. So the LP always has a solution.
_WORTH_SOLVING = 0.01  # of a limit, where the solution is not whole
_SPARE_ROWS = 60  # in each stage
WHOLE = 1e-6


class Point(NamedTuple):
    cost: float
    new: Floats  # as in a schedule
    marginal: Floats  # the least that one more of each adds to the cost
    stages: list[StagePoint]

    @property
    def is_whole(self) -> bool:
        return bool(np.abs(self.new - self.new.round()).max(initial=0.0) < WHOLE)


class Master:
    def __init__(self, portfolio: Portfolio, pools: list[CutPool], top: float) -> None:
        self._portfolio, self.pools, model = portfolio, pools, Model()
        prices, most = portfolio.prices, portfolio.most.ravel()
        self._unit = typical_cost(prices)
        self._new = model.columns(len(prices), 0.0, most, prices / self._unit).reshape(portfolio.most.shape)
        groups = [model.columns(pool.hard) for pool in pools]
        self._broken = model.columns(1, cost=_PENALTY * max(max(float(prices @ most), top) / self._unit, 1.0))
        self.floor = sum(risk.floor for pool in pools for risk in pool.risks)  # of the cost of running the system
        self._risk = [np.append(own, self._broken) for own in groups]
        model.add(model.rows(1, 0.0, INF), self._broken)
        for at in range(len(pools)):
            self._add_limits(model, at)
            self._add_rules(model, at)
        self._solver, self._width = Solver(model, 1e-8, **BRISK), len(model.cost)
        self._fixed_rows, self._most_rows = len(model.row_lower), sum(3 * pool.hard + _SPARE_ROWS for pool in pools)
        self._row_most, self._row_is_local = np.empty(0), np.empty(0, bool)

    def _at_most(self, model: Model, most: Floats) -> Ints:
        rows = model.rows(len(most), -INF, most)
        model.add(rows, self._broken, -1.0)
        return rows

    def _add_limits(self, model: Model, at: int) -> None:
        stage, pool = self._portfolio.stages[at], self.pools[at]
        for risk, first in zip(pool.risks, pool.first, strict=False):
            groups = self._risk[at][first : first + risk.groups]
            model.cost[groups] = risk.price * risk.unit / self._unit
            if risk.price or not isinstance(risk, RiskCutter):
                continue
            rise = np.minimum(risk.limit.rise, risk.total) / risk.unit
            row = self._at_most(model, np.array([risk.limit.most / risk.unit + rise @ stage.kept + SLIGHT]))
            model.add(row, groups)
            model.add(row, self._new[at], -stage.by_item(rise))

    def _add_rules(self, model: Model, at: int) -> None:
        portfolio, new, budget = self._portfolio, self._new, self._portfolio.stages[at].budget
        for rule in portfolio.rules:
            model.add(self._at_most(model, np.array([rule.most], float)), new[at, list(rule.items)], rule.weights)
        if at:  # what is built stays
            items = np.flatnonzero(portfolio.most[at - 1])
            model.add(rows := self._at_most(model, np.zeros(len(items))), new[at - 1, items])
            model.add(rows, new[at, items], -1.0)
        if budget < math.inf:
            unit = typical_cost(portfolio.cost)
            model.add(row := self._at_most(model, np.array([budget / unit + SLIGHT])), new[at], portfolio.cost / unit)
            if at:
                model.add(row, new[at - 1], -portfolio.cost / unit)

    def solve(self, least: Ints, most: Ints, ceiling: float) -> Point | None:
        """None if nothing between these counts costs less than the ceiling."""
        self._solver.set_bounds(self._new.ravel(), least, most)
        self._drop(np.flatnonzero(self._row_is_local))
        try:
            return self._with_cuts(least, most, ceiling)
        except SolverError:  # with no cuts the bound is poor, but sound
            self._drop(np.arange(len(self._row_most)))
            return self._point(least, most, ceiling)

    def _point(self, least: Ints, most: Ints, ceiling: float) -> Point | None:
        solver, count, cutoff = self._solver, self._new.size, (ceiling - self.floor) / self._unit
        if (cost := solver.solve_below(cutoff)) >= cutoff:
            return None
        values, marginal = solver.values(), solver.reduced_costs()[:count] * self._unit
        new = np.clip(values[:count], least, most)
        stages = [
            StagePoint(np.maximum(stage.plan(new[own]), 0.0), values[risk])
            for stage, own, risk in zip(self._portfolio.stages, self._new, self._risk, strict=True)
        ]
        return Point(cost * self._unit + self.floor, new, marginal, stages)

    def _with_cuts(self, least: Ints, most: Ints, ceiling: float) -> Point | None:
        each = zip(self.pools, self._portfolio.stages, self._new, strict=True)
        local = [pool.local(stage.least_plan(least[own], most[own])) for pool, stage, own in each]
        while point := self._point(least, most, ceiling):
            broken = [pool.broken(at) for pool, at in zip(self.pools, point.stages, strict=True)]
            unmet = [
                rows.most - rows.relief @ at.new - at.risk[rows.group] > SLIGHT
                for rows, at in zip(local, point.stages, strict=True)
            ]
            deepest = max(depth for _, depth in broken)
            if not any(map(np.any, unmet)) and deepest < (100 * SLIGHT if point.is_whole else _WORTH_SOLVING):
                return point
            if len(self._row_most) > self._most_rows:
                slack = self._solver.activities()[self._fixed_rows :] - self._row_most
                self._drop(np.flatnonzero((slack > max(np.median(slack) / 2, SLIGHT)) & ~self._row_is_local))
            for at, pool in enumerate(self.pools):
                self._add(at, pool.taken(broken[at][0]), is_local=False)
                self._add(at, Rows._make(column[unmet[at]] for column in local[at]), is_local=True)
                local[at] = Rows._make(column[~unmet[at]] for column in local[at])
        return None

    def _add(self, at: int, rows: Rows, is_local: bool) -> None:
        if count := len(rows.most):
            stage, matrix = self._portfolio.stages[at], np.zeros((count, self._width))
            matrix[:, self._new[at]] = stage.by_item(rows.relief)
            matrix[np.arange(count), self._risk[at][rows.group]] = 1.0
            self._solver.add_rows(matrix, most := rows.most - rows.relief @ stage.kept)
            self._row_most = np.append(self._row_most, most)
            self._row_is_local = np.append(self._row_is_local, np.full(count, is_local))

    def _drop(self, rows: Ints) -> None:
        if len(rows):
            self._solver.drop_rows(self._fixed_rows + rows)
            self._row_most, self._row_is_local = np.delete(self._row_most, rows), np.delete(self._row_is_local, rows)
