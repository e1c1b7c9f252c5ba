"""Evaluating and planning, from the question to its result."""

import dataclasses
from typing import Any

from firmgrid.assembly import evaluation_fields, limit_checks, search_record
from firmgrid.errors import Interrupted
from firmgrid.results import Before, CircuitValue, PlanResult
from planner.evaluator import Evaluator
from planner.judge import Judge, Score
from planner.run import Run
from planner.search import Search
from workers.assessment import NO_LIMITS, changed
from workers.grid import Plan


async def evaluated(evaluator: Evaluator, plan: Plan) -> dict[str, Any]:
    study = evaluator.run.study
    operation = evaluator.scheduler.spawn(evaluator.operation(plan))
    assessment = await evaluator.assessment(plan, evaluator.full_method)
    return evaluation_fields(study, plan, await operation, assessment)


def find_plan(run: Run, prove: bool) -> PlanResult:
    study, judge = run.study, Judge(Evaluator(run))
    if study.limits == NO_LIMITS:
        run.observer.warn("No reliability limit is set, so this is the cheapest plan that sheds no load when intact.")
    course = Search(judge).run()
    best = course.best
    fields: dict[str, Any] = {"search": search_record(study, course), "proved": False}
    try:
        if course.stop != "interrupted":
            run.status = lambda: "valuing the plan and each of its circuits"
            plan = best.plan if best else (0,) * study.grid.corridors
            details = run.scheduler.run(_appraise(judge.evaluator, plan))
            return PlanResult(**fields, **details, work=run.work())
    except KeyboardInterrupt:
        pass
    raise Interrupted(best and PlanResult(**fields, **_as_far_as_known(judge, best), work=run.work()))


def _as_far_as_known(judge: Judge, best: Score) -> dict[str, Any]:
    fields = evaluation_fields(judge.study, best.plan, (best.shed_mw, None), judge.assessments.get(best.plan))
    return fields | {
        "feasible": best.feasible,
        "circuits": [],
        "fresh_draws": None,
        "before": None,
        "interrupted": True,
    }


async def _appraise(evaluator: Evaluator, plan: Plan) -> dict[str, Any]:
    """The plan in full, the network without it and without each of its circuits, and the limits on fresh draws."""
    study, scheduler, method = evaluator.run.study, evaluator.scheduler, evaluator.full_method
    nothing = (0,) * len(plan)
    without = {corridor: changed(plan, corridor, -1) for corridor, count in enumerate(plan) if count}
    futures = {
        each: scheduler.spawn(evaluated(evaluator, each)) for each in dict.fromkeys([plan, nothing, *without.values()])
    }
    fresh = None
    if method.samples and study.limits != NO_LIMITS:
        fresh = limit_checks(
            study, await evaluator.assessment(plan, dataclasses.replace(method, explain=False, stream=1))
        )
    found = {each: await future for each, future in futures.items()}
    own = found[plan]["reliability"].transmission
    circuits = [
        CircuitValue(
            corridor=study.grid.corridor_names[corridor],
            circuits=plan[corridor],
            cost=study.grid.cost[corridor],
            shed_mw_without=found[less]["operation"].shed_mw,
            lole_saved=found[less]["reliability"].transmission.lole - own.lole,
            eens_saved=found[less]["reliability"].transmission.eens - own.eens,
            feasible_without=found[less]["feasible"],
        )
        for corridor, less in without.items()
    ]
    before = Before(operation=found[nothing]["operation"], reliability=found[nothing]["reliability"])
    return found[plan] | {"circuits": circuits, "fresh_draws": fresh, "before": before}
