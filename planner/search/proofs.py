"""Proofs and frontiers: every plan up to a cost is evaluated or ruled out, the cheap ones first."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from typing import ClassVar, Literal

from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.scheduler import OutOfTime
from firmgrid.planner.search.confirming import confirm, confirmed, needs_confirming
from firmgrid.planner.search.genetic import restored_score
from firmgrid.planner.search.judge import Judge, Score, score_of
from firmgrid.workers.bounds.tasks import FindSurvivors
from firmgrid.workers.model.plan import Plan, changed
from firmgrid.workers.reliability.assessment import NO_LIMITS, Figures

VERSION = 1
Ending = Literal["complete", "time", "interrupted"]
_WIDENING = 1.1  # of the cost, from one range to the next
_EQUAL = 1 + 1e-11
_CHAINS = 4
_CHAIN_LENGTH = 60


class Sweep(ABC):
    """`kept` holds the plans of interest so far, and `settled` the cost up to which no other one exists."""

    name: ClassVar[str]  # in cache keys

    def __init__(self, judge: Judge, top: float, limits: Figures, kept: list[Score], *also: object) -> None:
        self.judge, self.kept, self.settled = judge, kept, 0.0
        self._run, self._candidates, self._limits = judge.evaluator.run, judge.candidates, limits
        self._top = min(top, float(self._candidates.cost @ self._candidates.max_new)) * _EQUAL
        keys, study = judge.evaluator.keys, judge.study
        question = *keys.question(self.name, judge.method, study.limits, study.weighted), *also
        self._key = content_key(VERSION, question, self._top, [score.plan for score in kept])

    @abstractmethod
    def consider(self, score: Score) -> bool:
        """Take note of an operable plan, and say whether it is kept."""

    @abstractmethod
    def ceiling(self) -> float:
        """The highest cost that is still of interest."""

    @abstractmethod
    def status(self) -> str: ...

    async def holds(self, score: Score) -> bool:
        """Whether a plan may be considered at all."""
        return True

    def steps(self) -> list[tuple[float, float]]:
        """From each cost on, the highest index that is still of interest."""
        return []

    async def prepare(self) -> None:
        if (await self.judge.screening(nothing := self._candidates.nothing)).operable:
            await self._evaluate(nothing)

    def run(self, seconds: float | None) -> Ending:
        if (stored := self._run.recall(self._key)) is not None:
            self.kept, self.settled = list(map(restored_score, stored)), math.inf
            return "complete"
        self._run.status = self.status
        try:
            self._run.scheduler.run(self._sweep(), self._run.deadline(seconds))
        except (OutOfTime, KeyboardInterrupt) as cause:
            self.judge.abandon()
            return "time" if isinstance(cause, OutOfTime) else "interrupted"
        self._run.keep(self._key, self.kept)
        return "complete"

    async def _sweep(self) -> None:
        await self.prepare()
        costs = self._candidates.cost[self._candidates.dearest_first].tolist()
        for low, high in self._ranges([cost for cost in costs if cost > 0]):
            if low > self.ceiling() * _EQUAL:
                break
            firsts = [position for position, cost in enumerate(costs) if cost <= high]
            await self.judge.scheduler.gather(self._follow(low, high, [position]) for position in firsts)
            self.settled = high
        self.settled = math.inf

    def _ranges(self, costs: list[float]) -> Iterator[tuple[float, float]]:
        low, high = -1.0, max(min(costs, default=0.0), 1e-3 * min(self._top, max(costs, default=0.0)))
        while low < self._top:
            yield low, min(high, self._top)
            low, high = high, high * _WIDENING

    async def _follow(self, low: float, high: float, cursor: list[int]) -> None:
        """All the plans in a range whose dearest circuit is the one in `cursor`."""
        run = self._run
        while cursor:
            # What a stored answer leaves out is beaten by a plan that this sweep finds too, so it stays valid.
            key = content_key(self._key, low, cursor)
            if (answer := run.recall(key)) is None:
                costs = low, min(high, self.ceiling() * _EQUAL)
                task = FindSurvivors(self.judge.method, self._top, costs, self._limits, self.steps(), cursor)
                run.keep(key, answer := await run.scheduler.submit(task))
                run.plans_screened += answer[2]
            await run.scheduler.gather(self._evaluate(tuple(plan)) for plan in answer[0])
            cursor = answer[1]

    async def _evaluate(self, plan: Plan) -> None:
        cost = self._candidates.cost_of(plan)
        if cost > self.ceiling():
            return
        index = self.judge.study.ranked_by
        lole = min((lole for at, lole in self.steps() if at <= cost), default=getattr(self._limits, index))
        found = await self.judge.evaluator.assessment_within(
            plan, self.judge.method, self._limits._replace(**{index: lole}), Figures()
        )
        if found is None:
            return
        if await self.holds(score := score_of(self.judge.study, plan, 0.0, found)) and self.consider(score):
            self.judge.assessments[plan] = found


class Proof(Sweep):
    """Keeps the one best feasible plan."""

    name = "Proof"

    def __init__(self, judge: Judge, best: Score | None) -> None:
        kept = [best] if best is not None and best.feasible else []
        super().__init__(judge, kept[0].cost if kept else math.inf, judge.screen_limits, kept, *confirmed(judge.study))

    async def holds(self, score: Score) -> bool:
        if needs_confirming(self.judge.study) and score.feasible and (not self.kept or score < self.kept[0]):
            return (await confirm(self.judge, score.plan)).passed
        return True

    def consider(self, score: Score) -> bool:
        if better := score.feasible and (not self.kept or score < self.kept[0]):
            self.kept = [score]
        return better

    def ceiling(self) -> float:
        return self.kept[0].cost if self.kept else self._top

    def status(self) -> str:
        best = f"best cost {self.kept[0].cost:.7g}" if self.kept else "no plan yet"
        return f"proving: {best}, none up to {min(self.settled, self.ceiling()):.4g}"


class Frontier(Sweep):
    """Keeps, by cost, each operable plan whose index is lower than that of every cheaper one."""

    name = "Frontier"

    def __init__(self, judge: Judge, max_cost: float) -> None:
        super().__init__(judge, max_cost, NO_LIMITS, [])
        self._max_cost = max_cost

    def consider(self, score: Score) -> bool:
        rank = _rank(score)
        place = bisect_right(self.kept, rank, key=_rank)
        if score.cost > self._max_cost or (place and self.kept[place - 1].lole <= score.lole):
            return False
        self.kept[place:] = [score, *(later for later in self.kept[place:] if later.lole < score.lole)]
        return True

    def ceiling(self) -> float:
        perfect = self.kept and self.kept[-1].lole == 0 and not self.judge.study.weighted
        return self.kept[-1].cost if perfect else self._max_cost

    def steps(self) -> list[tuple[float, float]]:
        # The margin keeps the plans that tie once rounded.
        return [] if self.judge.study.weighted else [(score.cost, score.lole * (1 + 2e-6)) for score in self.kept]

    def status(self) -> str:
        return (
            f"{len(self.kept)} plans on the frontier, complete up to a cost of {min(self.settled, self._max_cost):.4g}"
        )

    async def prepare(self) -> None:
        """Good plans at every cost rule most others out, and are an answer if time runs short."""
        await super().prepare()
        await self.judge.scheduler.gather(self._chain(number) for number in range(_CHAINS))

    async def _chain(self, number: int) -> None:
        candidates, judge = self._candidates, self.judge
        plan = await judge.evaluator.construction(0, number)
        for _ in range(_CHAIN_LENGTH):
            if (await judge.screening(plan)).operable:
                await self._evaluate(plan)
            gains, budget = await judge.advice(plan), self._max_cost - candidates.cost_of(plan)
            useful = [
                c
                for c, gain in enumerate(gains)
                if gain > 0 and plan[c] < candidates.max_new[c] and candidates.cost[c] <= budget
            ]
            if not useful:
                return
            plan = changed(plan, min(useful, key=lambda c: candidates.cost[c] / gains[c]), 1)


def _rank(score: Score) -> tuple[float, float, Plan]:
    return score.cost, score.lole, score.order


def large_steps(points: list[Score], min_gain: float) -> list[Score]:
    """The points that lower the index by at least a share of that of the last one taken."""
    taken = points[:1]
    for point in points[1:]:
        if taken[-1].lole - point.lole >= min_gain * abs(taken[-1].lole):
            taken.append(point)
    return taken
