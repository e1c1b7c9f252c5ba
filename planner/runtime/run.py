"""The resources of one run: its pool, its cache, its counters, and whoever watches it."""

import json
import math
import os
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

import platformdirs

from firmgrid.cache.store import DEFAULT_LIMIT_BYTES, CacheFormatError, Store
from firmgrid.planner.inputs.study import Study
from firmgrid.planner.runtime.scheduler import Scheduler
from firmgrid.workers.cluster.pool import Pool
from firmgrid.workers.errors import InputError
from firmgrid.workers.task import Task

T = TypeVar("T")
CacheChoice = str | os.PathLike[str] | bool
_FLUSH_SECONDS = 0.1  # a commit for each reply would hold up a large cluster
_PROGRESS_SECONDS = 0.2


@dataclass(frozen=True)
class Work:
    """What this run did. Unlike the rest of a result, it depends on the cache and on timing."""

    plans_evaluated: int = 0
    plans_from_cache: int = 0
    states_solved: int = 0
    states_from_cache: int = 0
    seconds: float = 0.0
    plans_screened: int = 0  # judged on some events alone, with no whole evaluation
    workers: int = 0  # the most Ray actors that were at work together


class Observer:
    """Told how a run is going. Subclass it to show progress; by default only warnings are passed on."""

    def progress(self, status: str, work: Work) -> None:
        """Called a few times a second."""

    def warn(self, message: str) -> None:
        warnings.warn(message, stacklevel=2)

    def doubt(self, message: str) -> None:
        """Told how doubtful input was read. The result keeps the same in its notes."""
        self.warn(message)


def cache_folder(choice: CacheChoice = True) -> Path:
    if isinstance(choice, bool):
        return Path(os.environ.get("FIRMGRID_CACHE") or platformdirs.user_cache_dir("firmgrid"))
    return Path(choice).expanduser()


def open_store(choice: CacheChoice, warn: Callable[[str], None]) -> Store:
    try:
        return Store(cache_folder(choice), warn, int(_setting("FIRMGRID_CACHE_GB", DEFAULT_LIMIT_BYTES / 1e9) * 1e9))
    except CacheFormatError as error:
        raise InputError(str(error)) from None


def worker_wait_seconds() -> float:
    return _setting("FIRMGRID_WORKER_WAIT", 600)


def _setting(name: str, default: float) -> float:
    try:
        if 0 <= (value := float(os.environ.get(name) or default)) < math.inf:
            return value
    except ValueError:
        pass
    raise InputError(f"{name}: {os.environ[name]!r} is not a number from 0 up.")


class Run:
    """One question to a pool and a cache, both of which may outlive it."""

    def __init__(self, study: Study, pool: Pool, store: Store | None, observer: Observer) -> None:
        self.study, self.store, self.observer = study, store, observer
        self.status: Callable[[], str] = lambda: "working"
        self.plans_evaluated = self.plans_from_cache = self.plans_screened = 0
        self.started = time.monotonic()
        self._next_progress = self.started + _PROGRESS_SECONDS
        self._next_flush = 0.0
        self._most_actors = 0
        self.scheduler = Scheduler(pool, self.checkpoint)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.scheduler.abandon()
        if self.store is not None:
            self.store.flush()

    def work(self) -> Work:
        return Work(
            self.plans_evaluated,
            self.plans_from_cache,
            self.scheduler.states_solved,
            self.scheduler.states_from_cache,
            round(time.monotonic() - self.started, 3),
            self.plans_screened,
            self._most_actors,
        )

    @staticmethod
    def deadline(seconds: float | None) -> float:
        return math.inf if seconds is None else time.monotonic() + seconds

    def checkpoint(self) -> None:
        """Save what has come in, and tell the observer."""
        if self.store is not None and time.monotonic() >= self._next_flush:
            self.store.flush()
            self._next_flush = time.monotonic() + _FLUSH_SECONDS
        self._most_actors = max(self._most_actors, self.scheduler.pool.actors)
        if time.monotonic() >= self._next_progress:
            self._next_progress = time.monotonic() + _PROGRESS_SECONDS
            self.observer.progress(self.status(), self.work())

    def get(self, key: bytes) -> bytes | None:
        return None if self.store is None else self.store.get(key)

    def put(self, key: bytes, value: bytes) -> None:
        if self.store is not None:
            self.store.put(key, value)

    def recall(self, key: bytes) -> Any:
        """A value that was kept as JSON, or None."""
        return None if (stored := self.get(key)) is None else json.loads(stored)

    def keep(self, key: bytes, value: object) -> None:
        if self.store is not None:
            self.store.put(key, json.dumps(value).encode())

    async def task(self, key: bytes, task: Task[tuple[T, ...]]) -> tuple[T, ...]:
        """A worker's answer, a tuple of numbers, by way of the cache."""
        if (value := self.recall(key)) is None:
            self.keep(key, value := await self.scheduler.submit(task))
        return tuple(value)
