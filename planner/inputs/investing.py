"""From a study's projects, years and money to its portfolio, and to the system of each stage."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from firmgrid.planner.inputs.added_loads import LoadAdder
from firmgrid.planner.inputs.budgets import committed_schedule
from firmgrid.planner.inputs.case.investment import Investment, Scope
from firmgrid.planner.inputs.case.network import Case
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.inputs.horizon import periods
from firmgrid.planner.inputs.money import annuity, check_money, counts_operation, economy_of, with_economy
from firmgrid.planner.inputs.removals import Removals
from firmgrid.planner.inputs.rules import Timing, rules_of
from firmgrid.planner.inputs.settings import Settings
from firmgrid.planner.inputs.stages import stage_systems
from firmgrid.planner.inputs.study_file import StudyText
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Candidates
from firmgrid.workers.model.portfolio import Portfolio, Stage, evened, flat
from firmgrid.workers.model.system import System


class Invested(NamedTuple):
    system: System
    portfolio: Portfolio | None
    reasons: dict[int, str]  # why an item cannot stand from the first stage, or at all


def scope_of(settings: Settings) -> Scope:
    horizon, money = settings.horizon, settings.money
    return Scope(
        horizon=horizon is not None,
        money=money is not None,
        prices=money is not None and money.operation is not False,
        areas=horizon is not None and isinstance(horizon.growth, dict),
        cost_unit=settings.cost_unit,
    )


def invested(system: System, settings: Settings, case: Case, source: StudyText, findings: Findings) -> Invested:
    loads, investment = LoadAdder(case.demands, settings), case.investment
    whole = system if settings.horizon else loads.added(system, None)
    if investment is None:
        return Invested(whole, None, {})
    check_money(settings, investment, source, findings)
    spans, removals = periods(settings, case, source, findings), Removals(investment, case.grid)
    is_staged = settings.horizon is not None or bool(investment.projects)
    systems = stage_systems(system, spans, investment, removals, loads) if is_staged else ()
    money, candidates = settings.money_or_usual, case.grid.candidates
    if counts_operation(settings, investment):
        whole = with_economy(whole, economy_of(case.grid, investment, money))
        economy = economy_of(case.grid, investment, money, removals.plant)
        systems = tuple(with_economy(each, economy) for each in systems)
    rules = rules_of(investment.projects, candidates)
    years = settings.horizon.stages if settings.horizon else ()
    least, most, reasons = Timing(investment, candidates, years, rules, findings).bounds()
    cost, discounted = _costs(investment, candidates), scope_of(settings).discounted
    portfolio = Portfolio(
        names=(*candidates.names, *(project.name for project in investment.projects)),
        cost=cost,
        yearly=_yearly(cost, investment, settings) if discounted else cost,
        least=least,
        most=most,
        stages=tuple(
            Stage(
                number, each.year, each.weight, each.budget, *removals.kept_and_effect(each.year), len(candidates.names)
            )
            for number, each in enumerate(spans)
        ),
        nothing=flat(least),
        rules=rules,
        discounted=discounted,
        lost_load=money.lost_load,
        unit=money.unit,
        last_year=settings.horizon.end if settings.horizon else 0,
    )
    portfolio = replace(portfolio, nothing=committed_schedule(portfolio, source.at("horizon", "budget")))
    return Invested(replace(whole, stages=systems), portfolio, reasons)


def _costs(investment: Investment, candidates: Candidates) -> Floats:
    projects = [
        evened(sum(candidates.cost[row] * count for row, count in each.builds.items()))
        if each.cost is None
        else each.cost
        for each in investment.projects
    ]
    return np.append(candidates.cost, projects)


def _yearly(cost: Floats, investment: Investment, settings: Settings) -> Floats:
    money, terms = settings.money_or_usual, (*investment.terms, *(project.terms for project in investment.projects))
    return np.array(
        [
            annuity(own, money.discount_rate, each.life or money.life) + each.fixed_cost
            for own, each in zip(cost.tolist(), terms, strict=True)
        ]
    )
