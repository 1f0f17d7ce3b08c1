"""A ledger's folder: which ledger it is for, and where each part lies."""

import json
import os
import re
from contextlib import suppress
from pathlib import Path

from qpd.errors import InputError, IntegrityError
from qpd.files import make_private_folder, storage_errors, write_private
from qpd.keyring import Keyring
from qpd.messages.fields import LEDGER_PATTERN

HOME_VERSION = 1
DEFAULT_HOME = "qpd-ledger"


class Home:
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        self.path = Path(path or os.environ.get("QPD_HOME") or DEFAULT_HOME).expanduser().absolute()
        self.manifest = self.path / "ledger.json"
        self.log = self.path / "events.sqlite"
        self.cache = self.path / "cache"
        """All in here is derived from the log, and may be deleted when nothing is running."""
        self.data = self.path / "data"
        self.commitment_secret = self.path / "keys" / "commitments.secret"
        self.keyring = Keyring(self.path / "keys")
        self.backup_manifest = self.path / "backup.json"

    def check_not_backup(self) -> None:
        """A ledger and its backup, both in use, would spend the same wealth twice."""
        if os.path.exists(self.backup_manifest):  # noqa: PTH110 (this one never raises)
            raise InputError(
                f"{self.path} is a backup, which is never changed. "
                "Make a ledger's folder from it with `qpd restore BACKUP --home FOLDER`."
            )

    def has_ledger(self) -> bool:
        with storage_errors(self.path):
            return self.manifest.exists()

    def ledger_id(self) -> str:
        if not self.has_ledger():
            raise InputError(
                f"There is no ledger in {self.path}. Point --home or QPD_HOME at one, "
                "or open one with `qpd init FILE`."
            )
        with storage_errors(self.manifest):
            content = self.manifest.read_bytes()
        try:
            manifest = json.loads(content)
            is_newer = manifest["version"] > HOME_VERSION
            ledger: str = "" if is_newer else manifest["ledger"]
            if not is_newer and not re.fullmatch(LEDGER_PATTERN, ledger):
                raise ValueError(ledger)
        except (ValueError, KeyError, TypeError):
            raise IntegrityError(f"{self.manifest} is damaged. Restore it from a backup.") from None
        if is_newer:
            raise InputError(f"A newer qpd wrote {self.path}. Upgrade qpd to open it.")
        return ledger

    def bind(self, ledger: str) -> None:
        """Dedicate the folder to this ledger, unless it is already another's."""
        if not re.fullmatch(LEDGER_PATTERN, ledger):
            raise InputError(f"A ledger's ID is 32 lower-case hex digits, not {ledger!r}.")
        if not self.has_ledger():
            content = json.dumps({"version": HOME_VERSION, "ledger": ledger}) + "\n"
            with storage_errors(self.path):
                make_private_folder(self.path)
                # If another process is first, the check below says whether we agree.
                with suppress(FileExistsError):
                    write_private(self.manifest, content.encode(), replace=False)
        if self.ledger_id() != ledger:
            raise InputError(
                f"{self.path} is the folder of ledger {self.ledger_id()}, not of {ledger}. "
                "Give each ledger its own --home."
            )
