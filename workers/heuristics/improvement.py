"""Local improvement of one stage (Garcés 2010, 3.4.7): repair it, trim it, then take out a little and build again.

Moves are judged by replaying events, on solvers of its own, so its course follows from its arguments alone. A
*plan* here counts the items of the portfolio; `Moves` turns it into one of the stage's candidates.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from firmgrid.workers.heuristics.construction import Builder
from firmgrid.workers.heuristics.estimates import Estimates
from firmgrid.workers.heuristics.knowledge import Knowledge
from firmgrid.workers.heuristics.moves import Moves
from firmgrid.workers.heuristics.running import RunningCosts
from firmgrid.workers.model.arrays import Bools, Floats, Ints
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.replay.operation import Shedding
from firmgrid.workers.workbench import Workbench

_CHECKS_A_REPLAY = 6  # of operation, which take as long
_REPLAYS_A_DISPATCH = 2
_MOST_OUT = 3
_DETOUR = 0.08  # by how much a rebuilt plan may cost more, before it is trimmed
_NOISE = 0.3  # on the costs that a rebuilding goes by
_HEAT = 0.01  # by how much a plan that is moved to is usually allowed to be worse
_ROOM_PRICE = 0.3  # of the plan's cost, for the whole of the limit
_FAR = 1.25  # a load on the limit from which much is added at once
_DOUBTED = 0.1  # of what was needed, that which is tried again although nothing near it changed
_BY_TRIAL = 0.6  # of the rebuildings. Only trials find a circuit that helps by drawing flow off another.
_TRIED, _TRIED_INTACT = 3, 6  # candidates, for each that is added: against risk or N-1, and against shedding
_ENERGY_SHARE = (
    0.1  # of an excess, counted by the energy lost, since hours and days fall only when the last MW is served
)
_HARMLESS = 0.003  # of a limit


class _Terms(NamedTuple):
    """Of one rebuilding."""

    most: Ints
    budget: float
    cost: Floats  # as it sees them
    by_trial: bool = False  # or else shedding is cured by the constructive heuristic


class Judging(NamedTuple):
    known: Knowledge
    shedding: Shedding
    running: RunningCosts | None  # if the objective counts them


class Improver:
    """A plan's *usage* is its highest index as a share of the limit, and infinite if it sheds load."""

    def __init__(self, bench: Workbench, judging: Judging, moves: Moves, seed: tuple[int, ...]) -> None:
        known, self._shedding, self._running = judging
        self._bench, self._criterion, self._known = bench, known.criterion, known.evaluated
        self.moves, self._rng = moves, np.random.default_rng(seed)
        self._cost = np.maximum(moves.cost, 1e-6 * moves.cost.max(initial=0.0) or 1.0)
        self._sheddings: dict[bytes, tuple[float, float]] = {}
        self._rise = np.zeros(len(self._cost))  # in usage, when one of each item was last taken out
        self._estimates: Estimates | None = None
        self._checks, self._aim = 0, 1.0

    def construct(self, noise: float) -> Ints:
        """The circuits of the constructive heuristic, on costs perturbed by up to this share."""
        cost, least = self._cost * (1 + noise * self._rng.uniform(-1, 1, len(self._cost))), self.moves.least
        plan = self._constructed(least, _Terms(self.moves.most, math.inf, cost)) if self.shed_mw(least)[0] else None
        return least if plan is None else plan

    def improve(self, plan: Ints, estimates: Estimates | None, replays: int, trim: bool, aim: float = 1.0) -> Ints:
        """To a usage of `aim` or less. Repair and trimming may take more than the `replays`."""
        self._estimates, self._aim = estimates, aim
        end = self._work + replays
        plan, fits = self._repaired(plan, _Terms(self.moves.most, math.inf, self._cost))
        best = plan = self._enriched(self._trimmed(plan, plan > 0), self.moves.most) if fits and trim else plan
        while fits and self._work < end and (plan > self.moves.least).any():
            self._checks += 1
            if (trial := self._neighbour(plan)) is not None:
                best = min(best, trial, key=lambda each: (round(self._total(each), 9), self._usage(each)))
                if self._value(trial) < self._value(plan) + _HEAT * self._rng.exponential() * self._invested(plan):
                    plan = trial
        return best

    @property
    def _work(self) -> float:
        dispatches = self._running.dispatches * _REPLAYS_A_DISPATCH if self._running else 0
        return self._checks / _CHECKS_A_REPLAY + (self._estimates.replays if self._estimates else 0) + dispatches

    def _invested(self, plan: Ints) -> float:
        """Room under the limit is worth something: it may pay for the next circuit to go."""
        return float(self._cost @ plan) * (1 + _ROOM_PRICE * self._usage(plan))

    def _running_cost(self, plan: Ints) -> float:
        if self._running is None:
            return 0.0
        return self.moves.stage.weight * self._running.cost(self.moves.plan(plan), self._figures(plan))

    def _value(self, plan: Ints) -> float:
        return self._invested(plan) + self._running_cost(plan)

    def _total(self, plan: Ints) -> float:
        return float(self._cost @ plan) + self._running_cost(plan)

    def shed_mw(self, plan: Ints) -> tuple[float, float]:
        if (key := plan.tobytes()) not in self._sheddings:
            self._sheddings[key] = found = self._shedding.shed_mw(self.moves.plan(plan))
            self._checks += _CHECKS_A_REPLAY if self._bench.system.n_minus_1 and not found[0] else 1
        return self._sheddings[key]

    def _figures(self, plan: Ints) -> Figures:
        built = self.moves.plan(plan)
        if (known := self._known.get(tuple(built.tolist()))) is not None:
            return known
        return self._estimates.figures(built) if self._estimates else Figures()

    def _usage(self, plan: Ints) -> float:
        if any(self.shed_mw(plan)):
            return math.inf
        return round(max(self._criterion.shares(self._figures(plan))) / self._aim, 7)

    def _neighbour(self, plan: Ints) -> Ints | None:
        rng, moves, less, most = self._rng, self.moves, plan, self.moves.most.copy()
        first = self._pick(np.sqrt(self._cost) * (plan > moves.least))
        near = moves.near(moves.near(np.arange(len(plan)) == first))
        for number in range(min(rng.integers(1, _MOST_OUT + 1), np.count_nonzero(plan > moves.least))):
            if not (less > moves.least).any():  # the rest required what has gone
                break
            candidate = self._pick((less > moves.least) * (near + 0.05)) if number else first
            less = moves.without(less, candidate, 1 if rng.random() < 0.7 else less[candidate])
            if not number or rng.random() < 0.3:  # or else it would just be built again
                most[candidate] = less[candidate]
        cost = self._cost * np.exp(_NOISE * rng.standard_normal(len(plan)))
        budget = float(self._cost @ plan) * (1 + _DETOUR)
        trial, fits = self._repaired(less, _Terms(most, budget, cost, by_trial=rng.random() < _BY_TRIAL))
        if not fits:
            return None
        trial = self._enriched(trial, most)
        return self._trimmed(trial, moves.near(trial > less) | (rng.random(len(plan)) < _DOUBTED))

    def _enriched(self, plan: Ints, most: Ints) -> Ints:
        """With what pays for itself. Slopes overstate a saving, so each is tried, until a few in a row do not pay."""
        if self._running is None:
            return plan
        saving, untried, misses = self._saving(self._running, plan), np.ones(len(plan), bool), 0
        while misses < _TRIED:
            ratio = (saving / self._cost).astype(np.float32) * untried * self.moves.open(plan, most)
            if ratio.max(initial=0.0) <= 1:
                break
            more = self.moves.with_one(plan, item := int(ratio.argmax()))
            if self._total(more) < self._total(plan) and self._usage(more) <= 1:
                plan, saving, misses = more, self._saving(self._running, more), 0
            else:
                untried[item], misses = False, misses + 1
        return plan

    def _saving(self, running: RunningCosts, plan: Ints) -> Floats:
        """What one more of each item promises."""
        built = self.moves.plan(plan)
        saving = running.gain(built)
        if running.lost_mwh and self._estimates:
            self._checks += _CHECKS_A_REPLAY
            risk, share = self._estimates.slopes(built, "composite_eens")
            saving = saving + running.lost_mwh * (risk @ share)
        return self.moves.stage.weight * self.moves.promise(saving)

    def _pick(self, weights: Floats) -> int:
        return int(np.searchsorted(summed := np.cumsum(weights), self._rng.random() * summed[-1], "right"))

    def _repaired(self, plan: Ints, terms: _Terms) -> tuple[Ints, bool]:
        """With more added until it fits, or until nothing helps, or the budget gives no hope; and whether it fits."""
        while self._usage(plan) > 1:
            intact_mw, outages_mw = self.shed_mw(plan)
            if intact_mw:
                more = plan if terms.by_trial else self._constructed(plan, terms)
                if more is plan:
                    more = self._best_tried(
                        plan, terms, self._relief_mw(plan), lambda each: self.shed_mw(each)[0], _TRIED_INTACT
                    )
            elif outages_mw:
                more = self._best_tried(plan, terms, self._relief_mw(plan), self._outages_mw, _TRIED)
            else:
                more = self._relieved(plan, terms)
            if more is None:
                return plan, False
            plan = more
        return plan, True

    def _outages_mw(self, plan: Ints) -> float:
        intact_mw, outages_mw = self.shed_mw(plan)
        return math.inf if intact_mw else outages_mw

    def _relief_mw(self, plan: Ints) -> Floats:
        self._checks += 1
        return self.moves.promise(self._shedding.relief_mw(self.moves.plan(plan)))

    @cached_property
    def _builder(self) -> Builder:
        return Builder(self._bench)

    def _constructed(self, plan: Ints, terms: _Terms) -> Ints | None:
        """The same array, if the heuristic wants nothing."""
        moves, priced = self.moves, None
        while True:
            is_open = moves.open(plan, terms.most)
            item, share = moves.suppliers(is_open, terms.cost)
            if priced is None or (item != priced)[item >= 0].any():
                self._builder.set_costs(terms.cost[priced := item] * share)
            wanted = self._builder.wanted(moves.plan(plan), moves.most_plan(plan, terms.most, is_open))
            if not wanted.any():
                return plan
            self._checks += 1
            chosen, least_cost = int(item[wanted.argmax()]), self._builder.least_cost(self._cost[item] * share)
            if self._cost @ plan + max(least_cost, self._cost[chosen]) > terms.budget:
                return None
            plan = moves.with_one(plan, chosen)

    def _relieved(self, plan: Ints, terms: _Terms) -> Ints | None:
        """Far from the limit, much at once: what the slopes say will remove half of the excess."""
        assert self._estimates is not None
        self._checks += _CHECKS_A_REPLAY
        usage, figures = self._usage(plan), self._figures(plan)
        index = Figures._fields[int(np.argmax(self._criterion.shares(figures)))]
        risk, share = self._estimates.slopes(self.moves.plan(plan), index)
        share = self.moves.promise(share)
        risk = risk * usage / max(risk.sum(), 1e-300)
        if terms.budget == math.inf and usage > _FAR:
            more, left = plan, np.ones(len(risk))
            while risk @ (1 - left) < (usage - 1) / 2:
                is_open = (more == plan) & self.moves.open(more, terms.most)
                gain = (risk @ np.minimum(share, left[:, None])).astype(np.float32) * is_open
                if gain.max(initial=0.0) <= 0:
                    break
                candidate = int((gain / terms.cost).argmax())
                more, left = self.moves.with_one(more, candidate), np.maximum(left - share[:, candidate], 0.0)
            if self._usage(more) < usage:
                return more
        by_energy = _ENERGY_SHARE * (usage - 1) / max(self._lost_mwh(plan), 1e-9)

        def excess(each: Ints) -> float:
            over = self._usage(each) - 1
            return over + by_energy * self._lost_mwh(each) if 0 < over < math.inf else over

        return self._best_tried(plan, terms, risk @ share, excess, _TRIED)

    def _lost_mwh(self, plan: Ints) -> float:
        assert self._estimates is not None
        return self._estimates.figures(self.moves.plan(plan)).composite_eens

    def _best_tried(
        self, plan: Ints, terms: _Terms, promise: Floats, excess: Callable[[Ints], float], tries: int
    ) -> Ints | None:
        """Of the candidates that promise most for their cost, the one that removes most of an excess for it."""
        now, spare = excess(plan), terms.budget - self._cost @ plan
        enough = 1.5 * now + 0.01
        is_open = self.moves.open(plan, terms.most) & (self._cost <= spare)
        promise = np.minimum(promise.round(6), 2 * enough) * is_open / terms.cost
        best, most = -1, 0.0
        for tried, candidate in enumerate(np.argsort(-promise, kind="stable").tolist()):
            if promise[candidate] <= most or (tried >= tries and (best >= 0 or spare < math.inf)):
                break
            more = self.moves.with_one(plan, candidate)
            if (gained := min(now - excess(more), enough) / float(terms.cost @ (more - plan))) > most:
                best, most = candidate, gained
        if best < 0:
            return None
        left = excess(more := self.moves.with_one(plan, best))
        # Later additions seldom do more for their cost than this one.
        return more if left <= 0 or (now - left) * (spare / self._cost[best] - 1) > left else None

    def _trimmed(self, plan: Ints, doubted: Bools) -> Ints:
        """Without what buys least for its cost. What was needed is tried again only if `doubted`."""
        untried, weighed = plan > self.moves.least, ~doubted
        self._rise[doubted] = 0.0
        while (hopeful := untried & (self._rise <= 1.5 * (1 - self._usage(plan)))).any():
            candidate = int((hopeful * self._cost / (np.maximum(self._rise, 0.0) + 0.01)).argmax())
            less = self.moves.without(plan, candidate)
            self._rise[candidate] = self._usage(less) - self._usage(plan)
            if self._usage(less) > 1 or self._total(less) > self._total(plan):
                untried[candidate] = False
            elif weighed[candidate] or self._rise[candidate] < _HARMLESS:  # or else it waits until all are weighed
                plan, untried = less, untried & (less > self.moves.least)
            weighed[candidate] = True
        return plan
