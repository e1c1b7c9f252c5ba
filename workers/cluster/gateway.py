"""A child process that is Ray's driver on the planner's behalf.

Ray must see its switches before it is imported, needs a private home, replaces signal handlers and is slow to load.
In a process of its own none of that touches the caller, who can work while Ray starts. When the pipe from the
planner closes, for whatever reason, the gateway takes down all that it started.
"""

import contextlib
import multiprocessing
import os
import pickle
import secrets
import shutil
import subprocess
import sys
import threading
from pathlib import Path
from typing import NamedTuple

from firmgrid.workers.cluster.addresses import CLIENT
from firmgrid.workers.cluster.environment import has_token, private_folder, quiet_environment
from firmgrid.workers.cluster.head_probe import OPEN_CLUSTER, probe_head
from firmgrid.workers.cluster.messages import Failure, Link, Mailbox, Notice
from firmgrid.workers.cluster.processes import adopt_orphans, end_descendants, end_family, inherited_pipe, start_module
from firmgrid.workers.errors import RunError, last_line
from firmgrid.workers.model.system import System


def start_gateway(system: System, most_actors: int | None, address: str | None) -> Link:
    """With no `address`, the gateway starts a Ray of its own, on loopback."""
    try:
        home = private_folder()
    except OSError as error:
        raise RunError(f"Ray needs a temporary folder, and none could be made ({error.strerror}).") from None
    environment = quiet_environment(home)
    if address is None:
        environment["RAY_AUTH_TOKEN"] = secrets.token_hex(32)
        environment.pop("RAY_JOB_CONFIG_JSON_ENV_VAR", None)  # it names files that another cluster holds
    (incoming, requests), (news, outgoing) = multiprocessing.Pipe(duplex=False), multiprocessing.Pipe(duplex=False)
    try:
        with incoming, outgoing, (home / "gateway.log").open("wb") as log:
            process = start_module("firmgrid.workers.cluster.gateway", [], environment, home, log, [incoming, outgoing])
    except Exception as error:  # each system, and each program that embeds Python, refuses in its own way
        requests.close()
        news.close()
        shutil.rmtree(home, ignore_errors=True)
        raise RunError(f"Ray did not start: no process could be made for it ({last_line(error)}).") from None

    def wait_for_end() -> None:
        try:
            tidy = process.wait(timeout=4) == 0
        except (subprocess.TimeoutExpired, KeyboardInterrupt):
            tidy = False
        if not tidy:
            end_family(process)
        shutil.rmtree(home, ignore_errors=True)

    link = Link(requests, news, wait_for_end)
    try:
        with contextlib.suppress(OSError):  # a gateway that has gone is noticed when its news is read
            requests.send_bytes(pickle.dumps((system, most_actors, address), protocol=5))  # 5 keeps arrays read-only
    except KeyboardInterrupt:
        link.close()
        raise
    return link


class _Gateway(NamedTuple):
    mailbox: Mailbox
    home: Path
    leaving: threading.Lock  # held while there is a shared cluster to take leave of

    def serve(self, system: System, most_actors: int | None, address: str | None) -> None:
        try:
            self._start_ray(most_actors, address)
        except RunError as error:
            self.mailbox.outbox.put(Failure(str(error)))
        except Exception as error:
            cause = " ".join(str(error).split())[:300]
            self.mailbox.outbox.put(Failure(f"Ray did not start ({cause})."))
        else:
            import ray

            from firmgrid.workers.cluster.actor_pool import ActorPool

            if address is None:
                ActorPool(self.mailbox, system, most_actors, shared=False).serve()
                return
            with self.leaving:
                ActorPool(self.mailbox, system, most_actors, shared=True).serve()
                self.mailbox.closed.wait()
                ray.shutdown()

    def _start_ray(self, most_actors: int | None, address: str | None) -> None:
        # Ray reads its authentication mode once, so that is settled before the import.
        is_open = False
        if address is not None and not address.startswith(CLIENT):
            address, is_open = probe_head(address, os.environ)
        if is_open or not has_token(os.environ):
            os.environ["RAY_AUTH_MODE"] = "disabled"
        from firmgrid.workers.cluster import ray_setup

        if address is None:
            ray_setup.start_local(most_actors or 1, self.home)
        elif address.startswith(CLIENT):
            is_open = ray_setup.join_as_client(address)
        else:
            ray_setup.join(address, self.home)
        if is_open:
            self.mailbox.outbox.put(Notice(OPEN_CLUSTER.format(address)))

    def end_with_planner(self) -> None:
        self.mailbox.closed.wait()
        self.leaving.acquire(timeout=2)
        end_descendants()
        shutil.rmtree(self.home, ignore_errors=True)
        os._exit(0)


def main() -> None:
    adopt_orphans()
    requests, news = inherited_pipe(int(sys.argv[1]), readable=True), inherited_pipe(int(sys.argv[2]), readable=False)
    try:
        system, most_actors, address = requests.recv()
    except (EOFError, OSError):
        shutil.rmtree(Path.cwd(), ignore_errors=True)
        return
    gateway = _Gateway(Mailbox(requests, news), Path.cwd(), threading.Lock())
    watch = threading.Thread(target=gateway.end_with_planner)
    watch.start()
    gateway.serve(system, most_actors, address)
    watch.join()


if __name__ == "__main__":
    main()
