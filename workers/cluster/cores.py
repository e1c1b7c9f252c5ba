"""How many cores this process may use."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath


def usable_cores(root: Path = Path("/")) -> int:
    """Those that it may run on, or fewer under a container's or a batch system's CPU quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(1, int(min([allowed, *_quotas(root)])))


def _quotas(root: Path) -> Iterator[float]:
    """In cores, of this process's cgroup and those above it, in version 2 and version 1."""
    groups = {PurePosixPath("/")}  # a container sees its own group as the top one
    with contextlib.suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                groups |= {PurePosixPath(path), *PurePosixPath(path).parents}
    top = root / "sys/fs/cgroup"
    for group in (str(group).lstrip("/") for group in groups):
        old = top / "cpu" / group
        for files in ([top / group / "cpu.max"], [old / "cpu.cfs_quota_us", old / "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):  # no quota is written "max", or -1
                quota, period = (int(word) for file in files for word in file.read_text().split())
                if quota > 0 and period > 0:
                    yield quota / period
