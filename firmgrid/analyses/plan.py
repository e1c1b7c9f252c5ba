"""The cheapest plan that meets the limits: its search, its proof, and what each circuit buys."""

import math
import time
from typing import Any

from firmgrid.analyses.evaluate import as_far_as_known, proof_scope
from firmgrid.analyses.valuation import valued
from firmgrid.errors import Interrupted
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.bounding import CutBound
from firmgrid.planner.search.branching import TreeProof
from firmgrid.planner.search.clock import Clock
from firmgrid.planner.search.effort import is_branched, is_large
from firmgrid.planner.search.genetic import Course, Search
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.proofs import Proof
from firmgrid.report.kinds import PlanResult
from firmgrid.results.planning import Member, SearchRecord, Step
from firmgrid.workers.reliability.assessment import NO_LIMITS

# Shares of a time limit. The bound runs beside the search, on one worker.
_BOUND, _DEEP_BOUND, _LATE_BOUND = 0.15, 0.6, 0.03
_SEARCH_BEFORE_PROOF, _SEARCH_BEFORE_TREE, _SEARCH_BESIDE_DEEP_BOUND = 0.5, 0.3, 0.9


def find_plan(run: Run, prove: bool) -> PlanResult:
    study, judge = run.study, Judge(Evaluator(run))
    if study.limits == NO_LIMITS and not study.system.n_minus_1:
        run.observer.warn("No reliability limit is set, so this is the cheapest plan that sheds no load when intact.")
    clock = Clock(judge)
    # A branch and cut knows of the voltage law only in its risk, so HiGHS bounds a DC operation check better.
    by_highs = not is_branched(study) or study.system.operation_network == "dc"
    bound = CutBound(judge, deep := prove and is_large(study) and by_highs and clock.seconds < math.inf)
    share, of_bound = _SEARCH_BEFORE_PROOF if prove else 1.0, _BOUND
    if prove and is_branched(study):
        share = _SEARCH_BEFORE_TREE
    elif deep:
        share, of_bound = _SEARCH_BESIDE_DEEP_BOUND, _DEEP_BOUND
    if not prove or is_large(study):  # a small study's proof has its own
        bound.start(of_bound * clock.seconds)
    course = Search(judge).run(lambda course: clock.search_ends(course, share))
    best, proof, interrupted = course.answer, None, course.stop == "interrupted"
    if prove and not interrupted:
        proof = (TreeProof if is_branched(study) else Proof)(judge, course.best)
        interrupted = proof.run(clock.left_for_proof(best)) == "interrupted"
        best = proof.kept[0] if proof.kept else best
    fields: dict[str, Any] = {"search": _search_record(study, course)}
    try:
        if not interrupted:
            seconds = (
                max((clock.end - time.monotonic()) / 3, _LATE_BOUND * clock.seconds)
                if clock.end < math.inf
                else math.inf
            )
            beside = [] if proof and proof.settled == math.inf else [bound.finish(seconds)]
            fields |= valued(judge, best.plan if best else study.grid.candidates.nothing, clock.latest, beside)
            standing = _optimality(study, fields["cost"] if fields["feasible"] else None, bound, proof, course.best)
            return PlanResult(**fields, **standing, work=run.work())
    except KeyboardInterrupt:
        pass
    if best is None:
        raise Interrupted
    fields |= _optimality(study, best.cost if best.feasible else None, bound, proof, course.best)
    fields |= {"circuits": [], "fresh_draws": None, "before": None, "interrupted": True}
    raise Interrupted(PlanResult(**fields, **as_far_as_known(judge, best), work=run.work()))


def _optimality(
    study: Study, cost: float | None, cuts: CutBound, proof: Proof | None, searched: Score | None
) -> dict[str, Any]:
    """`cost` is None if no plan was found that meets the limits."""
    scope, settled = proof_scope(study), proof.settled if proof else 0.0
    if cost is None:
        bound = max(cuts.below(math.inf), settled)
        reach = "" if bound == math.inf else f" below a cost of {bound:.7g}"
        statement = f"Proved {scope}: no plan{reach} meets the limits." if proof or bound == math.inf else None
        return {"proved": bound == math.inf, "bound": None if bound == math.inf else bound, "proof": statement}
    bound = max(cuts.below(cost), min(settled, cost))
    gap = (cost - bound) / cost if cost else 0.0
    if proof is None:
        return {"proved": False, "bound": bound, "gap": gap}
    statement = f"Proved {scope}: no plan that meets the limits costs less"
    statement += f" than {bound:.7g}. The proof was cut short at a gap of {gap:.1%}." if gap else "."
    if proof.kept and (searched is None or searched.plan != proof.kept[0].plan):
        statement += " The proof found this plan; the search had not."
    return {"proved": not gap, "bound": bound, "gap": gap, "proof": statement}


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
