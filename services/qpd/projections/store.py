"""The read models of any number of ledgers: one writer, and readers that never wait for it."""

import itertools
import os
import queue
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from qpd.errors import QpdError, Unavailable
from qpd.files import lock_descriptor, make_private_folder, storage_errors
from qpd.home import Home
from qpd.ledger.position import Chain, Position
from qpd.ledger.state import Core
from qpd.log.cache import StateCache
from qpd.projections.projector import project
from qpd.projections.schema import is_current, open_tables, source_marks
from qpd.projections.source import Delivery, Halt
from qpd.projections.view import View

_READERS = 8
_FILE = "models.sqlite"


class Head(NamedTuple):
    """A ledger as of its last stored commit. `core` is None only if its first event is wrong."""

    ledger: str
    core: Core | None
    chain: Chain
    halt: Halt | None
    revocations: Mapping[str, int]

    @classmethod
    def of(cls, view: View) -> "Head":
        ledger, state, chain = view.position
        return cls(ledger, state.core if state else None, chain, view.halt, view.revocations())


class ReadModels:
    def __init__(self, home: Home, source: str, *, rebuild: bool = False) -> None:
        with ExitStack() as stack:
            self.path = _claim_folder(home, stack) / _FILE
            self._writer = stack.enter_context(
                closing(open_tables(self.path, source, rebuild=rebuild))
            )
            # All are opened now, so that deleting the cache under a server does it no harm.
            self._readers: queue.LifoQueue[StateCache] = queue.LifoQueue()
            for _ in range(_READERS):
                self._readers.put(stack.enter_context(closing(StateCache(self.path))))
            with storage_errors(self.path):
                rows = self._writer.connection.execute("SELECT ledger FROM ledgers").fetchall()
                self.heads: Mapping[str, Head] = self._heads_of({ledger for (ledger,) in rows})
            """Replaced whole after each commit, so any thread may read it."""
            self._open = stack.pop_all()

    def store(self, delivery: Delivery) -> None:
        project(self._writer, delivery)
        with storage_errors(self.path):
            self.heads = {**self.heads, **self._heads_of(delivery.ledgers)}

    def position(self, ledger: str) -> Position:
        return self._writer.load(ledger)

    def record(self, ledger: str, number: int) -> bytes | None:
        query = "SELECT record FROM events WHERE ledger = ? AND number = ?"
        with storage_errors(self.path):
            row = self._writer.connection.execute(query, (ledger, number)).fetchone()
        return row[0] if row else None

    def live_ledgers(self) -> set[str]:
        return {ledger for ledger, head in self.heads.items() if not head.halt}

    def is_halted(self, ledger: str) -> bool:
        return ledger in self.heads and self.heads[ledger].halt is not None

    def marks(self) -> dict[str, str]:
        return source_marks(self._writer)

    @contextmanager
    def view(self, ledger: str) -> Iterator[View]:
        try:
            reader = self._readers.get(timeout=30)
        except queue.Empty:
            raise Unavailable("The read models are busy. Try again shortly.") from None
        try:
            with storage_errors(self.path), _snapshot(reader):
                yield View(reader, ledger)
        finally:
            self._readers.put(reader)

    def close(self) -> None:
        self._open.close()

    def _heads_of(self, ledgers: set[str]) -> dict[str, Head]:
        return {ledger: Head.of(View(self._writer, ledger)) for ledger in sorted(ledgers)}


def last_seen(home: Home) -> dict[str, Head]:
    """The latest that any server in this folder, running or not, has seen of each ledger."""
    heads: list[Head] = []
    for path in home.cache.glob(f"projections/*/{_FILE}"):
        with suppress(QpdError), closing(StateCache(path)) as cache, storage_errors(path):
            if is_current(cache):
                with _snapshot(cache):
                    heads += (Head.of(View(cache, ledger)) for ledger in cache.ledgers())
    return {head.ledger: head for head in sorted(heads, key=lambda head: head.chain.size)}


def _claim_folder(home: Home, stack: ExitStack) -> Path:
    """The first folder that no running server holds. So servers can share a home."""
    with storage_errors(home.cache):
        for parent in (home.path, home.cache, home.cache / "projections"):
            make_private_folder(parent)
        for number in itertools.count():
            folder = parent / str(number)
            make_private_folder(folder)
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                lock_descriptor(descriptor, wait=False)
                break
            except BlockingIOError:
                os.close(descriptor)
    stack.callback(os.close, descriptor)
    return folder


@contextmanager
def _snapshot(reader: StateCache) -> Iterator[None]:
    reader.connection.execute("BEGIN")
    try:
        yield
    finally:
        if reader.connection.in_transaction:
            reader.connection.execute("ROLLBACK")
