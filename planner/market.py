"""Market-based expansion: a good first plan, the MILP, and the checks on its bounds."""

import dataclasses
import functools
import math

import numpy as np

from cache.keys import content_key
from planner.circuits import UNSURE_BOUNDS
from planner.clearing import clear
from planner.exact import Found, recall, solve_checked
from planner.market_data import Market, Scenario
from planner.market_model import duals_have_room, formulate, yearly_loss
from planner.run import Run
from workers.grid import Plan
from workers.mip import solve_mip

VERSION = 1
_WIDENINGS = (1.0, 30.0, 1000.0)
_MANY_SCENARIOS = 10
# With a good plan in hand, HiGHS's own heuristics, strong branching and restarts cost more than they save.
_PROVE_ONLY = {
    f"mip_heuristic_run_{name}": False for name in ("rens", "rins", "root_reduced_cost", "feasibility_jump")
} | {
    "mip_heuristic_effort": 0.0,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
}


def best_plan(run: Run, market: Market, seconds: float | None) -> tuple[Found, list[str]]:
    """The plan, and any reasons why its optimality is not certain."""
    key = content_key("market", VERSION, market.key())
    earlier, doubts = recall(run, key), run.recall(content_key(key, "doubts"))
    if earlier is not None and earlier.ending == "optimal" and doubts is not None:
        return earlier, doubts
    deadline, start = run.deadline(seconds), earlier.plan if earlier and earlier.plan else (0,) * market.grid.corridors
    guided = market.rules.objective == "welfare" and len(market.scenarios) >= _MANY_SCENARIOS
    if guided:
        found = _first_plan(run, market, start, deadline)
        if found.ending != "optimal":
            run.keep(key, found)
            return found, []
        start = found.plan or start
    sign = -1 if market.rules.objective == "welfare" else 1

    def describe(best: float, bound: float) -> str:
        return f"best {sign * best:.7g} a year" + (f", bound {sign * bound:.7g}" if math.isfinite(bound) else "")

    true_loss, options = functools.partial(yearly_loss, market), _PROVE_ONLY if guided else {}
    for widening in _WIDENINGS:
        model, additions, switched_duals, _, bounds_sure = formulate(market, widening)
        found = solve_checked(run, model, additions, true_loss, start, deadline, describe, **options)
        start = found.plan or start
        checkable = found.ending == "optimal" and len(switched_duals) > 0
        if not (tight := checkable and not duals_have_room(formulate(market, widening), start)):
            break
    doubts = ["A bound on the market's dual values still binds after widening, so a better plan may exist."] * tight
    doubts += [UNSURE_BOUNDS] * (not bounds_sure)
    run.keep(key, found)
    run.keep(content_key(key, "doubts"), doubts)
    return found, doubts


def _first_plan(run: Run, market: Market, plan: Plan, deadline: float) -> Found:
    """Solve for the few scenarios that shed most, with the others merged into their mean, until no other sheds."""
    chosen: list[Scenario] = []
    best = Found(plan, yearly_loss(market, plan), -math.inf, "optimal")
    run.status = lambda: f"looking for a good first plan, on {len(chosen)} scenarios"
    while best.ending == "optimal" and len(chosen) < len(market.scenarios) / 3:
        shedding = {each: clear(market, each, plan).shed_cost for each in market.scenarios if each not in chosen}
        worst = [each for each in sorted(shedding, key=lambda each: -shedding[each])[:2] if shedding[each] > 0]
        if chosen and not worst:
            break
        chosen += worst or list(shedding)[:1]
        rest = [each for each in shedding if each not in chosen]
        weights = np.array([each.weight for each in rest])
        demand = np.average([each.demand_factor for each in rest], axis=0, weights=weights + 1e-300)
        mean = Scenario(float(weights.sum()), demand, 0 * market.grid.existing)
        reduced = dataclasses.replace(
            market, scenarios=(mean, *chosen), rules=market.rules.model_copy(update={"formulation": "primal"})
        )
        model, additions, *_ = formulate(reduced)
        answer = solve_mip(model, additions.values(plan), deadline, lambda _: run.checkpoint(), **_PROVE_ONLY)
        plan = plan if answer.values is None else additions.plan(answer.values)
        if (loss := yearly_loss(market, plan)) < best.objective:
            best = best._replace(plan=plan, objective=loss)
        best = best._replace(ending="optimal" if answer.ending == "infeasible" else answer.ending)
    return best
