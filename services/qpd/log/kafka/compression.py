"""Kafka's four codecs, with the limit on size that the clients' own decoders lack."""

import gzip
import io
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import cramjam
import lz4.frame
import zstandard

MAX_EXPANDED_BYTES = 32 * 1024 * 1024
"""Far above a batch of the processor's, which is at most 1 MiB before it is compressed."""

_XERIAL = b"\x82SNAPPY\x00"
"""Java's producers put snappy in blocks, after a header of 16 bytes that starts like this."""
_DAMAGE = (
    cramjam.DecompressionError,
    EOFError,
    gzip.BadGzipFile,
    RuntimeError,  # It is all that lz4 raises.
    zlib.error,
    zstandard.ZstdError,
)


class Unreadable(ValueError):
    """The fault lies in the bytes, so every reader finds the same."""


def expand(codec: int, content: bytes) -> bytes:
    """`codec` is the number in a batch's attributes."""
    try:
        expanded = _DECODERS[codec](content, MAX_EXPANDED_BYTES + 1)
    except _DAMAGE as error:
        raise Unreadable(str(error)) from error
    if len(expanded) > MAX_EXPANDED_BYTES:
        raise Unreadable("too large")
    return expanded


def is_known(codec: int) -> bool:
    return codec in _DECODERS


def _gzip(content: bytes, most: int) -> bytes:
    with gzip.GzipFile(fileobj=io.BytesIO(content)) as stream:
        return _read(stream, most)


def _lz4(content: bytes, most: int) -> bytes:
    with lz4.frame.open(io.BytesIO(content)) as stream:
        return _read(stream, most)


def _zstd(content: bytes, most: int) -> bytes:
    with zstandard.ZstdDecompressor().stream_reader(content, read_across_frames=True) as stream:
        return _read(stream, most)


def _snappy(content: bytes, most: int) -> bytes:
    expanded = bytearray()
    for block in _xerial_blocks(content) if content.startswith(_XERIAL) else [content]:
        if len(expanded) + cramjam.snappy.decompress_raw_len(block) > most:
            raise Unreadable("too large")
        expanded += cramjam.snappy.decompress_raw(block)
    return bytes(expanded)


def _xerial_blocks(content: bytes) -> Iterator[bytes]:
    stream = io.BytesIO(content[16:])
    while length := stream.read(4):
        yield stream.read(int.from_bytes(length))


def _read(stream: Any, most: int) -> bytes:
    """In pieces, as a stream sets aside all the room that it is asked for."""
    expanded = bytearray()
    while len(expanded) < most and (piece := stream.read(64 * 1024)):
        expanded += piece
    return bytes(expanded)


_DECODERS: dict[int, Callable[[bytes, int], bytes]] = {1: _gzip, 2: _snappy, 3: _lz4, 4: _zstd}
