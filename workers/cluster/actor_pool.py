"""The Ray actors of one session: started, checked, fed, watched and replaced by one event loop.

Time is counted in ticks of that loop, not by the clock, so a driver that was suspended blames no actor for it.
"""

import contextlib
import itertools
import multiprocessing
import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import ray

from firmgrid.workers.cluster.actor import actor_class, cpu_probe, store
from firmgrid.workers.cluster.messages import Call, Demand, Ended, Failure, Link, Mailbox, Notice, Status
from firmgrid.workers.errors import RunError, last_line
from firmgrid.workers.model.system import System
from firmgrid.workers.task import Lost
from firmgrid.workers.version import fingerprint

_TICK_SECONDS = 1.0
_OVERDUE_TICKS = 4  # of one call, before its actor's CPU time is sampled
_STILL_SAMPLES = 8  # a tick apart at least, in which it has not moved
_SILENT_TICKS = 60  # in which a node has given no sample
_PENDING_TICKS = 120  # an actor that has never answered may wait for a core, or be stuck: ask for another
_ROLL_CALL_TICKS = 5
_IDLE_TICKS = 30
_FAILED_STARTS = 3  # for each actor wanted, with no success in between
_GROWTH = 8  # a cluster is asked to double, and for this many cores more


class _Call(NamedTuple):
    then: Callable[[Any], None]
    ticket: int | None  # the planner's, if it carries work


@dataclass
class _Watch:
    """What is known of the call that an actor runs now."""

    ticks: int = 0
    silent_ticks: int = 0
    still_samples: int = 0
    cpu_seconds: float | None = None
    sampling: bool = False


@dataclass(eq=False)
class _Actor:
    handle: Any
    place: tuple[str, int, int] | None = None  # node, process and thread; None while it waits for a core
    calls: dict[int, _Call] = field(default_factory=dict)  # by number; the first one runs
    watch: _Watch = field(default_factory=_Watch)


class _Done(NamedTuple):
    """Ray's threads only queue this; the loop acts on it."""

    then: Callable[[Future[Any]], None]
    future: Future[Any]


