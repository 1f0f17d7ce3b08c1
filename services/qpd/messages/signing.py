"""Signed commands: Ed25519 over the RFC 8785 form of the command."""

import functools
import hashlib
import json
import re
from dataclasses import dataclass
from typing import Any

import rfc8785
from pydantic import TypeAdapter, ValidationError

from qpd.errors import InputError, QpdError
from qpd.messages.commands import (
    AmendDeposit,
    Command,
    DescribeFacts,
    DescribeVariables,
    EraseRows,
    OpenLedger,
)
from qpd.messages.keys import PrivateKey, verify
from qpd.messages.problems import first_problem

MAX_COMMAND_BYTES = 16 * 1024
MAX_CATALOGUE_BYTES = 256 * 1024
"""The limit for a part of the catalogue, and so for any record that is worth parsing."""

_SIGNATURE = re.compile(r"[0-9a-f]{128}")


class DeadLetter(QpdError):
    """A record that is not an authentic command. It never enters the history."""

    kind = "dead_letter"
    exit_code = 1

    def __init__(self, code: str, message: str) -> None:
        super().__init__(message)
        self.code = code


@dataclass(frozen=True, slots=True)
class SignedCommand:
    command: Command
    canonical: bytes
    """The bytes that the signature covers."""
    signature: str

    @property
    def wire(self) -> bytes:
        return b'{"command":%b,"signature":"%b"}' % (self.canonical, self.signature.encode())

    @property
    def digest(self) -> str:
        return hashlib.sha256(self.canonical).hexdigest()

    def signed_by(self, public_key: str) -> bool:
        return verify(public_key, self.canonical, self.signature)


@functools.cache
def command_adapter() -> TypeAdapter[Command]:
    return TypeAdapter(Command)


def sign(command: Command, key: PrivateKey) -> SignedCommand:
    fields = command.model_dump(mode="json", exclude_none=True)
    if isinstance(command, OpenLedger) and command.terms.rules == 1:
        del fields["terms"]["rules"], fields["terms"]["outcomes"]  # Format 1 has neither.
    try:
        canonical = rfc8785.dumps(fields)
    except ValueError as error:
        raise InputError(f"The command cannot be written as JSON: {error}.") from None
    if len(canonical) > _size_limit(command):
        raise InputError(
            f"The command takes {len(canonical):,} bytes and the limit is {_size_limit(command):,}."
        )
    # Read it back, so that the sender holds exactly what every reader of these bytes will see.
    return SignedCommand(command_adapter().validate_json(canonical), canonical, key.sign(canonical))


def parse_signed(record: bytes | None) -> SignedCommand:
    """Read a record from anyone, in any key order and spacing. The signature is not checked."""
    if not record:
        raise DeadLetter("malformed", "The record is empty.")
    if len(record) > MAX_CATALOGUE_BYTES + 1024:
        raise DeadLetter("too_large", f"The record takes {len(record):,} bytes.")
    try:
        envelope = json.loads(record.decode(), object_pairs_hook=_unique, parse_int=_number)
        if not isinstance(envelope, dict) or envelope.keys() - {"signature"} != {"command"}:
            raise ValueError("it must be an object of `command` and `signature`")
        canonical = rfc8785.dumps(envelope["command"])
    except RecursionError:
        raise DeadLetter("malformed", "The record is nested too deeply.") from None
    except ValueError as error:
        raise DeadLetter("malformed", f"The record is no command: {str(error)[:200]}.") from None
    signature = envelope.get("signature")
    if not isinstance(signature, str) or not _SIGNATURE.fullmatch(signature):
        raise DeadLetter("unsigned", "The signature must be 128 lower-case hex digits.")
    try:
        command = command_adapter().validate_json(canonical)
    except ValidationError as error:
        raise DeadLetter("malformed", f"In the command, {first_problem(error)}.") from None
    if len(canonical) > _size_limit(command):
        raise DeadLetter("too_large", f"The command takes {len(canonical):,} bytes.")
    return SignedCommand(command, canonical, signature)


def _size_limit(command: Command) -> int:
    is_catalogue = isinstance(command, DescribeVariables | DescribeFacts | AmendDeposit | EraseRows)
    return MAX_CATALOGUE_BYTES if is_catalogue else MAX_COMMAND_BYTES


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) != len(pairs):
        raise ValueError("an object repeats a key")
    return fields


def _number(digits: str) -> int | float:
    # RFC 8785 knows only doubles, and writes those below 1e21 with no point or exponent.
    value = float(digits)
    return int(digits) if abs(value) < 2**53 else value
