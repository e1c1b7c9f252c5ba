"""Solving a model that chooses circuits, with each answer checked apart from that model, and cached."""

import math
from collections.abc import Callable
from typing import NamedTuple, Protocol

from firmgrid.planner.runtime.run import Run
from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.model.plan import Plan
from firmgrid.workers.solvers.lp import Model
from firmgrid.workers.solvers.mip import Ending, Incumbent, solve_mip

GAP = 1e-6


class Choices(Protocol):
    """How a plan is held in a model's integer columns."""

    def plan(self, values: Floats) -> Plan: ...

    def values(self, plan: Plan) -> Floats: ...

    def forbid(self, model: Model, plan: Plan) -> None: ...


class Found(NamedTuple):
    plan: Plan | None
    objective: float  # of the plan, by the independent check; lower is better
    bound: float
    ending: Ending


def recall(run: Run, key: bytes) -> Found | None:
    """An earlier run's answer. If that run was cut short, its plan is still a good start."""
    stored = run.recall(key)
    return None if stored is None else Found(None if stored[0] is None else tuple(stored[0]), *stored[1:])


def solve_checked(
    run: Run,
    model: Model,
    choices: Choices,
    true_objective: Callable[[Plan], float],
    start: Plan | None,
    deadline: float,
    describe: Callable[[float, float], str],
    refute: Callable[[Plan], bool] = lambda _: False,
) -> Found:
    """Tolerances on big-M rows can make a plan look better than it is. Such a plan is barred, and the solve redone.

    `refute` may first add the rows that the plan breaks, if the model has left them out so far, and says if it did.
    """
    best: tuple[float, Plan | None] = (math.inf, None) if start is None else (true_objective(start), start)
    bound = -math.inf

    def watch(incumbent: Incumbent) -> None:
        run.status = lambda: describe(min(incumbent.objective, best[0]), incumbent.bound)
        run.checkpoint()

    while True:
        answer = solve_mip(model, None if best[1] is None else choices.values(best[1]), deadline, watch)
        plan = None if answer.values is None else choices.plan(answer.values)
        objective = math.inf if plan is None else true_objective(plan)
        best = (objective, plan) if objective < best[0] else best
        bound = min(max(bound, answer.bound), best[0])
        if answer.ending in ("time", "interrupted"):
            return Found(best[1], best[0], bound, answer.ending)
        if plan is None or best[0] - bound <= GAP * max(abs(bound), 1e-3):
            return Found(best[1], best[0], bound, "infeasible" if best[1] is None else "optimal")
        if not refute(plan):
            choices.forbid(model, plan)
