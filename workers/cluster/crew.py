"""The Ray actors of one run: hired, checked, connected, and replaced when they die. Needs a Ray that is initialised."""

import itertools
import pickle
import queue
import socket
import threading
import time
from collections.abc import Callable
from typing import Any

import ray

from firmgrid.workers.cluster.line import call_on, serve
from firmgrid.workers.cluster.pool import News
from firmgrid.workers.errors import RunError, last_line
from firmgrid.workers.model.system import System
from firmgrid.workers.version import fingerprint

_CENSUS_SECONDS = 1.0
_FAILED_STARTS = 3  # for each actor wanted, with no success in between


def _actor_class() -> Any:
    """Defined in a function so that Ray sends it by value, and a node with another firmgrid can still say so."""

    class FirmgridActor:
        def identify(self) -> tuple[str, str]:
            node = ray.util.get_node_ip_address()
            try:
                from firmgrid.workers.version import fingerprint as theirs
            except ImportError:
                return node, "not installed"
            return node, theirs()

        def load(self, system: bytes) -> None:

            from firmgrid.workers.workbench import Workbench

            self.bench = Workbench(pickle.loads(system))

        def invite(self, node: str) -> Any:
            from firmgrid.workers.cluster.line import Door

            self.door = Door(node)
            return self.door.invitation

        def work(self) -> None:
            from firmgrid.workers.cluster import line

            line.serve(self.door.admit(), self.answer)

        def answer(self, tasks: bytes) -> bytes:
            from firmgrid.workers.task import answer

            return answer(self.bench, tasks)

    return ray.remote(num_cpus=1, scheduling_strategy="SPREAD", enable_task_events=False)(FirmgridActor)


class Crew:
    """One thread counts the cores and hires. Each actor has a thread that sees it through its life."""

    def __init__(self, system: System, most_actors: int | None, emit: Callable[[News], None]) -> None:
        self._system, self._most, self._emit = pickle.dumps(system), most_actors, emit
        self._class, self._fingerprint = _actor_class(), fingerprint()
        self._actors: dict[threading.Thread, Any] = {}
        self._failed_starts = 0
        self._first_detour = threading.Lock()
        self._closed = threading.Event()
        self._thread = threading.Thread(target=self._hire, name="firmgrid-crew", daemon=True)
        self._thread.start()

    def close(self) -> None:
        threads, deadline = [self._thread, *self._actors], time.monotonic() + 2
        self._closed.set()
        for thread in threads:
            thread.join(timeout=max(deadline - time.monotonic(), 0.0))

    def _hire(self) -> None:
        """Keep an actor for each core of the nodes that are alive now."""
        numbers = itertools.count()
        try:
            while not self._closed.is_set():
                self._dismiss([thread for thread in self._actors if not thread.is_alive()])
                cores = int(sum(node["Resources"].get("CPU", 0) for node in ray.nodes() if node["Alive"]))
                for _ in range(min(cores, self._most or cores) - len(self._actors)):
                    actor = self._class.remote()
                    thread = threading.Thread(target=self._employ, args=(next(numbers), actor), daemon=True)
                    thread.start()
                    self._actors[thread] = actor
                self._closed.wait(_CENSUS_SECONDS)
        except Exception as error:
            self._emit(("failed", f"Ray failed: {last_line(error)}"))
        finally:
            self._dismiss(list(self._actors))

    def _dismiss(self, threads: list[threading.Thread]) -> None:
        for thread in threads:
            actor = self._actors.pop(thread)
            if ray.is_initialized():  # or `kill` would start a Ray of its own
                ray.kill(actor)

    def _employ(self, number: int, actor: Any) -> None:
        hired = False

        def connected(line: socket.socket) -> None:
            nonlocal hired
            hired, self._failed_starts = True, 0
            self._emit(("hired", number, line))

        try:
            node = self._identify(actor)
            ray.get(actor.load.remote(self._system))
            self._work(actor, node, connected)
        except RunError as error:
            self._emit(("failed", str(error)))
        except ray.exceptions.RayTaskError as error:
            self._emit(("failed", f"A worker failed: {last_line(error.cause)}"))
        except Exception as error:
            self._failed_starts += not hired
            if self._failed_starts > _FAILED_STARTS * len(self._actors):
                self._emit(("failed", f"Workers keep dying as they start: {last_line(error)}"))
        self._emit(("gone", number))

    def _identify(self, actor: Any) -> str:
        node, theirs = ray.get(actor.identify.remote())
        if theirs != self._fingerprint:
            raise RunError(
                f"On node {node} firmgrid is {theirs}, and here it is {self._fingerprint}. "
                "Install the same version on every node."
            )
        return str(node)

    def _work(self, actor: Any, node: str, connected: Callable[[socket.socket], None]) -> None:
        """Returns when the line closes, and raises if the actor dies."""
        try:
            invitation = ray.get(actor.invite.remote(node))
            working = actor.work.remote()
            line = call_on(invitation)
        except OSError as error:  # also what Ray raises for one in the actor
            self._relay(actor, node, error, connected)
        else:
            connected(line)
            ray.get(working)

    def _relay(self, actor: Any, node: str, cause: OSError, connected: Callable[[socket.socket], None]) -> None:
        """Behind a firewall that opens Ray's ports alone, each batch goes as a Ray call."""
        ray.get(actor.identify.remote())  # a dead actor refuses a line too
        if self._first_detour.acquire(blocking=False):
            message = f"No direct line to a worker on {node} ({last_line(cause)})."
            self._emit(("warn", f"{message} Its work goes through Ray, which is slower. Is there a firewall?"))
        ours, theirs = socket.socketpair()
        connected(theirs)
        serve(ours, lambda tasks: ray.get(actor.answer.remote(tasks)))


class DirectLink:
    """A crew on the Ray that the calling program already runs."""

    def __init__(self, system: System, most_actors: int | None) -> None:
        self._news: queue.SimpleQueue[News] = queue.SimpleQueue()
        self._crew = Crew(system, most_actors, self._news.put)

    def news(self, timeout: float) -> News | None:
        try:
            return self._news.get(timeout=timeout)
        except queue.Empty:
            return None

    def close(self) -> None:
        self._crew.close()
        while (news := self.news(0.0)) is not None:
            if news[0] == "hired":
                news[2].close()
