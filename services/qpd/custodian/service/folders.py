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
            # A member's folder is bound to the ledger too, but holds no rows.
            if path in self._seen or not all(map(os.path.exists, (home.manifest, home.data))):
                continue
            self._seen.add(path)
            try:
                ledger = home.ledger_id()
            except QpdError as error:
                _log.error("A folder cannot be served", extra={"problem": error})
                continue
            facts = {"ledger": ledger, "folder": path}
            if self.homes.setdefault(ledger, home) is home:
                _log.info("Serving a ledger", extra=facts)
            else:
                _log.warning("A second folder of one ledger is passed over", extra=facts)

    def _candidates(self) -> Iterator[Path]:
        for root in self._roots:
            yield root
            with suppress(OSError):
                yield from sorted(each for each in root.iterdir() if not each.name.startswith("."))
