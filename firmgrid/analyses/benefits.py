"""What each part of a plan does for it, by taking it out."""

import numpy as np

from firmgrid.analyses.evaluate import Judged
from firmgrid.analyses.schedules import failures, money_of
from firmgrid.planner.inputs.study import Study
from firmgrid.results.planning import Benefit, CircuitValue, Failure
from firmgrid.workers.model.plan import Plan, changed
from firmgrid.workers.model.portfolio import Portfolio, Schedule, evened


def without_each(portfolio: Portfolio, schedule: Schedule) -> dict[int, Schedule]:
    """For each item that is built: with one fewer, where a schedule is just a plan; or else with none."""
    items = np.flatnonzero(portfolio.standing(schedule)[-1]).tolist()
    if portfolio.is_plain:
        return {item: changed(schedule, item, -1) for item in items}
    return {item: portfolio.without(schedule, item) for item in items}


def benefit(portfolio: Portfolio, schedule: Schedule, item: int, own: list[Judged], less: list[Judged]) -> Benefit:
    standing, without = portfolio.standing(schedule), portfolio.without(schedule, item)
    anyway, fails = failures(portfolio, own), dict[str, Failure]()
    for each in failures(portfolio, less):
        if each not in anyway:
            fails.setdefault(each.limit, each)
    now, then = money_of(portfolio, schedule, own), money_of(portfolio, without, less)
    assert now is not None and then is not None
    cost = evened(now.investment - then.investment)
    operation, lost_load = then.operation - now.operation, then.lost_load - now.lost_load
    is_priced = bool(portfolio.lost_load) or own[0].dispatch is not None
    return Benefit(
        count=int(standing[-1, item]),
        year=portfolio.stages[np.flatnonzero(standing[:, item])[0]].year,
        committed=bool(portfolio.least[-1, item]),
        taken_with=[portfolio.names[each] for each in portfolio.with_dependants([item])[1:] if standing[-1, each]],
        cost=cost,
        operation=operation,
        lost_load=lost_load,
        ratio=(operation + lost_load) / cost if is_priced and cost else None,
        fails=list(fails.values()),
    )


def circuit_value(study: Study, plan: Plan, candidate: int, own: Judged, less: Judged) -> CircuitValue:
    candidates, now, then = study.grid.candidates, own.reliability, less.reliability
    assert now is not None and then is not None and now.transmission.eens is not None
    assert then.transmission.eens is not None
    composite = ("lole", "eens") if study.grid.additions else ()
    return CircuitValue(
        corridor=candidates.names[candidate],
        circuits=plan[candidate],
        cost=candidates.cost[candidate],
        shed_mw_without=less.operation.shed_mw,
        lole_saved=then.transmission.lole - now.transmission.lole,
        eens_saved=then.transmission.eens - now.transmission.eens,
        outages_failing_without=None if (failing := less.operation.n_minus_1) is None else len(failing),
        feasible_without=less.feasible,
        **{
            f"composite_{each}_saved": getattr(then.composite, each) - getattr(now.composite, each)
            for each in composite
        },
    )
