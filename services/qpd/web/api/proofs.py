"""Checkpoints, Merkle proofs, receipts, and how the audit stands."""

from typing import Annotated, Literal

from fastapi import APIRouter, Query
from pydantic import Field
from starlette.responses import PlainTextResponse, Response

from qpd.audit.result import AuditWarning, Finding, warnings_of
from qpd.errors import InputError
from qpd.messages.checkpoint import parse_note
from qpd.messages.merkle import leaf_hash
from qpd.messages.receipt import Receipt
from qpd.projections.view import View
from qpd.web.answers import Current
from qpd.web.api.history import find_request
from qpd.web.api.parameters import LAST_NUMBER, RequestNumber
from qpd.web.problems import Problem
from qpd.web.visit import AnyVisit, PrivateVisit, Visit

Number = Annotated[int, Query(ge=1, le=LAST_NUMBER)]
Size = Annotated[
    int | None, Query(ge=1, le=LAST_NUMBER, description="By default, the latest checkpoint's.")
]


class SignedCheckpoint(Current):
    size: int
    root: str
    note: str = Field(description="The C2SP signed note.")


class Proof(Current):
    size: int
    root: str = Field(description="Of the first `size` events. Take it from a signed checkpoint.")
    proof: list[str]


class Inclusion(Proof):
    number: int
    leaf: str = Field(description="The RFC 6962 hash of the event, which is leaf `number` - 1.")


class Consistency(Proof):
    old_size: int


class KeyEvents(Current):
    records: list[str] = Field(description="The stored bytes of each, in order.")


class AuditStatus(Current):
    status: Literal["running", "passed", "failed"]
    audited: int = Field(description="Events that have been replayed without fault.")
    findings: list[Finding] = Field(description="Without a token: only each one's event and code.")
    warnings: list[AuditWarning] = Field(default=[], description="They do not fail the audit.")


def get_checkpoint(visit: AnyVisit) -> SignedCheckpoint:
    """The processor's latest signed checkpoint."""
    with visit.view() as view:
        note = _note(view)
    _, size, root = parse_note(note).checkpoint
    return SignedCheckpoint(event=view.event, size=size, root=root.hex(), note=note)


def get_checkpoint_text(visit: AnyVisit) -> Response:
    """The same as a file, for `qpd audit --checkpoint FILE`."""
    return PlainTextResponse(get_checkpoint(visit).note, headers=_saved_as("checkpoint.txt"))


def get_inclusion(visit: AnyVisit, number: Number, size: Size = None) -> Inclusion:
    """The RFC 6962 proof that an event is in the history."""
    with visit.view() as view:
        size = _size(view, size, least=number)
        return Inclusion(
            event=view.event,
            size=size,
            root=view.tree.root(size).hex(),
            proof=[node.hex() for node in view.tree.inclusion(number, size)],
            number=number,
            leaf=leaf_hash(view.record(number) or b"").hex(),
        )


def get_consistency(visit: AnyVisit, old_size: Number, size: Size = None) -> Consistency:
    """The RFC 6962 proof that the history extends an earlier checkpoint."""
    with visit.view() as view:
        size = _size(view, size, least=old_size)
        return Consistency(
            event=view.event,
            size=size,
            root=view.tree.root(size).hex(),
            proof=[node.hex() for node in view.tree.consistency(old_size, size)],
            old_size=old_size,
        )


def get_keys(visit: AnyVisit) -> KeyEvents:
    """The opening, and each change of the manager's or the processor's key.

    They lead from the ledger's ID to the keys that may sign a checkpoint.
    """
    with visit.view() as view:
        return KeyEvents(event=view.event, records=view.tree.key_events(view.record))


def get_receipt(visit: PrivateVisit, number: RequestNumber) -> Response:
    """The receipt of a settled test, for `qpd verify FILE`. Needs a token."""
    with visit.view() as view:
        try:
            receipt = view.tree.receipt(find_request(view, number), _note(view), view.record)
        except InputError as error:
            raise Problem(409, "no_receipt", str(error)) from None
    headers = _saved_as(f"receipt-{number}.json")
    return Response(receipt.to_bytes(), media_type="application/json", headers=headers)


def get_audit(visit: AnyVisit) -> AuditStatus:
    """What the server's own audit finds. The first call starts it."""
    return audit_status(visit)


def audit_status(visit: Visit) -> AuditStatus:
    progress, halt = visit.site.audits.progress(visit.ledger), visit.head.halt
    findings = list(progress.findings)
    if not visit.sees_details:
        findings = [
            Finding(event=each.event, code=each.code, message=f"Event {each.event} is wrong.")
            for each in findings
        ]
    if halt and not findings:
        findings = [Finding(event=halt.event, code="remote", message=visit.cause_of(halt))]
    event = max(visit.head.chain.size, progress.concluded, progress.audited)
    visit.current_to(event)
    has_passed = progress.concluded == event and visit.site.follower.has_caught_up
    return AuditStatus(
        event=event,
        status="failed" if findings else "passed" if has_passed else "running",
        audited=progress.audited,
        findings=findings,
        warnings=list(warnings_of(visit.site.follower.source.foreign_records(visit.ledger))),
    )


def _note(view: View) -> str:
    if view.checkpoint is None:
        raise Problem(409, "no_checkpoint", "The server has read no checkpoint yet.")
    return view.checkpoint


def _size(view: View, size: int | None, least: int) -> int:
    size = size or parse_note(_note(view)).checkpoint.size
    if size > view.event:
        raise Problem(404, "unknown_event", f"There is no event {size} yet.")
    if least > size:
        raise Problem(404, "unknown_event", f"Event {least} is not among the first {size}.")
    return size


def _saved_as(name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{name}"'}


def register(root: APIRouter, ledger: APIRouter) -> None:
    ledger.get("/checkpoint", tags=["Proofs"])(get_checkpoint)
    as_text = ledger.get("/checkpoint.txt", tags=["Proofs"], response_class=PlainTextResponse)
    as_text(get_checkpoint_text)
    ledger.get("/proofs/inclusion", tags=["Proofs"])(get_inclusion)
    ledger.get("/proofs/consistency", tags=["Proofs"])(get_consistency)
    ledger.get("/proofs/keys", tags=["Proofs"])(get_keys)
    ledger.get("/requests/{number}/receipt", tags=["Proofs"], response_model=Receipt)(get_receipt)
    ledger.get("/audit", tags=["Proofs"])(get_audit)
