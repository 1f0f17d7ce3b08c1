"""Comparing two checkpoints, with a proof from a folder, a broker, a server or a file."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress

from pydantic import BaseModel, TypeAdapter, ValidationError

from qpd.audit.consistency import Anchor, Claim, Comparison, ConsistencyProof, Source, compare
from qpd.audit.evidence import File, checked_id, decode, read_checkpoint, read_key, read_text
from qpd.client.connection import Address, connect
from qpd.client.proving import verify_receipt
from qpd.errors import InputError, IntegrityError, Unavailable
from qpd.home import Home
from qpd.log.book import Book
from qpd.log.tree_file import tree_of
from qpd.messages.fields import Digest


def compare_checkpoints(
    first: File | bytes,
    second: File | bytes,
    *,
    ledger: str | None = None,
    key: File | None = None,
    proof: File | None = None,
    home: File | None = None,
    broker: str | None = None,
    url: str | None = None,
    token: str | None = None,
    timeout_seconds: float | None = None,
) -> Comparison:
    """Whether two checkpoints or receipts, or their files, are of one history.

    A fork is a result, with `ok` false. The proof comes from `url`, `broker` or the folder `home`,
    or from `proof`, the file of an earlier result.
    """
    ledger = checked_id(ledger)
    claims = [_claim(first, "the first", ledger, key), _claim(second, "the second", ledger, key)]
    one, other = (claim.note.checkpoint.ledger for claim in claims)
    if one != other:
        raise InputError(f"They are of two ledgers, {one} and {other}, so neither binds the other.")
    address = Address.resolve(broker, url, one, token, timeout_seconds)
    anchor: Anchor = "ledger" if ledger else "key" if key is not None else None
    with _source(one, Home(home), address, proof) as source:
        if isinstance(source, _Folder):
            with suppress(IntegrityError):  # Its tree is only a cache, so suspect that first.
                return compare(claims, anchor, source)
            source.rebuild()
        return compare(claims, anchor, source)


def _claim(given: File | bytes, name: str, ledger: str | None, key: File | None) -> Claim:
    if isinstance(given, bytes) or (isinstance(given, str) and "\n" in given):
        text = decode(given) if isinstance(given, bytes) else given
        note = read_checkpoint(f"{text}\n")
    else:
        name, text = os.fspath(given), read_text(given)
        note = read_checkpoint(f"{text}\n", name)
    if '"qpd-receipt"' in text:
        try:
            return Claim(name, note, verify_receipt(text.encode(), ledger=ledger, key=key).key)
        except IntegrityError as error:
            raise IntegrityError(f"{name}: {error}") from None
    if ledger not in (None, note.checkpoint.ledger):
        raise IntegrityError(f"{name} is of ledger {note.checkpoint.ledger}, not of {ledger}.")
    public_key = None if key is None else read_key(key)
    if public_key and not note.signed_by(public_key):
        raise IntegrityError(
            f"That key did not sign {name}. Check against the ledger's ID, which holds across "
            "changes of keys."
        )
    return Claim(name, note, public_key)


@contextmanager
def _source(ledger: str, home: Home, address: Address, saved: File | None) -> Iterator[Source]:
    def is_at_home() -> bool:
        return home.has_ledger() and home.ledger_id() == ledger

    with ExitStack() as stack:
        if saved is not None:
            yield _Saved(saved)
        elif address.url:
            yield stack.enter_context(closing(_Server(address)))
        elif address.broker or is_at_home():
            if not is_at_home():
                # A broker makes no proofs, so its history is read, into a folder that is not kept.
                home = Home(stack.enter_context(tempfile.TemporaryDirectory(prefix="qpd-")))
            connection = stack.enter_context(closing(connect(home, address)))
            connection.sync()
            stack.enter_context(connection.book.locked())
            yield _Folder(connection.book, address.broker and "the broker")
        else:
            yield _Nowhere(f"{home.path} does not hold ledger {ledger}")


def _too_short(name: str, held: int, size: int) -> Unavailable:
    return Unavailable(
        f"The proof needs {size:,} events, and {name} has only {held:,}. Either it is behind, or "
        "it has lost events. Try another folder, broker or server."
    )


class _Nowhere:
    def __init__(self, name: str) -> None:
        self.name = name

    def key_events(self) -> list[str]:
        return []

    def prove(self, old_size: int, size: int) -> ConsistencyProof:
        raise InputError(
            f"Comparing event {old_size:,} with event {size:,} takes a proof, and {self.name}. "
            "Say where that ledger is, with --url, --broker or --home."
        )


class _Folder:
    def __init__(self, book: Book, name: str | None) -> None:
        self._book, self.name = book, name or str(book.home.path)

    def rebuild(self) -> None:
        with tree_of(self._book, rebuild=True):
            pass

    def key_events(self) -> list[str]:
        with tree_of(self._book) as tree:
            return tree.key_events(self._book.log.record)

    def prove(self, old_size: int, size: int) -> ConsistencyProof:
        if size > self._book.position.chain.size:
            raise _too_short(self.name, self._book.position.chain.size, size)
        with tree_of(self._book) as tree:
            return ConsistencyProof(
                old_size=old_size,
                old_root=tree.root(old_size).hex(),
                size=size,
                root=tree.root(size).hex(),
                hashes=tuple(node.hex() for node in tree.consistency(old_size, size)),
            )


class _Proved(BaseModel):
    root: Digest
    proof: list[Digest]


class _Keys(BaseModel):
    records: list[str]


class _Head(BaseModel):
    event: int


class _Server:
    """It is asked for a few hashes and the changes of keys, none of which needs a token."""

    def __init__(self, address: Address) -> None:
        from qpd.client.remote import Remote

        self._remote, self._path = Remote(address), f"/ledgers/{address.ledger}"
        self.name = self._remote.url

    def key_events(self) -> list[str]:
        try:
            return self._remote.get(f"{self._path}/proofs/keys", TypeAdapter(_Keys)).records
        except InputError:
            return []  # The server of an earlier release.

    def prove(self, old_size: int, size: int) -> ConsistencyProof:
        if size > (held := self._remote.get(self._path, TypeAdapter(_Head)).event):
            raise _too_short(self.name, held, size)
        path, shape = f"{self._path}/proofs/consistency", TypeAdapter(_Proved)
        old, new = (
            self._remote.get(path, shape, old_size=old_size, size=each) for each in (old_size, size)
        )
        # No proof is this long, so a longer one still fails its check.
        hashes = tuple(new.proof[:128])
        return ConsistencyProof(
            old_size=old_size, old_root=old.root, size=size, root=new.root, hashes=hashes
        )

    def close(self) -> None:
        self._remote.close()


class _Saved:
    def __init__(self, file: File) -> None:
        self.name = os.fspath(file)
        try:
            self._earlier = Comparison.model_validate_json(read_text(file))
        except ValidationError:
            raise InputError(f"{self.name} is not what `qpd verify A B --json` prints.") from None

    def key_events(self) -> list[str]:
        return list(self._earlier.key_events)

    def prove(self, old_size: int, size: int) -> ConsistencyProof:
        proof = self._earlier.proof
        if proof is None or (proof.old_size, proof.size) != (old_size, size):
            raise InputError(f"{self.name} holds no proof from event {old_size:,} to {size:,}.")
        return proof
