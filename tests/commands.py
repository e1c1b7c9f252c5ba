"""The firmgrid command, run as a user would."""

import contextlib
import json
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import psutil

from firmgrid.workers.cluster.environment import private_folder, quiet_environment

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "firmgrid"]
RAY = [sys.executable, "-m", "ray.scripts.scripts"]


def run(*arguments, code=0, **options):
    done = subprocess.run([*COMMAND, *map(str, arguments)], capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == code, done.stderr
    assert "Traceback" not in done.stderr
    return done


def run_json(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout)


@contextlib.contextmanager
def started(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([*COMMAND, *map(str, arguments)], **pipes) as process:
        try:
            yield process
        finally:
            process.terminate()


@contextlib.contextmanager
def ray_started(*options, token=True):
    """A head from plain `ray start`, with its outside calls off: its address, and the environment for its users."""
    address, home = free_address(), private_folder()
    secret = {"RAY_AUTH_TOKEN": secrets.token_hex(16)} if token else {}
    environment = quiet_environment(home) | secret | {"RAY_AUTH_MODE": "token" if token else "disabled"}
    options += (f"--port={address.split(':')[1]}", f"--temp-dir={home}", "--object-store-memory=100000000")
    options += ("--min-worker-port=0", "--max-worker-port=0", "--disable-usage-stats", "--block")
    with subprocess.Popen([*RAY, "start", "--head", *options], env=environment, stdout=subprocess.PIPE) as head:
        try:
            assert any(b"--block" in line for line in head.stdout)
            yield address, environment
        finally:
            for process in [*descendants(head), head]:
                with contextlib.suppress(psutil.Error):
                    process.kill()
            shutil.rmtree(home, ignore_errors=True)


def read_until(process, words):
    seen = []
    for line in process.stderr:
        seen.append(line)
        if words in line:
            return line
    raise AssertionError(f"never said {words!r}: {''.join(seen)}")


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def descendants(process):
    return psutil.Process(process.pid).children(recursive=True)


def actors(process):
    """The actors below a process that the test started."""
    found = []
    for child in descendants(process):
        with contextlib.suppress(psutil.Error):
            found += [child] * ("ray::" in (title := " ".join(child.cmdline())) and "FirmgridActor" in title)
    return found


def alive(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            found += [process] * (process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    return found


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"127.0.0.1:{server.getsockname()[1]}"
