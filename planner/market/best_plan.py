"""Market-based expansion: the choice of method, the checks on its bounds, and the cache."""

import functools
import math

from firmgrid.cache.keys import content_key
from firmgrid.planner.market.branching import Branching
from firmgrid.planner.market.data import Market
from firmgrid.planner.market.formulation import duals_have_room, formulate, yearly_loss
from firmgrid.planner.milp.checked_solve import Found, recall, solve_checked
from firmgrid.planner.runtime.run import Run
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.circuits import UNSURE_BOUNDS

VERSION = 1
_WIDENINGS = (1.0, 30.0, 1000.0)


def best_plan(run: Run, market: Market, seconds: float | None) -> tuple[Found, list[str]]:
    """The plan, and any reasons why its optimality is not certain."""
    key = content_key("market", VERSION, market.key())
    earlier, doubts = recall(run, key), run.recall(content_key(key, "doubts"))
    if earlier is not None and earlier.ending == "optimal" and doubts is not None:
        return earlier, doubts
    start = earlier.plan if earlier and earlier.plan else market.grid.candidates.nothing
    primal_welfare = market.rules.objective == "welfare" and market.rules.formulation == "primal"
    method = _by_branching if primal_welfare else _by_milp
    found, doubts = method(run, market, start, run.deadline(seconds))
    run.keep(key, found)
    run.keep(content_key(key, "doubts"), doubts)
    return found, doubts


def _by_branching(run: Run, market: Market, start: Plan, deadline: float) -> tuple[Found, list[str]]:
    search = Branching(market, start)
    run.status = lambda: _describe(market, search.loss, search.bound)
    return search.solve(run, deadline), [UNSURE_BOUNDS] * (not search.relaxation.bounds_sure)


def _by_milp(run: Run, market: Market, start: Plan, deadline: float) -> tuple[Found, list[str]]:
    true_loss, describe = functools.partial(yearly_loss, market), functools.partial(_describe, market)
    for widening in _WIDENINGS:
        model, additions, switched_duals, _, bounds_sure = formulate(market, widening)
        found = solve_checked(run, model, additions, true_loss, start, deadline, describe)
        start = found.plan or start
        checkable = found.ending == "optimal" and len(switched_duals) > 0
        if not (tight := checkable and not duals_have_room(formulate(market, widening), start)):
            break
    doubts = ["A bound on the market's dual values still binds after widening, so a better plan may exist."] * tight
    return found, doubts + [UNSURE_BOUNDS] * (not bounds_sure)


def _describe(market: Market, best: float, bound: float) -> str:
    sign = -1 if market.rules.objective == "welfare" else 1
    return f"best {sign * best:.7g} a year" + (f", bound {sign * bound:.7g}" if math.isfinite(bound) else "")
