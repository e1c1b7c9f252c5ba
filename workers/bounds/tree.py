"""Branch and cut over the count of each candidate, for the cheapest plan within the limits.

A worker keeps the cuts that it learns. They change how soon a plan is ruled out, never whether it may be.
"""

import heapq
import itertools
import time
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.boxes import Boxes, Explored, Relaxation, Stint
from firmgrid.workers.bounds.limits import limits_of
from firmgrid.workers.bounds.master import WHOLE, Master, Point
from firmgrid.workers.bounds.operation_cuts import OperationCutter
from firmgrid.workers.bounds.risk_cuts import RiskCutter
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.workbench import Workbench

SAFETY = 1e-6  # of a cost, for the LP's tolerances
_FIRST_ROUNDS, _ROUNDS = 10, 20  # at the root, before the events are grouped anew and after
_SKETCHED_PLANS, _GROUPS = 12, 40
_BOLDNESS = 1.6  # whole plans need more than the root's fractions, so those are rounded up this much more often
_CUTS_EVERY = 60  # nodes, which then take about as long as the cuts
_DIVE = 1.01  # a node's child comes next if it is within this of the lowest bound
_DEEP_ENOUGH = 1e-3  # of a limit


class _Node(NamedTuple):
    bound: float
    number: int
    least: Ints
    most: Ints
    branch: tuple[int, int, float] | None = None  # 1 for more or 0 for fewer, where, and by how many


