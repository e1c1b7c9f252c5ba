"""Starting a local Ray, or joining a cluster. Runs in the gateway, under `quiet_environment`."""

import importlib.util
import json
import logging
import os
import platform
import subprocess
import sys
import time
from pathlib import Path
from typing import Any

import ray
from ray._private import ray_constants, services
from ray._raylet import GcsClient

from firmgrid.workers.cluster.addresses import reach_head
from firmgrid.workers.errors import RunError, last_line

OBJECT_STORE_BYTES = 200 * 2**20  # it holds the system alone; Ray would reserve a third of the memory
_JOIN_SECONDS = 60
_ALIVE = 0
_NEEDS_TOKEN = "The cluster at {} needs its token: set RAY_AUTH_TOKEN to the one that the head has."


def start_local(cores: int, folder: Path) -> None:
    ray.init(
        address="local",
        num_cpus=cores,
        num_gpus=0,
        include_dashboard=False,
        object_store_memory=OBJECT_STORE_BYTES,
        log_to_driver=False,
        logging_level=logging.ERROR,
        _temp_dir=str(folder),
    )


def use_own_address(address: str) -> None:
    """Tell Ray, in this process, which address is ours. It would otherwise probe the route to a public resolver."""
    ray_constants.ENABLE_RAY_CLUSTER = True
    services.node_ip_address_from_perspective = lambda _=None: address


def check_cluster(address: str) -> tuple[str, str, Any]:
    """The head's numeric address, ours, and a client. Ray's own errors for these mistakes take minutes, or mislead."""
    head, own = reach_head(address)
    try:
        ray._private.authentication.authentication_token_setup.ensure_token_if_auth_enabled(None, False)
        client = GcsClient(address=head)
        facts = json.loads(client.internal_kv_get(b"CLUSTER_METADATA", b"cluster", timeout=10))
    except ray.exceptions.AuthenticationError:
        raise RunError(_NEEDS_TOKEN.format(address)) from None
    except Exception:
        raise RunError(f"Something listens at {address}, but it is not the head of a Ray cluster.") from None
    theirs, ours = (facts["ray_version"], facts["python_version"]), (ray.__version__, platform.python_version())
    if theirs != ours:
        raise RunError(
            f"The cluster at {address} runs Ray {theirs[0]} on Python {theirs[1]}, and this is Ray {ours[0]} on "
            f"Python {ours[1]}. They must be the same."
        )
    return head, own, client


def join_as_client(address: str) -> bool:
    """Join by Ray Client, which needs no node here. Returns whether the cluster has authentication off."""
    if importlib.util.find_spec("grpc") is None:
        raise RunError(f"{address} needs Ray Client: pip install 'ray[client]=={ray.__version__}'.")
    reach_head(address)
    try:
        ray.init(address=address, log_to_driver=False, logging_level=logging.ERROR)
    except Exception as error:
        if isinstance(error, ray.exceptions.AuthenticationError) or "UNAUTHENTICATED" in str(error):
            raise RunError(_NEEDS_TOKEN.format(address)) from None
        raise RunError(f"Ray Client could not join {address} ({last_line(error)}).") from None

    def is_open() -> bool:
        from ray._private.authentication.authentication_utils import is_token_auth_enabled

        return not is_token_auth_enabled()

    return bool(ray.get(ray.remote(num_cpus=0)(is_open).remote(), timeout=_JOIN_SECONDS))


def join(address: str, folder: Path) -> None:
    """A Ray driver needs a node on its own machine, and dies with it.

    The head will do, and so will the node that runs a submitted job. Otherwise start one that takes no work.
    """
    head, own, client = check_cluster(address)
    here, submitted = services.find_node_ids(), "RAY_JOB_CONFIG_JSON_ENV_VAR" in os.environ
    local = [
        node
        for node in client.get_all_node_info(timeout=10).values()
        if node.node_id.hex() in here and Path(node.raylet_socket_name).exists() and (node.is_head_node or submitted)
    ]
    node = max(local, key=lambda node: node.is_head_node, default=None)
    if node is None:
        node = _start_own_node(head, own, client, folder)
    use_own_address(node.node_manager_address)
    ray.init(
        address=head,
        log_to_driver=False,
        logging_level=logging.ERROR,
        _node_ip_address=node.node_manager_address,
        _temp_dir=node.temp_dir,
    )


def _start_own_node(head: str, own: str, client: Any, folder: Path) -> Any:
    process = subprocess.Popen(
        [sys.executable, "-m", "firmgrid.workers.cluster.node", str(folder), own, "0", "join", head]
    )
    deadline = time.monotonic() + _JOIN_SECONDS
    while process.poll() is None and time.monotonic() < deadline:
        for node in client.get_all_node_info(timeout=10).values():
            if node.temp_dir == str(folder) and node.state == _ALIVE:
                return node
        time.sleep(0.1)
    raise RunError(f"This machine ({own}) could not join the cluster at {head}. The nodes must be able to reach it.")
