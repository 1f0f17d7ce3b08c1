import base64
import hashlib
import json
import sqlite3

import pytest

from qpd.log.tree import TREE_TABLES, Tree
from qpd.messages.merkle import leaf_hash
from qpd.messages.proofs import is_consistent, is_included
from tests.support.needs import shared_file

LEAVES = [b"leaf %d" % number for number in range(34)]


def split(leaves):
    return max(2**power for power in range(64) if 2**power < len(leaves))


def rfc_root(leaves):
    """The recursive definitions of RFC 6962, section 2.1, as are the next two."""
    if len(leaves) == 1:
        return hashlib.sha256(b"\0" + leaves[0]).digest()
    k = split(leaves)
    return hashlib.sha256(b"\1" + rfc_root(leaves[:k]) + rfc_root(leaves[k:])).digest()


def rfc_path(m, leaves):
    if len(leaves) == 1:
        return []
    k = split(leaves)
    if m < k:
        return [*rfc_path(m, leaves[:k]), rfc_root(leaves[k:])]
    return [*rfc_path(m - k, leaves[k:]), rfc_root(leaves[:k])]


def rfc_subproof(m, leaves, is_whole=True):
    if m == len(leaves):
        return [] if is_whole else [rfc_root(leaves)]
    k = split(leaves)
    if m <= k:
        return [*rfc_subproof(m, leaves[:k], is_whole), rfc_root(leaves[k:])]
    return [*rfc_subproof(m - k, leaves[k:], False), rfc_root(leaves[:k])]


@pytest.fixture
def connection():
    connection = sqlite3.connect(":memory:")
    for table, columns in TREE_TABLES.items():
        connection.execute(f"CREATE TABLE {table} {columns}")
    yield connection
    connection.close()


def vectors(kind):
    lines = shared_file(f"reference/merkle-{kind}.jsonl").read_text().splitlines()
    assert len(lines) > 50
    for case in map(json.loads, lines):
        yield case, [base64.b64decode(node) for node in case["proof"] or ()]


def test_inclusion_agrees_with_the_published_vectors():
    for case, proof in vectors("inclusion"):
        leaf, root = (base64.b64decode(case[name] or "") for name in ("leafHash", "root"))
        assert is_included(leaf, case["leafIdx"], case["treeSize"], proof, root) != case["wantErr"]


def test_consistency_agrees_with_the_published_vectors():
    for case, proof in vectors("consistency"):
        old, new = (base64.b64decode(case[name] or "") for name in ("root1", "root2"))
        assert is_consistent(case["size1"], old, case["size2"], new, proof) != case["wantErr"], case


def test_the_stored_tree_gives_the_proofs_that_the_rfc_defines(connection):
    tree = Tree(connection, "a")
    Tree(connection, "another").append([b"elsewhere"] * 5)
    for start in range(0, len(LEAVES), 7):
        tree.append(LEAVES[start : start + 7])
    for size in range(1, len(LEAVES) + 1):
        root = tree.root(size)
        assert root == rfc_root(LEAVES[:size])
        for number in range(1, size + 1):
            path, proof = tree.inclusion(number, size), tree.consistency(number, size)
            assert path == rfc_path(number - 1, LEAVES[:size])
            assert proof == rfc_subproof(number, LEAVES[:size])
            assert is_included(leaf_hash(LEAVES[number - 1]), number - 1, size, path, root)
            assert not is_included(leaf_hash(b"other"), number - 1, size, path, root)
            assert is_consistent(number, tree.root(number), size, root, proof)
            assert not is_consistent(number, leaf_hash(b"other"), size, root, proof)


def test_a_proof_reads_few_nodes(connection):
    tree, reads = Tree(connection, "a"), []
    tree.append(b"%d" % number for number in range(4095))
    connection.set_trace_callback(reads.append)
    tree.inclusion(1000, 4095)
    assert 0 < len(reads) <= 2 * 12
