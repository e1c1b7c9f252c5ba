"""The work behind proofs and frontiers: the plans in a range of cost that cannot be ruled out quickly.

A worker keeps the bounds that it learns. They change how soon a plan is ruled out, never whether it may be.
"""

import math
import time
from collections.abc import Callable

import numpy as np

from firmgrid.workers.bounds.lower_bounds import Bound, Bounder
from firmgrid.workers.bounds.plan_walk import FINISHED, FOUND, Bounds, Choices, Question, walk
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import NO_LIMITS, Figures
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.reliability.tasks import assessor, shed_mw
from firmgrid.workers.workbench import Workbench

_SECONDS = 0.2
_NODES = 50_000
_MOST_PLANS = 16
_MOST_CUTS = 6000


class Walker:
    def __init__(self, system: System, bench: Workbench, method: Method, top: float, limits: Figures) -> None:
        grid = system.grid
        self._bench, self._method, self._limits = bench, method, limits
        self._corridors = grid.candidates.dearest_first
        cost, most = grid.candidates.cost[self._corridors], grid.candidates.max_new[self._corridors]
        self._up = np.append(1 - grid.circuit_unavailability, np.ones(len(grid.additions)))
        up = self._up[self._corridors]
        self._choices = Choices(cost, most, up)
        risk, free = -np.log(up), cost == 0
        dearest = (risk[~free] / cost[~free]).max(initial=0.0) * top * (1 + 1e-6) + risk[free] @ most[free]
        self._least_share = math.exp(-min(dearest, risk @ most))
        self._bounder = Bounder(bench, method, self._least_share)
        whole = np.zeros(1, np.int64)
        no_steps, no_reach = np.empty((0, len(cost)), np.int64), np.empty((0, len(cost), 3))
        self._bounds = Bounds(whole[:0], whole[:0], whole, whole, np.empty(0), no_steps, no_reach)
        self._credit = 0.3  # seconds that may go on bounds that turn out to rule nothing out
        # If even building everything falls short, this shows it at once.
        everything = grid.candidates.everything
        self._learn(everything, lambda: self._bounder.on_shedding(everything), 0.0)
        self._learn(everything, lambda: self._bounder.on_risk(everything, limits), 0.0)

    def advance(
        self, costs: tuple[float, float], steps: list[tuple[float, float]], cursor: list[int]
    ) -> tuple[list[Plan], list[int], int]:
        stairs = np.array(steps).reshape(-1, 2).T.copy()
        limits = np.array([2 * SHED_TOLERANCE_MW, self._limits.lole, self._limits.eens])
        question = Question(*costs, limits, stairs[0], stairs[1], self._least_share)
        path, depth = np.empty(self._choices.most.sum() + 1, np.int64), len(cursor)
        path[:depth] = cursor
        plans: list[Plan] = []
        end, now, looked = time.perf_counter() + _SECONDS, np.empty(3), 0
        status, depth = walk(self._choices, self._bounds, question, path, depth, False, _NODES, now)
        while status != FINISHED:
            if status == FOUND:
                plan = tuple(np.bincount(self._corridors[path[:depth]], minlength=len(self._up)).tolist())
                looked += 1
                if self._survives(plan, self._limits._replace(lole=float(now[1]))):
                    plans.append(plan)
            stop = len(plans) >= _MOST_PLANS or time.perf_counter() > end
            status, depth = walk(
                self._choices, self._bounds, question, path, depth, status == FOUND, 1 if stop else _NODES, now
            )
            if stop and status != FINISHED:
                return plans, path[:depth].tolist(), looked
        return plans, [], looked

    def _survives(self, plan: Plan, limits: Figures) -> bool:
        bench, start = self._bench, time.perf_counter()
        if shed_mw(bench, plan) >= SHED_TOLERANCE_MW:
            self._learn(plan, lambda: self._bounder.on_shedding(plan), 2 * SHED_TOLERANCE_MW, free=True)
            return False
        if limits == NO_LIMITS:
            return True
        over = assessor(bench, plan, self._method).floor(limits).over(limits)
        self._credit += 0.1 * (time.perf_counter() - start) * (1 if over else 10)
        share = float(np.prod(self._up**plan)) * (1 - 1e-7)
        needed = Figures(limits.lole / share, limits.eens / share) if share else NO_LIMITS
        ruled_out = self._credit > 0 and self._learn(plan, lambda: self._bounder.on_risk(plan, needed), needed)
        return not over and not ruled_out

    def _learn(
        self, plan: Plan, derive: Callable[[], Bound | None], above: Figures | float, free: bool = False
    ) -> bool:
        """Keep a bound if it rules out the plan that it came from."""
        start, old = time.perf_counter(), self._bounds
        bound = derive() if len(old.steps) < _MOST_CUTS else None
        if bound is None or _value(bound, plan) <= (above if isinstance(above, float) else above[bound.kind - 1]):
            self._credit -= 0.0 if free else time.perf_counter() - start
            return False
        steps, (cost, most, _) = bound.steps[:, self._corridors], self._choices
        with np.errstate(divide="ignore", invalid="ignore"):
            worth = np.where(steps > 0, steps / cost, 0.0)
        cheapest = np.where(steps > 0, cost, np.inf)
        reach = [_onwards(np.minimum, cheapest), _onwards(np.maximum, worth), _onwards(np.add, 1.0 * steps * most)]
        self._bounds = Bounds(
            np.append(len(old.order), old.order),
            np.append(old.kind, bound.kind),
            np.append(old.first_cut, old.first_cut[-1] + len(steps)),
            np.append(old.first_entry, old.first_entry[-1] + np.cumsum([len(table) for table in bound.tables])),
            np.concatenate([old.entries, *bound.tables]),
            np.ascontiguousarray(np.vstack([old.steps, steps])),
            np.ascontiguousarray(np.vstack([old.reach, np.stack(reach, axis=2)])),
        )
        return True


def _value(bound: Bound, plan: Plan) -> float:
    steps = bound.steps @ np.array(plan, np.int64)
    return float(sum(table[min(step, len(table) - 1)] for table, step in zip(bound.tables, steps, strict=True)))


def _onwards(operation: np.ufunc, values: Floats) -> Floats:
    return operation.accumulate(values[:, ::-1], axis=1)[:, ::-1]
