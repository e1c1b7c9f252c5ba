"""What evaluations have taught a search: in each stage, the events that matter and the true indices of some plans."""

import numpy as np

from firmgrid.cache.keys import content_key
from firmgrid.planner.runtime.keys import IMPROVEMENT
from firmgrid.planner.runtime.scheduler import Job
from firmgrid.planner.search.judge import Judge, Score, rounded
from firmgrid.planner.search.stage_judge import StageJudge
from firmgrid.workers.heuristics.knowledge import Improved, Knowledge, Outcome, Request
from firmgrid.workers.heuristics.tasks import Improve
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Schedule
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.events import Found

_REMEMBERED = 40  # plans, which no improvement then mistakes for better than they are


class _Stage:
    def __init__(self, judge: StageJudge) -> None:
        self._judge, self._found = judge, Found.none()
        self._outcomes: dict[Plan, Outcome] = {}
        self._figures: dict[Plan, Figures] = {}

    async def examined(self, plan: Plan) -> tuple[Outcome, Found | None]:
        return (self._outcomes[plan], None) if plan in self._outcomes else await self._judge.examine(plan)

    def learn(self, plan: Plan, outcome: Outcome, found: Found) -> None:
        self._outcomes[plan], self._found = outcome, self._found.with_newer(found, self._judge.effort.pool)
        if not outcome.shed_mw:
            self._figures[plan] = Figures(*map(rounded, outcome.figures))

    def knowledge(self, limits: Figures, anchor: Plan | None) -> Knowledge:
        judge, evaluated = self._judge, dict(list(self._figures.items())[-_REMEMBERED:])
        if anchor in self._figures:
            evaluated.pop(anchor, None)
            evaluated[anchor] = self._figures[anchor]
        unit = judge.evaluator.run.study.portfolio.unit
        yearly = {plan: each.yearly for plan in evaluated if (each := judge.dispatches.get(plan))}
        costs = {plan: rounded(each.cost / unit) for plan, each in yearly.items()}
        gain = ([*yearly.values()][-1].gain / unit).astype(np.float32).astype(float) if yearly else None
        criterion = judge.criterion._replace(limits=limits)
        return Knowledge(criterion, self._found, evaluated, judge.effort.sample, costs, gain, unit)


class Learner:
    """It changes only in `evaluate`, so a search that calls that in a fixed order has a fixed course."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._stages = judge, [_Stage(each) for each in judge.stages]
        self._question = content_key(IMPROVEMENT, judge.question("improvement"))
        self.scores: dict[Schedule, Score] = {}

    async def evaluate(self, schedule: Schedule) -> Score:
        if schedule not in self.scores:
            each = list(zip(self._stages, self._judge.portfolio.plans(schedule), strict=True))
            answers = await self._judge.scheduler.gather(stage.examined(plan) for stage, plan in each)
            for (stage, plan), (outcome, found) in zip(each, answers, strict=True):
                if found is not None:
                    stage.learn(plan, outcome, found)
            self.scores[schedule] = self._judge.scored(schedule, [outcome for outcome, _ in answers])
        return self.scores[schedule]

    def improve(
        self,
        schedule: Schedule | None,
        parent: Schedule | None,
        limits: list[Figures],
        anchor: Schedule | None,
        number: int,
    ) -> Job[Score]:
        """By what is known at this moment. The true indices of the `anchor` correct the estimates."""
        return self._run(self._request(limits, anchor, number)._replace(schedule=schedule, parent=parent))

    def mend(self, schedule: Schedule, limits: list[Figures], number: int) -> Job[Score]:
        """The same for one that has just failed its evaluation."""
        request = self._request(limits, schedule, number)
        return self._run(request._replace(schedule=schedule, parent=schedule, only_failing=True))

    def _request(self, limits: list[Figures], anchor: Schedule | None, number: int) -> Request:
        judge = self._judge
        anchors = [None] * len(limits) if anchor is None else judge.portfolio.plans(anchor)
        known = list(map(_Stage.knowledge, self._stages, limits, anchors))
        seed = judge.study.settings.search.seed, number
        return Request(judge.portfolio, None, None, known, seed, judge.effort.replays, only_failing=False)

    async def _run(self, request: Request) -> Score:
        found, limits = await self._improved(request), [each.criterion.limits for each in request.known]
        return self._judge.scored(found.schedule, found.outcomes, limits)._replace(evaluated=False)

    async def _improved(self, request: Request) -> Improved:
        run, start = self._judge.run, [np.array(each or (-1,)) for each in (request.schedule, request.parent)]
        known = [
            (
                each.criterion.limits,
                each.found.digest,
                *map(np.array, zip(*each.evaluated.items(), strict=True)),
                each.sample,
            )
            for each in request.known
        ]
        key = content_key(self._question, start, known, request.seed, request.replays, request.only_failing)
        if (stored := run.recall(key)) is not None:
            return Improved(tuple(stored[0]), [Outcome(mw, Figures(*own), cost) for mw, own, cost in stored[1]])
        run.keep(key, found := await run.scheduler.submit(Improve(request)))
        run.plans_screened += 1
        return found
