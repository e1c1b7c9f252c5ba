"""The line between the driver and one actor: a socket that carries batches of tasks, and their replies.

A Ray call takes some 2 ms of one process's time, as long as many a task, and that process would cap a cluster. So Ray
places, starts and watches the actors, and the work travels on these lines.
"""

import contextlib
import secrets
import socket
import struct
from collections.abc import Callable
from typing import NamedTuple

_LENGTH = struct.Struct("<Q")  # before each message
_WORD_BYTES = 32
_CONNECT_SECONDS = 10.0
_KNOCK_SECONDS = 2.0
_READ_BYTES = 2**16


class Invitation(NamedTuple):
    """Goes by way of Ray, so only those who have the cluster's token know its two words. They serve once."""

    host: str
    port: int
    knock: bytes
    answer: bytes


class Door:
    """Where an actor waits for its driver. It closes behind the first caller who knows the word."""

    def __init__(self, host: str) -> None:
        self._server = socket.create_server((host, 0), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        self._server.settimeout(_CONNECT_SECONDS)
        words = secrets.token_bytes(_WORD_BYTES), secrets.token_bytes(_WORD_BYTES)
        self.invitation = Invitation(host, self._server.getsockname()[1], *words)

    def admit(self) -> socket.socket:
        with self._server:
            while True:
                caller, _ = self._server.accept()
                with contextlib.suppress(OSError):
                    caller.settimeout(_KNOCK_SECONDS)
                    _expect(caller, self.invitation.knock)
                    caller.sendall(self.invitation.answer)
                    return _tuned(caller)
                caller.close()


def call_on(invitation: Invitation) -> socket.socket:
    with contextlib.ExitStack() as undo:
        line = undo.enter_context(socket.create_connection((invitation.host, invitation.port), _CONNECT_SECONDS))
        line.sendall(invitation.knock)
        _expect(line, invitation.answer)
        undo.pop_all()
    return _tuned(line)


def _expect(line: socket.socket, word: bytes) -> None:
    with line.makefile("rb") as incoming:  # nothing follows a word until it is accepted, so none of it is read ahead
        if not secrets.compare_digest(incoming.read(len(word)), word):
            raise ConnectionError("something else answered")


def _tuned(line: socket.socket) -> socket.socket:
    line.settimeout(None)
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    return line


def serve(line: socket.socket, answer: Callable[[bytes], bytes]) -> None:
    """The actor's end: answer each message in turn, until the line closes."""
    with line, line.makefile("rb") as incoming, contextlib.suppress(OSError):
        while len(header := incoming.read(_LENGTH.size)) == _LENGTH.size:
            (length,) = _LENGTH.unpack(header)
            if len(message := incoming.read(length)) < length:
                return
            reply = answer(message)
            line.sendall(_LENGTH.pack(len(reply)) + reply)


class Line:
    """The driver's end. It never waits, so neither a busy actor nor a silent node can hold up the others."""

    def __init__(self, connection: socket.socket) -> None:
        connection.setblocking(False)
        self.socket = connection
        self.unsent = bytearray()
        self._unread = bytearray()

    def write(self, message: bytes | None = None) -> None:
        """Send what the network takes now. The rest stays in `unsent`, for a later call."""
        try:
            if message is not None:
                self.unsent += _LENGTH.pack(len(message)) + message
            del self.unsent[: self.socket.send(self.unsent)]
        except BlockingIOError:
            pass
        except OSError:
            self.cut()

    def read(self) -> list[bytearray] | None:
        """The messages that have now arrived whole, or None if the line has closed."""
        try:
            if not (more := self.socket.recv(_READ_BYTES)):
                return None
        except BlockingIOError:
            return []
        except OSError:
            return None
        unread, messages = self._unread, []
        unread += more
        while len(unread) >= _LENGTH.size and len(unread) >= (end := _LENGTH.size + _LENGTH.unpack_from(unread)[0]):
            messages.append(unread[_LENGTH.size : end])
            del unread[:end]
        return messages

    def cut(self) -> None:
        """Send no more. What has arrived can still be read, and then the line shows as closed."""
        self.unsent.clear()
        with contextlib.suppress(OSError):
            self.socket.shutdown(socket.SHUT_RDWR)
