"""Branch and cut over the circuits of each corridor, for the cheapest plan within the limits.

A worker keeps the cuts that it learns. They change how soon a plan is ruled out, never whether it may be.
"""

import heapq
import itertools
import time
from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np

from firmgrid.workers.bounds.boxes import Boxes, Explored
from firmgrid.workers.bounds.cut_lp import WHOLE, CutLP, Point
from firmgrid.workers.bounds.risk_cuts import risks
from firmgrid.workers.bounds.tangents import gains, pricing
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.system import System
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.method import Method
from firmgrid.workers.workbench import Workbench

SAFETY = 1e-6  # of a cost, for the LP's tolerances
_ROUNDS = 10  # at the root, before the states are grouped anew and after
_SKETCHED_PLANS, _GROUPS = 12, 40
_BOLDNESS = 1.6  # whole plans need more than the root's fractions, so those are rounded up this much more often
_CUTS_EVERY = 60  # nodes, which then take about as long as the cuts
_NODES_A_STEP = 250
_DIVE = 1.01  # a node's child comes next if it is within this of the lowest bound
_DEEP_ENOUGH = 1e-3  # of a limit


class _Node(NamedTuple):
    bound: float
    number: int
    least: Ints
    most: Ints
    branch: tuple[int, int, float] | None = None  # 1 for more circuits or 0 for fewer, where, and by how many


