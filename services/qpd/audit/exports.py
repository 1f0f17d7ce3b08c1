"""The records in an export, however it was saved or sent. The records' own bytes must be intact."""

import codecs
import gzip
import io
import re
import zlib
from collections.abc import Iterator
from typing import BinaryIO

from qpd.errors import InputError, IntegrityError

_LONGEST_LINE = 1024 * 1024
"""Well above the largest record, so that a file with no line ends cannot fill the memory."""
_SAMPLE_BYTES = 4096
_BLANK = b" \t\r\n"
_AGAIN = "Give the file that `qpd export` writes."
_OTHER_FILES = {
    b"SQLite format 3": "is a SQLite file. To audit a ledger's folder, give the folder.",
    b"PK\x03\x04": "is a zip archive. Unpack it first.",
    b"BZh": "is packed with bzip2. Unpack it first.",
    b"\xfd7zXZ": "is packed with xz. Unpack it first.",
    b"\x28\xb5\x2f\xfd": "is packed with zstd. Unpack it first.",
}
_DAMAGE = (EOFError, gzip.BadGzipFile, zlib.error)


def read_export(file: BinaryIO, name: str) -> Iterator[bytes]:
    """Raises `InputError` for a file that is no export, and `IntegrityError` for a torn one."""
    try:
        start, stream = _peek(file)
        if start.startswith(b"\x1f\x8b"):
            start, stream = _peek(gzip.GzipFile(fileobj=stream))
        encoding = encoding_of(start)
        _check_kind(start, start.decode(encoding, "ignore").lstrip(), name)
        errors = "surrogateescape" if encoding == "utf-8-sig" else "replace"
        text = io.TextIOWrapper(stream, encoding, errors)
        lines = iter(lambda: text.readline(_LONGEST_LINE), "")
        stripped = (line.encode(errors="surrogateescape").strip(_BLANK) for line in lines)
        yield from _unwrapped(filter(None, stripped))
    except _DAMAGE as error:
        raise IntegrityError(f"the gzip file is damaged or cut short here ({error})") from None


def count_records(file: BinaryIO) -> int | None:
    """The number in the last record, where the file's end can be read first. For progress only."""
    if not file.seekable():
        return None
    place = file.tell()
    file.seek(max(place, file.seek(0, io.SEEK_END) - _LONGEST_LINE))
    numbers = re.findall(rb'"number":([0-9]{1,15}),"time_ms"', file.read().replace(b"\0", b""))
    file.seek(place)
    return int(numbers[-1]) if numbers else None


def encoding_of(start: bytes) -> str:
    """For text that begins with two ASCII characters, after any byte-order mark."""
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start[1:4:2] == b"\0\0":
        return "utf-16-le"
    return "utf-16-be" if start[0:3:2] == b"\0\0" else "utf-8-sig"


def _unwrapped(lines: Iterator[bytes]) -> Iterator[bytes]:
    """The lines as they are, or the items of the array that `qpd export --json` prints."""
    first = next(lines, b"")
    if first != b"[":
        yield first
        yield from lines
        return
    for line in lines:
        if line == b"]":
            if next(lines, None) is not None:
                raise IntegrityError("there is more text after the end of the array")
            return
        yield line.removesuffix(b",")
    raise IntegrityError("the file ends before its array does, so it was cut short")


def _check_kind(start: bytes, text: str, name: str) -> None:
    for magic, problem in _OTHER_FILES.items():
        if start.startswith(magic):
            raise InputError(f"{name} {problem}")
    if not text:
        raise InputError(f"{name} is empty. {_AGAIN}")
    # Either mark is enough, so that a changed byte in the first event is a finding about it.
    has_mark = '{"event":{"version":' in text or ',"cause":{"command":{' in text
    if has_mark and not text.startswith("[{"):
        return
    if '"qpd-receipt"' in text:
        raise InputError(f"{name} is a receipt. Check it with `qpd verify`.")
    if text.startswith("qpd/"):
        raise InputError(f"{name} is a checkpoint. Give it with --checkpoint.")
    if '"event"' in text and '"cause"' in text:
        raise InputError(
            f"{name} has been reformatted, and the signatures cover the exact bytes. {_AGAIN}"
        )
    raise InputError(f"{name} is not a ledger's exported history. {_AGAIN}")


def _peek(file: BinaryIO | gzip.GzipFile) -> tuple[bytes, BinaryIO]:
    """The first bytes, and a stream that still begins with them. A pipe cannot go back."""
    start = file.read(_SAMPLE_BYTES)
    return start, io.BufferedReader(_Rejoined(start, file))


class _Rejoined(io.RawIOBase):
    def __init__(self, start: bytes, rest: BinaryIO | gzip.GzipFile) -> None:
        # One read at a time, so that what came before a damaged part is still delivered.
        self._start, self._read = io.BytesIO(start), getattr(rest, "read1", rest.read)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        content = self._start.read(len(buffer)) or self._read(len(buffer))
        buffer[: len(content)] = content
        return len(content)
