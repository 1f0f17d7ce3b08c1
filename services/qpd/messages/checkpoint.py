"""Signed checkpoints, in the C2SP tlog-checkpoint and signed-note formats."""

import base64
import hashlib
import re
from typing import NamedTuple

from qpd.errors import IntegrityError
from qpd.messages.keys import PrivateKey, verify

_TEXT = re.compile(r"qpd/([0-9a-f]{32})\n([1-9][0-9]{0,15})\n([A-Za-z0-9+/]{43}=)\n")
_SIGNATURE = re.compile("\N{EM DASH} ([^\\s+]+) ([A-Za-z0-9+/]{7,}={0,2})")


class Checkpoint(NamedTuple):
    ledger: str
    size: int
    root: bytes

    @property
    def origin(self) -> str:
        return f"qpd/{self.ledger}"

    @property
    def text(self) -> str:
        return f"{self.origin}\n{self.size}\n{base64.b64encode(self.root).decode()}\n"


def key_id(name: str, public_key: str) -> bytes:
    return hashlib.sha256(name.encode() + b"\n\x01" + bytes.fromhex(public_key)).digest()[:4]


def sign_checkpoint(checkpoint: Checkpoint, key: PrivateKey) -> str:
    signature = bytes.fromhex(key.sign(checkpoint.text.encode()))
    stamp = base64.b64encode(key_id(checkpoint.origin, key.public) + signature).decode()
    return f"{checkpoint.text}\n\N{EM DASH} {checkpoint.origin} {stamp}\n"


class Note(NamedTuple):
    """A parsed signed note. Nothing in it has been verified."""

    checkpoint: Checkpoint
    stamps: tuple[tuple[str, bytes], ...]
    """Each signer's name, with its key ID and signature. Witnesses may have added theirs."""

    @property
    def text(self) -> str:
        stamps = (f"{name} {base64.b64encode(stamp).decode()}" for name, stamp in self.stamps)
        return self.checkpoint.text + "".join(f"\n\N{EM DASH} {each}" for each in stamps) + "\n"

    def signed_by(self, public_key: str) -> bool:
        origin, text = self.checkpoint.origin, self.checkpoint.text.encode()
        signer = (origin, key_id(origin, public_key))
        return any(
            (name, stamp[:4]) == signer and verify(public_key, text, stamp[4:].hex())
            for name, stamp in self.stamps
        )


def parse_note(note: str) -> Note:
    text, _, signatures = note.partition("\n\n")
    fields = _TEXT.fullmatch(text + "\n")
    if not fields:
        raise IntegrityError("it does not begin with a ledger's name, a size and a root hash")
    *lines, rest = signatures.split("\n")
    stamps = [found for line in lines if (found := _SIGNATURE.fullmatch(line))]
    if rest or not stamps or len(stamps) != len(lines):
        raise IntegrityError("it does not end in whole signature lines")
    checkpoint = Checkpoint(fields[1], int(fields[2]), _decode(fields[3]))
    return Note(checkpoint, tuple((stamp[1], _decode(stamp[2])) for stamp in stamps))


def check_note(note: str, expected: Checkpoint, public_key: str) -> None:
    """Raise unless the note is this key's word for exactly this history."""
    try:
        parsed = parse_note(note)
    except IntegrityError as error:
        raise IntegrityError(f"The checkpoint is damaged: {error}.") from None
    ledger, size, root = parsed.checkpoint
    if ledger != expected.ledger:
        raise IntegrityError(f"The checkpoint is of another ledger, {ledger}.")
    if size != expected.size:
        raise IntegrityError(
            f"The checkpoint covers {size} events, and the history seen here has {expected.size}."
        )
    if root != expected.root:
        raise IntegrityError(
            f"The checkpoint at event {size} is not of the history seen here: "
            "one of the two was rewritten. Keep this folder as evidence."
        )
    if not parsed.signed_by(public_key):
        raise IntegrityError(f"The processor did not sign the checkpoint at event {size}.")


def _decode(text: str) -> bytes:
    # Base64 has spare bits, so several texts can give the same bytes. Only one of them is ours.
    content = base64.b64decode(text) if len(text) % 4 == 0 else b""
    if base64.b64encode(content).decode() != text:
        raise IntegrityError("its base64 is not well formed")
    return content
