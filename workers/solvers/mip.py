"""Mixed-integer solves on HiGHS, with progress, a time limit, and a Ctrl-C that keeps the best solution."""

import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from firmgrid.workers.model.arrays import Floats
from firmgrid.workers.solvers.lp import INF, OPTIMAL, Model, SolverError, Status, load, new_highs

Ending = Literal["optimal", "infeasible", "time", "interrupted"]
_GRACE_SECONDS = 1.5


@dataclass
class Incumbent:
    values: Floats | None = None
    objective: float = INF
    bound: float = -INF
    ending: Ending = "time"


def solve_mip(model: Model, start: Floats | None, deadline: float, watch: Callable[[Incumbent], None]) -> Incumbent:
    """`start` gives the integer columns of a known solution.

    HiGHS runs in a thread, so that this one hears signals.
    """
    seconds = max(deadline - time.monotonic(), 1e-3)
    highs = new_highs(mip_rel_gap=1e-7, mip_abs_gap=0.0, time_limit=seconds)
    load(highs, model, relaxed=False)
    if start is not None and len(start):
        highs.setSolution(len(start), np.array(model.integers, np.int32), start)
    best, stop, done = Incumbent(), threading.Event(), threading.Event()

    def improved(event: Any) -> None:
        best.values, best.objective = np.array(event.data_out.mip_solution), event.data_out.objective_function_value

    def polled(event: Any) -> None:
        best.bound = max(best.bound, event.data_out.mip_dual_bound)
        event.data_in.user_interrupt = stop.is_set()

    def work() -> None:
        try:
            highs.run()
        finally:
            done.set()

    highs.cbMipImprovingSolution.subscribe(improved)
    highs.cbMipInterrupt.subscribe(polled)
    thread = threading.Thread(target=work, name="firmgrid-mip")
    thread.start()
    try:
        while not done.wait(0.1):
            watch(best)
    except KeyboardInterrupt:
        stop.set()
        done.wait(_GRACE_SECONDS)
        return Incumbent(best.values, best.objective, best.bound, "interrupted")
    finally:
        stop.set()
    status = highs.getModelStatus()
    if status == OPTIMAL:
        objective = highs.getObjectiveValue()
        bound = highs.getInfo().mip_dual_bound if model.integers else objective
        return Incumbent(np.array(highs.getSolution().col_value), objective, bound, "optimal")
    if status in (Status.kInfeasible, Status.kUnboundedOrInfeasible):
        return Incumbent(bound=INF, ending="infeasible")
    if status != Status.kTimeLimit:
        raise SolverError(f'HiGHS ended as "{highs.modelStatusToString(status)}".')
    return best
