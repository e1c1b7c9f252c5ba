"""Branch and cut over the counts of a schedule, for the cheapest one within the limits.

A worker keeps the cuts that it learns. They change how soon a plan is ruled out, never whether it may be.
"""

import heapq
import itertools
import time
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.boxes import Boxes, Explored, Relaxation, Stint, name_in_stage
from firmgrid.workers.bounds.master import WHOLE, Master, Point
from firmgrid.workers.bounds.stage_cuts import SAFETY, StageCutter
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.portfolio import Schedule, flat
from firmgrid.workers.model.system import System
from firmgrid.workers.workbench import Workbench

_FIRST_ROUNDS, _ROUNDS = 10, 20  # at the root, before the events are grouped anew and after
_CUTS_EVERY = 60  # nodes, which then take about as long as the cuts
_QUICK = 100_000  # hours times buses. A longer dispatch gives its cuts less often, below the root.
_DIVE = 1.01  # a node's child comes next if it is within this of the lowest bound
_DEEP_ENOUGH = 1e-3  # of a limit


class _Node(NamedTuple):
    bound: float
    number: int
    least: Ints
    most: Ints
    branch: tuple[int, int, float] | None = None  # 1 for more or 0 for fewer, where, and by how many


class Tree:
    def __init__(self, _: System, bench: Workbench, relaxation: Relaxation) -> None:
        self._portfolio = portfolio = relaxation.portfolio
        self._cost, self._top, self._numbers, self._rounds = portfolio.prices, relaxation.top, itertools.count(), 0
        self._cutters = [StageCutter(bench, relaxation, at) for at in range(len(portfolio.stages))]
        self._lp = Master(portfolio, [each.pool for each in self._cutters], self._top)
        self._gains, self._trials = np.zeros((2, 2, len(self._cost)))
        self._preparing, self._nodes = self._prepare(), 0
        self._refused: frozenset[bytes] = frozenset()

    def explore(self, boxes: Boxes, stint: Stint, deadline: float) -> Explored:
        """The lowest bounds first."""
        for lowest in self._preparing:
            boxes = boxes._replace(bound=np.maximum(boxes.bound, lowest * (1 - SAFETY)))
            if time.monotonic() > deadline:
                return Explored([], boxes)
        ceiling, first, plans, dive = stint.ceiling * (1 + SAFETY) + 1e-9, self._nodes, list[Schedule](), list[_Node]()
        self._refused, looked_at = stint.refused, sum(each.looked_at for each in self._cutters)
        floor = self._lp.floor
        rows = zip(boxes.bound.tolist(), boxes.least.astype(np.int64), boxes.most.astype(np.int64), strict=True)
        waiting = sorted(_Node(bound, next(self._numbers), least, most) for bound, least, most in rows)
        while dive or waiting:
            node = dive.pop() if dive else heapq.heappop(waiting)
            deep = stint.depth_first or not waiting
            horizon = ceiling if deep else _DIVE * max(min(waiting[0].bound, node.bound) - floor, 0.0) + floor
            children = self._visit(node, ceiling, horizon, plans)
            for child in children:
                near = child is children[-1] and child.bound <= horizon
                dive.append(child) if stint.depth_first or near else heapq.heappush(waiting, child)
            if len(plans) >= stint.plans or self._nodes - first >= stint.nodes or time.monotonic() > deadline:
                break
        left = waiting + dive
        shape = len(left), len(self._cost)
        least, most = (np.array([node[at] for node in left], boxes.most.dtype).reshape(shape) for at in (2, 3))
        looked_at = sum(each.looked_at for each in self._cutters) - looked_at
        return Explored(plans, Boxes(np.array([node.bound for node in left]), least, most), looked_at)

    def _prepare(self) -> Iterator[float]:
        """Cuts at the root, in short steps that each give a bound. Its solution for the risk alone shows how to
        group the events.
        """
        point = yield from self._cut_root(_FIRST_ROUNDS, operable=False)
        for cutter, own in zip(self._cutters, point.stages, strict=True):
            yield from (self._sure(point) for _ in cutter.regroup(own))
        self._lp = Master(self._portfolio, [each.pool for each in self._cutters], self._top)
        yield from self._cut_root(_ROUNDS, operable=True)

    def _sure(self, point: Point) -> float:
        """The bound that a point gives before the dispatch has joined, whose cost may be below 0."""
        return 0.0 if any(each.may_earn for each in self._cutters) else point.cost

    def _cut_root(self, rounds: int, operable: bool) -> Generator[float, None, Point]:
        for _ in range(rounds):
            point = self._lp.solve(self._portfolio.least.ravel(), self._portfolio.most.ravel(), np.inf)
            assert point is not None
            if self._cut(point, rounded=True, operable=operable) < _DEEP_ENOUGH:
                break
            yield point.cost if operable else self._sure(point)
        assert point is not None
        return point

    def _cut(self, point: Point, rounded: bool, operable: bool = True) -> float:
        """By how much of their limits the cuts that are found here are broken."""
        depths, self._rounds = [], self._rounds + 1
        for cutter, own in zip(self._cutters, point.stages, strict=True):
            depths.append(cutter.cut(own, rounded, operable))
            if cutter.dispatch and operable and (rounded or self._rounds % (1 + cutter.dispatch.size // _QUICK) == 0):
                depths[-1] += cutter.cut_dispatch(own)
        return max(depths)

    def _visit(self, node: _Node, ceiling: float, horizon: float, plans: list[Schedule]) -> list[_Node]:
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
        spare = np.minimum(
            spare, np.maximum(ceiling - self._lp.floor - cost @ least, 0.0) / np.maximum(cost, 1e-300 + 1e-9 * ceiling)
        )
        most = np.minimum(most, least + np.floor(spare + WHOLE).astype(np.int64))
        if not point.is_whole:
            return self._branch(bound, least, most, point.new)
        schedule = point.new.round().astype(np.int64)
        return self._around(_Node(bound, 0, least, np.maximum(most, schedule)), schedule, plans)

    def _branch(self, bound: float, least: Ints, most: Ints, new: Floats) -> list[_Node]:
        """In the candidate where both sides have so far raised the bound most."""
        fractional = np.flatnonzero(np.abs(new - new.round()) >= WHOLE)
        steps, trials = np.array([new[fractional] % 1, -new[fractional] % 1]), self._trials[:, fractional]
        rate = np.where(trials > 0, self._gains[:, fractional] / np.maximum(trials, 1), self._cost[fractional])
        choice = int(np.maximum(rate * steps, 2e-4 * abs(bound - self._lp.floor) + 1e-12).prod(axis=0).argmax())
        candidate, more, fewer = int(fractional[choice]), least.copy(), most.copy()
        more[candidate], fewer[candidate] = np.ceil(new[candidate]), min(np.floor(new[candidate]), most[candidate])
        upper = self._node(bound, more, most, (1, candidate, steps[1, choice]))
        return upper + self._node(bound, least, fewer, (0, candidate, steps[0, choice]))

    def _node(self, bound: float, least: Ints, most: Ints, branch: tuple[int, int, float] | None = None) -> list[_Node]:
        """Narrowed, since what is built stays; or none, if nothing is then left."""
        least = np.maximum.accumulate(self._portfolio.standing(least), axis=0).ravel()
        most = np.minimum.accumulate(self._portfolio.standing(most)[::-1], axis=0)[::-1].ravel()
        bound = max(bound, (float(self._cost @ least) + self._lp.floor) * (1 - SAFETY))
        return [_Node(bound, next(self._numbers), least, most, branch)] if (least <= most).all() else []

    def _around(self, node: _Node, schedule: Ints, plans: list[Schedule]) -> list[_Node]:
        """A box without the schedule that solves its LP. Where one stage is at fault, without all that share it."""
        portfolio, places = self._portfolio, np.arange(len(schedule)).reshape(self._portfolio.most.shape)
        if not portfolio.allows(schedule):  # by less than the LP's tolerance
            return self._apart_from(node, schedule, places.ravel())
        for at in reversed(range(len(places))):
            stage, cutter, own = portfolio.stages[at], self._cutters[at], places[at]
            plan = stage.plan(schedule[own])
            had_cut = cutter.pool.has_cut_from(plan)
            if cutter.has_own_cut(plan):
                # It holds only where nothing more is removed. If it held here already, it was not enough.
                held = had_cut and (stage.least_plan(node.least[own], node.most[own]) >= plan).all()
                will_hold = (stage.least_plan(schedule[own], node.most[own]) >= plan).all()
                return self._apart_from(node, schedule, own, by_cut=bool(will_hold and not held))
            if name_in_stage(at, tuple(plan.tolist())) in self._refused or not cutter.passes_operation(plan):
                return self._apart_from(node, schedule, own)
        plans.append(flat(schedule))
        return self._apart_from(node, schedule, places.ravel())

    def _apart_from(self, node: _Node, schedule: Ints, places: Ints, by_cut: bool = False) -> list[_Node]:
        """The schedules that lack a part of it in these places, and those that add to it. A cut keeps those in one."""
        children, least, most = [], node.least.copy(), node.most.copy()
        dearest_first = places[np.argsort(-self._cost[places], kind="stable")]
        for place in dearest_first[(schedule > least)[dearest_first]]:
            fewer = most.copy()
            fewer[place] = schedule[place] - 1
            children += self._node(node.bound, least, fewer)
            least[place] = schedule[place]
        if by_cut:
            return children + self._node(node.bound, least, most)
        for place in dearest_first[(most > schedule)[dearest_first]]:
            more = least.copy()
            more[place] += 1
            children += self._node(node.bound, more, most)
            most[place] = schedule[place]
        return children
