"""Where tasks run, as the driver's scheduler sees it."""

import os
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from firmgrid.workers.cluster.switchboard import Switchboard
from firmgrid.workers.errors import RunError
from firmgrid.workers.model.system import System
from firmgrid.workers.task import End, Reply, Task, run_tasks
from firmgrid.workers.workbench import Workbench

CALLS_PER_ACTOR = 2  # one runs while the next travels
_TICK_SECONDS = 0.1
_ALONE_SECONDS = 3.0  # of work in the driver, before Ray is worth starting

# ("hired", number, its socket), ("gone", number), ("warn", text) or ("failed", text)
News = tuple[Any, ...]


class Pool(Protocol):
    @property
    def actors(self) -> int:
        """How many Ray actors are at work."""

    def slots(self) -> int:
        """How many calls may be out at once. Asked only when there is work, so a pool may start here."""

    def send(self, ticket: int, tasks: list[Task[object]]) -> None: ...

    def receive(self) -> Sequence[End]:
        """The calls that have ended, or none after a short wait."""

    def close(self) -> None: ...


class Link(Protocol):
    """The way to a crew of actors, in this process or in a gateway."""

    def news(self, timeout: float) -> News | None: ...

    def close(self) -> None: ...


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class DriverPool:
    """Runs tasks in the driver itself."""

    actors = 0

    def __init__(self, system: System) -> None:
        self._system = system
        self._bench: Workbench | None = None
        self.waiting: tuple[int, list[Task[object]]] | None = None

    def slots(self) -> int:
        return 1

    def send(self, ticket: int, tasks: list[Task[object]]) -> None:
        self.waiting = ticket, tasks

    def receive(self) -> list[tuple[int, Reply]]:
        if self.waiting is None:
            return []
        (ticket, tasks), self.waiting = self.waiting, None
        # Ctrl-C can leave a solver half updated, so the workbench is kept only if the tasks return.
        bench, self._bench = self._bench or Workbench(self._system), None
        reply, self._bench = run_tasks(bench, tasks), bench
        return [(ticket, reply)]

    def close(self) -> None:
        self._bench = None


class ActorPool:
    """Runs tasks on Ray actors, which start when the first task needs them."""

    def __init__(self, connect: Callable[[], Link], warn: Callable[[str], None], patience_seconds: float) -> None:
        self._connect, self._warn, self._patience = connect, warn, patience_seconds
        self._link: Link | None = None
        self._board = Switchboard()
        self._idle_since = self._next_news = 0.0
        self._said_idle = self._was_up = False

    @property
    def actors(self) -> int:
        return len(self._board)

    def slots(self) -> int:
        if self._link is None:
            self._link, self._idle_since = self._connect(), time.monotonic()
        return CALLS_PER_ACTOR * len(self._board)

    def send(self, ticket: int, tasks: list[Task[object]]) -> None:
        self._board.send(ticket, tasks)

    def receive(self, timeout: float = _TICK_SECONDS) -> list[End]:
        board = self._board
        if not board.ends and not self._hear_news(0.0 if board else timeout):
            if board:
                board.listen(timeout)
            else:
                self._be_patient()
        while board.losses:
            board.losses -= 1
            self._idle_since, self._said_idle, self._was_up = time.monotonic(), False, True
            self._warn("A worker was lost. Its work is done again, and it is replaced where a core is free.")
        ends, board.ends = board.ends, []
        return ends

    def _hear_news(self, timeout: float) -> bool:
        """Whether the crew had any. With actors at work, it is asked only now and then."""
        assert self._link is not None
        if self._board and time.monotonic() < self._next_news:
            return False
        match self._link.news(timeout):
            case ("hired", number, connection):
                self._board.add(number, connection)
            case ("gone", number):
                self._board.drop(number)
            case ("warn", message):
                self._warn(message)
            case ("failed", message):
                raise RunError(message)
            case _:
                self._next_news = time.monotonic() + _TICK_SECONDS
                return False
        return True

    def _be_patient(self) -> None:
        waited = time.monotonic() - self._idle_since
        if waited > self._patience:
            raise RunError(
                f"No worker was available for {self._patience:g} s. Finished work is in the cache, so the same command "
                "resumes. FIRMGRID_WORKER_WAIT sets how many seconds to wait."
            )
        # A first start takes a while in any case; after that, an actor is replaced within seconds.
        if waited > min(3.0 if self._was_up else 20.0, self._patience / 2) and not self._said_idle:
            self._said_idle = True
            self._warn(f"No worker is available. Waiting up to {self._patience:g} s for one.")

    def close(self) -> None:
        if self._link is not None:
            self._link.close()
            self._board.close()
            self._link, self._board = None, Switchboard()


class GrowingPool:
    """Works in the driver. If the job goes on, Ray starts beside it, and takes over once it is up."""

    def __init__(self, driver: DriverPool, ray: ActorPool, warn: Callable[[str], None]) -> None:
        self._driver, self._ray, self._warn = driver, ray, warn
        self._worked = 0.0
        self._using_ray = self._ray_failed = False
        self._taken_over = False

    @property
    def actors(self) -> int:
        return self._ray.actors

    def slots(self) -> int:
        if self._using_ray and not self._taken_over:
            try:
                self._ray.slots()
                self._ray.receive(timeout=0.0)
                self._taken_over = self._ray.actors > 0
            except RunError as error:
                self._ray.close()
                self._using_ray, self._ray_failed = False, True
                self._warn(f"Going on with one core. {error}")
        return self._ray.slots() if self._taken_over else 1

    def send(self, ticket: int, tasks: list[Task[object]]) -> None:
        (self._ray if self._taken_over else self._driver).send(ticket, tasks)

    def receive(self) -> Sequence[End]:
        if not (finished := self._driver.receive()):
            return self._ray.receive() if self._taken_over else []
        # Capped, so that importing and compiling do not count as a long job.
        self._worked += min(sum(finished[0][1].seconds), 0.3)
        self._using_ray = self._worked > _ALONE_SECONDS and not self._ray_failed
        return finished

    def close(self) -> None:
        self._ray.close()
        self._driver.close()
