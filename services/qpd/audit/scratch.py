"""Where a replay keeps its indexes, so that its memory does not grow with the history."""

import tempfile
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, TypeVar

from qpd.files import storage_errors
from qpd.ledger.position import Position
from qpd.ledger.state import Index
from qpd.log.cache import StateCache

T = TypeVar("T")

MOST_IN_MEMORY = 20_000
"""Index entries. A shorter history never touches the disk."""


class Scratch:
    """A temporary state cache, made on first use."""

    def __init__(self) -> None:
        self._cleanup = ExitStack()
        self._cache: StateCache | None = None

    @property
    def cache(self) -> StateCache:
        if self._cache is None:
            with storage_errors(Path(tempfile.gettempdir())):
                folder = self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="qpd-"))
                cache = self._cleanup.enter_context(closing(StateCache(Path(folder) / "state")))
                # Nobody else reads the file and no crash has to be survived. With the file gone
                # from its folder, even a killed audit leaves nothing behind.
                for setting in ("locking_mode = EXCLUSIVE", "journal_mode = OFF"):
                    cache.connection.execute(f"PRAGMA {setting}")
                for setting in ("synchronous = OFF", "cache_size = -64000"):
                    cache.connection.execute(f"PRAGMA {setting}")
                cache.path.unlink()
            self._cache = cache
        return self._cache

    def spill(self, position: Position) -> Position:
        """The same position, with its index entries on disk."""
        ledger, state, chain = self.cache.save([position])[0]
        if state is not None:
            state = state._replace(snapshot=_Remembered(self.cache, ledger))
        return Position(ledger, state, chain)

    def close(self) -> None:
        self._cleanup.close()


class _Remembered:
    """The rules look up the same few keys several times for each event."""

    def __init__(self, cache: StateCache, ledger: str) -> None:
        self._cache, self._ledger = cache, ledger
        self._seen: dict[tuple[str, str], Any] = {}

    def get(self, index: Index[T], key: str) -> T | None:
        place = (index.name, key)
        if place not in self._seen:
            if len(self._seen) >= 2 * MOST_IN_MEMORY:
                self._seen.clear()
            self._seen[place] = self._cache.entry(self._ledger, index, key)
        value: T | None = self._seen[place]
        return value
