"""What evaluations have taught a search: the events that matter, and the true indices of some plans."""

from firmgrid.planner.runtime.scheduler import Job
from firmgrid.planner.search.judge import Judge, Score, rounded, scored
from firmgrid.workers.heuristics.tasks import Improve
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Figures
from firmgrid.workers.reliability.events import Found

_REMEMBERED = 40  # plans, which no improvement then mistakes for better than they are


class Learner:
    """It changes only in `evaluate`, so a search that calls that in a fixed order has a fixed course."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._found = judge, Found.none()
        self._figures: dict[Plan, Figures] = {}
        self.scores: dict[Plan, Score] = {}

    async def evaluate(self, plan: Plan) -> Score:
        if plan not in self.scores:
            score, found = await self._judge.examine(plan)
            self.scores[plan], self._found = score, self._found.with_newer(found, self._judge.effort.pool)
            if not score.shed_mw:
                figures = self._judge.assessments[plan].figures(self._judge.criterion.weighted)
                self._figures[plan] = Figures(*map(rounded, figures))
        return self.scores[plan]

    def improve(
        self, plan: Plan | None, parent: Plan | None, limits: Figures, anchor: Plan | None, number: int
    ) -> Job[Score]:
        """By what is known at this moment. The true indices of the `anchor` correct the estimates."""
        judge, evaluated = self._judge, dict(list(self._figures.items())[-_REMEMBERED:])
        if anchor in self._figures:
            evaluated.pop(anchor, None)
            evaluated[anchor] = self._figures[anchor]
        criterion, seed = judge.criterion._replace(limits=limits), (judge.study.settings.search.seed, number)
        effort = judge.effort
        return self._run(Improve(plan, parent, criterion, self._found, evaluated, seed, effort.sample, effort.replays))

    async def _run(self, task: Improve) -> Score:
        found = await self._judge.evaluator.improved(task)
        return scored(self._judge.study, found.plan, found.shed_mw, found.figures, task.criterion.limits)._replace(
            evaluated=False
        )