class ActorPool:
    """Needs a Ray that is initialised. On a `shared` one, it holds only the actors that there has been work for."""

    def __init__(self, mailbox: Mailbox, system: System, most_actors: int | None, shared: bool) -> None:
        self._mailbox, self._emit = mailbox, mailbox.outbox.put
        self._system, self._most, self._shared = system, most_actors, shared
        self._class, self._probe, self._fingerprint = actor_class(), cpu_probe(), fingerprint()
        self._actors: dict[_Actor, None] = {}
        self._ready: dict[_Actor, None] = {}
        self._idle: dict[_Actor, None] = {}
        self._demands = deque([0], maxlen=_IDLE_TICKS)  # the peak in each of the last ticks
        self._numbers = itertools.count()
        self._target = self._failed_starts = 0

    def serve(self) -> None:
        """Until the planner closes its pipes, or something fails for good."""
        try:
            self._stored_system = store(self._system)
            next_tick = 0.0
            while not self._mailbox.closed.is_set():
                if (wait := next_tick - time.monotonic()) <= 0:
                    self._tick()
                    next_tick = time.monotonic() + (wait := _TICK_SECONDS)
                with contextlib.suppress(queue.Empty):
                    self._handle(self._mailbox.inbox.get(timeout=wait))
        except RunError as error:
            self._emit(Failure(str(error)))
        except Exception as error:
            self._emit(Failure(f"Ray failed: {last_line(error)}"))
        finally:
            with contextlib.suppress(Exception):  # a Ray that has failed takes its actors with it
                for actor in list(self._actors):
                    self._release(actor)

    def _handle(self, event: object) -> None:
        match event:
            case _Done(then, future):
                then(future)
            case Call(ticket, _) if not self._ready:
                self._emit(Ended(ticket, Lost(was_running=False)))
            case Call(ticket, tasks):
                actor = next(reversed(self._idle)) if self._idle else min(self._ready, key=_place_in_turn)
                self._call(actor, "answer", tasks, then=lambda reply: self._emit(Ended(ticket, reply)), ticket=ticket)
            case Demand(workers):
                self._demands[-1] = max(self._demands[-1], workers)
                if not self._actors:
                    self._resize()

    def _tick(self) -> None:
        if not ray.is_initialized():  # or the next call would start a Ray of its own
            raise RunError("Ray was shut down while this session was open.")
        for actor in list(self._actors):
            self._check(actor)
        self._resize()
        self._demands.append(sum(call.ticket is not None for actor in self._ready for call in actor.calls.values()))
        if self._mailbox.outbox.empty():  # a session between questions reads nothing
            self._emit(Status(len(self._ready)))

    # Calls

    def _when_done(self, reference: Any, then: Callable[[Future[Any]], None]) -> None:
        reference.future().add_done_callback(lambda future: self._mailbox.inbox.put(_Done(then, future)))

    def _call(
        self, actor: _Actor, method: str, *arguments: object, then: Callable[[Any], None], ticket: int | None = None
    ) -> None:
        if not actor.calls:
            actor.watch = _Watch()
            self._idle.pop(actor, None)
        actor.calls[number := next(self._numbers)] = _Call(then, ticket)
        reference = getattr(actor.handle, method).remote(*arguments)
        self._when_done(reference, lambda future: self._end_call(actor, number, future))

    def _end_call(self, actor: _Actor, number: int, future: Future[Any]) -> None:
        if actor not in self._actors:
            return
        if isinstance(error := future.exception(), ray.exceptions.RayTaskError):
            raise RunError(f"A worker failed: {last_line(error.cause)}")
        if error is not None:
            self._lose(actor, "A worker was lost.", last_line(error))
            return
        actor.watch = _Watch()
        actor.calls.pop(number).then(future.result())
        if not actor.calls:
            self._idle[actor] = None

    def _roll_call(self, actor: _Actor) -> None:
        self._call(actor, "locate", then=lambda _: None)

    # Starting and ending actors

    def _wanted(self) -> int:
        """Actors beyond the free cores stay pending, which is how an autoscaler learns of them."""
        if not self._shared:
            return self._most or 1
        if not (demand := max(self._demands)):
            return 0
        cores = int(sum(node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]))
        # Cores that exist are taken more freely than new ones, because a search finds work for spare workers.
        return min(self._most or max(demand, min(2 * demand, cores)), 2 * cores + _GROWTH)

    def _resize(self) -> None:
        self._target = self._wanted()
        surplus = len(self._actors) - self._target
        for _ in range(-surplus):
            self._start()
        if surplus > 0:
            starting = [actor for actor in reversed(self._actors) if actor not in self._ready]
            for actor in [*starting, *self._idle][:surplus]:
                self._release(actor)

    def _start(self) -> None:
        actor = _Actor(self._class.remote())

        def located(place: tuple[str, int, int]) -> None:
            actor.place = place
            self._call(actor, "identify", then=identified)

        def identified(identity: tuple[str, str]) -> None:
            node, theirs = identity
            if theirs != self._fingerprint:
                raise RunError(
                    f"On node {node} firmgrid is {theirs}, and here it is {self._fingerprint}. "
                    "Install the same version on every node."
                )
            self._call(actor, "load", self._stored_system, then=loaded)

        def loaded(_: None) -> None:
            self._ready[actor], self._failed_starts = None, 0
            self._emit(Status(len(self._ready)))

        self._actors[actor] = None
        self._call(actor, "locate", then=located)

    def _release(self, actor: _Actor) -> None:
        for group in (self._actors, self._ready, self._idle):
            group.pop(actor, None)
        self._emit(Status(len(self._ready)))
        if ray.is_initialized():
            ray.kill(actor.handle)

    def _lose(self, actor: _Actor, what_happened: str, cause: str) -> None:
        was_ready = actor in self._ready
        self._failed_starts += not was_ready
        if self._failed_starts > _FAILED_STARTS * max(self._target, len(self._actors)):
            raise RunError(f"Workers keep dying as they start: {cause}")
        self._release(actor)
        for position, call in enumerate(actor.calls.values()):
            if call.ticket is not None:
                self._emit(Ended(call.ticket, Lost(was_running=position == 0)))
        if was_ready:
            warning = f"{what_happened} Its work is done again, and it is replaced where a core is free."
            self._emit(Notice(warning, of_a_loss=True))
        # A whole node may have gone. Work that fell from one dead actor to the next would look like their killer,
        # unless it stands behind a call that they never answered.
        for other in list(self._idle):
            self._roll_call(other)

    # Telling a stuck actor from a busy one

    def _check(self, actor: _Actor) -> None:
        watch = actor.watch
        watch.ticks += 1
        if not actor.calls:
            if watch.ticks >= _ROLL_CALL_TICKS:
                self._roll_call(actor)
        elif actor.place is None:
            if watch.ticks >= _PENDING_TICKS:
                self._release(actor)
        elif watch.still_samples >= _STILL_SAMPLES or watch.silent_ticks >= _SILENT_TICKS:
            self._lose(actor, "A worker is stuck.", "they make no progress")
        elif watch.ticks >= _OVERDUE_TICKS:
            watch.silent_ticks += 1
            if not watch.sampling:
                self._sample(watch, *actor.place)

    def _sample(self, watch: _Watch, node: str, pid: int, thread: int) -> None:
        def sampled(future: Future[float]) -> None:
            watch.sampling = False
            if future.exception() is None:
                watch.still_samples = watch.still_samples + 1 if future.result() == watch.cpu_seconds else 0
                watch.cpu_seconds, watch.silent_ticks = future.result(), 0

        watch.sampling = True
        self._when_done(self._probe.options(label_selector={"ray.io/node-id": node}).remote(pid, thread), sampled)


def _place_in_turn(actor: _Actor) -> tuple[int, int]:
    """The fewest calls, and then the oldest, which is likely to end first."""
    return len(actor.calls), next(iter(actor.calls))


def start_in_thread(system: System, most_actors: int | None) -> Link:
    """Actors on the Ray that the calling program already runs."""
    (incoming, requests), (news, outgoing) = multiprocessing.Pipe(duplex=False), multiprocessing.Pipe(duplex=False)
    pool = ActorPool(Mailbox(incoming, outgoing), system, most_actors, shared=True)
    thread = threading.Thread(target=pool.serve, name="firmgrid-actors", daemon=True)
    thread.start()
    return Link(requests, news, lambda: thread.join(timeout=2))
