"""A folder's log and its state cache, kept in step, for one process at a time."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from qpd.errors import IntegrityError, Unavailable
from qpd.files import folder_lock, storage_errors
from qpd.home import Home
from qpd.ledger.position import Position, follow
from qpd.ledger.state import VARIABLES
from qpd.log.cache import StateCache
from qpd.log.interface import Batch
from qpd.log.sqlite import CHECKPOINT, SqliteLog
from qpd.messages.checkpoint import check_note
from qpd.messages.records import record_hash
from qpd.stats.variables import Variable

_SAVE_EVERY = 20_000
"""Index entries held in memory during a replay."""


class Book:
    """Use `position`, and any state taken from it, only inside `locked()`."""

    def __init__(self, home: Home, *, create: bool = False) -> None:
        self.home = home
        self.ledger = home.ledger_id()
        self.position = Position(self.ledger)
        self._threads = threading.RLock()
        self._depth = 0
        with ExitStack() as stack:
            with storage_errors(home.path):
                stack.enter_context(folder_lock(home.path))
            self.log = SqliteLog(home.log, create=create)
            self._cache_path = home.cache / "state.sqlite"
            try:
                self._cache = self._open_cache()
            except BaseException:
                self.log.close()
                raise

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other threads and processes out, and bring `position` up to the log's end."""
        with self._threads, ExitStack() as stack:
            if self._depth == 0:
                with storage_errors(self.home.path):
                    stack.enter_context(folder_lock(self.home.path))
                self._catch_up()
            self._depth += 1
            try:
                yield
            finally:
                self._depth -= 1

    def append(self, batch: Batch, after: Position) -> None:
        """Store events that were decided here, given the position after them."""
        self.log.append(batch)
        self._move_to(after)

    def copy(self, batch: Batch, notes: dict[str, str] | None = None) -> None:
        """Check and store events that were decided elsewhere."""
        position = self.position
        for record in batch.records:
            position = follow(position, record)
        if batch.checkpoint and position.state is not None:
            check_note(batch.checkpoint, position.checkpoint, position.state.core.processor_key)
        self.log.copy(batch, notes)
        self._move_to(position)

    def copy_checked(self, batch: Batch, after: Position, notes: dict[str, str]) -> None:
        """`copy`, for a caller that has followed the records from `position` to `after` itself."""
        self.log.copy(batch, notes)
        self._move_to(after)

    def variable_keys(self) -> list[str]:
        changes = self.position.state.changes if self.position.state else ()
        unsaved = (key for name, key in changes if name == VARIABLES.name)
        return sorted({*self._cache.variable_keys(self.ledger), *unsaved})

    def variables(self) -> Iterator[Variable]:
        changes = self.position.state.changes.items() if self.position.state else ()
        unsaved = {key: value for (name, key), value in changes if name == VARIABLES.name}
        yield from (each for key, each in self._cache.variables(self.ledger) if key not in unsaved)
        yield from unsaved.values()

    def close(self) -> None:
        with self._threads:
            self._cache.close()
            self.log.close()

    def _open_cache(self) -> StateCache:
        cache = None
        try:
            cache = StateCache(self._cache_path)
            cache.load(self.ledger)
        except IntegrityError:
            if cache is not None:
                cache.close()
            with storage_errors(self._cache_path):
                for suffix in ("", "-wal", "-shm"):
                    Path(f"{self._cache_path}{suffix}").unlink(missing_ok=True)
            cache = StateCache(self._cache_path)
        return cache

    def _catch_up(self) -> None:
        position = self._cache.load(self.ledger)
        seen = position.chain if position.state else (self._cache.seen() or {}).get(self.ledger)
        if seen is not None:
            record = self.log.record(seen.size)
            if record is None or record_hash(record) != seen.head:
                # The cache is written after the log, so it has seen a history that is now gone.
                raise IntegrityError(
                    f"{self.log.path} has lost or changed event {seen.size}. "
                    f"Run `qpd audit`. If you restored it on purpose, delete {self.home.cache}."
                )
        self.position = position
        for record in self.log.read(position.chain.size):
            self.position = follow(self.position, record)
            if self.position.state and len(self.position.state.changes) >= _SAVE_EVERY:
                self.position = self._cache.save([self.position])[0]
        if self.position is not position:
            self._check_not_cut()
            self._move_to(self.position)

    def _check_not_cut(self) -> None:
        lines = (self.log.note(CHECKPOINT) or "").split("\n")
        if len(lines) > 1 and lines[1].isdecimal() and int(lines[1]) > self.position.chain.size:
            raise IntegrityError(
                f"{self.log.path} ends at event {self.position.chain.size}, but its checkpoint "
                f"covers {lines[1]} events. Restore it from a backup."
            )

    def _move_to(self, position: Position) -> None:
        self.position = position
        # The events are safe in the log. If the cache cannot be written, it catches up later.
        with suppress(Unavailable):
            self.position = self._cache.save([position])[0]
