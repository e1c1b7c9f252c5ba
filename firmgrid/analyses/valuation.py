"""The winning plan in full: the network without it and without each of its circuits, and its limits on more draws."""

import contextlib
from dataclasses import replace
from typing import Any

from firmgrid.analyses.evaluate import evaluated, limit_checks
from firmgrid.planner.runtime.precision import precise_method
from firmgrid.planner.runtime.progress import time_left
from firmgrid.planner.runtime.scheduler import OutOfTime, Pending
from firmgrid.planner.search.confirming import confirm
from firmgrid.planner.search.judge import Judge
from firmgrid.results.planning import Before, CircuitValue, Confirmation
from firmgrid.workers.model.plan import Plan, changed
from firmgrid.workers.reliability.assessment import NO_LIMITS
from firmgrid.workers.reliability.method import FRESH, Method


def valued(judge: Judge, plan: Plan, deadline: float) -> dict[str, Any]:
    """The plan's own indices in any case; of the rest, what is done by the deadline."""
    evaluator, scheduler, study, run = judge.evaluator, judge.scheduler, judge.study, judge.evaluator.run
    run.status = lambda: "valuing the plan"
    method, started = scheduler.run(precise_method(evaluator, plan)), run.deadline(0.0)
    nothing, draws = study.grid.candidates.nothing, dict[str, Any](fresh_draws=None)
    without = {candidate: changed(plan, candidate, -1) for candidate, count in enumerate(plan) if count}
    # The others meet the same luck as the plan. The existing network's losses are of another kind than those favoured.
    answers = {
        each: scheduler.spawn(evaluated(evaluator, each, method if each != nothing or each == plan else None), 2 * rank)
        for rank, each in enumerate(dict.fromkeys([plan, nothing, *without.values()]))
    }
    checking = scheduler.spawn(_on_more_draws(judge, plan, method, answers[plan], draws), 1)

    def status() -> str:
        done = sum(pending.done for pending in answers.values())
        return f"valuing the plan and its circuits: {done} of {len(answers)}{time_left(done / len(answers), started)}"

    run.status = status
    fields = scheduler.wait(answers[plan])
    with contextlib.suppress(OutOfTime):
        for pending in (checking, *answers.values()):
            scheduler.wait(pending, deadline)  # type: ignore[arg-type]
    judge.abandon()
    found = {each: pending.value for each, pending in answers.items() if pending.done}
    circuits = [
        _value(judge, plan, candidate, fields, found[less]) for candidate, less in without.items() if less in found
    ]
    before = found.get(nothing)
    if confirmation := draws.get("confirmation"):
        fields = fields | {"feasible": fields["feasible"] and confirmation.passed}
    return (
        fields
        | draws
        | {
            "circuits": circuits,
            "before": before and Before(operation=before["operation"], reliability=before["reliability"]),
            "valued_in_full": checking.done and len(found) == len(answers),
        }
    )


async def _on_more_draws(
    judge: Judge, plan: Plan, method: Method, own: Pending[dict[str, Any]], fields: dict[str, Any]
) -> None:
    study = judge.study
    if not method.sampled or study.limits == NO_LIMITS:
        return
    if (confidence := study.settings.limits.confidence) and (await own)["feasible"]:
        verdict = await confirm(judge, plan)
        checks, method = limit_checks(study, verdict.found), verdict.method
        fields["confirmation"] = Confirmation(
            confidence=confidence, draws=method.draws, passed=verdict.passed, limits=checks
        )
    fresh = await judge.evaluator.assessment(plan, replace(method, explain=False, stream=FRESH))
    fields["fresh_draws"] = limit_checks(study, fresh)


def _value(judge: Judge, plan: Plan, candidate: int, own: dict[str, Any], less: dict[str, Any]) -> CircuitValue:
    candidates, (now, then) = judge.candidates, (each["reliability"] for each in (own, less))
    return CircuitValue(
        corridor=candidates.names[candidate],
        circuits=plan[candidate],
        cost=candidates.cost[candidate],
        shed_mw_without=less["operation"].shed_mw,
        lole_saved=then.transmission.lole - now.transmission.lole,
        eens_saved=then.transmission.eens - now.transmission.eens,
        outages_failing_without=None if (failing := less["operation"].n_minus_1) is None else len(failing),
        feasible_without=less["feasible"],
        **{
            f"composite_{index}_saved": getattr(then.composite, index) - getattr(now.composite, index)
            for index in ("lole", "eens") * bool(judge.study.grid.additions)
        },
    )
