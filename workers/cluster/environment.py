"""Child processes for Ray: an environment in which it calls no outside address, and a sure way to end them."""

import contextlib
import ctypes
import os
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path

_MAX_FOLDER_BYTES = 43  # Ray puts sockets below its folder, and a socket's path is short
_PR_SET_CHILD_SUBREAPER = 36


def private_folder() -> Path:
    """A new folder that serves Ray as its home and for its temporary files."""
    short = len(tempfile.gettempdir().encode()) + len("/firmgrid-12345678") <= _MAX_FOLDER_BYTES
    folder = Path(tempfile.mkdtemp(prefix="firmgrid-", dir=None if short else "/tmp"))
    # Without this file the head asks the cloud metadata service who it is, even with usage statistics off.
    (folder / "ray_bootstrap_config.yaml").write_text("{}\n")
    return folder


def quiet_environment(home: Path) -> dict[str, str]:
    environment = dict(os.environ)
    real_home = Path(os.path.expanduser("~"))
    # What lives in the user's own home must still be found: compiled kernels, packages, and a cluster's token.
    environment.setdefault("XDG_CACHE_HOME", str(real_home / ".cache"))
    token = real_home / ".ray" / "auth_token"
    if os.path.isfile(token) and not environment.get("RAY_AUTH_TOKEN"):
        environment.setdefault("RAY_AUTH_TOKEN_PATH", str(token))
    environment.pop("RAY_ADDRESS", None)
    paths = [str(Path(__file__).parents[3]), *(str(Path(path).resolve()) for path in sys.path[1:] if path)]
    return environment | {
        "HOME": str(home),
        "PYTHONPATH": os.pathsep.join(dict.fromkeys(paths)),
        "RAY_AUTH_MODE": "token",
        "RAY_USAGE_STATS_ENABLED": "0",
        "RAY_USAGE_STATS_REPORT_URL": "http://127.0.0.1:9/",
        "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",  # or Ray finds its address by way of a public resolver
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
        "AUTOSCALER_METRIC_PORT": "0",  # any free one: the defaults clash with another Ray on this machine
        "DASHBOARD_METRIC_PORT": "0",
        "OMP_NUM_THREADS": "1",
        "OPENBLAS_NUM_THREADS": "1",
    }


def has_token(environment: Mapping[str, str]) -> bool:
    return bool(environment.get("RAY_AUTH_TOKEN") or environment.get("RAY_AUTH_TOKEN_PATH"))


def adopt_orphans() -> None:
    """Keep Ray's agents below this process when their parent dies, so that they can be found and reaped."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)


def end_descendants(session: int | None = None) -> None:
    """Kill the processes below this one or, if a session is given, those in it. Ray keeps nothing worth saving."""
    import psutil

    deadline = time.monotonic() + 5
    while time.monotonic() < deadline:
        found = psutil.Process().children(recursive=True) if session is None else psutil.process_iter()
        doomed = []
        for process in found:
            with contextlib.suppress(psutil.Error, OSError):
                if session is None or (os.getsid(process.pid) == session and process.status() != psutil.STATUS_ZOMBIE):
                    process.kill()
                    doomed.append(process)
        if not doomed:
            return
        psutil.wait_procs(doomed, timeout=0.1)
