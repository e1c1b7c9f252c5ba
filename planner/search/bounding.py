"""A lower bound for a search's answer: stage by stage, and then for all stages together.

No schedule costs less than the best plans of its stages, each chosen by itself. Their trees add, where those of all
stages together multiply. So the sum is the better bound until every stage is settled.
"""

import time
from typing import NamedTuple

from firmgrid.planner.search.genetic import Course
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.proofs import Proof
from firmgrid.workers.model.portfolio import flat


class Bounded(NamedTuple):
    best: Score | None  # that meets the limits
    bound: float
    interrupted: bool


def bounded(judge: Judge, course: Course, seconds: float | None, to_the_end: bool) -> Bounded:
    """From the schedules that a search found. With no time given, it is brief unless `to_the_end`."""
    history = [score for _, score in course.history]
    ends, joint = judge.run.deadline(seconds), Proof(judge, history, course.tried)

    def run(proof: Proof, share: float) -> bool:
        """Whether it was interrupted."""
        if seconds is None:
            return (proof.run(None) if to_the_end else proof.run_briefly()) == "interrupted"
        return proof.run(max(share * (ends - time.monotonic()), 1e-3)) == "interrupted"

    try:
        stages = [_alone(judge, at, course) for at in range(len(judge.stages))] if len(judge.stages) > 1 else []
    except KeyboardInterrupt:
        judge.abandon()
        return Bounded(joint.kept[0] if joint.kept else None, joint.bound, True)
    interrupted, stakes = False, [1e-9 + sum(abs(score.cost) for score in each.kept) for each in stages]
    for at, proof in enumerate(stages):
        interrupted = interrupted or run(proof, stakes[at] / sum(stakes[at:]))
    if not interrupted and all(each.is_settled for each in stages):
        interrupted = run(joint, 1.0)
    bound = max(joint.bound, sum(each.bound for each in stages))
    return Bounded(joint.kept[0] if joint.kept else None, bound, interrupted)


def _alone(judge: Judge, at: int, course: Course) -> Proof:
    alone, scores = judge.alone(at), []
    for score in (each for _, each in course.history if not each.shed_mw):
        own = flat(judge.portfolio.standing(score.schedule)[at])
        found = alone.scored(own, judge.scheduler.run(alone.outcomes(own)))
        scores.append(found._replace(excess=score.excess))  # which also tells of a failed confirmation
    return Proof(alone, scores, [flat(judge.portfolio.standing(each)[at]) for each in course.tried])
