"""Branch and bound over the circuits of each corridor, for the most welfare.

The MILP holds every candidate circuit in every scenario at every node. Here a node solves a far smaller relaxation,
and the scenarios are cleared one by one only for whole plans.
"""

import heapq
import itertools
import math
import time
from typing import NamedTuple

import numpy as np

from firmgrid.planner.market.data import Market
from firmgrid.planner.market.formulation import yearly_loss
from firmgrid.planner.market.relaxation import Relaxation, Relaxed, merge_alike, split_loosest
from firmgrid.planner.milp.checked_solve import Found
from firmgrid.planner.runtime.run import Run
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.lp import Basis
from firmgrid.workers.solvers.mip import Ending

_GAP = 1e-7
_WHOLE = 1e-6
_LEAST_STEPS = [[1e-3], [0.3]]  # a circuit that is already whole still has the voltage law to take on
_MISLEADING_PLANS = 25  # before a group of scenarios is split
_MOST_WAITING = 10_000  # past this many nodes the search goes depth first, which bounds its memory


class _Node(NamedTuple):
    """The plans from `least` to `most`."""

    bound: float
    number: int
    least: Ints
    most: Ints
    basis: Basis | None = None
    branch: tuple[int, int, float] | None = None  # 1 for more circuits or 0 for fewer, where, and by how many


class Branching:
    def __init__(self, market: Market, start: Plan) -> None:
        grid = market.grid
        self._market, self._numbers = market, itertools.count()
        self._best, self._tried = (yearly_loss(market, start), start), {start}
        self._groups = merge_alike(market.scenarios)
        self.relaxation = Relaxation(market, self._groups)
        self._waiting = [_Node(-math.inf, next(self._numbers), 0 * grid.max_new, grid.max_new)]
        self._dive: list[_Node] = []
        self._gains, self._trials = np.zeros((2, 2, grid.corridors))
        self._misled, self.bound = 0, -math.inf

    @property
    def loss(self) -> float:
        return self._best[0]

    @property
    def _cutoff(self) -> float:
        return self.loss - _GAP * abs(self.loss)

    def solve(self, run: Run, deadline: float) -> Found:
        try:
            while self._dive or self._waiting:
                self.bound = min(self.loss, *(node.bound for node in self._dive + self._waiting[:1]))
                run.checkpoint()
                if time.monotonic() > deadline:
                    return self._found("time")
                node = self._dive.pop() if self._dive else heapq.heappop(self._waiting)
                if node.bound < self._cutoff:
                    self._visit(node)
        except KeyboardInterrupt:
            return self._found("interrupted")
        self.bound = self.loss
        return self._found("optimal")

    def _found(self, ending: Ending) -> Found:
        return Found(self._best[1], self.loss, min(self.bound, self.loss), ending)

    def _visit(self, node: _Node) -> None:
        least, most = node.least, self._affordable(node.least, node.most)
        relaxed = self.relaxation.solve(least, most, self._cutoff, node.basis)
        if node.branch:
            side, corridor, step = node.branch
            self._gains[side, corridor] += ((relaxed.loss if relaxed else self.loss) - node.bound) / step
            self._trials[side, corridor] += 1
        if relaxed is None:
            return
        too_dear = (relaxed.extra < _WHOLE) & (relaxed.loss + relaxed.marginal_loss >= self._cutoff)
        most = np.where(too_dear, least, most)
        used = np.flatnonzero((relaxed.extra > _WHOLE) & (most > least))
        if not len(used):
            self._try(tuple(least.tolist()))
            used = np.flatnonzero(most > least)
        if len(used) and relaxed.loss < self._cutoff:
            self._branch(least, most, relaxed, used)

    def _affordable(self, least: Ints, most: Ints) -> Ints:
        cost, budget = self._market.grid.cost, self._market.rules.budget
        if budget is None:
            return most
        left = max(budget * (1 + 1e-9) - float(cost @ least), 0.0)
        more = np.divide(left, cost, out=np.full(len(cost), math.inf), where=cost > 0)
        affordable: Ints = np.minimum(most, least + np.floor(more)).astype(np.int64)
        return affordable

    def _branch(self, least: Ints, most: Ints, relaxed: Relaxed, corridors: Ints) -> None:
        """One more circuit, or none more, in the corridor where both have so far raised the bound most."""
        extra = relaxed.extra[corridors]
        steps: Floats = np.maximum([extra, 1 - extra], _LEAST_STEPS)
        trials, typical = self._trials[:, corridors], self._gains.sum(1) / np.maximum(self._trials.sum(1), 1)
        # An untried corridor is taken to be better than the typical one, so that it gets its turn.
        rate = np.where(trials > 0, self._gains[:, corridors] / np.maximum(trials, 1), 3 * typical[:, None] + 1e-9)
        choice = int(np.maximum(rate * steps, _GAP * abs(self.loss)).prod(axis=0).argmax())
        corridor, more, fewer = int(corridors[choice]), least.copy(), most.copy()
        more[corridor] += 1
        fewer[corridor] = least[corridor]
        later = _Node(relaxed.loss, next(self._numbers), least, fewer, relaxed.basis, (0, corridor, steps[0, choice]))
        if len(self._waiting) < _MOST_WAITING:
            heapq.heappush(self._waiting, later)
        else:
            self._dive.append(later)
        self._dive.append(_Node(relaxed.loss, next(self._numbers), more, most, None, (1, corridor, steps[1, choice])))

    def _try(self, plan: Plan) -> None:
        if plan in self._tried:
            return
        self._tried.add(plan)
        if (loss := yearly_loss(self._market, plan)) < self.loss:
            self._best = loss, plan
            return
        self._misled += 1
        if self._misled % _MISLEADING_PLANS == 0 and len(self._groups) < len(self._market.scenarios):
            self._groups = split_loosest(self._market, self._groups, plan)
            self.relaxation = Relaxation(self._market, self._groups)
