"""Signed commands, for institutions that cannot reach the broker."""

import asyncio
import logging
from typing import Literal

from fastapi import APIRouter, Request
from pydantic import Field

from qpd.errors import QpdError, Refused
from qpd.ledger.authentication import authenticate, is_retry
from qpd.ledger.state import State
from qpd.messages.signing import DeadLetter, SignedCommand, parse_signed
from qpd.web.answers import Current
from qpd.web.gateway import Gateway
from qpd.web.guard import Caller
from qpd.web.problems import Problem, documented, failure
from qpd.web.site import Site
from qpd.web.visit import AnyVisit, LedgerId, Visit, fresh_head, visit_to

ENVELOPE = "#/components/schemas/CommandEnvelope"


class Accepted(Current):
    status: Literal["accepted"] = Field(
        default="accepted", description="The processor has it. Its answer is in the history."
    )


class Accepting(Current):
    accepting: Literal[True] = True


async def post_command(request: Request, ledger: LedgerId) -> Accepted:
    """Hand a signed command to the processor. Its signature is all the authority that it needs.

    The answer is the same for a repeat, and never says what came of the command.
    """
    site: Site = request.app.state.site
    caller: Caller = request.scope["qpd.caller"]
    gateway = _gateway(site)
    # Anyone can sign the opening of a ledger of their own, so strangers may not send one.
    is_opening = gateway.opens_ledgers and caller.is_local and not await fresh_head(site, ledger)
    visit = None if is_opening else await visit_to(request, ledger)
    if visit is not None:
        _check_open(visit)
    media_type = request.headers.get("content-type", "").partition(";")[0].strip().lower()
    if media_type != "application/json":
        raise Problem(415, "media_type", "Send the command with Content-Type: application/json.")
    body = await request.body()
    with site.commands.taken(caller.name):
        await asyncio.wrap_future(
            site.command_threads.submit(_hand_over, site, caller, ledger, body)
        )
    return Accepted(event=visit.head.chain.size if visit else 0)


async def get_commands(visit: AnyVisit) -> Accepting:
    """Whether a command would be taken now."""
    _gateway(visit.site)
    _check_open(visit)
    return Accepting(event=visit.head.chain.size)


def _gateway(site: Site) -> Gateway:
    if site.gateway is None:
        raise Problem(403, "read_only", "This server takes no commands.")
    return site.gateway


def _check_open(visit: Visit) -> None:
    visit.refuse_if_halted()
    visit.need_whole_history()
    if visit.site.follower.problem is not None:
        raise Problem(503, "unavailable", "The server cannot reach the ledger just now.")
    if visit.site.follower.source.has_left(visit.ledger):
        raise Problem(409, "moved", "The ledger is kept elsewhere. This server has only a copy.")


def _hand_over(site: Site, caller: Caller, ledger: str, body: bytes) -> None:
    gateway = _gateway(site)
    try:
        signed = parse_signed(body)
    except DeadLetter as letter:
        raise Problem(
            413 if letter.code == "too_large" else 422, letter.code, str(letter)
        ) from None
    if signed.command.ledger != ledger:
        raise Problem(422, "wrong_ledger", "The command is for another ledger than this address.")
    try:
        with site.models.view(ledger) as view:
            is_new = _is_new(view.position.state, signed)
    except DeadLetter as letter:
        logging.getLogger(__name__).warning("Turned away %s: %s", caller.name, letter)
        gateway.turn_away(signed, letter)
        # One answer for every cause, so that it does not tell who is a member.
        message = "The command is not signed by the current key of its sender."
        raise Problem(403, "not_authentic", message) from None
    try:
        if is_new:
            gateway.submit(signed)
    except Refused:
        raise
    except QpdError as error:
        raise failure(error, caller.is_local) from error


def _is_new(state: State | None, signed: SignedCommand) -> bool:
    if state is not None and is_retry(state, signed):
        return False
    authenticate(state, signed)
    return True


def register(root: APIRouter, ledger: APIRouter) -> None:
    # The body is read as bytes, because a signature covers exactly what its sender wrote.
    body = {"required": True, "content": {"application/json": {"schema": {"$ref": ENVELOPE}}}}
    ledger.post(
        "/commands",
        tags=["Commands"],
        status_code=202,
        responses=documented(413, 415),
        openapi_extra={"requestBody": body},
    )(post_command)
    ledger.get("/commands", tags=["Commands"])(get_commands)
