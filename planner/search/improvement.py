"""Local improvement of one plan (Garcés 2010, 3.4.7): guided additions, removals, and exchanges.

Each step depends on its plan alone, so offspring that meet on the way share the rest of it.
"""

from collections.abc import Callable
from typing import TypeVar

from firmgrid.planner.runtime.scheduler import Future, Job
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.workers.heuristics.moves import AddAdvised, ReplaceOne, Stretch, advised
from firmgrid.workers.model.plan import Plan, changed
from firmgrid.workers.reliability.method import Sieve

T = TypeVar("T")
_QUICK_ADDITIONS = 8  # made on advice alone, before each further one has to prove its worth
_TRIED_ADDITIONS = 3
_LEAST_GAIN = 1e-3
_WORKERS_PER_LOOK = 8  # that must be spare, for each plan that is evaluated before its turn
_MANY_WORKERS = 32


class Improver:
    def __init__(self, judge: Judge, certain: bool = False) -> None:
        self._certain, self._meets = certain, judge.meets if certain else judge.seems_to_meet
        self._judge, self._candidates = judge, judge.candidates
        self._cost: list[float] = judge.candidates.cost.tolist()
        self._max_new: list[int] = judge.candidates.max_new.tolist()
        self._dearest_first: list[int] = judge.candidates.dearest_first.tolist()
        self._sieve = Sieve(judge.method, judge.screen_limits, certain)

    async def improve(self, plan: Plan, best_cost: float, exchange_below: float) -> Score:
        """Dear plans are only repaired and trimmed. Those that could win get the stronger moves too."""
        judge = self._judge
        plan = await self.settle(plan)
        if not await self._meets(plan):
            return await self._once(self._shorten, plan)
        while (cost := self._candidates.cost_of(plan)) <= exchange_below:
            better = await self._once(self._exchange, plan)
            if better is None and cost <= best_cost:
                better = await self._once(self._swap, plan)
            if better is None:
                break
            plan = await self._once(self._trim, better)
        score = await judge.score(plan)
        if score.feasible or self._certain:
            return score
        return await Improver(judge, certain=True).improve(plan, best_cost, exchange_below)  # a screening misled

    async def settle(self, plan: Plan) -> Plan:
        """Repaired and, if that makes it feasible, trimmed: the moves that need nothing from the population."""
        plan = await self._once(self._repair, plan)
        return await self._once(self._trim, plan) if await self._meets(plan) else plan

    def _once(self, step: Callable[[Plan], Job[T]], plan: Plan) -> Future[T]:
        return self._judge.shared(step.__name__ + "!" * self._certain, plan, step)

    async def _stretch(self, stretch: Stretch[T]) -> T:
        """Step by step, which shares each step with other offspring, unless the driver has too many workers to feed."""
        whole = self._judge.scheduler.pool.actors >= _MANY_WORKERS
        answer = await self._judge.evaluator.followed(stretch, ask=whole)
        return await stretch.follow(self._judge) if answer is None else answer

    async def _first_that_meets(self, plans: list[Plan]) -> int | None:
        """Looking ahead keeps spare workers busy, and is wasted past the first hit. It never changes the answer."""
        scheduler = self._judge.scheduler
        screened = begun = 0
        for position, plan in enumerate(plans):
            for ahead in plans[screened : (screened := position + 1 + position // 2)]:
                self._judge.screening(ahead)
            begun = max(begun, position + 1)
            reach = position + 1 + scheduler.spare_workers // _WORKERS_PER_LOOK
            for ahead in plans[begun : (begun := max(begun, reach))]:
                scheduler.spawn(self._meets(ahead))
            if await self._meets(plan):
                return position
        return None

    def _built(self, plan: Plan) -> list[int]:
        return [corridor for corridor in self._dearest_first if plan[corridor]]

    async def _repair(self, plan: Plan) -> Plan:
        """Add circuits until the plan is feasible, or no circuit helps."""
        judge = self._judge
        quick = _QUICK_ADDITIONS
        while not await self._meets(plan):
            corridors = await advised(judge, plan)
            operable = (await judge.screening(plan)).operable
            if corridors and (quick > 0 or not operable):
                more = changed(plan, corridors[0], 1)
                plan, quick = await self._stretch(AddAdvised(self._sieve, more, quick - operable))
                continue
            now = await judge.score(plan)
            better = await self._best_addition(now, corridors[:_TRIED_ADDITIONS])
            # Advice may overlook a unit or a store, as it prices only some hours or what the network adds.
            if better is None and (not corridors or len(plan) > self._candidates.corridors):
                better = await self._best_addition(now, [c for c, most in enumerate(self._max_new) if plan[c] < most])
            if better is None:
                break
            plan = better
        return plan

    async def _best_addition(self, now: Score, corridors: list[int]) -> Plan | None:
        futures = [self._judge.score(changed(now.plan, corridor, 1)) for corridor in corridors]
        best = min([await future for future in futures], default=now)
        enough = (now.shed_mw * (1 - _LEAST_GAIN), now.excess * (1 - _LEAST_GAIN))
        return best.plan if best.unfitness < enough else None

    async def _trim(self, plan: Plan) -> Plan:
        """Drop the dearest circuits that a feasible plan does not need."""
        corridors = self._built(plan)
        while (found := await self._first_that_meets([changed(plan, c, -1) for c in corridors])) is not None:
            plan = changed(plan, corridors[found], -1)
            corridors = [corridor for corridor in corridors[found:] if plan[corridor]]
        return plan

    async def _shorten(self, plan: Plan) -> Score:
        """Drop the circuits without which an infeasible plan is no worse."""
        score = await self._judge.score(plan)
        for corridor in self._built(plan):
            while score.plan[corridor] and (less := await self._judge.score(changed(score.plan, corridor, -1))) < score:
                score = less
        return score

    async def _exchange(self, plan: Plan) -> Plan | None:
        """A feasible plan in which advised circuits replace one that costs more than they do together."""
        found = await self._judge.scheduler.gather(self._replace(plan, corridor) for corridor in self._built(plan))
        return min(filter(None, found), key=self._candidates.cost_of, default=None)

    async def _replace(self, plan: Plan, corridor: int) -> Plan | None:
        if self._cost[corridor] <= self._candidates.least_cost:
            return None
        trials = await self._stretch(ReplaceOne(self._sieve, plan, corridor))
        return None if (found := await self._first_that_meets(trials)) is None else trials[found]

    async def _swap(self, plan: Plan) -> Plan | None:
        """The best feasible plan that has one circuit in place of another, if it beats this one. Needs no advice."""
        judge, cost = self._judge, self._cost
        swaps = [
            (cost[new] - cost[old], changed(changed(plan, old, -1), new, 1))
            for old in self._built(plan)
            for new in range(len(plan))
            if new != old and plan[new] < self._max_new[new] and cost[new] <= cost[old]
        ]
        cheaper = [swap for change, swap in sorted(swaps) if change < 0]
        if (found := await self._first_that_meets(cheaper)) is not None:
            return cheaper[found]
        ties = [swap for change, swap in swaps if change == 0]
        verdicts = await judge.scheduler.gather(map(judge.meets, ties))
        best = min(
            [await judge.score(each) for each, meets in [(plan, True), *zip(ties, verdicts, strict=True)] if meets]
        )
        return best.plan if best.plan != plan else None
