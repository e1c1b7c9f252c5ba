"""One node of a Ray cluster, in the foreground: `ray start`, with its calls to outside addresses switched off."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import time

from firmgrid.workers.cluster.environment import (
    adopt_orphans,
    end_descendants,
    private_folder,
    quiet_environment,
    reach,
    split_address,
)
from firmgrid.workers.errors import InputError, RunError

_HEAD_WAIT_SECONDS = 60


def serve(address: str, head: bool, cores: int) -> None:
    """Run a head that listens at `address`, or a node that joins the head there, until it fails or is interrupted."""
    host, port = split_address(address)
    if not (os.environ.get("RAY_AUTH_TOKEN") or os.environ.get("RAY_AUTH_TOKEN_PATH")):
        raise InputError("RAY_AUTH_TOKEN is not set. Give every node and driver the same long random secret in it.")
    if head:
        try:
            own = socket.gethostbyname(host)
            socket.create_server((own, port)).close()
        except OSError as error:
            raise InputError(f"--address {address}: this machine cannot listen there ({error.strerror}).") from None
        role = ["head", str(port)]
    else:
        address, own = _wait_for_head(address)
        role = ["join", address]
    adopt_orphans()
    folder = private_folder()
    command = [sys.executable, "-m", "firmgrid.workers.cluster.node", str(folder), own, str(cores), *role]
    process = subprocess.Popen(
        command, env=quiet_environment(folder), cwd=folder, stdout=subprocess.DEVNULL, start_new_session=True
    )
    try:
        process.wait()
    finally:
        process.terminate()  # an orderly end tells the head at once that this node has gone
        try:
            process.wait(timeout=5)
        except subprocess.TimeoutExpired:
            process.kill()
        finally:
            end_descendants()
            shutil.rmtree(folder, ignore_errors=True)
    raise RunError("This Ray node has stopped.")


def check_health(address: str) -> None:
    import psutil

    try:
        reach(address)
    except OSError:
        raise RunError(f"No Ray head answers at {address}.") from None
    if not any(process.info["name"] == "raylet" for process in psutil.process_iter(["name"])):
        raise RunError("No Ray node runs on this machine.")


def _wait_for_head(address: str) -> tuple[str, str]:
    deadline = time.monotonic() + _HEAD_WAIT_SECONDS
    while True:
        try:
            return reach(address)
        except OSError as error:
            if time.monotonic() > deadline:
                cause = error.strerror or "timed out"
                raise RunError(f"No Ray head answered at {address} in {_HEAD_WAIT_SECONDS} s ({cause}).") from None
            time.sleep(0.5)


def _run_ray(folder: str, own: str, cores: str, role: str, where: str) -> None:
    from ray.scripts.scripts import start

    from firmgrid.workers.cluster import ray_setup as cluster

    options = [f"--temp-dir={folder}", f"--node-ip-address={own}", f"--num-cpus={cores}", "--num-gpus=0", "--block"]
    options += [f"--object-store-memory={cluster.OBJECT_STORE_BYTES}", "--min-worker-port=0", "--max-worker-port=0"]
    if role == "head":
        options += ["--head", f"--port={where}", "--include-dashboard=false", "--disable-usage-stats"]
    else:
        options.append(f"--address={where}")
        try:
            cluster.check_cluster(where)
        except RunError as error:
            sys.exit(f"Error: {error}")
    cluster.use_own_address(own)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    start.main(options)


if __name__ == "__main__":
    _run_ray(*sys.argv[1:])
