"""Whether two checkpoints are of one history. Whoever supplies the proof is trusted for nothing."""

from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple, Protocol

from pydantic import BaseModel, ConfigDict, Field

from qpd.audit.receipt_keys import KeyTrail
from qpd.errors import IntegrityError
from qpd.messages.checkpoint import Note
from qpd.messages.fields import Digest
from qpd.messages.proofs import is_consistent
from qpd.messages.records import parse_record

Anchor = Literal["ledger", "key"] | None


class _Model(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class ConsistencyProof(_Model):
    version: Literal[1] = 1
    old_size: int
    old_root: Digest = Field(description="Of the first `old_size` events of the longer history.")
    size: int
    root: Digest
    hashes: Annotated[tuple[Digest, ...], Field(max_length=128)]


class Compared(_Model):
    name: str
    events: int
    root: str
    signed_by: str | None = Field(description="The processor's key. Null if none was at hand.")
    checkpoint: str = Field(description="The signed note.")


class Comparison(_Model):
    """With both notes, the proof and the keys, anyone can check the verdict again offline."""

    ok: bool
    verdict: Literal["consistent", "fork"]
    ledger: str
    anchor: Anchor = Field(description="What it was checked against.")
    earlier: Compared
    later: Compared
    proof: ConsistencyProof | None = Field(description="Null for two of one size.")
    key_events: tuple[str, ...] = Field(description="From the ledger's ID to its processor's keys.")


class Claim(NamedTuple):
    """A checkpoint as it was handed in."""

    name: str
    note: Note
    key: str | None
    """The processor's, where a receipt or its reader vouches for it."""


class Source(Protocol):
    name: str

    def key_events(self) -> list[str]:
        """The opening and the changes of the manager's and the processor's keys, or nothing."""

    def prove(self, old_size: int, size: int) -> ConsistencyProof: ...


def compare(claims: Sequence[Claim], anchor: Anchor, source: Source) -> Comparison:
    """Raises `IntegrityError` where nothing follows either way."""
    earlier, later = sorted(claims, key=lambda claim: claim.note.checkpoint.size)
    old, new = earlier.note.checkpoint, later.note.checkpoint
    proof = None if old.size == new.size else source.prove(old.size, new.size)
    key_events = source.key_events()
    keys = _processor_keys(new.ledger, key_events, source.name)
    lent = {claim.key for claim in claims if claim.key}
    first, second = (_compared(claim, keys, lent) for claim in (earlier, later))
    beginning = new.root if proof is None else _beginning(proof, old.size, later, source.name)
    unsigned = [each.name for each in (first, second) if each.signed_by is None]
    if unsigned and beginning != old.root:
        raise IntegrityError(
            f"The two differ, but no key at hand signed {' or '.join(unsigned)}, and anyone can "
            "write a checkpoint. Give the processor's key with --key, or say where the ledger is, "
            "with --url, --broker or --home."
        )
    return Comparison(
        ok=beginning == old.root,
        verdict="consistent" if beginning == old.root else "fork",
        ledger=new.ledger,
        anchor=anchor,
        earlier=first,
        later=second,
        proof=proof,
        key_events=tuple(key_events),
    )


def _beginning(proof: ConsistencyProof, old_size: int, later: Claim, source: str) -> bytes:
    """The root that the later checkpoint's history had at the earlier one's size."""
    _, size, root = later.note.checkpoint
    if proof.root != root.hex():
        raise IntegrityError(
            f"The two cannot be compared here: the first {size:,} events of {source} are not the "
            f"history of {later.name}. So that is a fork, unless {source} is damaged or false. "
            f"`qpd audit --checkpoint` with {later.name} tells which."
        )
    old_root, hashes = bytes.fromhex(proof.old_root), list(map(bytes.fromhex, proof.hashes))
    if not is_consistent(old_size, old_root, size, root, hashes):
        raise IntegrityError(
            f"The proof from {source} is not valid, so it says nothing of the two checkpoints. "
            "Try another folder, broker or server."
        )
    return old_root


def _processor_keys(ledger: str, key_events: Sequence[str], source: str) -> set[str]:
    if not key_events:
        return set()
    try:
        opening, *changes = (parse_record(each.encode(errors="replace")) for each in key_events)
        if any(each.event.cause.command.ledger != ledger for each in (opening, *changes)):
            raise IntegrityError("they are another ledger's")
        trail = KeyTrail(opening)
        for change in changes:
            trail.follow(change)
    except IntegrityError as error:
        raise IntegrityError(f"The keys from {source} are not valid: {error}.") from None
    return trail.processors


def _compared(claim: Claim, keys: set[str], lent: set[str]) -> Compared:
    """`keys` are all that the processor has had. `lent` are those that the other claim shows."""
    signer = claim.key or next(filter(claim.note.signed_by, sorted(keys | lent)), None)
    if keys and signer is None:
        raise IntegrityError(
            f"The ledger's processor did not sign {claim.name}, so it proves nothing. If its key "
            "has been replaced since, use a source that has the latest events."
        )
    _, size, root = claim.note.checkpoint
    return Compared(
        name=claim.name, events=size, root=root.hex(), signed_by=signer, checkpoint=claim.note.text
    )
