"""A stream that one member has signed and only the custodian can read.

    MAGIC, the header as a line of JSON, the messages, and a signature of 64 bytes

The messages are libsodium's secretstream, each after its length in 4 big-endian bytes. They are
bound to the header, so that nobody can offer another member's files under their own name.
"""

import hashlib
import os
import struct
from collections.abc import Iterable, Iterator
from typing import Annotated, BinaryIO

from nacl import bindings
from nacl.exceptions import CryptoError
from pydantic import StringConstraints, ValidationError

from qpd.errors import InputError, Refused
from qpd.messages.fields import LedgerId, Name, PublicKey
from qpd.messages.keys import PrivateKey, encrypt_to, verify
from qpd.stats.design import Value

PREFIX = b"qpd offer "
MAGIC = PREFIX + b"1\n"
MESSAGE_BYTES = 2**20

_LONGEST_HEADER = 2000
_FINAL = bindings.crypto_secretstream_xchacha20poly1305_TAG_FINAL
_ADDED_BYTES = bindings.crypto_secretstream_xchacha20poly1305_ABYTES


class Header(Value):
    ledger: LedgerId
    member: Name
    member_key: PublicKey
    custodian_key: PublicKey
    stream_key: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{160}$")]
    """In a sealed box for the custodian."""
    stream_header: Annotated[str, StringConstraints(pattern=r"^[0-9a-f]{48}$")]


def write(
    file: BinaryIO,
    ledger: str,
    member: str,
    key: PrivateKey,
    custodian_key: str,
    messages: Iterable[bytes],
) -> None:
    secret = bindings.crypto_secretstream_xchacha20poly1305_keygen()
    stream = bindings.crypto_secretstream_xchacha20poly1305_state()
    header = Header(
        ledger=ledger,
        member=member,
        member_key=key.public,
        custodian_key=custodian_key,
        stream_key=encrypt_to(custodian_key, secret).hex(),
        stream_header=bindings.crypto_secretstream_xchacha20poly1305_init_push(
            stream, secret
        ).hex(),
    )
    start = MAGIC + header.model_dump_json().encode() + b"\n"
    written = hashlib.sha256()

    def add(content: bytes) -> None:
        written.update(content)
        file.write(content)

    def push(message: bytes, tag: int = 0) -> None:
        sealed = bindings.crypto_secretstream_xchacha20poly1305_push(stream, message, start, tag)
        add(struct.pack(">I", len(sealed)) + sealed)

    add(start)
    for message in messages:
        push(message)
    push(b"", _FINAL)
    file.write(bytes.fromhex(key.sign(MAGIC + written.digest())))


class Envelope:
    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        magic, line = file.readline(len(PREFIX) + 10), file.readline(_LONGEST_HEADER)
        if magic != MAGIC and magic[len(PREFIX) : -1].isdigit():
            raise InputError(
                "The offer has a newer format than this qpd reads. Upgrade qpd-ledger."
            )
        try:
            self.header = Header.model_validate_json(line)
        except ValidationError:
            raise damaged() from None
        self._start = magic + line
        self._read = hashlib.sha256(self._start)

    def check_signature(self) -> None:
        """Reads the whole file, so that nothing is unpacked on a stranger's word."""
        left = os.fstat(self._file.fileno()).st_size - len(self._start) - 64
        while left > 0:
            left -= len(self._take(min(left, MESSAGE_BYTES)))
        self._check_end()
        self._file.seek(len(self._start))
        self._read = hashlib.sha256(self._start)

    def messages(self, custodian: PrivateKey) -> Iterator[bytes]:
        """The end checks the signature again, as the file may have changed since."""
        stream = bindings.crypto_secretstream_xchacha20poly1305_state()
        try:
            secret = custodian.decrypt(bytes.fromhex(self.header.stream_key))
            nonce = bytes.fromhex(self.header.stream_header)
            bindings.crypto_secretstream_xchacha20poly1305_init_pull(stream, nonce, secret)
            while True:
                (size,) = struct.unpack(">I", self._take(4))
                if not _ADDED_BYTES <= size <= MESSAGE_BYTES + _ADDED_BYTES:
                    raise damaged()
                message, tag = bindings.crypto_secretstream_xchacha20poly1305_pull(
                    stream, self._take(size), self._start
                )
                if tag == _FINAL:
                    return self._check_end()
                yield message
        except CryptoError:
            raise damaged() from None

    def _take(self, size: int) -> bytes:
        content = self._file.read(size)
        if len(content) < size:
            raise damaged()
        self._read.update(content)
        return content

    def _check_end(self) -> None:
        signature = self._file.read(65).hex()
        if not verify(self.header.member_key, MAGIC + self._read.digest(), signature):
            raise damaged()


def damaged() -> Refused:
    return Refused(
        "the offer has been altered or cut short. Nothing was stored. Copy it again, as a binary "
        "file, or ask its member for a new one.",
        "offer_damaged",
    )
