"""A folder of private keys. The ledger says which public key speaks for whom; this finds it."""

import re
import secrets
from pathlib import Path

from qpd.errors import InputError
from qpd.files import make_private_folder, storage_errors, write_private
from qpd.messages.fields import NAME_PATTERN
from qpd.messages.keys import PrivateKey


class Keyring:
    """Any `.pem` file in the folder counts, so a key made by OpenSSL can be dropped in."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._keys: dict[str, PrivateKey] = {}

    def find(self, public_key: str) -> PrivateKey | None:
        if public_key not in self._keys:
            # Our own files are named for their keys, so the first one tried is usually right.
            paths = sorted(self.folder.glob("*.pem"), key=lambda p: public_key[:16] not in p.name)
            for path in paths:
                key = self.read(path)
                if key is not None and key.public == public_key:
                    self._keys[public_key] = key
                    break
        return self._keys.get(public_key)

    def newest(self, holder: str) -> PrivateKey | None:
        """The last key that was made here under this name."""
        paths = [p for p in self.folder.glob("*.pem") if p.stem.rpartition(".")[0] == holder]
        return self.read(max(paths, key=lambda path: path.stat().st_mtime_ns)) if paths else None

    def create(self, holder: str) -> PrivateKey:
        if not re.fullmatch(NAME_PATTERN, holder):  # It becomes part of a file's name.
            raise InputError(
                f"{holder!r} cannot be a name. Use up to 64 of A-Z, a-z, 0-9, dot, dash and "
                "underscore, and start with a letter or digit."
            )
        key = PrivateKey(secrets.token_bytes(32))
        self.add(holder, key)
        return key

    def add(self, holder: str, key: PrivateKey) -> Path:
        path = self.path_of(holder, key.public)
        with storage_errors(self.folder):
            make_private_folder(self.folder)
            write_private(path, key.to_pem().encode(), replace=False)
        self._keys[key.public] = key
        return path

    def remove(self, holder: str, public_key: str) -> None:
        self.path_of(holder, public_key).unlink(missing_ok=True)
        self._keys.pop(public_key, None)

    def path_of(self, holder: str, public_key: str) -> Path:
        return self.folder / f"{holder}.{public_key[:16]}.pem"

    def public_keys(self) -> set[str]:
        keys = (self.read(path) for path in self.folder.glob("*.pem"))
        return {key.public for key in keys if key is not None}

    @staticmethod
    def read(path: Path) -> PrivateKey | None:
        with storage_errors(path):
            try:
                return PrivateKey.from_pem(path.read_text(encoding="ascii", errors="replace"))
            except (InputError, FileNotFoundError):
                return None  # A public key, say, or one that was removed just now.
