"""The ways in which a user names a cluster."""

import os
import socket
from collections.abc import Callable

from firmgrid.workers.errors import InputError, RunError

CLIENT = "ray://"


def cluster_address(given: str | None, warn: Callable[[str], None]) -> str | None:
    """HOST:PORT, ray://HOST:PORT or auto, from the caller or else from RAY_ADDRESS. None means a Ray of our own."""
    source, address = "--address", given
    if address is None:
        source, address = "RAY_ADDRESS", os.environ.get("RAY_ADDRESS", "").strip() or "local"
        if address.startswith(("http://", "https://")):
            warn(
                f"RAY_ADDRESS is {address}, a dashboard, which takes jobs but no driver. Working on this machine. "
                "To use that cluster, run this with `ray job submit`, or give the head's HOST:PORT."
            )
            return None
    if (address := address.strip()) not in ("local", "auto"):
        split_address(address, source, client=address.startswith(CLIENT))
    return None if address == "local" else address


def split_address(address: str, source: str = "--address", client: bool = False) -> tuple[str, int]:
    host, _, port = address.strip().removeprefix(CLIENT if client else "").rpartition(":")
    lowest = 1 if client else 1024  # a client may come in through a proxy
    if not host or "/" in host or not (port.isascii() and port.isdigit()) or not lowest <= int(port[:6]) <= 65535:
        form = "ray://HOST:PORT, like ray://head:10001" if client else "HOST:PORT, like head:6379"
        raise InputError(f"{source} {address}: write it as {form}, with a port from {lowest} up.")
    return host.strip("[]"), int(port)


def reach(address: str, timeout: float = 5.0) -> tuple[str, str]:
    """Connect once, and return the numeric address of the head and that of this machine as the head sees it."""
    with socket.create_connection(split_address(address, client=address.startswith(CLIENT)), timeout) as connection:
        host, port = connection.getpeername()[:2]
        return f"[{host}]:{port}" if ":" in host else f"{host}:{port}", connection.getsockname()[0]


def reach_head(address: str) -> tuple[str, str]:
    try:
        return reach(address)
    except OSError as error:
        cause = error.strerror or "timed out"
        raise RunError(f"No Ray cluster answers at {address} ({cause}). Check the head's host and port.") from None
