"""Salted commitments to p-values. One secret and the history are enough to open them all."""

import hashlib
import hmac
import logging
import os
import re
import secrets
import struct
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from nacl.exceptions import CryptoError
from nacl.secret import SecretBox

from qpd.errors import IntegrityError
from qpd.files import make_private_folder, storage_errors, write_private

_PREFIX = b"qpd commitment secret 1\n"
_REPLACED = "qpd secret replaced 1\nafter tests: "


class Opening(NamedTuple):
    """What the custodian hands an auditor for one test. It says nothing of any other test."""

    salt: str
    log_p_value: float

    @property
    def commitment(self) -> str:
        content = bytes.fromhex(self.salt) + struct.pack(">d", self.log_p_value)
        return hashlib.sha256(content).hexdigest()


class Commitments:
    def __init__(self, secret_file: Path, *, create: bool = False) -> None:
        with storage_errors(secret_file):
            if not secret_file.exists():
                if not create:
                    raise IntegrityError(f"{secret_file} is missing. Restore it from a backup.")
                make_private_folder(secret_file.parent)
                with suppress(FileExistsError):
                    content = _PREFIX + secrets.token_hex(32).encode() + b"\n"
                    write_private(secret_file, content, replace=False)
            self._secret = secret_file.read_bytes()
        if not self._secret.startswith(_PREFIX) or len(self._secret) != len(_PREFIX) + 65:
            raise IntegrityError(f"{secret_file} is damaged, or was written by a newer qpd.")

    def commit(self, ledger: str, request: int, log_p_value: float) -> tuple[str, str]:
        """The commitment and the sealed value. A test that is run again gives the same bytes."""
        packed = struct.pack(">d", log_p_value)
        nonce = self._derive(f"nonce {packed.hex()}", ledger, request)[: SecretBox.NONCE_SIZE]
        sealed = SecretBox(self._derive("key", ledger, request)).encrypt(packed, nonce)
        salt = self._derive("salt", ledger, request).hex()
        return Opening(salt, log_p_value).commitment, bytes(sealed).hex()

    def open(self, ledger: str, request: int, sealed: str) -> Opening:
        try:
            packed = SecretBox(self._derive("key", ledger, request)).decrypt(bytes.fromhex(sealed))
        except CryptoError:
            raise _not_opened(request) from None
        return Opening(self._derive("salt", ledger, request).hex(), struct.unpack(">d", packed)[0])

    def chances(self, ledger: str, request: int) -> tuple[float, float]:
        """Two secret numbers from 0 to 1, for rounding a follow-up's figures."""
        first, second = struct.unpack_from(">II", self._derive("rounding", ledger, request))
        return first / 2**32, second / 2**32

    def _derive(self, purpose: str, ledger: str, request: int) -> bytes:
        return hmac.digest(self._secret, f"{purpose} {ledger} {request}".encode(), "sha256")


class KeptSecrets:
    """The custodian's secret, and the earlier ones that are kept beside it."""

    def __init__(self, secret_file: Path) -> None:
        with storage_errors(secret_file):
            self._has_current = secret_file.exists()
            earlier = sorted(secret_file.parent.glob(f"{secret_file.stem}.*{secret_file.suffix}"))
        self._secrets = list(map(Commitments, [secret_file] * self._has_current + earlier))
        self._replaced_after = _replaced_after(secret_file) if self._secrets else 0

    def __bool__(self) -> bool:
        return bool(self._secrets)

    def open(self, ledger: str, request: int, sealed: str) -> Opening:
        for secret in self._secrets:
            with suppress(IntegrityError):
                return secret.open(ledger, request, sealed)
        raise _not_opened(request)

    def may_lack(self, settled_tests: int) -> bool:
        """Whether the test that brought the count to this may have had a secret that is lost."""
        return not self._has_current or settled_tests <= self._replaced_after


def _not_opened(request: int) -> IntegrityError:
    return IntegrityError(f"The custodian's secret does not open the outcome of request {request}.")


def _replacement_note(secret_file: Path) -> Path:
    return secret_file.with_suffix(".replaced")


def _replaced_after(secret_file: Path) -> int:
    """How many tests were settled when a lost secret was last replaced."""
    note = _replacement_note(secret_file)
    with storage_errors(note):
        if not note.exists():
            return 0
        found = re.fullmatch(f"{_REPLACED}([0-9]{{1,18}})\n".encode(), note.read_bytes())
    if found is None:
        raise IntegrityError(f"{note} is damaged, or was written by a newer qpd.")
    return int(found[1])


def check_can_make(secret_file: Path) -> None:
    """Raises unless a missing secret could be made. It makes none, as the old one may come back."""
    with storage_errors(secret_file):
        if secret_file.is_symlink():
            raise IntegrityError(f"{secret_file} links to {secret_file.readlink()}, which is gone.")
        trial = secret_file.with_name(f".writing-{secrets.token_hex(8)}")
        make_private_folder(trial.parent)
        write_private(trial, _PREFIX, replace=False)
        trial.unlink()


def commitments_to_go_on(secret_file: Path, settled_tests: int) -> Commitments:
    """For the next test. A lost secret must not close the ledger, nor be replaced in silence."""
    with storage_errors(secret_file):
        is_lost = settled_tests > 0 and not os.path.lexists(secret_file)
        if is_lost:  # The note goes first, so that no crash leaves a new secret unexplained.
            make_private_folder(secret_file.parent)
            write_private(_replacement_note(secret_file), f"{_REPLACED}{settled_tests}\n".encode())
    commitments = Commitments(secret_file, create=True)
    if is_lost:
        logging.getLogger(__name__).warning(
            "Warning: %s was missing, so a new one is made. It cannot open the hidden p-values of "
            "earlier tests. If you find the old one, keep it beside the new one, as "
            "commitments.1.secret or with another number.",
            secret_file,
        )
    return commitments
