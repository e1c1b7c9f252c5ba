"""The disk store: checksummed bytes under content keys, on diskcache.

A cache only ever saves time, so trouble with the disk ends in a warning and never stops a run.
"""

import contextlib
import sqlite3
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import diskcache

from firmgrid.cache.keys import KEY_BYTES, digest

FORMAT = 1
DEFAULT_LIMIT_BYTES = 10 * 10**9
_DATABASE = "cache.db"
_ROW_BYTES = 100
_PROBE_BYTES = 2**18
_MARKER = "firmgrid-cache-format"
# SQLite's words for a sound database on a disk that will not serve it now.
_UNAVAILABLE = ("FULL", "READONLY", "IOERR", "CANTOPEN", "BUSY", "LOCKED", "PERM", "PROTOCOL")
# diskcache reads its settings from the database, so damage surfaces as almost any error.
_TROUBLE = (sqlite3.Error, diskcache.Timeout, OSError, ValueError, TypeError, LookupError, AttributeError, MemoryError)


class CacheFormatError(Exception):
    """The folder holds a cache that this version must not touch."""


class _Database(diskcache.Cache):  # type: ignore[misc]
    """Bytes in, bytes out, inline in the database.

    diskcache's own `get` and `set` would unpickle what they find and follow file names in it, and they take more time
    than the driver of a large cluster has.
    """

    def __init__(self, folder: Path) -> None:
        try:
            super().__init__(str(folder), eviction_policy="none", cull_limit=0)
        except BaseException:
            self.close()  # diskcache leaves a damaged database open, and Windows moves no open file
            raise

    def get_bytes(self, key: bytes) -> object:
        return _select(self._con, key)

    def set_many(self, entries: dict[bytes, bytes]) -> None:
        now, mode = time.time(), diskcache.core.MODE_RAW
        with self.transact():
            self._con.executemany(
                # Python 3.12.3 takes numbered placeholders for named ones, and warns of them.
                "INSERT INTO Cache (key, raw, store_time, access_time, mode, value) VALUES (?, 1, ?, ?, ?, ?) "
                "ON CONFLICT (key, raw) DO UPDATE SET store_time = excluded.store_time, expire_time = NULL, "
                "mode = excluded.mode, filename = NULL, value = excluded.value",
                [(key, now, now, mode, value) for key, value in entries.items()],
            )


def _select(connection: sqlite3.Connection, key: bytes) -> object:
    rows = connection.execute("SELECT value FROM Cache WHERE key = ? AND raw = 1", (key,)).fetchall()
    return rows[0][0] if rows else None


@dataclass(frozen=True)
class Audit:
    entries: int
    damaged: int
    database_sound: bool


