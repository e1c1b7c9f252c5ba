"""What a search has had evaluated in one stage."""

import dataclasses
import math
from collections.abc import Callable
from typing import Any, TypeVar, cast

from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.running import Dispatched, dispatched, running
from firmgrid.planner.runtime.scheduler import Job, Pending
from firmgrid.planner.search.effort import Effort
from firmgrid.workers.heuristics.knowledge import Outcome
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Portfolio
from firmgrid.workers.reliability.assessment import Assessment, Figures, Operated
from firmgrid.workers.reliability.criterion import Criterion
from firmgrid.workers.reliability.events import Events, Found, Wanted
from firmgrid.workers.reliability.method import Method

T = TypeVar("T")


def search_method(study: Study, prices_energy: bool) -> Method:
    """No more than the limits and the objective need."""
    limits = study.limits
    by_bus = study.weighted or study.system.demand.curves.per_bus or min(limits.eens, limits.bus_lole) < math.inf
    needs_energy = prices_energy or min(limits.composite_eens, limits.neue_ppm) < math.inf
    by_bus = limits.bus_lole < math.inf if study.in_sequence else by_bus or needs_energy
    by_area = any(study.grid.area_weights)
    return dataclasses.replace(study.full_method(), by_bus=by_bus or by_area, by_area=by_area, explain=False)


class StageJudge:
    def __init__(self, evaluator: Evaluator, portfolio: Portfolio, every_hour: bool) -> None:
        """Unless `every_hour` is asked for, a limit on days alone keeps only the worst of each."""
        self.evaluator, self.study, self.effort = evaluator, evaluator.study, Effort.of(evaluator.study)
        lost_load = portfolio.lost_load / portfolio.unit if portfolio.discounted else 0.0
        dispatch = portfolio.discounted and self.study.system.economy is not None
        method = search_method(self.study, bool(lost_load))
        self.criterion = Criterion(method, self.study.limits, self.study.weighted, lost_load, dispatch)
        # In sequence a result's detail costs next to nothing, and spares the winner a second evaluation.
        self._method = evaluator.full_method if self.study.in_sequence else self.criterion.method
        self._has_events = every_hour or bool(self.criterion.watched)
        every_hour = every_hour or not {"lold", "lolf"}.issuperset(self.criterion.watched)
        self._wanted = Wanted(self.effort.handed_over, every_hour)
        self.assessments: dict[Plan, Assessment] = {}
        self.dispatches: dict[Plan, Dispatched | None] = {}
        self.operations: dict[Plan, Operated] = {}
        self._events: dict[Plan, Events] = {}  # those that a bound may ask for again
        self.under_way: dict[object, Pending[Any]] = {}

    async def _shared(self, question: object, job: Callable[[], Job[T]]) -> T:
        """Schedules that ask the same at once share the answer."""
        if question not in self.under_way:
            self.under_way[question] = self.evaluator.scheduler.spawn(job())
        answer = await self.under_way[question]
        self.under_way.pop(question, None)
        return cast(T, answer)

    async def assessment(self, plan: Plan) -> Assessment:
        if plan not in self.assessments:
            self.assessments[plan] = await self.evaluator.assessment(plan, self.criterion.method)
        return self.assessments[plan]

    async def outcome(self, plan: Plan) -> Outcome:
        """Of an operable plan."""
        found = await self.assessment(plan)
        return Outcome(0.0, found.figures(self.criterion.weighted), await self._running(plan, found))

    async def _running(self, plan: Plan, found: Assessment | None) -> float:
        if not self.criterion.counts_running:
            return 0.0
        if plan not in self.dispatches:
            self.dispatches[plan] = await self._shared(("dispatch", plan), lambda: dispatched(self.evaluator, plan))
        cost = running(self.evaluator, self.dispatches[plan], found)
        return cost.operation + cost.lost_load

    @property
    def highest_running(self) -> float:
        """With every unit at full power for the highest price, and all load lost too."""
        criterion, unit, costs = self.criterion, self.evaluator.run.study.portfolio.unit, [0.0]
        for _, own in self.study.system.weighted if criterion.counts_running else ():
            grid = own.grid.built(own.grid.candidates.everything)
            price = own.economy.marginal_cost.max(initial=0.0) / unit if own.economy else 0.0
            an_hour = (price * grid.unit_mw.sum() + criterion.lost_load * grid.peak_mw) * max(own.shares.max(), 1.0)
            costs.append(float(an_hour * own.demand.hours * own.demand.times_a_year))
        return max(costs)

    async def figures_within(self, plan: Plan, limits: Figures) -> Figures | None:
        """Of an operable plan; or None, as soon as it is over a limit."""
        if plan not in self.assessments:
            method = self.criterion.method
            found = await self._shared((plan, limits), lambda: self.evaluator.assessment_within(plan, method, limits))
            if found is None:
                return None
            self.assessments[plan] = found
        return self.assessments[plan].figures(self.criterion.weighted)

    async def examine(self, plan: Plan) -> tuple[Outcome, Found]:
        """Its whole evaluation, unless it sheds load; and the events that it loses."""
        self.operations[plan] = await self.evaluator.operation(plan)
        if (shed_mw := self.operations[plan].shed_in_all_mw) >= SHED_TOLERANCE_MW:
            failed = await self.evaluator.failures(plan) if self.study.system.operates_by_hour else Events.none()
            return Outcome(shed_mw, Figures(), await self._running(plan, None)), Found(Events.none(), failed)
        lost = await self.lost(plan)
        return await self.outcome(plan), Found(lost, Events.none())

    async def lost(self, plan: Plan) -> Events:
        if not self._has_events:
            return Events.none()
        if (events := self._events.get(plan)) is None:
            found = await self._shared(plan, lambda: self.evaluator.with_events(plan, self._method, self._wanted))
            self.assessments[plan], events = found
            if self.study.in_sequence or not any(plan):
                self._events[plan] = events
        return events

    async def events_of(self, plans: list[Plan]) -> Found:
        """For a bound. Under a load curve it lists the states for itself, and among states with hours only the
        existing system's are sure to count under every plan.
        """
        system, nothing, lost = self.study.system, self.study.grid.candidates.nothing, Events.none()
        if self._has_events and (self.study.in_sequence or system.demand.profiles is not None):
            for plan in dict.fromkeys(plans) if self.study.in_sequence else [nothing]:
                lost = lost.with_newer(await self.lost(plan))
        return Found(lost, await self.evaluator.failures(nothing) if system.operates_by_hour else Events.none())
