"""Reads each deposit through once, and again whenever its files change."""

import os
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from qpd.custodian.store import SampleStore
from qpd.errors import QpdError

_PATIENCE_SECONDS = 0.1
_AGAIN_SECONDS = 30
"""For rows that could not be read, and whose files look the same."""


class _Stored(NamedTuple):
    digest: str
    files: frozenset[tuple[str, int, int]]
    """They differ once a file is written, replaced, lost or closed to this user."""


class _Failure(NamedTuple):
    deposit: _Stored
    message: str
    at: float


class Unsure(Exception):
    """Ask again later."""


class RowCheck:
    """A large store takes minutes, which must hold up neither the tests nor a shutdown."""

    def __init__(self, store: SampleStore) -> None:
        self._store = store
        self._thread = threading.Thread()
        self._sound: set[_Stored] = set()
        self._failure: _Failure | None = None

    def start_over(self) -> None:
        self._sound = set()

    def problem(self, digests: Sequence[str]) -> str | None:
        """Raises `Unsure` while it reads, and the first time that it has found a problem.

        An erasure may have replaced the files just now, so the caller must catch up and ask again.
        """
        if self._thread.is_alive():
            raise Unsure
        deposits = _stored(self._store.folder, digests)
        self._sound.intersection_update(deposits)
        unread = [each for each in deposits if each not in self._sound]
        if not unread:
            return None
        failure = self._failure
        if failure and failure.deposit in unread and time.monotonic() < failure.at + _AGAIN_SECONDS:
            return failure.message
        self._thread = threading.Thread(target=self._read, args=(unread,), daemon=True)
        self._thread.start()
        self._thread.join(_PATIENCE_SECONDS)
        if not self._sound.issuperset(deposits):
            raise Unsure
        return None

    def _read(self, deposits: Sequence[_Stored]) -> None:
        for deposit in deposits:
            try:
                self._store.verify(deposit.digest)
            except Exception as error:
                message = str(error) if isinstance(error, QpdError) else repr(error)
                self._failure = _Failure(deposit, message, time.monotonic())
                return
            self._sound.add(deposit)


def _stored(data: Path, digests: Sequence[str]) -> list[_Stored]:
    files: dict[str, set[tuple[str, int, int]]] = {digest: set() for digest in digests}
    for folder, _, names in os.walk(data):
        # A deposit's folder ends in its digest.
        if (found := files.get(folder.rpartition("-")[2])) is not None:
            for path in (Path(folder, name) for name in names):
                with suppress(OSError):
                    facts = path.stat()
                    found.add((str(path), facts.st_size, facts.st_ctime_ns))
    return [_Stored(digest, frozenset(found)) for digest, found in files.items()]
