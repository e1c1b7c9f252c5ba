"""Tasks as the driver hands them out, and the one function that runs them, in the driver or in an actor."""

import pickle
import time
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from firmgrid.workers.errors import InputError, RunError, last_line
from firmgrid.workers.workbench import Workbench

T = TypeVar("T", covariant=True)
BATCH_SECONDS = 0.25


class Task(ABC, Generic[T]):
    """A frozen dataclass whose answer depends on its fields and the system alone, so it may safely run twice.

    `run` imports the solvers that it needs, so that a driver which leaves the work to actors never loads them.
    """

    @abstractmethod
    def run(self, bench: Workbench) -> T: ...

    @property
    def kind(self) -> type:
        """Tasks of one kind take about equally long."""
        return type(self)


@dataclass(frozen=True)
class InStage(Task[T]):
    """A task about one stage's system."""

    stage: int
    task: Task[T]

    def run(self, bench: Workbench) -> T:
        return self.task.run(bench.stages[self.stage])

    @property
    def kind(self) -> type:
        return self.task.kind


class Reply(NamedTuple):
    values: list[object]  # one for each task that was run, in order; an error that ends the run stands for its value
    seconds: list[float]
    states_solved: int
    states_from_cache: int


class Lost(NamedTuple):
    was_running: bool  # False for a call that only waited its turn on the actor that died


def run_tasks(bench: Workbench, tasks: Sequence[Task[object]]) -> Reply:
    """Run the first task, and the next ones while the batch is young. The driver hands out the rest again."""
    values, seconds = [], []
    bench.states_solved = bench.states_from_cache = 0
    start = last = time.perf_counter()
    for task in tasks:
        try:
            values.append(task.run(bench))
        except (InputError, RunError) as error:
            values.append(error)
        now = time.perf_counter()
        seconds.append(now - last)
        last = now
        if now - start > BATCH_SECONDS:
            break
    return Reply(values, seconds, bench.states_solved, bench.states_from_cache)


def answer(bench: Workbench, tasks: bytes) -> bytes:
    """`run_tasks` for an actor, which has only its reply in which to tell of a fault."""
    try:
        return pickle.dumps(run_tasks(bench, pickle.loads(tasks)))
    except Exception as error:
        return pickle.dumps(Reply([RunError(f"A worker failed: {last_line(error)}")], [0.0], 0, 0))
