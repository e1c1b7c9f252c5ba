"""The classical and market models, from the question to its result."""

import math
from typing import Any

import numpy as np

from firmgrid.assembly import reliability
from firmgrid.errors import InputError, Interrupted
from firmgrid.exact_results import MarketOutcome, MarketResult, MarketScenario, SolveResult
from planner.circuits import UNSURE_BOUNDS
from planner.clearing import clear
from planner.evaluator import Evaluator
from planner.exact import Found
from planner.expansion import ExpansionNetwork, least_cost, shed_mw
from planner.market import best_plan
from planner.market_data import Market, Scenario, read_market
from planner.market_model import yearly_loss
from planner.reading.text import Findings, shown
from planner.run import Run
from workers.grid import Floats, Ints, Plan


def _standing(found: Found, doubts: list[str], sign: float = 1.0) -> dict[str, Any]:
    bounded = math.isfinite(found.bound)
    gap = (
        (found.objective - found.bound) / max(abs(found.objective), 1e-12)
        if bounded and found.plan is not None
        else None
    )
    proved = found.ending in ("optimal", "infeasible") and not doubts
    return {"bound": sign * found.bound if bounded else None, "gap": gap, "proved": proved, "stop": found.ending}


def solve_expansion(run: Run, network: ExpansionNetwork, seconds: float | None) -> SolveResult:
    if network not in ("transport", "hybrid", "dc"):
        raise InputError(f"--network {shown(network)}: must be transport, hybrid or dc.")
    grid = run.study.grid
    found, sure = least_cost(run, network, seconds)
    notes = [UNSURE_BOUNDS] * (not sure)
    standing = _standing(found, notes)
    if found.ending == "infeasible":
        notes.append(
            f"With every candidate built, {shed_mw(grid, network, tuple(grid.max_new.tolist())):.6g} MW are shed."
        )
    result = SolveResult(
        **standing,
        network=network,
        plan={} if found.plan is None else grid.plan_counts(found.plan),
        cost=None if found.plan is None else grid.plan_cost(found.plan),
        feasible=found.plan is not None,
        notes=notes,
        work=run.work(),
    )
    if found.ending == "interrupted":
        raise Interrupted(result)
    return result


def solve_market(run: Run, plan: Plan | None, seconds: float | None) -> MarketResult:
    study, findings = run.study, Findings()
    market = read_market(study, findings)
    for message in findings.warnings:
        run.observer.warn(message)
    method = study.full_method() if "reliability" in study.settings.model_fields_set else None
    if plan is None:
        found, notes = best_plan(run, market, seconds)
        assert found.plan is not None  # building nothing is always allowed
        plan, standing = found.plan, _standing(found, notes, -1.0 if market.rules.objective == "welfare" else 1.0)
    else:
        over = market.rules.budget is not None and study.grid.plan_cost(plan) > market.rules.budget
        notes = [f"This plan costs more than the budget of {market.rules.budget}."] * over
        standing = {"bound": None, "gap": None, "proved": False, "stop": "given"}
    scenarios, outcome = _valued(market, plan)
    indices, interrupted = None, standing["stop"] == "interrupted"
    try:
        if method is not None and not interrupted:
            run.status = lambda: "evaluating the plan's reliability"
            indices = reliability(study, run.scheduler.run(Evaluator(run).assessment(plan, method)))
    except KeyboardInterrupt:
        interrupted = True
    result = MarketResult(
        **standing,
        **outcome.model_dump(),
        objective=market.rules.objective,
        plan=study.grid.plan_counts(plan),
        cost=study.grid.plan_cost(plan),
        scenarios=scenarios,
        doing_nothing=_valued(market, (0,) * len(plan))[1] if any(plan) else outcome,
        reliability=indices,
        notes=notes,
        work=run.work(),
    )
    if interrupted:
        raise Interrupted(result)
    return result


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
