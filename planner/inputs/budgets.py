"""The cheapest way to build what is committed within the budgets."""

import numpy as np

from firmgrid.planner.inputs.cells.text import listed
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.portfolio import Portfolio, Schedule, flat


def committed_schedule(portfolio: Portfolio, place: str) -> Schedule:
    """Each as late as it may be. What a committed project requires may have to come sooner, to spread the cost."""
    if portfolio.allows(portfolio.least):
        return flat(portfolio.least)
    if (standing := _spread(portfolio)) is not None and portfolio.allows(standing):
        return flat(standing)
    entering = portfolio.entering(portfolio.least)
    over = [each for each in portfolio.stages if not portfolio.is_within_budget(each.number, entering[each.number])]
    # Nothing can come sooner to relieve a stage whose own commitments are already too much.
    forced = entering * (portfolio.entering(portfolio.most) > 0)
    stage = next((each for each in over if not portfolio.is_within_budget(each.number, forced[each.number])), over[0])
    new = entering[stage.number]
    raise InputError(
        f"{place}: no schedule fits. What is committed for {stage.year}, with all that it requires "
        f"({listed(list(portfolio.named(new)), 8)}), costs {portfolio.cost @ new:.12g}, and the budget is "
        f"{stage.budget:.12g}. Not enough of it can come in an earlier stage."
    )


def _spread(portfolio: Portfolio) -> Ints | None:
    """Only what must stand in the end is chosen from: nothing else could help."""
    from scipy import optimize, sparse

    items, stages = np.flatnonzero(portfolio.least[-1]), len(portfolio.stages)
    place = {item: at for at, item in enumerate(items.tolist())}
    each, step = sparse.eye(len(items), format="csr"), sparse.eye(stages) - sparse.eye(stages, k=-1)
    unit = portfolio.cost[items].max()
    budgets = np.array([stage.budget for stage in portfolio.stages]) / unit
    constraints = [
        optimize.LinearConstraint(sparse.kron(step, each), lb=0),
        optimize.LinearConstraint(sparse.kron(step, portfolio.cost[items][None, :] / unit), ub=budgets),
    ]
    for rule in portfolio.rules:
        if rule.required is not None and rule.items[0] in place:
            sooner = each[place[rule.items[0]]] - each[place[rule.required]]
            constraints.append(optimize.LinearConstraint(sparse.kron(sparse.eye(stages), sooner), ub=0))
    prices = portfolio.prices.reshape(stages, -1)[:, items].ravel()
    found = optimize.milp(
        prices / (prices.max() or 1.0),
        constraints=constraints,
        integrality=1,
        bounds=optimize.Bounds(portfolio.least[:, items].ravel(), portfolio.most[:, items].ravel()),
        options={"mip_rel_gap": 0.0},
    )
    if found.x is None:
        return None
    standing = np.zeros_like(portfolio.least)
    standing[:, items] = found.x.round().reshape(stages, -1)
    return standing
