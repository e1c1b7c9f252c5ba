"""Where a cluster's head is, and whether it asks for a token.

A process reads Ray's authentication mode only once, so a short-lived one knocks without a token.
"""

import os
import subprocess
import sys
from collections.abc import Mapping

from firmgrid.workers.cluster.addresses import reach_head
from firmgrid.workers.errors import RunError

OPEN_CLUSTER = "The cluster at {} has authentication off: whoever can reach it can run code there, and here."
_PROBE_SECONDS = 60


def probe_head(address: str, environment: Mapping[str, str]) -> tuple[str, bool]:
    """The head's HOST:PORT, which `auto` leaves to be found, and whether it lets anyone in."""
    if address != "auto":
        reach_head(address)
    try:
        words = subprocess.run(
            [sys.executable, "-m", "firmgrid.workers.cluster.head_probe", address],
            env={**environment, "RAY_AUTH_MODE": "disabled"},
            capture_output=True,
            text=True,
            timeout=_PROBE_SECONDS,
        ).stdout.splitlines()
    except subprocess.TimeoutExpired:
        words = []
    found = [line.removeprefix("head ") for line in words if line.startswith("head ")]
    if address == "auto" and not found:
        raise RunError("The address is `auto`, but no Ray cluster runs on this machine. Give its HOST:PORT.")
    if found and "no head" in words:
        raise RunError(f"Something listens at {address}, but it is not the head of a Ray cluster.")
    return found[0] if address == "auto" else address, "open" in words


def _knock(address: str) -> None:
    import ray
    from ray._private import services
    from ray._raylet import GcsClient

    head = services.canonicalize_bootstrap_address(address) if address == "auto" else address
    print("head", head, flush=True)
    try:
        GcsClient(address=reach_head(head)[0]).internal_kv_get(b"CLUSTER_METADATA", b"cluster", timeout=10)
        print("open", flush=True)
    except (ray.exceptions.AuthenticationError, RunError):
        print("closed", flush=True)
    except Exception:
        print("no head", flush=True)
    os._exit(0)


if __name__ == "__main__":
    _knock(sys.argv[1])
