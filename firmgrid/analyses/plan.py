"""The cheapest plan that meets the limits: its search, its proof, and what each circuit buys."""

import dataclasses
import math
from typing import Any

from firmgrid.analyses.evaluate import as_far_as_known, evaluated, limit_checks, proof_scope
from firmgrid.errors import Interrupted
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.genetic import Course, Search
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.proofs import Proof
from firmgrid.report.kinds import PlanResult
from firmgrid.results.planning import Before, CircuitValue, Member, SearchRecord, Step
from firmgrid.workers.model.plan import Plan, changed
from firmgrid.workers.reliability.assessment import NO_LIMITS


def find_plan(run: Run, prove: bool) -> PlanResult:
    study, judge = run.study, Judge(Evaluator(run))
    if study.limits == NO_LIMITS:
        run.observer.warn("No reliability limit is set, so this is the cheapest plan that sheds no load when intact.")
    course = Search(judge).run()
    best, interrupted = course.best, course.stop == "interrupted"
    fields: dict[str, Any] = {"search": _search_record(study, course), "proved": False}
    if prove and not interrupted:
        proof = Proof(judge, best)
        ending = proof.run(study.settings.search.seconds)
        best, interrupted = proof.kept[0] if proof.kept else best, ending == "interrupted"
        fields |= _proof_fields(study, proof, course.best)
    try:
        if not interrupted:
            run.status = lambda: "valuing the plan and each of its circuits"
            plan = best.plan if best else study.grid.candidates.nothing
            details = run.scheduler.run(_appraise(judge.evaluator, plan))
            return PlanResult(**fields, **details, work=run.work())
    except KeyboardInterrupt:
        pass
    fields |= {"circuits": [], "fresh_draws": None, "before": None, "interrupted": True}
    raise Interrupted(best and PlanResult(**fields, **as_far_as_known(judge, best), work=run.work()))


def _proof_fields(study: Study, proof: Proof, searched: Score | None) -> dict[str, Any]:
    proved, scope = proof.settled == math.inf, proof_scope(study)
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


async def _appraise(evaluator: Evaluator, plan: Plan) -> dict[str, Any]:
    """The plan in full, the network without it and without each of its circuits, and the limits on fresh draws."""
    study, scheduler, method = evaluator.run.study, evaluator.scheduler, evaluator.full_method
    nothing = (0,) * len(plan)
    without = {corridor: changed(plan, corridor, -1) for corridor, count in enumerate(plan) if count}
    futures = {
        each: scheduler.spawn(evaluated(evaluator, each)) for each in dict.fromkeys([plan, nothing, *without.values()])
    }
    fresh = None
    if method.sampled and study.limits != NO_LIMITS:
        fresh = limit_checks(
            study, await evaluator.assessment(plan, dataclasses.replace(method, explain=False, stream=1))
        )
    found = {each: await future for each, future in futures.items()}
    own, whole = found[plan]["reliability"].transmission, found[plan]["reliability"].composite
    circuits = [
        CircuitValue(
            corridor=study.grid.candidates.names[corridor],
            circuits=plan[corridor],
            cost=study.grid.candidates.cost[corridor],
            shed_mw_without=found[less]["operation"].shed_mw,
            lole_saved=found[less]["reliability"].transmission.lole - own.lole,
            eens_saved=found[less]["reliability"].transmission.eens - own.eens,
            feasible_without=found[less]["feasible"],
            **{
                f"composite_{index}_saved": getattr(found[less]["reliability"].composite, index) - getattr(whole, index)
                for index in ("lole", "eens") * bool(study.grid.additions)
            },
        )
        for corridor, less in without.items()
    ]
    before = Before(operation=found[nothing]["operation"], reliability=found[nothing]["reliability"])
    return found[plan] | {"circuits": circuits, "fresh_draws": fresh, "before": before}


def _member(study: Study, score: Score) -> dict[str, Any]:
    fields = {"plan": study.grid.candidates.counts(score.plan), "cost": score.cost, "feasible": score.feasible}
    return fields | {"shed_mw": score.shed_mw, "excess": score.excess, "lole": None if score.shed_mw else score.lole}


def _search_record(study: Study, course: Course) -> SearchRecord:
    return SearchRecord(
        iterations=course.iterations,
        stop=course.stop,
        history=[Step(**_member(study, score), iteration=iteration) for iteration, score in course.history],
        population=[Member(**_member(study, score)) for score in sorted(course.population)],
    )
