"""Steps from one plan to the next, and the stretches of local improvement that need only screenings and advice.

A stretch runs in the driver or, whole, in one worker. It gives the same answer in either.
"""

import math
from collections.abc import Awaitable
from typing import Protocol

import numpy as np

from workers.assessment import Screening, Sieve
from workers.grid import Floats, Grid, Plan

_MOST_ADDITIONS = 12  # in one stretch, so that little is lost with it
_EXCHANGE_WIDTH = 3
_EXCHANGE_DEPTH = 3


class Guide(Protocol):
    grid: Grid

    def screening(self, plan: Plan) -> Awaitable[Screening]: ...

    def advice(self, plan: Plan) -> Awaitable[Floats]: ...


def changed(plan: Plan, corridor: int, step: int) -> Plan:
    return (*plan[:corridor], plan[corridor] + step, *plan[corridor + 1 :])


async def advised(guide: Guide, plan: Plan, budget: float = math.inf) -> list[int]:
    """The corridors worth a circuit that costs less than `budget`, from the best gain for its cost."""
    grid, gain = guide.grid, await guide.advice(plan)
    useful = np.flatnonzero((gain > 0) & (np.array(plan) < grid.max_new) & (grid.cost < budget))
    cost = np.maximum(grid.cost[useful], 1e-6 * grid.cost.max(initial=0.0) or 1.0)
    corridors: list[int] = useful[np.argsort(-gain[useful] / cost, kind="stable")].tolist()
    return corridors


async def additions(guide: Guide, sieve: Sieve, plan: Plan, quick: int) -> tuple[Plan, int]:
    """Add the circuit most advised while screening rules the plan out; to an operable plan, at most `quick` times.

    The plan that is reached, and what is left of `quick`.
    """
    for _ in range(_MOST_ADDITIONS):
        found = await guide.screening(plan)
        if not sieve.rules_out(found) or (found.operable and quick <= 0):
            break
        if not (corridors := await advised(guide, plan)):
            break
        plan, quick = changed(plan, corridors[0], 1), quick - found.operable
    return plan, quick


async def replacements(guide: Guide, sieve: Sieve, plan: Plan, corridor: int) -> list[Plan]:
    """The plans that pass screening, of those in which advised circuits replace one that costs more than they all do.

    Those with fewer circuits come first.
    """
    grid = guide.grid

    async def steps(plan: Plan, budget: float) -> list[tuple[Plan, float]]:
        corridors = await advised(guide, plan, budget) if budget > grid.cheapest_circuit else []
        return [(changed(plan, new, 1), budget - grid.cost[new]) for new in corridors if new != corridor]

    passed = []
    trials = (await steps(changed(plan, corridor, -1), grid.cost[corridor] * (1 - 1e-9)))[:_EXCHANGE_WIDTH]
    for depth in range(1, _EXCHANGE_DEPTH + 1):
        passed += [trial for trial, _ in trials if not sieve.rules_out(await guide.screening(trial))]
        if depth < _EXCHANGE_DEPTH:
            trials = [step for trial in trials for step in (await steps(*trial))[:1]]
    return passed
