"""Tasks as the driver hands them out, and the one function that runs them, in the driver or in an actor.

A task names its function in text, so a driver that leaves the work to actors never imports the solvers.
"""

import importlib
import pickle
import time
from typing import TYPE_CHECKING, Any, NamedTuple

from workers.errors import InputError, RunError, last_line
from workers.grid import System

if TYPE_CHECKING:
    from workers.workbench import Workbench

Task = tuple[str, tuple[Any, ...]]  # "module.function" within this package, and its arguments after the workbench
BATCH_SECONDS = 0.25


class Reply(NamedTuple):
    values: list[Any]  # one for each task that was run, in order; an error that ends the run stands for its value
    seconds: list[float]
    states_solved: int
    states_from_cache: int


class Lost(NamedTuple):
    was_running: bool  # False for a call that only waited its turn on the actor that died


End = tuple[int, Reply | Lost]  # of a call, with its ticket


def open_workbench(system: System) -> "Workbench":
    from workers.workbench import Workbench

    return Workbench(system)


def run_tasks(bench: "Workbench", tasks: list[Task]) -> Reply:
    """Run the first task, and the next ones while the batch is young. The driver hands out the rest again."""
    values, seconds = [], []
    bench.states_solved = bench.states_from_cache = 0
    start = last = time.perf_counter()
    for name, arguments in tasks:
        module, function = name.split(".")
        try:
            values.append(getattr(importlib.import_module(f"workers.{module}"), function)(bench, *arguments))
        except (InputError, RunError) as error:
            values.append(error)
        now = time.perf_counter()
        seconds.append(now - last)
        last = now
        if now - start > BATCH_SECONDS:
            break
    return Reply(values, seconds, bench.states_solved, bench.states_from_cache)


def answer(bench: "Workbench", tasks: bytes) -> bytes:
    """`run_tasks` for an actor, which has only its reply in which to tell of a fault."""
    try:
        return pickle.dumps(run_tasks(bench, pickle.loads(tasks)))
    except Exception as error:
        return pickle.dumps(Reply([RunError(f"A worker failed: {last_line(error)}")], [0.0], 0, 0))
