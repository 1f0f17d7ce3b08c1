"""Tokens that let a member or an auditor read a ledger's details. Only their hashes are stored."""

import hashlib
import math
import re
import secrets
from collections.abc import Mapping
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator

from qpd.errors import InputError, IntegrityError
from qpd.files import folder_lock, make_private_folder, storage_errors, write_private
from qpd.home import Home
from qpd.ledger.narration import timestamp
from qpd.ledger.state import Core
from qpd.messages.fields import NAME_PATTERN
from qpd.processor.step import now_ms

TOKENS_VERSION = 1

Role = Literal["member", "auditor"]


class Token(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    id: str
    holder: str
    role: Role
    ledger: str
    event: int
    """The ledger's last event when the token was made."""
    created: str
    revoked: str | None = None
    expires: str | None = None

    @field_validator("expires")
    @classmethod
    def _is_a_time(cls, expires: str | None) -> str | None:
        if expires is not None and datetime.fromisoformat(expires).tzinfo is None:
            raise ValueError("it has no time zone")
        return expires

    @property
    def seconds_left(self) -> float:
        if self.expires is None:
            return math.inf
        return datetime.fromisoformat(self.expires).timestamp() - now_ms() / 1000

    @property
    def has_expired(self) -> bool:
        return self.seconds_left <= 0

    def outlived_by(self, revocations: Mapping[str, int]) -> bool:
        """A member's revocation ends its tokens for good, even if it is admitted again."""
        return self.role == "member" and revocations.get(self.holder, 0) > self.event


class _Versioned(BaseModel):
    model_config = ConfigDict(defer_build=True)

    version: int


class _File(_Versioned):
    tokens: dict[str, Token]
    """By the SHA-256 of the secret. A secret has 256 random bits, so no slow hash is needed."""
    expiring: dict[str, Token] = {}
    """Kept apart, where a release that would overlook their expiry does not find them at all."""


def digest_of(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class Tokens:
    def __init__(self, home: Home) -> None:
        self._folder = home.path
        self.path = home.path / "tokens.json"
        self._last: tuple[bytes, dict[str, Token]] | None = None

    def issue(
        self, core: Core, holder: str, role: Role, expires_ms: int | None = None
    ) -> tuple[Token, str]:
        """Returns the token and its secret, which can never be shown again."""
        if not re.fullmatch(NAME_PATTERN, holder):
            raise InputError(
                f"{holder!r} cannot be a name. Use up to 64 of A-Z, a-z, 0-9, dot, dash and "
                "underscore, and start with a letter or digit."
            )
        if role == "member" and not core.is_member(holder):
            raise InputError(f"{holder} is not a current member. For an auditor, add --auditor.")
        token = Token(
            id=secrets.token_hex(4),
            holder=holder,
            role=role,
            ledger=core.ledger,
            event=core.events,
            created=timestamp(now_ms()),
            expires=None if expires_ms is None else timestamp(expires_ms),
        )
        secret = f"qpd_{token.id}_{secrets.token_hex(32)}"
        with storage_errors(self.path):
            make_private_folder(self._folder)
            with folder_lock(self._folder):
                self._write({**self.all(), digest_of(secret): token})
        return token, secret

    def revoke(self, which: str, ledger: str | None = None) -> list[Token]:
        """Revoke a token by its ID or its secret, or every token of a holder."""
        found = {
            digest
            for digest, token in self.all().items()
            if (which in (token.id, token.holder) or digest == digest_of(which))
            and ledger in (None, token.ledger)
        }
        if not found:
            raise InputError("No token has that ID or holder. See `qpd token list`.")
        with storage_errors(self.path), folder_lock(self._folder):
            tokens = dict(self.all())
            for digest in found:
                revoked = tokens[digest].revoked or timestamp(now_ms())
                tokens[digest] = tokens[digest].model_copy(update={"revoked": revoked})
            self._write(tokens)
        return [token for digest, token in tokens.items() if digest in found]

    def all(self) -> Mapping[str, Token]:
        """By digest. The file is read every time, so that a revocation holds at once."""
        with storage_errors(self.path):
            try:
                content = self.path.read_bytes()
            except FileNotFoundError:
                return {}
        last = self._last
        if last is None or last[0] != content:
            last = self._last = content, self._parsed(content)
        return last[1]

    def _parsed(self, content: bytes) -> dict[str, Token]:
        try:
            if _Versioned.model_validate_json(content).version > TOKENS_VERSION:
                raise InputError(f"A newer qpd wrote {self.path}. Upgrade qpd to open it.")
            file = _File.model_validate_json(content)
            return file.tokens | file.expiring
        except ValidationError:
            raise IntegrityError(
                f"{self.path} is damaged. Restore it, or delete it and make new tokens."
            ) from None

    def _write(self, tokens: dict[str, Token]) -> None:
        file = _File(
            version=TOKENS_VERSION,
            tokens={digest: each for digest, each in tokens.items() if not each.expires},
            expiring={digest: each for digest, each in tokens.items() if each.expires},
        )
        write_private(self.path, file.model_dump_json(indent=2).encode() + b"\n")
