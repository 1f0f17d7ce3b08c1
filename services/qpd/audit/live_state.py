"""The cached state that commands are decided on, held against the replay."""

import itertools
from collections.abc import Iterator
from typing import Any

from qpd.audit.auditor import Auditor
from qpd.audit.result import Finding
from qpd.errors import IntegrityError
from qpd.files import storage_errors
from qpd.home import Home
from qpd.ledger.position import Position
from qpd.ledger.state import INDEXES, Core
from qpd.log.cache import StateCache


class LiveState:
    """The cache as it is when this is made, whatever others write to it afterwards."""

    def __init__(self, home: Home) -> None:
        self._home = home
        self._cache: StateCache | None = None
        self._position = Position(home.ledger_id())
        path = home.cache / "state.sqlite"
        try:
            if path.exists():
                self._cache = StateCache(path)
                self._cache.connection.execute("BEGIN")
                self._position = self._cache.load(ledger := self._position.ledger)
                seen = (self._cache.seen() or {}).get(ledger)
                if self._position.state is None and seen:
                    self._position = Position(ledger, None, seen)
        except IntegrityError:
            pass  # No command builds on a cache that does not load: the next one replaces it.

    @property
    def size(self) -> int:
        return self._position.chain.size

    def objection(self, auditor: Auditor) -> Finding | None:
        """Once the audit has come as far as the cache, or as far as it can."""
        replayed = auditor.position
        if self._cache is None or not self.size or auditor.halted:
            return None
        if replayed.chain.size < self.size:
            # Where the audit has its own word for the missing events, that is the finding.
            if auditor.is_done or not auditor.result().ok:
                return None
            size = replayed.chain.size
            message = f"Event {size + 1} is missing: this folder has seen {self.size} events."
            return Finding(
                event=size + 1, code="cut", message=message, expected=self.size, recorded=size
            )
        if replayed.chain.head != self._position.chain.head:
            message = (
                f"The history up to event {self.size} is not the one that this folder has seen: "
                "it was rewritten."
            )
            return Finding(
                event=self.size,
                code="chain",
                message=message,
                expected=self._position.chain.head,
                recorded=replayed.chain.head,
            )
        if self._position.state is None:
            return None  # An older cache, of which only the head is left.
        part = self._core_difference(replayed) or self._entry_difference(self._cache, auditor)
        if part is None:
            return None
        message = (
            f"The cached state at event {self.size} differs from the replay in {part}. "
            f"Delete {self._home.cache}, and the log will rebuild it."
        )
        return Finding(event=self.size, code="cache", message=message)

    def close(self) -> None:
        if self._cache is not None:
            self._cache.close()

    def _core_difference(self, replayed: Position) -> str | None:
        cached = self._position
        if replayed.state is None or cached.state is None or replayed.chain != cached.chain:
            return "its Merkle tree"
        pairs = zip(Core._fields, replayed.state.core, cached.state.core, strict=True)
        return next((f"its {name}" for name, ours, theirs in pairs if ours != theirs), None)

    def _entry_difference(self, cache: StateCache, auditor: Auditor) -> str | None:
        ledger, replayed = self._position.ledger, auditor.spill()
        indexes = {index.name: index for index in INDEXES}
        try:
            for ours, theirs in itertools.zip_longest(
                _rows(replayed, ledger), _rows(cache, ledger)
            ):
                if ours == theirs:
                    continue
                name, key = min((str(row[0]), str(row[1])) for row in (ours, theirs) if row)
                # Another version of a library may write the same value in other bytes.
                is_same_key = ours and theirs and ours[:2] == theirs[:2]
                if not is_same_key or _value(cache, ledger, indexes[name], key) != _value(
                    replayed, ledger, indexes[name], key
                ):
                    return f"the entry {key!r} of its {name}"
        except IntegrityError:
            return "a part that cannot be read"
        return None


def _rows(cache: StateCache, ledger: str) -> Iterator[tuple[Any, ...]]:
    query = "SELECT name, key, content, checksum FROM entries WHERE ledger = ? ORDER BY name, key"
    with storage_errors(cache.path):
        yield from cache.connection.execute(query, (ledger,))


def _value(cache: StateCache, ledger: str, index: Any, key: str) -> object:
    try:
        return cache.entry(ledger, index, key)
    except (IntegrityError, ValueError):
        return None
