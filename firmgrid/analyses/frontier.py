"""The trade-off between cost and reliability."""

import contextlib
import math
from typing import Any

from firmgrid.analyses.evaluate import as_far_as_known, evaluated
from firmgrid.errors import InputError, Interrupted
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run, Work
from firmgrid.planner.runtime.scheduler import OutOfTime
from firmgrid.planner.search.certificate import scope_of
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.proofs import Frontier, large_steps
from firmgrid.report.kinds import Evaluation, FrontierResult
from firmgrid.report.summaries.planning import notes_of

_SWEEP_SHARE = 0.85  # of a time limit


def trace_frontier(run: Run, max_cost: float, min_gain: float, seconds: float | None) -> FrontierResult:
    if not 0 <= max_cost < math.inf:
        raise InputError(f"--max-cost {max_cost}: must be a number from 0 up.")
    if not 0 <= min_gain < 1:
        raise InputError(f"--min-gain {min_gain}: must be a share from 0 to below 1. For 5%, write 0.05.")
    study, judge = run.study, Judge(Evaluator(run), every_hour=True)
    frontier = Frontier(judge, max_cost)
    deadline = run.deadline(seconds)
    interrupted = frontier.run(seconds and _SWEEP_SHARE * seconds) == "interrupted"
    scores = large_steps(frontier.kept, min_gain)
    points = [as_far_as_known(judge, score) for score in scores if score.plan in judge.assessments]
    try:
        if not interrupted:
            run.status = lambda: "evaluating each plan on the frontier in full"
            points = _in_full(judge, scores, deadline)
    except KeyboardInterrupt:
        interrupted = True
    proved, reach = frontier.settled == math.inf, min(frontier.settled, max_cost)
    proof = f"Proved {scope_of(study)}: up to a cost of {reach:.7g}, no other plan is both as cheap and more reliable."
    evaluations = [Evaluation(**fields, work=Work()) for fields in points]
    result = FrontierResult(
        points=evaluations,
        cost_unit=study.cost_unit,
        notes=notes_of(evaluations) or list(study.warnings),
        index="composite" if study.ranked_by == "composite_lole" else study.settings.limits.index,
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


def _in_full(judge: Judge, scores: list[Score], deadline: float) -> list[dict[str, Any]]:
    """A point that time does not reach keeps what the sweep found of it."""
    scheduler, points = judge.scheduler, []
    answers = [scheduler.spawn(evaluated(judge.evaluator, score.plan), rank) for rank, score in enumerate(scores)]
    for score, pending in zip(scores, answers, strict=True):
        with contextlib.suppress(OutOfTime):
            scheduler.wait(pending, deadline if score.plan in judge.assessments else math.inf)
        points.append(pending.value if pending.done else as_far_as_known(judge, score))
    return points
