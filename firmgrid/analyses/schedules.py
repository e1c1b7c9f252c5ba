"""Evaluating a schedule: each stage's plan by itself, and then all of them as one result."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from firmgrid.analyses.evaluate import Judged, as_far_as_known, evaluated
from firmgrid.planner.inputs.money import currency_of_prices
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run
from firmgrid.planner.search.judge import Judge, Score
from firmgrid.results.money import Money
from firmgrid.results.planning import Failure, Item, LimitCheck, Operation, Stage
from firmgrid.workers.model.arrays import SHED_TOLERANCE_MW
from firmgrid.workers.model.portfolio import Portfolio, Schedule, flat


class Stages:
    """Those of a portfolio, with their evaluators."""

    def __init__(self, run: Run, portfolio: Portfolio | None = None) -> None:
        self.run, self.portfolio = run, portfolio or run.study.portfolio
        self.evaluators = [Evaluator(run, stage.number) for stage in self.portfolio.stages]

    async def fields(self, schedule: Schedule) -> dict[str, Any]:
        each = await self.run.scheduler.gather(map(evaluated, self.evaluators, self.portfolio.plans(schedule)))
        return schedule_fields(self.run.study, self.portfolio, schedule, each)


def portfolio_in(study: Study, year: int | None) -> Portfolio:
    """The study's own, or that of one year's stage."""
    return study.portfolio if year is None else study.portfolio.only(study.stage_in(year))


def schedule_in(study: Study, schedule: Schedule, year: int | None) -> Schedule:
    """The part of a schedule that goes with `portfolio_in`."""
    return schedule if year is None else flat(study.portfolio.standing(schedule)[study.stage_in(year)])


def known_fields(judge: Judge, score: Score) -> dict[str, Any]:
    """From what a search has found, with no further work for the pool."""
    each = list(map(as_far_as_known, judge.stages, judge.portfolio.plans(score.schedule)))
    fields = schedule_fields(judge.study, judge.portfolio, score.schedule, each)
    if score.shed_mw and all(own.feasible for own in each):  # its search came from the cache, which keeps only the sum
        fields["operation"] = Operation(shed_mw=score.shed_mw, served_mw=None)
    return fields | {"feasible": score.feasible, "present_value": score.cost if judge.portfolio.discounted else None}


def schedule_fields(study: Study, portfolio: Portfolio, schedule: Schedule, each: Sequence[Judged]) -> dict[str, Any]:
    """All of an `Evaluation` but its `work`."""
    stages = [
        Stage(
            year=stage.year,
            plan=portfolio.named(counts),
            feasible=own.feasible,
            operation=own.operation,
            reliability=own.reliability,
            limits=dated(own.limits, stage.year),
            dispatch=own.dispatch,
        )
        for stage, counts, own in zip(portfolio.stages, portfolio.standing(schedule), each, strict=True)
    ]
    worst = max(reversed(stages), key=_severity)
    fields: dict[str, Any] = {
        "plan": portfolio.counts(schedule),
        "cost": portfolio.cost_of(schedule),
        "cost_unit": study.cost_unit,
        "feasible": all(stage.feasible for stage in stages),
        **{name: getattr(worst, name) for name in ("operation", "reliability", "limits", "dispatch")},
    }
    fields["built"] = described(study, portfolio, fields["plan"])
    if worst.dispatch is not None:
        fields["currency"] = currency_of_prices(study.settings, study.case.investment)
    if portfolio.discounted:
        fields |= {"stages": stages, "schedule": portfolio.by_year(schedule) or None}
        if money := money_of(portfolio, schedule, each):
            fields |= {"money": money, "present_value": money.investment + money.operation + money.lost_load}
    elif portfolio.years:
        fields |= {"stages": stages, "year": worst.year}
    return fields


def described(study: Study, portfolio: Portfolio, plan: dict[str, int]) -> dict[str, Item]:
    """In a plain study, a name says it all."""
    return {} if study.portfolio.is_plain else {name: _item(study, portfolio, name) for name in plan}


def _item(study: Study, portfolio: Portfolio, name: str) -> Item:
    item, rows, investment = portfolio.names.index(name), study.grid.candidates.names, study.case.investment
    terms: dict[str, Any] = {"cost": float(portfolio.cost[item]), "committed": bool(portfolio.least[-1, item])}
    if investment is None or item < len(rows):
        return Item(**terms)
    project = investment.projects[item - len(rows)]
    builds = {rows[row]: count for row, count in project.builds.items()}
    removes = Counter(
        each.name for each, count in project.removes.items() for _ in range(count)
    )  # rows may share names
    return Item(**terms, builds=builds, removes=removes)


def money_of(portfolio: Portfolio, schedule: Schedule, each: Sequence[Judged]) -> Money | None:
    """None if a run was cut short before it knew."""
    if len(yearly := [own.running for own in each if own.running is not None]) < len(each):
        return None
    operation, lost_load, error = np.array([stage.weight for stage in portfolio.stages]) @ np.array(yearly)
    investment = portfolio.investment_of(schedule)
    return Money(investment=investment, operation=operation, lost_load=lost_load, standard_error=error)


def dated(checks: list[LimitCheck], year: int | None) -> list[LimitCheck]:
    return checks if year is None else [check.model_copy(update={"year": year}) for check in checks]


def _severity(stage: Stage) -> tuple[float, ...]:
    """The load that it sheds, then how near it comes to a limit, then its LOLE."""
    shed_mw = stage.operation.shed_mw + sum(each.shed_mw for each in stage.operation.n_minus_1 or ())
    usage = max((check.value / max(check.limit, 1e-9) for check in stage.limits), default=0.0)
    lole = stage.reliability.composite.lole if stage.reliability else 0.0
    return not stage.feasible, round(shed_mw, 6), round(usage, 7), round(lole, 7)


def failures(portfolio: Portfolio, each: Sequence[Judged]) -> list[Failure]:
    """What fails in each stage, the earliest first."""
    found = []
    for stage, own in zip(portfolio.stages, each, strict=True):
        names = [check.key for check in own.limits if not check.met]
        checks = {"operation": own.operation.shed_mw >= SHED_TOLERANCE_MW, "n_minus_1": own.operation.n_minus_1}
        found += [Failure(limit=name, year=stage.year) for name in (*names, *filter(checks.get, checks))]
    return found
