"""Where commands that arrive over HTTP go: to the same processor as any other."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Protocol

from qpd.client.embedded import EmbeddedConnection
from qpd.custodian.store import SampleStore
from qpd.errors import QpdError, Refused
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.sqlite import SqliteLog
from qpd.messages.commands import AmendDeposit, AttestDeposit, EraseRows
from qpd.messages.signing import DeadLetter, SignedCommand
from qpd.processor.step import now_ms

_LOOK_SECONDS = 2.0


class Gateway(Protocol):
    opens_ledgers: bool

    def submit(self, signed: SignedCommand) -> None:
        """Hand over an authentic command. On return it is durable, though maybe not answered."""

    def turn_away(self, signed: SignedCommand, letter: DeadLetter) -> None:
        """Leave word, for the operator, of a command that is not authentic."""

    def close(self) -> None: ...


class FolderGateway:
    """Here the server is the processor and the custodian, like any command run in the folder."""

    opens_ledgers = False

    def __init__(self, home: Home, has_open_tests: Callable[[], bool]) -> None:
        self._home = home
        self._store = SampleStore(home.data)
        self._has_open_tests = has_open_tests
        self._connection = EmbeddedConnection(Book(home))
        self._log = logging.getLogger(__name__)
        self._wanted = threading.Event()
        self._is_closed = False
        self._runner = threading.Thread(target=self._run_tests, daemon=True)
        self._runner.start()

    def submit(self, signed: SignedCommand) -> None:
        command = signed.command
        # Tests on rows that are not here could never run, and each would spend its level.
        digests = [command.digest] if isinstance(command, AttestDeposit) else []
        if isinstance(command, AmendDeposit | EraseRows):
            digests = [change.digest for change in command.changes]
        if digests and self._store.lacks(digests):
            raise Refused(
                "the server's folder does not hold these rows. Work on them there.", "rows_missing"
            )
        self._connection.send([signed])
        self._wanted.set()

    def turn_away(self, signed: SignedCommand, letter: DeadLetter) -> None:
        with suppress(QpdError), closing(SqliteLog(self._home.log)) as log:
            log.add_dead_letter(now_ms(), letter.code, str(letter), signed.wire)

    def close(self) -> None:
        self._is_closed = True
        self._wanted.set()
        self._runner.join()
        self._connection.close()

    def _run_tests(self) -> None:
        """Also those that a crash left open: their members, over HTTP, cannot finish them."""
        last_problem = None
        while not self._is_closed:
            was_asked = self._wanted.wait(_LOOK_SECONDS)
            self._wanted.clear()
            if was_asked or self._has_open_tests():
                try:
                    self._connection.wait(lambda state: not state.core.open, [])
                    last_problem = None
                except Exception as error:
                    if str(error) != last_problem and not self._is_closed:
                        is_odd = not isinstance(error, QpdError)
                        self._log.error("Cannot run the open tests: %s", error, exc_info=is_odd)
                    last_problem = str(error)