class Tree:
    def __init__(self, system: System, bench: Workbench, relaxation: Relaxation) -> None:
        candidates, criterion, found = system.grid.candidates, relaxation.criterion, relaxation.found
        self._cost, self._max_new, self._numbers = candidates.cost, candidates.max_new, itertools.count()
        cutters = [
            RiskCutter(bench, criterion.method, each, found.lost)
            for each in limits_of(bench, criterion, relaxation.top)
        ]
        self._risks = [cutter for cutter in cutters if cutter.total > cutter.limit.most]
        self._operation, self._lp = OperationCutter(bench, found.failed), Master(self._cost, self._max_new, self._risks)
        self._gains, self._trials = np.zeros((2, 2, len(self._cost)))
        self._preparing, self._nodes, self._looked_at = self._prepare(), 0, 0

    def explore(self, boxes: Boxes, stint: Stint, deadline: float) -> Explored:
        """The lowest bounds first."""
        for lowest in self._preparing:
            boxes = boxes._replace(bound=np.maximum(boxes.bound, lowest * (1 - SAFETY)))
            if time.monotonic() > deadline:
                return Explored([], boxes)
        ceiling, first, plans, dive = stint.ceiling * (1 + SAFETY) + 1e-9, self._nodes, list[Plan](), list[_Node]()
        rows = zip(boxes.bound.tolist(), boxes.least.astype(np.int64), boxes.most.astype(np.int64), strict=True)
        waiting = sorted(_Node(bound, next(self._numbers), least, most) for bound, least, most in rows)
        while dive or waiting:
            node = dive.pop() if dive else heapq.heappop(waiting)
            deep = stint.depth_first or not waiting
            horizon = ceiling if deep else _DIVE * max(min(waiting[0].bound, node.bound), 0.0)
            children = self._visit(node, ceiling, horizon, plans)
            for child in children:
                near = child is children[-1] and child.bound <= horizon
                dive.append(child) if stint.depth_first or near else heapq.heappush(waiting, child)
            if len(plans) >= stint.plans or self._nodes - first >= stint.nodes or time.monotonic() > deadline:
                break
        left = waiting + dive
        shape = len(left), len(self._cost)
        least, most = (np.array([node[at] for node in left], boxes.most.dtype).reshape(shape) for at in (2, 3))
        looked_at, self._looked_at = self._looked_at, 0
        return Explored(plans, Boxes(np.array([node.bound for node in left]), least, most), looked_at)

    def _prepare(self) -> Iterator[float]:
        """Cuts at the root, in short steps that each give a bound. Its solution for the risk alone shows how to
        group the events.
        """
        point, rng = (yield from self._cut_root(_FIRST_ROUNDS, operable=False)), np.random.default_rng(0)
        whole = np.floor(point.new + WHOLE)
        bolder = whole + np.clip(_BOLDNESS * (point.new - whole), 0.0, 1.0)
        plans = np.minimum(np.floor(bolder + rng.random((_SKETCHED_PLANS, len(whole)))), self._max_new)
        for risk in self._risks:
            sketches = []
            for plan in plans:
                sketches.append(risk.sketch(plan))
                yield point.cost
            risk.regroup(sketches, _GROUPS)
        self._lp = self._lp.regrouped()
        yield from self._cut_root(_ROUNDS, operable=True)

    def _cut_root(self, rounds: int, operable: bool) -> Generator[float, None, Point]:
        for _ in range(rounds):
            point = self._lp.solve(0 * self._max_new, self._max_new, np.inf)
            assert point is not None
            if self._cut(point, rounded=True, operable=operable) < _DEEP_ENOUGH:
                break
            yield point.cost
        assert point is not None
        return point

    def _cut(self, point: Point, rounded: bool, operable: bool = True) -> float:
        """By how much of their limits the cuts that are found here are broken."""
        depth = self._lp.learn_needs(self._operation.needs(0 * self._max_new, point.new), point) if operable else 0.0
        for number, risk in enumerate(self._risks):
            depth += self._lp.learn(number, risk.cuts(point.new, rounded), point)
        return depth

    def _visit(self, node: _Node, ceiling: float, horizon: float, plans: list[Plan]) -> list[_Node]:
        """A whole plan beyond the horizon waits, since later cuts may spare it the look."""
        least, most, cost = node.least, node.most, self._cost
        point = self._lp.solve(least, most, ceiling) if node.bound < ceiling else None
        self._nodes += 1
        if node.branch:
            side, candidate, step = node.branch
            self._gains[side, candidate] += max((point.cost if point else ceiling) - node.bound, 0.0) / step
            self._trials[side, candidate] += 1
        due, looked = self._nodes % _CUTS_EVERY == 0, set[bytes]()
        while point and (due or point.is_whole) and (key := point.new.round().tobytes()) not in looked:
            if point.is_whole and point.cost * (1 - SAFETY) > max(horizon, node.bound):
                return [_Node(point.cost * (1 - SAFETY), next(self._numbers), least, most)]
            looked.add(key)
            if self._cut(point, rounded=False) > _DEEP_ENOUGH:
                point = self._lp.solve(least, most, ceiling)
            due = False
        if point is None:
            return []
        bound = max(node.bound, point.cost * (1 - SAFETY))
        spare = np.minimum((ceiling - point.cost) / np.maximum(point.marginal, 1e-12), 1e9)
        spare = np.minimum(spare, np.maximum(ceiling - cost @ least, 0.0) / np.maximum(cost, 1e-300 + 1e-9 * ceiling))
        most = np.minimum(most, least + np.floor(spare + WHOLE).astype(np.int64))
        if not point.is_whole:
            return self._branch(bound, least, most, point.new)
        plan = point.new.round().astype(np.int64)
        return self._around(bound, least, most, plan, plans)

    def _branch(self, bound: float, least: Ints, most: Ints, new: Floats) -> list[_Node]:
        """In the candidate where both sides have so far raised the bound most."""
        fractional = np.flatnonzero(np.abs(new - new.round()) >= WHOLE)
        steps, trials = np.array([new[fractional] % 1, -new[fractional] % 1]), self._trials[:, fractional]
        rate = np.where(trials > 0, self._gains[:, fractional] / np.maximum(trials, 1), self._cost[fractional])
        choice = int(np.maximum(rate * steps, 2e-4 * bound + 1e-12).prod(axis=0).argmax())
        candidate, more, fewer = int(fractional[choice]), least.copy(), most.copy()
        more[candidate], fewer[candidate] = np.ceil(new[candidate]), min(np.floor(new[candidate]), most[candidate])
        upper = _Node(bound, next(self._numbers), more, most, (1, candidate, steps[1, choice]))
        lower = _Node(bound, next(self._numbers), least, fewer, (0, candidate, steps[0, choice]))
        return [upper, lower] if more[candidate] <= most[candidate] else [lower]

    def _around(self, bound: float, least: Ints, most: Ints, plan: Ints, plans: list[Plan]) -> list[_Node]:
        """A box without the plan that solves its LP: those that lack a part of it, and those that add to it."""
        children, least, most = [], least.copy(), np.maximum(most, plan)
        for candidate in sorted(np.flatnonzero(plan > least), key=lambda each: -self._cost[each]):
            fewer = most.copy()
            fewer[candidate] = plan[candidate] - 1
            children.append(_Node(bound, next(self._numbers), least.copy(), fewer))
            least[candidate] = plan[candidate]
        if self._has_own_cut(plan):
            return [*children, _Node(bound, next(self._numbers), plan, most)]
        if self._operation.passes(plan):
            plans.append(tuple(plan.tolist()))
        for candidate in sorted(np.flatnonzero(most > plan), key=lambda each: -self._cost[each]):
            more = plan.copy()
            more[candidate] += 1
            cost = float(self._cost @ more) * (1 - SAFETY)
            children.append(_Node(max(bound, cost), next(self._numbers), more, most))
            most = most.copy()
            most[candidate] = plan[candidate]
        return children

    def _has_own_cut(self, plan: Ints) -> bool:
        """One that rules it out, and tells what must be added to it. If it had one already, that was not enough."""
        if self._lp.has_cut_from(plan):
            return False
        self._looked_at += 1
        if len(needs := self._operation.needs(plan, np.zeros(len(plan)))):
            self._lp.learn_from(plan, needs[needs.sum(axis=1).argmin()])
            return True
        for risk in self._risks:
            lost, relief = risk.from_plan(plan)
            if (excess := lost - risk.limit.most - SAFETY * risk.unit) > 0:
                self._lp.learn_from(plan, (relief + risk.limit.rise) / excess)
                return True
        return False
