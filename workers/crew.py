"""The Ray actors of one run: hired, checked, fed, and replaced when they die. Needs a Ray that is initialised."""

import contextlib
import pickle
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import ray

from workers.grid import System
from workers.pool import CALLS_PER_ACTOR, Event
from workers.version import fingerprint

_CENSUS_SECONDS = 1.0
_FAILED_STARTS = 3  # for each actor wanted, with no success in between


def _actor_class() -> Any:
    """Defined in a function so that Ray sends it by value, and a node with another firmgrid can still say so."""

    class FirmgridActor:
        def identify(self) -> tuple[str, str]:
            node = ray.util.get_node_ip_address()
            try:
                from workers.version import fingerprint as theirs
            except ImportError:
                return node, "not installed"
            return node, theirs()

        def load(self, system: bytes) -> None:
            from workers.tasks import open_workbench

            self.bench = open_workbench(pickle.loads(system))

        def run(self, tasks: bytes) -> bytes:
            from workers.tasks import run_tasks

            return pickle.dumps(run_tasks(self.bench, pickle.loads(tasks)))

        def ping(self) -> None:
            pass

    return ray.remote(num_cpus=1, scheduling_strategy="SPREAD", enable_task_events=False)(FirmgridActor)


@dataclass(eq=False)
class _Actor:
    handle: Any
    loaded: bool = False
    pings: int = 0
    calls: dict[int, Any] = field(default_factory=dict)  # by ticket, the oldest first


class Crew:
    """One thread owns all the state. Other threads only post to its inbox."""

    def __init__(self, system: System, most_actors: int | None, emit: Callable[[Event], None]) -> None:
        self._system, self._most, self._emit = pickle.dumps(system), most_actors, emit
        self._class, self._fingerprint = _actor_class(), fingerprint()
        self._actors: list[_Actor] = []
        self._backlog: deque[tuple[int, bytes]] = deque()
        self._inbox: queue.SimpleQueue[Callable[[], None] | None] = queue.SimpleQueue()
        self._failed_starts = 0
        self._thread = threading.Thread(target=self._serve, name="firmgrid-crew", daemon=True)
        self._thread.start()

    def send(self, ticket: int, payload: bytes) -> None:
        self._inbox.put(lambda: self._backlog.append((ticket, payload)))

    def close(self) -> None:
        self._inbox.put(None)
        self._thread.join(timeout=2)

    def _serve(self) -> None:
        next_census = 0.0
        try:
            while True:
                if time.monotonic() >= next_census:
                    self._take_census()
                    next_census = time.monotonic() + _CENSUS_SECONDS
                with contextlib.suppress(queue.Empty):
                    if (action := self._inbox.get(timeout=_CENSUS_SECONDS)) is None:
                        return
                    action()
                self._dispatch()
        except Exception as error:
            self._emit(("failed", f"Ray failed: {last_line(error)}"))
        finally:
            for actor in self._actors:
                ray.kill(actor.handle)

    def _take_census(self) -> None:
        """Hire an actor for each core of the nodes that are alive now."""
        cores = int(sum(node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]))
        for _ in range(min(cores, self._most or cores) - len(self._actors)):
            self._actors.append(actor := _Actor(self._class.remote()))
            self._watch(actor, actor.handle.identify.remote(), self._identified)
        self._ping([actor for actor in self._actors if actor.loaded and not actor.calls and not actor.pings])

    def _watch(self, actor: _Actor, reference: Any, then: Callable[[_Actor, Any], None]) -> None:
        def settle(future: Any) -> None:
            if actor not in self._actors:
                return
            error = future.exception()
            if error is None:
                then(actor, future.result())
            elif isinstance(error, ray.exceptions.RayTaskError):
                self._emit(("failed", f"A worker failed: {last_line(error.cause)}"))
            else:
                self._bury(actor, error)

        reference.future().add_done_callback(lambda future: self._inbox.put(lambda: settle(future)))

    def _identified(self, actor: _Actor, answer: tuple[str, str]) -> None:
        node, theirs = answer
        if theirs == self._fingerprint:
            self._watch(actor, actor.handle.load.remote(self._system), self._loaded)
        else:
            message = f"On node {node} firmgrid is {theirs}, and here it is {self._fingerprint}."
            self._emit(("failed", f"{message} Install the same version on every node."))

    def _loaded(self, actor: _Actor, _: None) -> None:
        actor.loaded, self._failed_starts = True, 0
        self._report_size()

    def _report_size(self) -> None:
        self._emit(("size", sum(actor.loaded for actor in self._actors)))

    def _dispatch(self) -> None:
        while self._backlog:
            ready = [actor for actor in self._actors if actor.loaded and not actor.pings]
            actor = min(ready, key=lambda each: len(each.calls), default=None)
            if actor is None or len(actor.calls) >= CALLS_PER_ACTOR:
                return
            self._call(actor, *self._backlog.popleft())

    def _call(self, actor: _Actor, ticket: int, payload: bytes) -> None:
        def finished(actor: _Actor, reply: bytes) -> None:
            del actor.calls[ticket]
            self._emit(("done", ticket, reply))

        actor.calls[ticket] = actor.handle.run.remote(payload)
        self._watch(actor, actor.calls[ticket], finished)

    def _ping(self, actors: list[_Actor]) -> None:
        """An actor gets no work until it has answered."""

        def answered(actor: _Actor, _: None) -> None:
            actor.pings -= 1

        for actor in actors:
            actor.pings += 1
            self._watch(actor, actor.handle.ping.remote(), answered)

    def _bury(self, actor: _Actor, error: BaseException) -> None:
        self._actors.remove(actor)
        ray.kill(actor.handle)
        if not actor.loaded:
            self._failed_starts += 1
            if self._failed_starts > _FAILED_STARTS * (len(self._actors) + 1):
                self._emit(("failed", f"Workers keep dying as they start: {last_line(error)}"))
            return
        self._report_size()
        self._emit(("warn", "A worker was lost. Its work is done again, and it is replaced where a core is free."))
        for position, ticket in enumerate(actor.calls):
            self._emit(("lost", ticket, position == 0))
        # A whole node may have gone. Work that fell from one dead actor to the next would look like their killer.
        self._ping([other for other in self._actors if other.loaded])


class DirectLink:
    """A crew on the Ray that the calling program already runs."""

    def __init__(self, system: System, most_actors: int | None) -> None:
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._crew = Crew(system, most_actors, self._events.put)
        self.send, self.close = self._crew.send, self._crew.close

    def next_event(self, timeout: float) -> Event | None:
        try:
            return self._events.get(timeout=timeout)
        except queue.Empty:
            return None


def last_line(error: BaseException) -> str:
    lines = str(error).strip().splitlines()
    return f"{type(error).__name__}: {lines[-1].strip()}" if lines else type(error).__name__
