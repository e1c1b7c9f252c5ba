"""How plans stand against a study's limits. Coroutines that ask about the same plan share one answer."""

import dataclasses
import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.scheduler import Future, Job
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW, Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import NO_LIMITS, Assessment, Figures, Screening
from firmgrid.workers.reliability.method import Method

T = TypeVar("T")


class Score(NamedTuple):
    """A plan's standing. Scores sort from the best: unfitness, then cost, then the index, then corridor order."""

    shed_mw: float
    excess: float  # summed over the limits, relative to each
    cost: float
    lole: float  # the index that plans are ranked by; 0 for a plan that sheds, which is not evaluated
    order: Plan  # negated, so that the plan with the earlier corridors comes first
    plan: Plan

    @property
    def unfitness(self) -> tuple[float, float]:
        return self.shed_mw, self.excess

    @property
    def feasible(self) -> bool:
        return not self.shed_mw and not self.excess


def rounded(value: float) -> float:
    """To seven digits, so that a solver's last ones decide nothing. The nudge keeps round figures off the edges."""
    return float(f"{value * (1 + 3.7e-10):.7g}")


def within(value: float, limit: float) -> bool:
    return value <= limit * (1 + 1e-9) + 1e-12


def score_of(
    study: Study, plan: Plan, shed_mw: float, assessment: Assessment | None, limits: Figures | None = None
) -> Score:
    shed = excess = lole = 0.0
    if shed_mw >= SHED_TOLERANCE_MW:
        shed = rounded(round(shed_mw + 3.7e-10, 6))
    elif assessment is not None:
        figures = assessment.figures(study.weighted)
        lole = rounded(getattr(figures, study.ranked_by))
        for value, limit in zip(figures, limits or study.limits, strict=True):
            if not within(value, limit):
                excess += max((rounded(value) - limit) / (limit or 1.0), 1e-9)
    return Score(
        shed, rounded(excess), study.grid.candidates.cost_of(plan), lole, tuple([-count for count in plan]), plan
    )


def search_method(study: Study) -> Method:
    """No more than the limits need."""
    limits = study.limits
    by_bus = study.weighted or study.system.demand.curves.per_bus or min(limits.eens, limits.bus_lole) < math.inf
    by_bus = limits.bus_lole < math.inf if study.in_sequence else by_bus or limits.composite_eens < math.inf
    return dataclasses.replace(study.full_method(), by_bus=by_bus, explain=False)


class Judge:
    def __init__(self, evaluator: Evaluator, limits: Figures | None = None) -> None:
        """`limits` may be tighter than the study's."""
        self.evaluator, self.scheduler = evaluator, evaluator.scheduler
        self.study = study = evaluator.run.study
        self.candidates = study.grid.candidates
        self.limits = limits = limits or study.limits
        self.method = search_method(study)
        # No partial sum bounds the weighted index.
        self.screen_limits = limits._replace(lole=math.inf) if study.weighted else limits
        self.screens = True  # or else a screening is only the operation check
        self.assessments: dict[Plan, Assessment] = {}
        self._answers: dict[tuple[str, Hashable], Future[Any]] = {}

    def shared(self, question: str, subject: Any, ask: Callable[[Any], Job[T]]) -> Future[T]:
        if (future := self._answers.get((question, subject))) is None:
            future = self._answers[question, subject] = self.scheduler.spawn(ask(subject))
        return future

    def abandon(self) -> None:
        self.scheduler.abandon()
        self._answers = {question: future for question, future in self._answers.items() if future.done}

    def screening(self, plan: Plan) -> Future[Screening]:
        return self.shared("screening", plan, self._screen)

    def score(self, plan: Plan) -> Future[Score]:
        return self.shared("score", plan, self._score)

    def advice(self, plan: Plan) -> Future[Floats]:
        return self.shared("advice", plan, self._advise)

    async def meets(self, plan: Plan) -> bool:
        """Whether the plan is feasible, which often takes far less than its score."""
        screening = await self.screening(plan)
        if not screening.operable or screening.floor.over(self.screen_limits):
            return False
        if self.limits == NO_LIMITS:
            return True
        whole = await self._assessment(plan, self.screen_limits, screening.floor)
        return whole is not None and (await self.score(plan)).feasible

    async def seems_to_meet(self, plan: Plan) -> bool:
        """As `meets`, but a screening that is far from the limits decides. It steers local moves, and nothing else."""
        screening = await self.screening(plan)
        if screening.low.over(self.screen_limits):
            return False
        return (screening.high != NO_LIMITS and not screening.high.over(self.screen_limits)) or await self.meets(plan)

    async def assessment(self, plan: Plan) -> Assessment:
        """Also of a plan that sheds load."""
        found = await self._assessment(plan, NO_LIMITS, (await self.screening(plan)).floor)
        return found or await self.evaluator.assessment(plan, self.method)

    async def is_within(self, plan: Plan, limits: Figures) -> bool:
        """By its whole evaluation, and under other limits than our own."""
        score = await self.score(plan)
        return score_of(self.study, plan, score.shed_mw, self.assessments.get(plan), limits).feasible

    def _screen(self, plan: Plan) -> Job[Screening]:
        return self.evaluator.screening(plan, self.method, self.screen_limits if self.screens else NO_LIMITS)

    async def _advise(self, plan: Plan) -> Floats:
        return await self.evaluator.advice(plan, self.method, (await self.screening(plan)).operable)

    def _assessment(self, plan: Plan, limits: Figures, known: Figures) -> Future[Assessment | None]:
        evaluate = self.evaluator.assessment_within
        return self.shared("assessment", plan, lambda plan: evaluate(plan, self.method, limits, known))

    async def _score(self, plan: Plan) -> Score:
        screening = await self.screening(plan)
        if screening.operable:
            self.assessments[plan] = await self.assessment(plan)
        return score_of(self.study, plan, screening.shed_mw, self.assessments.get(plan), self.limits)
