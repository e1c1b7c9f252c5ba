"""Local improvement of a large plan, whole on one worker: take out a few circuits, build again, and trim.

It goes by a gauge in place of evaluations, and by solvers of its own, so its course follows from its arguments alone.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from firmgrid.workers.heuristics.construction import Builder
from firmgrid.workers.heuristics.gauge import Gauge
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Bools, Floats, Ints
from firmgrid.workers.model.plan import Plan, without_one
from firmgrid.workers.reliability.operation import suspects
from firmgrid.workers.solvers.lp import BRISK
from firmgrid.workers.solvers.operation_lp import OperationLP
from firmgrid.workers.workbench import Workbench

_GAUGE_WORK = 6  # an LP is 1
_MOST_OUT = 3
_DETOUR = 0.08  # by how much a rebuilt plan may cost more, before it is trimmed
_NOISE = 0.3  # on the costs that a rebuilding goes by
_HEAT = 0.01  # by how much a plan that is moved to is usually allowed to be worse
_ROOM_PRICE = 0.3  # of the plan's cost, for the whole of the limit
_FAR = 1.25  # a strain from which many circuits are added at once
_DOUBTED = 0.1  # of the circuits that were needed, those tried again although nothing near them changed
_BY_TRIAL = 0.6  # of the rebuildings. Only trials find a circuit that helps by drawing flow off another.
_TRIED, _TRIED_LP = 3, 6  # circuits, for each that is added: against risk, and against shedding


class _Terms(NamedTuple):
    """Of one rebuilding."""

    most: Ints
    budget: float
    cost: Floats  # as it sees them
    by_trial: bool = False  # or else shedding is cured by the constructive heuristic


class Refiner:
    def __init__(self, bench: Workbench, gauge: Gauge | None, seed: tuple[int, ...]) -> None:
        self._bench, system = bench, bench.system
        self._grid, self._gauge, self._rng = system.grid, gauge, np.random.default_rng(seed)
        self._operation, self._builder = OperationLP(system, **BRISK), Builder(system, **BRISK)
        self._cost = np.maximum(self._grid.cost, 1e-6 * self._grid.cost.max(initial=0.0) or 1.0)
        self._sheddings: dict[bytes, float] = {}
        self._failures: dict[bytes, dict[int, float]] = {}
        self._strains: dict[bytes, float] = {}
        self._rise = np.zeros(self._grid.corridors)  # in strain, when a circuit was last taken out of each corridor
        self._work = 0

    def refine(self, start: Plan, work: int, settled: bool) -> Plan:
        """A plan that is already `settled` needs no trimming. Repair and trimming may take more than `work`."""
        plan, fits = self._repaired(np.array(start, np.int64), _Terms(self._grid.max_new, math.inf, self._cost))
        best = plan = self._trimmed(plan, plan > 0) if fits and not settled else plan
        while fits and self._work < work and plan.any():
            self._work += 1
            if (trial := self._neighbour(plan)) is not None:
                best = min(best, trial, key=lambda each: (round(self._cost @ each, 9), self._strain(each)))
                if self._value(trial) < self._value(plan) * (1 + _HEAT * self._rng.exponential()):
                    plan = trial
        return tuple(best.tolist())

    def _value(self, plan: Ints) -> float:
        """Room under the limit is worth something: it may pay for the next circuit to go."""
        return float(self._cost @ plan) * (1 + _ROOM_PRICE * self._strain(plan))

    def _shed_mw(self, plan: Ints) -> float:
        if (key := plan.tobytes()) not in self._sheddings:
            self._work += 1
            shed_mw = self._operation.shed_mw(self._grid.existing + plan)
            self._sheddings[key] = round(shed_mw, 6) if shed_mw >= SHED_TOLERANCE_MW else 0.0
        return self._sheddings[key]

    def _failing(self, plan: Ints) -> dict[int, float]:
        """Under N-1: what each outage sheds, of those that do."""
        if (key := plan.tobytes()) not in self._failures:
            circuits = self._grid.existing + plan
            tried = suspects(self._bench, circuits)
            self._work += _GAUGE_WORK // 2 + len(tried)
            shed_mw = {out: self._operation.shed_mw(without_one(circuits, out)) for out in tried}
            self._failures[key] = {out: round(mw, 6) for out, mw in shed_mw.items() if mw >= SHED_TOLERANCE_MW}
        return self._failures[key]

    def _insecure_mw(self, plan: Ints) -> float:
        if self._shed_mw(plan) or not self._bench.system.n_minus_1:
            return math.inf if self._shed_mw(plan) else 0.0
        return sum(self._failing(plan).values())

    def _promise(self, circuits: Ints) -> Floats:
        """The shedding that one more circuit in each corridor may save, by the dual values."""
        self._work += 1
        self._operation.shed_mw(circuits)
        return self._grid.worth(self._operation.prices())

    def _strain(self, plan: Ints) -> float:
        """Infinite for a plan that sheds load."""
        if self._insecure_mw(plan) or self._gauge is None:
            return math.inf if self._insecure_mw(plan) else 0.0
        if (key := plan.tobytes()) not in self._strains:
            self._work += _GAUGE_WORK
            self._strains[key] = self._gauge.strain(plan)
        return self._strains[key]

    def _neighbour(self, plan: Ints) -> Ints | None:
        rng, less, most = self._rng, plan.copy(), self._grid.max_new.copy()
        first = self._pick(np.sqrt(self._cost) * (plan > 0))
        near = self._near(self._near(np.arange(len(plan)) == first))
        for number in range(min(rng.integers(1, _MOST_OUT + 1), np.count_nonzero(plan))):
            corridor = self._pick((less > 0) * (near + 0.05)) if number else first
            less[corridor] -= 1 if rng.random() < 0.7 else less[corridor]
            if not number or rng.random() < 0.3:  # or else it would just be built again
                most[corridor] = less[corridor]
        cost = self._cost * np.exp(_NOISE * rng.standard_normal(len(plan)))
        budget = float(self._cost @ plan) * (1 + _DETOUR)
        trial, fits = self._repaired(less, _Terms(most, budget, cost, by_trial=rng.random() < _BY_TRIAL))
        return self._trimmed(trial, self._near(trial > less) | (rng.random(len(plan)) < _DOUBTED)) if fits else None

    def _pick(self, weights: Floats) -> int:
        return int(np.searchsorted(summed := np.cumsum(weights), self._rng.random() * summed[-1], "right"))

    def _near(self, corridors: Bools) -> Bools:
        grid, buses = self._grid, np.zeros(self._grid.buses, bool)
        buses[grid.from_bus[corridors]] = buses[grid.to_bus[corridors]] = True
        return buses[grid.from_bus] | buses[grid.to_bus]

    def _repaired(self, plan: Ints, terms: _Terms) -> tuple[Ints, bool]:
        """With circuits added until it fits, or until none helps, or the budget gives no hope; and whether it fits."""
        while self._strain(plan) > 1:
            circuits = self._grid.existing + plan
            if not self._insecure_mw(plan):
                more = self._relieved(plan, terms)
            elif not self._shed_mw(plan):
                worst = sorted(self._failing(plan).items(), key=lambda each: -each[1])[:_TRIED_LP]
                promise = np.sum([np.minimum(self._promise(without_one(circuits, out)), mw) for out, mw in worst], 0)
                more = self._best_tried(plan, terms, promise, self._insecure_mw, _TRIED)
            elif terms.by_trial or (more := self._constructed(plan, terms)) is plan:
                more = self._best_tried(plan, terms, self._promise(circuits), self._shed_mw, _TRIED_LP)
            if more is None:
                return plan, False
            plan = more
        return plan, True

    def _constructed(self, plan: Ints, terms: _Terms) -> Ints | None:
        self._builder.set_costs(terms.cost / self._cost)
        while (wanted := self._builder.wanted(plan, terms.most)).any():
            self._work += 1
            if self._cost @ plan + max(self._builder.least_cost(), self._cost[wanted.argmax()]) > terms.budget:
                return None
            plan = _changed(plan, int(wanted.argmax()), 1)
        return plan

    def _relieved(self, plan: Ints, terms: _Terms) -> Ints | None:
        """Far from the limit, many circuits at once: those that the dual values say will remove half of the excess."""
        assert self._gauge is not None
        self._work += _GAUGE_WORK
        strain, (strains, shares) = self._strain(plan), self._gauge.reliefs(plan)
        if terms.budget == math.inf and strain > _FAR:
            more, left = plan, np.ones(len(strains))
            while strains @ (1 - left) < (strain - 1) / 2:
                gain = (strains @ np.minimum(shares, left[:, None])).round(7) * (more == plan) * (plan < terms.most)
                if gain.max() <= 0:
                    break
                corridor = int((gain / terms.cost).argmax())
                more, left = _changed(more, corridor, 1), np.maximum(left - shares[:, corridor], 0.0)
            if self._strain(more) < strain:
                return more
        return self._best_tried(plan, terms, strains @ shares, lambda each: self._strain(each) - 1, _TRIED)

    def _best_tried(
        self, plan: Ints, terms: _Terms, promise: Floats, excess: Callable[[Ints], float], tries: int
    ) -> Ints | None:
        """Of the circuits that promise most for their cost, the one that removes most of an excess for it."""
        now, spare = excess(plan), terms.budget - self._cost @ plan
        enough = 1.5 * now + 0.01
        promise = np.minimum(promise.round(6), 2 * enough) * (plan < terms.most) * (self._cost <= spare) / terms.cost
        best, most = -1, 0.0
        for tried, corridor in enumerate(np.argsort(-promise, kind="stable").tolist()):
            if promise[corridor] <= most or (tried >= tries and (best >= 0 or spare < math.inf)):
                break
            if (gained := min(now - excess(_changed(plan, corridor, 1)), enough) / terms.cost[corridor]) > most:
                best, most = corridor, gained
        if best < 0:
            return None
        left = excess(more := _changed(plan, best, 1))
        # Later circuits seldom do more for their cost than this one.
        return more if left <= 0 or (now - left) * (spare / self._cost[best] - 1) > left else None

    def _trimmed(self, plan: Ints, doubted: Bools) -> Ints:
        """Without the circuits that buy least for their cost. One that was needed is tried again only if `doubted`."""
        untried, weighed = plan > 0, ~doubted
        self._rise[doubted] = 0.0
        while (hopeful := untried & (self._rise <= 1.5 * (1 - self._strain(plan)))).any():
            corridor = int((hopeful * self._cost / (np.maximum(self._rise, 0.0) + 0.01)).argmax())
            less = _changed(plan, corridor, -1)
            self._rise[corridor] = self._strain(less) - self._strain(plan)
            if self._strain(less) > 1:
                untried[corridor] = False
            elif weighed[corridor] or self._rise[corridor] < 0.003:  # or else it waits until the others are weighed
                plan, untried[corridor] = less, less[corridor] > 0
            weighed[corridor] = True
        return plan


def _changed(plan: Ints, corridor: int, step: int) -> Ints:
    other = plan.copy()
    other[corridor] += step
    return other
