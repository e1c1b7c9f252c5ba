"""How plans stand against a study's limits."""

import dataclasses
import math
from typing import Any, NamedTuple

from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.search.effort import Effort
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.reliability.assessment import Assessment, Figures
from firmgrid.workers.reliability.criterion import Criterion, within
from firmgrid.workers.reliability.events import Events, Found, Wanted
from firmgrid.workers.reliability.method import Method


class Score(NamedTuple):
    """A plan's standing. Scores sort from the best: unfitness, then cost, then the index, then corridor order."""

    shed_mw: float
    excess: float  # summed over the limits, relative to each
    cost: float
    lole: float  # the index that plans are ranked by; 0 for a plan that sheds, which is not evaluated
    order: Plan  # negated, so that the plan with the earlier corridors comes first
    plan: Plan
    evaluated: bool = True  # in full; or else its figures are estimates from a replay

    @property
    def unfitness(self) -> tuple[float, float]:
        return self.shed_mw, self.excess

    @property
    def feasible(self) -> bool:
        return not self.shed_mw and not self.excess


def rounded(value: float) -> float:
    """To seven digits, so that a solver's last ones decide nothing. The nudge keeps round figures off the edges."""
    return float(f"{value * (1 + 3.7e-10):.7g}")


def restored_score(values: list[Any]) -> Score:
    return Score._make([*values[:4], tuple(values[4]), tuple(values[5]), values[6:] != [False]])


def score_of(study: Study, plan: Plan, shed_mw: float, assessment: Assessment | None) -> Score:
    return scored(study, plan, shed_mw, assessment.figures(study.weighted) if assessment else Figures(), study.limits)


def scored(study: Study, plan: Plan, shed_mw: float, figures: Figures, limits: Figures) -> Score:
    shed = excess = lole = 0.0
    if shed_mw >= SHED_TOLERANCE_MW:
        shed = rounded(round(shed_mw + 3.7e-10, 6))
    else:
        lole = rounded(getattr(figures, study.ranked_by))
        for value, limit in zip(figures, limits, strict=True):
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
    def __init__(self, evaluator: Evaluator, every_hour: bool = False) -> None:
        """Unless `every_hour` is asked for, a limit on days alone keeps only the worst of each."""
        self.evaluator, self.scheduler = evaluator, evaluator.scheduler
        self.study = study = evaluator.run.study
        self.candidates, self.effort = study.grid.candidates, Effort.of(study)
        self.criterion = Criterion(search_method(study), study.limits, study.weighted)
        # In sequence a result's detail costs next to nothing, and spares the winner a second evaluation.
        self._method = evaluator.full_method if study.in_sequence else self.criterion.method
        self._has_events = every_hour or bool(self.criterion.limited)
        every_hour = every_hour or not {"lold", "lolf"}.issuperset(self.criterion.limited)
        self._wanted = Wanted(self.effort.handed_over, every_hour)
        self.assessments: dict[Plan, Assessment] = {}
        self._events: dict[Plan, Events] = {}  # those that a bound may ask for again

    def question(self, kind: str) -> tuple[object, ...]:
        return self.evaluator.keys.question(kind, self.criterion)

    def abandon(self) -> None:
        self.scheduler.abandon()

    async def assessment(self, plan: Plan) -> Assessment:
        return self.assessments.get(plan) or await self.evaluator.assessment(plan, self.criterion.method)

    async def examine(self, plan: Plan) -> tuple[Score, Found]:
        """Its whole evaluation, unless it sheds load; and the events that it loses."""
        shed_mw = (await self.evaluator.operation(plan)).shed_in_all_mw
        if shed_mw >= SHED_TOLERANCE_MW:
            failed = await self.evaluator.failures(plan) if self.study.system.operates_by_hour else Events.none()
            return score_of(self.study, plan, shed_mw, None), Found(Events.none(), failed)
        lost = await self.lost(plan)
        return score_of(self.study, plan, shed_mw, self.assessments[plan]), Found(lost, Events.none())

    async def lost(self, plan: Plan) -> Events:
        if not self._has_events:
            self.assessments[plan] = await self.assessment(plan)
            return Events.none()
        if (events := self._events.get(plan)) is None:
            self.assessments[plan], events = await self.evaluator.with_events(plan, self._method, self._wanted)
            if self.study.in_sequence or not any(plan):
                self._events[plan] = events
        return events

    async def events_of(self, plans: list[Plan]) -> Found:
        """For a bound. Under a load curve it lists the states for itself, and among states with hours only the
        existing system's are sure to count under every plan.
        """
        system, nothing, lost = self.study.system, self.candidates.nothing, Events.none()
        if self._has_events and (self.study.in_sequence or system.demand.profiles is not None):
            for plan in dict.fromkeys(plans) if self.study.in_sequence else [nothing]:
                lost = lost.with_newer(await self.lost(plan))
        return Found(lost, await self.evaluator.failures(nothing) if system.operates_by_hour else Events.none())
