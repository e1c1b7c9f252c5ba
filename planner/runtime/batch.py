"""Any number of plans through the workers: in order, and in bounded memory."""

import queue
import threading
from collections import deque
from collections.abc import Callable, Iterator
from typing import TypeVar

from firmgrid.planner.runtime.scheduler import Job, Pending, Scheduler
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.plan import Plan

T = TypeVar("T")
_AHEAD = 64
_AHEAD_PER_ACTOR = 32


def stream(scheduler: Scheduler, plans: Iterator[Plan | None], job: Callable[[Plan], Job[T]]) -> Iterator[T]:
    """A None among the plans says that no more are ready yet. A bad plan is raised after the results before it."""
    waiting: deque[Plan] = deque()
    answers: dict[Plan, Pending[T]] = {}

    def oldest() -> T:
        plan = waiting.popleft()
        return scheduler.wait(answers[plan] if plan in waiting else answers.pop(plan))

    number = 0
    while True:
        try:
            plan = next(plans)
        except (StopIteration, InputError) as end:
            while waiting:
                yield oldest()
            if isinstance(end, InputError):
                raise
            return
        if plan is not None:
            waiting.append(plan)
            if plan not in answers:
                answers[plan] = scheduler.spawn(job(plan), number := number + 1)
        if waiting and (plan is None or len(waiting) >= _AHEAD + _AHEAD_PER_ACTOR * scheduler.pool.actors):
            yield oldest()


def without_waiting(plans: Iterator[T]) -> Iterator[T | None]:
    """Read a pipe in the background, so that a program which writes one plan and waits for its result gets it."""
    arrived: queue.Queue[T | BaseException] = queue.Queue(_AHEAD)

    def read() -> None:
        try:
            while True:
                arrived.put(next(plans))
        except Exception as end:
            arrived.put(end)

    threading.Thread(target=read, daemon=True).start()
    while True:
        try:
            item = arrived.get(timeout=0.005)
        except queue.Empty:
            yield None
            continue
        if isinstance(item, StopIteration):
            return
        if isinstance(item, BaseException):
            raise item
        yield item
