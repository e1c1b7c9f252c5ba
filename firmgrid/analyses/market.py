"""The market model, from the question to its result."""

from dataclasses import replace

import numpy as np

from firmgrid.analyses.evaluate import reliability
from firmgrid.analyses.hours import ONLY_CIRCUITS
from firmgrid.analyses.one_stage import OneStage
from firmgrid.analyses.solve import optimality
from firmgrid.errors import InputError, Interrupted
from firmgrid.planner.inputs.cells.text import Findings
from firmgrid.planner.market.best_plan import best_plan
from firmgrid.planner.market.clearing import clear
from firmgrid.planner.market.data import Market, Scenario, read_market
from firmgrid.planner.market.formulation import yearly_loss
from firmgrid.planner.runtime.evaluator import Evaluator
from firmgrid.planner.runtime.run import Run
from firmgrid.report.kinds import MarketResult
from firmgrid.results.exact import MarketOutcome, MarketScenario
from firmgrid.workers.model.arrays import Floats, Ints
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.model.portfolio import Schedule


def solve_market(run: Run, schedule: Schedule | None, seconds: float | None, year: int | None) -> MarketResult:
    stage, findings = OneStage(run.study, year), Findings()
    if stage.portfolio.has_projects:
        raise InputError(
            f"{run.study.case.sheets['projects'].place}: the market model chooses and pays for single circuits, so it "
            "cannot honour projects. Use a case without this table, or `plan`."
        )
    if run.study.grid.interfaces or run.study.grid.reverse_mw is not None:
        raise InputError(
            "The market model gives each circuit one rating, so it cannot honour interfaces or reverse_mw. Use `plan`."
        )
    study, market = stage.study, _in_stage(read_market(run.study, findings), stage)
    plan = None if schedule is None else stage.standing(schedule)
    for message in findings.warnings:
        run.observer.doubt(message)
    method = study.full_method() if "reliability" in study.settings.model_fields_set else None
    corridors = study.grid.corridors
    if plan is not None and any(plan[corridors:]):
        raise InputError("plan: the market has only its offers and bids, so it cannot value a new unit or store.")
    if plan is None:
        found, notes = best_plan(run, market, seconds)
        assert found.plan is not None  # building nothing is always allowed
        plan, standing = found.plan, optimality(found, notes, -1.0 if market.rules.objective == "welfare" else 1.0)
    else:
        over = market.rules.budget is not None and study.grid.candidates.cost_of(plan) > market.rules.budget
        notes = [f"This plan costs more than the budget of {market.rules.budget}."] * over
        standing = {"bound": None, "gap": None, "proved": False, "stop": "given"}
    plan = plan[:corridors] + study.grid.candidates.nothing[corridors:]
    notes = [*notes, *[ONLY_CIRCUITS] * bool(study.grid.additions)]
    notes += ["limits.n_minus_1 plays no part here. Give the outages as market.scenarios."] * study.system.n_minus_1
    scales = study.settings.load.scale, study.settings.generation.scale
    if study.system.demand.profiles is not None or study.system.futures or scales != (1, 1):
        notes = [
            *notes,
            f"The market uses no hour of the profiles, no future and no scale: it clears the offers and bids as they "
            f"are given, for {market.hours:g} hours.",
        ]
    scenarios, outcome = _valued(market, plan[:corridors])
    indices, interrupted = None, standing["stop"] == "interrupted"
    try:
        if method is not None and not interrupted:
            run.status = lambda: "evaluating the plan's reliability"
            indices = reliability(study, plan, run.scheduler.run(Evaluator(run, stage.number).assessment(plan, method)))
    except KeyboardInterrupt:
        interrupted = True
    result = MarketResult(
        **standing,
        **outcome.model_dump(),
        objective=market.rules.objective,
        **stage.fields(plan),
        scenarios=scenarios,
        doing_nothing=_valued(market, (0,) * corridors)[1] if any(plan) else outcome,
        reliability=indices,
        notes=[*stage.notes(), *_left_out(stage), *notes, *study.warnings, *findings.warnings],
        work=run.work(),
    )
    if interrupted:
        raise Interrupted(result)
    return result


def _in_stage(market: Market, stage: OneStage) -> Market:
    """With the circuits that stand in it, and those that may."""
    existing, most = stage.study.grid.existing, stage.portfolio.most[0, : market.grid.corridors]
    scenarios = tuple(replace(each, out=np.minimum(each.out, existing)) for each in market.scenarios)
    return replace(market, grid=replace(market.grid, existing=existing, max_new=most), scenarios=scenarios)


def _left_out(stage: OneStage) -> list[str]:
    said = {
        f"The market has the circuits of {stage.year}, but its offers and bids are as given: growth and the years of "
        "units do not change them. It keeps to market.budget, and not to the horizon's budgets.": stage.year
        is not None,
        "The demands play no part in the market. Give them as bids.": stage.whole.case.demands is not None,
        "Investment is charged by market.annuity. Present values and [money] play no part.": (
            stage.whole.portfolio.discounted
        ),
    }
    return [note for note, applies in said.items() if applies]


def _valued(market: Market, plan: Plan) -> tuple[list[MarketScenario], MarketOutcome]:
    scenarios = [_scenario(market, scenario, plan) for scenario in market.scenarios]
    expected = {
        name: sum(each.weight * getattr(each, name) for each in scenarios)
        for name in ("welfare", "shed_cost", "shed_mw")
    }
    loss = yearly_loss(market, plan)
    return scenarios, MarketOutcome(**expected, objective_value=-loss if market.rules.objective == "welfare" else loss)


def _scenario(market: Market, scenario: Scenario, plan: Plan) -> MarketScenario:
    grid, cleared = market.grid, clear(market, scenario, plan)

    def named(names: tuple[str, ...], values: Floats, chosen: Ints) -> dict[str, float]:
        return {names[at]: float(values[at]) for at in np.unique(chosen)}

    standing = np.flatnonzero(cleared.capacity_mw)
    full = standing[np.abs(cleared.flow_mw[standing]) >= cleared.capacity_mw[standing] * (1 - 1e-7)]
    return MarketScenario(
        weight=scenario.weight,
        welfare=market.year * cleared.welfare,
        shed_cost=market.year * cleared.shed_cost,
        shed_mw=float(cleared.shed_mw.sum()),
        dispatch_mw=named(grid.bus_names, cleared.generation_mw, market.offers.bus),
        demand_mw=named(grid.bus_names, cleared.demand_mw, market.consumers),
        shedding_mw=named(grid.bus_names, cleared.shed_mw, market.consumers),
        prices=named(grid.bus_names, cleared.price, np.arange(grid.buses)),
        flows_mw=named(grid.corridor_names, cleared.flow_mw, standing),
        congested=[grid.corridor_names[corridor] for corridor in full],
    )
