"""What the planner and the owner of its actors tell each other, over two pipes of the standard library."""

import contextlib
import queue
import threading
from collections.abc import Callable
from multiprocessing.connection import Connection
from typing import NamedTuple

from firmgrid.workers.task import Lost


class Call(NamedTuple):
    ticket: int
    tasks: bytes  # pickled, so that only the actor spends time on them


class Demand(NamedTuple):
    workers: int  # that the planner could keep busy


class Ended(NamedTuple):
    ticket: int
    outcome: bytes | Lost


class Status(NamedTuple):
    """Sent on every change, and once a second as a sign of life."""

    actors: int


class Notice(NamedTuple):
    warning: str
    of_a_loss: bool = False


class Failure(NamedTuple):
    message: str


News = Ended | Status | Notice | Failure


class Link(NamedTuple):
    """The planner's ends of the pipes. Closing them is the order to stop."""

    requests: Connection
    news: Connection
    wait_for_end: Callable[[], None]

    def has_news(self, timeout: float) -> bool:
        """The end of the pipe counts as news."""
        try:
            return not self.news.closed and self.news.poll(timeout)
        except BrokenPipeError:  # how Windows tells of that end
            return True

    def close(self) -> None:
        self.requests.close()
        self.news.close()
        self.wait_for_end()


class Mailbox:
    """The other ends. A thread serves each pipe, so that neither side can block the other by not reading."""

    def __init__(self, requests: Connection, news: Connection) -> None:
        self.inbox: queue.SimpleQueue[object] = queue.SimpleQueue()
        self.outbox: queue.SimpleQueue[News | None] = queue.SimpleQueue()
        self.closed = threading.Event()
        threading.Thread(target=self._read, args=(requests,), name="firmgrid-requests", daemon=True).start()
        threading.Thread(target=self._write, args=(news,), name="firmgrid-news", daemon=True).start()

    def _read(self, requests: Connection) -> None:
        with requests, contextlib.suppress(EOFError, OSError):
            while True:
                self.inbox.put(requests.recv())
        self.closed.set()
        self.inbox.put(None)
        self.outbox.put(None)

    def _write(self, news: Connection) -> None:
        with news, contextlib.suppress(OSError):
            while (message := self.outbox.get()) is not None:
                news.send(message)
