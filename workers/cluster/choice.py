"""Which pool a run gets."""

import sys
from collections.abc import Callable

from firmgrid.workers.cluster.environment import split_address
from firmgrid.workers.cluster.pool import ActorPool, DriverPool, GrowingPool, Link, Pool, usable_cores
from firmgrid.workers.errors import InputError
from firmgrid.workers.model.system import System


def open_pool(
    system: System, workers: int | None, address: str | None, warn: Callable[[str], None], patience_seconds: float
) -> Pool:
    if workers is not None and workers < 0:
        raise InputError(f"--workers {workers}: must be 0 or more.")
    if address is not None:
        split_address(address)
        if workers == 0:
            raise InputError("--workers 0 works without Ray, so it cannot go with --address.")
    hosted = address is None and "ray" in sys.modules and sys.modules["ray"].is_initialized()
    if workers == 0 or (workers is None and address is None and not hosted and usable_cores() == 1):
        return DriverPool(system)

    def connect() -> Link:
        if hosted:
            from firmgrid.workers.cluster.crew import DirectLink

            return DirectLink(system, workers)
        from firmgrid.workers.cluster.gateway import GatewayLink

        return GatewayLink(system, workers if address else workers or usable_cores(), address)

    pool = ActorPool(connect, warn, patience_seconds)
    return GrowingPool(DriverPool(system), pool, warn) if workers is None and address is None else pool
