"""From any counts to a schedule that the rules and the budgets allow."""

import math

import numpy as np

from firmgrid.workers.model.arrays import Ints
from firmgrid.workers.model.portfolio import Portfolio, Schedule, flat


def mended(portfolio: Portfolio, wanted: Ints) -> Schedule:
    """As much of what is `wanted` in each stage as fits. What a budget keeps out comes earlier, or else later."""
    wanted = np.maximum.accumulate(np.clip(wanted, portfolio.least, portfolio.most), axis=0)
    if portfolio.allows(wanted):
        return flat(wanted)
    standing, stages = portfolio.standing(portfolio.nothing), len(wanted)
    has_budget = any(stage.budget < math.inf for stage in portfolio.stages)
    for stage, item in zip(*np.nonzero(portfolio.entering(wanted)), strict=True):
        tries = [*range(stage, -1, -1), *range(stage + 1, stages)] if has_budget else range(stage, stages)
        for count in range(standing[stage, item] + 1, wanted[stage, item] + 1):
            options = (_with(portfolio, standing, first, int(item), count) for first in tries)
            standing = next(filter(portfolio.allows, options), standing)
    return flat(standing)


def _with(portfolio: Portfolio, standing: Ints, first: int, item: int, count: int) -> Ints:
    """With so many from a stage on, and all that they require."""
    more, required = standing.copy(), portfolio.with_required([item])
    more[first:, required] = np.maximum(more[first:, required], 1)
    more[first:, item] = np.maximum(more[first:, item], count)
    return more
