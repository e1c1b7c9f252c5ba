"""Evaluating one schedule for someone who waits: with progress, and with the estimate so far at Ctrl-C."""

from dataclasses import replace

from firmgrid.analyses.evaluate import Judged, judged, with_money
from firmgrid.analyses.schedules import Stages, schedule_fields
from firmgrid.errors import Interrupted
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.precision import precise_method
from firmgrid.planner.runtime.run import Run
from firmgrid.report.kinds import Evaluation
from firmgrid.workers.model.parts import Parts
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Portfolio, Schedule
from firmgrid.workers.reliability.assessment import Assessment
from firmgrid.workers.reliability.completing import completed
from firmgrid.workers.reliability.method import PILOTS, Method
from firmgrid.workers.reliability.tasks import assessor
from firmgrid.workers.workbench import Workbench

_ROUGH_DRAWS = 1000
_LONG_LIST = 200_000  # states. Until all are in they give only bounds, so a rough estimate is made first.


def evaluate_one(run: Run, portfolio: Portfolio, schedule: Schedule) -> Evaluation:
    jobs = list(map(_Single, Stages(run, portfolio).evaluators, portfolio.plans(schedule)))

    def status() -> str:
        at = next((at for at, job in enumerate(jobs) if not job.is_done), -1)
        return f"{portfolio.years[at]}: {jobs[at].status()}" if len(jobs) > 1 else jobs[at].status()

    run.status = status
    try:
        each = run.scheduler.run(run.scheduler.gather(job.judged() for job in jobs))
        return Evaluation(**schedule_fields(run.study, portfolio, schedule, each), work=run.work())
    except KeyboardInterrupt:
        run.scheduler.abandon()
        if len(each := [own for job in jobs if (own := job.so_far())]) < len(jobs):
            raise Interrupted from None
        fields = schedule_fields(run.study, portfolio, schedule, each)
        raise Interrupted(Evaluation(**fields, work=run.work(), partial=True)) from None


class _Single:
    """One stage."""

    def __init__(self, evaluator: Evaluator, plan: Plan) -> None:
        self._study, self._plan, self._evaluator = evaluator.study, plan, evaluator
        self._operation = evaluator.scheduler.spawn(evaluator.operation(plan))
        self._method: Method | None = None
        self._found: Assessment | None = None
        self.is_done = False

    async def judged(self) -> Judged:
        evaluator, plan, grid, full = self._evaluator, self._plan, self._study.grid, self._evaluator.full_method
        long_list = not full.min_probability and Parts(grid, grid.circuits(plan)).count(full.order) > _LONG_LIST
        if full.samples and (long_list or self._study.order_chosen):
            rough = replace(full, order=int(long_list), samples=_ROUGH_DRAWS, stream=PILOTS - 1)
            self._found = await evaluator.assessment(plan, rough)
        self._method = await precise_method(evaluator, plan)
        self._found, self.is_done = await evaluator.assessment(plan, self._method), True
        own = judged(self._study, plan, await self._operation, self._found, self._method)
        return await with_money(evaluator, plan, own, self._found)

    def status(self) -> str:
        stage = "dispatching" if self.is_done else "evaluating" if self._method else "taking a first look"
        return f"{stage}: {self._evaluator.under_way[-1]}" if self._evaluator.under_way else stage

    def so_far(self) -> Judged | None:
        """Worked out here, since the workers may be busy or gone."""
        if not self._operation.done:
            return None
        found = self._found
        for job in (each for each in self._evaluator.under_way if each.method == self._method):
            own = assessor(Workbench(self._study.system), job.plan, job.method).so_far(job.tallies, job.left())
            own = own and completed(own, self._study.system, job.plan)
            if own and not (found and found.error and (own.error is None or own.error.lole > found.error.lole)):
                found = own
        return judged(self._study, self._plan, self._operation.value, found) if found else None
