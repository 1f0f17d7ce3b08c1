"""Signed checkpoints, in the C2SP tlog-checkpoint and signed-note formats."""

import base64
import hashlib
from typing import NamedTuple

from qpd.messages.keys import PrivateKey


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
