"""Where a replay keeps its indexes, so that its memory does not grow with the history."""

from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any, TypeVar

from qpd.files import storage_errors
from qpd.ledger.position import Position
from qpd.ledger.state import Index
from qpd.log.cache import StateCache

T = TypeVar("T")

MOST_IN_MEMORY = 20_000
"""Index entries. A shorter history never touches the disk."""

# Nobody else reads the file, and no crash has to be survived.
_SETTINGS = (
    "journal_mode = OFF",
    "locking_mode = EXCLUSIVE",
    "synchronous = OFF",
    "cache_size = -64000",
)


class Scratch:
    """A temporary state cache, made on first use."""

    def __init__(self) -> None:
        self._cache: StateCache | None = None
        self._seen: dict[tuple[str, str], Any] = {}

    @property
    def cache(self) -> StateCache:
        if self._cache is None:
            # The folder goes at once and the open file lives on, so a kill leaves nothing behind.
            with storage_errors(Path(gettempdir())), TemporaryDirectory(prefix="qpd-") as folder:
                self._cache = StateCache(Path(folder) / "audit.sqlite")
                for setting in _SETTINGS:
                    self._cache.connection.execute(f"PRAGMA {setting}")
        return self._cache

    def spill(self, position: Position) -> Position:
        """The same position, with its index entries on disk."""
        for place in position.state.changes if position.state else ():
            self._seen.pop(place, None)
        ledger, state, chain = self.cache.save([position])[0]
        if state is not None:
            state = state._replace(snapshot=_Remembered(self.cache, ledger, self._seen))
        return Position(ledger, state, chain)

    def close(self) -> None:
        if self._cache is not None:
            self._cache.close()


class _Remembered:
    """The rules look up the same few keys several times an event, and the same variables often."""

    def __init__(self, cache: StateCache, ledger: str, seen: dict[tuple[str, str], Any]) -> None:
        self._cache, self._ledger, self._seen = cache, ledger, seen

    def get(self, index: Index[T], key: str) -> T | None:
        place = (index.name, key)
        if place not in self._seen:
            if len(self._seen) >= 5 * MOST_IN_MEMORY:
                self._seen.clear()
            self._seen[place] = self._cache.entry(self._ledger, index, key)
        value: T | None = self._seen[place]
        return value
