"""The small files that an auditor is handed: checkpoints, receipts and public keys."""

import json
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from qpd.audit.exports import encoding_of
from qpd.errors import InputError, IntegrityError
from qpd.messages.checkpoint import Note, parse_note
from qpd.messages.fields import LEDGER_PATTERN
from qpd.messages.keys import parse_public_key

File = str | os.PathLike[str]

_MOST_BYTES = 16 * 1024 * 1024
_IN_JSON = re.compile(r'"(?:checkpoint|note)"\s*:\s*("(?:[^"\\]|\\.)*")')


@contextmanager
def opened(path: File) -> Iterator[BinaryIO]:
    try:
        file = Path(path).expanduser().open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"Cannot read {os.fspath(path)[:200]}: {cause}.") from None
    with file:
        yield file


def read_text(path: File) -> str:
    with opened(path) as file:
        content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise InputError(f"{path} is too large to be a receipt, a checkpoint or a key.")
    return decode(content)


def decode(content: bytes) -> str:
    return content.decode(encoding_of(content), "replace")


def read_checkpoint(source: File, name: str = "That") -> Note:
    """From a signed note, a file that holds one, or a receipt's file."""
    is_note = isinstance(source, str) and "\n" in source
    text = str(source) if is_note else read_text(source)
    try:
        if text.lstrip().startswith("{") and (found := _IN_JSON.search(text)):
            text = json.loads(found[1])
        return parse_note("\n".join(line.strip() for line in text.strip().splitlines()) + "\n")
    except (IntegrityError, ValueError) as error:
        is_mangled = text.startswith("qpd/") and "\N{EM DASH}" not in text
        hint = " Its dash is gone: was it saved in another encoding?" if is_mangled else ""
        raise InputError(
            f"{name if is_note else source} is not a checkpoint: {error}.{hint} "
            "`qpd checkpoint --output FILE` writes one."
        ) from None


def read_key(source: File) -> str:
    """From hex or PEM, or a file that holds either."""
    text = os.fspath(source)
    is_key = "-----BEGIN" in text or re.fullmatch(r"\s*[0-9a-fA-F]{64}\s*", text)
    return parse_public_key(text if is_key else read_text(source))


def checked_id(ledger: str | None) -> str | None:
    if ledger is None:
        return None
    ledger = ledger.strip().lower()
    if not re.fullmatch(LEDGER_PATTERN, ledger):
        raise InputError(f"A ledger's ID is 32 hex digits, not {ledger[:80]!r}.")
    return ledger
