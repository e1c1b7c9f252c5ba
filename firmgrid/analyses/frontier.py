"""The trade-off between cost and reliability."""

import contextlib
import math
from typing import Any

from firmgrid.analyses.schedules import Stages, known_fields
from firmgrid.errors import InputError, Interrupted
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.run import Run, Work
from firmgrid.planner.runtime.scheduler import OutOfTime
from firmgrid.planner.search.certificate import scope_of
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.proofs import Frontier, large_steps
from firmgrid.report.kinds import Evaluation, FrontierResult
from firmgrid.report.summaries.planning import notes_of
from firmgrid.workers.model.portfolio import Portfolio

_SWEEP_SHARE = 0.85  # of a time limit


def trace_frontier(
    run: Run, max_cost: float, min_gain: float, seconds: float | None, year: int | None
) -> FrontierResult:
    if not 0 <= max_cost < math.inf:
        raise InputError(f"--max-cost {max_cost}: must be a number from 0 up.")
    if not 0 <= min_gain < 1:
        raise InputError(f"--min-gain {min_gain}: must be a share from 0 to below 1. For 5%, write 0.05.")
    study, portfolio = run.study, run.study.portfolio.only(run.study.stage_in(year))
    judge = Judge(run, portfolio, every_hour=True)
    frontier = Frontier(judge, max_cost)
    deadline = run.deadline(seconds)
    interrupted = frontier.run(seconds and _SWEEP_SHARE * seconds) == "interrupted"
    scores = large_steps(frontier.kept, min_gain)
    points = [known_fields(judge, score) for score in scores if _is_known(judge, score)]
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
        year=portfolio.stages[0].year,
        notes=_left_out(study, portfolio) + (notes_of(evaluations) or list(study.warnings)),
        index="composite" if judge.ranked_by == "composite_lole" else study.settings.limits.index,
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


def _left_out(study: Study, portfolio: Portfolio) -> list[str]:
    said = []
    if portfolio.years:
        said.append(
            f"This is the stage of {portfolio.years[0]} by itself, with all that may stand by then. Other years and "
            "budgets play no part; --year chooses the stage."
        )
    if study.portfolio.discounted:
        said.append("A frontier goes by the plain cost of what is built, not by a present value.")
    return said


def _is_known(judge: Judge, score: Score) -> bool:
    return judge.portfolio.plans(score.schedule)[0] in judge.stages[0].assessments


def _in_full(judge: Judge, scores: list[Score], deadline: float) -> list[dict[str, Any]]:
    """A point that time does not reach keeps what the sweep found of it."""
    scheduler, stages, points = judge.scheduler, Stages(judge.run, judge.portfolio), []
    answers = [scheduler.spawn(stages.fields(score.schedule), rank) for rank, score in enumerate(scores)]
    for score, pending in zip(scores, answers, strict=True):
        with contextlib.suppress(OutOfTime):
            scheduler.wait(pending, deadline if _is_known(judge, score) else math.inf)
        points.append(pending.value if pending.done else known_fields(judge, score))
    return points
