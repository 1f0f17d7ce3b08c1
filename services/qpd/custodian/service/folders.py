"""The ledgers' folders that a custodian serves. New ones are picked up while it runs."""

import logging
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from qpd.errors import QpdError
from qpd.home import Home

_log = logging.getLogger(__name__)


class Folders:
    def __init__(self, roots: Sequence[Path]) -> None:
        self._roots = roots
        self._seen: set[Path] = set()
        self.homes: dict[str, Home] = {}
        """By ledger."""

    def look(self) -> None:
        for path in self._candidates():
            home = Home(path)
            if path in self._seen or not _is_custodians(home):
                continue
            self._seen.add(path)
            try:
                home.check_not_backup()
                ledger = home.ledger_id()
            except QpdError as error:
                _log.error("A folder cannot be served", extra={"problem": error})
                continue
            facts = {"ledger": ledger, "folder": path}
            if ledger not in self.homes or (_has_rows(home) and not _has_rows(self.homes[ledger])):
                self.homes[ledger] = home
                _log.info("Serving a ledger", extra=facts)
            else:
                _log.warning("A second folder of one ledger is passed over", extra=facts)

    def _candidates(self) -> Iterator[Path]:
        for root in self._roots:
            yield root
            with suppress(OSError):
                yield from sorted(each for each in root.iterdir() if not each.name.startswith("."))


def _is_custodians(home: Home) -> bool:
    """A member's folder is bound to the ledger too. One with the secret has lost its rows."""
    held = (home.data, home.commitment_secret)
    return os.path.exists(home.manifest) and any(map(os.path.exists, held))  # noqa: PTH110


def _has_rows(home: Home) -> bool:
    return os.path.exists(home.data)  # noqa: PTH110 (a path that is closed to us must not raise)
