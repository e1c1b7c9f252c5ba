"""Steps from one plan to the next, and the stretches of local improvement that need only screenings and advice.

A stretch runs in the driver or, whole, in one worker. It gives the same answer in either.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Awaitable
from dataclasses import dataclass
from typing import Any, ClassVar, Generic, Protocol, TypeVar

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Candidates, Plan, changed
from firmgrid.workers.reliability.assessment import Screening
from firmgrid.workers.reliability.method import Sieve

T = TypeVar("T")
_MOST_ADDITIONS = 12  # in one stretch, so that little is lost with it
_EXCHANGE_WIDTH = 3
_EXCHANGE_DEPTH = 3


class Guide(Protocol):
    candidates: Candidates

    def screening(self, plan: Plan) -> Awaitable[Screening]: ...

    def advice(self, plan: Plan) -> Awaitable[Floats]: ...


async def advised(guide: Guide, plan: Plan, budget: float = math.inf) -> list[int]:
    """The corridors worth a circuit that costs less than `budget`, from the best gain for its cost."""
    candidates, gain = guide.candidates, await guide.advice(plan)
    useful = np.flatnonzero((gain > 0) & (np.array(plan) < candidates.max_new) & (candidates.cost < budget))
    cost = np.maximum(candidates.cost[useful], 1e-6 * candidates.cost.max(initial=0.0) or 1.0)
    corridors: list[int] = useful[np.argsort(-gain[useful] / cost, kind="stable")].tolist()
    return corridors


@dataclass(frozen=True)
class Stretch(ABC, Generic[T]):
    name: ClassVar[str]  # in cache keys
    sieve: Sieve
    plan: Plan
    number: int

    @abstractmethod
    async def follow(self, guide: Guide) -> T: ...

    @abstractmethod
    def restored(self, stored: Any) -> T:
        """The answer, from its JSON."""


class AddAdvised(Stretch[tuple[Plan, int]]):
    """Add the circuit most advised while screening rules the plan out; to an operable plan, at most `number` times.

    The plan that is reached, and what is left of that number.
    """

    name = "additions"

    async def follow(self, guide: Guide) -> tuple[Plan, int]:
        plan, quick = self.plan, self.number
        for _ in range(_MOST_ADDITIONS):
            found = await guide.screening(plan)
            if not self.sieve.rules_out(found) or (found.operable and quick <= 0):
                break
            if not (corridors := await advised(guide, plan)):
                break
            plan, quick = changed(plan, corridors[0], 1), quick - found.operable
        return plan, quick

    def restored(self, stored: Any) -> tuple[Plan, int]:
        return tuple(stored[0]), stored[1]


class ReplaceOne(Stretch[list[Plan]]):
    """Replace one of candidate `number` by advised ones that cost less together.

    The plans that pass screening; those with fewer circuits come first.
    """

    name = "replacements"

    async def follow(self, guide: Guide) -> list[Plan]:
        candidates, old = guide.candidates, self.number

        async def steps(plan: Plan, budget: float) -> list[tuple[Plan, float]]:
            useful = await advised(guide, plan, budget) if budget > candidates.least_cost else []
            return [(changed(plan, new, 1), budget - candidates.cost[new]) for new in useful if new != old]

        passed = []
        trials = (await steps(changed(self.plan, old, -1), candidates.cost[old] * (1 - 1e-9)))[:_EXCHANGE_WIDTH]
        for depth in range(1, _EXCHANGE_DEPTH + 1):
            passed += [trial for trial, _ in trials if not self.sieve.rules_out(await guide.screening(trial))]
            if depth < _EXCHANGE_DEPTH:
                trials = [step for trial in trials for step in (await steps(*trial))[:1]]
        return passed

    def restored(self, stored: Any) -> list[Plan]:
        return list(map(tuple, stored))
