"""Which pool a run gets."""

import sys
from collections.abc import Callable

from firmgrid.workers.cluster.addresses import cluster_address
from firmgrid.workers.cluster.cores import usable_cores
from firmgrid.workers.cluster.messages import Link
from firmgrid.workers.cluster.pool import DriverPool, GrowingPool, Pool, RayPool
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.system import System


def open_pool(
    system: System,
    workers: int | None,
    address: str | None,
    warn: Callable[[str], None],
    patience_seconds: float,
    insist: bool = False,
) -> Pool:
    """Where workers cannot start on this machine, the driver does their work, unless the caller must `insist`."""
    if workers is not None and workers < 0:
        raise InputError(f"--workers {workers}: must be 0 or more.")
    hosted = address is None and "ray" in sys.modules and sys.modules["ray"].is_initialized()
    if address is not None or (workers != 0 and not hosted):
        address = cluster_address(address, warn)
    if workers == 0 and address is not None:
        raise InputError("--workers 0 works without Ray, so it cannot go with --address.")
    if workers == 0 or (workers is None and address is None and not hosted and usable_cores() == 1):
        return DriverPool(system)

    def connect() -> Link:
        if hosted:
            from firmgrid.workers.cluster.actor_pool import start_in_thread

            return start_in_thread(system, workers)
        from firmgrid.workers.cluster.gateway import start_gateway

        return start_gateway(system, workers if address else workers or usable_cores(), address)

    pool = RayPool(connect, warn, patience_seconds)
    if insist or address is not None:
        return pool
    return GrowingPool(DriverPool(system), pool, warn, eager=workers is not None)
