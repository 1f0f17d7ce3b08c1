"""One request about one ledger: who is asking, and what they may see."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, TypeVar

from fastapi import Depends, Path, Request
from starlette.concurrency import run_in_threadpool

from qpd.errors import QpdError
from qpd.ledger.state import Core
from qpd.messages.fields import LEDGER_PATTERN
from qpd.projections.source import Halt
from qpd.projections.store import Head
from qpd.projections.view import View
from qpd.web.guard import Caller
from qpd.web.problems import Problem, failure, not_yet
from qpd.web.sessions import cookie_name
from qpd.web.site import Site
from qpd.web.tokens import Token

T = TypeVar("T")
LedgerId = Annotated[str, Path(pattern=LEDGER_PATTERN, description="The ledger's ID.")]

_NEAR_EVENTS = 2000
_FRESH_SECONDS = 2.0


class Visit:
    def __init__(self, request: Request, head: Head) -> None:
        self.request = request
        self.site: Site = request.app.state.site
        self.caller: Caller = request.scope["qpd.caller"]
        self.head = head
        self.ledger = head.ledger
        self.token: Token | None = None
        self.current_to(head.chain.size)

    @property
    def sees_details(self) -> bool:
        return self.caller.is_local or self.token is not None

    @property
    def core(self) -> Core:
        if self.head.core is None:
            raise self._halted()
        return self.head.core

    def current_to(self, event: int) -> None:
        self.request.scope["qpd.event"] = event

    def identify(self) -> None:
        """Check the caller's token against the ledger as it is now. Long answers do so again."""
        self.head, self.token = self.site.models.heads[self.ledger], None
        if self.caller.digest is not None:
            self.token = self.valid_token(self.caller.digest)
        elif not self.caller.is_local:
            session = self.request.cookies.get(cookie_name(self.ledger), "")
            if digest := self.site.sessions.digest(session):
                try:
                    self.token = self.valid_token(digest)
                except Problem:
                    return  # The browser sees what the public sees, and can sign in again.

    def valid_token(self, digest: str) -> Token:
        try:
            token = self.site.tokens.all().get(digest)
        except QpdError as error:
            raise failure(error, is_local=False) from error
        if token is None:
            raise Problem(401, "token_unknown", "This server did not issue that token.")
        if token.ledger != self.ledger:
            raise Problem(403, "token_for_another_ledger", "That token is for another ledger.")
        if token.revoked:
            raise Problem(401, "token_revoked", "That token has been revoked.")
        if token.has_expired:
            raise Problem(401, "token_expired", f"That token expired at {token.expires}.")
        if token.outlived_by(self.head.revocations):
            raise Problem(401, "token_revoked", "That token ended when its member was revoked.")
        # The revocation of a member may lie in the part of the history that has not been read.
        if token.role == "member" and self.head.halt:
            raise self._halted(" Until it is mended, only an auditor's token works.")
        if token.role == "member":
            self.need_whole_history()
        return token

    def need_whole_history(self) -> None:
        if not self.site.follower.has_caught_up:
            raise not_yet()

    def need_details(self) -> None:
        if not self.sees_details:
            raise Problem(401, "token_missing", "This needs a member's or an auditor's token.")

    def need_member(self, name: str) -> None:
        self.need_details()
        if name not in self.core.accounts:
            raise Problem(404, "unknown_member", f"{name} has never been a member.")

    def refuse_if_halted(self) -> None:
        if self.head.halt:
            raise self._halted()

    def cause_of(self, halt: Halt) -> str:
        return halt.cause if self.sees_details else public_cause(halt)

    @contextmanager
    def view(self) -> Iterator[View]:
        """Blocks, so use it in a thread."""
        if self.head.core is None:
            raise self._halted()
        with self.site.models.view(self.ledger) as view:
            self.head = Head.of(view)  # So that all the parts of an answer are of one commit.
            self.current_to(view.event)
            yield view

    async def read(self, query: Callable[[View], T]) -> T:
        def run() -> T:
            with self.view() as view:
                return query(view)

        return await run_in_threadpool(run)

    def _halted(self, advice: str = "") -> Problem:
        cause = self.cause_of(self.head.halt) if self.head.halt else ""
        return Problem(409, "halted", f"This ledger is halted. {cause}{advice}")


def public_cause(halt: Halt) -> str:
    """Without what is wrong with the event, which can quote names and labels from it."""
    start, is_cut, _ = halt.cause.partition(" is wrong: ")
    return f"{start} is wrong." if is_cut else halt.cause


async def fresh_head(site: Site, ledger: str) -> Head | None:
    """Wait a moment for events that are known to be committed, so that writers see their own."""
    size = site.follower.source.size(ledger) or 0
    deadline = time.monotonic() + _FRESH_SECONDS
    while True:
        head = site.models.heads.get(ledger)
        behind = size - (head.chain.size if head else 0)
        if not 0 < behind <= _NEAR_EVENTS or (head and head.halt) or site.follower.problem:
            return head
        if time.monotonic() >= deadline:
            return head
        await site.change(0.1)


async def visit_to(request: Request, ledger: LedgerId) -> Visit:
    site: Site = request.app.state.site
    head = await fresh_head(site, ledger)
    if head is None:
        if not site.follower.has_caught_up:
            raise not_yet()
        raise Problem(404, "unknown_ledger", f"This server has no ledger {ledger}.")
    visit = request.scope["qpd.visit"] = Visit(request, head)
    visit.identify()
    return visit


async def private_visit_to(visit: Annotated[Visit, Depends(visit_to)]) -> Visit:
    visit.need_details()
    return visit


AnyVisit = Annotated[Visit, Depends(visit_to)]
PrivateVisit = Annotated[Visit, Depends(private_visit_to)]