class Store:
    """Bytes under keys. Writes wait in memory until `flush`, which commits them together."""

    def __init__(self, folder: Path, warn: Callable[[str], None], limit_bytes: int = DEFAULT_LIMIT_BYTES) -> None:
        self.folder = folder
        self.limit_bytes = limit_bytes
        self._warn = warn
        self._warned: set[str] = set()
        self._pending: dict[bytes, bytes] = {}
        self._writable = True
        self._database: Any = None
        self._reader: sqlite3.Connection | None = None  # in its place, on a disk that takes no writes
        self._set_aside_once = False
        self._next_size_check = 0.0
        self._open()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def usable(self) -> bool:
        return self._database is not None

    def get(self, key: bytes) -> bytes | None:
        sealed = self._pending.get(key) or self._read(key)
        if sealed is None:
            return None
        value = _unseal(key, sealed)
        if value is None:
            self._warn_once("entry", f"The cache in {self.folder} has a damaged entry; it is computed again.")
        return value

    def put(self, key: bytes, value: bytes) -> None:
        if self._writable and self.usable:
            self._pending[key] = digest(key + value) + value

    def flush(self) -> None:
        pending, self._pending = self._pending, {}
        if not pending or not self.usable or not self._has_room():
            return
        try:
            self._database.set_many(pending)
        except _TROUBLE as error:
            self._recover(error)

    def close(self) -> None:
        self.flush()
        self._disconnect()

    def __len__(self) -> int:
        return len(self._database) if self.usable else 0

    def size_bytes(self) -> int:
        return int(self._database.volume()) if self.usable else 0

    def set_aside(self) -> list[Path]:
        """The damaged databases that were moved out of the way."""
        return sorted(self.folder.glob("damaged-*"))

    def verify(self) -> Audit:
        """Check SQLite's own structure and every checksum. Changes nothing."""
        entries = damaged = 0
        try:
            with self._sql() as connection:
                sound = connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
                for key, sealed in connection.execute("SELECT key, value FROM Cache"):
                    entries += 1
                    damaged += _unseal(key, sealed) is None
        except _TROUBLE:
            sound = False
        return Audit(entries, damaged, sound and not self._set_aside_once)

    def prune(self, max_bytes: int, older_than_seconds: float | None = None) -> int:
        """Drop damaged entries, old ones, then the oldest until the rest fit. Returns how many went."""
        if self._writable and not self._set_aside_once and not self.verify().database_sound:
            self._recover(sqlite3.DatabaseError("its integrity check failed"))
        oldest = 0.0 if older_than_seconds is None else time.time() - older_than_seconds
        try:
            with self._sql() as connection:
                doomed = self._beyond(connection, max_bytes, oldest)
                with connection:
                    connection.executemany("DELETE FROM Cache WHERE rowid = ?", doomed)
        except _TROUBLE as error:
            raise OSError(f"The cache in {self.folder} cannot be pruned ({error}).") from None
        return len(doomed)

    def _beyond(self, connection: sqlite3.Connection, max_bytes: int, oldest: float) -> list[tuple[int]]:
        (payload,) = connection.execute("SELECT total(length(value) + ?) FROM Cache", [_ROW_BYTES]).fetchone()
        overhead = self.size_bytes() / max(payload, 1.0)  # pages cost more than the values in them
        kept, doomed = 0.0, []
        for row, key, sealed, stored in connection.execute(
            "SELECT rowid, key, value, store_time FROM Cache ORDER BY store_time DESC"
        ):
            wanted = _unseal(key, sealed) is not None and stored >= oldest
            kept += (len(sealed) + _ROW_BYTES) * overhead if wanted else 0.0
            if not wanted or kept > max_bytes + 1:
                doomed.append((row,))
        return doomed

    @contextlib.contextmanager
    def _sql(self) -> Iterator[sqlite3.Connection]:
        """A connection for the whole-table work that diskcache has no call for."""
        with contextlib.closing(sqlite3.connect(self.folder / _DATABASE, timeout=60)) as connection:
            yield connection

    def _open(self) -> None:
        try:
            self._check_format()
            self._database = _Database(self.folder)
        except _TROUBLE as error:
            self._recover(error)
        if not self.usable and self._reader is None:
            # Opening writes too. Read this way, the database takes no lock, and the checksums guard each answer.
            with contextlib.suppress(*_TROUBLE):
                self._reader = sqlite3.connect(
                    f"{(self.folder / _DATABASE).absolute().as_uri()}?immutable=1&mode=ro", uri=True
                )

    def _check_format(self) -> None:
        marker = self.folder / _MARKER
        found = marker.read_bytes().strip() if marker.exists() else b""
        if not found.isdigit():
            # A lost or damaged marker costs nothing: every key holds the version of its own value.
            self.folder.mkdir(parents=True, exist_ok=True)
            marker.write_text(f"{FORMAT}\n")
        elif int(found) > FORMAT:
            raise CacheFormatError(
                f"{self.folder}: this cache has format {int(found)}, and this firmgrid reads up to {FORMAT}. "
                "It was left untouched. Upgrade firmgrid, or use another folder with --cache."
            )

    def _read(self, key: bytes) -> object:
        try:
            return self._database.get_bytes(key) if self.usable else self._reader and _select(self._reader, key)
        except _TROUBLE as error:
            self._recover(error)
            return None

    def _has_room(self) -> bool:
        if time.monotonic() >= self._next_size_check:
            self._next_size_check = time.monotonic() + 1.0
            with contextlib.suppress(*_TROUBLE):  # the write that follows meets the same trouble, and reports it
                if self.size_bytes() >= self.limit_bytes:
                    self._stop_writing(
                        f"has reached its cap of {self.limit_bytes / 1e9:g} GB "
                        "(run `firmgrid cache prune --max-gb N`, or raise FIRMGRID_CACHE_GB)"
                    )
        return self._writable

    def _recover(self, error: Exception) -> None:
        name = getattr(error, "sqlite_errorname", "").removeprefix("SQLITE_")
        unavailable = isinstance(error, OSError | diskcache.Timeout) or name.startswith(_UNAVAILABLE)
        if unavailable or self._set_aside_once or not self._writable or not self._disk_takes_writes():
            self._stop_writing(f"cannot be written ({str(error) or 'another program holds its lock'})")
            return
        self._set_aside_once = True
        self._disconnect()
        try:
            aside = Path(tempfile.mkdtemp(prefix=time.strftime("damaged-%Y%m%d-"), dir=self.folder))
            for path in self.folder.glob(f"{_DATABASE}*"):
                path.rename(aside / path.name)
        except OSError as refusal:
            self._stop_writing(f"is damaged and cannot be moved ({refusal})")
            return
        self._warn(f"The cache database was damaged ({error}). It is kept in {aside}, and a new one is started.")
        self._open()

    def _disk_takes_writes(self) -> bool:
        """On a full disk a sound database fails in the same ways as a damaged one."""
        try:
            with tempfile.TemporaryFile(dir=self.folder) as probe:
                probe.write(bytes(_PROBE_BYTES))
        except OSError:
            return False
        return True

    def _stop_writing(self, reason: str) -> None:
        self._writable = False
        self._warn_once("write", f"The cache in {self.folder} {reason}. The run goes on, but new work is not saved.")

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            self._warn(message)

    def _disconnect(self) -> None:
        if self._reader is not None:
            self._reader.close()
            self._reader = None
        if self.usable:
            with contextlib.suppress(*_TROUBLE):
                self._database.close()
            self._database = None


def _unseal(key: object, sealed: object) -> bytes | None:
    if not isinstance(key, bytes) or not isinstance(sealed, bytes):
        return None
    value = sealed[KEY_BYTES:]
    return value if digest(key + value) == sealed[:KEY_BYTES] else None
