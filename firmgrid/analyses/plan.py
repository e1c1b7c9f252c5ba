"""The cheapest plan that meets the limits: its search, its proof, and what each circuit buys."""

import math
from typing import Any

from firmgrid.analyses.schedules import known_fields
from firmgrid.analyses.valuation import Valuation
from firmgrid.errors import Interrupted
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.bounding import bounded
from firmgrid.planner.search.certificate import Certificate
from firmgrid.planner.search.clock import Clock
from firmgrid.planner.search.confirming import needs_confirming
from firmgrid.planner.search.genetic import Course, Search, Start
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.planner.search.operators import admit
from firmgrid.planner.search.year_by_year import year_by_year
from firmgrid.report.kinds import PlanResult
from firmgrid.results.planning import Member, SearchRecord, Step
from firmgrid.workers.reliability.assessment import NO_LIMITS

# Of a time limit; the bound gets the rest. It needs more for a proof, and where each round of cuts is a whole dispatch.
_SEARCH_SHARE, _SHORTER_SHARE = 0.7, 0.3
_BY_YEAR_SHARE = 0.5  # of the search's


def find_plan(run: Run, prove: bool) -> PlanResult:
    study, judge = run.study, Judge(run)
    if study.limits == NO_LIMITS and not (study.system.n_minus_1 or study.portfolio.lost_load):
        sought = "plan of least present value" if study.portfolio.discounted else "cheapest plan"
        run.observer.warn(f"No reliability limit is set, so this is the {sought} that sheds no load when intact.")
    bound_is_dear = prove or judge.criterion.dispatch
    clock, share = Clock(judge), _SHORTER_SHARE if bound_is_dear else _SEARCH_SHARE

    def find_start() -> Start:
        if len(judge.stages) == 1 or clock.seconds == math.inf:
            return Start()
        return year_by_year(judge, _BY_YEAR_SHARE * share * clock.seconds)

    course = Search(judge).run(lambda course: clock.search_ends(course, share), find_start)
    kept, bound, interrupted = course.best if course.best and course.best.feasible else None, 0.0, True
    if course.stop != "interrupted":
        kept, bound, interrupted = bounded(judge, course, clock.left_for_bound(course.answer), prove)
    best, by_proof = kept or course.answer, kept is not None and kept != course.best
    if kept and by_proof:
        admit(course.population, kept, study.settings.search.population)
    fields: dict[str, Any] = {"search": _search_record(study, course)}
    try:
        if not interrupted:
            fields |= Valuation(judge, best.schedule if best else study.portfolio.nothing).fields(clock.latest)
            # A plan that time left unconfirmed may be one that the bound has passed over for failing on further draws.
            is_winner = fields["feasible"] and (kept or fields.get("confirmation") or not needs_confirming(study))
            cost = fields.get("present_value", fields["cost"])
            certificate = Certificate.of(study, cost if is_winner else None, bound)
            return PlanResult(**fields, **_standing(certificate, prove, by_proof), work=run.work())
    except KeyboardInterrupt:
        pass
    if best is None:
        raise Interrupted
    fields |= _standing(Certificate.of(study, best.cost if kept else None, bound), prove, by_proof)
    fields |= {"circuits": [], "fresh_draws": None, "before": None, "interrupted": True}
    raise Interrupted(PlanResult(**fields, **known_fields(judge, best), work=run.work()))


def _standing(certificate: Certificate, prove: bool, by_proof: bool) -> dict[str, Any]:
    sentence = certificate.sentence if certificate.bound > 0 or certificate.proved else None
    if sentence and by_proof and prove:
        sentence += " The proof found this plan; the search had not."
    bound = certificate.bound if certificate.bound < math.inf else None
    return {"proved": certificate.proved, "bound": bound, "gap": certificate.gap, "proof": sentence}


def _member(study: Study, score: Score) -> dict[str, Any]:
    portfolio, schedule = study.portfolio, score.schedule
    fields = {"plan": portfolio.counts(schedule), "cost": portfolio.cost_of(schedule), "feasible": score.feasible}
    fields |= {"evaluated": score.evaluated, "schedule": portfolio.by_year(schedule) or None}
    fields["present_value"] = score.cost if portfolio.discounted else None
    return fields | {"shed_mw": score.shed_mw, "excess": score.excess, "lole": None if score.shed_mw else score.lole}


def _search_record(study: Study, course: Course) -> SearchRecord:
    return SearchRecord(
        iterations=course.iterations,
        stop=course.stop,
        history=[Step(**_member(study, score), iteration=iteration) for iteration, score in course.history],
        population=[Member(**_member(study, score)) for score in sorted(course.population)],
    )