class Tree:
    def __init__(self, system: System, bench: Workbench, method: Method, limits: Figures) -> None:
        self._grid, self._system, self._numbers = (grid := system.grid), system, itertools.count()
        self._risks = risks(bench, method, limits)
        self._lp = CutLP(grid.cost, grid.max_new, self._risks)
        self._gains, self._trials = np.zeros((2, 2, grid.corridors))
        self._preparing, self._nodes = self._prepare(), 0

    def explore(self, boxes: Boxes, ceiling: float, nodes: float, deadline: float, depth_first: bool) -> Explored:
        """The lowest bounds first, until the nodes or the time are spent. Plans at the ceiling are kept."""
        for lowest in self._preparing:
            boxes = boxes._replace(bound=np.maximum(boxes.bound, lowest * (1 - SAFETY)))
            if time.monotonic() > deadline:
                return Explored([], boxes)
        ceiling, first, plans, dive = ceiling * (1 + SAFETY) + 1e-9, self._nodes, list[Plan](), list[_Node]()
        rows = zip(boxes.bound.tolist(), boxes.least.astype(np.int64), boxes.most.astype(np.int64), strict=True)
        waiting = sorted(_Node(bound, next(self._numbers), least, most) for bound, least, most in rows)
        while dive or waiting:
            node = dive.pop() if dive else heapq.heappop(waiting)
            horizon = ceiling if depth_first or not waiting else _DIVE * max(min(waiting[0].bound, node.bound), 0.0)
            children = self._visit(node, ceiling, horizon, plans)
            for child in children:
                near = child is children[-1] and child.bound <= horizon
                dive.append(child) if depth_first or near else heapq.heappush(waiting, child)
            if self._nodes - first >= nodes or time.monotonic() > deadline:
                break
        left, shape = waiting + dive, (-1, self._grid.corridors)
        least, most = (np.array([node[at] for node in left], boxes.most.dtype).reshape(shape) for at in (2, 3))
        return Explored(plans, Boxes(np.array([node.bound for node in left]), least, most))

    def bound(self, nodes: int, deadline: float) -> tuple[float, bool]:
        """From the whole tree on this worker, with no evaluation; and whether time sufficed for the nodes."""
        grid, cheapest = self._grid, np.inf
        boxes, top = Boxes.whole(grid.max_new), float(grid.cost @ grid.max_new)
        while (boxes.bound < cheapest * (1 - 3 * SAFETY)).any() and self._nodes < nodes and time.monotonic() < deadline:
            found = self.explore(boxes, min(cheapest, top), _NODES_A_STEP, deadline, depth_first=False)
            boxes, cheapest = found.boxes, min([cheapest, *(float(grid.cost @ plan) for plan in found.plans)])
        return float(boxes.bound.min(initial=cheapest)), time.monotonic() < deadline

    def _prepare(self) -> Iterator[float]:
        """Cuts at the root, in short steps that each give a bound. Its solution shows how to group the states."""
        grid, rng = self._grid, np.random.default_rng(0)
        point = yield from self._cut_root()
        whole = np.floor(point.new + WHOLE)
        bolder = whole + np.clip(_BOLDNESS * (point.new - whole), 0.0, 1.0)
        plans = np.minimum(np.floor(bolder + rng.random((_SKETCHED_PLANS, grid.corridors))), grid.max_new)
        for risk in self._risks:
            sketches = []
            for plan in plans:
                sketches.append(risk.cutter.sketch(plan))
                yield point.cost
            risk.cutter.regroup(sketches, _GROUPS)
        self._lp = CutLP(grid.cost, grid.max_new, self._risks)
        yield from self._cut_root()

    def _cut_root(self) -> Generator[float, None, Point]:
        for _ in range(_ROUNDS):
            point = self._lp.solve(0 * self._grid.max_new, self._grid.max_new, np.inf)
            assert point is not None
            if self._cut(point, quick=False) < _DEEP_ENOUGH:
                break
            yield point.cost
        assert point is not None
        return point

    def _cut(self, point: Point, quick: bool) -> float:
        """By how much of their limits the cuts that are found here are broken."""
        depth = self._lp.learn_needs(self._needs(point.new), point)
        for number, (cutter, *_) in enumerate(self._risks):
            depth += self._lp.learn(number, (cutter.quick_cuts if quick else cutter.cuts)(point.new), point)
        return depth

    def _needs(self, new: Floats) -> Floats:
        """From the operation check: even the transport network must carry the bottom of the band."""
        grid, system = self._grid, self._system
        out = np.append(-1, np.flatnonzero((grid.existing > 0) & system.n_minus_1))[:, None]
        found = pricing(grid, "transport", grid.existing, new)(out)
        wanted = 1 - system.demand.band - 10 * SHED_TOLERANCE_MW * found.price.max(axis=1)
        least, gain = gains(grid, new, found.level, found.price)
        short = np.flatnonzero(np.maximum(found.level, least) < wanted - 1e-9)
        share: Floats = gain[short] / (wanted - least)[short, None]
        return share

    def _visit(self, node: _Node, ceiling: float, horizon: float, plans: list[Plan]) -> list[_Node]:
        """A whole plan beyond the horizon waits, since later cuts may spare it the look."""
        least, most, cost = node.least, node.most, self._grid.cost
        point = self._lp.solve(least, most, ceiling) if node.bound < ceiling else None
        self._nodes += 1
        if node.branch:
            side, corridor, step = node.branch
            self._gains[side, corridor] += max((point.cost if point else ceiling) - node.bound, 0.0) / step
            self._trials[side, corridor] += 1
        due, looked = self._nodes % _CUTS_EVERY == 0, set[bytes]()
        while point and (due or point.is_whole) and (key := point.new.round().tobytes()) not in looked:
            if point.is_whole and point.cost * (1 - SAFETY) > max(horizon, node.bound):
                return [_Node(point.cost * (1 - SAFETY), next(self._numbers), least, most)]
            looked.add(key)
            if self._cut(point, quick=True) > _DEEP_ENOUGH:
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
        """In the corridor where both sides have so far raised the bound most."""
        corridors = np.flatnonzero(np.abs(new - new.round()) >= WHOLE)
        steps, trials = np.array([new[corridors] % 1, -new[corridors] % 1]), self._trials[:, corridors]
        rate = np.where(trials > 0, self._gains[:, corridors] / np.maximum(trials, 1), self._grid.cost[corridors])
        choice = int(np.maximum(rate * steps, 2e-4 * bound + 1e-12).prod(axis=0).argmax())
        corridor, more, fewer = int(corridors[choice]), least.copy(), most.copy()
        more[corridor], fewer[corridor] = np.ceil(new[corridor]), min(np.floor(new[corridor]), most[corridor])
        upper = _Node(bound, next(self._numbers), more, most, (1, corridor, steps[1, choice]))
        lower = _Node(bound, next(self._numbers), least, fewer, (0, corridor, steps[0, choice]))
        return [upper, lower] if more[corridor] <= most[corridor] else [lower]

    def _around(self, bound: float, least: Ints, most: Ints, plan: Ints, plans: list[Plan]) -> list[_Node]:
        """A box without the plan that solves its LP: those that lack one of its circuits, and those that add to it."""
        children, least, most = [], least.copy(), np.maximum(most, plan)
        for corridor in sorted(np.flatnonzero(plan > least), key=lambda each: -self._grid.cost[each]):
            fewer = most.copy()
            fewer[corridor] = plan[corridor] - 1
            children.append(_Node(bound, next(self._numbers), least.copy(), fewer))
            least[corridor] = plan[corridor]
        if self._rules_out(plan):
            return [*children, _Node(bound, next(self._numbers), plan, most)]
        plans.append(tuple(plan.tolist()))
        for corridor in sorted(np.flatnonzero(most > plan), key=lambda each: -self._grid.cost[each]):
            more = plan.copy()
            more[corridor] += 1
            cost = float(self._grid.cost @ more) * (1 - SAFETY)
            children.append(_Node(max(bound, cost), next(self._numbers), more, most))
            most = most.copy()
            most[corridor] = plan[corridor]
        return children

    def _rules_out(self, plan: Ints) -> bool:
        """By a cut of its own, which also tells what must be added to it. If it has one, that has not been enough."""
        if self._lp.has_cut_from(plan):
            return False
        for cutter, limit, rise, unit in self._risks:
            risk, relief = cutter.from_plan(plan)
            if (excess := risk - limit - SAFETY * unit) > 0:
                self._lp.learn_from(plan, (relief + rise) / excess)
                return True
        return False
