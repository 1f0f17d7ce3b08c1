"""The nodes of a ledger's Merkle tree, for proofs in logarithmic time. They follow from the log."""

import sqlite3
from collections.abc import Callable, Iterable

from qpd.errors import InputError, IntegrityError
from qpd.ledger.state import Request
from qpd.messages import merkle, proofs
from qpd.messages.checkpoint import parse_note
from qpd.messages.commands import AdmitMember, RotateKey
from qpd.messages.events import KeyRotated, MemberAdmitted
from qpd.messages.fields import CUSTODIAN, MANAGER, PROCESSOR
from qpd.messages.receipt import ProvedRecord, Receipt
from qpd.messages.records import parse_record

TREE_VERSION = 1
"""Raise it whenever the tables change."""
TREE_TABLES = {
    "tree_nodes": "(ledger TEXT, level INTEGER, place INTEGER, hash BLOB NOT NULL,"
    " PRIMARY KEY (ledger, level, place)) WITHOUT ROWID",
    "tree_keys": "(ledger TEXT, holder TEXT, number INTEGER,"
    " PRIMARY KEY (ledger, holder, number)) WITHOUT ROWID",
}


class Tree:
    """One ledger's rows in `TREE_TABLES`. The connection and its transactions are the caller's."""

    def __init__(self, connection: sqlite3.Connection, ledger: str) -> None:
        self._connection = connection
        self._ledger = ledger

    def size(self) -> int:
        query = "SELECT max(place) + 1 FROM tree_nodes WHERE ledger = ? AND level = 0"
        return self._connection.execute(query, (self._ledger,)).fetchone()[0] or 0

    def append(self, records: Iterable[bytes]) -> None:
        """Add the records that follow event `size()`."""
        size = self.size()
        frontier = list(proofs.subtrees(self._node, 0, size))
        nodes, keys = [], []
        for record in records:
            level, node = 0, merkle.leaf_hash(record)
            nodes.append((self._ledger, level, size, node))
            while size >> level & 1:
                level, node = level + 1, merkle.node_hash(frontier.pop(), node)
                nodes.append((self._ledger, level, size >> level, node))
            frontier.append(node)
            size += 1
            if holder := _key_holder(record):
                keys.append((self._ledger, holder, size))
        self._connection.executemany("INSERT INTO tree_nodes VALUES (?, ?, ?, ?)", nodes)
        self._connection.executemany("INSERT INTO tree_keys VALUES (?, ?, ?)", keys)

    def root(self, size: int) -> bytes:
        return merkle.root(proofs.subtrees(self._node, 0, size))

    def inclusion(self, number: int, size: int) -> list[bytes]:
        """The proof that this event is among the first `size`."""
        return proofs.inclusion_proof(self._node, number - 1, size)

    def consistency(self, old_size: int, size: int) -> list[bytes]:
        return proofs.consistency_proof(self._node, old_size, size)

    def receipt(
        self, request: Request, note: str, record: Callable[[int], bytes | None]
    ) -> Receipt:
        """The receipt of a settled test. `record` gives an event's stored bytes by its number."""
        grant, settled = request.grant, request.closing_event
        if grant is None or settled is None:
            raise InputError(
                f"Request {request.command.id} is {request.stage}. "
                "Only a test that has been granted and settled has a receipt."
            )
        size = parse_note(note).checkpoint.size
        if size < settled:
            raise InputError(f"No checkpoint covers event {settled} yet. Try again shortly.")
        changes = self._key_changes(MANAGER, PROCESSOR, CUSTODIAN, request.command.sender)
        numbers = {1, request.number, grant.event, settled, *(n for n in changes if n <= size)}
        events = tuple(
            ProvedRecord(
                record=(record(number) or b"").decode(errors="replace"),
                proof=tuple(node.hex() for node in self.inclusion(number, size)),
            )
            for number in sorted(numbers)
        )
        return Receipt(format="qpd-receipt", version=1, checkpoint=note, events=events)

    def key_events(self, record: Callable[[int], bytes | None]) -> list[str]:
        """The records that lead from the ledger's ID to each key that its processor has had."""
        numbers = [1, *self._key_changes(MANAGER, PROCESSOR)]
        return [found.decode(errors="replace") for found in map(record, numbers) if found]

    def _key_changes(self, *holders: str) -> list[int]:
        query = "SELECT number FROM tree_keys WHERE ledger = ? AND holder = ?"
        found = (self._connection.execute(query, (self._ledger, each)) for each in set(holders))
        return sorted(number for rows in found for (number,) in rows)

    def _node(self, level: int, place: int) -> bytes:
        query = "SELECT hash FROM tree_nodes WHERE ledger = ? AND level = ? AND place = ?"
        row = self._connection.execute(query, (self._ledger, level, place)).fetchone()
        if row is None or not isinstance(row[0], bytes) or len(row[0]) != 32:
            raise IntegrityError(f"The Merkle tree lacks a node at event {(place + 1) << level}.")
        return row[0]


def _key_holder(record: bytes) -> str | None:
    """Whose key this event sets, if anyone's."""
    if b'"KeyRotated"' not in record and b'"MemberAdmitted"' not in record:
        return None
    event = parse_record(record).event
    match event.body, event.cause.command:
        case KeyRotated(), RotateKey(holder=holder):
            return holder
        case MemberAdmitted(), AdmitMember(name=name):
            return name
    return None
