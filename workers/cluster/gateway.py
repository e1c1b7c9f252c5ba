"""A child process that is Ray's driver on the planner's behalf.

Ray must see its switches before it is imported, needs a private home, replaces signal handlers and is slow to load.
In a process of its own none of that touches the caller, who can work while Ray starts. When the line to the
planner closes, for whatever reason, the gateway takes down all that it started.
"""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import threading
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle, send_handle
from pathlib import Path
from typing import Any

from firmgrid.workers.cluster.environment import adopt_orphans, end_descendants, private_folder, quiet_environment
from firmgrid.workers.cluster.pool import News
from firmgrid.workers.errors import RunError
from firmgrid.workers.model.system import System


class GatewayLink:
    """The planner's end. With no `address`, the gateway starts a Ray of its own, on loopback."""

    def __init__(self, system: System, most_actors: int | None, address: str | None) -> None:
        try:
            self._home = private_folder()
        except OSError as error:
            raise RunError(f"Ray needs a temporary folder, and none could be made ({error.strerror}).") from None
        environment = quiet_environment(self._home)
        if address is None:
            environment["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
        ours, theirs = socket.socketpair()
        with theirs, (self._home / "gateway.log").open("wb") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", "firmgrid.workers.cluster.gateway", str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                cwd=self._home,
                env=environment,
                start_new_session=True,  # Ctrl-C is for the planner to handle
            )
        self._line = Connection(ours.detach())
        with contextlib.suppress(OSError):  # a gateway that has gone is noticed when its news is read
            self._line.send((system, most_actors, address))

    def news(self, timeout: float) -> News | None:
        try:
            news: News | None = self._line.recv() if self._line.poll(timeout) else None
            if news is not None and news[0] == "hired":
                connection = socket.socket(fileno=recv_handle(self._line))
                connection.set_inheritable(False)
                return *news, connection
            return news
        except (EOFError, OSError, RuntimeError):
            return (
                "failed",
                "The connection to Ray was lost. Finished work is in the cache, so the same command resumes.",
            )

    def close(self) -> None:
        self._line.close()
        try:
            tidy = self._process.wait(timeout=4) == 0
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            tidy = False
        if not tidy:
            end_descendants(session=self._process.pid)
            self._process.wait()
        shutil.rmtree(self._home, ignore_errors=True)


class _Gateway:
    def __init__(self, line: Connection, home: Path) -> None:
        self._line, self._home = line, home
        self._sending = threading.Lock()
        self._crew: Any = None

    def emit(self, news: News) -> None:
        with self._sending, contextlib.suppress(OSError):
            self._line.send(news[:2])
            if news[0] == "hired":
                with news[2] as connection:  # the planner gets the socket itself, so no work passes through here
                    send_handle(self._line, connection.fileno(), os.getppid())

    def start_ray(self, system: System, most_actors: int | None, address: str | None) -> None:
        try:
            from firmgrid.workers.cluster import ray_setup as cluster
            from firmgrid.workers.cluster.crew import Crew

            if address is None:
                cluster.start_local(most_actors or 1, self._home)
            else:
                cluster.join(address, self._home)
            self._crew = Crew(system, most_actors, self.emit)
        except RunError as error:
            self.emit(("failed", str(error)))
        except Exception as error:
            self.emit(("failed", f"Ray did not start ({' '.join(str(error).split())[:300]}). Try --workers 0."))

    def end_with_planner(self, on_cluster: bool) -> None:
        with contextlib.suppress(EOFError, OSError):
            self._line.recv()
        if on_cluster and self._crew is not None:
            self._crew.close()
        end_descendants()
        shutil.rmtree(self._home, ignore_errors=True)
        os._exit(0)


def main() -> None:
    adopt_orphans()
    descriptor = int(sys.argv[1])
    os.set_inheritable(descriptor, False)
    line = Connection(descriptor)
    gateway = _Gateway(line, Path.cwd())
    try:
        system, most_actors, address = line.recv()
    except (EOFError, OSError):
        shutil.rmtree(Path.cwd(), ignore_errors=True)
        return
    watch = threading.Thread(target=gateway.end_with_planner, args=(address is not None,))
    watch.start()
    gateway.start_ray(system, most_actors, address)
    watch.join()


if __name__ == "__main__":
    main()
