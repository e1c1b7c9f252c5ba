"""The driver's lines to its actors: which one takes the next call, and what became of each call."""

import contextlib
import pickle
import selectors
import socket
from collections import deque
from dataclasses import dataclass, field
from functools import cached_property

from firmgrid.workers.cluster.line import Line
from firmgrid.workers.task import End, Lost, Task

_ROLL_CALL = -1  # the ticket of an empty batch
_SPARE_FILES = 256


@dataclass(eq=False, slots=True)
class _Actor:
    number: int
    line: Line
    tickets: deque[int] = field(default_factory=deque)  # of its calls, the one that runs first
    writing: bool = False


class Switchboard:
    def __init__(self) -> None:
        self.ends: list[End] = []
        self.losses = 0  # of actors
        self._actors: dict[int, _Actor] = {}
        self._idle: dict[_Actor, None] = {}
        self._in_use: _Actor | None = None

    @cached_property
    def _selector(self) -> selectors.BaseSelector:
        return selectors.DefaultSelector()

    def __len__(self) -> int:
        return len(self._actors)

    def add(self, number: int, connection: socket.socket) -> None:
        self._actors[number] = actor = _Actor(number, Line(connection))
        self._selector.register(connection, selectors.EVENT_READ, actor)
        self._idle[actor] = None
        _allow_open_files(len(self._actors) + _SPARE_FILES)

    def drop(self, number: int) -> None:
        if (actor := self._actors.pop(number, None)) is None:
            return
        self._idle.pop(actor, None)
        self._selector.unregister(actor.line.socket)
        actor.line.socket.close()
        self.losses += 1
        self.ends += [(ticket, Lost(at == 0)) for at, ticket in enumerate(actor.tickets) if ticket != _ROLL_CALL]
        # A whole node may have gone. Work that fell from one dead actor to the next would look like their killer,
        # unless it stands behind a call that they never answered.
        for other in self._actors.values():
            if not other.tickets:
                self._call(other, _ROLL_CALL, pickle.dumps([]))

    def send(self, ticket: int, tasks: list[Task[object]]) -> None:
        self._drop_torn()
        if self._idle:
            self._call(next(reversed(self._idle)), ticket, pickle.dumps(tasks))
        elif self._actors:
            self._call(min(self._actors.values(), key=_place_in_turn), ticket, pickle.dumps(tasks))
        else:
            self.ends.append((ticket, Lost(False)))

    def listen(self, timeout: float) -> None:
        """Wait for the lines to stir, and add the calls that have ended to `ends`."""
        self._drop_torn()
        for key, events in self._selector.select(timeout):
            self._in_use = actor = key.data
            if events & selectors.EVENT_WRITE:
                self._write(actor)
            if (replies := actor.line.read()) is None:
                self.drop(actor.number)
            for reply in replies or ():
                if (ticket := actor.tickets.popleft()) != _ROLL_CALL:
                    self.ends.append((ticket, pickle.loads(reply)))
                if not actor.tickets:
                    self._idle[actor] = None
            self._in_use = None

    def close(self) -> None:
        for actor in self._actors.values():
            actor.line.socket.close()
        self._selector.close()

    def _call(self, actor: _Actor, ticket: int, message: bytes) -> None:
        self._in_use = actor
        self._idle.pop(actor, None)
        actor.tickets.append(ticket)
        self._write(actor, message)
        self._in_use = None

    def _write(self, actor: _Actor, message: bytes | None = None) -> None:
        actor.line.write(message)
        if actor.writing != bool(actor.line.unsent):
            actor.writing = not actor.writing
            events = selectors.EVENT_READ | selectors.EVENT_WRITE * actor.writing
            self._selector.modify(actor.line.socket, events, actor)

    def _drop_torn(self) -> None:
        """Ctrl-C may strike within a message. A session goes on after it, and must match no reply to a wrong call."""
        if (actor := self._in_use) is not None:
            self._in_use = None
            self.drop(actor.number)


def _place_in_turn(actor: _Actor) -> tuple[int, int]:
    """The fewest calls, and then the oldest, which is likely to end first."""
    return len(actor.tickets), actor.tickets[0]


def _allow_open_files(count: int) -> None:
    """Each line is an open file, and the usual soft limit of 1,024 is less than a large cluster's cores."""
    import resource  # Unix only, and a run without Ray needs none of this

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= soft < count:
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))
