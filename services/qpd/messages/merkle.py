"""The RFC 6962 Merkle tree over the records, kept as the roots of its full subtrees."""

import hashlib

Frontier = tuple[bytes, ...]
"""One root for each 1 bit of the tree's size, the largest subtree first."""


def leaf_hash(record: bytes) -> bytes:
    return hashlib.sha256(b"\x00" + record).digest()


def node_hash(left: bytes, right: bytes) -> bytes:
    return hashlib.sha256(b"\x01" + left + right).digest()


def extend(frontier: Frontier, size: int, leaf: bytes) -> Frontier:
    """The frontier after one more leaf joins a tree of `size` leaves."""
    keep = len(frontier)
    while size & 1:
        keep -= 1
        leaf = node_hash(frontier[keep], leaf)
        size >>= 1
    return (*frontier[:keep], leaf)


def root(frontier: Frontier) -> bytes:
    if not frontier:
        return hashlib.sha256(b"").digest()
    result = frontier[-1]
    for left in reversed(frontier[:-1]):
        result = node_hash(left, result)
    return result
