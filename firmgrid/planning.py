"""Evaluating and planning, from the question to its result."""

import dataclasses
import math
from typing import Any

from firmgrid.assembly import evaluation_fields, limit_checks, search_record
from firmgrid.errors import InputError, Interrupted
from firmgrid.results import Before, CircuitValue, Evaluation, FrontierResult, PlanResult
from planner.evaluator import Evaluator
from planner.judge import Judge, Score
from planner.run import Run, Work
from planner.search import Search
from planner.study import Study
from planner.sweep import Frontier, Proof, large_steps
from workers.assessment import NO_LIMITS
from workers.grid import Plan
from workers.moves import changed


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
    best, interrupted = course.best, course.stop == "interrupted"
    fields: dict[str, Any] = {"search": search_record(study, course), "proved": False}
    if prove and not interrupted:
        proof = Proof(judge, best)
        ending = proof.run(study.settings.search.seconds)
        best, interrupted = proof.kept[0] if proof.kept else best, ending == "interrupted"
        fields |= _proof_fields(study, proof, course.best)
    try:
        if not interrupted:
            run.status = lambda: "valuing the plan and each of its circuits"
            plan = best.plan if best else (0,) * study.grid.corridors
            details = run.scheduler.run(_appraise(judge.evaluator, plan))
            return PlanResult(**fields, **details, work=run.work())
    except KeyboardInterrupt:
        pass
    fields |= {"circuits": [], "fresh_draws": None, "before": None, "interrupted": True}
    raise Interrupted(best and PlanResult(**fields, **_as_far_as_known(judge, best), work=run.work()))


def _scope(study: Study) -> str:
    reliability = study.settings.reliability
    cutoff = f" and above a probability of {reliability.min_probability:g}" if reliability.min_probability else ""
    draws = f", and its {reliability.samples:,} draws from seed {reliability.seed}" if reliability.samples else ""
    return f"on this study's states (up to order {reliability.order}{cutoff}{draws})"


def _proof_fields(study: Study, proof: Proof, searched: Score | None) -> dict[str, Any]:
    proved, scope = proof.settled == math.inf, _scope(study)
    if not proof.kept:
        reach = "" if proved else f" up to a cost of {proof.settled:.7g}"
        statement = f"Proved {scope}: no plan{reach} meets the limits."
        return {"proved": proved, "bound": None if proved else proof.settled, "proof": statement}
    cost = proof.kept[0].cost
    bound = min(proof.settled, cost)
    gap = (cost - bound) / cost if cost else 0.0
    statement = f"Proved {scope}: no plan that meets the limits costs less"
    statement += "." if proved else f" than {bound:.7g}. The proof was cut short at a gap of {gap:.1%}."
    if searched is None or searched.plan != proof.kept[0].plan:
        statement += " The proof found this plan; the search had not."
    return {"proved": proved, "bound": bound, "gap": gap, "proof": statement}


def _as_far_as_known(judge: Judge, score: Score) -> dict[str, Any]:
    fields = evaluation_fields(judge.study, score.plan, (score.shed_mw, None), judge.assessments.get(score.plan))
    return fields | {"feasible": score.feasible}


def trace_frontier(run: Run, max_cost: float, min_gain: float, seconds: float | None) -> FrontierResult:
    if not 0 <= max_cost < math.inf:
        raise InputError(f"--max-cost {max_cost}: must be a number from 0 up.")
    if not 0 <= min_gain < 1:
        raise InputError(f"--min-gain {min_gain}: must be a share from 0 to below 1. For 5%, write 0.05.")
    study, judge = run.study, Judge(Evaluator(run))
    frontier = Frontier(judge, max_cost)
    interrupted = frontier.run(seconds) == "interrupted"
    scores = large_steps(frontier.kept, min_gain)
    points = [_as_far_as_known(judge, score) for score in scores if score.plan in judge.assessments]
    try:
        if not interrupted:
            run.status = lambda: "evaluating each plan on the frontier in full"
            points = run.scheduler.run(run.scheduler.gather(evaluated(judge.evaluator, score.plan) for score in scores))
    except KeyboardInterrupt:
        interrupted = True
    proved, reach = frontier.settled == math.inf, min(frontier.settled, max_cost)
    proof = f"Proved {_scope(study)}: up to a cost of {reach:.7g}, no other plan is both as cheap and more reliable."
    result = FrontierResult(
        points=[Evaluation(**fields, work=Work()) for fields in points],
        index=study.settings.limits.index,
        max_cost=max_cost,
        min_gain=min_gain,
        proved=proved,
        proved_up_to=reach,
        proof=proof if proved else f"{proof} The dearer plans are not proved: they are the best found in the time.",
        work=run.work(),
    )
    if interrupted:
        raise Interrupted(result)
    return result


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
