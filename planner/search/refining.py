"""Local improvement in a large search: workers refine a plan on a sample of states, and evaluations correct them."""

import math
from collections.abc import Callable

from firmgrid.planner.runtime.scheduler import Future
from firmgrid.planner.search.effort import round_work
from firmgrid.planner.search.improvement import Improver
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.workers.heuristics.focus import Aim, Focus
from firmgrid.workers.heuristics.tasks import Refine
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import NO_LIMITS, Figures, Pair

_REPAIRS = 5
_CAUTION = 0.002  # the share by which each repair aims lower than the last


class Refining:
    def __init__(self, judge: Judge, note: Callable[[Score], object]) -> None:
        """`note` hears of plans on the way, which are an answer if time runs out."""
        self._note = note
        self._judge, self._evaluator, self._work = judge, judge.evaluator, round_work(judge.study)
        self._seed = judge.study.settings.search.seed

    async def improve(self, plan: Plan, parent: Plan | None, number: int, limits: Figures) -> Score:
        """A plan with no parent is first repaired, since its own states say little of those that will matter."""
        judge, founder, reached = self._judge, parent is None, list[Score]()

        async def refined(plan: Plan, known: Plan, work: int, settled: bool, caution: float = 0.0) -> Plan:
            focus, aim = await self._look_at(known, limits, caution)
            task = Refine(plan, judge.method, focus, aim, (self._seed, number, len(reached)), work, settled)
            reached.append(score := await judge.score(plan := await self._evaluator.refined(task)))
            self._note(score)
            return plan

        if parent is None:
            parent = plan = await refined(plan, plan, 0, settled=False)
        plan = await refined(plan, parent, self._work, settled=founder)
        # Refining finds the gaps in a sample. One of the plan's own states closes them, and repairs make up the rest.
        plan = await refined(plan, plan, self._work // 3, settled=True)
        for repair in range(1, _REPAIRS + 1):
            if await judge.is_within(plan, limits):
                break
            plan = await refined(plan, plan, 0, True, _CAUTION * repair**2)
        within = [score for score in reached if await judge.is_within(score.plan, limits)]
        if within or number:
            return min(within or reached)
        # Nothing that the sample points to helps, so every move is evaluated: once, for there may be no such plan.
        return min(*reached, await Improver(judge).improve(plan, -1.0, -1.0))

    async def _look_at(self, plan: Plan, limits: Figures, caution: float) -> tuple[Focus | None, Aim]:
        judge = self._judge
        if limits == NO_LIMITS:
            return None, Aim(Pair(math.inf, math.inf))
        focus: Future[Focus] = judge.shared("focus", plan, lambda plan: self._evaluator.focus(plan, judge.method))
        found = await judge.assessment(plan)
        lole = min(limits.lole, limits.composite_lole - found.generation.lole)
        eens = min(limits.eens, limits.composite_eens - found.generation.eens)
        # Rounded, since these enter a key, and a solver's last digits differ.
        known = Pair(*(float(f"{value:.6g}") for value in found.transmission))
        return await focus, Aim(Pair(lole * (1 - caution), eens * (1 - caution)), plan, known)
