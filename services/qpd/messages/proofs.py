"""RFC 6962 inclusion and consistency proofs. Leaves are counted from 0, as in the RFC."""

from collections.abc import Callable, Sequence

from qpd.messages.merkle import Frontier, node_hash, root

Node = Callable[[int, int], bytes]
"""From a level and an index to the root of the 2^level leaves that start at index * 2^level."""


def subtrees(node: Node, start: int, end: int) -> Frontier:
    """The full subtrees that cover the leaves from `start` up to `end`, the largest first."""
    roots = []
    while start < end:
        level = (end - start).bit_length() - 1
        roots.append(node(level, start >> level))
        start += 1 << level
    return tuple(roots)


def inclusion_proof(node: Node, index: int, size: int) -> list[bytes]:
    if not 0 <= index < size:
        raise ValueError(f"a tree of {size} leaves has no leaf {index}")
    return [root(subtrees(node, start, end)) for start, end in _siblings(index, size)]


def consistency_proof(node: Node, old_size: int, size: int) -> list[bytes]:
    if not 0 < old_size <= size:
        raise ValueError(f"a tree of {size} leaves cannot be shown to extend one of {old_size}")
    if old_size == size:
        return []
    seed, siblings = _last_subtree(old_size, size)
    # The verifier already holds the old root, so a proof leaves it out.
    spans = [(seed, old_size), *siblings] if seed else siblings
    return [root(subtrees(node, start, end)) for start, end in spans]


def is_included(
    leaf: bytes, index: int, size: int, proof: Sequence[bytes], tree_root: bytes
) -> bool:
    if not 0 <= index < size or len(leaf) != 32:
        return False
    siblings = _siblings(index, size)
    if len(proof) != len(siblings):
        return False
    for (start, _), other in zip(siblings, proof, strict=True):
        leaf = node_hash(leaf, other) if start > index else node_hash(other, leaf)
    return leaf == tree_root


def is_consistent(
    old_size: int, old_root: bytes, size: int, tree_root: bytes, proof: Sequence[bytes]
) -> bool:
    """Whether the larger tree begins with the smaller. Nothing is proved from an empty tree."""
    if not 0 < old_size <= size:
        return False
    if old_size == size:
        return not proof and old_root == tree_root
    seed, siblings = _last_subtree(old_size, size)
    hashes = list(proof) if seed else [old_root, *proof]
    if len(hashes) != len(siblings) + 1:
        return False
    old = new = hashes[0]
    for (start, _), other in zip(siblings, hashes[1:], strict=True):
        if start >= old_size:
            new = node_hash(new, other)
        else:
            old, new = node_hash(other, old), node_hash(other, new)
    return (old, new) == (old_root, tree_root)


def _siblings(index: int, size: int) -> list[tuple[int, int]]:
    """The span of leaves under each node beside the path from a leaf up to the root."""
    spans, start, end = [], 0, size
    while end - start > 1:
        middle = start + (1 << ((end - start - 1).bit_length() - 1))
        if index < middle:
            spans.append((middle, end))
            end = middle
        else:
            spans.append((start, middle))
            start = middle
    return spans[::-1]


def _last_subtree(old_size: int, size: int) -> tuple[int, list[tuple[int, int]]]:
    """Where the old tree's last full subtree starts, and the siblings on the path above it."""
    seed = old_size & (old_size - 1)
    siblings = _siblings(old_size - 1, size)
    return seed, [(start, end) for start, end in siblings if not seed <= start < old_size]
